//! Filtering → ELU → pair distances → median → Gaussian kernel → entropy, as one operation.
//!
//! Each trial and filter is taken from start to end while it is in cache. The backward pass filters
//! again, which is faster than fetching stored activations from main memory.

use std::{f32::consts::LN_10, ops::Range};

use burn::{backend::flex::FlexTensor, tensor::Tensor};
use fearless_simd::dispatch;

use super::{
    Buffer, Packed, Vectors,
    autodiff::{Input, Values, record},
    filter_bank::FilterBank,
    gemm::{self, Dense, Gathered, Onto},
    median,
    pairs::{self, Pairs},
    shares::{Shares, total},
};
use crate::connectivity::{LEAST_MEDIAN, median_rank};

/// The links as maps of one sample, and each trial's entropy; both are means over the filters.
pub(crate) fn connectivity(
    trials: Packed,
    weight: Tensor<2>,
    bias: Tensor<1>,
    log_bandwidth: Tensor<1>,
) -> (Packed, Tensor<1>) {
    let inputs = [Input::new(weight), Input::new(bias), Input::new(log_bandwidth)];
    let plan = Plan::new(trials, inputs.each_ref().map(Input::values));
    let Plan { vectors, trials, pairs, .. } = plan;
    let mut output = Buffer::zeros(trials * pairs.width);
    let saved = plan.shares.run(&mut output, |_, trials, output| plan.forward(trials, output));
    let output = output.into_tensor([trials, 1, pairs.width]);
    let tensor: Tensor<3> =
        record(inputs, output, move |upstream, _| plan.backward(&saved, upstream));
    // An operation has one output, so the entropy travels in the first padding lane.
    let entropy = tensor.clone().narrow(2, pairs.count, 1).reshape([trials]);
    (Packed { tensor, maps: pairs.count, vectors }, entropy)
}

/// What the backward pass needs of one share, for each trial and filter.
struct Saved {
    distances: Buffer,
    medians: Vec<f32>,
}

struct Plan {
    vectors: Vectors,
    shares: Shares,
    x: Values,
    trials: usize,
    /// Values in one trial, and in one row of it.
    size: usize,
    width: usize,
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

impl Plan {
    fn new(x: Packed, [weight, bias, log_bandwidth]: [Values; 3]) -> Self {
        let ([trials, samples, width], channels) = (x.tensor.dims(), x.maps);
        let filters = FilterBank::new(x.vectors, samples, width, &weight, &bias);
        let (count, length) = (filters.len(), filters.taps);
        Self {
            vectors: x.vectors,
            shares: Shares::new(trials, count * samples * width * (length + channels)),
            x: Values::of(x.tensor),
            trials,
            size: samples * width,
            width,
            pairs: Pairs::new(x.vectors, channels),
            filters,
            breadth: 2.0 * 10f32.powf(log_bandwidth[0]),
            samples: gemm::rows(samples - length + 1, width),
            channels: gemm::rows(channels, 1),
            matrix_rows: gemm::rows(channels, width),
        }
    }

    fn trial(&self, trial: usize) -> &[f32] {
        &self.x[trial * self.size..][..self.size]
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
        let mut saved =
            Saved { distances: Buffer::dirty(cases * pairs.width), medians: Vec::new() };
        let mut h = Buffer::dirty(self.samples.len() * width);
        let mut gram = Buffer::zeros(pairs.channels * width);
        let real_lanes = Buffer::padded(&vec![1.0; pairs.channels], width);
        let mut rows = saved.distances.chunks_exact_mut(pairs.width);
        let mut worker = self.filters.worker();
        for (trial, links) in trials.zip(output.chunks_exact_mut(pairs.width)) {
            worker.take_up(self.trial(trial));
            let mut entropy = 0.0;
            for (filter, distances) in (0..self.filters.len()).zip(&mut rows) {
                worker.filter(filter, &mut h);
                dispatch!(level, simd => pairs.activate_and_centre(simd, &real_lanes, &mut h));
                self.gram(&h, &mut gram);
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

    fn backward(&self, saved: &[Saved], upstream: &[f32]) -> [Option<FlexTensor>; 3] {
        let sums =
            total(self.shares.run(&mut [], |share, trials, _| {
                self.backward_share(trials, &saved[share], upstream)
            }));
        let (count, length) = (self.filters.len(), self.filters.taps);
        let part = |start: usize, len: usize| Buffer::padded(&sums[start..][..len], len);
        [
            Some(part(0, count * length).into_tensor([count, length])),
            Some(part(count * length, count).into_tensor([count])),
            Some(part(count * length + count, 1).into_tensor([1])),
        ]
    }

    /// The gradients of the filters' taps, then of their biases, then of the log bandwidth.
    fn backward_share(&self, trials: Range<usize>, saved: &Saved, upstream: &[f32]) -> Buffer {
        let Self { pairs, width, vectors, .. } = *self;
        let (level, share) = (vectors.level(), (self.filters.len() as f32).recip());
        let [mut h, mut to_h] = [(); 2].map(|()| Buffer::dirty(self.samples.len() * width));
        let mut to_distances = Buffer::dirty(pairs.width);
        let mut laplacian = Buffer::zeros(pairs.channels * width);
        let (count, mut worker) = (self.filters.len(), self.filters.worker());
        let mut sums = Buffer::zeros(count * (self.filters.taps + 1) + 1);
        let (to_taps, rest) = sums.split_at_mut(count * self.filters.taps);
        let (to_biases, to_bandwidth) = rest.split_at_mut(count);
        let mut cases = saved.distances.chunks_exact(pairs.width).zip(&saved.medians);
        for trial in trials {
            let upstream = &upstream[trial * pairs.width..][..pairs.width];
            worker.take_up(self.trial(trial));
            for (filter, (distances, &median)) in (0..count).zip(&mut cases) {
                if median <= LEAST_MEDIAN {
                    continue;
                }
                let scale = self.breadth * median;
                let to_log_scale = dispatch!(level, simd => {
                    pairs.kernel_gradient(simd, distances, scale, share, upstream, &mut to_distances)
                });
                to_bandwidth[0] += LN_10 * to_log_scale;
                let middle = distances.iter().position(|&distance| distance == median);
                to_distances[middle.unwrap_or(0)] += to_log_scale / median;
                dispatch!(level, simd => pairs.laplacian(simd, &to_distances, &mut laplacian));

                worker.filter(filter, &mut h);
                dispatch!(level, simd => pairs::activate(simd, &mut h));
                let left = Gathered { values: &h, rows: &self.samples, terms: &self.channels };
                let right = Dense::new(&laplacian, width);
                gemm::multiply(vectors, left, right, Onto::Zero, &mut to_h, &self.samples);
                to_biases[filter] +=
                    dispatch!(level, simd => pairs::through_elu(simd, &h, &mut to_h));
                worker.add_gradient(filter, &to_h);
            }
        }
        worker.finish(to_taps);
        sums
    }
}
