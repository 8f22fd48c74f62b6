//! Trains on the CPU without Burn's graph and optimiser, whose bookkeeping outweighs a small step.

use fcnet_kernels::{Vectors, training::Stepper};

use super::trainer::{Examples, Trainer};
use crate::{Network, inference_step};

pub(super) struct Taped<'a, N> {
    /// Absent only during a step, which takes it by value.
    network: Option<N>,
    stepper: Stepper,
    examples: Examples<'a>,
    losses: Vec<f32>,
}

impl<'a, N: Network> Taped<'a, N> {
    /// `network` is in training mode, and has a fixed step.
    pub fn new(network: N, examples: Examples<'a>, vectors: Vectors) -> Self {
        let (stepper, network) = Stepper::new(network, vectors);
        Self { network: Some(network), stepper, examples, losses: Vec::new() }
    }
}

impl<N: Network> Trainer<N> for Taped<'_, N> {
    fn step(&mut self, members: &[usize], rate: f64) {
        let batch = self.examples.batch(members);
        let network = self.network.take().expect("no step is under way");
        let (network, loss) =
            self.stepper.step(network, rate, |network| inference_step(network, batch).loss);
        self.network = Some(network.constrain());
        self.losses.push(loss);
    }

    fn take_losses(&mut self) -> Vec<f32> {
        std::mem::take(&mut self.losses)
    }

    fn network(&self) -> &N {
        self.network.as_ref().expect("no step is under way")
    }
}
