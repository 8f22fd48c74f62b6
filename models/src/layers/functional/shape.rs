//! Operations that only move values.

use burn::tensor::{Tensor, ops::PadMode};
use fcnet_kernels::Maps;

use crate::trace::{Attribute::Int, Recorder, Traceable, Value, traced};

/// The same values in another shape.
///
/// # Panics
/// Unless the first axis, which counts the trials, keeps its size.
pub fn reshape<const D: usize, const E: usize>(x: Tensor<D>, shape: [usize; E]) -> Tensor<E> {
    assert_eq!(x.dims()[0], shape[0], "the first axis must keep its size");
    let describe = |graph: &mut Recorder, x: &Tensor<D>| {
        let input = graph.input(x);
        graph.reshape(input, 1, &shape[1..])
    };
    traced("reshape", x, describe, |x| x.reshape(shape))
}

/// Each trial's values as one row.
pub fn flatten<const D: usize>(x: Tensor<D>) -> Tensor<2> {
    let dims = x.dims();
    reshape(x, [dims[0], dims[1..].iter().product()])
}

/// Exchanges two axes.
pub fn swap_dims<const D: usize>(x: Tensor<D>, first: usize, second: usize) -> Tensor<D> {
    let describe = |graph: &mut Recorder, x: &Tensor<D>| {
        let mut axes: Vec<usize> = (0..D).collect();
        axes.swap(first, second);
        let input = graph.input(x);
        graph.permute(input, &axes)
    };
    traced("swap_dims", x, describe, |x| x.swap_dims(first, second))
}

/// `length` positions along `axis`, from `start` on.
pub fn narrow<const D: usize>(x: Tensor<D>, axis: usize, start: usize, length: usize) -> Tensor<D> {
    let describe = |graph: &mut Recorder, x: &Tensor<D>| {
        let input = graph.input(x);
        let [start, end, axis] = [start, start + length, axis].map(|one| graph.integers(&[one]));
        graph.apply("Slice", &[input, start, end, axis])
    };
    traced("narrow", x, describe, |x| x.narrow(axis, start, length))
}

/// Adds zeros before and after the values along the last axis.
pub fn pad<const D: usize>(x: Tensor<D>, before: usize, after: usize) -> Tensor<D> {
    let describe = |graph: &mut Recorder, x: &Tensor<D>| {
        // ONNX lists what comes before on every axis, and then what comes after.
        let mut zeros = vec![0; 2 * D];
        (zeros[D - 1], zeros[2 * D - 1]) = (before, after);
        let input = graph.input(x);
        graph.apply_list("Pad", input, &zeros)
    };
    traced("pad", x, describe, |x| {
        // As a matrix, so that the gradient is row-major: some GPU kernels misread other views.
        let mut dims = x.dims();
        let rows = x.reshape([dims[..D - 1].iter().product(), dims[D - 1]]);
        dims[D - 1] += before + after;
        rows.pad([(before, after)], PadMode::Constant(0.0)).reshape(dims)
    })
}

/// Joins the parts along `axis`.
pub fn concat<const D: usize>(parts: Vec<Tensor<D>>, axis: usize) -> Tensor<D> {
    let compute = |parts| Tensor::cat(parts, axis);
    traced("concat", parts, |graph, parts| describe_concat(graph, parts, axis), compute)
}

/// The maps of all parts, in order. They stay in their fast layout.
pub fn concat_maps(parts: Vec<Maps>) -> Maps {
    traced("concat_maps", parts, |graph, parts| describe_concat(graph, parts, 1), Maps::stack)
}

fn describe_concat(graph: &mut Recorder, parts: &[impl Traceable], axis: usize) -> Value {
    let inputs: Vec<Value> = parts.iter().map(|part| graph.input(part)).collect();
    graph.apply_with("Concat", &inputs, [("axis", Int(axis as i64))])
}
