//! The two matrix products of connectivity. Their factors have even strides, so they need fewer
//! instructions for each multiply-add than [`gemm`](crate::simd::gemm), with its tables.

#![allow(clippy::needless_range_loop, reason = "constant indices keep a tile in registers")]

use fearless_simd::prelude::*;

use crate::simd::buffer::LINE;
use crate::simd::math::{has_32_registers, load, prefetch, prefetch_next, read, splat, store};

/// Values of a filtered trial that the first-level cache holds while all tiles pass over them.
const CACHED: usize = 6 << 10;

/// Writes the upper triangle of hᵀh, and some entries below it. `gram` is `width` rows of `width`.
#[inline(always)]
pub(super) fn gram<S: Simd>(simd: S, h: &[f32], [channels, width]: [usize; 2], gram: &mut [f32]) {
    let (lanes, samples) = (S::f32s::LEN, h.len() / width);
    let block = samples.div_ceil(h.len().div_ceil(CACHED)).max(1) * width;
    for (number, rows) in h.chunks(block).enumerate() {
        // The next filter's activations go after these, in memory that has long been out of use.
        let ahead = rows.as_ptr().wrapping_add(h.len());
        let mut block = GramBlock { rows, width, gram, adds: number > 0, ahead, fetched: 0 };
        for first in (0..channels).step_by(lanes) {
            let (band, mut column) = (first..channels.min(first + lanes), first);
            while column < width {
                // A tile has no more rows than a band.
                column += match ((width - column) / lanes, lanes == 16) {
                    (1, true) => block.panel::<S, 8, 1>(simd, &band, column),
                    (2, true) => block.panel::<S, 8, 2>(simd, &band, column),
                    (3, true) => block.panel::<S, 8, 3>(simd, &band, column),
                    (4.., _) if has_32_registers::<S>() => {
                        block.panel::<S, 4, 4>(simd, &band, column)
                    }
                    (1, _) if lanes == 8 => block.panel::<S, 8, 1>(simd, &band, column),
                    (1, _) => block.panel::<S, 4, 1>(simd, &band, column),
                    (3 | 5.., _) if lanes == 8 => block.panel::<S, 4, 3>(simd, &band, column),
                    _ => block.panel::<S, 4, 2>(simd, &band, column),
                };
            }
        }
    }
}

struct GramBlock<'a> {
    rows: &'a [f32],
    width: usize,
    gram: &'a mut [f32],
    adds: bool,
    ahead: *const f32,
    fetched: usize,
}

impl GramBlock<'_> {
    /// Returns how many columns it covered.
    #[inline(always)]
    fn panel<S: Simd, const ROWS: usize, const WIDE: usize>(
        &mut self,
        simd: S,
        band: &std::ops::Range<usize>,
        column: usize,
    ) -> usize {
        let (lanes, width) = (S::f32s::LEN, self.width);
        for first in band.clone().step_by(ROWS) {
            assert!(first + ROWS <= width && column + WIDE * lanes <= width);
            let mut sums = [[splat(simd, 0.0); WIDE]; ROWS];
            let (left, right) = (self.rows[first..].as_ptr(), self.rows[column..].as_ptr());
            let count = self.rows.len() / width;
            let ahead = self.ahead.wrapping_add(self.fetched.min(self.rows.len()));
            self.fetched += LINE * count;
            for row in 0..count {
                prefetch(ahead.wrapping_add(LINE * row));
                // SAFETY: the row exists, and by the assertion both parts lie within it.
                unsafe {
                    add_products(
                        simd,
                        (left.add(row * width), 1),
                        right.add(row * width),
                        &mut sums,
                    )
                };
            }
            for i in 0..ROWS {
                for j in 0..WIDE {
                    let at = (first + i) * width + column + j * lanes;
                    let before =
                        if self.adds { load(simd, self.gram, at) } else { splat(simd, 0.0) };
                    store::<S>(sums[i][j] + before, self.gram, at);
                }
            }
        }
        WIDE * lanes
    }
}

