//! The backward pass: to the distances, through the filters, and the sum over trials.

use std::f32::consts::LN_10;

use burn::cubecl;
use cubecl::prelude::*;

use super::axes::*;
use crate::connectivity::LEAST_MEDIAN;
use crate::gpu::{tiles::*, workgroup::*};

/// For each trial and filter, the gradient of every distance and then of the log bandwidth.
#[cube(launch)]
pub(super) fn distance_gradients(
    of_links: &[f32],
    of_entropy: &[f32],
    distances: &[f32],
    summary: &[f32],
    log_bandwidth: &[f32],
    gradients: &mut [f32],
    axes: &Axes,
) {
    let group = trial_and_filter(axes);
    let start = group * axes.pairs;
    let from = CUBE_POS_Z as usize * axes.pairs;
    let to = group * (axes.pairs + 1);
    let median = summary[2 * group];
    let scale = kernel_scale(median, log_bandwidth[0]);
    let share = select(median <= LEAST_MEDIAN, 0.0f32, 1.0f32 / f32::cast_from(axes.filters));
    let through_entropy = -4.0f32 * of_entropy[CUBE_POS_Z as usize] / summary[2 * group + 1];

    // Of the pairs that tie at the median, the first takes its gradient.
    let median_pair = Shared::<[Atomic<u32>]>::new_slice(1usize);
    if UNIT_POS == 0 {
        median_pair[0].store(axes.pairs as u32);
    }
    sync_cube();

    let mut part = 0.0f32;
    for pair in range_stepped(UNIT_POS as usize, axes.pairs, UNITS) {
        let distance = distances[start + pair];
        let link = (-distance / scale).exp();
        let pull = share * (of_links[from + pair] + through_entropy * link) * link / scale;
        gradients[to + pair] = -pull;
        part += pull * distance;
        if distance == median {
            median_pair[0].fetch_min(pair as u32);
        }
    }
    let through_scale = workgroup_sum(part);

    // The invocation that wrote the median's entry amends it, so no barrier on storage is needed.
    let pair = median_pair[0].load() as usize;
    if pair < axes.pairs && pair % UNITS == UNIT_POS as usize {
        gradients[to + pair] += through_scale / floored(median);
    }
    if UNIT_POS == 0 {
        gradients[to + axes.pairs] = LN_10 * through_scale;
    }
}

/// One tile's share of the gradients of a filter's taps and then of its bias.
///
/// The gradient of the activations is as large as they are, and never leaves workgroup memory.
#[cube(launch)]
pub(super) fn filter_gradients(
    x: &[f32],
    h: &[f32],
    distance_gradients: &[f32],
    shares: &mut [f32],
    axes: &Axes,
) {
    let unit = UNIT_POS as usize;
    let top = CUBE_POS_X as usize / tiles(axes.length) * TILE;
    let left = CUBE_POS_X as usize % tiles(axes.length) * TILE;
    let tile = trial_and_filter(axes) * CUBE_COUNT_X as usize + CUBE_POS_X as usize;
    let to = tile * (axes.taps + 1);

    let mut square = Shared::<[f32]>::new_slice(comptime![TILE * SQUARE]);
    let mut wide = Shared::<[f32]>::new_slice(comptime![TILE * WIDE]);

    let part = before_elu(&mut square, &mut wide, h, distance_gradients, top, left, axes);
    let bias_share = workgroup_sum(part);
    if unit == 0 {
        shares[to + axes.taps] = bias_share;
    }

    let length = (axes.length - left).min(TILE);
    tap_gradients(
        &square,
        &mut wide,
        x,
        &own_trial(axes),
        top,
        left,
        length,
        axes.taps,
        shares,
        to,
    );
}

