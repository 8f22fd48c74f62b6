//! Correlation along time, with each lane on its own.

use fearless_simd::{dispatch, prelude::*};

use super::{
    Vectors,
    math::{read, splat, write},
};

/// `result[r][lane] = bias[lane] + Σₖ taps[k][lane] · signal[r + k][lane]`, where all four consist
/// of rows as long as `bias`, in whole vectors.
///
/// With a gradient as the taps, the result is the gradient of the taps.
pub(crate) fn correlate(
    vectors: Vectors,
    signal: &[f32],
    taps: &[f32],
    bias: &[f32],
    result: &mut [f32],
) {
    dispatch!(vectors.level(), simd => choose_tile(simd, signal, taps, bias, result));
}

#[inline(always)]
fn choose_tile<S: Simd>(simd: S, signal: &[f32], taps: &[f32], bias: &[f32], result: &mut [f32]) {
    let rows = result.len() / bias.len();
    let wasted = |tile: usize| if tile > rows { usize::MAX } else { rows.next_multiple_of(tile) };
    // A tile's sums and one block of taps fill the registers: 32 with AVX-512, else at least 16.
    if rows < 8 {
        tiles::<S, 1, 4>(simd, signal, taps, bias, result);
    } else if S::f32s::LEN < 16 {
        if wasted(10) <= wasted(8) + rows / 32 {
            tiles::<S, 10, 4>(simd, signal, taps, bias, result);
        } else {
            tiles::<S, 8, 4>(simd, signal, taps, bias, result);
        }
    } else if wasted(16) <= wasted(10).min(wasted(8)) {
        tiles::<S, 16, 8>(simd, signal, taps, bias, result);
    } else if wasted(10) <= wasted(8) {
        tiles::<S, 10, 8>(simd, signal, taps, bias, result);
    } else {
        tiles::<S, 8, 8>(simd, signal, taps, bias, result);
    }
}

#[inline(always)]
fn tiles<S: Simd, const ROWS: usize, const BLOCK: usize>(
    simd: S,
    signal: &[f32],
    taps: &[f32],
    bias: &[f32],
    result: &mut [f32],
) {
    let width = bias.len();
    let (rows, length) = (result.len() / width, taps.len() / width);
    assert!(width.is_multiple_of(S::f32s::LEN) && rows >= ROWS && length > 0);
    assert!((rows + length - 1) * width <= signal.len());
    for first in (0..rows).step_by(ROWS) {
        // The last tile overlaps the one before it, rather than being short.
        let first = first.min(rows - ROWS);
        for column in (0..width).step_by(S::f32s::LEN) {
            // SAFETY: by the assertions, result rows `first..first + ROWS`, tap rows `..length` and
            // the signal rows under them exist, each with a whole vector at `column`.
            unsafe {
                let signal = signal.as_ptr().add(first * width + column);
                let taps = taps.as_ptr().add(column);
                let mut sums = [read(simd, bias.as_ptr().add(column)); ROWS];
                let mut at = 0;
                for _ in 0..length / BLOCK {
                    slide::<S, ROWS, BLOCK>(simd, signal.add(at), taps.add(at), width, &mut sums);
                    at += BLOCK * width;
                }
                for _ in 0..length % BLOCK {
                    slide::<S, ROWS, 1>(simd, signal.add(at), taps.add(at), width, &mut sums);
                    at += width;
                }
                for (row, sum) in sums.into_iter().enumerate() {
                    write::<S>(sum, result.as_mut_ptr().add((first + row) * width + column));
                }
            }
        }
    }
}

/// Adds `BLOCK` taps' products to `sums`, loading each signal row once for all taps that meet it.
///
/// # Safety
/// `BLOCK` vectors must be readable at `taps` and `ROWS + BLOCK - 1` at `signal`, `width` apart.
#[inline(always)]
#[allow(clippy::needless_range_loop, reason = "constant indices keep the tile in registers")]
unsafe fn slide<S: Simd, const ROWS: usize, const BLOCK: usize>(
    simd: S,
    signal: *const f32,
    taps: *const f32,
    width: usize,
    sums: &mut [S::f32s; ROWS],
) {
    const { assert!(ROWS + BLOCK <= 24) };
    let mut weights = [splat(simd, 0.0); BLOCK];
    for tap in 0..BLOCK {
        // SAFETY: the caller's promise.
        weights[tap] = unsafe { read(simd, taps.add(tap * width)) };
    }
    // Written out, as the compiler finds this loop too long to unroll.
    macro_rules! rows {
        ($($row:literal)*) => {$(
            let row: usize = $row;
            if row + 1 < ROWS + BLOCK {
                // SAFETY: the caller's promise.
                let sample = unsafe { read(simd, signal.add(row * width)) };
                for tap in 0..BLOCK {
                    if let Some(sum) = sums.get_mut(row.wrapping_sub(tap)) {
                        *sum = sample.mul_add(weights[tap], *sum);
                    }
                }
            }
        )*};
    }
    rows!(0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19 20 21 22);
}
