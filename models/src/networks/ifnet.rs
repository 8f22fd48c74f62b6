//! IFNet: Wang, Yao and Wang 2023, *IFNet: an interactive frequency convolutional neural network for
//! enhancing motor imagery decoding from EEG*, in its second version, which pools log power.

use burn::module::Module;
use fcnet_core::OptionSpec;
use serde::{Deserialize, Serialize};

use super::preset::{Preset, option};
use crate::{
    Architecture, ConfigError, Dimensions, Maps, Network, Output, Signals,
    layers::functional::{add_and_gelu, flatten, patch_log_power},
    layers::{
        BatchNorm, BatchNormConfig, Conv, DepthwiseConv, Dropout, FilterBank, Init, Linear,
        LinearConfig,
    },
    network::{require, require_dropout},
};

/// In hertz.
const BANDS: [[f64; 2]; 2] = [[4.0, 16.0], [16.0, 40.0]];
/// Nearer to 80 Hz the upper band's filter grows very long, and so do both at very high rates.
const RATES: [f64; 2] = [84.0, 4096.0];
const PATCHES: usize = 8;
const LEAST_POWER: f32 = 1e-4;

/// The paper's kernels have 63 and 31 taps, at 250 Hz. They are halved for 128 Hz.
const DEFAULTS: IfNetConfig = IfNetConfig { filters: 64, kernel: 31, dropout: 0.5, rate: 128.0 };

/// The row `ifnet`.
pub const IFNET: Preset<IfNetConfig> = Preset::new(
    "ifnet",
    "Two frequency bands, filtered apart in space and time, then joined and read by their power",
    "Wang, Yao and Wang (2023). IFNet: an interactive frequency convolutional neural network for \
     enhancing motor imagery decoding from EEG",
    DEFAULTS,
)
.with_options(&[
    OptionSpec::count("filters", DEFAULTS.filters, [1, 512], "Spatial filters in each band"),
    OptionSpec::count(
        "kernel",
        DEFAULTS.kernel,
        [1, 512],
        "Samples in the lower band's temporal filters; the upper band's have half as many",
    ),
    option::dropout(DEFAULTS.dropout),
]);

/// The settings of [`IfNet`].
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct IfNetConfig {
    /// Spatial filters in each band.
    pub filters: usize,
    /// Taps in the lower band's temporal filters. The upper band's have half as many.
    pub kernel: usize,
    /// The share of values dropped in training.
    pub dropout: f64,
    /// The trials' samples per second.
    pub rate: f64,
}

impl Default for IfNetConfig {
    fn default() -> Self {
        DEFAULTS
    }
}

impl Architecture for IfNetConfig {
    type Network = IfNet;

    fn build(&self, dimensions: Dimensions, init: &mut Init) -> IfNet {
        let bank = FilterBank::band_passes(&BANDS, self.rate, init);
        let branch = |taps| Branch {
            spatial: Conv::pointwise(dimensions.channels, self.filters, init),
            spatial_norm: BatchNormConfig::new(self.filters).init(init),
            temporal: DepthwiseConv::new(self.filters, taps, init),
            temporal_norm: BatchNormConfig::new(self.filters).init(init),
        };
        let branches = [self.kernel, (self.kernel / 2).max(1)].map(branch).into();
        let patch = dimensions.samples / PATCHES;
        let features = self.filters * (dimensions.samples / patch);
        IfNet {
            bank,
            branches,
            dropout: Dropout::new(self.dropout, init),
            head: LinearConfig::new(features, dimensions.classes).init(init),
            patch,
        }
    }

    fn least_samples(&self) -> usize {
        PATCHES
    }

    fn set_rate(&mut self, rate: f64) {
        self.rate = rate;
    }

    fn validate(&self) -> Result<(), ConfigError> {
        let [least, most] = RATES;
        if !(least..=most).contains(&self.rate) {
            return Err(ConfigError::Rate { least, most, found: self.rate });
        }
        require("filters", 1, self.filters)?;
        require("taps", 1, self.kernel)?;
        require_dropout(self.dropout)
    }
}

/// What one band goes through.
#[derive(Module, Debug)]
struct Branch {
    spatial: Conv,
    spatial_norm: BatchNorm,
    temporal: DepthwiseConv,
    temporal_norm: BatchNorm,
}

impl Branch {
    /// `[trials, channels, samples]` to `[trials, filters, samples]`.
    fn forward(&self, band: Maps) -> Maps {
        let maps = self.spatial.forward(band);
        let maps = self.spatial_norm.normalise(maps).into_maps();
        let maps = self.temporal.forward(maps);
        self.temporal_norm.normalise(maps).into_maps()
    }
}

/// Spatial and temporal filters in each of two bands, whose sum is read by its power in eight patches.
#[derive(Module, Debug)]
pub struct IfNet {
    bank: FilterBank,
    branches: Vec<Branch>,
    dropout: Dropout,
    head: Linear,
    /// Samples in a patch.
    patch: usize,
}

impl Network for IfNet {
    fn forward(&self, trials: &Signals) -> Output {
        let bands = self.bank.split(trials);
        let [low, high] = [0, 1].map(|band| self.branches[band].forward(bands[band].clone()));
        let maps = add_and_gelu(low, high);
        let powers = patch_log_power(maps, self.patch, LEAST_POWER); // [trials, filters, patches]
        Output::new(self.head.forward(flatten(self.dropout.forward(powers))))
    }

    fn constrain(self) -> Self {
        Self { head: self.head.capped(0.5), ..self }
    }
}

crate::impl_burn_steps!(IfNet);
