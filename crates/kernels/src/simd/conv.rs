//! A convolution that mixes all maps, forward and backward.

use burn::{backend::flex::FlexTensor, tensor::Tensor};
use fearless_simd::dispatch;

use super::{
    Buffer, Packed, Vectors,
    autodiff::{Input, record},
    gemm::{self, Dense, Gathered, Onto},
    math::add_rows,
    packed::{of_trials, with_padding},
    shares::{Shares, total},
};
use crate::Padding;

/// Each share sums a whole weight gradient of its own, which must be spread over enough samples.
const LEAST_ROWS: usize = 192;

/// `weight` is `[outputs, maps, taps]`.
pub(crate) fn convolve(
    input: Packed,
    weight: Tensor<3>,
    bias: Option<Tensor<1>>,
    padding: Padding,
    dilation: usize,
) -> Packed {
    let plan = Plan::new(&input, weight.dims(), padding, dilation);
    let Plan { vectors, trials, outputs, out_samples, out_width, .. } = plan;
    let inputs = [Input::new(input.tensor), Input::new(weight), Input::bias(bias, outputs)];
    let [x, weight, bias] = inputs.each_ref().map(Input::values);
    let output = plan.forward(&x, &weight, &bias).into_tensor([trials, out_samples, out_width]);
    let tensor = record(inputs, output, move |upstream, [wants_input, _, wants_bias]| {
        plan.backward(&x, &weight, upstream, wants_input, wants_bias)
    });
    Packed { tensor, maps: outputs, vectors }
}

struct Plan {
    vectors: Vectors,
    shares: Shares,
    trials: usize,
    samples: usize,
    width: usize,
    maps: usize,
    taps: usize,
    dilation: usize,
    padding: Padding,
    outputs: usize,
    out_samples: usize,
    out_width: usize,
    /// Where the window of each output sample of a share starts in the padded input.
    windows: Vec<usize>,
    /// Where each (tap, map) lies in a window.
    within_window: Vec<usize>,
    /// Consecutive rows of the output's width.
    out_rows: Vec<usize>,
}

impl Plan {
    fn new(input: &Packed, weight: [usize; 3], padding: Padding, dilation: usize) -> Self {
        let ([trials, samples, width], [outputs, maps, taps]) = (input.tensor.dims(), weight);
        let padded = samples + padding.total();
        let out_samples = padded - (taps - 1) * dilation;
        let out_width = input.vectors.row_width(outputs);
        let shares = Shares::new(trials, out_samples * taps * maps * out_width)
            .at_most(trials * out_samples / LEAST_ROWS);
        let windows = gemm::offsets((shares.longest(), padded * width), (out_samples, width));
        Self {
            vectors: input.vectors,
            shares,
            trials,
            samples,
            width,
            maps,
            taps,
            dilation,
            padding,
            outputs,
            out_samples,
            out_width,
            out_rows: gemm::rows(windows.len().max(taps * maps), out_width),
            within_window: gemm::offsets((taps, dilation * width), (maps, 1)),
            windows,
        }
    }

    fn padded(&self, trials: &[f32]) -> Option<Buffer> {
        let size = self.samples * self.width;
        (self.padding.total() > 0).then(|| with_padding(trials, size, self.padding, self.width))
    }

    /// Calls `visit` with the place of each weight in Burn's order, then in the rows of (tap, map).
    fn for_each_weight(&self, mut visit: impl FnMut(usize, usize)) {
        for map in 0..self.maps {
            for tap in 0..self.taps {
                let row = (tap * self.maps + map) * self.out_width;
                for output in 0..self.outputs {
                    visit((output * self.maps + map) * self.taps + tap, row + output);
                }
            }
        }
    }

    fn forward(&self, x: &[f32], weight: &[f32], bias: &[f32]) -> Buffer {
        let mut matrix = Buffer::zeros(self.taps * self.maps * self.out_width);
        let rows = &mut *matrix;
        self.for_each_weight(|stored, packed| rows[packed] = weight[stored]);
        let bias = Buffer::padded(bias, self.out_width);
        let mut output = Buffer::dirty(self.trials * self.out_samples * self.out_width);
        self.shares.run(&mut output, |_, trials, output| {
            let x = of_trials(x, &trials, self.samples * self.width);
            let padded = self.padded(x);
            let windows = Gathered {
                values: padded.as_deref().unwrap_or(x),
                rows: &self.windows[..trials.len() * self.out_samples],
                terms: &self.within_window,
            };
            let matrix = Dense::new(&matrix, self.out_width);
            gemm::multiply(self.vectors, windows, matrix, Onto::Row(&bias), output, &self.out_rows);
        });
        output
    }

