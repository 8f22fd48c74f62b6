//! Sums and products.

use burn::tensor::Tensor;
use fcnet_kernels::Maps;

use super::{elu, gelu};
use crate::trace::{Attribute::Ints, Recorder, is_recording, traced};

/// `a + b`, where an axis of size 1 is repeated to fit the other.
pub fn add<const D: usize>(a: Tensor<D>, b: Tensor<D>) -> Tensor<D> {
    traced("add", [a, b], |graph, both| graph.apply_to_all("Add", both), |[a, b]| a + b)
}

/// `a · b` element by element, where an axis of size 1 is repeated to fit the other.
pub fn multiply<const D: usize>(a: Tensor<D>, b: Tensor<D>) -> Tensor<D> {
    traced("multiply", [a, b], |graph, both| graph.apply_to_all("Mul", both), |[a, b]| a * b)
}

/// The matrix product over the last two axes.
pub fn matmul<const D: usize>(a: Tensor<D>, b: Tensor<D>) -> Tensor<D> {
    traced("matmul", [a, b], |graph, both| graph.apply_to_all("MatMul", both), |[a, b]| a.matmul(b))
}

/// `x` times a fixed number.
pub fn scale<const D: usize>(x: Tensor<D>, factor: f64) -> Tensor<D> {
    let describe = |graph: &mut Recorder, x: &Tensor<D>| {
        let input = graph.input(x);
        graph.scale(input, factor as f32)
    };
    traced("scale", x, describe, |x| x * factor)
}

/// The mean along `axis`, which stays with a size of 1.
pub fn mean_dim<const D: usize>(x: Tensor<D>, axis: usize) -> Tensor<D> {
    let describe = |graph: &mut Recorder, x: &Tensor<D>| {
        let input = graph.input(x);
        graph.apply_with("ReduceMean", &[input], [("axes", Ints(vec![axis]))])
    };
    traced("mean_dim", x, describe, |x| x.mean_dim(axis))
}

/// ReLU of the sum, which ends a residual block. The maps stay in their fast layout.
pub fn add_and_rectify(a: Maps, b: Maps) -> Maps {
    let describe = |graph: &mut Recorder, both: &[Maps; 2]| {
        let sum = graph.apply_to_all("Add", both);
        graph.apply("Relu", &[sum])
    };
    traced("add_and_rectify", [a, b], describe, |[a, b]| a.add_and_rectify(b))
}

/// ELU of the sum. The maps stay in their fast layout.
pub fn add_and_elu(a: Maps, b: Maps) -> Maps {
    if is_recording() {
        elu(add(a.into_tensor(), b.into_tensor())).into()
    } else {
        a.add_and_elu(b)
    }
}

/// GELU of the sum. The maps stay in their fast layout.
pub fn add_and_gelu(a: Maps, b: Maps) -> Maps {
    if is_recording() {
        gelu(add(a.into_tensor(), b.into_tensor())).into()
    } else {
        a.add_and_gelu(b)
    }
}
