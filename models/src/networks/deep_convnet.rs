//! DeepConvNet: Schirrmeister et al. 2017, *Deep learning with convolutional neural networks for
//! EEG decoding and visualization*, with kernels and pools scaled to 128 Hz.

use burn::module::Module;
use serde::{Deserialize, Serialize};

use super::preset::{Preset, option};
use super::shallow_convnet::SCHIRRMEISTER;
use crate::{
    Architecture, ConfigError, Dimensions, Network, Output, Signals,
    layers::{BatchNorm, Conv, Dense, Dropout, Init, SpatialFilters, TemporalFilters},
    network::{require, require_dropout},
};

const STAGES: usize = 4;
const POOL: usize = 2;

const DEFAULTS: DeepConvNetConfig = DeepConvNetConfig { filters: 25, kernel: 5, dropout: 0.5 };

/// The row `deep-convnet`.
pub const DEEP_CONVNET: Preset<DeepConvNetConfig> = Preset::new(
    "deep-convnet",
    "Four stages of convolution and max pooling",
    SCHIRRMEISTER,
    DEFAULTS,
)
.with_options(&[
    option::filters(DEFAULTS.filters),
    option::kernel(DEFAULTS.kernel),
    option::dropout(DEFAULTS.dropout),
]);

/// The settings of [`DeepConvNet`].
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct DeepConvNetConfig {
    /// Maps in the first stage; each of the other three doubles them.
    pub filters: usize,
    /// Taps in every convolution.
    pub kernel: usize,
    /// The share of values dropped in training.
    pub dropout: f64,
}

impl Default for DeepConvNetConfig {
    fn default() -> Self {
        DEFAULTS
    }
}

impl Architecture for DeepConvNetConfig {
    type Network = DeepConvNet;

    fn build(&self, dimensions: Dimensions, init: &mut Init) -> DeepConvNet {
        let maps = |stage: usize| self.filters << stage;
        let length = (0..STAGES).fold(dimensions.samples, |len, _| (len + 1 - self.kernel) / POOL);
        DeepConvNet {
            temporal: TemporalFilters::with_bias(self.filters, self.kernel, init),
            spatial: SpatialFilters::full(self.filters, dimensions.channels, init),
            convs: (1..STAGES)
                .map(|at| Conv::new(maps(at - 1), maps(at), self.kernel, init))
                .collect(),
            norms: (0..STAGES).map(|at| BatchNorm::fast(maps(at), init)).collect(),
            dropout: Dropout::new(self.dropout, init),
            head: Dense::new(maps(STAGES - 1) * length, dimensions.classes, init),
        }
    }

    fn least_samples(&self) -> usize {
        (0..STAGES).fold(1, |len, _| len * POOL + self.kernel - 1)
    }

    fn validate(&self) -> Result<(), ConfigError> {
        require("filters", 1, self.filters)?;
        require("taps", 1, self.kernel)?;
        require_dropout(self.dropout)
    }
}

/// Four stages of convolution, batch norm, ELU, max pooling and dropout.
#[derive(Module, Debug)]
pub struct DeepConvNet {
    temporal: TemporalFilters,
    spatial: SpatialFilters,
    /// The convolutions of the later stages.
    convs: Vec<Conv>,
    norms: Vec<BatchNorm>,
    dropout: Dropout,
    head: Dense,
}

impl Network for DeepConvNet {
    fn forward(&self, trials: &Signals) -> Output {
        let bands = self.temporal.filter(trials);
        let mut maps = self.spatial.mix(bands);
        for (stage, norm) in self.norms.iter().enumerate() {
            if stage > 0 {
                maps = self.convs[stage - 1].forward(maps);
            }
            maps = norm.normalise(maps).elu().max_pool(POOL).dropout(&self.dropout);
        }
        Output::new(self.head.forward(maps))
    }

    fn constrain(self) -> Self {
        Self {
            temporal: self.temporal.capped(2.0),
            spatial: self.spatial.capped(2.0),
            convs: self.convs.into_iter().map(|conv| conv.capped(2.0)).collect(),
            head: self.head.capped(0.5),
            ..self
        }
    }

    fn has_fixed_step(&self) -> bool {
        true
    }
}

crate::impl_burn_steps!(DeepConvNet);
