//! The connectivity operation: filters, ELU, distances, median, Gaussian kernel and entropy.
//!
//! The kernels are in `forward` and `backward`, and `passes` launches them.

mod axes;
mod backward;
mod forward;
mod median;
mod passes;
#[cfg(test)]
mod tests;

use burn::Tensor;

use super::launch::LONGEST_AXIS;
use super::pieces::{Pieces, cut, joined};
use axes::Axes;

/// What one launch may ask of a device.
#[derive(Clone, Copy)]
struct Limits {
    /// Values in one buffer.
    values: usize,
    /// Workgroups along one axis of the grid.
    workgroups: usize,
}

impl Limits {
    /// How many of each one launch may take. Filters are split only if a single trial is too large.
    fn trials_and_filters(self, axes: &Axes) -> (usize, usize) {
        let share = axes.largest_buffer_share();
        let filters = (self.values / share).clamp(1, axes.filters.min(self.workgroups));
        let per_trial = (filters * share).max(axes.channels * axes.samples);
        ((self.values / per_trial).clamp(1, self.workgroups), filters)
    }
}

/// Gaussian connectivity `[trials, pairs, 1]` and its entropy `[trials]`, each averaged over
/// filters, of `ELU(weight ⋆ x + bias)`.
///
/// `x` is `[trials, channels, samples]` and gets no gradient; `weight` is `[filters, taps]`.
pub(crate) fn connectivity(
    x: Pieces,
    weight: Tensor<2>,
    bias: Tensor<1>,
    log_bandwidth: Tensor<1>,
) -> (Pieces, Tensor<1>) {
    let limits = Limits { values: x.most_values, workgroups: LONGEST_AXIS };
    connectivity_within(limits, x, weight, bias, log_bandwidth)
}

fn connectivity_within(
    limits: Limits,
    x: Pieces,
    weight: Tensor<2>,
    bias: Tensor<1>,
    log_bandwidth: Tensor<1>,
) -> (Pieces, Tensor<1>) {
    let axes = Axes::of(x.dims(), weight.dims());
    let (trials_at_once, filters_at_once) = limits.trials_and_filters(&axes);
    let banks = cut(weight, filters_at_once).into_iter().zip(cut(bias, filters_at_once));
    let of_piece = |x: Tensor<3>| {
        let means = banks.clone().map(|(weight, bias)| {
            let share = weight.dims()[0] as f64 / axes.filters as f64;
            let (links, entropy) = passes::forward(x.clone(), weight, bias, log_bandwidth.clone());
            if share == 1.0 { (links, entropy) } else { (links * share, entropy * share) }
        });
        means.reduce(|sum, mean| (sum.0 + mean.0, sum.1 + mean.1)).expect("there is a filter")
    };
    let pieces = x.tensors.into_iter().flat_map(|piece| cut(piece, trials_at_once));
    let (links, entropy): (Vec<_>, Vec<_>) = pieces.map(of_piece).unzip();
    (Pieces { tensors: links, most_values: x.most_values }, joined(entropy))
}
