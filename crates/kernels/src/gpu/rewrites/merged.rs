//! Temporal and spatial filters multiplied into one kernel.

use burn::{Tensor, cubecl};
use cubecl::prelude::*;

use super::Bank;
use crate::gpu::buffer::Buffer;
use crate::gpu::launch::{invocations, launch, workgroups};
use crate::gpu::operation::{Input, connect};
use crate::gpu::workgroup::*;

/// The kernel, `[maps, channels, taps]`, and the bias of temporal and spatial filters as one.
pub(crate) fn merged_kernel(
    temporal: Tensor<2>,
    spatial: Tensor<3>,
    (temporal_bias, spatial_bias): (Tensor<1>, Tensor<1>),
) -> (Tensor<3>, Tensor<1>) {
    let ([maps, filters, channels], [_, taps]) = (spatial.dims(), temporal.dims());
    let bank = Bank { filters, taps, maps, channels };
    let [temporal_bias, spatial_bias] = [temporal_bias, spatial_bias].map(Input::new);
    let inputs = [Input::new(temporal), Input::new(spatial), temporal_bias, spatial_bias];
    let [temporal, spatial, temporal_bias, spatial_bias] =
        inputs.each_ref().map(|input| input.buffer.clone());
    let (kernel, bias) = (spatial.gpu().empty([maps, channels, taps]), spatial_bias.empty_like());
    launch!(
        merge::launch,
        workgroups(maps + kernel.len().div_ceil(UNITS)),
        [temporal, spatial, temporal_bias, spatial_bias] => [kernel, bias],
        bank.argument(),
    );

    let pullback = move |upstream: &[Buffer], _: &[bool]| {
        let [of_temporal, of_spatial, of_temporal_bias] =
            [&temporal, &spatial, &temporal_bias].map(Buffer::empty_like);
        launch!(
            spatial_gradients::launch,
            invocations(spatial.len()),
            [temporal, temporal_bias, upstream[0], upstream[1]] => [of_spatial],
            bank.argument(),
        );
        launch!(
            temporal_gradients::launch,
            workgroups(filters * (taps + 1)),
            [spatial, upstream[0], upstream[1]] => [of_temporal, of_temporal_bias],
            bank.argument(),
        );
        [of_temporal, of_spatial, of_temporal_bias, upstream[1].clone()].map(Some).into()
    };
    let mut outputs = connect(inputs.into(), vec![kernel, bias], pullback);
    (outputs.take(), outputs.take())
}

/// The first workgroups make a map's bias each. In the others an invocation makes one weight.
#[cube(launch)]
fn merge(
    temporal: &[f32],
    spatial: &[f32],
    temporal_bias: &[f32],
    spatial_bias: &[f32],
    kernel: &mut [f32],
    bias: &mut [f32],
    bank: &Bank,
) {
    let per_map = bank.filters * bank.channels;
    if workgroup() < bank.maps {
        let mut part = 0.0f32;
        for place in range_stepped(UNIT_POS as usize, per_map, UNITS) {
            part += spatial[workgroup() * per_map + place] * temporal_bias[place / bank.channels];
        }
        let carried = workgroup_sum(part);
        if UNIT_POS == 0 {
            bias[workgroup()] = spatial_bias[workgroup()] + carried;
        }
    } else {
        let own = invocation() - bank.maps * UNITS;
        let map = own / bank.taps / bank.channels;
        let start = map * per_map + own / bank.taps % bank.channels;
        let tap = own % bank.taps;
        if map < bank.maps {
            let mut sum = 0.0f32;
            for filter in 0..bank.filters {
                sum += spatial[start + filter * bank.channels] * temporal[filter * bank.taps + tap];
            }
            kernel[own] = sum;
        }
    }
}

/// An invocation makes one.
#[cube(launch)]
fn spatial_gradients(
    temporal: &[f32],
    temporal_bias: &[f32],
    of_kernel: &[f32],
    of_bias: &[f32],
    of_spatial: &mut [f32],
    bank: &Bank,
) {
    let own = invocation();
    let map = own / bank.channels / bank.filters;
    let filter = own / bank.channels % bank.filters;
    if map < bank.maps {
        let start = (map * bank.channels + own % bank.channels) * bank.taps;
        let mut sum = of_bias[map] * temporal_bias[filter];
        for tap in 0..bank.taps {
            sum += of_kernel[start + tap] * temporal[filter * bank.taps + tap];
        }
        of_spatial[own] = sum;
    }
}

/// A workgroup makes that of one tap of a filter, or of its bias.
#[cube(launch)]
fn temporal_gradients(
    spatial: &[f32],
    of_kernel: &[f32],
    of_bias: &[f32],
    of_temporal: &mut [f32],
    of_temporal_bias: &mut [f32],
    bank: &Bank,
) {
    let filter = workgroup() / (bank.taps + 1);
    let tap = workgroup() % (bank.taps + 1);
    if filter >= bank.filters {
        terminate!();
    }
    let mut part = 0.0f32;
    for row in range_stepped(UNIT_POS as usize, bank.maps * bank.channels, UNITS) {
        let map = row / bank.channels;
        let pull = if tap < bank.taps { of_kernel[row * bank.taps + tap] } else { of_bias[map] };
        part += pull * spatial[(map * bank.filters + filter) * bank.channels + row % bank.channels];
    }
    let sum = workgroup_sum(part);
    if UNIT_POS == 0 {
        if tap < bank.taps {
            of_temporal[filter * bank.taps + tap] = sum;
        } else {
            of_temporal_bias[filter] = sum;
        }
    }
}
