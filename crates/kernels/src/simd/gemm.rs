//! A matrix product whose left factor and result are addressed through tables of offsets.
//!
//! With maps contiguous in memory, a convolution, both of its gradients and a Gram matrix are all
//! this one product over different tables, and nothing has to be unfolded or transposed first.

use std::ops::Range;

use fearless_simd::{dispatch, prelude::*};

use super::{
    Vectors,
    buffer::LINE,
    math::{has_32_registers, prefetch, read, splat, write},
};

/// Rows and terms of one block: with these its operands stay in the second-level cache.
const BLOCK_ROWS: usize = 240;
const BLOCK_TERMS: usize = 256;

/// The left factor: entry (i, k) is `values[rows[i] + terms[k]]`.
#[derive(Clone, Copy)]
pub(crate) struct Gathered<'a> {
    pub values: &'a [f32],
    pub rows: &'a [usize],
    pub terms: &'a [usize],
}

/// The right factor: row k is `values[k * stride..][..width]`, in whole vectors.
#[derive(Clone, Copy)]
pub(crate) struct Dense<'a> {
    pub values: &'a [f32],
    pub stride: usize,
    pub width: usize,
}

impl<'a> Dense<'a> {
    pub fn new(values: &'a [f32], width: usize) -> Self {
        Self { values, stride: width, width }
    }
}

/// What the product is added to.
#[derive(Clone, Copy)]
pub(crate) enum Onto<'a> {
    Zero,
    /// The same row everywhere: a bias.
    Row(&'a [f32]),
    /// What the result holds already. Its rows may then overlap.
    Result,
}

/// `outer` runs of `inner` offsets; each pair is a count and a stride.
pub(crate) fn offsets(outer: (usize, usize), inner: (usize, usize)) -> Vec<usize> {
    let mut table = Vec::with_capacity(outer.0 * inner.0);
    for start in (0..outer.0).map(|run| run * outer.1) {
        table.extend((0..inner.0).map(|step| start + step * inner.1));
    }
    table
}

/// Offsets of `count` consecutive rows of `width` values.
pub(crate) fn rows(count: usize, width: usize) -> Vec<usize> {
    offsets((1, 0), (count, width))
}

/// Writes row i of `left · right` at `result[result_rows[i]..]`.
pub(crate) fn multiply(
    vectors: Vectors,
    left: Gathered<'_>,
    right: Dense<'_>,
    onto: Onto<'_>,
    result: &mut [f32],
    result_rows: &[usize],
) {
    let result_rows = &result_rows[..left.rows.len()];
    dispatch!(vectors.level(), simd => blocks(simd, left, right, onto, result, result_rows));
}

#[inline(always)]
fn last(offsets: &[usize]) -> usize {
    let mut last = 0;
    for &offset in offsets {
        last = last.max(offset);
    }
    last
}

#[inline(always)]
fn blocks<S: Simd>(
    simd: S,
    left: Gathered<'_>,
    right: Dense<'_>,
    onto: Onto<'_>,
    result: &mut [f32],
    result_rows: &[usize],
) {
    let (lanes, terms) = (S::f32s::LEN, left.terms.len());
    // The tiles check no bounds; these cover every access that they make.
    assert!(terms > 0 && right.width.is_multiple_of(lanes));
    assert!(last(left.rows) + last(left.terms) < left.values.len());
    assert!((terms - 1) * right.stride + right.width <= right.values.len());
    assert!(last(result_rows) + right.width <= result.len());
    if let Onto::Row(row) = onto {
        assert!(right.width <= row.len());
    }

    // A long sum, as in a weight gradient, is the large operand: then pass over it only once.
    let block_rows = if terms > left.rows.len() { left.rows.len().max(1) } else { BLOCK_ROWS };
    let block_terms = terms.div_ceil(terms.div_ceil(BLOCK_TERMS));
    for (rows, result_rows) in left.rows.chunks(block_rows).zip(result_rows.chunks(block_rows)) {
        for (block, terms) in left.terms.chunks(block_terms).enumerate() {
            // Blocks walk through the left factor along its long side. The first panel of each
            // fetches as much of what follows as the block itself covers.
            let walked = if left.terms.len() > left.rows.len() { terms } else { rows };
            let covered = walked[walked.len() - 1].saturating_sub(walked[0]);
            let end = rows[rows.len() - 1] + terms[terms.len() - 1];
            let mut column = 0;
            while column < right.width {
                let panel = Panel {
                    left: Gathered { values: left.values, rows, terms },
                    right: right.values[block * block_terms * right.stride + column..].as_ptr(),
                    stride: right.stride,
                    upcoming: end..end + if column == 0 { covered } else { 0 },
                    onto: match onto {
                        _ if block > 0 => Onto::Result,
                        Onto::Row(row) => Onto::Row(&row[column..]),
                        other => other,
                    },
                    result: result[column..].as_mut_ptr(),
                    result_rows,
                };
                // SAFETY: the assertions above, and no panel is wider than what is left of a row.
                column += lanes
                    * unsafe {
                        match ((right.width - column) / lanes, has_32_registers::<S>()) {
                            (1, _) => panel.run::<S, 8, 1>(simd),
                            (2 | 4, true) => panel.run::<S, 8, 2>(simd),
                            (_, true) => panel.run::<S, 8, 3>(simd),
                            (3, false) => panel.run::<S, 3, 3>(simd),
                            (_, false) => panel.run::<S, 4, 2>(simd),
                        }
                    };
            }
        }
    }
}

