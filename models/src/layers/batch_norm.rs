//! Batch norm with PyTorch's names and running statistics; Burn's keeps a biased running variance.

use burn::{
    module::{Flag, Module, Param, RunningState},
    tensor::Tensor,
};
use fcnet_kernels::{Maps, Norm, Padding, Response, Signals, Statistics, rewrites, training};

use super::{Dropout, Init, Normalised};
use crate::trace::{Attribute::Float, Recorder, Value, is_recording, traced};

/// The settings of a [`BatchNorm`]. The defaults are PyTorch's.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct BatchNormConfig {
    /// One for each map, or a single one that all maps share.
    pub features: usize,
    /// Added to the variance.
    pub epsilon: f64,
    /// The new batch's weight in the running statistics. Keras gives one less this.
    pub momentum: f64,
}

impl BatchNormConfig {
    /// With ε = 1e-5 and a momentum of 0.1.
    pub fn new(features: usize) -> Self {
        Self { features, epsilon: 1e-5, momentum: 0.1 }
    }

    /// Sets ε.
    pub fn with_epsilon(self, epsilon: f64) -> Self {
        Self { epsilon, ..self }
    }

    /// Sets the momentum.
    pub fn with_momentum(self, momentum: f64) -> Self {
        Self { momentum, ..self }
    }

    /// Builds the layer, with a gain of 1 and a bias of 0.
    pub fn init(&self, init: &Init) -> BatchNorm {
        BatchNorm {
            weight: init.filled(self.features, 1.0),
            bias: init.filled(self.features, 0.0),
            running_mean: RunningState::new(Tensor::zeros([self.features], init.device())),
            running_var: RunningState::new(Tensor::ones([self.features], init.device())),
            training: Param::from_bool(true),
            epsilon: self.epsilon,
            momentum: self.momentum.max(init.least_momentum),
        }
    }
}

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
        BatchNormConfig::new(features).with_epsilon(1e-3).with_momentum(0.01).init(init)
    }

    /// With ε = 1e-5, and running statistics that move 90% of the way to each batch's.
    pub fn fast(features: usize, init: &Init) -> Self {
        BatchNormConfig::new(features).with_momentum(0.9).init(init)
    }

    /// Batch norm on `[trials, features, channels, samples]`.
    pub fn forward(&self, x: Tensor<4>) -> Tensor<4> {
        if self.features() != x.dims()[1] {
            return self.forward_nd(x);
        }
        traced("BatchNorm", x, |graph, x| self.describe(graph, x), |x| self.normalise_4d(x))
    }

    /// Batch norm on `[trials, features, …]`, with any number of further axes.
    pub fn forward_nd<const D: usize>(&self, x: Tensor<D>) -> Tensor<D> {
        let compute = |x: Tensor<D>| {
            let (dims, features) = (x.dims(), self.features());
            assert!(features == dims[1] || features == 1, "the norm is for other features");
            let rest = x.shape().num_elements() / (dims[0] * features);
            self.normalise_4d(x.reshape([dims[0], features, 1, rest])).reshape(dims)
        };
        traced("BatchNorm", x, |graph, x| self.describe(graph, x), compute)
    }

    /// Batch norm on maps, as the start of a chain that runs as one operation: see [`Normalised`].
    pub fn normalise(&self, maps: Maps) -> Normalised<'_> {
        Normalised::new(self, maps)
    }

    /// The former way to write a chain from [`normalise`](Self::normalise) to its dropout.
    #[doc(hidden)]
    pub fn respond(&self, maps: Maps, response: Response, dropout: &Dropout) -> Maps {
        if !is_recording() {
            return self.fused(maps, response, Some(dropout));
        }
        let chain = self.normalise(maps.clone());
        let chain = match response {
            Response::Identity => chain,
            Response::Relu => chain.relu(),
            Response::ELU => chain.elu(),
            Response::EluAverage(width) => chain.elu().average_pool(width),
            Response::EluMax(width) => chain.elu().max_pool(width),
            Response::LogPower { width, stride } => chain.log_power(width, stride),
            _ => return self.fused(maps, response, Some(dropout)),
        };
        chain.dropout(dropout)
    }

    /// Batch norm, then the activation and pooling of `response`, then dropout, as one operation.
    pub(super) fn fused(&self, maps: Maps, response: Response, dropout: Option<&Dropout>) -> Maps {
        let training = self.is_training();
        let count = maps.dims().iter().product::<usize>() / self.features();
        let mask = dropout.filter(|_| training).and_then(Dropout::draw);
        let (maps, statistics) = maps.normalise(self.norm(), response, mask);
        if training {
            self.remember(&statistics, count);
        }
        maps
    }

    fn normalise_4d(&self, x: Tensor<4>) -> Tensor<4> {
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

    fn describe<const D: usize>(&self, graph: &mut Recorder, x: &Tensor<D>) -> Value {
        let Statistics { mean, variance, .. } = self.running();
        let [gain, bias, mean, variance] =
            [self.weight.val(), self.bias.val(), mean, variance].map(|own| graph.weight(own));
        let normalise = |graph: &mut Recorder, input| {
            let epsilon = [("epsilon", Float(self.epsilon as f32))];
            graph.apply_with("BatchNormalization", &[input, gain, bias, mean, variance], epsilon)
        };
        let input = graph.input(x);
        if self.features() == x.dims()[1] {
            return normalise(graph, input);
        }
        let one_feature = graph.apply_list("Unsqueeze", input, &[1]);
        let normalised = normalise(graph, one_feature);
        graph.apply_list("Squeeze", normalised, &[1])
    }

    pub(super) fn features(&self) -> usize {
        self.weight.val().dims()[0]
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
        self.training.is_enabled() && training::is_training(self.weight.val())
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
