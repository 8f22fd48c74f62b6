//! Connectivity with a trial in each lane, for caps whose channels would leave a vector half empty.
//!
//! A group of as many trials as there are lanes lies as `[samples, channels, lanes]`. To the filters
//! that is one trial with many channels, and every later step is the scalar formula on vectors.

use std::{f32::consts::LN_10, ops::Range};

use fearless_simd::{dispatch, prelude::*};

use super::{Backward, Selection, pairs::Pairs};
use crate::{
    connectivity::{LEAST_MEDIAN, median_rank},
    simd::{
        Buffer,
        autodiff::Values,
        filter_bank::FilterBank,
        gemm,
        math::{exp_of_negative, ln, load, splat, store},
        shares::{Shares, total},
        transpose::transpose,
    },
};

/// Beyond this many channels, the pairs cost more than a matrix product over padded rows.
const MOST_CHANNELS: usize = 14;
/// Values of a filtered group that the first-level cache holds while all pairs pass over them.
const CACHED: usize = 6 << 10;
/// Sums that grow side by side, so that none waits for its own last addition.
const ABREAST: usize = 4;

pub(super) struct AcrossTrials {
    trials: Selection,
    shares: Shares,
    lanes: usize,
    /// Values in a row of a group, and in a filtered group.
    width: usize,
    size: usize,
    /// Whether the budget allows all activations to be kept.
    keeps: bool,
    pairs: Pairs,
    filters: FilterBank,
    /// 2·10ᵍ: the kernel's scale is this times the median.
    breadth: f32,
}

/// What the backward pass needs of one group.
struct Saved {
    x: Buffer,
    /// For each filter, a vector for each pair and then the median.
    distances: Buffer,
    activations: Option<Buffer>,
}

impl AcrossTrials {
    /// It is where it needs clearly fewer vectors than the other way, empty lanes included.
    pub fn is_faster(trials: &Selection) -> bool {
        let (count, channels) = (trials.members.len(), trials.channels);
        channels <= MOST_CHANNELS
            && 8 * trials.vectors.row_width(count) * channels <= 7 * count * trials.width()
    }

    pub fn new(
        trials: Selection,
        [weight, bias, log_bandwidth]: [Values; 3],
        budget: usize,
    ) -> Self {
        let Selection { vectors, channels, samples, .. } = trials;
        let lanes = vectors.row_width(1);
        let (groups, width) = (trials.members.len().div_ceil(lanes), channels * lanes);
        let filters = FilterBank::new(vectors, samples, width, &weight, &bias);
        let size = (samples + 1 - filters.taps) * width;
        Self {
            shares: Shares::new(groups, filters.len() * size * (filters.taps + channels)),
            lanes,
            width,
            size,
            keeps: groups * filters.len() * size * size_of::<f32>() <= budget,
            pairs: Pairs::new(vectors, channels),
            filters,
            breadth: 2.0 * 10f32.powf(log_bandwidth[0]),
            trials,
        }
    }

    pub fn run(self) -> (Buffer, Backward) {
        let (count, width) = (self.trials.members.len(), self.pairs.width);
        let mut rows = Buffer::zeros(count.next_multiple_of(self.lanes) * width);
        let saved = self.shares.run(&mut rows, |_, groups, rows| self.forward(groups, rows));
        let backward =
            move |upstream: &[f32]| {
                total(self.shares.run(&mut [], |share, groups, _| {
                    self.backward(groups, &saved[share], upstream)
                }))
            };
        (Buffer::copy_of(&rows[..count * width]), Box::new(backward))
    }

    fn members(&self, group: usize) -> Range<usize> {
        group * self.lanes..self.trials.members.len().min((group + 1) * self.lanes)
    }

    /// Spare lanes hold flat trials, which pass no gradient.
    fn gather(&self, group: usize) -> Buffer {
        let mut x = Buffer::zeros(self.trials.samples * self.width);
        for (lane, member) in self.members(group).enumerate() {
            let rows = self.trials.trial(member).chunks_exact(self.trials.width());
            for (row, target) in rows.zip(x.chunks_exact_mut(self.width)) {
                for (channel, &value) in row[..self.pairs.channels].iter().enumerate() {
                    target[channel * self.lanes + lane] = value;
                }
            }
        }
        x
    }

    /// Values in a vector for each pair, and one more.
    fn list(&self) -> usize {
        (self.pairs.count + 1) * self.lanes
    }

