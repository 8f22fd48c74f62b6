//! Batch norm → activation → pooling → dropout as one operation: the statistics and the chain rule
//! through them. The pass over each trial is in [`super::response`].

use burn::backend::flex::FlexTensor;
use fearless_simd::{dispatch, prelude::*};

use super::{
    Buffer, Packed, Vectors,
    autodiff::{Input, Values, constant, record},
    math::{load, prefetch_next, splat, store},
    packed::of_trials,
    response::Responder,
    shares::{Shares, total},
};
use crate::{DropoutMask, Norm, Response, Statistics};

/// What one value costs in a pass, counted in multiply-adds.
const WORK_PER_VALUE: usize = 16;
/// Float32 sums run over at most this many rows before they move to float64.
const BLOCK_ROWS: usize = 256;

pub(crate) fn normalise(
    input: Packed,
    norm: Norm,
    response: Response,
    dropout: Option<DropoutMask>,
) -> (Packed, Statistics) {
    let Packed { tensor, maps, vectors } = input;
    let ([trials, samples, width], [features]) = (tensor.dims(), norm.scale.dims());
    let shares = Shares::new(trials, samples * width * WORK_PER_VALUE);
    let plan = Plan { vectors, shares, trials, samples, width, maps, features };
    let inputs = [Input::new(tensor), Input::new(norm.scale), Input::new(norm.shift)];
    let [x, scale, shift] = inputs.each_ref().map(Input::values);

    let from_batch = norm.running.is_none();
    let statistics = norm.running.unwrap_or_else(|| plan.statistics(&x));
    let [mean, variance] = [&statistics.mean, &statistics.variance].map(|t| Values::of(t.clone()));
    let responder = Responder {
        vectors,
        response,
        dropout,
        samples,
        maps,
        mean: plan.row(|feature| mean[feature]),
        precision: plan.row(|feature| (variance[feature] + norm.epsilon).sqrt().recip()),
        scale: plan.row(|feature| scale[feature]),
        shift: plan.row(|feature| shift[feature]),
    };
    let out_samples = response.length(samples);
    let mut output = Buffer::dirty(trials * out_samples * width);
    shares.run(&mut output, |_, trials, output| {
        responder.forward(trials.start, of_trials(&x, &trials, samples * width), output);
    });
    let output = output.into_tensor([trials, out_samples, width]);
    let tensor = record(inputs, output, move |upstream, _| {
        plan.backward(&responder, &x, upstream, from_batch)
    });
    (Packed { tensor, maps, vectors }, statistics)
}

struct Plan {
    vectors: Vectors,
    shares: Shares,
    trials: usize,
    samples: usize,
    width: usize,
    maps: usize,
    /// As many as there are maps, or one that they share.
    features: usize,
}

impl Plan {
    /// How many values each feature's statistics cover.
    fn count(&self) -> f64 {
        (self.trials * self.samples * self.maps / self.features) as f64
    }

    /// Each map's feature's value, and zeros in the padding.
    fn row(&self, value: impl Fn(usize) -> f32) -> Buffer {
        let mut row = Buffer::zeros(self.width);
        if self.features == 1 {
            row[..self.maps].fill(value(0));
        } else {
            row[..self.maps].iter_mut().enumerate().for_each(|(map, lane)| *lane = value(map));
        }
        row
    }

    /// Sums over each feature's maps.
    fn by_feature<T: Copy + Into<f64>>(&self, row: &[T]) -> Vec<f64> {
        let features = row[..self.maps].chunks(self.maps / self.features);
        features.map(|maps| maps.iter().map(|&value| value.into()).sum()).collect()
    }

    fn tensor(&self, values: impl Iterator<Item = f64>) -> FlexTensor {
        let values: Vec<f32> = values.map(|value| value as f32).collect();
        Buffer::padded(&values, self.features).into_tensor([self.features])
    }

    fn statistics(&self, x: &[f32]) -> Statistics {
        let width = self.width;
        let parts = self.shares.run(&mut [], |_, trials, _| {
            let x = of_trials(x, &trials, self.samples * width);
            let mut sums = vec![0.0; 2 * width];
            dispatch!(self.vectors.level(), simd => add_powers(simd, x, &mut sums));
            sums
        });
        let mut sums = vec![0.0; 2 * width];
        for part in parts {
            sums.iter_mut().zip(part).for_each(|(sum, part)| *sum += part);
        }
        let means: Vec<f64> = self.by_feature(&sums).iter().map(|sum| sum / self.count()).collect();
        let squares = self.by_feature(&sums[width..]);
        let variances = squares
            .iter()
            .zip(&means)
            .map(|(sum, mean)| (sum / self.count() - mean * mean).clamp(0.0, f64::INFINITY));
        Statistics {
            variance: constant(self.tensor(variances)),
            mean: constant(self.tensor(means.into_iter())),
        }
    }

