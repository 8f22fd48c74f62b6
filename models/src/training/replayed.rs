//! Trains on a GPU by recording one step's launches and repeating them.

use fcnet_kernels::training::{RecordedStep, Selection, TrainingState};

use super::trainer::{Examples, STEPS_BETWEEN_READS, Trainer};
use crate::{Network, Route, inference_step};

pub(super) struct Replayed<'a, N> {
    /// Its tensors are views of the state.
    network: N,
    state: TrainingState,
    /// A step for each size of batch.
    steps: Vec<(usize, RecordedStep)>,
    examples: Examples<'a>,
}

impl<'a, N: Network> Replayed<'a, N> {
    /// Records the steps of `network` for batches of these sizes, if they can be recorded. It
    /// leaves `network` as it is.
    pub fn new(network: &N, examples: Examples<'a>, sizes: &[usize]) -> Option<Self> {
        if !network.has_fixed_step() || !matches!(examples.trials.route(), Route::Rewritten) {
            return None;
        }
        // A bare clone would share its running statistics.
        let copy = || network.clone().train();
        let state = TrainingState::of(&copy(), STEPS_BETWEEN_READS)?;
        let record = |&size: &usize| {
            let batch = examples.batch(&Vec::from_iter(0..size));
            let inputs = (&batch.trials, batch.labels.clone());
            let step =
                |network: N| (inference_step(&network, batch.clone()).loss, network.constrain());
            Some((size, RecordedStep::record(&state, copy(), examples.trials, inputs, step)?))
        };
        let steps = sizes.iter().map(record).collect::<Option<_>>()?;
        Some(Self { network: state.lend(copy()), state, steps, examples })
    }
}

impl<N> Trainer<N> for Replayed<'_, N> {
    fn step(&mut self, members: &[usize], rate: f64) {
        let labels = self.examples.labels_of(members);
        let selection = Selection { positions: members, labels: &labels };
        let step = self.steps.iter_mut().find(|(size, _)| *size == members.len());
        let (_, step) = step.expect("every size of batch was recorded");
        step.run(&mut self.state, rate, (!self.examples.are_all(members)).then_some(selection));
    }

    fn take_losses(&mut self) -> Vec<f32> {
        self.state.take_losses()
    }

    fn network(&self) -> &N {
        &self.network
    }
}
