//! Convolution, batch norm, activation, pooling and dropout on `[trials, maps, samples]`.

use burn::tensor::{
    Tensor, TensorData,
    activation::relu,
    module::{avg_pool1d, conv1d, max_pool1d},
    ops::{AvgPoolOptions, ConvOptions, MaxPoolOptions, PadMode},
};

use crate::{DropoutMask, Norm, Padding, Response, Statistics, response::POWER_RANGE};

/// ELU. Burn's own takes `exp` of positive inputs too, so a spike above 88 gives NaN gradients.
pub fn elu<const D: usize>(x: Tensor<D>) -> Tensor<D> {
    let negative = x.clone().lower_elem(0.0);
    let curved = x.clone().mask_fill(negative.clone().bool_not(), 0.0).exp() - 1.0;
    x.mask_where(negative, curved)
}

/// `x·Φ(x)`, with the exact normal distribution in the value and in the gradient.
pub fn gelu<const D: usize>(x: Tensor<D>) -> Tensor<D> {
    x.clone() * ((x * std::f32::consts::FRAC_1_SQRT_2).erf() + 1.0) * 0.5
}

pub(crate) fn convolve(
    x: Tensor<3>,
    weight: Tensor<3>,
    bias: Option<Tensor<1>>,
    padding: Padding,
    dilation: usize,
    groups: usize,
) -> Tensor<3> {
    let x = match padding {
        Padding::NONE => x,
        _ => pad_rows(x, padding),
    };
    conv1d(x, weight, bias, ConvOptions::new([1], [0], [dilation], groups))
}

/// Pads as a matrix, which makes the gradient row-major before it is cut back to length.
///
/// Cut in the maps-last layout of a GPU's convolution, it would be a view with gaps between trials.
/// Some kernels that Burn 0.22.1 may pick for the convolution before overlook those gaps.
fn pad_rows(x: Tensor<3>, padding: Padding) -> Tensor<3> {
    let [trials, maps, samples] = x.dims();
    let rows = x.reshape([trials * maps, samples]).pad([padding.sides()], PadMode::Constant(0.0));
    rows.reshape([trials, maps, samples + padding.total()])
}

/// Every filter on every channel: `[trials, channels, samples]` to `[trials, filters, channels, …]`.
pub(crate) fn filter_channels(x: Tensor<3>, weight: Tensor<2>, bias: Tensor<1>) -> Tensor<4> {
    let ([trials, channels, samples], [filters, taps]) = (x.dims(), weight.dims());
    let rows = x.reshape([trials * channels, 1, samples]);
    let filtered = convolve(rows, weight.unsqueeze_dim(1), Some(bias), Padding::NONE, 1, 1);
    filtered.reshape([trials, channels, filters, samples + 1 - taps]).swap_dims(1, 2)
}

pub(crate) fn batch_norm(x: Tensor<3>, norm: Norm) -> (Tensor<3>, Statistics) {
    let (dims, [features]) = (x.dims(), norm.scale.dims());
    let x = x.reshape([dims[0], features, dims[1] * dims[2] / features]);
    let average = |x: Tensor<3>| x.mean_dim(2).mean_dim(0).reshape([features]);
    let spread = |values: Tensor<1>| values.reshape([1, features, 1]);
    let (mean, variance) = norm.running.map(|running| (running.mean, running.variance)).unzip();
    let mean = mean.unwrap_or_else(|| average(x.clone()));
    let centred = x - spread(mean.clone());
    let variance = variance.unwrap_or_else(|| average(centred.clone().square()));
    let gain = norm.scale / (variance.clone() + norm.epsilon).sqrt();
    ((centred * spread(gain) + spread(norm.shift)).reshape(dims), Statistics { mean, variance })
}

pub(crate) fn respond(x: Tensor<3>, response: Response) -> Tensor<3> {
    match response {
        Response::Identity => x,
        Response::Relu => relu(x),
        Response::ELU => elu(x),
        Response::EluAverage(width) => avg_pool1d(elu(x), AvgPoolOptions::new([width])),
        Response::EluMax(width) => max_pool1d(elu(x), MaxPoolOptions::new([width])),
        Response::LogPower { width, stride } => {
            let power = avg_pool1d(x.square(), AvgPoolOptions::new([width]).with_stride([stride]));
            power.clamp(POWER_RANGE[0], POWER_RANGE[1]).log()
        }
    }
}

pub(crate) fn drop_out(x: Tensor<3>, mask: Option<DropoutMask>) -> Tensor<3> {
    let Some(mask) = mask else { return x };
    let ([trials, maps, samples], device) = (x.dims(), x.device().without_autodiff());
    #[cfg(feature = "gpu")]
    if crate::route::is_gpu(&device) {
        let factors = crate::gpu::dropout_factors(mask, x.dims(), &device).cast(x.dtype());
        return x * factors;
    }
    let factors: Vec<f32> = (0..trials * samples * maps).map(|at| mask.factor(at)).collect();
    x * Tensor::from_data(TensorData::new(factors, [trials, samples, maps]), &device)
        .swap_dims(1, 2)
}
