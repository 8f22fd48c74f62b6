//! Connectivity with a channel in each lane, where distances and their gradient are matrix products.

use std::{f32::consts::LN_10, ops::Range};

use fearless_simd::dispatch;

use super::{Backward, Selection};
use crate::{
    connectivity::{LEAST_MEDIAN, median_rank},
    simd::{
        Buffer, Vectors,
        autodiff::Values,
        filter_bank::FilterBank,
        gemm::{self, Dense, Gathered, Onto},
        median,
        pairs::{self, Pairs},
        shares::{Shares, total},
    },
};

/// What the backward pass needs of one share, for each trial and filter.
struct Saved {
    distances: Buffer,
    medians: Vec<f32>,
    /// Those of the first `kept` cases.
    activations: Buffer,
    kept: usize,
}

pub(super) struct AcrossChannels {
    vectors: Vectors,
    shares: Shares,
    trials: Selection,
    /// Values in one row of a trial.
    width: usize,
    /// Bytes of activations to keep for each trial.
    budget: usize,
    pairs: Pairs,
    filters: FilterBank,
    /// 2·10ᵍ: the kernel's scale is this times the median.
    breadth: f32,
    /// Offsets into a filtered trial: of each sample's row, and of each channel in a row.
    samples: Vec<usize>,
    channels: Vec<usize>,
    /// Offsets of the rows of a matrix over channels.
    matrix_rows: Vec<usize>,
}

impl AcrossChannels {
    pub fn new(trials: Selection, [weight, bias, log_bandwidth]: [Values; 3], budget: usize) -> Self {
        let Selection { vectors, channels, samples, .. } = trials;
        let (count, width) = (trials.members.len(), trials.width());
        let filters = FilterBank::new(vectors, samples, width, &weight, &bias);
        Self {
            vectors,
            shares: Shares::new(count, filters.len() * samples * width * (filters.taps + channels)),
            trials,
            width,
            budget: budget / count.max(1),
            pairs: Pairs::new(vectors, channels),
            breadth: 2.0 * 10f32.powf(log_bandwidth[0]),
            samples: gemm::rows(samples - filters.taps + 1, width),
            filters,
            channels: gemm::rows(channels, 1),
            matrix_rows: gemm::rows(channels, width),
        }
    }

    pub fn run(self) -> (Buffer, Backward) {
        let mut rows = Buffer::dirty(self.trials.members.len() * self.pairs.width);
        let saved = self.shares.run(&mut rows, |_, trials, rows| self.forward(trials, rows));
        let backward = move |upstream: &[f32]| {
            total(self.shares.run(&mut [], |share, trials, _| self.backward(trials, &saved[share], upstream)))
        };
        (rows, Box::new(backward))
    }

    /// The upper triangle of hᵀh, in bands of rows that start at their diagonal.
    fn gram(&self, h: &[f32], gram: &mut [f32]) {
        let band = self.vectors.row_width(12);
        for first in (0..self.channels.len()).step_by(band) {
            let rows = first..self.channels.len().min(first + band);
            let left = Gathered { values: h, rows: &self.channels[rows], terms: &self.samples };
            let right =
                Dense { values: &h[first..], stride: self.width, width: self.width - first };
            let targets = &self.matrix_rows[first..];
            gemm::multiply(self.vectors, left, right, Onto::Zero, &mut gram[first..], targets);
        }
    }

