//! Initial values from a generator of the network's own: Burn's is global to the process, and
//! folds that run side by side would draw from it in no fixed order.

use burn::{
    module::Param,
    tensor::{Device, Tensor, TensorData},
};
use fcnet_kernels::{Route, restrict_gpu_fusion};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// The source of a network's initial weights and of its dropout. It gives the same on any device.
#[derive(Debug)]
pub struct Init {
    random: ChaCha8Rng,
    device: Device,
    pub(super) least_momentum: f64,
}

impl Init {
    /// Draws from `seed`, onto `device`.
    pub fn new(seed: u64, device: &Device) -> Self {
        if matches!(Route::for_device(device), Route::Rewritten) {
            // This must precede the first tensor. `Signals` refuses the device if it came too late.
            let _ = restrict_gpu_fusion();
        }
        Self {
            random: ChaCha8Rng::seed_from_u64(seed),
            device: device.clone(),
            least_momentum: 0.0,
        }
    }

    /// Has every batch norm's running statistics move at least this share of the way to each batch's.
    /// After a short training, slow ones would still be far from the data.
    pub fn with_least_momentum(self, least_momentum: f64) -> Self {
        Self { least_momentum, ..self }
    }

    /// Where the weights go.
    pub fn device(&self) -> &Device {
        &self.device
    }

    /// Uniform in ±√(6/(fan_in + fan_out)), for a weight of shape `[outputs, inputs, kernel…]`.
    pub fn glorot<const D: usize>(&mut self, shape: [usize; D]) -> Param<Tensor<D>> {
        self.uniform(shape, (shape[0] + shape[1]) * shape[2..].iter().product::<usize>())
    }

    /// Uniform in ±√(6/fan_in), for a weight that a ReLU follows.
    pub fn he<const D: usize>(&mut self, shape: [usize; D]) -> Param<Tensor<D>> {
        self.uniform(shape, shape[1..].iter().product())
    }

    /// A vector of one value.
    pub fn filled(&self, len: usize, value: f32) -> Param<Tensor<1>> {
        Param::from_tensor(Tensor::full([len], value, &self.device))
    }

    pub(crate) fn seed(&mut self) -> u64 {
        self.random.random()
    }

    fn uniform<const D: usize>(&mut self, shape: [usize; D], fan: usize) -> Param<Tensor<D>> {
        let bound = (6.0 / fan as f32).sqrt();
        let draws = (0..shape.iter().product()).map(|_| self.random.random_range(-bound..bound));
        Param::from_tensor(Tensor::from_data(TensorData::new(draws.collect(), shape), &self.device))
    }
}
