//! Convolutions along time, on maps.

use burn::{
    module::{Module, Param},
    tensor::Tensor,
};
use fcnet_kernels::{Maps, Padding};

use super::{Init, cap_norm};
use crate::trace::{
    Attribute::{Int, Ints},
    Recorder, Value, traced,
};

/// A convolution from all maps to all maps.
#[derive(Module, Debug)]
pub struct Conv {
    /// `[outputs, inputs, taps]`.
    weight: Param<Tensor<3>>,
    bias: Option<Param<Tensor<1>>>,
    #[module(skip)]
    padding: Padding,
    dilation: usize,
}

impl Conv {
    /// With a bias and no padding.
    pub fn new(inputs: usize, outputs: usize, taps: usize, init: &mut Init) -> Self {
        let (weight, bias) =
            (init.glorot([outputs, inputs, taps]), Some(init.filled(outputs, 0.0)));
        Self { weight, bias, padding: Padding::NONE, dilation: 1 }
    }

    /// Without a bias, for a batch norm to follow, and padded to keep the length.
    pub fn same(inputs: usize, outputs: usize, taps: usize, init: &mut Init) -> Self {
        Self { bias: None, padding: Padding::same(taps), ..Self::new(inputs, outputs, taps, init) }
    }

    /// With one tap and no bias: it only mixes the maps.
    pub fn pointwise(inputs: usize, outputs: usize, init: &mut Init) -> Self {
        Self { bias: None, ..Self::new(inputs, outputs, 1, init) }
    }

    /// With a bias, taps `dilation` apart, and no look ahead; initialised for a ReLU to follow.
    pub fn causal(
        inputs: usize,
        outputs: usize,
        taps: usize,
        dilation: usize,
        init: &mut Init,
    ) -> Self {
        let (weight, bias) = (init.he([outputs, inputs, taps]), Some(init.filled(outputs, 0.0)));
        Self { weight, bias, padding: Padding::causal(taps, dilation), dilation }
    }

    /// `[trials, inputs, samples]` to `[trials, outputs, samples′]`.
    pub fn forward(&self, maps: Maps) -> Maps {
        let compute =
            |maps: Maps| maps.convolve(self.weight.val(), self.bias(), self.padding, self.dilation);
        traced("Conv", maps, |graph, maps| self.describe(graph, maps), compute)
    }

    /// Applies a max-norm limit to each output's weights.
    pub fn capped(self, limit: f64) -> Self {
        Self { weight: cap_norm(self.weight, limit), ..self }
    }

    fn bias(&self) -> Option<Tensor<1>> {
        self.bias.as_ref().map(Param::val)
    }

    fn describe(&self, graph: &mut Recorder, maps: &Maps) -> Value {
        let geometry = Geometry { dilation: self.dilation, ..Geometry::padded(self.padding) };
        let input = graph.input(maps);
        geometry.describe(graph, input, self.weight.val(), self.bias())
    }
}

/// A filter for each map, which keeps the length.
#[derive(Module, Debug)]
pub struct DepthwiseConv {
    /// `[maps, 1, taps]`.
    weight: Param<Tensor<3>>,
}

impl DepthwiseConv {
    /// Without a bias.
    pub fn new(maps: usize, taps: usize, init: &mut Init) -> Self {
        Self { weight: init.glorot([maps, 1, taps]) }
    }

    /// `[trials, maps, samples]` to the same.
    pub fn forward(&self, maps: Maps) -> Maps {
        let describe = |graph: &mut Recorder, maps: &Maps| {
            let [groups, _, taps] = self.weight.val().dims();
            let geometry = Geometry { groups, ..Geometry::padded(Padding::same(taps)) };
            let input = graph.input(maps);
            geometry.describe(graph, input, self.weight.val(), None)
        };
        let compute = |maps: Maps| maps.filter_each(self.weight.val().squeeze_dim(1), None);
        traced("DepthwiseConv", maps, describe, compute)
    }
}

/// How a kernel moves along time, which is the last axis.
#[derive(Clone, Copy, Debug)]
pub(super) struct Geometry {
    pub padding: Padding,
    pub dilation: usize,
    pub groups: usize,
}

impl Geometry {
    /// Undilated, and from all maps to all maps.
    pub fn padded(padding: Padding) -> Self {
        Self { padding, dilation: 1, groups: 1 }
    }

    /// The convolution of `input` with `weight`, `[outputs, inputs in a group, kernel…]`.
    pub fn describe<const D: usize>(
        self,
        graph: &mut Recorder,
        input: Value,
        weight: Tensor<D>,
        bias: Option<Tensor<1>>,
    ) -> Value {
        let kernel = weight.dims()[2..].to_vec();
        let along_time = |others, time| [vec![others; kernel.len() - 1], vec![time]].concat();
        let (before, after) = self.padding.sides();
        let attributes = [
            ("pads", Ints([along_time(0, before), along_time(0, after)].concat())),
            ("dilations", Ints(along_time(1, self.dilation))),
            ("group", Int(self.groups as i64)),
            ("kernel_shape", Ints(kernel)),
        ];
        let mut inputs = vec![input, graph.weight(weight)];
        inputs.extend(bias.map(|bias| graph.weight(bias)));
        graph.apply_with("Conv", &inputs, attributes)
    }
}
