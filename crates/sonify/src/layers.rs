//! The autoencoder's layers, on `[rolls, maps, pitches, frames]`. Their tensors are laid out as PyTorch's.

use burn::module::{Module, Param};
use burn::tensor::module::{conv_transpose2d, conv2d, interpolate, max_pool2d};
use burn::tensor::ops::{
    ConvOptions, ConvTransposeOptions, InterpolateMode, InterpolateOptions, MaxPoolOptions,
};
use burn::tensor::{Tensor, activation::relu};
use fcnet_models::layers::{BatchNorm, BatchNormConfig, Init};

/// A convolution, padded so that only its stride changes the size.
#[derive(Module, Debug)]
pub(crate) struct Conv {
    /// `[outputs, inputs in a group, side, side]`.
    weight: Param<Tensor<4>>,
    bias: Option<Param<Tensor<1>>>,
    stride: usize,
}

impl Conv {
    pub fn new([inputs, outputs]: [usize; 2], side: usize, stride: usize, init: &mut Init) -> Self {
        Self {
            weight: init.glorot([outputs, inputs, side, side]),
            bias: Some(init.filled(outputs, 0.0)),
            stride,
        }
    }

    /// Each map by itself, without a bias.
    fn depthwise(maps: usize, stride: usize, init: &mut Init) -> Self {
        Self { bias: None, ..Self::new([1, maps], 3, stride, init) }
    }

    pub fn forward(&self, x: Tensor<4>) -> Tensor<4> {
        let [_, inputs, side, _] = self.weight.val().dims();
        let options =
            ConvOptions::new([self.stride; 2], [side / 2; 2], [1, 1], x.dims()[1] / inputs);
        conv2d(x, self.weight.val(), self.bias.as_ref().map(Param::val), options)
    }
}

#[derive(Module, Debug)]
pub(crate) struct Separable {
    depthwise: Conv,
    pointwise: Conv,
}

impl Separable {
    pub fn new(maps: [usize; 2], stride: usize, init: &mut Init) -> Self {
        Self {
            depthwise: Conv::depthwise(maps[0], stride, init),
            pointwise: Conv::new(maps, 1, 1, init),
        }
    }

    pub fn forward(&self, x: Tensor<4>) -> Tensor<4> {
        self.pointwise.forward(self.depthwise.forward(x))
    }
}

/// A transposed 3×3 convolution, whose stride multiplies the size.
#[derive(Module, Debug)]
pub(crate) struct Transposed {
    /// `[inputs, outputs, 3, 3]`.
    weight: Param<Tensor<4>>,
    bias: Param<Tensor<1>>,
    stride: usize,
}

impl Transposed {
    pub fn new([inputs, outputs]: [usize; 2], stride: usize, init: &mut Init) -> Self {
        Self {
            weight: init.glorot([inputs, outputs, 3, 3]),
            bias: init.filled(outputs, 0.0),
            stride,
        }
    }

    pub fn forward(&self, x: Tensor<4>) -> Tensor<4> {
        let options =
            ConvTransposeOptions::new([self.stride; 2], [1, 1], [self.stride - 1; 2], [1, 1], 1);
        conv_transpose2d(x, self.weight.val(), Some(self.bias.val()), options)
    }
}

pub(crate) fn batch_norm(maps: usize, init: &Init) -> BatchNorm {
    BatchNormConfig::new(maps).init(init)
}

/// A residual block that halves the size.
#[derive(Module, Debug)]
pub(crate) struct Down {
    convs: Vec<Separable>,
    norms: Vec<BatchNorm>,
    skip: Conv,
}

impl Down {
    pub fn new(maps @ [inputs, outputs]: [usize; 2], init: &mut Init) -> Self {
        Self {
            convs: [inputs, outputs]
                .map(|inputs| Separable::new([inputs, outputs], 1, init))
                .into(),
            norms: vec![batch_norm(outputs, init), batch_norm(outputs, init)],
            skip: Conv::new(maps, 1, 2, init),
        }
    }

    pub fn forward(&self, input: Tensor<4>) -> Tensor<4> {
        let layers = self.convs.iter().zip(&self.norms);
        let x = layers.fold(input.clone(), |x, (conv, norm)| norm.forward(conv.forward(relu(x))));
        max_pool(x) + self.skip.forward(input)
    }
}

/// A residual block that doubles the size.
#[derive(Module, Debug)]
pub(crate) struct Up {
    convs: Vec<Transposed>,
    norms: Vec<BatchNorm>,
    skip: Conv,
}

impl Up {
    pub fn new(maps @ [inputs, outputs]: [usize; 2], init: &mut Init) -> Self {
        Self {
            convs: [inputs, outputs]
                .map(|inputs| Transposed::new([inputs, outputs], 1, init))
                .into(),
            norms: vec![batch_norm(outputs, init), batch_norm(outputs, init)],
            skip: Conv::new(maps, 1, 1, init),
        }
    }

    pub fn forward(&self, input: Tensor<4>) -> Tensor<4> {
        let layers = self.convs.iter().zip(&self.norms);
        let x = layers.fold(input.clone(), |x, (conv, norm)| norm.forward(conv.forward(relu(x))));
        // A pointwise layer gives the same before the doubling as after it, for a quarter of the work.
        doubled(x + self.skip.forward(input))
    }
}

/// The largest of each 3×3 square, at a stride of 2.
fn max_pool(x: Tensor<4>) -> Tensor<4> {
    max_pool2d(x, MaxPoolOptions::new([3, 3]).with_stride([2, 2]).with_padding([1, 1]))
}

/// Each cell as a square of four.
fn doubled(x: Tensor<4>) -> Tensor<4> {
    let [.., rows, columns] = x.dims();
    let nearest = InterpolateOptions::new(InterpolateMode::Nearest);
    interpolate(x, nearest.with_output_size([2 * rows, 2 * columns]))
}
