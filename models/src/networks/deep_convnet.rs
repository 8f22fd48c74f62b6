//! DeepConvNet: Schirrmeister et al. 2017, *Deep learning with convolutional neural networks for
//! EEG decoding and visualization*, with kernels and pools scaled to 128 Hz.

use burn::module::Module;
use serde::{Deserialize, Serialize};

use crate::{
    Architecture, ConfigError, Dimensions, Network, Output, Signals,
    layers::{BatchNorm, Conv, Dense, Dropout, Init, Response, SpatialFilters, TemporalFilters},
    network::{require, require_dropout},
};

const STAGES: usize = 4;
const POOL: usize = 2;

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
        Self { filters: 25, kernel: 5, dropout: 0.5 }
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
        let finish =
            |norm: &BatchNorm, maps| norm.respond(maps, Response::EluMax(POOL), &self.dropout);
        let mut maps = finish(&self.norms[0], self.spatial.after(&self.temporal, trials));
        for (conv, norm) in self.convs.iter().zip(&self.norms[1..]) {
            maps = finish(norm, conv.forward(maps));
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
}

crate::impl_burn_steps!(DeepConvNet);
