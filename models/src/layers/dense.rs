//! The dense layer that ends every network.

use burn::{
    module::{Module, Param},
    tensor::Tensor,
};
use fcnet_kernels::Maps;

use super::{Init, cap_norm};
use crate::trace::{Attribute::Int, Recorder, Value, traced};

/// Flattens maps one after another and applies a dense layer.
#[derive(Module, Debug)]
pub struct Dense {
    /// `[outputs, inputs]`, as in PyTorch; Burn's `Linear` has it the other way round.
    weight: Param<Tensor<2>>,
    bias: Param<Tensor<1>>,
}

impl Dense {
    /// `inputs` is maps × samples.
    pub fn new(inputs: usize, outputs: usize, init: &mut Init) -> Self {
        Self { weight: init.glorot([outputs, inputs]), bias: init.filled(outputs, 0.0) }
    }

    /// `[trials, maps, samples]` to `[trials, outputs]`.
    pub fn forward(&self, maps: Maps) -> Tensor<2> {
        let compute = |maps: Maps| maps.dense(self.weight.val(), self.bias.val());
        traced("Dense", maps, |graph, maps| self.describe(graph, maps), compute)
    }

    /// Applies a max-norm limit to each output's weights.
    pub fn capped(self, limit: f64) -> Self {
        Self { weight: cap_norm(self.weight, limit), ..self }
    }

    fn describe(&self, graph: &mut Recorder, maps: &Maps) -> Value {
        let maps = graph.input(maps);
        let features = graph.apply("Flatten", &[maps]);
        let weight = graph.weight(self.weight.val());
        let bias = graph.weight(self.bias.val());
        graph.apply_with("Gemm", &[features, weight, bias], [("transB", Int(1))])
    }
}
