//! The dense layer. It has a few outputs, so it is a sum for each and no matrix product.

use burn::{Tensor, cubecl};
use cubecl::prelude::*;

use super::buffer::Buffer;
use super::launch::{invocations, launch, sizes, workgroups};
use super::operation::{Input, connect};
use super::workgroup::*;

sizes! {
    Layer, LayerLaunch {
        trials: usize,
        inputs: usize,
        outputs: usize,
    }
}

/// Flattens `[trials, maps, samples]` and applies `weight`, `[outputs, maps × samples]`.
pub(super) fn dense(x: Tensor<3>, weight: Tensor<2>, bias: Tensor<1>) -> Tensor<2> {
    let ([trials, maps, samples], [outputs]) = (x.dims(), bias.dims());
    let layer = Layer { trials, inputs: maps * samples, outputs };
    assert_eq!(weight.dims(), [outputs, layer.inputs], "the layer is for other maps");
    let inputs = [Input::new(x), Input::new(weight), Input::new(bias)];
    let [x, weight, bias] = inputs.each_ref().map(|input| input.buffer.clone());
    let y = x.gpu().empty([trials, outputs]);
    let grid = workgroups(trials * outputs);
    launch!(weighted_sums::launch, grid, [x, weight, bias] => [y], layer.argument());

    let pullback = move |upstream: &[Buffer], _: &[bool]| {
        let [of_x, of_weight, of_bias] = [&x, &weight, &bias].map(Buffer::empty_like);
        launch!(
            dense_gradients::launch,
            invocations(of_x.len() + of_weight.len()),
            [x, weight, upstream[0]] => [of_x, of_weight, of_bias],
            layer.argument(),
        );
        vec![Some(of_x), Some(of_weight), Some(of_bias)]
    };
    connect(inputs.into(), vec![y], pullback).take()
}

/// A workgroup makes one output of one trial.
#[cube(launch)]
fn weighted_sums(x: &[f32], weight: &[f32], bias: &[f32], y: &mut [f32], layer: &Layer) {
    let trial = workgroup() / layer.outputs;
    let output = workgroup() % layer.outputs;
    if trial >= layer.trials {
        terminate!();
    }
    let mut part = 0.0f32;
    for input in range_stepped(UNIT_POS as usize, layer.inputs, UNITS) {
        part += x[trial * layer.inputs + input] * weight[output * layer.inputs + input];
    }
    let sum = workgroup_sum(part);
    if UNIT_POS == 0 {
        y[workgroup()] = sum + bias[output];
    }
}

/// An invocation makes one value. The first rows are the weight's, which take longest; the input's
/// follow.
#[cube(launch)]
fn dense_gradients(
    x: &[f32],
    weight: &[f32],
    upstream: &[f32],
    of_x: &mut [f32],
    of_weight: &mut [f32],
    of_bias: &mut [f32],
    layer: &Layer,
) {
    let row = invocation() / layer.inputs;
    let input = invocation() % layer.inputs;
    let mut sum = 0.0f32;
    if row < layer.outputs {
        let mut pulls = 0.0f32;
        for trial in 0..layer.trials {
            let pull = upstream[trial * layer.outputs + row];
            sum += pull * x[trial * layer.inputs + input];
            pulls += pull;
        }
        of_weight[invocation()] = sum;
        if input == 0 {
            of_bias[row] = pulls;
        }
    } else if row < layer.outputs + layer.trials {
        let trial = row - layer.outputs;
        for output in 0..layer.outputs {
            sum += upstream[trial * layer.outputs + output] * weight[output * layer.inputs + input];
        }
        of_x[trial * layer.inputs + input] = sum;
    }
}
