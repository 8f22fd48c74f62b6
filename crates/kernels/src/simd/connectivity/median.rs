//! Selects one order statistic by counting, which vectorises where partitioning does not.

use fearless_simd::prelude::*;

use crate::simd::math::splat;

/// The value at index `rank` of `values` sorted upwards, or NaN if they are not all finite.
/// `values` fills whole vectors and has no negative entry.
#[inline(always)]
pub(crate) fn select<S: Simd>(simd: S, values: &[f32], rank: usize) -> f32 {
    let (mut sum, mut largest) = (splat(simd, 0.0), splat(simd, 0.0));
    for vector in values.chunks_exact(S::f32s::LEN) {
        let vector = S::f32s::from_slice(simd, vector);
        sum += vector;
        largest = largest.max(vector);
    }
    let mean = sum.reduce_sum() / values.len() as f32;
    if !mean.is_finite() {
        return f32::NAN;
    }

    // Floats that are not negative sort like their bits. The answer stays in `low..=high`.
    let (mut low, mut high) = (0, largest.reduce_max().abs().to_bits());
    // How many values lie below that range, and how many up to its end.
    let (mut below, mut within) = (0, values.len());
    let mut probe = (mean * 0.9).to_bits().min(high.saturating_sub(1));
    for round in 1.. {
        if low >= high || within == rank + 1 {
            break;
        }
        let count = count_up_to(simd, values, f32::from_bits(probe));
        if count <= rank {
            (low, below) = (probe + 1, count);
        } else {
            (high, within) = (probe, count);
        }
        // Interpolating takes few rounds on smooth data, and halving bounds them on any.
        let [least, most] = [low, high].map(f32::from_bits);
        let share = (rank + 1 - below) as f32 / (within + 1 - below) as f32;
        let guess = if round % 4 == 0 {
            low.midpoint(high)
        } else {
            (least + share * (most - least)).to_bits()
        };
        probe = guess.min(high.saturating_sub(1)).max(low);
    }

    let mut best = splat(simd, 0.0);
    for vector in values.chunks_exact(S::f32s::LEN) {
        let vector = S::f32s::from_slice(simd, vector);
        best = best.max(vector.simd_le(f32::from_bits(high)).select(vector, splat(simd, 0.0)));
    }
    best.reduce_max()
}

/// The first place of `value` among `values`, which fill whole vectors.
#[inline(always)]
pub(crate) fn position<S: Simd>(simd: S, values: &[f32], value: f32) -> Option<usize> {
    for (at, vector) in values.chunks_exact(S::f32s::LEN).enumerate() {
        let equal = S::f32s::from_slice(simd, vector).simd_eq(value).to_bitmask();
        if equal != 0 {
            return Some(at * S::f32s::LEN + equal.trailing_zeros() as usize);
        }
    }
    None
}

#[inline(always)]
fn count_up_to<S: Simd>(simd: S, values: &[f32], limit: f32) -> usize {
    let mut counts = S::u32s::splat(simd, 0);
    for vector in values.chunks_exact(S::f32s::LEN) {
        counts += S::f32s::from_slice(simd, vector)
            .simd_le(limit)
            .select(S::u32s::splat(simd, 1), S::u32s::splat(simd, 0));
    }
    counts.reduce_sum() as usize
}

#[cfg(test)]
mod tests {
    use fearless_simd::dispatch;
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::Vectors;

    #[test]
    fn agrees_with_sorting_at_every_rank_with_ties_and_zeros() {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        for distinct in [1, 2, 5, 1000] {
            let draw = |_| (random.random_range(0..distinct) as f32).powi(3) * 1e-3;
            let values: Vec<f32> = (0..48).map(draw).collect();
            let mut sorted = values.clone();
            sorted.sort_by(f32::total_cmp);
            for vectors in Vectors::available() {
                for (rank, &expected) in sorted.iter().enumerate() {
                    let found = dispatch!(vectors.level(), simd => select(simd, &values, rank));
                    assert_eq!(found, expected, "{vectors}, rank {rank}");
                    let place = dispatch!(vectors.level(), simd => position(simd, &values, found));
                    assert_eq!(place, values.iter().position(|&value| value == found));
                }
            }
        }
    }
}
