//! Temporal filters repeated for each spatial map that reads them.

use burn::{Tensor, cubecl};
use cubecl::prelude::*;

use super::Bank;
use crate::gpu::buffer::Buffer;
use crate::gpu::launch::{launch, workgroups};
use crate::gpu::operation::{Input, connect};
use crate::gpu::workgroup::*;

/// Each map's temporal filter, and that filter's bias summed over the map's spatial weights.
pub(crate) fn filters_of_maps(
    weight: Tensor<2>,
    bias: Tensor<1>,
    spatial: Tensor<3>,
) -> (Tensor<2>, Tensor<1>) {
    let ([filters, taps], [maps, channels, _]) = (weight.dims(), spatial.dims());
    let bank = Bank { filters, taps, maps, channels };
    let inputs = [Input::new(weight), Input::new(bias), Input::new(spatial)];
    let [weight, bias, spatial] = inputs.each_ref().map(|input| input.buffer.clone());
    let (weights, biases) = (bias.gpu().empty([maps, taps]), bias.gpu().empty([maps]));
    let grid = workgroups(maps);
    launch!(repeat::launch, grid, [weight, bias, spatial] => [weights, biases], bank.argument());

    let pullback = move |upstream: &[Buffer], _: &[bool]| {
        let [of_weight, of_bias, of_spatial] = [&weight, &bias, &spatial].map(Buffer::empty_like);
        launch!(
            repeat_gradients::launch,
            workgroups(filters),
            [bias, spatial, upstream[0], upstream[1]] => [of_weight, of_bias, of_spatial],
            bank.argument(),
        );
        vec![Some(of_weight), Some(of_bias), Some(of_spatial)]
    };
    let mut outputs = connect(inputs.into(), vec![weights, biases], pullback);
    (outputs.take(), outputs.take())
}

/// A workgroup makes one map's.
#[cube(launch)]
fn repeat(
    weight: &[f32],
    bias: &[f32],
    spatial: &[f32],
    weights: &mut [f32],
    biases: &mut [f32],
    bank: &Bank,
) {
    let map = workgroup();
    if map >= bank.maps {
        terminate!();
    }
    let filter = map / (bank.maps / bank.filters);
    for tap in range_stepped(UNIT_POS as usize, bank.taps, UNITS) {
        weights[map * bank.taps + tap] = weight[filter * bank.taps + tap];
    }
    let mut part = 0.0f32;
    for channel in range_stepped(UNIT_POS as usize, bank.channels, UNITS) {
        part += spatial[map * bank.channels + channel];
    }
    let sum = workgroup_sum(part);
    if UNIT_POS == 0 {
        biases[map] = sum * bias[filter];
    }
}

/// A workgroup makes those of one filter and of the maps that read it.
#[cube(launch)]
fn repeat_gradients(
    bias: &[f32],
    spatial: &[f32],
    of_weights: &[f32],
    of_biases: &[f32],
    of_weight: &mut [f32],
    of_bias: &mut [f32],
    of_spatial: &mut [f32],
    bank: &Bank,
) {
    let filter = workgroup();
    if filter >= bank.filters {
        terminate!();
    }
    let depth = bank.maps / bank.filters;
    for tap in range_stepped(UNIT_POS as usize, bank.taps, UNITS) {
        let mut sum = 0.0f32;
        for map in filter * depth..(filter + 1) * depth {
            sum += of_weights[map * bank.taps + tap];
        }
        of_weight[filter * bank.taps + tap] = sum;
    }
    let start = filter * depth * bank.channels;
    let mut part = 0.0f32;
    for place in range_stepped(start + UNIT_POS as usize, start + depth * bank.channels, UNITS) {
        let pull = of_biases[place / bank.channels];
        part += pull * spatial[place];
        of_spatial[place] = pull * bias[filter];
    }
    let sum = workgroup_sum(part);
    if UNIT_POS == 0 {
        of_bias[filter] = sum;
    }
}
