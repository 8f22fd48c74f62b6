//! KCS-FCnet: García-Murillo, Álvarez-Meza and Castellanos-Domínguez 2023, *KCS-FCnet: Kernel
//! Cross-Spectral Functional Connectivity Network for EEG-Based Motor Imagery Classification*.
//! IRKCS-FCnet, from García-Murillo's 2024 thesis, is the same network with an entropy term.

mod inside;

use burn::{
    module::Module,
    tensor::{Int, Tensor},
};
use fcnet_core::{Grid, OptionSpec};
pub use inside::{Activations, LinkValues};
use serde::{Deserialize, Serialize};

use super::preset::{Preset, option};
use crate::{
    Architecture, ConfigError, Dimensions, Maps, Network, Output, Signals,
    layers::{
        BatchNorm, Dense, Dropout, GaussianConnectivity, Init, Links, RenyiRegulariser,
        TemporalFilters, pair_count,
    },
    network::{require, require_dropout},
};

const DEFAULTS: KcsFcNetConfig =
    KcsFcNetConfig { filters: 4, kernel: 50, alpha: 0.0, dropout: 0.5 };
const REGULARISED: KcsFcNetConfig = KcsFcNetConfig::regularised();

/// The row `kcs-fcnet`.
pub const KCS_FCNET: Preset<KcsFcNetConfig> = Preset::new(
    "kcs-fcnet",
    "Gaussian connectivity between learned bands",
    "García-Murillo, Álvarez-Meza and Castellanos-Domínguez (2023). KCS-FCnet: kernel \
     cross-spectral functional connectivity network for EEG-based motor imagery classification",
    DEFAULTS,
)
.with_options(&[
    option::filters(DEFAULTS.filters),
    option::kernel(DEFAULTS.kernel),
    option::dropout(DEFAULTS.dropout),
])
.with_grid(|_| filters_by_kernel())
.showing_links();

/// The row `irkcs-fcnet`.
pub const IRKCS_FCNET: Preset<KcsFcNetConfig> = Preset::new(
    "irkcs-fcnet",
    "KCS-FCnet with a Rényi-entropy regulariser",
    "García-Murillo (2024). Regularized Gaussian functional connectivity network with post-hoc \
     interpretation for improved EEG-based motor imagery-BCI classification",
    REGULARISED,
)
.with_options(&[
    option::filters(REGULARISED.filters),
    option::kernel(REGULARISED.kernel),
    OptionSpec::number(
        "alpha",
        REGULARISED.alpha,
        [0.0, 1000.0],
        "The weight of the entropy in the loss",
    ),
    option::dropout(REGULARISED.dropout),
])
.with_grid(|_| {
    let alphas = [0.0, 0.2, 0.5, 0.7, 1.0, 5.0, 10.0];
    filters_by_kernel().vary("alpha", [0.0]).then().vary("alpha", alphas)
})
.showing_links();

fn filters_by_kernel() -> Grid {
    Grid::default().vary("filters", [2, 4]).vary("kernel", [25, 50])
}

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
        DEFAULTS
    }
}

impl KcsFcNetConfig {
    /// IRKCS-FCnet, with α = 0.5. That value is ours: the thesis tunes it for each subject.
    pub const fn regularised() -> Self {
        Self { alpha: 0.5, ..DEFAULTS }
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

impl KcsFcNet {
    fn links(&self, trials: &Signals) -> Links {
        let bands = self.temporal.filter(trials).normalise(&self.temporal_norm).elu();
        self.connectivity.links(bands)
    }

    /// What the head reads.
    fn features(&self, strengths: Maps) -> Maps {
        self.pair_norm.normalise(strengths).elu().dropout(&self.dropout)
    }
}

impl Network for KcsFcNet {
    fn forward(&self, trials: &Signals) -> Output {
        let links = self.links(trials);
        let features = self.features(links.strengths);
        Output::new(self.head.forward(features)).with_entropy(links.entropy)
    }

    fn constrain(self) -> Self {
        Self { temporal: self.temporal.capped(2.0), head: self.head.capped(0.5), ..self }
    }

    fn loss(&self, output: &Output, labels: Tensor<1, Int>) -> Tensor<1> {
        self.regulariser.apply(output.cross_entropy(labels), output.entropy.clone())
    }

    fn has_fixed_step(&self) -> bool {
        true
    }
}

crate::impl_burn_steps!(KcsFcNet);
