//! The connectivity operation as CubeCL kernels, which wgpu and CUDA share.
//!
//! `docs/gpu.md` describes the design. The kernels are in `forward` and `backward`, `launch` sizes
//! their buffers and grids, and `extension` joins them to Burn's fusion and autodiff.

mod backward;
mod extension;
mod forward;
mod fusion;
mod launch;
#[cfg(test)]
mod tests;
mod workgroup;

use burn::Tensor;
use burn::backend::Dispatch;

use extension::Differentiable;
pub(crate) use fusion::restrict_fusion;
use launch::Sizes;

/// What one launch may ask of a device.
#[derive(Clone, Copy)]
struct Limits {
    /// Values in one buffer.
    values: usize,
    /// Workgroups along one axis of the grid.
    workgroups: usize,
}

/// What WebGPU promises of every device.
const WEBGPU: Limits = Limits { values: (128 << 20) / size_of::<f32>(), workgroups: 65_535 };

impl Limits {
    /// How many of each one launch may take. Filters are split only if a single trial is too large.
    fn trials_and_filters(self, sizes: &Sizes) -> (usize, usize) {
        let share = sizes.largest_buffer_share();
        let filters = (self.values / share).clamp(1, sizes.filters.min(self.workgroups));
        let per_trial = (filters * share).max(sizes.channels * sizes.samples);
        ((self.values / per_trial).clamp(1, self.workgroups), filters)
    }
}

/// Gaussian connectivity `[trials, pairs]` and its entropy `[trials]`, each averaged over filters,
/// of `ELU(weight ⋆ x + bias)`.
///
/// `x` is `[trials, channels, samples]` and gets no gradient; `weight` is `[filters, taps]`.
pub(crate) fn connectivity(
    x: Tensor<3>,
    weight: Tensor<2>,
    bias: Tensor<1>,
    log_bandwidth: Tensor<1>,
) -> (Tensor<2>, Tensor<1>) {
    connectivity_within(WEBGPU, x, weight, bias, log_bandwidth)
}

fn connectivity_within(
    limits: Limits,
    x: Tensor<3>,
    weight: Tensor<2>,
    bias: Tensor<1>,
    log_bandwidth: Tensor<1>,
) -> (Tensor<2>, Tensor<1>) {
    let sizes = Sizes::new(x.dims(), weight.dims());
    let (trials_at_once, filters_at_once) = limits.trials_and_filters(&sizes);
    let rows = pieces(x, trials_at_once).into_iter().map(|x| {
        let banks = pieces(weight.clone(), filters_at_once);
        let means = banks.into_iter().zip(pieces(bias.clone(), filters_at_once)).map(|(w, b)| {
            let share = w.dims()[0] as f64 / sizes.filters as f64;
            let mean = Tensor::<2>::from_dispatch(Dispatch::connectivity(
                x.clone().into_dispatch(),
                w.into_dispatch(),
                b.into_dispatch(),
                log_bandwidth.clone().into_dispatch(),
            ));
            if filters_at_once == sizes.filters { mean } else { mean * share }
        });
        means.reduce(|sum, mean| sum + mean).expect("there is at least one filter")
    });
    let mut rows: Vec<_> = rows.collect();
    let packed = if rows.len() == 1 { rows.remove(0) } else { Tensor::cat(rows, 0) };
    let links = packed.clone().narrow(1, 0, sizes.pairs);
    (links, packed.narrow(1, sizes.pairs, 1).reshape([sizes.trials]))
}

/// Cuts along the first axis. A tensor that fits is left alone, since a slice costs launches.
fn pieces<const D: usize>(tensor: Tensor<D>, most: usize) -> Vec<Tensor<D>> {
    if tensor.dims()[0] <= most { vec![tensor] } else { tensor.split(most, 0) }
}
