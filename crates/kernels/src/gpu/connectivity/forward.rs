//! The forward pass: filter, distances, median and entropy, mean over filters.

use burn::cubecl;
use cubecl::prelude::*;

use super::axes::*;
use super::median::select_rank;
use crate::gpu::{tiles::*, workgroup::*};

/// `h = ELU(weight ⋆ x + bias)`. A workgroup makes one tile of channels × samples.
#[cube(launch)]
pub(super) fn filter(x: &[f32], weight: &[f32], bias: &[f32], h: &mut [f32], axes: &Axes) {
    let unit = UNIT_POS as usize;
    let filter = CUBE_POS_Y as usize;
    let top = CUBE_POS_X as usize / tiles(axes.length) * TILE;
    let left = CUBE_POS_X as usize % tiles(axes.length) * TILE;

    let mut signal = Shared::<[f32]>::new_slice(comptime![TILE * WIDE]);
    let first_tap = filter * axes.taps;
    filter_tile(&mut signal, x, &own_trial(axes), top, left, weight, first_tap, axes.taps, false);

    let start = trial_and_filter(axes) * axes.channels * axes.length;
    let shift = bias[filter];
    for index in range_stepped(unit, TILE * TILE, UNITS) {
        let channel = top + index / TILE;
        let time = left + index % TILE;
        if channel < axes.channels && time < axes.length {
            let z = signal[index / TILE * WIDE + index % TILE] + shift;
            h[start + channel * axes.length + time] = select(z <= 0.0, z.exp() - 1.0, z);
        }
    }
}

/// Squared distances between channels. A workgroup makes one tile on or above the diagonal.
///
/// Summing squared differences costs one subtraction more than a Gram matrix and cannot cancel, so
/// it needs neither centring nor a clamp, and equal channels are at exactly zero.
#[cube(launch)]
pub(super) fn distances(h: &[f32], distances: &mut [f32], axes: &Axes) {
    // Tiles are numbered column by column: (0,0), (0,1), (1,1), (0,2), …
    let mut tile_row = CUBE_POS_X as usize;
    let mut tile_column = 0usize;
    while tile_row > tile_column {
        tile_column += 1;
        tile_row -= tile_column;
    }
    let top = tile_row * TILE;
    let left = tile_column * TILE;
    let row = UNIT_POS as usize / SIDE;
    let column = UNIT_POS as usize % SIDE;
    let activations = own_activations(axes);

    let mut lows = Shared::<[f32]>::new_slice(comptime![TILE * SQUARE]);
    let mut highs = Shared::<[f32]>::new_slice(comptime![TILE * SQUARE]);
    let mut sums = zeros(comptime![PATCH * PATCH]);
    for first in range_stepped(0usize, axes.length, TILE) {
        load_tile(&mut lows, h, &activations, top, first, SQUARE);
        load_tile(&mut highs, h, &activations, left, first, SQUARE);
        sync_cube();
        for time in 0..(axes.length - first).min(TILE) {
            let mut high = Array::<f32>::new(PATCH);
            #[unroll]
            for c in 0..PATCH {
                high[c] = highs[(column + c * SIDE) * SQUARE + time];
            }
            #[unroll]
            for r in 0..PATCH {
                let low = lows[(row + r * SIDE) * SQUARE + time];
                #[unroll]
                for c in 0..PATCH {
                    let difference = low - high[c];
                    sums[r * PATCH + c] += difference * difference;
                }
            }
        }
        sync_cube();
    }

    let first_pair = trial_and_filter(axes) * axes.pairs;
    #[unroll]
    for r in 0..PATCH {
        #[unroll]
        for c in 0..PATCH {
            let low = top + row + r * SIDE;
            let high = left + column + c * SIDE;
            if low < high && high < axes.channels {
                distances[first_pair + pair_index(low, high, axes.channels)] = sums[r * PATCH + c];
            }
        }
    }
}

/// For each trial and filter, the median distance and the sum of the kernel matrix's squares.
#[cube(launch)]
pub(super) fn summarise(
    distances: &[f32],
    log_bandwidth: &[f32],
    summary: &mut [f32],
    axes: &Axes,
    median_rank: u32,
) {
    let group = trial_and_filter(axes);
    let start = group * axes.pairs;
    let median = select_rank(distances, start, axes.pairs, median_rank);
    let scale = kernel_scale(median, log_bandwidth[0]);
    let mut squares = 0.0f32;
    for pair in range_stepped(UNIT_POS as usize, axes.pairs, UNITS) {
        let link = (-distances[start + pair] / scale).exp();
        squares += link * link;
    }
    let total = workgroup_sum(squares);
    if UNIT_POS == 0 {
        summary[2 * group] = median;
        summary[2 * group + 1] = f32::cast_from(axes.channels) + 2.0 * total;
    }
}

/// A trial's links and then its entropy, averaged over filters. A workgroup makes one trial's.
#[cube(launch)]
pub(super) fn average(
    distances: &[f32],
    summary: &[f32],
    log_bandwidth: &[f32],
    links: &mut [f32],
    entropy: &mut [f32],
    axes: &Axes,
) {
    let trial = CUBE_POS_Z as usize;
    let entries = f32::cast_from(axes.channels * axes.channels);
    for place in range_stepped(UNIT_POS as usize, axes.pairs + 1, UNITS) {
        let mut sum = 0.0f32;
        for filter in 0..axes.filters {
            let group = trial * axes.filters + filter;
            if place < axes.pairs {
                let scale = kernel_scale(summary[2 * group], log_bandwidth[0]);
                sum += (-distances[group * axes.pairs + place] / scale).exp();
            } else {
                sum -= (summary[2 * group + 1] / entries).ln();
            }
        }
        let mean = sum / f32::cast_from(axes.filters);
        if place < axes.pairs {
            links[trial * axes.pairs + place] = mean;
        } else {
            entropy[trial] = mean;
        }
    }
}
