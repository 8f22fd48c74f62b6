//! Multi-head self-attention: Vaswani et al. 2017, *Attention is all you need*.

use burn::{module::Module, tensor::Tensor};

use super::functional::{matmul, reshape, scale, softmax, swap_dims};
use super::{Dropout, Init, Linear, LinearConfig};

/// The settings of a [`SelfAttention`].
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct SelfAttentionConfig {
    /// Features at each step, in the input and in the output.
    pub features: usize,
    /// Heads that attend side by side.
    pub heads: usize,
    /// Features of each head. PyTorch's `MultiheadAttention` has `features / heads`.
    pub head_size: usize,
    /// The share of the attention weights that training drops.
    pub dropout: f64,
}

impl SelfAttentionConfig {
    /// Without dropout.
    pub fn new(features: usize, heads: usize, head_size: usize) -> Self {
        Self { features, heads, head_size, dropout: 0.0 }
    }

    /// Sets the dropout of the attention weights.
    pub fn with_dropout(self, dropout: f64) -> Self {
        Self { dropout, ..self }
    }

    /// Builds the layer.
    pub fn init(&self, init: &mut Init) -> SelfAttention {
        let width = self.heads * self.head_size;
        let projection = LinearConfig::new(self.features, width);
        SelfAttention {
            query: projection.init(init),
            key: projection.init(init),
            value: projection.init(init),
            output: LinearConfig::new(width, self.features).init(init),
            dropout: Dropout::new(self.dropout, init),
            heads: self.heads,
            head_size: self.head_size,
        }
    }
}

/// Lets every step of a sequence draw on every other.
#[derive(Module, Debug)]
pub struct SelfAttention {
    query: Linear,
    key: Linear,
    value: Linear,
    output: Linear,
    dropout: Dropout,
    heads: usize,
    head_size: usize,
}

impl SelfAttention {
    /// `[trials, steps, features]` to the same.
    pub fn forward(&self, x: Tensor<3>) -> Tensor<3> {
        let [trials, steps, _] = x.dims();
        // Each is [trials, heads, steps, head size].
        let [query, key, value] = [&self.query, &self.key, &self.value].map(|projection| {
            let projected = projection.forward(x.clone());
            swap_dims(reshape(projected, [trials, steps, self.heads, self.head_size]), 1, 2)
        });
        let scores = matmul(query, swap_dims(key, 2, 3));
        let weights = softmax(scale(scores, (self.head_size as f64).sqrt().recip()), 3);
        let attended = swap_dims(matmul(self.dropout.forward(weights), value), 1, 2);
        self.output.forward(reshape(attended, [trials, steps, self.heads * self.head_size]))
    }
}
