//! The small operations of a step: the loss, a residual sum, running statistics and max-norm limits.
//!
//! Each stands for several of Burn's, whose bookkeeping would cost more than their arithmetic.

use burn::tensor::{Int, Tensor};

use super::{
    Buffer, Packed,
    autodiff::{Input, Values, constant, record},
};
use crate::training::NORM_FLOOR;

pub(crate) fn cross_entropy(logits: Tensor<2>, labels: Tensor<1, Int>) -> Tensor<1> {
    let ([trials, classes], input) = (logits.dims(), Input::new(logits));
    let labels: Vec<usize> = labels.into_data().iter::<i32>().map(|label| label as usize).collect();
    assert_eq!(labels.len(), trials, "each trial needs one label");
    // The probabilities, less 1 at the true class, are the gradient of the summed loss.
    let (mut errors, mut sum) = (Buffer::copy_of(&input.values()), 0.0);
    for (row, label) in errors.chunks_exact_mut(classes).zip(labels) {
        let largest = row.iter().copied().fold(f32::NEG_INFINITY, f32::max);
        let shortfall = largest - row[label];
        row.iter_mut().for_each(|logit| *logit = (*logit - largest).exp());
        let total: f32 = row.iter().sum();
        row.iter_mut().for_each(|share| *share /= total);
        row[label] -= 1.0;
        sum += f64::from(shortfall + total.ln());
    }
    let loss = Buffer::copy_of(&[(sum / trials as f64) as f32]);
    record([input], loss.into_tensor([1]), move |upstream, _| {
        let factor = upstream[0] / trials as f32;
        let gradient = Buffer::from_fn(errors.len(), |at| errors[at] * factor);
        [Some(gradient.into_tensor([trials, classes]))]
    })
}

pub(crate) fn subtract_mean(loss: Tensor<1>, rewards: Tensor<1>, weight: f64) -> Tensor<1> {
    let inputs = [Input::new(loss), Input::new(rewards)];
    let [loss, rewards] = inputs.each_ref().map(Input::values);
    let (count, each) = (rewards.len(), weight / rewards.len() as f64);
    let reward = each * rewards.iter().copied().map(f64::from).sum::<f64>();
    let output = Buffer::copy_of(&[loss[0] - reward as f32]);
    record(inputs, output.into_tensor([1]), move |upstream, _| {
        let to_rewards = Buffer::from_fn(count, |_| -upstream[0] * each as f32);
        [Some(Buffer::copy_of(upstream).into_tensor([1])), Some(to_rewards.into_tensor([count]))]
    })
}

/// `a` and `b` have the same dimensions. NaN passes through.
pub(crate) fn add_and_rectify(a: Packed, b: Packed) -> Packed {
    let (dims, maps, vectors) = (a.tensor.dims(), a.maps, a.vectors);
    let inputs = [Input::new(a.tensor), Input::new(b.tensor)];
    let [a, b] = inputs.each_ref().map(Input::values);
    let output = zip(&a, &b, |a, b| if a + b < 0.0 { 0.0 } else { a + b }).into_tensor(dims);
    let rectified = Values::new(output.clone());
    let tensor = record(inputs, output, move |upstream, _| {
        let passed = |output: f32, gradient: f32| if output > 0.0 { gradient } else { 0.0 };
        let gradient = zip(&rectified, upstream, passed).into_tensor(dims);
        [Some(gradient.clone()), Some(gradient)]
    });
    Packed { tensor, maps, vectors }
}

/// The sum of two tensors, each times its share, outside any graph.
pub(crate) fn blend(old: (Tensor<1>, f64), new: (Tensor<1>, f64)) -> Tensor<1> {
    let (shares, dims) = ([old.1 as f32, new.1 as f32], old.0.dims());
    let mix = |old: f32, new: f32| old * shares[0] + new * shares[1];
    constant(zip(&Values::of(old.0), &Values::of(new.0), mix).into_tensor(dims))
}

/// `weight` takes no part in a graph.
pub(crate) fn cap_units<const D: usize>(weight: Tensor<D>, limit: f64) -> Tensor<D> {
    let (dims, values) = (weight.dims(), Values::of(weight.clone()));
    let size = values.len() / dims[0];
    let mut capped: Option<Buffer> = None;
    for (at, unit) in values.chunks_exact(size).enumerate() {
        let norm = sum_of_squares(unit).sqrt();
        if norm > limit as f32 {
            let factor = limit as f32 / (norm + NORM_FLOOR as f32);
            let all = capped.get_or_insert_with(|| Buffer::copy_of(&values));
            all[at * size..][..size].iter_mut().for_each(|weight| *weight *= factor);
        }
    }
    capped.map_or(weight, |capped| constant(capped.into_tensor(dims)))
}

/// With sixteen independent sums, which the compiler can vectorise.
fn sum_of_squares(values: &[f32]) -> f32 {
    let (blocks, rest) = values.as_chunks::<16>();
    let mut sums = [0.0; 16];
    for block in blocks {
        sums.iter_mut().zip(block).for_each(|(sum, value)| *sum += value * value);
    }
    sums.iter().sum::<f32>() + rest.iter().map(|value| value * value).sum::<f32>()
}

fn zip(a: &[f32], b: &[f32], join: impl Fn(f32, f32) -> f32) -> Buffer {
    let mut result = Buffer::dirty(a.len());
    for ((result, &a), &b) in result.iter_mut().zip(a).zip(b) {
        *result = join(a, b);
    }
    result
}