/// A few vectors' width of one block.
struct Panel<'a> {
    left: Gathered<'a>,
    right: *const f32,
    stride: usize,
    /// The part of the left factor to bring into cache meanwhile. It may run past the end.
    upcoming: Range<usize>,
    onto: Onto<'a>,
    result: *mut f32,
    result_rows: &'a [usize],
}

impl Panel<'_> {
    /// Works through the panel in tiles of `ROWS` rows by `WIDE` vectors, and returns `WIDE`.
    ///
    /// # Safety
    /// All offsets must lie inside their slices, with `WIDE` vectors of room in the right factor,
    /// the bias and the result.
    #[inline(always)]
    #[allow(clippy::needless_range_loop, reason = "constant indices keep the tile in registers")]
    unsafe fn run<S: Simd, const ROWS: usize, const WIDE: usize>(&self, simd: S) -> usize {
        let lanes = S::f32s::LEN;
        let zero = splat(simd, 0.0);
        let values = self.left.values.as_ptr();
        let mut ahead = values.wrapping_add(self.upcoming.start);
        let per_tile = self.upcoming.len().div_ceil(self.left.rows.len().div_ceil(ROWS));
        let per_term = per_tile.div_ceil(self.left.terms.len());
        for (rows, targets) in self.left.rows.chunks(ROWS).zip(self.result_rows.chunks(ROWS)) {
            // Fetching is best spread over the terms, but the widest tile's loop has no room for it.
            if WIDE == 3 {
                for _ in 0..per_tile.div_ceil(LINE) {
                    prefetch(ahead);
                    ahead = ahead.wrapping_add(LINE);
                }
            }
            // SAFETY: the caller's promise. A short last tile repeats its last row and drops it.
            unsafe {
                let mut starts = [values; ROWS];
                for i in 0..ROWS {
                    starts[i] = values.add(rows[i.min(rows.len() - 1)]);
                }
                let mut sums = [[zero; WIDE]; ROWS];
                for (at, &term) in self.left.terms.iter().enumerate() {
                    let right = self.right.add(at * self.stride);
                    if WIDE < 3 {
                        prefetch(ahead);
                        ahead = ahead.wrapping_add(per_term);
                    }
                    let mut row = [zero; WIDE];
                    for j in 0..WIDE {
                        row[j] = read(simd, right.add(j * lanes));
                    }
                    for i in 0..ROWS {
                        let factor = splat(simd, *starts[i].add(term));
                        for j in 0..WIDE {
                            sums[i][j] = factor.mul_add(row[j], sums[i][j]);
                        }
                    }
                }
                for i in 0..ROWS {
                    let Some(&target) = targets.get(i) else { continue };
                    let target = self.result.add(target);
                    let base = match self.onto {
                        Onto::Zero => ZEROS.as_ptr(),
                        Onto::Row(row) => row.as_ptr(),
                        Onto::Result => target.cast_const(),
                    };
                    for j in 0..WIDE {
                        let sum = sums[i][j] + read(simd, base.add(j * lanes));
                        write::<S>(sum, target.add(j * lanes));
                    }
                }
            }
        }
        WIDE
    }
}

/// As wide as the widest tile.
static ZEROS: [f32; 48] = [0.0; 48];
