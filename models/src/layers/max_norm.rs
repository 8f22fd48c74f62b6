//! The max-norm constraint.

use burn::{module::Param, tensor::Tensor};
use fcnet_kernels::training;

use crate::weights::replace_value;

/// Scales down each output unit (first axis) whose weights have an L2 norm above `limit`.
pub fn cap_norm<const D: usize>(weight: Param<Tensor<D>>, limit: f64) -> Param<Tensor<D>> {
    replace_value(weight, |weight| training::cap_units(weight, limit))
}