/// Writes the gradient of the filtered trial before its ELU, and returns the sum of that. The
/// gradient after the ELU is `h · laplacian`.
#[inline(always)]
pub(super) fn back_to_filter<S: Simd>(
    simd: S,
    h: &[f32],
    laplacian: &[f32],
    [channels, width]: [usize; 2],
    gradient: &mut [f32],
) -> f32 {
    assert!(channels <= width && laplacian.len() >= channels * width);
    let lanes = S::f32s::LEN;
    let mut sum = splat(simd, 0.0);
    for first in (0..h.len() / width).step_by(12) {
        let mut rows = Rows { h, laplacian, channels, width, first, gradient, sum };
        let mut column = 0;
        while column < width {
            column += match ((width - column) / lanes, has_32_registers::<S>()) {
                (1, _) => rows.panel::<6, 1>(simd, column),
                (2, true) => rows.panel::<6, 2>(simd, column),
                (3, true) => rows.panel::<6, 3>(simd, column),
                (_, true) => rows.panel::<6, 4>(simd, column),
                (_, false) if lanes == 8 => rows.panel::<6, 2>(simd, column),
                (_, false) => rows.panel::<4, 2>(simd, column),
            };
        }
        sum = rows.sum;
    }
    sum.reduce_sum()
}

/// Up to twelve samples from `first` on, which every height of tile divides.
struct Rows<'a, S: Simd> {
    h: &'a [f32],
    laplacian: &'a [f32],
    channels: usize,
    width: usize,
    first: usize,
    gradient: &'a mut [f32],
    sum: S::f32s,
}

impl<S: Simd> Rows<'_, S> {
    /// Returns how many columns it covered.
    #[inline(always)]
    fn panel<const ROWS: usize, const WIDE: usize>(&mut self, simd: S, column: usize) -> usize {
        let (width, end) = (self.width, (self.first + 12).min(self.h.len() / self.width));
        assert!(column + WIDE * S::f32s::LEN <= width);
        let mut row = self.first;
        while row + ROWS <= end {
            self.tile::<ROWS, WIDE>(simd, row * width, column);
            row += ROWS;
        }
        for row in row..end {
            self.tile::<1, WIDE>(simd, row * width, column);
        }
        WIDE * S::f32s::LEN
    }

    #[inline(always)]
    fn tile<const ROWS: usize, const WIDE: usize>(&mut self, simd: S, start: usize, column: usize) {
        let width = self.width;
        let (left, right) =
            (self.h[start..start + ROWS * width].as_ptr(), self.laplacian[column..].as_ptr());
        let mut sums = [[splat(simd, 0.0); WIDE]; ROWS];
        for channel in 0..self.channels {
            // SAFETY: `left` has the tile's rows, and the callers assert that the Laplacian has a
            // row for each channel, with room for the tile's columns.
            unsafe {
                add_products(
                    simd,
                    (left.add(channel), width),
                    right.add(channel * width),
                    &mut sums,
                )
            };
        }
        for i in 0..ROWS {
            for j in 0..WIDE {
                let at = start + i * width + column + j * S::f32s::LEN;
                prefetch_next(self.h, at);
                let value = load(simd, self.h, at).min(0.0).mul_add(sums[i][j], sums[i][j]);
                self.sum += value;
                store::<S>(value, self.gradient, at);
            }
        }
    }
}

/// Adds the outer product of `ROWS` values, which lie a stride apart, and `WIDE` vectors.
///
/// # Safety
/// All of those must be readable.
#[inline(always)]
unsafe fn add_products<S: Simd, const ROWS: usize, const WIDE: usize>(
    simd: S,
    (left, stride): (*const f32, usize),
    right: *const f32,
    sums: &mut [[S::f32s; WIDE]; ROWS],
) {
    let mut row = [splat(simd, 0.0); WIDE];
    for j in 0..WIDE {
        // SAFETY: the caller's promise.
        row[j] = unsafe { read(simd, right.add(j * S::f32s::LEN)) };
    }
    for i in 0..ROWS {
        // SAFETY: the caller's promise.
        let factor = splat(simd, unsafe { *left.add(i * stride) });
        for j in 0..WIDE {
            sums[i][j] = factor.mul_add(row[j], sums[i][j]);
        }
    }
}