    fn backward(
        &self,
        x: &[f32],
        weight: &[f32],
        upstream: &[f32],
        wants_input: bool,
        wants_bias: bool,
    ) -> [Option<FlexTensor>; 3] {
        let size = self.samples * self.width;
        let spread = wants_input.then(|| self.spreading_matrix(weight));
        let mut to_input = Buffer::dirty(if wants_input { self.trials * size } else { 0 });
        let weights = self.taps * self.maps * self.out_width;
        let sums = total(self.shares.run(&mut to_input, |_, trials, to_input| {
            let upstream = of_trials(upstream, &trials, self.out_samples * self.out_width);
            let x = of_trials(x, &trials, size);
            let padded = self.padded(x);
            let windows = Gathered {
                values: padded.as_deref().unwrap_or(x),
                rows: &self.within_window,
                terms: &self.windows[..trials.len() * self.out_samples],
            };
            let mut sums = Buffer::dirty(weights + self.out_width);
            let (to_weight, to_bias) = sums.split_at_mut(weights);
            let right = Dense::new(upstream, self.out_width);
            gemm::multiply(self.vectors, windows, right, Onto::Zero, to_weight, &self.out_rows);
            to_bias.fill(0.0);
            if wants_bias {
                dispatch!(self.vectors.level(), simd => add_rows(simd, upstream, to_bias));
            }
            if let Some(spread) = &spread {
                self.input_gradient(upstream, spread, to_input);
            }
            sums
        }));
        let mut to_weight = Buffer::dirty(weight.len());
        let (target, sums) = (&mut *to_weight, &*sums);
        self.for_each_weight(|stored, packed| target[stored] = sums[packed]);
        let to_bias = Buffer::padded(&sums[weights..][..self.outputs], self.outputs);
        [
            wants_input.then(|| to_input.into_tensor([self.trials, self.samples, self.width])),
            Some(to_weight.into_tensor([self.outputs, self.maps, self.taps])),
            Some(to_bias.into_tensor([self.outputs])),
        ]
    }

    /// Row o holds output o's weights, laid out like a window of the input.
    fn spreading_matrix(&self, weight: &[f32]) -> Buffer {
        let span = ((self.taps - 1) * self.dilation + 1) * self.width;
        let mut matrix = Buffer::zeros(self.outputs * span);
        let kernels = weight.chunks_exact(self.maps * self.taps);
        for (row, kernel) in matrix.chunks_exact_mut(span).zip(kernels) {
            for tap in 0..self.taps {
                let row = &mut row[tap * self.dilation * self.width..][..self.maps];
                for (map, target) in row.iter_mut().enumerate() {
                    *target = kernel[map * self.taps + tap];
                }
            }
        }
        matrix
    }

    /// Each output sample adds its gradient onto the window that it read.
    fn input_gradient(&self, upstream: &[f32], spread: &[f32], to_input: &mut [f32]) {
        let left = Gathered {
            values: upstream,
            rows: &self.out_rows[..upstream.len() / self.out_width],
            terms: &gemm::rows(self.outputs, 1),
        };
        let right = Dense::new(spread, spread.len() / self.outputs);
        let add_onto = |target: &mut [f32]| {
            gemm::multiply(self.vectors, left, right, Onto::Result, target, &self.windows);
        };
        if self.padding.total() == 0 {
            to_input.fill(0.0);
            return add_onto(to_input);
        }
        let size = self.samples * self.width;
        let padded_size = size + self.padding.total() * self.width;
        let mut padded = Buffer::zeros(to_input.len() / size * padded_size);
        add_onto(&mut padded);
        for (target, trial) in to_input.chunks_exact_mut(size).zip(padded.chunks(padded_size)) {
            target.copy_from_slice(&trial[self.padding.before * self.width..][..size]);
        }
    }
}
