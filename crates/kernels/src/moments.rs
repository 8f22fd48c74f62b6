//! Batch-norm statistics of a temporal filter's output, without computing that output.
//!
//! A filter w is linear in the window u under it, so its output has mean wᵀ·mean(u) and variance
//! wᵀ·cov(u)·w. The moments of u depend on the data alone.

use burn::tensor::{Device, Tensor, TensorData};
use fearless_simd::{dispatch, f64x8, prelude::*};

use crate::{Padding, Statistics, Vectors, simd::Buffer};

/// Values in a piece of a trial.
const PIECE: usize = 1024;

/// The mean and covariance of the windows under a filter, over all trials, channels and positions.
#[derive(Clone, Debug)]
pub struct WindowMoments {
    mean: Tensor<2>,
    covariance: Tensor<2>,
    count: usize,
}

impl WindowMoments {
    /// From a [`table`](Self::table) of `count` windows.
    pub(crate) fn new(mut table: Vec<f32>, taps: usize, count: usize, device: &Device) -> Self {
        let mean = table.split_off(taps * taps);
        Self {
            mean: Tensor::from_data(TensorData::new(mean, [1, taps]), device),
            covariance: Tensor::from_data(TensorData::new(table, [taps, taps]), device),
            count,
        }
    }

    /// The rows of the covariance and then the mean, of the `count` windows in `trials`.
    pub(crate) fn table(trials: &[&TrialSums], count: usize) -> Vec<f32> {
        let taps = trials[0].values.len();
        let (mut mean, mut products) = (vec![0.0; taps], vec![0.0; taps * taps]);
        for trial in trials {
            mean.iter_mut().zip(&trial.values).for_each(|(sum, part)| *sum += part);
            products.iter_mut().zip(&trial.products).for_each(|(sum, part)| *sum += part);
        }
        mean.iter_mut().for_each(|sum| *sum /= count as f64);
        let mut table = Vec::with_capacity((taps + 1) * taps);
        for (row, &first) in products.chunks_exact(taps).zip(&mean) {
            let entry = |(sum, second): (&f64, &f64)| (sum / count as f64 - first * second) as f32;
            table.extend(row.iter().zip(&mean).map(entry));
        }
        table.extend(mean.into_iter().map(|value| value as f32));
        table
    }

    /// The statistics of the outputs of `filters`, `[filters, taps]`; gradients flow back to them.
    pub fn of_output(&self, filters: Tensor<2>) -> Statistics {
        let mean = (filters.clone() * self.mean.clone()).sum_dim(1);
        let variance = (filters.clone().matmul(self.covariance.clone()) * filters).sum_dim(1);
        Statistics::new(mean.squeeze_dim(1), variance.squeeze_dim::<1>(1).clamp_min(0.0))
    }

    /// How many windows there are, and so how many outputs each filter has.
    pub fn count(&self) -> usize {
        self.count
    }
}

/// One trial's sums of u and of u·uᵀ, in float64 so that an offset does not swamp the covariance.
#[derive(Debug)]
pub(crate) struct TrialSums {
    values: Vec<f64>,
    products: Vec<f64>,
}

impl TrialSums {
    /// `trial` is `[samples, width]`, with zeros beyond the channels.
    pub fn new(trial: &[f32], width: usize, taps: usize, padding: Padding) -> Self {
        // A buffer starts on a cache line, so that no vector straddles two.
        let mut rows = Buffer::zeros(2 * (trial.len() + padding.total() * width));
        let rows: &mut [f64] = rows.as_f64();
        let target = rows[padding.before * width..].iter_mut();
        target.zip(trial).for_each(|(wide, &value)| *wide = f64::from(value));
        dispatch!(Vectors::usual().level(), simd => Self::of_rows(simd, rows, width, taps))
    }

    /// Moving both taps on by one drops the first position and adds one past the last, so only the
    /// first row of the matrix needs a pass over the trial.
    #[inline(always)]
    fn of_rows<S: Simd>(simd: S, rows: &[f64], width: usize, taps: usize) -> Self {
        let positions = rows.len() / width + 1 - taps;
        let row = |sample: usize| &rows[sample * width..][..width];
        let under = |tap: usize| &rows[tap * width..][..positions * width];
        let ones = vec![1.0; width];
        let mut values = vec![0.0];
        for at in 0..positions {
            values[0] += dot(simd, row(at), &ones);
        }
        for tap in 1..taps {
            let [dropped, added] =
                [tap - 1, tap - 1 + positions].map(|at| row(at).iter().sum::<f64>());
            values.push(values[tap - 1] - dropped + added);
        }
        let mut products = vec![0.0; taps * taps];
        let mut first_row = vec![0.0; taps];
        // In pieces, each of which stays in the first-level cache while the lags pass by.
        for (number, piece) in under(0).chunks(PIECE).enumerate() {
            for (lag, sum) in first_row.iter_mut().enumerate() {
                *sum += dot(simd, piece, &under(lag)[number * PIECE..][..piece.len()]);
            }
        }
        for (lag, mut sum) in first_row.into_iter().enumerate() {
            for tap in 0..taps - lag {
                if tap > 0 {
                    let (first, past) = (tap - 1, tap - 1 + positions);
                    sum += dot(simd, row(past), row(past + lag))
                        - dot(simd, row(first), row(first + lag));
                }
                products[tap * taps + tap + lag] = sum;
                products[(tap + lag) * taps + tap] = sum;
            }
        }
        Self { values, products }
    }
}

/// With sixteen independent sums at any vector width, and so with the same bits.
#[inline(always)]
fn dot<S: Simd>(simd: S, left: &[f64], right: &[f64]) -> f64 {
    let ((left, left_rest), (right, right_rest)) =
        (left.as_chunks::<16>(), right.as_chunks::<16>());
    // Left to itself, the compiler does not vectorise this loop.
    let [mut low, mut high] = [f64x8::splat(simd, 0.0); 2];
    for (left, right) in left.iter().zip(right) {
        low += f64x8::from_slice(simd, &left[..8]) * f64x8::from_slice(simd, &right[..8]);
        high += f64x8::from_slice(simd, &left[8..]) * f64x8::from_slice(simd, &right[8..]);
    }
    let mut sums = [0.0; 8];
    (low + high).store_slice(&mut sums);
    for half in [4, 2, 1] {
        for lane in 0..half {
            sums[lane] += sums[lane + half];
        }
    }
    sums[0] + left_rest.iter().zip(right_rest).map(|(a, b)| a * b).sum::<f64>()
}
