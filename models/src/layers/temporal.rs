//! The first layer of most networks: temporal filters on each channel.
//!
//! Run as written they make a copy of the trials for every filter, which is where most of a plain
//! implementation's time goes. So their output is put off, as [`Filtered`], until the layer that
//! reads it can choose an exact rewrite that avoids the copy.

use burn::{
    module::{Module, Param},
    tensor::{
        Tensor,
        module::conv2d,
        ops::{ConvOptions, PadMode},
    },
};
use fcnet_kernels::{Padding, Route, Signals};

use super::{BatchNorm, Init, cap_norm, conv::Geometry, functional::elu};
use crate::trace::{Recorder, traced};

/// A bank of learned filters along time, each applied to every channel.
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
    pub fn with_bias(filters: usize, taps: usize, init: &mut Init) -> Self {
        Self { bias: Some(init.filled(filters, 0.0)), ..Self::new(filters, taps, init) }
    }

    /// Filters the trials without padding, which shortens them by one sample less than the taps.
    pub fn filter<'a>(&'a self, trials: &'a Signals) -> Filtered<'a> {
        Filtered { trials, filters: self, padding: Padding::NONE, steps: Vec::new() }
    }

    /// Filters the trials, padded so that they keep their length.
    pub fn filter_same<'a>(&'a self, trials: &'a Signals) -> Filtered<'a> {
        Filtered { padding: Padding::same(self.weight.val().dims()[3]), ..self.filter(trials) }
    }

    /// `[trials, channels, samples]` to `[trials, filters, channels, samples′]`, as written.
    pub fn forward(&self, trials: Tensor<3>, padding: Padding) -> Tensor<4> {
        let describe = |graph: &mut Recorder, trials: &Tensor<3>| {
            let input = graph.input(trials);
            let one_map = graph.apply_list("Unsqueeze", input, &[1]);
            Geometry::padded(padding).describe(graph, one_map, self.weight.val(), self.bias())
        };
        traced("TemporalFilters", trials, describe, |trials| {
            let padded = match padding {
                Padding::NONE => trials,
                _ => trials.pad([padding.sides()], PadMode::Constant(0.0)),
            };
            let options = ConvOptions::new([1, 1], [0, 0], [1, 1], 1);
            conv2d(padded.unsqueeze_dim(1), self.weight.val(), self.bias(), options)
        })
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

    fn bias(&self) -> Option<Tensor<1>> {
        self.bias.as_ref().map(Param::val)
    }
}

/// Trials after [`TemporalFilters`], `[trials, filters, channels, samples]`, not yet computed.
///
/// [`SpatialFilters`](super::SpatialFilters) and
/// [`GaussianConnectivity`](super::GaussianConnectivity) take it as it is, and compute the whole
/// chain in the fastest way that they know.
#[derive(Clone, Debug)]
#[must_use = "nothing is computed until a layer takes it"]
pub struct Filtered<'a> {
    trials: &'a Signals,
    filters: &'a TemporalFilters,
    padding: Padding,
    steps: Vec<Step<'a>>,
}

#[derive(Clone, Copy, Debug)]
enum Step<'a> {
    Norm(&'a BatchNorm),
    Elu,
}

impl<'a> Filtered<'a> {
    /// Then a batch norm with a feature for each filter.
    pub fn normalise(mut self, norm: &'a BatchNorm) -> Self {
        self.steps.push(Step::Norm(norm));
        self
    }

    /// Then ELU.
    pub fn elu(mut self) -> Self {
        self.steps.push(Step::Elu);
        self
    }

    /// Computes the chain layer by layer.
    pub fn into_tensor(self) -> Tensor<4> {
        let filtered = self.filters.forward(self.trials.tensor(), self.padding);
        self.steps.into_iter().fold(filtered, |x, step| match step {
            Step::Norm(norm) => norm.forward(x),
            Step::Elu => elu(x),
        })
    }

    pub(super) fn trials(&self) -> &'a Signals {
        self.trials
    }

    /// The taps and the bias, if the chain is unpadded filters alone and may be rewritten.
    pub(super) fn bare(&self) -> Option<(Tensor<2>, Tensor<1>)> {
        let fits = self.may_rewrite() && self.padding == Padding::NONE && self.steps.is_empty();
        fits.then(|| {
            let taps = self.filters.taps();
            let no_bias = || Tensor::zeros([taps.dims()[0]], &taps.device());
            let bias = self.filters.bias().unwrap_or_else(no_bias);
            (taps, bias)
        })
    }

    /// The chain as one bank with a bias, if it is filters that keep the length, and a batch norm.
    pub(super) fn merged_at_same_length(&self) -> Option<(Tensor<2>, Tensor<1>)> {
        let keeps_length = self.padding == Padding::same(self.filters.weight.val().dims()[3]);
        match self.steps[..] {
            [Step::Norm(norm)] if keeps_length => self.merged_with(norm),
            _ => None,
        }
    }

    /// What comes before the ELU as one bank with a bias, if the chain is unpadded filters, a batch
    /// norm and ELU.
    pub(super) fn merged_before_elu(&self) -> Option<(Tensor<2>, Tensor<1>)> {
        match self.steps[..] {
            [Step::Norm(norm), Step::Elu] if self.padding == Padding::NONE => {
                self.merged_with(norm)
            }
            _ => None,
        }
    }

    /// In training this also moves the running statistics of `norm`, as computing it would.
    fn merged_with(&self, norm: &BatchNorm) -> Option<(Tensor<2>, Tensor<1>)> {
        let has_own_features = norm.features() == self.filters.weight.val().dims()[0];
        let fits = self.may_rewrite() && self.filters.bias.is_none() && has_own_features;
        fits.then(|| norm.folded_into(self.filters.taps(), self.trials, self.padding))
    }

    fn may_rewrite(&self) -> bool {
        !matches!(self.trials.route(), Route::Plain)
    }
}
