//! Selection without sorting.

use burn::cubecl;
use cubecl::prelude::*;

use crate::gpu::workgroup::UNITS;

const DIGIT_BITS: usize = 4;
const DIGITS: usize = 32 / DIGIT_BITS;
const BINS: usize = 1 << DIGIT_BITS;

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
