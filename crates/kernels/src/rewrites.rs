//! The exact rewrites of the networks' first layers, which `docs/methods/networks.md` derives.
//!
//! Each works on weights alone. They are one kernel of ours, or else a few small Burn operations.

use burn::tensor::Tensor;

#[cfg(feature = "gpu")]
use crate::gpu;
use crate::{Maps, Norm, Padding, Route, Signals, Statistics, maps::Layout, simd};

/// Temporal filters with the batch norm after them folded in.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct NormalisedFilters {
    /// `[filters, taps]`.
    pub weight: Tensor<2>,
    /// `[filters]`.
    pub bias: Tensor<1>,
    /// The statistics that the norm used.
    pub statistics: Statistics,
    /// How many outputs each filter has in this batch.
    pub count: usize,
}

/// Folds `norm` into `filters`, `[filters, taps]`, which run along every channel of `trials`.
pub fn normalised_filters(
    filters: Tensor<2>,
    norm: Norm,
    trials: &Signals,
    padding: Padding,
) -> NormalisedFilters {
    let [_, taps] = filters.dims();
    let count = trials.windows(taps, padding);
    #[cfg(feature = "gpu")]
    if trials.pieces().is_some() {
        let (weight, bias, statistics) = gpu::normalised_filters(filters, norm, trials, padding);
        return NormalisedFilters { weight, bias, statistics, count };
    }
    if matches!(trials.route(), Route::Simd(_)) {
        let moments = || trials.table_of_moments(taps, padding);
        let (weight, bias, statistics) = simd::rewrites::normalised_filters(filters, norm, moments);
        return NormalisedFilters { weight, bias, statistics, count };
    }
    let of_batch = || trials.window_moments(taps, padding).of_output(filters.clone());
    let statistics = norm.running.unwrap_or_else(of_batch);
    let gain = norm.scale / (statistics.variance.clone() + norm.epsilon).sqrt();
    let bias = norm.shift - gain.clone() * statistics.mean.clone();
    NormalisedFilters { weight: filters * gain.unsqueeze_dim(1), bias, statistics, count }
}

/// Temporal filters at unchanged length, and then spatial filters that each read one of them.
///
/// Both are linear, so space goes first: then a few maps are filtered, not every channel. `weight`
/// is `[filters, taps]`, `bias` is `[filters]` and `spatial` is `[maps, channels, 1]`.
pub fn space_before_time(
    trials: &Signals,
    weight: Tensor<2>,
    bias: Tensor<1>,
    spatial: Tensor<3>,
) -> Maps {
    if let Some((spectra, members)) = trials.spectra(weight.dims()[1]) {
        let (weight, bias) = simd::rewrites::filters_of_maps(weight, bias, spatial.clone());
        return Maps::packed(spectra.mix_and_filter(members, spatial, weight, bias));
    }
    if let Layout::Packed(x) = trials.maps().0 {
        let (weight, bias) = simd::rewrites::filters_of_maps(weight, bias, spatial.clone());
        return Maps::packed(simd::mix_and_filter(x, spatial, weight, bias));
    }
    let (weight, bias) = filters_of_maps(weight, bias, spatial.clone());
    let mixed = trials.maps().convolve(spatial, None, Padding::NONE, 1);
    mixed.filter_each(weight, Some(bias))
}

/// Each map's temporal filter, and that filter's bias summed over the map's spatial weights.
fn filters_of_maps(
    weight: Tensor<2>,
    bias: Tensor<1>,
    spatial: Tensor<3>,
) -> (Tensor<2>, Tensor<1>) {
    #[cfg(feature = "gpu")]
    if gpu::has_kernels_for(&weight) {
        return gpu::filters_of_maps(weight, bias, spatial);
    }
    let ([filters, taps], [maps, ..]) = (weight.dims(), spatial.dims());
    let depth = maps / filters;
    let weight = weight.unsqueeze_dim::<3>(1).repeat_dim(1, depth).reshape([maps, taps]);
    let bias = spatial.sum_dim(1).reshape([filters, depth]) * bias.unsqueeze_dim(1);
    (weight, bias.reshape([maps]))
}

/// Temporal filters without padding, and then spatial filters that read all of them, as one
/// convolution.
///
/// `temporal` is `[filters, taps]` and `spatial` is `[maps, filters, channels]`. `biases` are those
/// of the temporal and of the spatial filters.
pub fn one_convolution(
    trials: &Signals,
    temporal: Tensor<2>,
    spatial: Tensor<3>,
    biases: Option<(Tensor<1>, Tensor<1>)>,
) -> Maps {
    #[cfg(feature = "gpu")]
    if trials.pieces().is_some()
        && let Some(biases) = biases
    {
        let (kernel, bias) = gpu::merged_kernel(temporal, spatial, biases);
        return trials.maps().convolve(kernel, Some(bias), Padding::NONE, 1);
    }
    if let (Route::Simd(vectors), Some(biases)) = (trials.route(), biases.clone()) {
        let (kernel, bias) = simd::rewrites::merged_kernel(vectors, temporal, spatial, biases);
        return trials.maps().convolve(kernel, Some(bias), Padding::NONE, 1);
    }
    let ([maps, filters, channels], [_, taps]) = (spatial.dims(), temporal.dims());
    let rows = spatial.clone().swap_dims(1, 2).reshape([maps * channels, filters]);
    let kernel = rows.matmul(temporal).reshape([maps, channels, taps]);
    let bias = biases.map(|(of_temporal, of_spatial)| {
        let carried = spatial.sum_dim(2).reshape([maps, filters]) * of_temporal.unsqueeze();
        of_spatial + carried.sum_dim(1).reshape([maps])
    });
    trials.maps().convolve(kernel, bias, Padding::NONE, 1)
}
