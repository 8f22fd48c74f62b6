//! Dropout.

use std::sync::{Arc, atomic::AtomicU64};

use burn::{
    module::{Flag, Module, Param},
    tensor::Tensor,
};
use fcnet_kernels::{DropoutMask, training};

use super::Init;

/// The settings of a [`Dropout`].
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct DropoutConfig {
    /// The share of the elements that training drops: at least 0, and below 1.
    pub rate: f64,
}

impl DropoutConfig {
    /// Drops a share `rate` of the elements.
    pub fn new(rate: f64) -> Self {
        Self { rate }
    }

    /// Builds the layer, whose masks come from `init` alone.
    pub fn init(&self, init: &mut Init) -> Dropout {
        Dropout::new(self.rate, init)
    }
}

/// Dropout of single elements. Each use draws a new mask, so one layer can serve in several places.
#[derive(Module, Debug)]
pub struct Dropout {
    rate: f64,
    /// The number of the next mask. Clones share it, as trainers clone a network between steps.
    #[module(skip)]
    draws: Arc<AtomicU64>,
    /// On an autodiff device while the network trains. The input cannot tell: trials never are.
    mode: Tensor<1>,
    /// Off in a frozen layer.
    training: Param<Flag>,
}

impl Dropout {
    /// Drops a share `rate`, below 1, of the elements in training.
    pub fn new(rate: f64, init: &mut Init) -> Self {
        Self {
            rate,
            draws: Arc::new(AtomicU64::new(init.seed())),
            mode: Tensor::zeros([1], init.device()),
            training: Param::from_bool(true),
        }
    }

    /// In training, zeroes some elements and scales the others up to keep the mean. Otherwise `x`.
    pub fn forward<const D: usize>(&self, x: Tensor<D>) -> Tensor<D> {
        let mask = if self.mode.is_autodiff() { self.draw() } else { None };
        let Some(mask) = mask else { return x };
        let dims = x.dims();
        let maps = dims.get(1).copied().unwrap_or(1);
        let samples = dims.iter().skip(2).product();
        mask.apply(x.reshape([dims[0], maps, samples])).reshape(dims)
    }

    pub(super) fn draw(&self) -> Option<DropoutMask> {
        let is_on = self.rate > 0.0 && self.training.is_enabled();
        is_on.then(|| training::draw_mask(self.rate, &self.draws))
    }
}
