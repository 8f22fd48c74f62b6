//! ATCNet: Altaheri, Muhammad and Alsulaiman 2023, *Physics-informed attention temporal convolutional
//! network for EEG-based motor imagery classification*.

use burn::{module::Module, tensor::Tensor};
use fcnet_core::OptionSpec;
use serde::{Deserialize, Serialize};

use super::preset::{Preset, option};
use crate::{
    Architecture, ConfigError, Dimensions, Maps, Network, Output, Signals,
    layers::functional::{add, add_and_elu, flatten, narrow, scale, swap_dims},
    layers::{
        BatchNorm, BatchNormConfig, Conv, Dropout, Init, LayerNorm, LayerNormConfig, Linear,
        LinearConfig, SelfAttention, SelfAttentionConfig, SpatialFilters, TemporalFilters,
    },
    network::{require, require_dropout},
};

/// The paper's first pool is 8 and its first kernel 64, at 250 Hz. Both are halved for 128 Hz.
const POOLS: [usize; 2] = [4, 7];
const SECOND_TAPS: usize = 16;
const HEADS: usize = 2;
const HEAD_SIZE: usize = 8;
const BLOCK_TAPS: usize = 4;
const DILATIONS: [usize; 2] = [1, 2];

const DEFAULTS: AtcNetConfig = AtcNetConfig {
    filters: 16,
    depth: 2,
    kernel: 32,
    windows: 5,
    dropout: 0.3,
    attention_dropout: 0.5,
};

/// The row `atcnet`.
pub const ATCNET: Preset<AtcNetConfig> = Preset::new(
    "atcnet",
    "EEGNet's front, then attention and a temporal convolutional network in sliding windows",
    "Altaheri, Muhammad and Alsulaiman (2023). Physics-informed attention temporal convolutional \
     network for EEG-based motor imagery classification",
    DEFAULTS,
)
.with_options(&[
    option::filters(DEFAULTS.filters),
    option::depth(DEFAULTS.depth),
    option::kernel(DEFAULTS.kernel),
    OptionSpec::count("windows", DEFAULTS.windows, [1, 32], "Sliding windows that vote"),
    option::dropout(DEFAULTS.dropout),
]);

/// The settings of [`AtcNet`].
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct AtcNetConfig {
    /// Temporal filters: F1.
    pub filters: usize,
    /// Spatial filters for each: D.
    pub depth: usize,
    /// Taps in a temporal filter.
    pub kernel: usize,
    /// Sliding windows, each with its own attention, blocks and head.
    pub windows: usize,
    /// The share of values dropped in training.
    pub dropout: f64,
    /// The share of the attention weights dropped in training.
    pub attention_dropout: f64,
}

impl Default for AtcNetConfig {
    fn default() -> Self {
        DEFAULTS
    }
}

impl AtcNetConfig {
    fn maps(&self) -> usize {
        self.filters * self.depth
    }

    fn window(&self, classes: usize, init: &mut Init) -> Window {
        let maps = self.maps();
        let attention = SelfAttentionConfig::new(maps, HEADS, HEAD_SIZE);
        Window {
            layer_norm: LayerNormConfig::new(maps).with_epsilon(1e-6).init(init),
            attention: attention.with_dropout(self.attention_dropout).init(init),
            dropout: Dropout::new(self.dropout, init),
            tcn: DILATIONS.map(|dilation| Block::new(maps, dilation, self.dropout, init)).into(),
            head: LinearConfig::new(maps, classes).init(init),
        }
    }
}

impl Architecture for AtcNetConfig {
    type Network = AtcNet;

    fn build(&self, dimensions: Dimensions, init: &mut Init) -> AtcNet {
        let maps = self.maps();
        let norm = |features| BatchNormConfig::new(features).with_epsilon(1e-4);
        AtcNet {
            temporal: TemporalFilters::new(self.filters, self.kernel, init),
            temporal_norm: norm(self.filters).init(init),
            spatial: SpatialFilters::depthwise(maps, dimensions.channels, init),
            spatial_norm: norm(maps).init(init),
            conv: Conv::same(maps, maps, SECOND_TAPS, init),
            conv_norm: norm(maps).init(init),
            dropout: Dropout::new(self.dropout, init),
            windows: (0..self.windows).map(|_| self.window(dimensions.classes, init)).collect(),
            length: dimensions.samples / (POOLS[0] * POOLS[1]) + 1 - self.windows,
        }
    }

