//! ShallowConvNet: Schirrmeister et al. 2017, *Deep learning with convolutional neural networks for
//! EEG decoding and visualization*, with kernels and pools scaled to 128 Hz.

use burn::module::Module;
use serde::{Deserialize, Serialize};

use crate::{
    Architecture, ConfigError, Dimensions, Network, Output, Signals,
    layers::{BatchNorm, Dense, Dropout, Init, Response, SpatialFilters, TemporalFilters},
    network::{require, require_dropout},
};

const POOL: usize = 35;
const LOG_POWER: Response = Response::LogPower { width: POOL, stride: 7 };

/// The settings of [`ShallowConvNet`].
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct ShallowConvNetConfig {
    /// Temporal filters, and as many spatial ones.
    pub filters: usize,
    /// Taps in a temporal filter.
    pub kernel: usize,
    /// The share of values dropped in training.
    pub dropout: f64,
}

impl Default for ShallowConvNetConfig {
    fn default() -> Self {
        Self { filters: 40, kernel: 13, dropout: 0.5 }
    }
}

impl Architecture for ShallowConvNetConfig {
    type Network = ShallowConvNet;

    fn build(&self, dimensions: Dimensions, init: &mut Init) -> ShallowConvNet {
        let pools = LOG_POWER.length(dimensions.samples + 1 - self.kernel);
        ShallowConvNet {
            temporal: TemporalFilters::with_bias(self.filters, self.kernel, init),
            spatial: SpatialFilters::full(self.filters, dimensions.channels, init),
            norm: BatchNorm::fast(self.filters, init),
            dropout: Dropout::new(self.dropout, init),
            head: Dense::new(self.filters * pools, dimensions.classes, init),
        }
    }

    fn least_samples(&self) -> usize {
        self.kernel + POOL - 1
    }

    fn validate(&self) -> Result<(), ConfigError> {
        require("filters", 1, self.filters)?;
        require("taps", 1, self.kernel)?;
        require_dropout(self.dropout)
    }
}

/// Learned filters in time and space, then the log of their power: filter-bank CSP as a network.
#[derive(Module, Debug)]
pub struct ShallowConvNet {
    temporal: TemporalFilters,
    spatial: SpatialFilters,
    norm: BatchNorm,
    dropout: Dropout,
    head: Dense,
}

impl Network for ShallowConvNet {
    fn forward(&self, trials: &Signals) -> Output {
        let maps = self.spatial.after(&self.temporal, trials);
        Output::new(self.head.forward(self.norm.respond(maps, LOG_POWER, &self.dropout)))
    }

    fn constrain(self) -> Self {
        let (temporal, spatial) = (self.temporal.capped(2.0), self.spatial.capped(2.0));
        Self { temporal, spatial, head: self.head.capped(0.5), ..self }
    }
}

crate::impl_burn_steps!(ShallowConvNet);
