//! Filtering → ELU → pair distances → median → Gaussian kernel → entropy, as one operation.
//!
//! Each trial and filter is taken from start to end while it is in cache. Its activations are kept
//! for the backward pass as far as a budget allows, and the rest are filtered again.

mod across_channels;
mod across_trials;
mod median;
mod pairs;
mod products;

use std::{sync::LazyLock, thread::available_parallelism};

use burn::tensor::Tensor;

use super::{
    Buffer, Packed, Vectors,
    autodiff::{Input, Values, record},
    rearrange::columns,
    shares::add,
};
use crate::twins::Twin;
use {across_channels::AcrossChannels, across_trials::AcrossTrials, pairs::Pairs};

/// Bytes of activations that one batch may keep. A fold may run on every core, and together they
/// should fill neither the memory nor the way to it.
static BUDGET: LazyLock<usize> =
    LazyLock::new(|| (128 << 20) / available_parallelism().map_or(1, usize::from));

/// Some of the trials in `values`, which is `[trials, samples, width]`.
pub(crate) struct Selection {
    pub vectors: Vectors,
    pub values: Values,
    pub channels: usize,
    pub samples: usize,
    pub members: Vec<usize>,
}

impl Selection {
    fn width(&self) -> usize {
        self.vectors.row_width(self.channels)
    }

    pub fn trial(&self, at: usize) -> &[f32] {
        let size = self.samples * self.width();
        &self.values[self.members[at] * size..][..size]
    }
}

/// From the gradient of each trial's row to those of the filters' taps, then of their biases, then
/// of the log bandwidth.
type Backward = Box<dyn Fn(&[f32]) -> Buffer + Send + Sync>;

/// The links as maps of one sample, and each trial's entropy; both are means over the filters.
/// `twins` tells how all the trials that the batch was selected from are related.
pub(crate) fn connectivity<'a>(
    mut trials: Selection,
    twins: impl FnOnce() -> &'a [Twin],
    weight: Tensor<2>,
    bias: Tensor<1>,
    log_bandwidth: Tensor<1>,
) -> (Packed, Tensor<1>) {
    let ([filters, taps], vectors, count) = (weight.dims(), trials.vectors, trials.members.len());
    let pairs = Pairs::new(vectors, trials.channels);
    let inputs = [Input::new(weight), Input::new(bias), Input::new(log_bandwidth)];
    let values = inputs.each_ref().map(Input::values);
    // Prediction always takes one way, so that a trial's rounding does not depend on its batch.
    let trains = Input::any_in_graph(&inputs);
    let copies = if trains { Copies::among(&mut trials.members, twins(), pairs) } else { None };
    let (mut rows, backward) = if trains && AcrossTrials::is_faster(&trials) {
        AcrossTrials::new(trials, values, *BUDGET).run()
    } else {
        AcrossChannels::new(trials, values, if trains { *BUDGET } else { 0 }).run()
    };
    if let Some(copies) = &copies {
        rows = copies.spread(&rows);
    }
    let rows = rows.into_tensor([count, 1, pairs.width]);
    let tensor: Tensor<3> = record(inputs, rows, move |upstream, _| {
        let collected = copies.as_ref().map(|copies| copies.collect(upstream));
        let sums = backward(collected.as_deref().unwrap_or(upstream));
        let part = |start: usize, len: usize| Buffer::copy_of(&sums[start..][..len]);
        [
            Some(part(0, filters * taps).into_tensor([filters, taps])),
            Some(part(filters * taps, filters).into_tensor([filters])),
            Some(part(filters * (taps + 1), 1).into_tensor([1])),
        ]
    });
    // An operation has one output, so the entropy travels in the first padding lane.
    let entropy = columns(tensor.clone(), (pairs.count, 1), [count]);
    (Packed { tensor, maps: pairs.count, vectors }, entropy)
}

/// How a batch's rows of links follow from those of its distinct trials.
struct Copies {
    /// For each trial of the batch. Its original is a position among the distinct trials.
    twins: Vec<Twin>,
    distinct: usize,
    pairs: Pairs,
}

impl Copies {
    /// If any of `members` are twins, leaves their originals there, each once.
    fn among(members: &mut Vec<usize>, twins: &[Twin], pairs: Pairs) -> Option<Self> {
        let mut originals: Vec<usize> = members.iter().map(|&at| twins[at].original).collect();
        originals.sort_unstable();
        originals.dedup();
        if originals.len() == members.len() {
            return None;
        }
        let placed = |&member: &usize| {
            let Twin { original, pairs } = twins[member].clone();
            Twin { original: originals.partition_point(|&other| other < original), pairs }
        };
        let twins = members.iter().map(placed).collect();
        *members = originals;
        Some(Self { twins, distinct: members.len(), pairs })
    }