    fn forward(&self, groups: Range<usize>, rows: &mut [f32]) -> Vec<Saved> {
        let Self { lanes, size, pairs, .. } = *self;
        let (vectors, count) = (self.trials.vectors, self.filters.len());
        let (of_pairs, of_trials) =
            (gemm::rows(pairs.count + 1, lanes), gemm::rows(lanes, pairs.width));
        let of_group = |(group, rows): (usize, &mut [f32])| {
            let (x, mut links) = (self.gather(group), Buffer::zeros(self.list()));
            let mut distances = Buffer::zeros(count * self.list());
            let mut activations = Buffer::dirty(if self.keeps { count * size } else { size });
            let mut worker = self.filters.worker();
            worker.take_up(&x);
            for (filter, distances) in distances.chunks_exact_mut(self.list()).enumerate() {
                let h = &mut activations[if self.keeps { filter * size } else { 0 }..][..size];
                worker.filter(filter, h);
                dispatch!(vectors.level(), simd => {
                    self.add_distances(simd, h, distances);
                    self.add_kernel(simd, distances, &mut links);
                });
            }
            transpose(vectors, (&links, &of_pairs), (rows, &of_trials));
            drop(worker);
            Saved { x, distances, activations: self.keeps.then_some(activations) }
        };
        groups.zip(rows.chunks_exact_mut(lanes * pairs.width)).map(of_group).collect()
    }

    fn backward(&self, groups: Range<usize>, saved: &[Saved], upstream: &[f32]) -> Buffer {
        let Self { lanes, size, pairs, .. } = *self;
        let (vectors, count) = (self.trials.vectors, self.filters.len());
        let (of_pairs, of_trials) =
            (gemm::rows(pairs.count + 1, lanes), gemm::rows(lanes, pairs.width));
        let mut sums = Buffer::zeros(count * (self.filters.taps + 1) + 1);
        let (to_taps, rest) = sums.split_at_mut(count * self.filters.taps);
        let (to_biases, to_bandwidth) = rest.split_at_mut(count);
        let [mut refiltered, mut to_h] = [(); 2].map(|()| Buffer::dirty(size));
        let mut laplacian = Buffer::dirty(pairs.channels * self.width);
        let mut worker = self.filters.worker();
        for (group, saved) in groups.zip(saved) {
            let (members, mut to_links) = (self.members(group), Buffer::zeros(self.list()));
            let rows = (&upstream[members.start * pairs.width..], &of_trials[..members.len()]);
            transpose(vectors, rows, (&mut to_links, &of_pairs));
            worker.take_up(&saved.x);
            for (filter, distances) in saved.distances.chunks_exact(self.list()).enumerate() {
                let h = match &saved.activations {
                    Some(all) => &all[filter * size..][..size],
                    None => {
                        worker.filter(filter, &mut refiltered);
                        &refiltered
                    }
                };
                dispatch!(vectors.level(), simd => {
                    to_bandwidth[0] += LN_10 * self.laplacian(simd, distances, &to_links, &mut laplacian);
                    to_biases[filter] += self.back_to_filter(simd, &laplacian, h, &mut to_h);
                });
                worker.add_gradient(filter, &to_h);
            }
        }
        worker.finish(to_taps);
        sums
    }

    /// Adds the squared distances of `h` to zeros, and puts their median after them.
    #[inline(always)]
    fn add_distances<S: Simd>(&self, simd: S, h: &[f32], distances: &mut [f32]) {
        let (lanes, width, channels) = (S::f32s::LEN, self.width, self.pairs.channels);
        for block in h.chunks((CACHED / width).max(1) * width) {
            let mut at = 0;
            for i in 0..channels {
                for first in (i + 1..channels).step_by(ABREAST) {
                    let others: [usize; ABREAST] =
                        std::array::from_fn(|j| (first + j).min(channels - 1) * lanes);
                    let mut sums = [splat(simd, 0.0); ABREAST];
                    for row in block.chunks_exact(width) {
                        let own = load(simd, row, i * lanes);
                        for (sum, other) in sums.iter_mut().zip(others) {
                            let gap = own - load(simd, row, other);
                            *sum = gap.mul_add(gap, *sum);
                        }
                    }
                    for &sum in &sums[..ABREAST.min(channels - first)] {
                        store::<S>(sum + load(simd, distances, at), distances, at);
                        at += lanes;
                    }
                }
            }
        }
        let (distances, place) = distances.split_at_mut(self.pairs.count * lanes);
        store::<S>(median(simd, distances), place, 0);
    }

    #[inline(always)]
    fn scale<S: Simd>(&self, simd: S, distances: &[f32]) -> S::f32s {
        load(simd, distances, self.pairs.count * S::f32s::LEN).max(LEAST_MEDIAN) * self.breadth
    }

    /// The sum of the whole kernel matrix's squares.
    #[inline(always)]
    fn kernel<S: Simd>(&self, simd: S, distances: &[f32], kernels: &mut [f32]) -> S::f32s {
        let (rate, mut squares) = (-self.scale(simd, distances).recip(), splat(simd, 0.0));
        for at in (0..self.pairs.count).map(|pair| pair * S::f32s::LEN) {
            let kernel = exp_of_negative(simd, load(simd, distances, at) * rate);
            squares += kernel * kernel;
            store::<S>(kernel, kernels, at);
        }
        squares.mul_add(2.0, self.pairs.channels as f32)
    }

