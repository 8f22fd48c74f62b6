//! Connectivity with a channel in each lane, where distances and their gradient are matrix products.

use std::{f32::consts::LN_10, ops::Range};

use fearless_simd::dispatch;

use super::{Backward, Selection, median, pairs::Pairs, products};
use crate::{
    connectivity::{LEAST_MEDIAN, median_rank},
    simd::{
        Buffer, Vectors,
        autodiff::Values,
        filter_bank::FilterBank,
        gemm,
        shares::{Shares, total},
        transpose::transpose,
    },
};

/// A Gram matrix loses distances under a signal that all channels share. Where their mean energy is
/// this many times the median distance, that signal is taken out first.
const MOST_SHARED: f32 = 8.0;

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
    /// Values in a filtered trial.
    size: usize,
}

impl AcrossChannels {
    pub fn new(
        trials: Selection,
        [weight, bias, log_bandwidth]: [Values; 3],
        budget: usize,
    ) -> Self {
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
            size: (samples + 1 - filters.taps) * width,
            filters,
        }
    }

    pub fn run(self) -> (Buffer, Backward) {
        let mut rows = Buffer::dirty(self.trials.members.len() * self.pairs.width);
        let saved = self.shares.run(&mut rows, |_, trials, rows| self.forward(trials, rows));
        let backward =
            move |upstream: &[f32]| {
                total(self.shares.run(&mut [], |share, trials, _| {
                    self.backward(trials, &saved[share], upstream)
                }))
            };
        (rows, Box::new(backward))
    }

    /// Writes the distances of `h`, and returns their median and the channels' mean energy.
    fn measure(&self, h: &[f32], gram: &mut [f32], distances: &mut [f32]) -> (f32, f32) {
        let Self { pairs, width, .. } = *self;
        let level = self.vectors.level();
        // The zeros that pad the distances sort first.
        let rank = median_rank(pairs.count) + pairs.width - pairs.count;
        dispatch!(level, simd => products::gram(simd, h, [pairs.channels, width], gram));
        dispatch!(level, simd => {
            let energy = pairs.distances(simd, gram, width, distances);
            (median::select(simd, &distances[..pairs.width], rank), energy)
        })
    }

    fn forward(&self, trials: Range<usize>, output: &mut [f32]) -> Saved {
        let Self { pairs, width, size, .. } = *self;
        let (level, share) = (self.vectors.level(), (self.filters.len() as f32).recip());
        let cases = trials.len() * self.filters.len();
        let spare = self.vectors.row_width(1);
        let kept = cases.min(trials.len() * self.budget / (size * size_of::<f32>()));
        let mut saved = Saved {
            distances: Buffer::dirty(cases * pairs.width + spare),
            medians: Vec::new(),
            activations: Buffer::dirty((kept + 1) * size),
            kept,
        };
        let (mut gram, mut centred) = (Buffer::zeros(width * width + spare), Buffer::dirty(size));
        let real_lanes = Buffer::padded(&vec![1.0; pairs.channels], width);
        let mut worker = self.filters.worker();
        for (trial, links) in trials.zip(output.chunks_exact_mut(pairs.width)) {
            worker.take_up(self.trials.trial(trial));
            links.fill(0.0);
            let mut entropy = 0.0;
            for filter in 0..self.filters.len() {
                let case = saved.medians.len();
                let h = &mut saved.activations[case.min(kept) * size..][..size];
                let distances = &mut saved.distances[case * pairs.width..][..pairs.width + spare];
                worker.filter(filter, h);
                let (mut median, energy) = self.measure(h, &mut gram, distances);
                if energy > MOST_SHARED * median {
                    dispatch!(level, simd => pairs.centre(simd, &real_lanes, h, &mut centred));
                    (median, _) = self.measure(&centred, &mut gram, distances);
                }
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
        let [mut refiltered, mut to_h] = [(); 2].map(|()| Buffer::dirty(self.size));
        let spare = vectors.row_width(1);
        let mut to_distances = Buffer::zeros(pairs.width + spare);
        let [mut upper, mut laplacian] = [(); 2].map(|()| Buffer::zeros(width * width + spare));
        let rows = gemm::rows(width, width);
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
                dispatch!(level, simd => pairs.upper_laplacian(simd, &to_distances, width, &mut upper));
                transpose(vectors, (&upper, &rows), (&mut laplacian, &rows));
                dispatch!(level, simd => pairs.complete_laplacian(simd, &upper, width, &mut laplacian));

                let h = h.unwrap_or_else(|| {
                    worker.filter(filter, &mut refiltered);
                    &refiltered
                });
                to_biases[filter] += dispatch!(level, simd => {
                    products::back_to_filter(simd, h, &laplacian, [pairs.channels, width], &mut to_h)
                });
                worker.add_gradient(filter, &to_h);
            }
        }
        worker.finish(to_taps);
        sums
    }
}
