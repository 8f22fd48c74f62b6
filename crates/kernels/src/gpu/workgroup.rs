//! What the kernels share: their sizes, tiles in workgroup memory, sums and selection.
//!
//! Every kernel runs [`UNITS`] invocations in a workgroup. Each keeps sixteen sums of a tile in
//! registers: a [`PATCH`] × [`PATCH`] square in a matrix product, a [`STRIP`] of a row in a filter.

use std::f32::consts::LN_10;

use burn::cubecl;
use cubecl::prelude::*;

use crate::connectivity::LEAST_MEDIAN;

pub(super) const SIDE: usize = 8;
pub(super) const UNITS: usize = SIDE * SIDE;
pub(super) const PATCH: usize = 4;
pub(super) const TILE: usize = SIDE * PATCH;
pub(super) const STRIP: usize = TILE * TILE / UNITS;
/// The taps that one call of [`correlate`] applies.
pub(super) const STRIDE: usize = 8;
/// Row length of a square tile; odd, so that a column falls in different memory banks.
pub(super) const SQUARE: usize = TILE + 1;
/// Row length of a tile that also holds the samples which [`TILE`] taps reach.
pub(super) const WIDE: usize = 2 * TILE + 1;

const DIGIT_BITS: usize = 4;
const DIGITS: usize = 32 / DIGIT_BITS;
const BINS: usize = 1 << DIGIT_BITS;

/// The lengths of the axes. They are run-time values, so one compiled kernel serves every shape.
#[derive(CubeLaunch, CubeType)]
pub(super) struct Axes {
    pub channels: usize,
    pub samples: usize,
    pub filters: usize,
    pub taps: usize,
    /// Samples after filtering.
    pub length: usize,
    pub pairs: usize,
}

/// The number of this workgroup's trial and filter, in a grid of (any, filters, trials).
#[cube]
pub(super) fn trial_and_filter(axes: &Axes) -> usize {
    CUBE_POS_Z as usize * axes.filters + CUBE_POS_Y as usize
}

#[cube]
pub(super) fn tiles(length: usize) -> usize {
    length.div_ceil(TILE)
}

/// The place of the pair `low < high` in the row-by-row order.
#[cube]
pub(super) fn pair_index(low: usize, high: usize, channels: usize) -> usize {
    low * (2 * channels - low - 1) / 2 + high - low - 1
}

/// The larger of the median and its floor. NaN stays NaN, which `max` does not promise.
#[cube]
pub(super) fn floored(median: f32) -> f32 {
    select(median <= LEAST_MEDIAN, LEAST_MEDIAN, median)
}

/// The denominator of the Gaussian kernel's exponent.
#[cube]
pub(super) fn kernel_scale(median: f32, log_bandwidth: f32) -> f32 {
    2.0 * (log_bandwidth * LN_10).exp() * floored(median)
}

#[cube]
pub(super) fn zeros(#[comptime] length: usize) -> Array<f32> {
    let mut values = Array::<f32>::new(length);
    #[unroll]
    for index in 0..length {
        values[index] = 0.0;
    }
    values
}

/// Copies [`TILE`] rows of `pitch - 1` values, from (`top`, `left`) of the `rows` × `columns`
/// matrix at `start`. Beyond the matrix the tile is zero.
#[cube]
#[allow(clippy::too_many_arguments)]
pub(super) fn load_tile(
    tile: &mut Shared<[f32]>,
    source: &[f32],
    start: usize,
    rows: usize,
    columns: usize,
    top: usize,
    left: usize,
    #[comptime] pitch: usize,
) {
    let width = comptime![pitch - 1];
    for index in range_stepped(UNIT_POS as usize, TILE * width, UNITS) {
        let row = index / width;
        let column = index % width;
        let mut value = 0.0f32;
        if top + row < rows && left + column < columns {
            value = source[start + (top + row) * columns + left + column];
        }
        tile[row * pitch + column] = value;
    }
}

/// Adds `Σ_j taps[first_tap + j] · signal[first_sample + i + j]` to `sums[i]`, for `i` below
/// [`STRIP`] and `j` below [`STRIDE`]: four products for each read of workgroup memory.
#[cube]
pub(super) fn correlate(
    sums: &mut Array<f32>,
    taps: &Shared<[f32]>,
    first_tap: usize,
    signal: &Shared<[f32]>,
    first_sample: usize,
) {
    let mut window = Array::<f32>::new(comptime![STRIP + STRIDE - 1]);
    #[unroll]
    for i in 0..comptime![STRIP + STRIDE - 1] {
        window[i] = signal[first_sample + i];
    }
    #[unroll]
    for j in 0..STRIDE {
        let tap = taps[first_tap + j];
        #[unroll]
        for i in 0..STRIP {
            sums[i] += tap * window[i + j];
        }
    }
}

/// Where this invocation's strip starts in a [`WIDE`] tile.
#[cube]
pub(super) fn strip_start() -> usize {
    UNIT_POS as usize % TILE * WIDE + UNIT_POS as usize / TILE * STRIP
}

/// Overwrites a [`WIDE`] tile with every invocation's strip, once all have finished reading it.
#[cube]
pub(super) fn share_strips(tile: &mut Shared<[f32]>, sums: &Array<f32>) {
    sync_cube();
    #[unroll]
    for i in 0..STRIP {
        tile[strip_start() + i] = sums[i];
    }
    sync_cube();
}

/// The sum of every invocation's `value`, in a fixed order. All of them must call it.
#[cube]
pub(super) fn workgroup_sum(value: f32) -> f32 {
    let unit = UNIT_POS as usize;
    let mut parts = Shared::<[f32]>::new_slice(comptime![UNITS + SIDE]);
    parts[unit] = value;
    sync_cube();
    if unit < SIDE {
        let mut column = 0.0f32;
        #[unroll]
        for row in 0..SIDE {
            column += parts[row * SIDE + unit];
        }
        parts[UNITS + unit] = column;
    }
    sync_cube();
    let mut sum = 0.0f32;
    #[unroll]
    for column in 0..SIDE {
        sum += parts[UNITS + column];
    }
    sum
}

/// The value that would be at `rank` if the `count` values at `start` were sorted. They must not be
/// negative; NaN counts as largest. All invocations must call it.
///
/// Such floats order as their bits do, so the answer is found a digit at a time, each from a
/// histogram of the values that share the digits found so far.
#[cube]
pub(super) fn select_rank(values: &[f32], start: usize, count: usize, rank: u32) -> f32 {
    let histograms = Shared::<[Atomic<u32>]>::new_slice(comptime![DIGITS * BINS]);
    for bin in range_stepped(UNIT_POS as usize, DIGITS * BINS, UNITS) {
        histograms[bin].store(0u32);
    }
    sync_cube();

    let mut prefix = 0u32;
    let mut to_skip = rank;
    for digit in 0..DIGITS {
        let shift = ((DIGITS - 1 - digit) * DIGIT_BITS) as u32;
        for index in range_stepped(UNIT_POS as usize, count, UNITS) {
            let leading = u32::reinterpret(values[start + index]) >> shift;
            if leading / BINS as u32 == prefix {
                histograms[digit * BINS + leading as usize % BINS].fetch_add(1u32);
            }
        }
        sync_cube();

        prefix *= BINS as u32;
        let mut seen = 0u32;
        let mut skipped = 0u32;
        #[unroll]
        for bin in 0..BINS {
            seen += histograms[digit * BINS + bin].load();
            if seen <= to_skip {
                skipped = seen;
                prefix += 1;
            }
        }
        to_skip -= skipped;
    }
    f32::reinterpret(prefix)
}