    fn spread(&self, distinct: &[f32]) -> Buffer {
        let width = self.pairs.width;
        let mut rows = Buffer::dirty(self.twins.len() * width);
        for (row, twin) in rows.chunks_exact_mut(width).zip(&self.twins) {
            let original = &distinct[twin.original * width..][..width];
            row.copy_from_slice(original);
            for (link, &pair) in row.iter_mut().zip(twin.pairs.as_deref().unwrap_or_default()) {
                *link = original[pair];
            }
        }
        rows
    }

    /// The gradient of [`spread`](Self::spread).
    fn collect(&self, upstream: &[f32]) -> Buffer {
        let Pairs { count, width, .. } = self.pairs;
        let mut sums = Buffer::zeros(self.distinct * width);
        for (row, twin) in upstream.chunks_exact(width).zip(&self.twins) {
            let sums = &mut sums[twin.original * width..][..width];
            let Some(pairs) = &twin.pairs else {
                add(sums, row);
                continue;
            };
            pairs.iter().zip(row).for_each(|(&pair, gradient)| sums[pair] += gradient);
            sums[count] += row[count];
        }
        sums
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    const SAMPLES: usize = 200;

    fn noise(len: usize) -> Buffer {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(len as u64);
        Buffer::from_fn(len, |_| random.random_range(-1.0..1.0))
    }

    /// The rows and the gradients, by the method that `run` takes.
    fn outcome(
        vectors: Vectors,
        [count, channels, taps]: [usize; 3],
        run: impl Fn(Selection, [Values; 3]) -> (Buffer, Backward),
    ) -> [Vec<f32>; 2] {
        let (pairs, size) = (Pairs::new(vectors, channels), SAMPLES * vectors.row_width(channels));
        let mut x = noise(count * size);
        // A flat trial has no gradient, but takes its place among the kept ones.
        x[..size].fill(0.0);
        let tensor = |values: Buffer| {
            let len = values.len();
            Values::new(values.into_tensor([len]))
        };
        let members = (0..count).rev().collect();
        let trials = Selection { vectors, values: tensor(x), channels, samples: SAMPLES, members };
        let (rows, backward) = run(trials, [2 * taps, 2, 1].map(|len| tensor(noise(len))));
        let real = rows.chunks(pairs.width).flat_map(|row| &row[..=pairs.count]);
        [real.copied().collect(), backward(&noise(count * pairs.width)).to_vec()]
    }

    /// Short filters are applied directly, and long ones through spectra.
    fn cases() -> impl Iterator<Item = (Vectors, [usize; 3])> {
        let shapes = [[3, 5, 3], [37, 3, 60], [16, 11, 60]];
        Vectors::available().into_iter().flat_map(move |set| shapes.map(|shape| (set, shape)))
    }

    #[test]
    fn the_budget_changes_no_bit() {
        for (vectors, shape) in cases() {
            let with = |budget: usize| {
                [
                    outcome(vectors, shape, |x, inputs| {
                        AcrossChannels::new(x, inputs, budget).run()
                    }),
                    outcome(vectors, shape, |x, inputs| AcrossTrials::new(x, inputs, budget).run()),
                ]
            };
            let refiltered = with(0);
            assert!(refiltered[0][1].iter().all(|&gradient| gradient != 0.0));
            let half = shape[0] * SAMPLES * vectors.row_width(shape[1]) * size_of::<f32>();
            for budget in [half, 1 << 30] {
                assert_eq!(with(budget), refiltered, "{vectors}, {shape:?}, {budget} bytes");
            }
        }
    }

    #[test]
    fn vectors_across_trials_give_what_vectors_across_channels_give() {
        for (vectors, shape) in cases() {
            let found = outcome(vectors, shape, |x, inputs| AcrossTrials::new(x, inputs, 0).run());
            let expected =
                outcome(vectors, shape, |x, inputs| AcrossChannels::new(x, inputs, 0).run());
            for (found, expected) in found.iter().zip(&expected) {
                let scale = expected.iter().fold(0.0, |most: f32, value| most.max(value.abs()));
                let close = |(a, b): (&f32, &f32)| (a - b).abs() < 2e-5 * scale;
                assert_eq!(found.len(), expected.len());
                assert!(found.iter().zip(expected).all(close), "{vectors}, {shape:?}");
            }
        }
    }
}
