//! The cross-entropy, and the reward that is subtracted from it.

use burn::{Tensor, cubecl};
use cubecl::prelude::*;

use super::buffer::Buffer;
use super::launch::{invocations, launch, workgroups};
use super::operation::{Input, connect};
use super::workgroup::*;

/// The mean cross-entropy of `[trials, classes]` against 32-bit class positions, as `[1]`.
pub(crate) fn cross_entropy(logits: Tensor<2>, labels: Tensor<1, burn::tensor::Int>) -> Tensor<1> {
    let [trials, classes] = logits.dims();
    assert_eq!(labels.dims(), [trials], "each trial needs one label");
    let (input, labels) = (Input::new(logits), Buffer::of_integers(labels));
    let logits = input.buffer.clone();
    let loss = logits.gpu().empty([1]);
    launch!(mean_surprise::launch, workgroups(1), [logits, labels] => [loss], trials, classes);

    let pullback = move |upstream: &[Buffer], _: &[bool]| {
        let of_logits = logits.empty_like();
        launch!(
            surprise_gradients::launch,
            invocations(trials),
            [logits, labels, upstream[0]] => [of_logits],
            trials,
            classes,
        );
        vec![Some(of_logits)]
    };
    connect(vec![input], vec![loss], pullback).take()
}

/// `loss − weight·mean(rewards)`, for a loss of shape `[1]`.
pub(crate) fn subtract_mean(loss: Tensor<1>, rewards: Tensor<1>, weight: f64) -> Tensor<1> {
    let [count] = rewards.dims();
    let factor = (-weight / count as f64) as f32;
    let inputs = [Input::new(loss), Input::new(rewards)];
    let [loss, rewards] = inputs.each_ref().map(|input| input.buffer.clone());
    let total = loss.empty_like();
    launch!(add_scaled_sum::launch, workgroups(1), [loss, rewards] => [total], count, factor);

    let pullback = move |upstream: &[Buffer], _: &[bool]| {
        let (grid, of_rewards) = (invocations(count), rewards.empty_like());
        launch!(repeat_scaled::launch, grid, [upstream[0]] => [of_rewards], count, factor);
        vec![Some(upstream[0].clone()), Some(of_rewards)]
    };
    connect(inputs.into(), vec![total], pullback).take()
}

/// A trial's largest logit, and the sum of the exponentials of its logits less that.
#[cube]
fn softmax_scale(logits: &[f32], start: usize, classes: usize) -> (f32, f32) {
    let mut largest = logits[start];
    for class in 1..classes {
        largest = largest.max(logits[start + class]);
    }
    let mut sum = 0.0f32;
    for class in 0..classes {
        sum += (logits[start + class] - largest).exp();
    }
    (largest, sum)
}

#[cube(launch)]
fn mean_surprise(logits: &[f32], labels: &[u32], loss: &mut [f32], trials: usize, classes: usize) {
    let mut part = 0.0f32;
    for trial in range_stepped(UNIT_POS as usize, trials, UNITS) {
        let (largest, sum) = softmax_scale(logits, trial * classes, classes);
        part += sum.ln() - (logits[trial * classes + labels[trial] as usize] - largest);
    }
    let total = workgroup_sum(part);
    if UNIT_POS == 0 {
        loss[0] = total / f32::cast_from(trials);
    }
}

/// An invocation makes one trial's.
#[cube(launch)]
fn surprise_gradients(
    logits: &[f32],
    labels: &[u32],
    upstream: &[f32],
    of_logits: &mut [f32],
    trials: usize,
    classes: usize,
) {
    let trial = invocation();
    if trial < trials {
        let start = trial * classes;
        let (largest, sum) = softmax_scale(logits, start, classes);
        let share = upstream[0] / f32::cast_from(trials);
        for class in 0..classes {
            let probability = (logits[start + class] - largest).exp() / sum;
            let target = select(class == labels[trial] as usize, 1.0f32, 0.0f32);
            of_logits[start + class] = share * (probability - target);
        }
    }
}

#[cube(launch)]
fn add_scaled_sum(first: &[f32], values: &[f32], total: &mut [f32], count: usize, factor: f32) {
    let mut part = 0.0f32;
    for index in range_stepped(UNIT_POS as usize, count, UNITS) {
        part += values[index];
    }
    let sum = workgroup_sum(part);
    if UNIT_POS == 0 {
        total[0] = first[0] + factor * sum;
    }
}

#[cube(launch)]
fn repeat_scaled(value: &[f32], copies: &mut [f32], count: usize, factor: f32) {
    if invocation() < count {
        copies[invocation()] = factor * value[0];
    }
}
