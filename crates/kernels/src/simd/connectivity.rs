//! Filtering → ELU → pair distances → median → Gaussian kernel → entropy, as one operation.
//!
//! Each trial and filter is taken from start to end while it is in cache. Its activations are kept
//! for the backward pass as far as a budget allows, and the rest are filtered again.

use std::{f32::consts::LN_10, ops::Range, sync::LazyLock, thread::available_parallelism};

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

/// Bytes of activations that one batch may keep. A fold may run on every core, and together they
/// should fill neither the memory nor the way to it.
static BUDGET: LazyLock<usize> =
    LazyLock::new(|| (128 << 20) / available_parallelism().map_or(1, usize::from));

/// The links as maps of one sample, and each trial's entropy; both are means over the filters.
pub(crate) fn connectivity(
    trials: Packed,
    weight: Tensor<2>,
    bias: Tensor<1>,
    log_bandwidth: Tensor<1>,
) -> (Packed, Tensor<1>) {
    let inputs = [Input::new(weight), Input::new(bias), Input::new(log_bandwidth)];
    let has_graph = inputs.iter().any(|input| matches!(input, Input::Node(..)));
    let budget = if has_graph { *BUDGET } else { 0 };
    let plan = Plan::new(trials, inputs.each_ref().map(Input::values), budget);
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
    /// Those of the first `kept` cases.
    activations: Buffer,
    kept: usize,
}

struct Plan {
    vectors: Vectors,
    shares: Shares,
    x: Values,
    trials: usize,
    /// Values in one trial, and in one row of it.
    size: usize,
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

impl Plan {
    fn new(x: Packed, [weight, bias, log_bandwidth]: [Values; 3], budget: usize) -> Self {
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
            budget: budget / trials.max(1),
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
            worker.take_up(self.trial(trial));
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
            worker.take_up(self.trial(trial));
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

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::{super::autodiff::constant, *};

    #[test]
    fn the_budget_changes_no_bit() {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(3);
        let mut noise = |len: usize| {
            let mut values = Buffer::dirty(len);
            values.fill_with(|| random.random_range(-1.0..1.0));
            values
        };
        // Short filters are applied directly, and long ones through spectra.
        for (vectors, taps) in Vectors::available().into_iter().flat_map(|v| [(v, 3), (v, 60)]) {
            let (trials, samples, width) = (3, 200, vectors.row_width(5));
            let mut x = noise(trials * samples * width);
            // A flat trial has no gradient, but takes its place among the kept ones.
            x[..samples * width].fill(0.0);
            let tensor = constant(x.into_tensor([trials, samples, width]));
            let x = Packed { tensor, maps: 5, vectors };
            let inputs = [2 * taps, 2, 1].map(|len| Values::new(noise(len).into_tensor([len])));
            let upstream = noise(trials * Pairs::new(vectors, 5).width);
            let outcome = |cases: usize| {
                let budget = cases * (samples + 1 - taps) * width * size_of::<f32>() + trials;
                let plan = Plan::new(x.clone(), inputs.clone(), budget);
                let mut output = vec![0.0; upstream.len()];
                let saved = plan.forward(0..trials, &mut output);
                assert_eq!(saved.kept, cases);
                (output, plan.backward_share(0..trials, &saved, &upstream).to_vec())
            };
            let refiltered = outcome(0);
            assert!(refiltered.1.iter().all(|&gradient| gradient != 0.0));
            for cases in [3, 6] {
                assert_eq!(outcome(cases), refiltered, "{vectors}, {taps} taps, {cases} kept");
            }
        }
    }
}
