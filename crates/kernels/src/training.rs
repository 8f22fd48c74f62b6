//! The parts of a training step that are not layers: the loss, and what changes a network's state.
//!
//! They pass through here so that they can run as kernels of ours, and be recorded.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use burn::tensor::{Int, Tensor, activation::log_softmax};

#[cfg(feature = "gpu")]
use crate::gpu;
#[cfg(feature = "gpu")]
pub use crate::gpu::{RecordedStep, Selection, TrainingState};
pub use crate::simd::Stepper;
use crate::simd::{
    autodiff::{has_kernels_for, is_in_training},
    small,
};
use crate::{DropoutMask, Statistics};

/// Added to a norm before dividing by it.
pub(crate) const NORM_FLOOR: f64 = 1e-7;

/// Whether the network that `weight` belongs to is taking a step, in Burn's graph or a [`Stepper`]'s.
pub fn is_training(weight: Tensor<1>) -> bool {
    weight.is_autodiff() || is_in_training(weight)
}

/// The mean cross-entropy of `logits`, `[trials, classes]`, against class positions, as `[1]`.
pub fn cross_entropy(logits: Tensor<2>, labels: Tensor<1, Int>) -> Tensor<1> {
    #[cfg(feature = "gpu")]
    if gpu::has_kernels_for(&logits) && labels.dtype() == burn::tensor::DType::I32 {
        return gpu::cross_entropy(logits, labels);
    }
    if has_kernels_for(&logits) {
        return small::cross_entropy(logits, labels);
    }
    log_softmax(logits, 1).gather(1, labels.unsqueeze_dim(1)).mean().neg()
}

/// `loss − weight·mean(rewards)`, for a loss of shape `[1]`.
pub fn subtract_mean(loss: Tensor<1>, rewards: Tensor<1>, weight: f64) -> Tensor<1> {
    #[cfg(feature = "gpu")]
    if gpu::has_kernels_for(&rewards) && loss.dims() == [1] {
        return gpu::subtract_mean(loss, rewards, weight);
    }
    if has_kernels_for(&rewards) && loss.dims() == [1] {
        return small::subtract_mean(loss, rewards, weight);
    }
    loss - rewards.mean() * weight
}

/// The next mask of a dropout layer, which counts its masks in `draws`.
pub fn draw_mask(rate: f64, draws: &Arc<AtomicU64>) -> DropoutMask {
    #[cfg(feature = "gpu")]
    if let Some(mask) = gpu::defer_mask(rate, draws) {
        return mask;
    }
    DropoutMask::new(rate, draws.fetch_add(1, Ordering::Relaxed))
}

/// Moves `running` statistics a share `momentum` of the way to those of a batch of `count` values,
/// whose variance is first made unbiased, and hands the result to `store`. A recorded step changes
/// them in place instead.
pub fn update_running(
    running: Statistics,
    batch: &Statistics,
    count: usize,
    momentum: f64,
    store: impl FnOnce(Statistics),
) {
    let unbiased = count as f64 / (count.max(2) - 1) as f64;
    #[cfg(feature = "gpu")]
    if gpu::is_recording() {
        let Statistics { mean, variance } = batch.clone();
        gpu::defer_running(running.mean, mean, 1.0 - momentum, momentum);
        gpu::defer_running(running.variance, variance, 1.0 - momentum, momentum * unbiased);
        return;
    }
    let blend = |old: Tensor<1>, new: &Tensor<1>, factor: f64| {
        if has_kernels_for(&old) {
            return small::blend((old, 1.0 - momentum), (new.clone(), momentum * factor));
        }
        old * (1.0 - momentum) + new.clone().without_autodiff() * (momentum * factor)
    };
    let mean = blend(running.mean, &batch.mean, 1.0);
    store(Statistics::new(mean, blend(running.variance, &batch.variance, unbiased)));
}

/// Scales down each output unit (first axis) whose weights have an L2 norm above `limit`.
pub fn cap_units<const D: usize>(weight: Tensor<D>, limit: f64) -> Tensor<D> {
    #[cfg(feature = "gpu")]
    if gpu::is_recording() {
        gpu::defer_cap(weight.clone(), limit);
        return weight;
    }
    if has_kernels_for(&weight) && !weight.is_autodiff() {
        return small::cap_units(weight, limit);
    }
    let shape = weight.shape();
    let units = weight.reshape([shape[0], shape.num_elements() / shape[0]]);
    let norms = units.clone().square().sum_dim(1).sqrt();
    let within = norms.clone().lower_equal_elem(limit);
    (units * ((norms + NORM_FLOOR).recip() * limit).mask_fill(within, 1.0)).reshape(shape)
}
