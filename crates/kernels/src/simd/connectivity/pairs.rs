//! The connectivity operation's passes over one filtered trial or one list of channel pairs.
//! `docs/methods/networks.md` derives the gradients.

use fearless_simd::prelude::*;

use crate::connectivity::pair_count;
use crate::simd::{
    Buffer, Vectors,
    math::{exp_of_negative, load, splat, store},
};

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

    /// Squared distances from a Gram matrix's upper triangle, padded with zeros. `distances` has a
    /// vector to spare. Returns the channels' mean energy.
    #[inline(always)]
    pub fn distances<S: Simd>(
        self,
        simd: S,
        gram: &[f32],
        width: usize,
        distances: &mut [f32],
    ) -> f32 {
        // Whole vectors overrun each row, into what the next row then writes over.
        let (lanes, zero) = (S::f32s::LEN, splat(simd, 0.0));
        let mut energies = Buffer::zeros(width + lanes);
        (0..self.channels).for_each(|i| energies[i] = gram[i * width + i]);
        let mut first = 0;
        for i in 0..self.channels {
            for j in (i + 1..self.channels).step_by(lanes) {
                let sum = load(simd, &energies, j) + energies[i];
                let distance = load(simd, gram, i * width + j).mul_add(-2.0, sum);
                store::<S>(
                    distance.simd_lt(0.0).select(zero, distance),
                    distances,
                    first + j - i - 1,
                );
            }
            first += self.channels - 1 - i;
        }
        distances[self.count..].fill(0.0);
        energies.iter().sum::<f32>() / self.channels as f32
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

    /// The upper triangle of the matrix that takes a filtered sample to its gradient. The rest of
    /// `upper` is zero and stays so. It and `to_distances` each have a vector to spare.
    #[inline(always)]
    pub fn upper_laplacian<S: Simd>(
        self,
        simd: S,
        to_distances: &[f32],
        width: usize,
        upper: &mut [f32],
    ) {
        let (lanes, places) = (S::f32s::LEN, S::f32s::from_fn(simd, |lane| lane as f32));
        let mut first = 0;
        for i in 0..self.channels {
            for j in (i + 1..self.channels).step_by(lanes) {
                let entries = load(simd, to_distances, first + j - i - 1) * -2.0;
                let is_pair = places.simd_lt((self.channels - j) as f32);
                store::<S>(is_pair.select(entries, splat(simd, 0.0)), upper, i * width + j);
            }
            first += self.channels - 1 - i;
        }
    }

    /// Adds `upper` to its transpose in `matrix`, and makes each row sum to zero.
    #[inline(always)]
    pub fn complete_laplacian<S: Simd>(
        self,
        simd: S,
        upper: &[f32],
        width: usize,
        matrix: &mut [f32],
    ) {
        for column in (0..width).step_by(S::f32s::LEN) {
            let mut sums = splat(simd, 0.0);
            for at in (column..self.channels * width).step_by(width) {
                let entries = load(simd, upper, at) + load(simd, matrix, at);
                sums += entries;
                store::<S>(entries, matrix, at);
            }
            for (i, sum) in (column..self.channels).zip(sums.as_slice()) {
                matrix[i * width + i] = -sum;
            }
        }
    }
}