/// Fills `square` with the gradient before the ELU of the tile at (`top`, `left`), and returns the
/// sum of this invocation's part. `others` is scratch.
#[cube]
fn before_elu(
    square: &mut Shared<[f32]>,
    others: &mut Shared<[f32]>,
    h: &[f32],
    distance_gradients: &[f32],
    top: usize,
    left: usize,
    axes: &Axes,
) -> f32 {
    let row = UNIT_POS as usize / SIDE;
    let column = UNIT_POS as usize % SIDE;
    let start = trial_and_filter(axes) * axes.channels * axes.length;

    let mut own = zeros(comptime![PATCH * PATCH]);
    #[unroll]
    for place in 0..comptime![PATCH * PATCH] {
        let channel = top + row + place / PATCH * SIDE;
        let time = left + column + place % PATCH * SIDE;
        if channel < axes.channels && time < axes.length {
            own[place] = h[start + channel * axes.length + time];
        }
    }

    // Beyond the last channel the weights are zero and beyond the last sample the differences are,
    // so the tile's padding comes out as zero.
    let mut sums = zeros(comptime![PATCH * PATCH]);
    for first in range_stepped(0usize, axes.channels, TILE) {
        load_symmetric(square, distance_gradients, top, first, axes);
        load_tile(others, h, &own_activations(axes), first, left, SQUARE);
        sync_cube();
        for channel in 0..(axes.channels - first).min(TILE) {
            let mut other = Array::<f32>::new(PATCH);
            #[unroll]
            for c in 0..PATCH {
                other[c] = others[channel * SQUARE + column + c * SIDE];
            }
            #[unroll]
            for r in 0..PATCH {
                let weight = square[(row + r * SIDE) * SQUARE + channel];
                #[unroll]
                for c in 0..PATCH {
                    sums[r * PATCH + c] += weight * (own[r * PATCH + c] - other[c]);
                }
            }
        }
        sync_cube();
    }

    let mut part = 0.0f32;
    #[unroll]
    for place in 0..comptime![PATCH * PATCH] {
        let slope = select(own[place] <= 0.0, own[place] + 1.0, 1.0f32);
        let gradient = 2.0 * sums[place] * slope;
        square[(row + place / PATCH * SIDE) * SQUARE + column + place % PATCH * SIDE] = gradient;
        part += gradient;
    }
    part
}

/// Copies the tile at (`top`, `left`) of the symmetric matrix of the distances' gradients.
#[cube]
fn load_symmetric(
    tile: &mut Shared<[f32]>,
    distance_gradients: &[f32],
    top: usize,
    left: usize,
    axes: &Axes,
) {
    let start = trial_and_filter(axes) * (axes.pairs + 1);
    for index in range_stepped(UNIT_POS as usize, TILE * TILE, UNITS) {
        let low = (top + index / TILE).min(left + index % TILE);
        let high = (top + index / TILE).max(left + index % TILE);
        let mut value = 0.0f32;
        if low < high && high < axes.channels {
            value = distance_gradients[start + pair_index(low, high, axes.channels)];
        }
        tile[index / TILE * SQUARE + index % TILE] = value;
    }
}

/// Adds up the shares. A workgroup makes one value, in a grid of (taps + 2, filters).
#[cube(launch)]
pub(super) fn totals(
    shares: &[f32],
    distance_gradients: &[f32],
    weight: &mut [f32],
    bias: &mut [f32],
    log_bandwidth: &mut [f32],
    axes: &Axes,
) {
    let place = CUBE_POS_X as usize;
    let filter = CUBE_POS_Y as usize;
    let per_filter = tiles(axes.channels) * tiles(axes.length);
    let mut part = 0.0f32;
    if place <= axes.taps {
        for index in range_stepped(UNIT_POS as usize, axes.trials * per_filter, UNITS) {
            let group = index / per_filter * axes.filters + filter;
            part += shares[(group * per_filter + index % per_filter) * (axes.taps + 1) + place];
        }
    } else if filter == 0 {
        for group in range_stepped(UNIT_POS as usize, axes.trials * axes.filters, UNITS) {
            part += distance_gradients[group * (axes.pairs + 1) + axes.pairs];
        }
    }
    let total = workgroup_sum(part);
    if UNIT_POS == 0 {
        if place < axes.taps {
            weight[filter * axes.taps + place] = total;
        } else if place == axes.taps {
            bias[filter] = total;
        } else if filter == 0 {
            log_bandwidth[0] = total;
        }
    }
}
