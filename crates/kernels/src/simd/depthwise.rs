//! A convolution that filters each map on its own, forward and backward.

use burn::{backend::flex::FlexTensor, tensor::Tensor};
use fearless_simd::dispatch;

use super::{
    Buffer, Packed, Vectors,
    autodiff::{Input, Values, record},
    fir::correlate,
    gemm::{self, Dense, Gathered, Onto},
    math::add_rows,
    packed::of_trials,
    shares::{Shares, add, total},
    transpose::transpose,
};
use crate::Padding;

/// `weight` is `[maps, taps]`. The length stays the same.
pub(crate) fn filter_each(input: Packed, weight: Tensor<2>, bias: Option<Tensor<1>>) -> Packed {
    let ([trials, samples, width], [maps, taps]) = (input.tensor.dims(), weight.dims());
    let vectors = input.vectors;
    let shares = Shares::new(trials, samples * taps * width);
    let plan = Plan { vectors, shares, trials, samples, width, maps, taps };
    let inputs = [Input::new(input.tensor), Input::new(weight), Input::bias(bias, maps)];
    let [x, weight, bias] = inputs.each_ref().map(Input::values);
    let output = plan.forward(&x, &weight, &bias).into_tensor([trials, samples, width]);
    let tensor = record(inputs, output, move |upstream, _| plan.backward(&x, &weight, upstream));
    Packed { tensor, maps, vectors }
}

/// Mixes the channels of `x` by `spatial`, `[maps, channels, 1]`, and filters each map, one trial at
/// a time while it is in cache. `x` takes no gradient.
pub(crate) fn mix_and_filter(
    x: Packed,
    spatial: Tensor<3>,
    weight: Tensor<2>,
    bias: Tensor<1>,
) -> Packed {
    let ([trials, samples, x_width], [maps, taps]) = (x.tensor.dims(), weight.dims());
    let (vectors, channels, width) = (x.vectors, x.maps, x.vectors.row_width(maps));
    let shares = Shares::new(trials, samples * (taps + channels) * width);
    let plan = Plan { vectors, shares, trials, samples, width, maps, taps };
    let inputs = [Input::new(spatial), Input::new(weight), Input::new(bias)];
    let [spatial, weight, bias] = inputs.each_ref().map(Input::values);
    let mut mix = Mix {
        x: Values::of(x.tensor),
        matrix: Buffer::zeros(channels * width),
        samples: gemm::rows(samples, x_width),
        channels: gemm::rows(channels, 1),
        rows: gemm::rows(samples.max(channels), width),
        size: samples * x_width,
    };
    let kernels = gemm::rows(maps, channels);
    transpose(vectors, (&spatial, &kernels), (&mut mix.matrix, &mix.rows[..channels]));

    // Mixing a few channels again costs less than fetching what was kept.
    let keeps = Input::any_in_graph(&inputs) && channels > MOST_REMIXED;
    let padded = plan.padded_size();
    let (taps_by_row, bias) = (plan.tap_rows(&weight, |tap| tap), Buffer::padded(&bias, width));
    let mut output = Buffer::dirty(trials * samples * width);
    let kept = shares.run(&mut output, |_, trials, output| {
        let mut signals = Buffer::dirty(if keeps { trials.len() * padded } else { padded });
        for (at, output) in output.chunks_exact_mut(samples * width).enumerate() {
            let signal = &mut signals[if keeps { at * padded } else { 0 }..][..padded];
            mix.write(&plan, trials.start + at, signal);
            correlate(vectors, signal, &taps_by_row, &bias, output);
        }
        keeps.then_some(signals)
    });
    let output = output.into_tensor([trials, samples, width]);
    let tensor = record(inputs, output, move |upstream, _| {
        let reversed = plan.tap_rows(&weight, |tap| taps - 1 - tap);
        let parts = shares.run(&mut [], |share, trials, _| {
            let (mut worker, mut to_matrix) =
                (Backward::new(&plan, &reversed), Buffer::zeros(channels * width));
            let (mut remixed, mut to_mixed) =
                (Buffer::dirty(padded), Buffer::dirty(samples * width));
            for (at, trial) in trials.enumerate() {
                let signal = match &kept[share] {
                    Some(signals) => &signals[at * padded..][..padded],
                    None => mix.write(&plan, trial, &mut remixed),
                };
                worker.add(signal, &upstream[trial * samples * width..], &mut to_mixed);
                let left =
                    Gathered { values: mix.trial(trial), rows: &mix.channels, terms: &mix.samples };
                let right = Dense::new(&to_mixed, width);
                gemm::multiply(vectors, left, right, Onto::Result, &mut to_matrix, &mix.rows);
            }
            (to_matrix, worker.sums)
        });
        let (to_matrices, sums): (Vec<_>, Vec<_>) = parts.into_iter().unzip();
        let mut to_spatial = Buffer::dirty(maps * channels);
        transpose(
            vectors,
            (&total(to_matrices), &mix.rows[..channels]),
            (&mut to_spatial, &kernels),
        );
        let [to_weight, to_bias] = plan.gradients(&total(sums));
        [Some(to_spatial.into_tensor([maps, channels, 1])), to_weight, to_bias]
    });
    Packed { tensor, maps, vectors }
}

const MOST_REMIXED: usize = 8;

/// The trials, and the spatial filters as a row of maps for each channel.
struct Mix {
    x: Values,
    size: usize,
    matrix: Buffer,
    /// Offsets into a trial: of each sample's row, and of each channel in a row.
    samples: Vec<usize>,
    channels: Vec<usize>,
    /// Consecutive rows of maps.
    rows: Vec<usize>,
}

