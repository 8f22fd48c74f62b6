//! A convolution as one matrix product over windows of the input.

use fearless_simd::dispatch;

use super::{Method, Sizes};
use crate::simd::{
    Buffer,
    autodiff::Values,
    gemm::{self, Dense, Gathered, Onto},
    math::add_rows,
    packed::{of_trials, with_padding},
    shares::{Shares, total},
};

/// Each share sums a whole weight gradient of its own, which must be spread over enough samples.
const LEAST_ROWS: usize = 64;

pub(super) struct Direct {
    sizes: Sizes,
    shares: Shares,
    weight: Values,
    /// Where the window of each output sample of a share starts in the padded input.
    windows: Vec<usize>,
    /// Where each (tap, map) lies in a window.
    within_window: Vec<usize>,
    /// Consecutive rows of the output's width.
    out_rows: Vec<usize>,
}

impl Direct {
    pub fn new(sizes: Sizes, weight: Values) -> Self {
        let Sizes { trials, width, maps, taps, out_samples, out_width, .. } = sizes;
        let shares = Shares::new(trials, out_samples * taps * maps * out_width)
            .at_most(trials * out_samples / LEAST_ROWS);
        let padded = sizes.samples + sizes.padding.total();
        let windows = gemm::offsets((shares.longest(), padded * width), (out_samples, width));
        Self {
            sizes,
            shares,
            weight,
            out_rows: gemm::rows(windows.len().max(taps * maps), out_width),
            within_window: gemm::offsets((taps, sizes.dilation * width), (maps, 1)),
            windows,
        }
    }

    fn padded(&self, trials: &[f32]) -> Option<Buffer> {
        let Sizes { samples, width, padding, .. } = self.sizes;
        (padding.total() > 0).then(|| with_padding(trials, samples * width, padding, width))
    }

    /// Row o holds output o's weights, laid out like a window of the input.
    fn spreading_matrix(&self) -> Buffer {
        let Sizes { width, maps, taps, dilation, outputs, .. } = self.sizes;
        let span = ((taps - 1) * dilation + 1) * width;
        let mut matrix = Buffer::zeros(outputs * span);
        for (row, kernel) in matrix.chunks_exact_mut(span).zip(self.weight.chunks(maps * taps)) {
            for tap in 0..taps {
                for (map, target) in row[tap * dilation * width..][..maps].iter_mut().enumerate() {
                    *target = kernel[map * taps + tap];
                }
            }
        }
        matrix
    }

    /// Each output sample adds its gradient onto the window that it read.
    fn input_gradient(&self, upstream: &[f32], spread: &[f32], to_input: &mut [f32]) {
        let Sizes { vectors, samples, width, padding, outputs, out_width, .. } = self.sizes;
        let left = Gathered {
            values: upstream,
            rows: &self.out_rows[..upstream.len() / out_width],
            terms: &gemm::rows(outputs, 1),
        };
        let right = Dense::new(spread, spread.len() / outputs);
        let product = |onto, target: &mut [f32]| {
            gemm::multiply(vectors, left, right, onto, target, &self.windows);
        };
        if padding.total() == 0 && left.rows.len() * right.width == to_input.len() {
            // No windows overlap, as in a dense or a pointwise layer.
            return product(Onto::Zero, to_input);
        }
        if padding.total() == 0 {
            to_input.fill(0.0);
            return product(Onto::Result, to_input);
        }
        let size = samples * width;
        let padded_size = size + padding.total() * width;
        let mut padded = Buffer::zeros(to_input.len() / size * padded_size);
        product(Onto::Result, &mut padded);
        for (target, trial) in to_input.chunks_exact_mut(size).zip(padded.chunks(padded_size)) {
            target.copy_from_slice(&trial[padding.before * width..][..size]);
        }
    }
}

impl Method for Direct {
    fn forward(&self, x: &[f32], bias: &[f32]) -> Buffer {
        let Sizes { vectors, trials, samples, width, out_samples, out_width, .. } = self.sizes;
        let matrix = self.sizes.matrix_from(&self.weight);
        let mut output = Buffer::dirty(trials * out_samples * out_width);
        self.shares.run(&mut output, |_, trials, output| {
            let x = of_trials(x, &trials, samples * width);
            let padded = self.padded(x);
            let windows = Gathered {
                values: padded.as_deref().unwrap_or(x),
                rows: &self.windows[..trials.len() * out_samples],
                terms: &self.within_window,
            };
            let matrix = Dense::new(&matrix, out_width);
            gemm::multiply(vectors, windows, matrix, Onto::Row(bias), output, &self.out_rows);
        });
        output
    }

    fn backward(
        &self,
        x: &[f32],
        upstream: &[f32],
        to_input: &mut [f32],
        wants_bias: bool,
    ) -> Buffer {
        let Sizes { vectors, samples, width, maps, taps, out_samples, out_width, .. } = self.sizes;
        let spread = (!to_input.is_empty()).then(|| self.spreading_matrix());
        let weights = taps * maps * out_width;
        total(self.shares.run(to_input, |_, trials, to_input| {
            let upstream = of_trials(upstream, &trials, out_samples * out_width);
            let x = of_trials(x, &trials, samples * width);
            let padded = self.padded(x);
            let windows = Gathered {
                values: padded.as_deref().unwrap_or(x),
                rows: &self.within_window,
                terms: &self.windows[..trials.len() * out_samples],
            };
            let mut sums = Buffer::dirty(weights + out_width);
            let (to_weight, to_bias) = sums.split_at_mut(weights);
            let right = Dense::new(upstream, out_width);
            gemm::multiply(vectors, windows, right, Onto::Zero, to_weight, &self.out_rows);
            to_bias.fill(0.0);
            if wants_bias {
                dispatch!(vectors.level(), simd => add_rows(simd, upstream, to_bias));
            }
            if let Some(spread) = &spread {
                self.input_gradient(upstream, spread, to_input);
            }
            sums
        }))
    }
}
