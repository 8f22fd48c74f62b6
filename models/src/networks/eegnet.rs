//! EEGNet: Lawhern et al. 2018, *EEGNet: a compact convolutional neural network for EEG-based
//! brain–computer interfaces*.

use burn::module::Module;
use serde::{Deserialize, Serialize};

use crate::{
    Architecture, ConfigError, Dimensions, Maps, Network, Output, Signals,
    layers::{
        BatchNorm, Conv, Dense, DepthwiseConv, Dropout, Init, Response, SpatialFilters,
        TemporalFilters,
    },
    network::{require, require_dropout},
};

const FIRST_POOL: usize = 4;
pub(crate) const SECOND_POOL: usize = 8;
const SEPARABLE_TAPS: usize = 16;

/// The settings of [`EegNet`].
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct EegNetConfig {
    /// Temporal filters: F1.
    pub filters: usize,
    /// Spatial filters for each: D.
    pub depth: usize,
    /// Maps after the pointwise convolution: F2.
    pub pointwise: usize,
    /// Taps in a temporal filter.
    pub kernel: usize,
    /// The share of values dropped in training.
    pub dropout: f64,
}

impl Default for EegNetConfig {
    fn default() -> Self {
        Self { filters: 8, depth: 2, pointwise: 16, kernel: 32, dropout: 0.5 }
    }
}

impl EegNetConfig {
    /// EEGNet-D.K of Avilov 2021, which differs from the default, EEGNet-2.32, in these two alone.
    pub fn variant(depth: usize, kernel: usize) -> Self {
        Self { depth, kernel, ..Self::default() }
    }

    pub(crate) fn maps(&self) -> usize {
        self.filters * self.depth
    }

    pub(crate) fn front(&self, channels: usize, pool: usize, init: &mut Init) -> Front {
        let maps = self.maps();
        Front {
            temporal: TemporalFilters::new(self.filters, self.kernel, init),
            temporal_norm: BatchNorm::slow(self.filters, init),
            spatial: SpatialFilters::depthwise(maps, channels, init),
            spatial_norm: BatchNorm::slow(maps, init),
            depthwise: DepthwiseConv::new(maps, SEPARABLE_TAPS, init),
            pointwise: Conv::pointwise(maps, self.pointwise, init),
            separable_norm: BatchNorm::slow(self.pointwise, init),
            dropout: Dropout::new(self.dropout, init),
            pool,
        }
    }
}

impl Architecture for EegNetConfig {
    type Network = EegNet;

    fn build(&self, dimensions: Dimensions, init: &mut Init) -> EegNet {
        let features = self.pointwise * (dimensions.samples / self.least_samples());
        EegNet {
            front: self.front(dimensions.channels, FIRST_POOL, init),
            head: Dense::new(features, dimensions.classes, init),
        }
    }

    fn least_samples(&self) -> usize {
        FIRST_POOL * SECOND_POOL
    }

    fn validate(&self) -> Result<(), ConfigError> {
        require("filters", 1, self.maps())?;
        require("pointwise maps", 1, self.pointwise)?;
        require("taps", 1, self.kernel)?;
        require_dropout(self.dropout)
    }
}

/// EEGNet up to its head, which TCNet-Fusion shares.
#[derive(Module, Debug)]
pub(crate) struct Front {
    temporal: TemporalFilters,
    temporal_norm: BatchNorm,
    spatial: SpatialFilters,
    spatial_norm: BatchNorm,
    depthwise: DepthwiseConv,
    pointwise: Conv,
    separable_norm: BatchNorm,
    dropout: Dropout,
    pool: usize,
}

impl Front {
    /// `[trials, channels, samples]` to `[trials, pointwise, samples / (8·pool)]`.
    pub fn forward(&self, trials: &Signals) -> Maps {
        let maps = self.spatial.after_normalised(&self.temporal, &self.temporal_norm, trials);
        let maps = self.spatial_norm.respond(maps, Response::EluAverage(self.pool), &self.dropout);
        let maps = self.pointwise.forward(self.depthwise.forward(maps));
        self.separable_norm.respond(maps, Response::EluAverage(SECOND_POOL), &self.dropout)
    }

    pub fn constrain(self) -> Self {
        Self { spatial: self.spatial.capped(1.0), ..self }
    }
}

/// Temporal filters, spatial filters for each, and a separable convolution.
#[derive(Module, Debug)]
pub struct EegNet {
    front: Front,
    head: Dense,
}

impl Network for EegNet {
    fn forward(&self, trials: &Signals) -> Output {
        Output::new(self.head.forward(self.front.forward(trials)))
    }

    fn constrain(self) -> Self {
        Self { front: self.front.constrain(), head: self.head.capped(0.25) }
    }
}

crate::impl_burn_steps!(EegNet);
