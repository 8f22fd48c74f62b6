//! ShallowConvNet: Schirrmeister et al. 2017, *Deep learning with convolutional neural networks for
//! EEG decoding and visualization*, with kernels and pools scaled to 128 Hz.

use burn::module::Module;
use serde::{Deserialize, Serialize};

use super::preset::{Preset, option};
use crate::{
    Architecture, ConfigError, Dimensions, Network, Output, Signals,
    layers::{BatchNorm, Dense, Dropout, Init, SpatialFilters, TemporalFilters},
    network::{require, require_dropout},
};

const POOL: usize = 35;
const STRIDE: usize = 7;

const DEFAULTS: ShallowConvNetConfig =
    ShallowConvNetConfig { filters: 40, kernel: 13, dropout: 0.5 };

pub(super) const SCHIRRMEISTER: &str = "Schirrmeister et al. (2017). Deep learning with convolutional neural networks for EEG decoding and visualization";

/// The row `shallow-convnet`.
pub const SHALLOW_CONVNET: Preset<ShallowConvNetConfig> = Preset::new(
    "shallow-convnet",
    "Log power after learned filters in time and space",
    SCHIRRMEISTER,
    DEFAULTS,
)
.with_options(&[
    option::filters(DEFAULTS.filters),
    option::kernel(DEFAULTS.kernel),
    option::dropout(DEFAULTS.dropout),
]);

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
        DEFAULTS
    }
}

impl Architecture for ShallowConvNetConfig {
    type Network = ShallowConvNet;

    fn build(&self, dimensions: Dimensions, init: &mut Init) -> ShallowConvNet {
        let pools = (dimensions.samples - self.least_samples()) / STRIDE + 1;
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
        let bands = self.temporal.filter(trials);
        let maps = self.spatial.mix(bands);
        let powers = self.norm.normalise(maps).log_power(POOL, STRIDE).dropout(&self.dropout);
        Output::new(self.head.forward(powers))
    }

    fn constrain(self) -> Self {
        let (temporal, spatial) = (self.temporal.capped(2.0), self.spatial.capped(2.0));
        Self { temporal, spatial, head: self.head.capped(0.5), ..self }
    }

    fn has_fixed_step(&self) -> bool {
        true
    }
}

crate::impl_burn_steps!(ShallowConvNet);
