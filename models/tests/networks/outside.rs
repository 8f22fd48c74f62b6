//! Two networks as a user would write them, from the public layers alone. They are small likenesses
//! of ATCNet and IFNet, whose twins are in `benches/reference/make_outside_cases.py`.

use std::f64::consts::TAU;

use burn::module::Module;
use fcnet_models::layers::functional::{
    add, concat, flatten, gelu, log_power, mean_dim, narrow, silu, swap_dims,
};
use fcnet_models::layers::*;
use fcnet_models::{Architecture, Dimensions, Network, Output, Signals};
use serde::{Deserialize, Serialize};

const POOL: usize = 8;
const WINDOWS: usize = 2;

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct AttentiveConfig {
    pub filters: usize,
    pub kernel: usize,
    pub dropout: f64,
}

pub const ATTENTIVE: AttentiveConfig = AttentiveConfig { filters: 4, kernel: 16, dropout: 0.3 };

impl Architecture for AttentiveConfig {
    type Network = Attentive;

    fn build(&self, dimensions: Dimensions, init: &mut Init) -> Attentive {
        let maps = 2 * self.filters;
        let causal = GroupedConvConfig::new(maps, maps, 3).with_dilation(2);
        Attentive {
            temporal: TemporalFilters::new(self.filters, self.kernel, init),
            temporal_norm: BatchNormConfig::new(self.filters).init(init),
            spatial: SpatialFilters::depthwise(maps, dimensions.channels, init),
            spatial_norm: BatchNormConfig::new(maps).init(init),
            conv: Conv::same(maps, maps, 4, init),
            layer_norm: LayerNormConfig::new(maps).init(init),
            attention: SelfAttentionConfig::new(maps, 2, 3).with_dropout(self.dropout).init(init),
            causal: causal.with_padding(Padding::causal(3, 2)).init(init),
            dropout: DropoutConfig::new(self.dropout).init(init),
            head: LinearConfig::new(maps, dimensions.classes).init(init),
        }
    }

    fn least_samples(&self) -> usize {
        POOL * WINDOWS
    }
}

/// EEGNet's front, then attention and a causal convolution in each of a few sliding windows.
#[derive(Module, Debug)]
pub struct Attentive {
    temporal: TemporalFilters,
    temporal_norm: BatchNorm,
    spatial: SpatialFilters,
    spatial_norm: BatchNorm,
    conv: Conv,
    layer_norm: LayerNorm,
    attention: SelfAttention,
    causal: GroupedConv,
    dropout: Dropout,
    head: Linear,
}

impl Network for Attentive {
    fn forward(&self, trials: &Signals) -> Output {
        let bands = self.temporal.filter_same(trials).normalise(&self.temporal_norm);
        let maps = self.spatial.mix(bands);
        let maps =
            self.spatial_norm.normalise(maps).elu().average_pool(POOL).dropout(&self.dropout);
        let maps = self.conv.forward(maps).into_tensor();

        let length = maps.dims()[2] + 1 - WINDOWS;
        let vote = |start| {
            let steps = swap_dims(narrow(maps.clone(), 2, start, length), 1, 2);
            let attended = self.attention.forward(self.layer_norm.forward(steps.clone()));
            let maps = swap_dims(add(steps, self.dropout.forward(attended)), 1, 2);
            let maps = silu(add(maps.clone(), self.causal.forward(maps)));
            let last_step = swap_dims(narrow(maps, 2, length - 1, 1), 1, 2);
            self.head.forward(last_step) // [trials, 1, classes]
        };
        let votes = concat((0..WINDOWS).map(vote).collect(), 1);
        Output::new(flatten(mean_dim(votes, 1)))
    }

    fn constrain(self) -> Self {
        Self { spatial: self.spatial.capped(1.0), head: self.head.capped(0.25), ..self }
    }
}

/// The middles of the bands, in hertz.
const BANDS: [f64; 2] = [10.0, 22.0];
const BAND_TAPS: usize = 15;
const PATCH: usize = 16;

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct BandedConfig {
    pub filters: usize,
    pub kernel: usize,
    pub dropout: f64,
    pub rate: f64,
}

pub const BANDED: BandedConfig = BandedConfig { filters: 6, kernel: 7, dropout: 0.5, rate: 128.0 };

impl BandedConfig {
    fn band(&self, hertz: f64) -> Vec<f32> {
        let seconds = |tap: usize| (tap as f64 - (BAND_TAPS / 2) as f64) / self.rate;
        let wave = (0..BAND_TAPS).map(|tap| (TAU * hertz * seconds(tap)).cos());
        wave.map(|value| (value / BAND_TAPS as f64) as f32).collect()
    }
}

impl Architecture for BandedConfig {
    type Network = Banded;

    fn build(&self, dimensions: Dimensions, init: &mut Init) -> Banded {
        let maps = BANDS.len() * self.filters;
        let spatial = GroupedConvConfig::new(BANDS.len() * dimensions.channels, maps, 1);
        let temporal = GroupedConvConfig::new(maps, maps, self.kernel).with_groups(maps);
        let features = self.filters * (dimensions.samples / PATCH);
        Banded {
            bank: FilterBank::new(&BANDS.map(|hertz| self.band(hertz)), init),
            spatial: spatial.with_groups(BANDS.len()).with_bias(false).init(init),
            norm: BatchNormConfig::new(maps).init(init),
            temporal: temporal.with_padding(Padding::same(self.kernel)).init(init),
            dropout: DropoutConfig::new(self.dropout).init(init),
            head: LinearConfig::new(features, dimensions.classes).init(init),
        }
    }

    fn least_samples(&self) -> usize {
        PATCH
    }

    fn set_rate(&mut self, rate: f64) {
        self.rate = rate;
    }
}

/// Fixed bands, filtered apart in space and time, then added and read out by their log power.
#[derive(Module, Debug)]
pub struct Banded {
    bank: FilterBank,
    spatial: GroupedConv,
    norm: BatchNorm,
    temporal: GroupedConv,
    dropout: Dropout,
    head: Linear,
}

impl Network for Banded {
    fn forward(&self, trials: &Signals) -> Output {
        let bands = self.bank.forward(trials.tensor());
        let maps = self.norm.forward_nd(self.spatial.forward(bands));
        let maps = self.temporal.forward(maps);

        let filters = maps.dims()[1] / BANDS.len();
        let [low, high] = [0, filters].map(|start| narrow(maps.clone(), 1, start, filters));
        let powers = log_power(gelu(add(low, high)), PATCH, PATCH, [1e-4, 1e4]);
        Output::new(self.head.forward(flatten(self.dropout.forward(powers))))
    }
}
