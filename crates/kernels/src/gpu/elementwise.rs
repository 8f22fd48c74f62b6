//! Kernels that only add or move values. An invocation makes one.

use burn::{Tensor, cubecl};
use cubecl::prelude::*;

use super::buffer::Buffer;
use super::launch::{invocations, launch};
use super::operation::{Input, connect};
use super::workgroup::invocation;

/// The sum of two buffers of one length.
pub(super) fn add(left: &Buffer, right: &Buffer) -> Buffer {
    add_above(left, right, false)
}

fn add_above(left: &Buffer, right: &Buffer, rectify: bool) -> Buffer {
    let (sum, len, rectify) = (left.empty_like(), left.len(), u32::from(rectify));
    launch!(add_values::launch, invocations(len), [left, right] => [sum], len, rectify);
    sum
}

/// ReLU of the sum of two tensors of one shape.
pub(super) fn add_and_rectify(left: Tensor<3>, right: Tensor<3>) -> Tensor<3> {
    let inputs = [Input::new(left), Input::new(right)];
    let y = add_above(&inputs[0].buffer, &inputs[1].buffer, true);
    let outputs = vec![y.clone()];
    let pullback = move |upstream: &[Buffer], _: &[bool]| {
        let (of_sum, len) = (y.empty_like(), y.len());
        launch!(where_positive::launch, invocations(len), [y, upstream[0]] => [of_sum], len);
        vec![Some(of_sum.clone()), Some(of_sum)]
    };
    connect(inputs.into(), outputs, pullback).take()
}

/// The maps of `first` and then those of `second`, which have the same trials and samples.
pub(super) fn stack(first: Tensor<3>, second: Tensor<3>) -> Tensor<3> {
    let ([trials, first_maps, samples], [_, second_maps, _]) = (first.dims(), second.dims());
    let (head, tail) = (first_maps * samples, second_maps * samples);
    let inputs = [Input::new(first), Input::new(second)];
    let [first, second] = inputs.each_ref().map(|input| input.buffer.clone());
    let both = first.gpu().empty([trials, first_maps + second_maps, samples]);
    let grid = invocations(both.len());
    launch!(join_rows::launch, grid, [first, second] => [both], trials, head, tail);

    let pullback = move |upstream: &[Buffer], _: &[bool]| {
        let [of_first, of_second] = [&first, &second].map(Buffer::empty_like);
        launch!(part_rows::launch, grid, [upstream[0]] => [of_first, of_second], trials, head, tail);
        vec![Some(of_first), Some(of_second)]
    };
    connect(inputs.into(), vec![both], pullback).take()
}

/// Copies `source` into `target`, which is as long.
pub(super) fn copy(source: &Buffer, target: &Buffer) {
    let len = source.len();
    launch!(copy_values::launch, invocations(len), [source] => [target], len);
}

/// Fills each row of `target` with the row that `positions` names among those of all `sources`.
pub(super) fn gather(sources: &[Buffer], positions: &Buffer, target: &Buffer) {
    let (len, width) = (target.len(), target.len() / positions.len());
    let mut first = 0;
    for source in sources {
        let end = first + source.len() / width;
        let grid = invocations(len);
        launch!(gather_rows::launch, grid, [source, positions] => [target], len, width, first, end);
        first = end;
    }
}

#[cube(launch)]
fn add_values(left: &[f32], right: &[f32], sum: &mut [f32], len: usize, rectify: u32) {
    let index = invocation();
    if index < len {
        let value = left[index] + right[index];
        sum[index] = select(rectify == 1 && value < 0.0, 0.0f32, value);
    }
}

#[cube(launch)]
fn where_positive(gate: &[f32], values: &[f32], passed: &mut [f32], len: usize) {
    let index = invocation();
    if index < len {
        passed[index] = select(gate[index] > 0.0, values[index], 0.0f32);
    }
}

#[cube(launch)]
fn join_rows(
    first: &[f32],
    second: &[f32],
    both: &mut [f32],
    rows: usize,
    head: usize,
    tail: usize,
) {
    let row = invocation() / (head + tail);
    let column = invocation() % (head + tail);
    if row < rows {
        if column < head {
            both[invocation()] = first[row * head + column];
        } else {
            both[invocation()] = second[row * tail + column - head];
        }
    }
}

#[cube(launch)]
fn part_rows(
    both: &[f32],
    first: &mut [f32],
    second: &mut [f32],
    rows: usize,
    head: usize,
    tail: usize,
) {
    let row = invocation() / (head + tail);
    let column = invocation() % (head + tail);
    if row < rows {
        if column < head {
            first[row * head + column] = both[invocation()];
        } else {
            second[row * tail + column - head] = both[invocation()];
        }
    }
}

#[cube(launch)]
fn copy_values(source: &[f32], target: &mut [f32], len: usize) {
    if invocation() < len {
        target[invocation()] = source[invocation()];
    }
}

/// `source` holds the rows from `first` to `end`. Rows from elsewhere are left as they are.
#[cube(launch)]
fn gather_rows(
    source: &[f32],
    positions: &[u32],
    target: &mut [f32],
    len: usize,
    width: usize,
    first: usize,
    end: usize,
) {
    let index = invocation();
    if index < len {
        let row = positions[index / width] as usize;
        if row >= first && row < end {
            target[index] = source[(row - first) * width + index % width];
        }
    }
}
