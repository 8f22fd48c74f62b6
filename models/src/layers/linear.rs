//! A linear layer over the last axis.

use burn::{
    module::{Module, Param},
    tensor::Tensor,
};

use super::{Init, cap_norm};
use crate::trace::{Recorder, Value, traced};

/// The settings of a [`Linear`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct LinearConfig {
    /// The size of the input's last axis.
    pub inputs: usize,
    /// The size of the output's last axis.
    pub outputs: usize,
    /// Whether it adds a bias.
    pub bias: bool,
}

impl LinearConfig {
    /// With a bias.
    pub fn new(inputs: usize, outputs: usize) -> Self {
        Self { inputs, outputs, bias: true }
    }

    /// Sets whether it adds a bias.
    pub fn with_bias(self, bias: bool) -> Self {
        Self { bias, ..self }
    }

    /// Builds the layer, with Glorot's weights and a bias of 0.
    pub fn init(&self, init: &mut Init) -> Linear {
        Linear {
            weight: init.glorot([self.outputs, self.inputs]),
            bias: self.bias.then(|| init.filled(self.outputs, 0.0)),
        }
    }
}

/// `x·Wᵀ + b` over the last axis.
#[derive(Module, Debug)]
pub struct Linear {
    /// `[outputs, inputs]`, as in PyTorch; Burn's `Linear` has it the other way round.
    weight: Param<Tensor<2>>,
    bias: Option<Param<Tensor<1>>>,
}

impl Linear {
    /// `[…, inputs]` to `[…, outputs]`.
    pub fn forward<const D: usize>(&self, x: Tensor<D>) -> Tensor<D> {
        let compute = |x: Tensor<D>| {
            let [outputs, inputs] = self.weight.val().dims();
            let mut dims = x.dims();
            // One product of all rows is faster than one for each trial.
            let rows = x.reshape([dims[..D - 1].iter().product(), inputs]);
            let mut sums = rows.matmul(self.weight.val().transpose());
            if let Some(bias) = &self.bias {
                sums = sums + bias.val().unsqueeze();
            }
            dims[D - 1] = outputs;
            sums.reshape(dims)
        };
        traced("Linear", x, |graph, x| self.describe(graph, x), compute)
    }

    /// Applies a max-norm limit to each output's weights.
    pub fn capped(self, limit: f64) -> Self {
        Self { weight: cap_norm(self.weight, limit), ..self }
    }

    fn describe<const D: usize>(&self, graph: &mut Recorder, x: &Tensor<D>) -> Value {
        let input = graph.input(x);
        let weight = graph.weight(self.weight.val());
        let transposed = graph.permute(weight, &[1, 0]);
        let sums = graph.apply("MatMul", &[input, transposed]);
        let Some(bias) = &self.bias else { return sums };
        let bias = graph.weight(bias.val());
        graph.apply("Add", &[sums, bias])
    }
}
