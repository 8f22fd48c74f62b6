//! A convolution that filters each map on its own, forward and backward.

use burn::{backend::flex::FlexTensor, tensor::Tensor};
use fearless_simd::dispatch;

use super::{
    Buffer, Packed, Vectors,
    autodiff::{Input, record},
    fir::correlate,
    math::add_rows,
    packed::of_trials,
    shares::{Shares, add, total},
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

    fn room_for_padded_trial(&self) -> Buffer {
        Buffer::zeros((self.samples + self.taps - 1) * self.width)
    }

    fn forward(&self, x: &[f32], weight: &[f32], bias: &[f32]) -> Buffer {
        let size = self.samples * self.width;
        let (taps, bias) = (self.tap_rows(weight, |tap| tap), Buffer::padded(bias, self.width));
        let before = Padding::same(self.taps).before * self.width;
        let mut output = Buffer::dirty(x.len());
        self.shares.run(&mut output, |_, trials, output| {
            let mut padded = self.room_for_padded_trial();
            let x = of_trials(x, &trials, size);
            for (x, output) in x.chunks_exact(size).zip(output.chunks_exact_mut(size)) {
                padded[before..before + size].copy_from_slice(x);
                correlate(self.vectors, &padded, &taps, &bias, output);
            }
        });
        output
    }

    fn backward(&self, x: &[f32], weight: &[f32], upstream: &[f32]) -> [Option<FlexTensor>; 3] {
        let Self { vectors, samples, width, maps, taps, .. } = *self;
        let (size, padding) = (samples * width, Padding::same(taps));
        let (reversed, zeros) = (self.tap_rows(weight, |tap| taps - 1 - tap), Buffer::zeros(width));
        let mut to_input = Buffer::dirty(x.len());
        let sums = total(self.shares.run(&mut to_input, |_, trials, to_input| {
            let (mut signal, mut gradient) =
                (self.room_for_padded_trial(), self.room_for_padded_trial());
            let (mut sums, mut part) =
                (Buffer::zeros((taps + 1) * width), Buffer::dirty(taps * width));
            for (trial, to_input) in trials.zip(to_input.chunks_exact_mut(size)) {
                let upstream = &upstream[trial * size..][..size];
                signal[padding.before * width..][..size]
                    .copy_from_slice(&x[trial * size..][..size]);
                gradient[padding.after * width..][..size].copy_from_slice(upstream);
                correlate(vectors, &gradient, &reversed, &zeros, to_input);
                correlate(vectors, &signal, upstream, &zeros, &mut part);
                let (to_weight, to_bias) = sums.split_at_mut(taps * width);
                add(to_weight, &part);
                dispatch!(vectors.level(), simd => add_rows(simd, upstream, to_bias));
            }
            sums
        }));
        let mut to_weight = Buffer::dirty(maps * taps);
        for (place, target) in to_weight.iter_mut().enumerate() {
            *target = sums[place % taps * width + place / taps];
        }
        [
            Some(to_input.into_tensor([self.trials, samples, width])),
            Some(to_weight.into_tensor([maps, taps])),
            Some(Buffer::padded(&sums[taps * width..][..maps], maps).into_tensor([maps])),
        ]
    }
}
