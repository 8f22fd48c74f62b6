//! Maps on a GPU, cut by trials into as many tensors as the size of a buffer demands.
//!
//! Nearly always there is one piece. Every layer but batch norm treats trials apart, so it runs on
//! each piece, and autodiff adds up the gradients of its weights.

use burn::tensor::{Device, Tensor};

use super::buffer::{Buffer, Gpu};
use super::{conv, dense, depthwise, elementwise, response};
use crate::{DropoutMask, Norm, Padding, Response, Statistics};

/// Mesa's software driver ends a kernel's loops after 65,535 turns, and some loop over trials.
const MOST_TRIALS: usize = 1 << 15;

/// `[trials, maps, samples]`.
#[derive(Clone, Debug)]
pub(crate) struct Pieces {
    pub(super) tensors: Vec<Tensor<3>>,
    /// The most values that one buffer holds.
    pub(super) most_values: usize,
}

impl Pieces {
    #[cfg(test)]
    pub fn whole(tensor: Tensor<3>) -> Self {
        Self { most_values: Gpu::of(&tensor.device()).most_values(), tensors: vec![tensor] }
    }

    /// `tensor`, which is on the same GPU and fits one buffer.
    pub fn like(&self, tensor: Tensor<3>) -> Self {
        Self { tensors: cut(tensor, MOST_TRIALS), most_values: self.most_values }
    }

    /// From trials that are each `[channels, samples]` in row-major order.
    pub fn upload(trials: &[&[f32]], channels: usize, device: &Device) -> Self {
        let gpu = Gpu::of(device);
        let (size, most_values) = (trials[0].len(), gpu.most_values());
        let piece = |trials: &[&[f32]]| {
            gpu.upload(&trials.concat(), [trials.len(), channels, size / channels]).into_tensor()
        };
        let tensors = trials.chunks(trials_at_once(size, most_values)).map(piece).collect();
        Self { tensors, most_values }
    }

    pub fn dims(&self) -> [usize; 3] {
        let [_, maps, samples] = self.tensors[0].dims();
        [self.tensors.iter().map(|piece| piece.dims()[0]).sum(), maps, samples]
    }

    pub fn device(&self) -> Device {
        self.tensors[0].device()
    }

    pub fn into_tensor(self) -> Tensor<3> {
        joined(self.tensors)
    }

    pub(super) fn buffers(&self) -> Vec<Buffer> {
        self.tensors.iter().cloned().map(Buffer::of).collect()
    }

    /// The trials at these positions, of which there is at least one, outside any graph.
    pub fn select(&self, positions: &[usize]) -> Self {
        let ([_, maps, samples], sources) = (self.dims(), self.buffers());
        let gpu = sources[0].gpu();
        let piece = |positions: &[usize]| {
            let target = gpu.empty([positions.len(), maps, samples]);
            let positions = gpu.upload(&words(positions), [positions.len()]);
            elementwise::gather(&sources, &positions, &target);
            target.into_tensor()
        };
        let at_once = trials_at_once(maps * samples, self.most_values);
        Self { tensors: positions.chunks(at_once).map(piece).collect(), ..*self }
    }

    pub fn convolve(
        self,
        weight: Tensor<3>,
        bias: Option<Tensor<1>>,
        padding: Padding,
        dilation: usize,
    ) -> Self {
        let ([_, _, samples], [outputs, _, taps]) = (self.dims(), weight.dims());
        let length = samples + padding.total() - (taps - 1) * dilation;
        self.with_room_for(outputs * length)
            .map(|x| conv::convolve(x, weight.clone(), bias.clone(), padding, dilation))
    }

    pub fn filter_each(self, weight: Tensor<2>, bias: Option<Tensor<1>>) -> Self {
        self.map(|x| depthwise::filter_each(x, weight.clone(), bias.clone()))
    }

    pub fn dense(self, weight: Tensor<2>, bias: Tensor<1>) -> Tensor<2> {
        let logits = |x| dense::dense(x, weight.clone(), bias.clone());
        joined(self.tensors.into_iter().map(logits).collect())
    }

    pub fn normalise(
        self,
        norm: Norm,
        response: Response,
        dropout: Option<DropoutMask>,
    ) -> (Self, Statistics) {
        let is_split = self.tensors.len() > 1;
        let norm = if is_split && norm.running.is_none() { self.settled(norm) } else { norm };
        let (mut first_trial, mut used) = (0, None);
        let maps = self.map(|x| {
            let trials = x.dims()[0];
            let (y, statistics) =
                response::normalise(x, norm.clone(), response, dropout, first_trial);
            (first_trial, used) = (first_trial + trials, Some(statistics));
            y
        });
        (maps, used.expect("there is a piece"))
    }

