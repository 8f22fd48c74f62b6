//! Activation functions.

use std::f32::consts::FRAC_1_SQRT_2;

use burn::tensor::{Tensor, activation};

use crate::trace::{Attribute::Int, Recorder, traced};

/// ELU. Burn's own takes `exp` of positive inputs too, so a spike above 88 gives NaN gradients.
pub fn elu<const D: usize>(x: Tensor<D>) -> Tensor<D> {
    traced("elu", x, |graph, x| graph.apply_to("Elu", x), fcnet_kernels::elu)
}

/// `max(x, 0)`.
pub fn relu<const D: usize>(x: Tensor<D>) -> Tensor<D> {
    traced("relu", x, |graph, x| graph.apply_to("Relu", x), activation::relu)
}

/// `x·Φ(x)`, with the exact normal distribution in the value and in the gradient.
pub fn gelu<const D: usize>(x: Tensor<D>) -> Tensor<D> {
    let describe = |graph: &mut Recorder, x: &Tensor<D>| {
        let input = graph.input(x);
        let scaled = graph.scale(input, FRAC_1_SQRT_2);
        let erf = graph.apply("Erf", &[scaled]);
        let one = graph.number(1.0);
        let twice_share = graph.apply("Add", &[erf, one]);
        let twice = graph.apply("Mul", &[input, twice_share]);
        graph.scale(twice, 0.5)
    };
    traced("gelu", x, describe, fcnet_kernels::gelu)
}

/// `x·sigmoid(x)`, also called swish.
pub fn silu<const D: usize>(x: Tensor<D>) -> Tensor<D> {
    let describe = |graph: &mut Recorder, x: &Tensor<D>| {
        let input = graph.input(x);
        let gate = graph.apply("Sigmoid", &[input]);
        graph.apply("Mul", &[input, gate])
    };
    traced("silu", x, describe, activation::silu)
}

/// Turns the values along `axis` into shares that add up to 1.
pub fn softmax<const D: usize>(x: Tensor<D>, axis: usize) -> Tensor<D> {
    let describe = |graph: &mut Recorder, x: &Tensor<D>| {
        let input = graph.input(x);
        graph.apply_with("Softmax", &[input], [("axis", Int(axis as i64))])
    };
    traced("softmax", x, describe, |x| activation::softmax(x, axis))
}
