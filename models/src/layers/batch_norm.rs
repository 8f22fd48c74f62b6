//! Batch norm with PyTorch's names and running statistics; Burn's keeps a biased running variance.

use burn::{
    module::{Flag, Module, Param, RunningState},
    tensor::Tensor,
};
use fcnet_kernels::{Maps, Norm, Padding, Response, Signals, Statistics, rewrites, training};

use super::{Dropout, Init};

/// Batch norm, with a feature for each map or a single one that all maps share.
#[derive(Module, Debug)]
pub struct BatchNorm {
    weight: Param<Tensor<1>>,
    bias: Param<Tensor<1>>,
    running_mean: RunningState<Tensor<1>>,
    running_var: RunningState<Tensor<1>>,
    /// Off in a frozen layer, which then acts as in inference even within a graph.
    training: Param<Flag>,
    epsilon: f64,
    /// The new batch's weight in the running statistics.
    momentum: f64,
}

impl BatchNorm {
    /// With ε = 1e-3, and running statistics that move 1% of the way to each batch's.
    pub fn slow(features: usize, init: &Init) -> Self {
        Self::new(features, 1e-3, 0.01, init)
    }

    /// With ε = 1e-5, and running statistics that move 90% of the way to each batch's.
    pub fn fast(features: usize, init: &Init) -> Self {
        Self::new(features, 1e-5, 0.9, init)
    }

    fn new(features: usize, epsilon: f64, momentum: f64, init: &Init) -> Self {
        Self {
            weight: init.filled(features, 1.0),
            bias: init.filled(features, 0.0),
            running_mean: RunningState::new(Tensor::zeros([features], init.device())),
            running_var: RunningState::new(Tensor::ones([features], init.device())),
            training: Param::from_bool(true),
            epsilon,
            momentum: momentum.max(init.least_momentum),
        }
    }

    /// Batch norm, then the activation and pooling of `response`, then dropout, as one operation.
    pub fn respond(&self, maps: Maps, response: Response, dropout: &Dropout) -> Maps {
        let training = self.is_training();
        let count = maps.dims().iter().product::<usize>() / self.weight.val().dims()[0];
        let mask = if training { dropout.draw() } else { None };
        let (maps, statistics) = maps.normalise(self.norm(), response, mask);
        if training {
            self.remember(&statistics, count);
        }
        maps
    }

    /// Batch norm alone, on `[trials, features, channels, samples]`.
    pub fn forward(&self, x: Tensor<4>) -> Tensor<4> {
        let features = x.dims()[1];
        let spread = |values: Tensor<1>| values.reshape([1, features, 1, 1]);
        let (gain, offset) = self.gain_and_offset(|| {
            let average = |x: Tensor<4>| x.mean_dims(&[3, 2, 0]).reshape([features]);
            let mean = average(x.clone());
            let variance = average((x.clone() - spread(mean.clone())).square());
            (Statistics::new(mean, variance), x.shape().num_elements() / features)
        });
        x * spread(gain) + spread(offset)
    }

    /// The layer as `gain · x + offset`. In training, `batch` gives the statistics of x and the
    /// number of values behind them.
    fn gain_and_offset(
        &self,
        batch: impl FnOnce() -> (Statistics, usize),
    ) -> (Tensor<1>, Tensor<1>) {
        let statistics = if self.is_training() {
            let (statistics, count) = batch();
            self.remember(&statistics, count);
            statistics
        } else {
            self.running()
        };
        let gain = self.weight.val() / (statistics.variance + self.epsilon).sqrt();
        (gain.clone(), self.bias.val() - gain * statistics.mean)
    }

    /// `filters`, `[filters, taps]`, along every channel and then this layer, as one bank with a bias.
    pub(super) fn folded_into(
        &self,
        filters: Tensor<2>,
        trials: &Signals,
        padding: Padding,
    ) -> (Tensor<2>, Tensor<1>) {
        let folded = rewrites::normalised_filters(filters, self.norm(), trials, padding);
        if self.is_training() {
            self.remember(&folded.statistics, folded.count);
        }
        (folded.weight, folded.bias)
    }

    fn norm(&self) -> Norm {
        let running = (!self.is_training()).then(|| self.running());
        Norm::new(self.weight.val(), self.bias.val(), self.epsilon as f32, running)
    }

    fn is_training(&self) -> bool {
        self.weight.val().is_autodiff() && self.training.is_enabled()
    }

    fn running(&self) -> Statistics {
        let read = |state: &RunningState<Tensor<1>>| state.value_sync().without_autodiff();
        Statistics::new(read(&self.running_mean), read(&self.running_var))
    }

    fn remember(&self, batch: &Statistics, count: usize) {
        training::update_running(self.running(), batch, count, self.momentum, |updated| {
            self.running_mean.update(updated.mean);
            self.running_var.update(updated.variance);
        });
    }
}
