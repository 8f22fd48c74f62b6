//! Layer norm with PyTorch's names.

use burn::{
    module::{Module, Param},
    tensor::{Tensor, module::layer_norm},
};

use super::Init;
use crate::trace::{Attribute::Float, Recorder, traced};

/// The settings of a [`LayerNorm`].
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct LayerNormConfig {
    /// The size of the last axis.
    pub features: usize,
    /// Added to the variance.
    pub epsilon: f64,
}

impl LayerNormConfig {
    /// With ε = 1e-5, as in PyTorch.
    pub fn new(features: usize) -> Self {
        Self { features, epsilon: 1e-5 }
    }

    /// Sets ε.
    pub fn with_epsilon(self, epsilon: f64) -> Self {
        Self { epsilon, ..self }
    }

    /// Builds the layer, with a gain of 1 and a bias of 0.
    pub fn init(&self, init: &Init) -> LayerNorm {
        LayerNorm {
            weight: init.filled(self.features, 1.0),
            bias: init.filled(self.features, 0.0),
            epsilon: self.epsilon,
        }
    }
}

/// Gives the last axis a mean of 0 and a variance of 1, then a learned gain and bias.
#[derive(Module, Debug)]
pub struct LayerNorm {
    weight: Param<Tensor<1>>,
    bias: Param<Tensor<1>>,
    epsilon: f64,
}

impl LayerNorm {
    /// `[…, features]` to the same.
    pub fn forward<const D: usize>(&self, x: Tensor<D>) -> Tensor<D> {
        let describe = |graph: &mut Recorder, x: &Tensor<D>| {
            let inputs =
                [graph.input(x), graph.weight(self.weight.val()), graph.weight(self.bias.val())];
            let epsilon = [("epsilon", Float(self.epsilon as f32))];
            graph.apply_with("LayerNormalization", &inputs, epsilon)
        };
        let compute = |x| layer_norm(x, self.weight.val(), Some(self.bias.val()), self.epsilon);
        traced("LayerNorm", x, describe, compute)
    }
}
