//! Convolutions along time, on maps.

use burn::{
    module::{Module, Param},
    tensor::Tensor,
};
use fcnet_kernels::{Maps, Padding};

use super::{Init, cap_norm};

/// A convolution from all maps to all maps.
#[derive(Module, Debug)]
pub struct Conv {
    /// `[outputs, inputs, taps]`.
    weight: Param<Tensor<3>>,
    bias: Option<Param<Tensor<1>>>,
    #[module(skip)]
    padding: Padding,
    dilation: usize,
}

impl Conv {
    /// With a bias and no padding.
    pub fn new(inputs: usize, outputs: usize, taps: usize, init: &mut Init) -> Self {
        let (weight, bias) =
            (init.glorot([outputs, inputs, taps]), Some(init.filled(outputs, 0.0)));
        Self { weight, bias, padding: Padding::NONE, dilation: 1 }
    }

    /// With one tap and no bias: it only mixes the maps.
    pub fn pointwise(inputs: usize, outputs: usize, init: &mut Init) -> Self {
        Self { bias: None, ..Self::new(inputs, outputs, 1, init) }
    }

    /// With a bias, taps `dilation` apart, and no look ahead; initialised for a ReLU to follow.
    pub fn causal(
        inputs: usize,
        outputs: usize,
        taps: usize,
        dilation: usize,
        init: &mut Init,
    ) -> Self {
        let (weight, bias) = (init.he([outputs, inputs, taps]), Some(init.filled(outputs, 0.0)));
        Self { weight, bias, padding: Padding::causal(taps, dilation), dilation }
    }

    /// `[trials, inputs, samples]` to `[trials, outputs, samples′]`.
    pub fn forward(&self, maps: Maps) -> Maps {
        let bias = self.bias.as_ref().map(Param::val);
        maps.convolve(self.weight.val(), bias, self.padding, self.dilation)
    }

    /// Applies a max-norm limit to each output's weights.
    pub fn capped(self, limit: f64) -> Self {
        Self { weight: cap_norm(self.weight, limit), ..self }
    }
}

/// A filter for each map, which keeps the length.
#[derive(Module, Debug)]
pub struct DepthwiseConv {
    /// `[maps, 1, taps]`.
    weight: Param<Tensor<3>>,
}

impl DepthwiseConv {
    /// Without a bias.
    pub fn new(maps: usize, taps: usize, init: &mut Init) -> Self {
        Self { weight: init.glorot([maps, 1, taps]) }
    }

    /// `[trials, maps, samples]` to the same.
    pub fn forward(&self, maps: Maps) -> Maps {
        maps.filter_each(self.weight.val().squeeze_dim(1), None)
    }
}
