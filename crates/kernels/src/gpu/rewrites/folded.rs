//! A batch norm folded into the temporal filters before it.

use burn::{Tensor, cubecl};
use cubecl::prelude::*;

use super::Bank;
use crate::gpu::buffer::Buffer;
use crate::gpu::launch::{invocations, launch, workgroups};
use crate::gpu::norm::*;
use crate::gpu::operation::{Input, connect};
use crate::gpu::tape;
use crate::gpu::workgroup::*;
use crate::{Norm, Padding, Signals, Statistics};

/// The weight and bias of `filters` with `norm` folded in, and the statistics that were used.
pub(crate) fn normalised_filters(
    filters: Tensor<2>,
    norm: Norm,
    trials: &Signals,
    padding: Padding,
) -> (Tensor<2>, Tensor<1>, Statistics) {
    let ([count, taps], epsilon) = (filters.dims(), norm.epsilon);
    let bank = Bank { filters: count, taps, maps: 0, channels: 0 };
    let inputs = [Input::new(filters), Input::new(norm.scale), Input::new(norm.shift)];
    let [filters, scale, shift] = inputs.each_ref().map(|input| input.buffer.clone());

    let (factors, statistics, moments) = if let Some(running) = norm.running {
        (running_factors(&running, [&scale, &shift], epsilon), running, None)
    } else {
        let moments = trials
            .moments_on_gpu(taps, padding, |table| filters.gpu().upload(table, [taps + 1, taps]));
        tape::note_moments(taps, padding, &moments);
        let (mean, variance) = (scale.empty_like(), scale.empty_like());
        let factors = scale.gpu().empty([count, 4]);
        launch!(
            window_factors::launch,
            workgroups(count),
            [filters, moments, scale, shift] => [mean, variance, factors],
            bank.argument(),
            epsilon,
        );
        (factors, Statistics::new(mean.into_tensor(), variance.into_tensor()), Some(moments))
    };
    let (weight, bias) = (filters.empty_like(), scale.empty_like());
    let grid = invocations(weight.len());
    launch!(fold::launch, grid, [filters, factors] => [weight, bias], bank.argument());

    let pullback = move |upstream: &[Buffer], _: &[bool]| {
        let (of_filters, of_scale) = (filters.empty_like(), scale.empty_like());
        let from_batch = u32::from(moments.is_some());
        launch!(
            fold_gradients::launch,
            workgroups(count),
            [filters, moments.as_ref().unwrap_or(&factors), factors, upstream[0], upstream[1]]
                => [of_filters, of_scale],
            bank.argument(),
            from_batch,
        );
        vec![Some(of_filters), Some(of_scale), Some(upstream[1].clone())]
    };
    let mut outputs = connect(inputs.into(), vec![weight, bias], pullback);
    (outputs.take(), outputs.take(), statistics)
}

/// Entry `tap` of the windows' covariance times the filter at `start`. `moments` has the rows of
/// that covariance, and then the windows' mean.
#[cube]
fn covaried(filters: &[f32], moments: &[f32], start: usize, tap: usize, taps: usize) -> f32 {
    let mut sum = 0.0f32;
    for other in 0..taps {
        sum += moments[other * taps + tap] * filters[start + other];
    }
    sum
}

/// A workgroup makes one filter's statistics and factors.
#[cube(launch)]
fn window_factors(
    filters: &[f32],
    moments: &[f32],
    scale: &[f32],
    shift: &[f32],
    means: &mut [f32],
    variances: &mut [f32],
    factors: &mut [Quad],
    bank: &Bank,
    epsilon: f32,
) {
    let filter = workgroup();
    if filter >= bank.filters {
        terminate!();
    }
    let start = filter * bank.taps;
    let mut level = 0.0f32;
    let mut spread = 0.0f32;
    for tap in range_stepped(UNIT_POS as usize, bank.taps, UNITS) {
        level += filters[start + tap] * moments[bank.taps * bank.taps + tap];
        spread += filters[start + tap] * covaried(filters, moments, start, tap, bank.taps);
    }
    let mean = workgroup_sum(level);
    let rounded = workgroup_sum(spread);
    let variance = select(rounded < 0.0, 0.0f32, rounded);
    if UNIT_POS == 0 {
        means[filter] = mean;
        variances[filter] = variance;
        factors[filter] = factors_of(mean, variance, scale[filter], shift[filter], epsilon);
    }
}

#[cube(launch)]
fn fold(filters: &[f32], factors: &[Quad], weight: &mut [f32], bias: &mut [f32], bank: &Bank) {
    let filter = invocation() / bank.taps;
    if filter < bank.filters {
        weight[invocation()] = filters[invocation()] * gain_in(factors[filter]);
        if invocation() == filter * bank.taps {
            bias[filter] = normalised(0.0f32, factors[filter]);
        }
    }
}

/// A workgroup makes one filter's.
#[cube(launch)]
fn fold_gradients(
    filters: &[f32],
    moments: &[f32],
    all_factors: &[Quad],
    of_weight: &[f32],
    of_bias: &[f32],
    of_filters: &mut [f32],
    of_scale: &mut [f32],
    bank: &Bank,
    from_batch: u32,
) {
    let filter = workgroup();
    if filter >= bank.filters {
        terminate!();
    }
    let start = filter * bank.taps;
    let factors = all_factors[filter];
    let mut part = 0.0f32;
    for tap in range_stepped(UNIT_POS as usize, bank.taps, UNITS) {
        part += of_weight[start + tap] * filters[start + tap];
    }
    let of_gain = workgroup_sum(part) - of_bias[filter] * mean_in(factors);
    let precision = precision_in(factors);
    if UNIT_POS == 0 {
        of_scale[filter] = of_gain * precision;
    }
    for tap in range_stepped(UNIT_POS as usize, bank.taps, UNITS) {
        let mut pull = of_weight[start + tap];
        if from_batch == 1 {
            let spread = covaried(filters, moments, start, tap, bank.taps);
            pull -= of_bias[filter] * moments[bank.taps * bank.taps + tap];
            pull -= of_gain * precision * precision * spread;
        }
        of_filters[start + tap] = pull * gain_in(factors);
    }
}
