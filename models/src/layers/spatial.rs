//! Spatial filters, which are computed together with the temporal filters before them.

use burn::{
    module::{Module, Param},
    tensor::Tensor,
};
use fcnet_kernels::{Maps, Padding, rewrites};

use super::{Filtered, Init, cap_norm, conv::Geometry};
use crate::trace::{Recorder, traced};

/// Weighted sums over all channels of the temporal filters' outputs.
#[derive(Module, Debug)]
pub struct SpatialFilters {
    /// `[maps, temporal filters that each reads, channels, 1]`.
    weight: Param<Tensor<4>>,
    /// Only full filters have one.
    bias: Option<Param<Tensor<1>>>,
}

impl SpatialFilters {
    /// As in EEGNet: each map reads one temporal filter, and has no bias. `maps` must be a multiple
    /// of the number of temporal filters.
    pub fn depthwise(maps: usize, channels: usize, init: &mut Init) -> Self {
        Self { weight: init.glorot([maps, 1, channels, 1]), bias: None }
    }

    /// As in ShallowConvNet: as many maps as temporal filters, each reading all of them, with a bias.
    pub fn full(filters: usize, channels: usize, init: &mut Init) -> Self {
        let weight = init.glorot([filters, filters, channels, 1]);
        Self { weight, bias: Some(init.filled(filters, 0.0)) }
    }

    /// Filtered trials to `[trials, maps, samples]`.
    ///
    /// Two chains are much faster than the rest: depthwise filters after
    /// [`filter_same`](super::TemporalFilters::filter_same) and a batch norm, and full filters
    /// straight after [`filter`](super::TemporalFilters::filter).
    pub fn mix(&self, filtered: Filtered) -> Maps {
        let trials = filtered.trials();
        let [maps, reads, channels, _] = self.weight.val().dims();
        let rewritten = match &self.bias {
            None => filtered.merged_at_same_length().map(|(taps, bias)| {
                let spatial = self.weight.val().reshape([maps, channels, 1]);
                rewrites::space_before_time(trials, taps, bias, spatial)
            }),
            Some(own_bias) => filtered.bare().map(|(taps, bias)| {
                let spatial = self.weight.val().reshape([maps, reads, channels]);
                rewrites::one_convolution(trials, taps, spatial, Some((bias, own_bias.val())))
            }),
        };
        rewritten.unwrap_or_else(|| self.forward(filtered.into_tensor()).into())
    }

    /// `[trials, filters, channels, samples]` to `[trials, maps, samples]`, as written.
    pub fn forward(&self, filtered: Tensor<4>) -> Tensor<3> {
        let [trials, filters, channels, samples] = filtered.dims();
        let [maps, reads, ..] = self.weight.val().dims();
        let groups = filters / reads;
        let bias = || self.bias.as_ref().map(Param::val);
        let describe = |graph: &mut Recorder, filtered: &Tensor<4>| {
            let geometry = Geometry { groups, ..Geometry::padded(Padding::NONE) };
            let input = graph.input(filtered);
            let sums = geometry.describe(graph, input, self.weight.val(), bias());
            graph.apply_list("Squeeze", sums, &[2])
        };
        traced("SpatialFilters", filtered, describe, |filtered| {
            // A kernel across all channels is a matrix product, which stock backends do far faster.
            let weight = self.weight.val().reshape([1, groups, maps / groups, reads * channels]);
            let sums = weight.matmul(filtered.reshape([trials, groups, reads * channels, samples]));
            let sums = sums.reshape([trials, maps, samples]);
            match bias() {
                Some(bias) => sums + bias.reshape([1, maps, 1]),
                None => sums,
            }
        })
    }

    /// Applies a max-norm limit to each map's weights.
    pub fn capped(self, limit: f64) -> Self {
        Self { weight: cap_norm(self.weight, limit), ..self }
    }
}
