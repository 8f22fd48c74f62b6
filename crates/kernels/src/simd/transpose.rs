//! Exchanges the rows and columns of a matrix, a square of vectors at a time.

use fearless_simd::{dispatch, prelude::*};

use super::{
    Vectors,
    math::{load, splat, store},
};

/// `to[to_rows[j] + i] = from[from_rows[i] + j]`, for every row i of one and j of the other.
pub(crate) fn transpose(
    vectors: Vectors,
    (from, from_rows): (&[f32], &[usize]),
    (to, to_rows): (&mut [f32], &[usize]),
) {
    if from_rows.len().min(to_rows.len()) >= vectors.row_width(1) {
        return dispatch!(vectors.level(), simd => squares(simd, from, from_rows, to, to_rows));
    }
    if from_rows.len() < to_rows.len() {
        for (i, &row) in from_rows.iter().enumerate() {
            for (&value, &target) in from[row..][..to_rows.len()].iter().zip(to_rows) {
                to[target + i] = value;
            }
        }
    } else {
        for (j, &target) in to_rows.iter().enumerate() {
            for (value, &row) in to[target..][..from_rows.len()].iter_mut().zip(from_rows) {
                *value = from[row + j];
            }
        }
    }
}

#[inline(always)]
#[allow(clippy::needless_range_loop, reason = "constant indices keep the square in registers")]
fn squares<S: Simd>(simd: S, from: &[f32], from_rows: &[usize], to: &mut [f32], to_rows: &[usize]) {
    let lanes = S::f32s::LEN;
    for i in (0..from_rows.len()).step_by(lanes) {
        // The last square overlaps the one before it, rather than being short.
        let i = i.min(from_rows.len() - lanes);
        for j in (0..to_rows.len()).step_by(lanes) {
            let j = j.min(to_rows.len() - lanes);
            let (sources, targets) = (&from_rows[i..i + lanes], &to_rows[j..j + lanes]);
            let mut square = [splat(simd, 0.0); 16];
            for row in 0..lanes {
                square[row] = load(simd, from, sources[row] + j);
            }
            // As many perfect shuffles as a lane's number has bits.
            for _ in 0..lanes.ilog2() {
                let before = square;
                for row in 0..lanes / 2 {
                    (square[2 * row], square[2 * row + 1]) =
                        before[row].interleave(before[row + lanes / 2]);
                }
            }
            for row in 0..lanes {
                store::<S>(square[row], to, targets[row] + i);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::{super::gemm::rows, *};

    #[test]
    fn every_value_moves_to_its_place_and_the_padding_is_left_alone() {
        let sizes = [(1, 1), (3, 40), (40, 3), (16, 16), (17, 35), (50, 21)];
        for (vectors, (down, across)) in
            Vectors::available().into_iter().flat_map(|set| sizes.map(|size| (set, size)))
        {
            let from: Vec<f32> = (0..down * across).map(|at| at as f32).collect();
            let mut to = vec![-1.0; across * (down + 1)];
            transpose(vectors, (&from, &rows(down, across)), (&mut to, &rows(across, down + 1)));
            for (j, row) in to.chunks(down + 1).enumerate() {
                let expected = (0..down).map(|i| from[i * across + j]).chain([-1.0]);
                assert!(row.iter().copied().eq(expected), "{vectors}: {down} by {across}");
            }
        }
    }
}
