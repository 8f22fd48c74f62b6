//! KCS-FCnet: García-Murillo, Álvarez-Meza and Castellanos-Domínguez 2023, *KCS-FCnet: Kernel
//! Cross-Spectral Functional Connectivity Network for EEG-Based Motor Imagery Classification*.
//! IRKCS-FCnet, from García-Murillo's 2024 thesis, is the same network with an entropy term.

mod inside;

use burn::{
    module::Module,
    tensor::{Int, Tensor},
};
pub use inside::{Activations, LinkValues};
use serde::{Deserialize, Serialize};

use crate::{
    Architecture, ConfigError, Dimensions, Network, Output, Signals,
    layers::{
        BatchNorm, Dense, Dropout, GaussianConnectivity, Init, RenyiRegulariser, Response,
        TemporalFilters, pair_count,
    },
    network::{require, require_dropout},
};

/// The settings of [`KcsFcNet`]. The default is KCS-FCnet.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct KcsFcNetConfig {
    /// Temporal filters.
    pub filters: usize,
    /// Taps in each.
    pub kernel: usize,
    /// The weight of the entropy in the loss.
    pub alpha: f64,
    /// The share of links dropped in training.
    pub dropout: f64,
}

impl Default for KcsFcNetConfig {
    fn default() -> Self {
        Self { filters: 4, kernel: 50, alpha: 0.0, dropout: 0.5 }
    }
}

impl KcsFcNetConfig {
    /// IRKCS-FCnet, with α = 0.5. That value is ours: the thesis tunes it for each subject.
    pub fn regularised() -> Self {
        Self { alpha: 0.5, ..Self::default() }
    }
}

impl Architecture for KcsFcNetConfig {
    type Network = KcsFcNet;

    fn build(&self, dimensions: Dimensions, init: &mut Init) -> KcsFcNet {
        KcsFcNet {
            temporal: TemporalFilters::new(self.filters, self.kernel, init),
            temporal_norm: BatchNorm::fast(self.filters, init),
            connectivity: GaussianConnectivity::new(init),
            pair_norm: BatchNorm::fast(1, init),
            dropout: Dropout::new(self.dropout, init),
            head: Dense::new(pair_count(dimensions.channels), dimensions.classes, init),
            regulariser: RenyiRegulariser::new(self.alpha),
        }
    }

    fn least_samples(&self) -> usize {
        self.kernel
    }

    /// A single pair is its own median, so its link would not depend on the data.
    fn least_channels(&self) -> usize {
        3
    }

    fn validate(&self) -> Result<(), ConfigError> {
        require("filters", 1, self.filters)?;
        require("taps", 1, self.kernel)?;
        require_dropout(self.dropout)
    }
}

/// Classifies a trial by the Gaussian connectivity between its filtered channels.
#[derive(Module, Debug)]
pub struct KcsFcNet {
    temporal: TemporalFilters,
    temporal_norm: BatchNorm,
    connectivity: GaussianConnectivity,
    /// One feature, shared by all pairs.
    pair_norm: BatchNorm,
    dropout: Dropout,
    head: Dense,
    #[module(skip)]
    regulariser: RenyiRegulariser,
}

impl Network for KcsFcNet {
    fn forward(&self, trials: &Signals) -> Output {
        let links = self.connectivity.after(&self.temporal, &self.temporal_norm, trials);
        let features = self.pair_norm.respond(links.strengths, Response::ELU, &self.dropout);
        Output::new(self.head.forward(features)).with_entropy(links.entropy)
    }

    fn constrain(self) -> Self {
        Self { temporal: self.temporal.capped(2.0), head: self.head.capped(0.5), ..self }
    }

    fn loss(&self, output: &Output, labels: Tensor<1, Int>) -> Tensor<1> {
        self.regulariser.apply(output.cross_entropy(labels), output.entropy.clone())
    }
}

crate::impl_burn_steps!(KcsFcNet);
