//! Sizes the buffers and grids, and launches the kernels.

use burn::backend::tensor::FloatTensor;
use burn::backend::{DType, Shape, TensorMetadata};
use burn::cubecl::prelude::{BufferArg, CubeCount, CubeDim};
use burn_cubecl::CubeBackend;
use burn_cubecl::kernel::into_contiguous;
use burn_cubecl::ops::numeric::empty_device_contiguous_dtype;
use burn_cubecl::tensor::CubeTensor;

use super::extension::Passes;
use super::workgroup::{AxesLaunch, TILE, UNITS};
use super::{backward, forward};
use crate::connectivity::{median_rank, pair_count};

#[derive(Clone, Copy)]
pub(super) struct Sizes {
    pub trials: usize,
    pub channels: usize,
    pub samples: usize,
    pub filters: usize,
    pub taps: usize,
    /// Samples after filtering.
    pub length: usize,
    pub pairs: usize,
}

impl Sizes {
    pub fn new([trials, channels, samples]: [usize; 3], [filters, taps]: [usize; 2]) -> Self {
        let (length, pairs) = (samples - taps + 1, pair_count(channels));
        Self { trials, channels, samples, filters, taps, length, pairs }
    }

    /// The most values that one trial and filter take in any buffer.
    pub fn largest_buffer_share(&self) -> usize {
        (self.channels * self.length).max(self.pairs + 1).max(self.tiles() * (self.taps + 1))
    }

    /// The shapes of the packed result, the activations, the distances and their summary.
    pub fn forward_shapes(&self) -> [Shape; 4] {
        let Self { trials, filters, channels, length, pairs, .. } = *self;
        [
            [trials, pairs + 1].into(),
            [trials, filters, channels, length].into(),
            [trials, filters, pairs].into(),
            [trials, filters, 2].into(),
        ]
    }

    /// The shapes of the gradients of the weight, the bias and the log bandwidth.
    pub fn gradient_shapes(&self) -> [Shape; 3] {
        [[self.filters, self.taps].into(), [self.filters].into(), [1].into()]
    }

    /// Tiles in the activations of one trial and filter.
    fn tiles(&self) -> usize {
        self.channels.div_ceil(TILE) * self.length.div_ceil(TILE)
    }

    fn axes(&self) -> AxesLaunch {
        let Self { channels, samples, filters, taps, length, pairs, .. } = *self;
        AxesLaunch::new(channels, samples, filters, taps, length, pairs)
    }

    /// `workgroups` for each trial and filter.
    fn grid(&self, workgroups: usize) -> CubeCount {
        CubeCount::Static(workgroups as u32, self.filters as u32, self.trials as u32)
    }
}

impl Passes for CubeBackend {
    fn connectivity_forward(
        x: FloatTensor<Self>,
        weight: FloatTensor<Self>,
        bias: FloatTensor<Self>,
        log_bandwidth: FloatTensor<Self>,
    ) -> (FloatTensor<Self>, FloatTensor<Self>, FloatTensor<Self>, FloatTensor<Self>) {
        let sizes = Sizes::new(x.shape().dims(), weight.shape().dims());
        let [packed, h, distances, summary] = sizes.forward_shapes().map(|shape| empty(&x, shape));
        let (client, units) = (&x.client, CubeDim::new_1d(UNITS as u32));
        let side = sizes.channels.div_ceil(TILE);

        forward::filter::launch(
            client,
            sizes.grid(sizes.tiles()),
            units,
            buffer(&x),
            buffer(&weight),
            buffer(&bias),
            buffer(&h),
            sizes.axes(),
        );
        forward::distances::launch(
            client,
            sizes.grid(side * (side + 1) / 2),
            units,
            buffer(&h),
            buffer(&distances),
            sizes.axes(),
        );
        forward::summarise::launch(
            client,
            sizes.grid(1),
            units,
            buffer(&distances),
            buffer(&log_bandwidth),
            buffer(&summary),
            sizes.axes(),
            median_rank(sizes.pairs) as u32,
        );
        forward::average::launch(
            client,
            CubeCount::Static(1, 1, sizes.trials as u32),
            units,
            buffer(&distances),
            buffer(&summary),
            buffer(&log_bandwidth),
            buffer(&packed),
            sizes.axes(),
        );
        (packed, h, distances, summary)
    }

    fn connectivity_backward(
        upstream: FloatTensor<Self>,
        x: FloatTensor<Self>,
        log_bandwidth: FloatTensor<Self>,
        h: FloatTensor<Self>,
        distances: FloatTensor<Self>,
        summary: FloatTensor<Self>,
        bank: [usize; 2],
    ) -> (FloatTensor<Self>, FloatTensor<Self>, FloatTensor<Self>) {
        let sizes = Sizes::new(x.shape().dims(), bank);
        let Sizes { trials, filters, taps, pairs, .. } = sizes;
        let of_distances = empty(&x, [trials, filters, pairs + 1].into());
        let shares = empty(&x, [trials, filters, sizes.tiles(), taps + 1].into());
        let [of_weight, of_bias, of_bandwidth] =
            sizes.gradient_shapes().map(|shape| empty(&x, shape));
        let (client, units) = (&x.client, CubeDim::new_1d(UNITS as u32));

        backward::distance_gradients::launch(
            client,
            sizes.grid(1),
            units,
            buffer(&upstream),
            buffer(&distances),
            buffer(&summary),
            buffer(&log_bandwidth),
            buffer(&of_distances),
            sizes.axes(),
        );
        backward::filter_gradients::launch(
            client,
            sizes.grid(sizes.tiles()),
            units,
            buffer(&x),
            buffer(&h),
            buffer(&of_distances),
            buffer(&shares),
            sizes.axes(),
        );
        backward::totals::launch(
            client,
            CubeCount::Static(taps as u32 + 2, filters as u32, 1),
            units,
            buffer(&shares),
            buffer(&of_distances),
            buffer(&of_weight),
            buffer(&of_bias),
            buffer(&of_bandwidth),
            sizes.axes(),
            trials,
        );
        (of_weight, of_bias, of_bandwidth)
    }
}

/// An uninitialised tensor on the device of `beside`, without the row padding that CUDA would add.
fn empty(beside: &CubeTensor, shape: Shape) -> CubeTensor {
    empty_device_contiguous_dtype(beside.client.clone(), beside.device.clone(), shape, DType::F32)
}

/// The tensor's values in row-major order; only a strided input is copied.
fn buffer(tensor: &CubeTensor) -> BufferArg {
    assert_eq!(tensor.dtype, DType::F32, "the connectivity kernels compute in 32-bit floats");
    into_contiguous(tensor.clone()).into_buffer_arg()
}
