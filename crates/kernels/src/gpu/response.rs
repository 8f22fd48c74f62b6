//! Batch norm → activation → pooling → dropout in one pass, and the way back through them in two.

use burn::{Tensor, cubecl};
use cubecl::prelude::*;

use super::buffer::Buffer;
use super::dropout::{Mask, mask_factor};
use super::launch::{invocations, launch, sizes};
use super::norm::*;
use super::operation::{Input, connect};
use super::shares::add_up;
use super::workgroup::*;
use crate::response::POWER_RANGE;
use crate::{DropoutMask, Norm, Response, Statistics};

const LEAST_POWER: f32 = POWER_RANGE[0];
const MOST_POWER: f32 = POWER_RANGE[1];

/// A [`Response`] without its sizes. Each is compiled apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Kind {
    Identity,
    Relu,
    Average,
    Max,
    LogPower,
}

sizes! {
    Pooling, PoolingLaunch {
        /// Trials × maps.
        rows: usize,
        maps: usize,
        features: usize,
        samples: usize,
        pools: usize,
        width: usize,
        stride: usize,
    }
}

/// The maps after `norm`, `response` and `dropout`, and the statistics that were used.
///
/// `first_trial` is the place of these trials in their batch, which the mask depends on.
pub(super) fn normalise(
    x: Tensor<3>,
    norm: Norm,
    response: Response,
    dropout: Option<DropoutMask>,
    first_trial: usize,
) -> (Tensor<3>, Statistics) {
    let ([trials, maps, samples], [features]) = (x.dims(), norm.scale.dims());
    let (pools, (width, stride)) = (response.length(samples), response.width_and_stride());
    let pooling = Pooling { rows: trials * maps, maps, features, samples, pools, width, stride };
    let kind = match response {
        Response::Identity => Kind::Identity,
        Response::Relu => Kind::Relu,
        Response::EluAverage(_) => Kind::Average,
        Response::EluMax(_) => Kind::Max,
        Response::LogPower { .. } => Kind::LogPower,
    };
    let inputs = [Input::new(x), Input::new(norm.scale), Input::new(norm.shift)];
    let [x, scale, shift] = inputs.each_ref().map(|input| input.buffer.clone());

    // The batch's own mean and variance depend on every value; running ones on none.
    let feedback = if norm.running.is_none() { features as f32 / x.len() as f32 } else { 0.0 };
    let (factors, statistics) = match norm.running {
        Some(running) => (running_factors(&running, [&scale, &shift], norm.epsilon), running),
        None => batch_factors(&x, [&scale, &shift], norm.epsilon),
    };
    let (mask, keys) = match dropout {
        Some(mask) => Mask::of(mask, first_trial * maps * pools, &x.gpu()),
        None => (Mask::KEEP_ALL, factors.clone()),
    };
    let y = x.gpu().empty([trials, maps, pools]);
    launch!(
        activate_and_pool::launch,
        invocations(y.len()),
        [x, factors, keys] => [y],
        pooling.argument(),
        mask.argument(),
        kind,
    );

    let pullback = move |upstream: &[Buffer], _: &[bool]| {
        let shares = Shares::of(upstream[0].len(), trials, features);
        let (pulls, of_x) = (upstream[0].empty_like(), x.empty_like());
        let sums = x.gpu().empty([shares.shares, features, 2]);
        launch!(
            pool_gradients::launch,
            shares.grid(),
            [x, factors, keys, upstream[0]] => [pulls, sums],
            pooling.argument(),
            mask.argument(),
            shares.argument(),
            kind,
        );
        let (of_scale, of_shift) = add_up(&sums);
        launch!(
            sample_gradients::launch,
            invocations(x.len()),
            [x, factors, pulls, of_scale, of_shift] => [of_x],
            pooling.argument(),
            feedback,
            kind,
        );
        vec![Some(of_x), Some(of_scale), Some(of_shift)]
    };
    (connect(inputs.into(), vec![y], pullback).take(), statistics)
}

#[cube]
fn elu(z: f32) -> f32 {
    select(z < 0.0, z.exp() - 1.0, z)
}

#[cube]
fn elu_slope(z: f32) -> f32 {
    select(z < 0.0, z.exp(), 1.0f32)
}

/// The largest normalised value of the pool at `start`, and the first place that has it. NaN wins.
#[cube]
fn largest(x: &[f32], start: usize, width: usize, factors: Quad) -> (f32, usize) {
    let mut best = normalised(x[start], factors);
    let mut place = start;
    for other in start + 1..start + width {
        let z = normalised(x[other], factors);
        if z > best || z.is_nan() {
            best = z;
            place = other;
        }
    }
    (best, place)
}