    fn least_samples(&self) -> usize {
        POOLS[0] * POOLS[1] * self.windows
    }

    fn validate(&self) -> Result<(), ConfigError> {
        require("filters", 1, self.maps())?;
        require("taps", 1, self.kernel)?;
        require("windows", 1, self.windows)?;
        require_dropout(self.attention_dropout)?;
        require_dropout(self.dropout)
    }
}

/// A residual block of two causal convolutions.
#[derive(Module, Debug)]
struct Block {
    convs: Vec<Conv>,
    norms: Vec<BatchNorm>,
    dropout: Dropout,
}

impl Block {
    fn new(maps: usize, dilation: usize, dropout: f64, init: &mut Init) -> Self {
        Self {
            convs: (0..2).map(|_| Conv::causal(maps, maps, BLOCK_TAPS, dilation, init)).collect(),
            norms: (0..2).map(|_| BatchNormConfig::new(maps).init(init)).collect(),
            dropout: Dropout::new(dropout, init),
        }
    }

    fn forward(&self, input: Maps) -> Maps {
        let mut maps = input.clone();
        for (conv, norm) in self.convs.iter().zip(&self.norms) {
            maps = conv.forward(maps);
            maps = norm.normalise(maps).elu().dropout(&self.dropout);
        }
        add_and_elu(maps, input)
    }
}

/// What one sliding window goes through.
#[derive(Module, Debug)]
struct Window {
    layer_norm: LayerNorm,
    attention: SelfAttention,
    dropout: Dropout,
    tcn: Vec<Block>,
    head: Linear,
}

impl Window {
    /// The logits, `[trials, classes]`, of `length` steps of `maps` from `start` on.
    fn forward(&self, maps: &Maps, start: usize, length: usize) -> Tensor<2> {
        let window = narrow(maps.clone().into_tensor(), 2, start, length);
        let steps = swap_dims(window, 1, 2); // [trials, steps, maps]
        let attended = self.attention.forward(self.layer_norm.forward(steps.clone()));
        let steps = add(steps, self.dropout.forward(attended));

        let maps = maps.like(swap_dims(steps, 1, 2));
        let maps = self.tcn.iter().fold(maps, |maps, block| block.forward(maps));
        let last_step = narrow(maps.into_tensor(), 2, length - 1, 1);
        self.head.forward(flatten(last_step))
    }
}

/// A convolutional front, whose output a few sliding windows each classify. Their logits are averaged.
#[derive(Module, Debug)]
pub struct AtcNet {
    temporal: TemporalFilters,
    temporal_norm: BatchNorm,
    spatial: SpatialFilters,
    spatial_norm: BatchNorm,
    conv: Conv,
    conv_norm: BatchNorm,
    dropout: Dropout,
    windows: Vec<Window>,
    /// Steps in a window.
    length: usize,
}

impl Network for AtcNet {
    fn forward(&self, trials: &Signals) -> Output {
        let bands = self.temporal.filter_same(trials).normalise(&self.temporal_norm);
        let maps = self.spatial.mix(bands);
        let maps =
            self.spatial_norm.normalise(maps).elu().average_pool(POOLS[0]).dropout(&self.dropout);
        let maps = self.conv.forward(maps);
        let maps =
            self.conv_norm.normalise(maps).elu().average_pool(POOLS[1]).dropout(&self.dropout);

        let votes = self.windows.iter().enumerate();
        let votes = votes.map(|(start, window)| window.forward(&maps, start, self.length));
        let sum = votes.reduce(add).expect("there is a window");
        Output::new(scale(sum, 1.0 / self.windows.len() as f64))
    }

    fn constrain(self) -> Self {
        let capped = |window: Window| Window { head: window.head.capped(0.25), ..window };
        Self { windows: self.windows.into_iter().map(capped).collect(), ..self }
    }

    fn least_batch(&self) -> usize {
        if self.length == 1 { 2 } else { 1 }
    }
}

crate::impl_burn_steps!(AtcNet);
