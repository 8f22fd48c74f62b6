//! Tiles in workgroup memory, and filters along their rows.
//!
//! Each invocation keeps sixteen sums of a tile in registers: a [`PATCH`] × [`PATCH`] square in a
//! matrix product, a [`STRIP`] of a row in a filter.

use burn::cubecl;
use cubecl::prelude::*;

use super::workgroup::{SIDE, UNITS};

pub(super) const PATCH: usize = 4;
pub(super) const TILE: usize = SIDE * PATCH;
const STRIP: usize = TILE * TILE / UNITS;
/// The taps that one call of [`correlate`] applies.
const STRIDE: usize = 8;
/// Row length of a square tile; odd, so that a column falls in different memory banks.
pub(super) const SQUARE: usize = TILE + 1;
/// Row length of a tile that also holds the samples which [`TILE`] taps reach.
pub(super) const WIDE: usize = 2 * TILE + 1;

/// Where a matrix lies in a buffer.
#[derive(CubeType)]
pub(super) struct Matrix {
    pub start: usize,
    pub rows: usize,
    pub columns: usize,
    /// Values from one row to the next.
    pub stride: usize,
    /// Columns of zeros that are imagined before the first.
    pub before: usize,
}

#[cube]
impl Matrix {
    /// Without gaps or padding.
    pub(super) fn dense(start: usize, rows: usize, columns: usize) -> Matrix {
        Matrix { start, rows, columns, stride: columns, before: 0usize }
    }
}

#[cube]
pub(super) fn tiles(length: usize) -> usize {
    length.div_ceil(TILE)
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

/// Copies [`TILE`] rows of `pitch - 1` values, from (`top`, `left`) of the matrix. Beyond the
/// matrix the tile is zero.
#[cube]
pub(super) fn load_tile(
    tile: &mut Shared<[f32]>,
    source: &[f32],
    matrix: &Matrix,
    top: usize,
    left: usize,
    #[comptime] pitch: usize,
) {
    let width = comptime![pitch - 1];
    for index in range_stepped(UNIT_POS as usize, TILE * width, UNITS) {
        let row = top + index / width;
        let column = left + index % width;
        let mut value = 0.0f32;
        if row < matrix.rows && column >= matrix.before && column < matrix.before + matrix.columns {
            value = source[matrix.start + row * matrix.stride + column - matrix.before];
        }
        tile[index / width * pitch + index % width] = value;
    }
}

/// Fills the left half of a [`WIDE`] tile with the matrix's rows from (`top`, `left`) on, correlated
/// with the `count` taps at `first_tap` of `weight`, or with those taps `reversed`.
#[cube]
pub(super) fn filter_tile(
    tile: &mut Shared<[f32]>,
    source: &[f32],
    matrix: &Matrix,
    top: usize,
    left: usize,
    weight: &[f32],
    first_tap: usize,
    count: usize,
    reversed: bool,
) {
    let unit = UNIT_POS as usize;
    let mut taps = Shared::<[f32]>::new_slice(TILE);
    let mut sums = zeros(STRIP);
    for first in range_stepped(0usize, count, TILE) {
        sync_cube();
        load_tile(tile, source, matrix, top, left + first, WIDE);
        if unit < TILE {
            let place = first + unit;
            let mut tap = 0.0f32;
            if place < count {
                tap = weight[first_tap + select(reversed, count - 1 - place, place)];
            }
            taps[unit] = tap;
        }
        sync_cube();
        for tap in range_stepped(0usize, (count - first).min(TILE), STRIDE) {
            correlate(&mut sums, &taps, tap, &*tile, strip_start() + tap);
        }
    }
    // Through workgroup memory, so that neighbouring invocations can write neighbouring samples.
    share_strips(tile, &sums);
}

/// Writes one tile's share of the gradients of a filter's `count` taps to `shares`, from `to` on.
///
/// `square` holds the gradient of the filtered tile at (`top`, `left`), whose first `length` columns
/// count, and the matrix is the filter's input. `wide` is scratch.
#[cube]
pub(super) fn tap_gradients(
    square: &Shared<[f32]>,
    wide: &mut Shared<[f32]>,
    source: &[f32],
    matrix: &Matrix,
    top: usize,
    left: usize,
    length: usize,
    count: usize,
    shares: &mut [f32],
    to: usize,
) {
    let unit = UNIT_POS as usize;
    for first in range_stepped(0usize, count, TILE) {
        load_tile(wide, source, matrix, top, left + first, WIDE);
        sync_cube();
        // The roles swap: a row's gradients are the filter, and the sums run over the taps.
        let mut sums = zeros(STRIP);
        for time in range_stepped(0usize, length, STRIDE) {
            correlate(&mut sums, square, unit % TILE * SQUARE + time, &*wide, strip_start() + time);
        }
        share_strips(wide, &sums);
        if unit < TILE && first + unit < count {
            let mut sum = 0.0f32;
            for row in 0..TILE {
                sum += wide[row * WIDE + unit];
            }
            shares[to + first + unit] = sum;
        }
        sync_cube();
    }
}

/// Adds `Σ_j taps[first_tap + j] · signal[first_sample + i + j]` to `sums[i]`, for `i` below
/// [`STRIP`] and `j` below [`STRIDE`]: four products for each read of workgroup memory.
#[cube]
fn correlate(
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
fn strip_start() -> usize {
    UNIT_POS as usize % TILE * WIDE + UNIT_POS as usize / TILE * STRIP
}

/// Overwrites a [`WIDE`] tile with every invocation's strip, once all have finished reading it.
#[cube]
fn share_strips(tile: &mut Shared<[f32]>, sums: &Array<f32>) {
    sync_cube();
    #[unroll]
    for i in 0..STRIP {
        tile[strip_start() + i] = sums[i];
    }
    sync_cube();
}
