//! Sizes the buffers and grids, and launches the kernels.

use burn::Tensor;

use super::axes::Axes;
use super::{backward, forward};
use crate::connectivity::median_rank;
use crate::gpu::buffer::Buffer;
use crate::gpu::launch::launch;
use crate::gpu::operation::{Input, connect};
use crate::gpu::tiles::TILE;

/// What the backward pass needs of the forward one.
struct Kept {
    axes: Axes,
    x: Buffer,
    log_bandwidth: Buffer,
    h: Buffer,
    distances: Buffer,
    summary: Buffer,
}

/// The links and the entropy of trials and filters that fit one launch.
pub(super) fn forward(
    x: Tensor<3>,
    weight: Tensor<2>,
    bias: Tensor<1>,
    log_bandwidth: Tensor<1>,
) -> (Tensor<3>, Tensor<1>) {
    let axes = Axes::of(x.dims(), weight.dims());
    let Axes { trials, channels, filters, length, pairs, .. } = axes;
    let inputs = [Input::new(weight), Input::new(bias), Input::new(log_bandwidth)];
    let [weight, bias, log_bandwidth] = inputs.each_ref().map(|input| input.buffer.clone());
    let (x, gpu) = (Buffer::of(x), weight.gpu());
    let h = gpu.empty([trials, filters, channels, length]);
    let distances = gpu.empty([trials, filters, pairs]);
    let summary = gpu.empty([trials, filters, 2]);
    let (links, entropy) = (gpu.empty([trials, pairs, 1]), gpu.empty([trials]));
    let side = channels.div_ceil(TILE);

    launch!(
        forward::filter::launch,
        [axes.tiles(), filters, trials],
        [x, weight, bias] => [h],
        axes.argument(),
    );
    launch!(
        forward::distances::launch,
        [side * (side + 1) / 2, filters, trials],
        [h] => [distances],
        axes.argument(),
    );
    launch!(
        forward::summarise::launch,
        [1, filters, trials],
        [distances, log_bandwidth] => [summary],
        axes.argument(),
        median_rank(pairs) as u32,
    );
    launch!(
        forward::average::launch,
        [1, 1, trials],
        [distances, summary, log_bandwidth] => [links, entropy],
        axes.argument(),
    );

    let kept = Kept { axes, x, log_bandwidth, h, distances, summary };
    let mut outputs =
        connect(inputs.into(), vec![links, entropy], move |upstream, _| kept.backward(upstream));
    (outputs.take(), outputs.take())
}

impl Kept {
    fn backward(&self, upstream: &[Buffer]) -> Vec<Option<Buffer>> {
        let Self { x, log_bandwidth, h, distances, summary, .. } = self;
        let (axes, gpu) = (self.axes, x.gpu());
        let Axes { trials, filters, taps, pairs, .. } = axes;
        let of_distances = gpu.empty([trials, filters, pairs + 1]);
        let shares = gpu.empty([trials, filters, axes.tiles(), taps + 1]);
        let [of_weight, of_bias, of_bandwidth] =
            [filters * taps, filters, 1].map(|len| gpu.empty([len]));

        launch!(
            backward::distance_gradients::launch,
            [1, filters, trials],
            [upstream[0], upstream[1], distances, summary, log_bandwidth] => [of_distances],
            axes.argument(),
        );
        launch!(
            backward::filter_gradients::launch,
            [axes.tiles(), filters, trials],
            [x, h, of_distances] => [shares],
            axes.argument(),
        );
        launch!(
            backward::totals::launch,
            [taps + 2, filters, 1],
            [shares, of_distances] => [of_weight, of_bias, of_bandwidth],
            axes.argument(),
        );
        vec![Some(of_weight), Some(of_bias), Some(of_bandwidth)]
    }
}
