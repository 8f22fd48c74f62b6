//! What takes the steps of a training loop.

use burn::optim::ModuleOptimizer;
use burn::tensor::Tensor;

use crate::{Batch, Network, Signals, adam, train_step};

/// Reading from a GPU stalls its queue, so the losses are read only after this many steps.
pub(super) const STEPS_BETWEEN_READS: usize = 25;

/// The trials of a training, and their class positions.
#[derive(Clone, Copy)]
pub(super) struct Examples<'a> {
    pub trials: &'a Signals,
    pub labels: &'a [usize],
}

impl Examples<'_> {
    pub fn are_all(&self, members: &[usize]) -> bool {
        members.len() == self.labels.len()
    }

    pub fn labels_of(&self, members: &[usize]) -> Vec<usize> {
        members.iter().map(|&trial| self.labels[trial]).collect()
    }

    pub fn batch(&self, members: &[usize]) -> Batch {
        if self.are_all(members) {
            Batch::new(self.trials.clone(), self.labels)
        } else {
            Batch::new(self.trials.select(members), &self.labels_of(members))
        }
    }
}

/// A network in training, with its optimiser.
pub(super) trait Trainer<N> {
    /// Takes Adam's step on the examples at these positions, and applies the max-norm limits.
    fn step(&mut self, members: &[usize], rate: f64);

    /// The loss of each step since the last call.
    fn take_losses(&mut self) -> Vec<f32>;

    /// The network as it now is, in training mode.
    fn network(&self) -> &N;
}

/// Runs each step through Burn's autodiff and optimiser, which suits any network on any device.
pub(super) struct StepByStep<'a, N> {
    /// Absent only during a step, as the optimiser takes it by value.
    network: Option<N>,
    optimiser: ModuleOptimizer,
    examples: Examples<'a>,
    whole: Batch,
    losses: Vec<Tensor<1>>,
}

impl<'a, N: Network> StepByStep<'a, N> {
    /// `network` is in training mode.
    pub fn new(network: N, examples: Examples<'a>) -> Self {
        let whole = Batch::new(examples.trials.clone(), examples.labels);
        Self { network: Some(network), optimiser: adam(), examples, whole, losses: Vec::new() }
    }
}

impl<N: Network> Trainer<N> for StepByStep<'_, N> {
    fn step(&mut self, members: &[usize], rate: f64) {
        let is_whole = self.examples.are_all(members);
        let batch = if is_whole { self.whole.clone() } else { self.examples.batch(members) };
        let step = train_step(self.network(), batch);
        self.losses.push(step.item.loss.without_autodiff());
        let update = |network| self.optimiser.step(rate, network, step.grads);
        self.network = self.network.take().map(update).map(N::constrain);
    }

    fn take_losses(&mut self) -> Vec<f32> {
        if self.losses.is_empty() {
            return Vec::new();
        }
        Tensor::cat(std::mem::take(&mut self.losses), 0).into_data().iter::<f32>().collect()
    }

    fn network(&self) -> &N {
        self.network.as_ref().expect("no step is under way")
    }
}
