//! The connectivity operation's passes over one filtered trial or one list of channel pairs.
//! `docs/methods.md` derives the gradients.

use fearless_simd::prelude::*;

use super::{
    Vectors,
    math::{add_rows, elu, exp_of_negative, load, splat, store},
};
use crate::connectivity::pair_count;

/// The pairs i < j, row by row, in a list padded with at least one lane.
#[derive(Clone, Copy)]
pub(crate) struct Pairs {
    pub channels: usize,
    pub count: usize,
    pub width: usize,
}

impl Pairs {
    pub fn new(vectors: Vectors, channels: usize) -> Self {
        let count = pair_count(channels);
        Self { channels, count, width: vectors.row_width(count + 1) }
    }

    /// Writes `h` less each sample's mean over channels. Distances stay the same, and the Gram matrix
    /// no longer loses them under a signal that all channels share.
    #[inline(always)]
    pub fn centre<S: Simd>(self, simd: S, real_lanes: &[f32], h: &[f32], centred: &mut [f32]) {
        let (width, share) = (real_lanes.len(), (self.channels as f32).recip());
        for (row, centred) in h.chunks_exact(width).zip(centred.chunks_exact_mut(width)) {
            let vectors = row.chunks_exact(S::f32s::LEN);
            let mut sum = splat(simd, 0.0);
            for (vector, is_real) in vectors.clone().zip(real_lanes.chunks_exact(S::f32s::LEN)) {
                sum = load(simd, vector, 0).mul_add(load(simd, is_real, 0), sum);
            }
            let mean = sum.reduce_sum() * share;
            for (vector, target) in vectors.zip(centred.chunks_exact_mut(S::f32s::LEN)) {
                (load(simd, vector, 0) - mean).store_slice(target);
            }
        }
    }

    /// Squared distances from a Gram matrix's upper triangle, padded with zeros.
    #[inline(always)]
    pub fn distances(self, gram: &[f32], mut distances: &mut [f32]) {
        let width = gram.len() / self.channels;
        let energies: Vec<f32> = (0..self.channels).map(|i| gram[i * width + i]).collect();
        for (i, row) in gram.chunks_exact(width).enumerate() {
            let (these, rest) = distances.split_at_mut(self.channels - 1 - i);
            let others = energies[i + 1..].iter().zip(&row[i + 1..]);
            for (target, (energy, product)) in these.iter_mut().zip(others) {
                let distance = energies[i] + energy - 2.0 * product;
                *target = if distance < 0.0 { 0.0 } else { distance };
            }
            distances = rest;
        }
        distances.fill(0.0);
    }

    /// The squared entries of the whole kernel matrix, from their sum over the padded list.
    #[inline(always)]
    fn matrix_squares(self, over_list: f32) -> f32 {
        self.channels as f32 + 2.0 * (over_list - (self.width - self.count) as f32)
    }

    /// Adds `share` of the kernel to `links`, and returns the sum of the whole matrix's squares.
    #[inline(always)]
    pub fn add_kernel<S: Simd>(
        self,
        simd: S,
        distances: &[f32],
        scale: f32,
        share: f32,
        links: &mut [f32],
    ) -> f32 {
        let mut squares = splat(simd, 0.0);
        for at in (0..self.width).step_by(S::f32s::LEN) {
            let kernel = exp_of_negative(simd, load(simd, distances, at) * -scale.recip());
            squares += kernel * kernel;
            store::<S>(kernel.mul_add(share, load(simd, links, at)), links, at);
        }
        self.matrix_squares(squares.reduce_sum())
    }

    /// Writes the distances' gradient at a fixed scale, and returns the gradient of ln(scale).
    /// `upstream` holds the gradient of the mean links, and after them that of the mean entropy.
    #[inline(always)]
    pub fn kernel_gradient<S: Simd>(
        self,
        simd: S,
        distances: &[f32],
        scale: f32,
        share: f32,
        upstream: &[f32],
        gradient: &mut [f32],
    ) -> f32 {
        let mut squares = splat(simd, 0.0);
        for at in (0..self.width).step_by(S::f32s::LEN) {
            let kernel = exp_of_negative(simd, load(simd, distances, at) * -scale.recip());
            squares += kernel * kernel;
            store::<S>(kernel, gradient, at);
        }
        let from_entropy = -4.0 * upstream[self.count] / self.matrix_squares(squares.reduce_sum());
        let mut to_log_scale = splat(simd, 0.0);
        for at in (0..self.width).step_by(S::f32s::LEN) {
            let kernel = load(simd, gradient, at);
            let to_kernel = kernel.mul_add(from_entropy, load(simd, upstream, at));
            let to_distance = to_kernel * kernel * (-share / scale);
            to_log_scale -= to_distance * load(simd, distances, at);
            store::<S>(to_distance, gradient, at);
        }
        to_log_scale.reduce_sum()
    }

    /// The symmetric matrix that takes a filtered sample to its gradient. Padding stays zero.
    #[inline(always)]
    pub fn laplacian<S: Simd>(self, simd: S, to_distances: &[f32], matrix: &mut [f32]) {
        let width = matrix.len() / self.channels;
        let mut first = 0;
        for (i, row) in matrix.chunks_exact_mut(width).enumerate() {
            let these = &to_distances[first..first + self.channels - 1 - i];
            first += these.len();
            // Reading down a column is faster than writing down one.
            let mut pair = i;
            for (j, target) in row[..i].iter_mut().enumerate() {
                *target = -2.0 * to_distances[pair - 1];
                pair += self.channels - 2 - j;
            }
            row[i] = 0.0;
            for (target, gradient) in row[i + 1..].iter_mut().zip(these) {
                *target = -2.0 * gradient;
            }
        }
        let mut sums = vec![0.0; width];
        add_rows(simd, matrix, &mut sums);
        for i in 0..self.channels {
            matrix[i * width + i] = -sums[i];
        }
    }
}

#[inline(always)]
pub(crate) fn activate<S: Simd>(simd: S, values: &mut [f32]) {
    for vector in values.chunks_exact_mut(S::f32s::LEN) {
        elu(simd, S::f32s::from_slice(simd, vector)).store_slice(vector);
    }
}

/// Takes the gradient of h = ELU(z) to that of z, in place, and returns its sum.
#[inline(always)]
pub(crate) fn through_elu<S: Simd>(simd: S, h: &[f32], gradient: &mut [f32]) -> f32 {
    let mut sum = splat(simd, 0.0);
    for (h, gradient) in h.chunks_exact(S::f32s::LEN).zip(gradient.chunks_exact_mut(S::f32s::LEN)) {
        let slope = S::f32s::from_slice(simd, h).min(0.0) + 1.0;
        let value = S::f32s::from_slice(simd, gradient) * slope;
        sum += value;
        value.store_slice(gradient);
    }
    sum.reduce_sum()
}

/// Adds the sum of each row to its entry of `sums`.
#[inline(always)]
pub(crate) fn add_row_sums<S: Simd>(simd: S, rows: &[f32], sums: &mut [f32]) {
    for (row, sum) in rows.chunks_exact(rows.len() / sums.len()).zip(sums) {
        let mut total = splat(simd, 0.0);
        for vector in row.chunks_exact(S::f32s::LEN) {
            total += S::f32s::from_slice(simd, vector);
        }
        *sum += total.reduce_sum();
    }
}