    fn forward(&self, trials: Range<usize>, output: &mut [f32]) -> Saved {
        let Self { pairs, width, .. } = *self;
        let (level, share) = (self.vectors.level(), (self.filters.len() as f32).recip());
        let cases = trials.len() * self.filters.len();
        let size = self.samples.len() * width;
        let kept = cases.min(trials.len() * self.budget / (size * size_of::<f32>()));
        let mut saved = Saved {
            distances: Buffer::dirty(cases * pairs.width),
            medians: Vec::new(),
            activations: Buffer::dirty((kept + 2) * size),
            kept,
        };
        let mut gram = Buffer::zeros(pairs.channels * width);
        let real_lanes = Buffer::padded(&vec![1.0; pairs.channels], width);
        let mut rows = saved.distances.chunks_exact_mut(pairs.width);
        let mut worker = self.filters.worker();
        for (trial, links) in trials.zip(output.chunks_exact_mut(pairs.width)) {
            worker.take_up(self.trials.trial(trial));
            links.fill(0.0);
            let mut entropy = 0.0;
            for (filter, distances) in (0..self.filters.len()).zip(&mut rows) {
                // Centring into the next case's place leaves that in cache, and the Gram matrix's
                // product fetches the one after it.
                let place = saved.medians.len().min(kept) * size;
                let (h, centred) = saved.activations[place..][..2 * size].split_at_mut(size);
                worker.filter(filter, h);
                dispatch!(level, simd => pairs.centre(simd, &real_lanes, h, centred));
                self.gram(centred, &mut gram);
                // The zeros that pad the distances sort first.
                let rank = median_rank(pairs.count) + pairs.width - pairs.count;
                let median = dispatch!(level, simd => {
                    pairs.distances(&gram, distances);
                    median::select(simd, distances, rank)
                });
                let scale = self.breadth * median.max(LEAST_MEDIAN);
                let squares = dispatch!(level, simd => pairs.add_kernel(simd, distances, scale, share, links));
                entropy -= share * (squares / (pairs.channels as f32).powi(2)).ln();
                if median.is_nan() || scale.is_nan() {
                    links.fill(f32::NAN);
                    entropy = f32::NAN;
                }
                saved.medians.push(median);
            }
            links[pairs.count] = entropy;
        }
        saved
    }

    fn backward(&self, trials: Range<usize>, saved: &Saved, upstream: &[f32]) -> Buffer {
        let Self { pairs, width, vectors, .. } = *self;
        let (level, share) = (vectors.level(), (self.filters.len() as f32).recip());
        let [mut refiltered, mut to_h] =
            [(); 2].map(|()| Buffer::dirty(self.samples.len() * width));
        let mut to_distances = Buffer::dirty(pairs.width);
        let mut laplacian = Buffer::zeros(pairs.channels * width);
        let (count, mut worker) = (self.filters.len(), self.filters.worker());
        let mut sums = Buffer::zeros(count * (self.filters.taps + 1) + 1);
        let (to_taps, rest) = sums.split_at_mut(count * self.filters.taps);
        let (to_biases, to_bandwidth) = rest.split_at_mut(count);
        let mut cases = saved.distances.chunks_exact(pairs.width).zip(&saved.medians);
        let mut kept = saved.activations.chunks_exact(to_h.len()).take(saved.kept);
        for trial in trials {
            let upstream = &upstream[trial * pairs.width..][..pairs.width];
            worker.take_up(self.trials.trial(trial));
            for (filter, (distances, &median)) in (0..count).zip(&mut cases) {
                let h = kept.next();
                if median <= LEAST_MEDIAN {
                    continue;
                }
                let scale = self.breadth * median;
                let to_log_scale = dispatch!(level, simd => {
                    pairs.kernel_gradient(simd, distances, scale, share, upstream, &mut to_distances)
                });
                to_bandwidth[0] += LN_10 * to_log_scale;
                let middle = dispatch!(level, simd => median::position(simd, distances, median));
                to_distances[middle.unwrap_or(0)] += to_log_scale / median;
                dispatch!(level, simd => pairs.laplacian(simd, &to_distances, &mut laplacian));

                let h = h.unwrap_or_else(|| {
                    worker.filter(filter, &mut refiltered);
                    &refiltered
                });
                let left = Gathered { values: h, rows: &self.samples, terms: &self.channels };
                let right = Dense::new(&laplacian, width);
                gemm::multiply(vectors, left, right, Onto::Zero, &mut to_h, &self.samples);
                to_biases[filter] +=
                    dispatch!(level, simd => pairs::through_elu(simd, h, &mut to_h));
                worker.add_gradient(filter, &to_h);
            }
        }
        worker.finish(to_taps);
        sums
    }
}
