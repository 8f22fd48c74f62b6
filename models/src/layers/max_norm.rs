//! The max-norm constraint.

use burn::{module::Param, tensor::Tensor};
use fcnet_kernels::training;

/// Scales down each output unit (first axis) whose weights have an L2 norm above `limit`.
pub fn cap_norm<const D: usize>(weight: Param<Tensor<D>>, limit: f64) -> Param<Tensor<D>> {
    replace_value(weight, |weight| training::cap_units(weight, limit))
}

/// Changes a parameter outside any graph, and leaves it as trainable as it was.
pub(crate) fn replace_value<const D: usize>(
    param: Param<Tensor<D>>,
    change: impl FnOnce(Tensor<D>) -> Tensor<D>,
) -> Param<Tensor<D>> {
    param.map(|old| {
        let (strategy, trainable) = (old.gradient_checkpointing_strategy(), old.is_require_grad());
        let new = change(old.without_autodiff());
        let Some(strategy) = strategy else { return new };
        new.autodiff().with_gradient_checkpointing_strategy(strategy).set_require_grad(trainable)
    })
}