/// An invocation makes one pool.
#[cube(launch)]
fn activate_and_pool(
    x: &[f32],
    all_factors: &[Quad],
    keys: &[u32],
    y: &mut [f32],
    pooling: &Pooling,
    mask: &Mask,
    #[comptime] kind: Kind,
) {
    let row = invocation() / pooling.pools;
    let pool = invocation() % pooling.pools;
    if row >= pooling.rows {
        terminate!();
    }
    let factors = all_factors[row % pooling.features];
    let start = row * pooling.samples + pool * pooling.stride;

    let mut value = 0.0f32;
    if comptime![kind == Kind::Identity] {
        value = normalised(x[start], factors);
    } else if comptime![kind == Kind::Relu] {
        let z = normalised(x[start], factors);
        value = select(z < 0.0, value, z);
    } else if comptime![kind == Kind::Max] {
        // ELU only rises, so the largest input gives the largest output.
        let (best, _place) = largest(x, start, pooling.width, factors);
        value = elu(best);
    } else {
        for place in start..start + pooling.width {
            let z = normalised(x[place], factors);
            if comptime![kind == Kind::Average] {
                value += elu(z);
            } else {
                value += z * z;
            }
        }
        value /= f32::cast_from(pooling.width);
    }
    if comptime![kind == Kind::LogPower] {
        // A clamp need not keep NaN.
        let raised = select(value < LEAST_POWER, LEAST_POWER, value);
        value = select(raised > MOST_POWER, MOST_POWER, raised).ln();
    }
    y[invocation()] = value * mask_factor(keys, mask, row, pool, pooling.maps, pooling.pools);
}

/// What a pool's pull is multiplied by to give the gradient of its normalised value `z`.
#[cube]
fn response_slope(z: f32, #[comptime] kind: Kind) -> f32 {
    if comptime![kind == Kind::Identity] {
        f32::new(1.0f32)
    } else if comptime![kind == Kind::Relu] {
        select(z > 0.0, 1.0f32, 0.0f32)
    } else if comptime![kind == Kind::LogPower] {
        z
    } else {
        elu_slope(z)
    }
}

/// Each pool's pull, which is the part of the gradient that its samples share, and one share of the
/// gradients of a feature's scale and shift.
#[cube(launch)]
fn pool_gradients(
    x: &[f32],
    all_factors: &[Quad],
    keys: &[u32],
    upstream: &[f32],
    pulls: &mut [f32],
    sums: &mut [f32],
    pooling: &Pooling,
    mask: &Mask,
    shares: &Shares,
    #[comptime] kind: Kind,
) {
    let (begin, end) = own_share(shares);
    if begin >= end {
        terminate!();
    }
    let factors = all_factors[workgroup() % pooling.features];
    let mut to_scale = 0.0f32;
    let mut to_shift = 0.0f32;
    for index in range_stepped(begin + UNIT_POS as usize, end, UNITS) {
        let own = own_place(index, shares);
        let row = own / pooling.pools;
        let pool = own % pooling.pools;
        let mut first = row * pooling.samples + pool * pooling.stride;
        let mut width = pooling.width;
        if comptime![kind == Kind::Max] {
            let (_best, place) = largest(x, first, width, factors);
            first = place;
            width = 1;
        }

        let mut slopes = 0.0f32;
        let mut moment = 0.0f32;
        let mut squares = 0.0f32;
        for place in first..first + width {
            let value = x[place];
            let z = normalised(value, factors);
            let slope = response_slope(z, kind);
            slopes += slope;
            moment += slope * (value - mean_in(factors));
            squares += z * z;
        }

        let mut pull =
            upstream[own] * mask_factor(keys, mask, row, pool, pooling.maps, pooling.pools);
        if comptime![kind == Kind::LogPower] {
            let power = squares / f32::cast_from(width);
            let clamped = power < LEAST_POWER || power > MOST_POWER;
            pull = select(clamped, 0.0f32, 2.0 * pull / squares);
        } else {
            pull /= f32::cast_from(width);
        }
        pulls[own] = pull;
        to_scale += pull * moment;
        to_shift += pull * slopes;
    }
    let of_scale = workgroup_sum(to_scale) * precision_in(factors);
    let of_shift = workgroup_sum(to_shift);
    if UNIT_POS == 0 {
        sums[2 * workgroup()] = of_scale;
        sums[2 * workgroup() + 1] = of_shift;
    }
}

/// An invocation makes one sample's gradient. `feedback` is its weight in the statistics.
#[cube(launch)]
fn sample_gradients(
    x: &[f32],
    all_factors: &[Quad],
    pulls: &[f32],
    of_scale: &[f32],
    of_shift: &[f32],
    of_x: &mut [f32],
    pooling: &Pooling,
    feedback: f32,
    #[comptime] kind: Kind,
) {
    let own = invocation();
    let row = own / pooling.samples;
    if row >= pooling.rows {
        terminate!();
    }
    let feature = row % pooling.features;
    let factors = all_factors[feature];

    // The pools that cover this sample. Past the last whole pool there are none.
    let after = own % pooling.samples / pooling.stride + 1;
    let overlap = pooling.width / pooling.stride;
    let mut pull = 0.0f32;
    for pool in after.max(overlap) - overlap..after.min(pooling.pools) {
        let mut share = pulls[row * pooling.pools + pool];
        if comptime![kind == Kind::Max] {
            let start = row * pooling.samples + pool * pooling.stride;
            let (_best, place) = largest(x, start, pooling.width, factors);
            share = select(place == own, share, 0.0f32);
        }
        pull += share;
    }

    let value = x[own];
    let direct = pull * response_slope(normalised(value, factors), kind);
    let standardised = (value - mean_in(factors)) * precision_in(factors);
    let through_statistics = feedback * (of_shift[feature] + standardised * of_scale[feature]);
    of_x[own] = (direct - through_statistics) * gain_in(factors);
}