    /// A norm with fixed statistics that equals `norm` on this batch, in its gradients too: those
    /// of the statistics flow through its scale and shift.
    fn settled(&self, norm: Norm) -> Norm {
        let [features] = norm.scale.dims();
        let count = (self.dims().iter().product::<usize>() / features) as f64;
        let average = |term: &dyn Fn(Tensor<3>) -> Tensor<3>| {
            let sums = self.tensors.iter().map(|piece| {
                let [trials, maps, samples] = piece.dims();
                let x = piece.clone().reshape([trials, features, maps * samples / features]);
                term(x).sum_dim(2).sum_dim(0).reshape([features])
            });
            sums.reduce(|total, sum| total + sum).expect("there is a piece") / count
        };
        let mean = average(&|x| x);
        let variance = average(&|x| (x - mean.clone().reshape([1, features, 1])).square());
        let [fixed_mean, fixed_variance] = [&mean, &variance].map(|t| t.clone().without_autodiff());
        let gain = norm.scale / (variance + norm.epsilon).sqrt();
        Norm {
            scale: gain.clone() * (fixed_variance.clone() + norm.epsilon).sqrt(),
            shift: norm.shift - gain * (mean - fixed_mean.clone()),
            running: Some(Statistics::new(fixed_mean, fixed_variance)),
            ..norm
        }
    }

    /// `other` has the same dimensions.
    pub fn add_and_rectify(self, other: Self) -> Self {
        self.pair(other, elementwise::add_and_rectify)
    }

    /// These maps and then those of `other`, which has the same trials and samples.
    pub fn stack(self, other: Self) -> Self {
        let ([trials, maps, samples], [other_trials, other_maps, other_samples]) =
            (self.dims(), other.dims());
        assert_eq!([trials, samples], [other_trials, other_samples], "only like maps stack");
        self.with_room_for((maps + other_maps) * samples).pair(other, elementwise::stack)
    }

    /// Cut so that a result with this many values for each trial fits a buffer.
    fn with_room_for(self, values: usize) -> Self {
        let at_once = trials_at_once(values, self.most_values);
        let tensors = self.tensors.into_iter().flat_map(|piece| cut(piece, at_once)).collect();
        Self { tensors, ..self }
    }

    fn map(self, operation: impl FnMut(Tensor<3>) -> Tensor<3>) -> Self {
        Self { tensors: self.tensors.into_iter().map(operation).collect(), ..self }
    }

    /// Applies `operation` to the same trials of both, cutting each wherever the other is cut.
    pub fn pair(self, other: Self, operation: fn(Tensor<3>, Tensor<3>) -> Tensor<3>) -> Self {
        let (mut lefts, mut rights) = (self.tensors, other.tensors);
        let mut tensors = Vec::new();
        while let (Some(left), Some(right)) = (lefts.last(), rights.last()) {
            let trials = left.dims()[0].min(right.dims()[0]);
            tensors.push(operation(take_last(&mut lefts, trials), take_last(&mut rights, trials)));
        }
        tensors.reverse();
        Self { tensors, ..self }
    }
}

/// Takes that many trials off the end of the last piece.
fn take_last(pieces: &mut Vec<Tensor<3>>, trials: usize) -> Tensor<3> {
    let last = pieces.pop().expect("there is a piece");
    let left = last.dims()[0] - trials;
    if left == 0 {
        return last;
    }
    pieces.push(last.clone().narrow(0, 0, left));
    last.narrow(0, left, trials)
}

fn trials_at_once(values_in_a_trial: usize, most_values: usize) -> usize {
    (most_values / values_in_a_trial).clamp(1, MOST_TRIALS)
}

/// Positions or labels as kernels read them.
pub(super) fn words(numbers: &[usize]) -> Vec<u32> {
    numbers.iter().map(|&number| number as u32).collect()
}

/// Cuts along the first axis. A tensor that fits is left alone, since a slice costs launches.
pub(super) fn cut<const D: usize>(tensor: Tensor<D>, most: usize) -> Vec<Tensor<D>> {
    if tensor.dims()[0] <= most { vec![tensor] } else { tensor.split(most, 0) }
}

/// The inverse of [`cut`].
pub(super) fn joined<const D: usize>(mut pieces: Vec<Tensor<D>>) -> Tensor<D> {
    if pieces.len() == 1 { pieces.remove(0) } else { Tensor::cat(pieces, 0) }
}
