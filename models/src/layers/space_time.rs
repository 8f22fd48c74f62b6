//! The first layers of every network: temporal filters on each channel, then spatial filters.
//!
//! Run as written they make a copy of the trials for every temporal filter, which is where most of
//! a plain implementation's time goes. Off the plain route they are rewritten, exactly, to avoid it.

use burn::{
    module::{Module, Param},
    tensor::{
        Tensor,
        module::conv2d,
        ops::{ConvOptions, PadMode},
    },
};
use fcnet_kernels::{Maps, Padding, Route, Signals, rewrites};

use super::{BatchNorm, Init, cap_norm};

/// A bank of filters along time, each applied to every channel.
#[derive(Module, Debug)]
pub struct TemporalFilters {
    /// `[filters, 1, 1, taps]`.
    weight: Param<Tensor<4>>,
    bias: Option<Param<Tensor<1>>>,
}

impl TemporalFilters {
    /// Without a bias, for a batch norm to follow.
    pub fn new(filters: usize, taps: usize, init: &mut Init) -> Self {
        Self { weight: init.glorot([filters, 1, 1, taps]), bias: None }
    }

    /// With a bias.
    pub(crate) fn with_bias(filters: usize, taps: usize, init: &mut Init) -> Self {
        Self { bias: Some(init.filled(filters, 0.0)), ..Self::new(filters, taps, init) }
    }

    /// `[trials, channels, samples]` to `[trials, filters, channels, samples′]`.
    pub fn forward(&self, trials: Tensor<3>, padding: Padding) -> Tensor<4> {
        let padded = match padding {
            Padding::NONE => trials,
            _ => trials.pad([padding.sides()], PadMode::Constant(0.0)),
        };
        let bias = self.bias.as_ref().map(Param::val);
        conv2d(
            padded.unsqueeze_dim(1),
            self.weight.val(),
            bias,
            ConvOptions::new([1, 1], [0, 0], [1, 1], 1),
        )
    }

    /// Applies a max-norm limit to each filter.
    pub fn capped(self, limit: f64) -> Self {
        Self { weight: cap_norm(self.weight, limit), ..self }
    }

    /// `[filters, taps]`.
    fn taps(&self) -> Tensor<2> {
        let [filters, _, _, taps] = self.weight.val().dims();
        self.weight.val().reshape([filters, taps])
    }

    /// These filters, which have no bias, and the batch norm after them as one bank with a bias.
    pub(super) fn merged_with(
        &self,
        norm: &BatchNorm,
        trials: &Signals,
        padding: Padding,
    ) -> (Tensor<2>, Tensor<1>) {
        norm.folded_into(self.taps(), trials, padding)
    }
}

/// Weighted sums over all channels of the temporal filters' outputs.
#[derive(Module, Debug)]
pub(crate) struct SpatialFilters {
    /// `[maps, temporal filters that each reads, channels, 1]`.
    weight: Param<Tensor<4>>,
    bias: Option<Param<Tensor<1>>>,
}

impl SpatialFilters {
    /// Each map reads one temporal filter, and has no bias.
    pub(crate) fn depthwise(maps: usize, channels: usize, init: &mut Init) -> Self {
        Self { weight: init.glorot([maps, 1, channels, 1]), bias: None }
    }

    /// As many maps as temporal filters, each reading all of them, with a bias.
    pub(crate) fn full(filters: usize, channels: usize, init: &mut Init) -> Self {
        let weight = init.glorot([filters, filters, channels, 1]);
        Self { weight, bias: Some(init.filled(filters, 0.0)) }
    }

    /// `[trials, filters, channels, samples]` to `[trials, maps, samples]`.
    fn forward(&self, filtered: Tensor<4>) -> Maps {
        // A kernel across all channels is a matrix product, which stock backends do far faster.
        let ([trials, filters, channels, samples], [maps, reads, ..]) =
            (filtered.dims(), self.weight.val().dims());
        let groups = filters / reads;
        let weight = self.weight.val().reshape([1, groups, maps / groups, reads * channels]);
        let sums = weight.matmul(filtered.reshape([trials, groups, reads * channels, samples]));
        let sums = sums.reshape([trials, maps, samples]);
        Maps::from(match &self.bias {
            Some(bias) => sums + bias.val().reshape([1, maps, 1]),
            None => sums,
        })
    }

    /// `temporal` at unchanged length, then `norm`, then these depthwise filters.
    ///
    /// All three are linear, so space can go first: then a few maps are filtered, not every channel.
    pub(crate) fn after_normalised(
        &self,
        temporal: &TemporalFilters,
        norm: &BatchNorm,
        trials: &Signals,
    ) -> Maps {
        let ([maps, _, channels, _], [.., taps]) =
            (self.weight.val().dims(), temporal.weight.val().dims());
        let padding = Padding::same(taps);
        if matches!(trials.route(), Route::Plain) {
            return self.forward(norm.forward(temporal.forward(trials.tensor(), padding)));
        }
        let (weight, bias) = temporal.merged_with(norm, trials, padding);
        let spatial = self.weight.val().reshape([maps, channels, 1]);
        rewrites::space_before_time(trials, weight, bias, spatial)
    }

    /// `temporal` without padding, then these full filters: together they are one convolution.
    pub(crate) fn after(&self, temporal: &TemporalFilters, trials: &Signals) -> Maps {
        if matches!(trials.route(), Route::Plain) {
            return self.forward(temporal.forward(trials.tensor(), Padding::NONE));
        }
        let ([maps, filters, channels, _], taps) = (self.weight.val().dims(), temporal.taps());
        let spatial = self.weight.val().reshape([maps, filters, channels]);
        let biases = temporal.bias.as_ref().map(Param::val).zip(self.bias.as_ref().map(Param::val));
        rewrites::one_convolution(trials, taps, spatial, biases)
    }

    /// Applies a max-norm limit to each map's weights.
    pub(crate) fn capped(self, limit: f64) -> Self {
        Self { weight: cap_norm(self.weight, limit), ..self }
    }
}
