//! The sizes and formulas that the forward and backward kernels share.

use std::f32::consts::LN_10;

use burn::cubecl;
use cubecl::prelude::*;

use crate::connectivity::{LEAST_MEDIAN, pair_count};
use crate::gpu::launch::sizes;
use crate::gpu::tiles::{Matrix, TILE};

sizes! {
    Axes, AxesLaunch {
        trials: usize,
        channels: usize,
        samples: usize,
        filters: usize,
        taps: usize,
        /// Samples after filtering.
        length: usize,
        pairs: usize,
    }
}

impl Axes {
    pub fn of([trials, channels, samples]: [usize; 3], [filters, taps]: [usize; 2]) -> Self {
        let (length, pairs) = (samples - taps + 1, pair_count(channels));
        Self { trials, channels, samples, filters, taps, length, pairs }
    }

    /// Tiles in the activations of one trial and filter.
    pub fn tiles(&self) -> usize {
        self.channels.div_ceil(TILE) * self.length.div_ceil(TILE)
    }

    /// The most values that one trial and filter take in any buffer.
    pub fn largest_buffer_share(&self) -> usize {
        (self.channels * self.length).max(self.pairs + 1).max(self.tiles() * (self.taps + 1))
    }
}

/// The number of this workgroup's trial and filter, in a grid of (any, filters, trials).
#[cube]
pub(super) fn trial_and_filter(axes: &Axes) -> usize {
    CUBE_POS_Z as usize * axes.filters + CUBE_POS_Y as usize
}

/// This workgroup's trial, as channels × samples.
#[cube]
pub(super) fn own_trial(axes: &Axes) -> Matrix {
    Matrix::dense(CUBE_POS_Z as usize * axes.channels * axes.samples, axes.channels, axes.samples)
}

/// The activations of this workgroup's trial and filter, as channels × samples.
#[cube]
pub(super) fn own_activations(axes: &Axes) -> Matrix {
    Matrix::dense(trial_and_filter(axes) * axes.channels * axes.length, axes.channels, axes.length)
}

/// The place of the pair `low < high` in the row-by-row order.
#[cube]
pub(super) fn pair_index(low: usize, high: usize, channels: usize) -> usize {
    low * (2 * channels - low - 1) / 2 + high - low - 1
}

/// The larger of the median and its floor. NaN stays NaN, which `max` does not promise.
#[cube]
pub(super) fn floored(median: f32) -> f32 {
    select(median <= LEAST_MEDIAN, LEAST_MEDIAN, median)
}

/// The denominator of the Gaussian kernel's exponent.
#[cube]
pub(super) fn kernel_scale(median: f32, log_bandwidth: f32) -> f32 {
    2.0 * (log_bandwidth * LN_10).exp() * floored(median)
}