impl Mix {
    fn trial(&self, trial: usize) -> &[f32] {
        &self.x[trial * self.size..][..self.size]
    }

    /// Writes a trial's maps between the zeros that the filters need.
    fn write<'a>(&self, plan: &Plan, trial: usize, padded: &'a mut [f32]) -> &'a [f32] {
        let (before, rest) = padded.split_at_mut(Padding::same(plan.taps).before * plan.width);
        let (maps, after) = rest.split_at_mut(plan.samples * plan.width);
        before.fill(0.0);
        after.fill(0.0);
        let left =
            Gathered { values: self.trial(trial), rows: &self.samples, terms: &self.channels };
        let right = Dense::new(&self.matrix, plan.width);
        gemm::multiply(plan.vectors, left, right, Onto::Zero, maps, &self.rows);
        padded
    }
}

struct Plan {
    vectors: Vectors,
    shares: Shares,
    trials: usize,
    samples: usize,
    width: usize,
    maps: usize,
    taps: usize,
}

impl Plan {
    /// A row for each tap, in the order that `place` gives.
    fn tap_rows(&self, weight: &[f32], place: impl Fn(usize) -> usize) -> Buffer {
        let mut rows = Buffer::zeros(self.taps * self.width);
        for (map, kernel) in weight.chunks_exact(self.taps).enumerate() {
            for (tap, &value) in kernel.iter().enumerate() {
                rows[place(tap) * self.width + map] = value;
            }
        }
        rows
    }

    fn padded_size(&self) -> usize {
        (self.samples + self.taps - 1) * self.width
    }

    fn forward(&self, x: &[f32], weight: &[f32], bias: &[f32]) -> Buffer {
        let size = self.samples * self.width;
        let (taps, bias) = (self.tap_rows(weight, |tap| tap), Buffer::padded(bias, self.width));
        let before = Padding::same(self.taps).before * self.width;
        let mut output = Buffer::dirty(x.len());
        self.shares.run(&mut output, |_, trials, output| {
            let mut padded = Buffer::zeros(self.padded_size());
            let x = of_trials(x, &trials, size);
            for (x, output) in x.chunks_exact(size).zip(output.chunks_exact_mut(size)) {
                padded[before..before + size].copy_from_slice(x);
                correlate(self.vectors, &padded, &taps, &bias, output);
            }
        });
        output
    }

    fn backward(&self, x: &[f32], weight: &[f32], upstream: &[f32]) -> [Option<FlexTensor>; 3] {
        let Self { trials, samples, width, taps, .. } = *self;
        let (size, before) = (samples * width, Padding::same(taps).before * width);
        let reversed = self.tap_rows(weight, |tap| taps - 1 - tap);
        let mut to_input = Buffer::dirty(x.len());
        let sums = total(self.shares.run(&mut to_input, |_, trials, to_input| {
            let (mut worker, mut signal) =
                (Backward::new(self, &reversed), Buffer::zeros(self.padded_size()));
            for (trial, to_input) in trials.zip(to_input.chunks_exact_mut(size)) {
                signal[before..][..size].copy_from_slice(&x[trial * size..][..size]);
                worker.add(&signal, &upstream[trial * size..], to_input);
            }
            worker.sums
        }));
        let [to_weight, to_bias] = self.gradients(&sums);
        [Some(to_input.into_tensor([trials, samples, width])), to_weight, to_bias]
    }

    /// Those of the weight and the bias, from their rows.
    fn gradients(&self, sums: &[f32]) -> [Option<FlexTensor>; 2] {
        let Self { vectors, width, maps, taps, .. } = *self;
        let mut to_weight = Buffer::dirty(maps * taps);
        transpose(
            vectors,
            (sums, &gemm::rows(taps, width)),
            (&mut to_weight, &gemm::rows(maps, taps)),
        );
        let to_bias = Buffer::copy_of(&sums[taps * width..][..maps]);
        [Some(to_weight.into_tensor([maps, taps])), Some(to_bias.into_tensor([maps]))]
    }
}

/// One share's way back through the filters.
struct Backward<'a> {
    plan: &'a Plan,
    /// A row for each tap, from the last to the first.
    reversed: &'a [f32],
    /// The gradient so far: a row for each tap, and one for the bias.
    sums: Buffer,
    padded: Buffer,
    part: Buffer,
    zeros: Buffer,
}

impl<'a> Backward<'a> {
    fn new(plan: &'a Plan, reversed: &'a [f32]) -> Self {
        Self {
            plan,
            reversed,
            sums: Buffer::zeros(reversed.len() + plan.width),
            padded: Buffer::zeros(plan.padded_size()),
            part: Buffer::dirty(reversed.len()),
            zeros: Buffer::zeros(plan.width),
        }
    }

    /// Takes up one trial: its padded `signal`, and `upstream` from that trial on.
    fn add(&mut self, signal: &[f32], upstream: &[f32], to_input: &mut [f32]) {
        let Plan { vectors, width, taps, .. } = *self.plan;
        let upstream = &upstream[..to_input.len()];
        self.padded[Padding::same(taps).after * width..][..upstream.len()]
            .copy_from_slice(upstream);
        correlate(vectors, &self.padded, self.reversed, &self.zeros, to_input);
        correlate(vectors, signal, upstream, &self.zeros, &mut self.part);
        let (to_weight, to_bias) = self.sums.split_at_mut(taps * width);
        add(to_weight, &self.part);
        dispatch!(vectors.level(), simd => add_rows(simd, upstream, to_bias));
    }
}
