//! The two terms of the autoencoder's loss.

use burn::tensor::Tensor;

/// Keeps a ratio at 0 where both of its parts are.
const FLOOR: f64 = 1e-12;

/// 2Σpy / (Σp + Σy), over the whole batch.
pub(crate) fn dice(predicted: Tensor<2>, truth: Tensor<2>) -> Tensor<1> {
    (predicted.clone() * truth.clone()).sum() * 2.0 / (predicted.sum() + truth.sum() + FLOOR)
}

/// Centred kernel alignment: the cosine between the double-centred Gaussian kernels of two sets of
/// points, each with its width. It is 0 if either set is one point over and over.
pub(crate) fn alignment(first: (Tensor<2>, f64), second: (Tensor<2>, f64)) -> Tensor<1> {
    let [first, second] = [first, second].map(|(points, width)| centred_kernel(points, width));
    let lengths = (first.clone().square().sum() * second.clone().square().sum() + FLOOR).sqrt();
    (first * second).sum() / lengths
}

fn centred_kernel(points: Tensor<2>, width: f64) -> Tensor<2> {
    let gaps = points.clone().unsqueeze_dim::<3>(0) - points.unsqueeze_dim::<3>(1);
    let kernel: Tensor<2> =
        (gaps.square().sum_dim(2).squeeze_dim(2) / (-2.0 * width * width)).exp();
    let rows_centred = kernel.clone() - kernel.mean_dim(1);
    rows_centred.clone() - rows_centred.mean_dim(0)
}
