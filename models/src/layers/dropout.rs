//! Dropout.

use std::sync::{Arc, atomic::AtomicU64};

use burn::module::Module;
use fcnet_kernels::{DropoutMask, training};

use super::Init;

/// Dropout of single elements, applied by [`BatchNorm::respond`](super::BatchNorm::respond).
#[derive(Module, Debug)]
pub struct Dropout {
    rate: f64,
    /// The number of the next mask. Clones share it, as trainers clone a network between steps.
    #[module(skip)]
    draws: Arc<AtomicU64>,
}

impl Dropout {
    /// Drops a share `rate`, below 1, of the elements in training.
    pub fn new(rate: f64, init: &mut Init) -> Self {
        Self { rate, draws: Arc::new(AtomicU64::new(init.seed())) }
    }

    pub(super) fn draw(&self) -> Option<DropoutMask> {
        (self.rate > 0.0).then(|| training::draw_mask(self.rate, &self.draws))
    }
}
