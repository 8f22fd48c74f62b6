//! EEGNet: Lawhern et al. 2018, *EEGNet: a compact convolutional neural network for EEG-based
//! brain–computer interfaces*.

use burn::module::Module;
use fcnet_core::OptionSpec;
use serde::{Deserialize, Serialize};

use super::preset::{Preset, option};
use crate::{
    Architecture, ConfigError, Dimensions, Maps, Network, Output, Signals,
    layers::{
        BatchNorm, Conv, Dense, DepthwiseConv, Dropout, Init, SpatialFilters, TemporalFilters,
    },
    network::{require, require_dropout},
};

const FIRST_POOL: usize = 4;
pub(crate) const SECOND_POOL: usize = 8;
const SEPARABLE_TAPS: usize = 16;

const DEFAULTS: EegNetConfig =
    EegNetConfig { filters: 8, depth: 2, pointwise: 16, kernel: 32, dropout: 0.5 };
const AVILOVS: EegNetConfig = EegNetConfig::variant(4, 8);

/// The row `eegnet`.
pub const EEGNET: Preset<EegNetConfig> = Preset::new(
    "eegnet",
    "A compact network of depthwise and separable convolutions",
    "Lawhern et al. (2018). EEGNet: a compact convolutional neural network for EEG-based \
     brain-computer interfaces",
    DEFAULTS,
)
.with_options(&options(DEFAULTS));

/// The row `eegnet-4.8`.
pub const EEGNET_4_8: Preset<EegNetConfig> = Preset::new(
    "eegnet-4.8",
    "EEGNet with more spatial filters and shorter temporal ones",
    "Avilov (2021). Deep learning methods for motor imagery detection from raw EEG: applications \
     to brain-computer interfaces",
    AVILOVS,
)
.with_options(&options(AVILOVS))
.variant();

const fn options(defaults: EegNetConfig) -> [OptionSpec; 5] {
    [
        option::filters(defaults.filters),
        option::depth(defaults.depth),
        OptionSpec::count(
            "pointwise",
            defaults.pointwise,
            [1, 2048],
            "Maps after the separable convolution",
        ),
        option::kernel(defaults.kernel),
        option::dropout(defaults.dropout),
    ]
}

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
        DEFAULTS
    }
}

impl EegNetConfig {
    /// EEGNet-D.K of Avilov 2021, which differs from the default, EEGNet-2.32, in these two alone.
    pub const fn variant(depth: usize, kernel: usize) -> Self {
        Self { depth, kernel, ..DEFAULTS }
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
        let bands = self.temporal.filter_same(trials).normalise(&self.temporal_norm);
        let maps = self.spatial.mix(bands);
        let maps =
            self.spatial_norm.normalise(maps).elu().average_pool(self.pool).dropout(&self.dropout);

        let maps = self.depthwise.forward(maps);
        let maps = self.pointwise.forward(maps);
        self.separable_norm.normalise(maps).elu().average_pool(SECOND_POOL).dropout(&self.dropout)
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
        let maps = self.front.forward(trials);
        Output::new(self.head.forward(maps))
    }

    fn constrain(self) -> Self {
        Self { front: self.front.constrain(), head: self.head.capped(0.25) }
    }

    fn has_fixed_step(&self) -> bool {
        true
    }
}

crate::impl_burn_steps!(EegNet);
