//! Pooling along time, on `[trials, maps, samples]`. An incomplete last pool is dropped.

use burn::tensor::{
    Tensor,
    module::{avg_pool1d, max_pool1d},
    ops::{AvgPoolOptions, MaxPoolOptions},
};

use fcnet_kernels::{Maps, Norm, POWER_RANGE, Response, Statistics};

use super::multiply;
use crate::trace::{Attribute::Ints, Recorder, Value, is_recording, traced};

/// The mean over pools of `width` samples that begin `stride` apart.
pub fn average_pool(x: Tensor<3>, width: usize, stride: usize) -> Tensor<3> {
    let compute = |x| avg_pool1d(x, AvgPoolOptions::new([width]).with_stride([stride]));
    traced("average_pool", x, describe_pool("AveragePool", width, stride), compute)
}

/// The maximum over pools of `width` samples that begin `stride` apart.
pub fn max_pool(x: Tensor<3>, width: usize, stride: usize) -> Tensor<3> {
    let compute = |x| max_pool1d(x, MaxPoolOptions::new([width]).with_stride([stride]));
    traced("max_pool", x, describe_pool("MaxPool", width, stride), compute)
}

/// The logarithm of the mean square over such pools. The mean square is first clamped to `range`.
pub fn log_power(x: Tensor<3>, width: usize, stride: usize, range: [f32; 2]) -> Tensor<3> {
    let power = average_pool(multiply(x.clone(), x), width, stride);
    let describe = |graph: &mut Recorder, power: &Tensor<3>| {
        let inputs = [graph.input(power), graph.number(range[0]), graph.number(range[1])];
        let clamped = graph.apply("Clip", &inputs);
        graph.apply("Log", &[clamped])
    };
    traced("log_power", power, describe, |power| power.clamp(range[0], range[1]).log())
}

/// [`log_power`] of maps over pools that do not overlap, in one operation. The mean square is
/// clamped to `[least, 1e4]`, where `least` is at least 1e-7.
pub fn patch_log_power(maps: Maps, width: usize, least: f32) -> Tensor<3> {
    if is_recording() {
        return log_power(maps.into_tensor(), width, width, [least, POWER_RANGE[1]]);
    }
    // The fused operation starts with a batch norm, so it is given one that changes nothing.
    let device = maps.device().without_autodiff();
    let (zero, one) = (Tensor::zeros([1], &device), Tensor::ones([1], &device));
    let norm = Norm::new(one.clone(), zero.clone(), 0.0, Some(Statistics::new(zero, one)));
    let (powers, _) = maps.normalise(norm, Response::LogPower { width, stride: width }, None);
    let powers = powers.into_tensor();
    // Unlike a clamp, this lets NaN through to the loss.
    powers.clone().mask_fill(powers.lower_elem(least.ln()), least.ln())
}

fn describe_pool(
    kind: &'static str,
    width: usize,
    stride: usize,
) -> impl FnOnce(&mut Recorder, &Tensor<3>) -> Value {
    move |graph, x| {
        let input = graph.input(x);
        let attributes = [("kernel_shape", Ints(vec![width])), ("strides", Ints(vec![stride]))];
        graph.apply_with(kind, &[input], attributes)
    }
}
