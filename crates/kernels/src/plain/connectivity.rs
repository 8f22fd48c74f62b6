//! The Gaussian kernel between channels, and its entropy.

use burn::tensor::{Int, Tensor};

use crate::connectivity::{LEAST_MEDIAN, median_rank};

/// Squared distances between channels: `[trials, filters, channels, samples]` to
/// `[trials, filters, pairs]`, with the pairs i < j row by row.
pub fn pair_distances(signals: Tensor<4>) -> Tensor<3> {
    let [trials, filters, channels, _] = signals.dims();
    // Distances stay the same, and no longer drown in what all channels share.
    let centred = signals.clone() - signals.mean_dim(2);
    let gram = centred.clone().matmul(centred.swap_dims(2, 3));
    let gram = gram.reshape([trials, filters, channels * channels]);
    let entries = |place: fn(usize, usize) -> (usize, usize)| {
        let pairs = (0..channels).flat_map(|i| (i + 1..channels).map(move |j| place(i, j)));
        let places: Vec<i32> =
            pairs.map(|(row, column)| (row * channels + column) as i32).collect();
        gram.clone().select(2, Tensor::<1, Int>::from_data(places.as_slice(), &gram.device()))
    };
    let distances = entries(|i, _| (i, i)) + entries(|_, j| (j, j)) - entries(|i, j| (i, j)) * 2.0;
    let negative = distances.clone().lower_elem(0.0);
    distances.mask_fill(negative, 0.0)
}

/// `exp(−D / (2·10ᵍ·median D))` for distances `[trials, filters, pairs]` and g of shape `[1]`.
///
/// The median is taken for each trial and filter and passes its gradient on. Where it vanishes,
/// because most channels are identical, it counts as 1e-12 and that trial and filter pass none.
pub fn gaussian_kernel(distances: Tensor<3>, log_bandwidth: Tensor<1>) -> Tensor<3> {
    let order = distances.clone().without_autodiff().argsort(2);
    let median = distances.clone().gather(2, order.narrow(2, median_rank(distances.dims()[2]), 1));
    let degenerate = median.clone().lower_equal_elem(LEAST_MEDIAN);
    let breadth = (log_bandwidth * std::f64::consts::LN_10).exp().reshape([1, 1, 1]) * 2.0;
    let scale = median.mask_fill(degenerate.clone(), LEAST_MEDIAN) * breadth;
    let held_still = |values: Tensor<3>| {
        let mask = degenerate.clone().expand(values.dims());
        values.clone().mask_where(mask, values.detach())
    };
    (held_still(distances) / held_still(scale)).neg().exp()
}

/// Rényi's order-2 entropy of each trace-normalised kernel matrix over `channels` channels, from
/// its pairs: `[trials, filters, pairs]` to `[trials, filters]`.
///
/// It runs from 0, when all channels are alike, to ln(channels), when no two are. Subtracting a
/// multiple of its mean from a loss keeps strong only the links that the loss needs.
pub fn renyi_entropy(kernel: Tensor<3>, channels: usize) -> Tensor<2> {
    let squares = kernel.square().sum_dim(2).squeeze_dim::<2>(2) * 2.0 + channels as f64;
    (squares / (channels * channels) as f64).log().neg()
}