    fn backward(
        &self,
        responder: &Responder,
        x: &[f32],
        upstream: &[f32],
        from_batch: bool,
    ) -> [Option<FlexTensor>; 3] {
        let (size, out_size) = (self.samples * self.width, upstream.len() / self.trials);
        let mut to_input = Buffer::dirty(x.len());
        let sums = total(self.shares.run(&mut to_input, |_, trials, gradient| {
            let upstream = of_trials(upstream, &trials, out_size);
            responder.backward(trials.start, of_trials(x, &trials, size), upstream, gradient)
        }));
        let (to_shift, to_scale) = (self.by_feature(&sums), self.by_feature(&sums[self.width..]));

        // The batch's own mean and variance depend on every value; running ones on none.
        let weight = if from_batch { self.count().recip() } else { 0.0 };
        let level = self.row(|feature| (to_shift[feature] * weight) as f32);
        let tilt = self.row(|feature| (to_scale[feature] * weight) as f32);
        self.shares.run(&mut to_input, |_, trials, gradient| {
            let x = of_trials(x, &trials, size);
            dispatch!(self.vectors.level(), simd => {
                through_statistics(simd, responder, &level, &tilt, x, gradient)
            });
        });
        [
            Some(to_input.into_tensor([self.trials, self.samples, self.width])),
            Some(self.tensor(to_scale.into_iter())),
            Some(self.tensor(to_shift.into_iter())),
        ]
    }
}

/// Adds each lane's sum to the first half of `sums` and its sum of squares to the second. Squares
/// are taken about each block's own mean, so that a large offset costs no precision.
#[inline(always)]
fn add_powers<S: Simd>(simd: S, x: &[f32], sums: &mut [f64]) {
    let width = sums.len() / 2;
    let (firsts, seconds) = sums.split_at_mut(width);
    for block in x.chunks(BLOCK_ROWS * width) {
        let rows = (block.len() / width) as f64;
        for column in (0..width).step_by(S::f32s::LEN) {
            let zero = splat(simd, 0.0);
            let (mut total, mut excess, mut squares) = (zero, zero, zero);
            for row in block.chunks_exact(width) {
                total += load(simd, row, column);
            }
            let centre = total * rows.recip() as f32;
            for (at, row) in block.chunks_exact(width).enumerate() {
                prefetch_next(block, at * width + column);
                let deviation = load(simd, row, column) - centre;
                excess += deviation;
                squares += deviation * deviation;
            }
            let firsts = &mut firsts[column..column + S::f32s::LEN];
            let seconds = &mut seconds[column..column + S::f32s::LEN];
            for lane in 0..S::f32s::LEN {
                let (centre, excess) = (f64::from(centre[lane]), f64::from(excess[lane]));
                firsts[lane] += rows * centre + excess;
                seconds[lane] += f64::from(squares[lane]) + centre * (2.0 * excess + rows * centre);
            }
        }
    }
}

/// Turns the gradient of the normalised values into that of `x`, in place.
#[inline(always)]
fn through_statistics<S: Simd>(
    simd: S,
    norm: &Responder,
    level: &[f32],
    tilt: &[f32],
    x: &[f32],
    gradient: &mut [f32],
) {
    let width = level.len();
    // A few rows at a time keep both the factors in registers and the reading nearly in order.
    for (x, gradient) in x.chunks(32 * width).zip(gradient.chunks_mut(32 * width)) {
        for column in (0..width).step_by(S::f32s::LEN) {
            let (mean, precision) =
                (load(simd, &norm.mean, column), load(simd, &norm.precision, column));
            let gain = precision * load(simd, &norm.scale, column);
            let (level, tilt) = (load(simd, level, column), load(simd, tilt, column) * precision);
            for at in (column..x.len()).step_by(width) {
                prefetch_next(x, at);
                prefetch_next(gradient, at);
                let shared = (load(simd, x, at) - mean).mul_add(tilt, level);
                store::<S>((load(simd, gradient, at) - shared) * gain, gradient, at);
            }
        }
    }
}
