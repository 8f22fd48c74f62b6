//! The dense layer that ends every network.

use burn::{
    module::{Module, Param},
    tensor::Tensor,
};
use fcnet_kernels::Maps;

use super::{Init, cap_norm};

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
        maps.dense(self.weight.val(), self.bias.val())
    }

    /// Applies a max-norm limit to each output's weights.
    pub fn capped(self, limit: f64) -> Self {
        Self { weight: cap_norm(self.weight, limit), ..self }
    }
}