    /// Adds this filter's share of the links, and after them of the entropy.
    #[inline(always)]
    fn add_kernel<S: Simd>(&self, simd: S, distances: &[f32], links: &mut [f32]) {
        let (mut own, last) = (Buffer::dirty(links.len()), links.len() - S::f32s::LEN);
        let squares = self.kernel(simd, distances, &mut own);
        store::<S>(-ln(simd, squares / (self.pairs.channels as f32).powi(2)), &mut own, last);
        // Zero, or NaN where the median or the bandwidth is, so that it reaches the loss.
        let taint = load(simd, distances, last) * (self.breadth * 0.0);
        let share = taint + (self.filters.len() as f32).recip();
        for at in (0..links.len()).step_by(S::f32s::LEN) {
            store::<S>(load(simd, &own, at).mul_add(share, load(simd, links, at)), links, at);
        }
    }

    /// Writes the matrix that takes a filtered sample to its gradient, and returns the gradient of
    /// ln(scale). `docs/methods/networks.md` derives both.
    #[inline(always)]
    fn laplacian<S: Simd>(
        &self,
        simd: S,
        distances: &[f32],
        to_links: &[f32],
        matrix: &mut [f32],
    ) -> f32 {
        let (lanes, zero, channels) = (S::f32s::LEN, splat(simd, 0.0), self.pairs.channels);
        let last = self.pairs.count * lanes;
        let mut gradient = Buffer::dirty(last);
        let from_entropy =
            load(simd, to_links, last) * -4.0 / self.kernel(simd, distances, &mut gradient);
        let (middle, share) = (load(simd, distances, last), (self.filters.len() as f32).recip());
        let factor =
            middle.simd_gt(LEAST_MEDIAN).select(self.scale(simd, distances).recip() * -share, zero);
        let mut to_log_scale = zero;
        for at in (0..last).step_by(lanes) {
            let kernel = load(simd, &gradient, at);
            let to_distance =
                kernel.mul_add(from_entropy, load(simd, to_links, at)) * kernel * factor;
            to_log_scale -= to_distance * load(simd, distances, at);
            store::<S>(to_distance, &mut gradient, at);
        }
        // The first pair at the median takes this, and leaves zero for any other.
        let mut to_median = to_log_scale / middle.max(LEAST_MEDIAN);
        matrix.fill(0.0);
        let mut at = 0;
        for i in 0..channels {
            for j in i + 1..channels {
                let is_middle = load(simd, distances, at).simd_eq(middle);
                let entry = (load(simd, &gradient, at) + is_middle.select(to_median, zero)) * -2.0;
                to_median = is_middle.select(zero, to_median);
                for (own, other) in [(i, j), (j, i)] {
                    let diagonal = own * self.width + own * lanes;
                    store::<S>(entry, matrix, own * self.width + other * lanes);
                    store::<S>(load(simd, matrix, diagonal) - entry, matrix, diagonal);
                }
                at += lanes;
            }
        }
        to_log_scale.reduce_sum()
    }

    /// Writes the gradient of the filtered group before its ELU, and returns the sum of that.
    #[inline(always)]
    fn back_to_filter<S: Simd>(
        &self,
        simd: S,
        laplacian: &[f32],
        h: &[f32],
        gradient: &mut [f32],
    ) -> f32 {
        let (lanes, width) = (S::f32s::LEN, self.width);
        let mut sum = splat(simd, 0.0);
        for (h, gradient) in h.chunks(ABREAST * width).zip(gradient.chunks_mut(ABREAST * width)) {
            // A short last block repeats its last row, and drops it.
            let rows: [&[f32]; ABREAST] =
                std::array::from_fn(|row| &h[(row * width).min(h.len() - width)..][..width]);
            for (i, entries) in laplacian.chunks_exact(width).enumerate() {
                let mut sums = [splat(simd, 0.0); ABREAST];
                for at in (0..width).step_by(lanes) {
                    let entry = load(simd, entries, at);
                    for (sum, row) in sums.iter_mut().zip(rows) {
                        *sum = load(simd, row, at).mul_add(entry, *sum);
                    }
                }
                for (row, to_h) in sums.into_iter().enumerate().take(h.len() / width) {
                    let value = to_h * (load(simd, rows[row], i * lanes).min(0.0) + 1.0);
                    sum += value;
                    store::<S>(value, gradient, row * width + i * lanes);
                }
            }
        }
        sum.reduce_sum()
    }
}

/// Each lane's median: the least value that more than the median's rank of the values do not exceed.
/// It is NaN where they are not all finite.
#[inline(always)]
fn median<S: Simd>(simd: S, values: &[f32]) -> S::f32s {
    let (lanes, rank) = (S::f32s::LEN, median_rank(values.len() / S::f32s::LEN) as f32);
    let (mut least, mut taint) = (splat(simd, f32::INFINITY), splat(simd, 0.0));
    for candidate in values.chunks_exact(lanes) {
        let (candidate, mut count) = (load(simd, candidate, 0), S::u32s::splat(simd, 0));
        for other in values.chunks_exact(lanes) {
            count = load(simd, other, 0).simd_le(candidate).select(count + 1, count);
        }
        least = S::f32s::float_from(count).simd_gt(rank).select(least.min(candidate), least);
        taint += candidate * 0.0;
    }
    least + taint
}
