//! A convolution along time on plain tensors, with its maps in groups.

use burn::{
    module::{Module, Param},
    tensor::Tensor,
};
use fcnet_kernels::{Maps, Padding};

use super::{Init, cap_norm, conv::Geometry};
use crate::trace::{Recorder, traced};

/// The settings of a [`GroupedConv`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct GroupedConvConfig {
    /// Maps in the input.
    pub inputs: usize,
    /// Maps in the output.
    pub outputs: usize,
    /// Taps in each kernel.
    pub taps: usize,
    /// The equal parts into which the inputs and the outputs are split.
    pub groups: usize,
    /// Zeros added along time.
    pub padding: Padding,
    /// Samples from one tap to the next.
    pub dilation: usize,
    /// Whether it adds a bias.
    pub bias: bool,
}

impl GroupedConvConfig {
    /// With one group and a bias, and neither padding nor dilation.
    pub fn new(inputs: usize, outputs: usize, taps: usize) -> Self {
        Self { inputs, outputs, taps, groups: 1, padding: Padding::NONE, dilation: 1, bias: true }
    }

    /// Sets the number of groups.
    pub fn with_groups(self, groups: usize) -> Self {
        Self { groups, ..self }
    }

    /// Sets the padding.
    pub fn with_padding(self, padding: Padding) -> Self {
        Self { padding, ..self }
    }

    /// Sets the dilation.
    pub fn with_dilation(self, dilation: usize) -> Self {
        Self { dilation, ..self }
    }

    /// Sets whether it adds a bias.
    pub fn with_bias(self, bias: bool) -> Self {
        Self { bias, ..self }
    }

    /// Builds the layer, with Glorot's weights and a bias of 0.
    ///
    /// # Panics
    /// Unless the groups divide both the inputs and the outputs.
    pub fn init(&self, init: &mut Init) -> GroupedConv {
        let Self { inputs, outputs, taps, groups, padding, dilation, bias } = *self;
        assert!(
            inputs.is_multiple_of(groups) && outputs.is_multiple_of(groups),
            "{groups} groups must divide both {inputs} inputs and {outputs} outputs"
        );
        GroupedConv {
            weight: init.glorot([outputs, inputs / groups, taps]),
            bias: bias.then(|| init.filled(outputs, 0.0)),
            geometry: Geometry { padding, dilation, groups },
        }
    }
}

/// A convolution in which each output reads only the inputs of its own group.
#[derive(Module, Debug)]
pub struct GroupedConv {
    /// `[outputs, inputs in a group, taps]`.
    weight: Param<Tensor<3>>,
    bias: Option<Param<Tensor<1>>>,
    #[module(skip)]
    geometry: Geometry,
}

impl GroupedConv {
    /// `[trials, inputs, samples]` to `[trials, outputs, samples′]`.
    pub fn forward(&self, x: Tensor<3>) -> Tensor<3> {
        let Geometry { padding, dilation, groups } = self.geometry;
        let inputs = groups * self.weight.val().dims()[1];
        assert_eq!(x.dims()[1], inputs, "the kernel is for another number of maps");
        let bias = || self.bias.as_ref().map(Param::val);
        let describe = |graph: &mut Recorder, x: &Tensor<3>| {
            let input = graph.input(x);
            self.geometry.describe(graph, input, self.weight.val(), bias())
        };
        traced("GroupedConv", x, describe, |x| {
            Maps::from(x)
                .convolve_groups(self.weight.val(), bias(), padding, dilation)
                .into_tensor()
        })
    }

    /// Applies a max-norm limit to each output's weights.
    pub fn capped(self, limit: f64) -> Self {
        Self { weight: cap_norm(self.weight, limit), ..self }
    }
}
