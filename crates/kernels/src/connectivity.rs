//! The connectivity operation: what its implementations agree on, and the choice between them.

use burn::tensor::Tensor;

#[cfg(feature = "gpu")]
use crate::maps::Layout;
use crate::{Maps, Signals, plain, simd};

/// A median distance up to this means that most channels are identical. The kernel then takes this
/// value for it and passes no gradient.
pub const LEAST_MEDIAN: f32 = 1e-12;

/// The number of pairs i < j among `channels` channels.
pub fn pair_count(channels: usize) -> usize {
    channels * channels.saturating_sub(1) / 2
}

/// The median's index among the sorted distances. It is always one element, never a mean of two.
pub fn median_rank(pairs: usize) -> usize {
    ((pairs - 1) as f64 / 2.0).round_ties_even() as usize
}

/// Gaussian connectivity, averaged over a bank of filters.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Links {
    /// The kernel of each pair i < j, row by row, as maps of one sample: `[trials, pairs, 1]`.
    pub strengths: Maps,
    /// Rényi's order-2 entropy of the kernel matrix: `[trials]`.
    pub entropy: Tensor<1>,
}

impl Links {
    /// From filtered signals, `[trials, filters, channels, samples]`, as plain Burn operations
    /// that pass a gradient back to them.
    pub fn between(filtered: Tensor<4>, log_bandwidth: Tensor<1>) -> Self {
        let [trials, _, channels, _] = filtered.dims();
        let kernel = plain::gaussian_kernel(plain::pair_distances(filtered), log_bandwidth);
        let entropy = plain::renyi_entropy(kernel.clone(), channels).mean_dim(1).reshape([trials]);
        let strengths = kernel.mean_dim(1).reshape([trials, pair_count(channels), 1]).into();
        Self { strengths, entropy }
    }

    /// The same for the signals `ELU(weight ⋆ trials + bias)`, as one operation where the device has it.
    /// `weight` is `[filters, taps]`, `bias` is `[filters]` and `log_bandwidth` is `[1]`.
    pub fn after_filters(
        trials: &Signals,
        weight: Tensor<2>,
        bias: Tensor<1>,
        log_bandwidth: Tensor<1>,
    ) -> Self {
        let [_, channels, samples] = trials.dims();
        assert!(channels >= 3, "connectivity needs at least three channels");
        assert!(weight.dims()[1] <= samples, "the filters outreach the trials");
        if let Some(selection) = trials.selection() {
            let twins = || trials.twins();
            let (strengths, entropy) =
                simd::connectivity(selection, twins, weight, bias, log_bandwidth);
            return Self { strengths: Maps::packed(strengths), entropy };
        }
        #[cfg(feature = "gpu")]
        if let Some(x) = trials.pieces().cloned() {
            let (strengths, entropy) = crate::gpu::connectivity(x, weight, bias, log_bandwidth);
            return Self { strengths: Maps(Layout::Gpu(strengths)), entropy };
        }
        let filtered = plain::filter_channels(trials.tensor(), weight, bias);
        Self::between(plain::elu(filtered), log_bandwidth)
    }
}
