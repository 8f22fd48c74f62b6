//! A training step that is recorded once and then repeated, with no work for Burn.
//!
//! Every buffer of the step stays where it is. What differs between steps is written into them:
//! Adam's step size, the dropout keys and, with mini-batches, the trials, labels and moments.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use burn::cubecl::client::{Client, Graph};
use burn::cubecl::server::ServerError;
use burn::module::Module;
use burn::tensor::{Int, Tensor};

use super::buffer::Buffer;
use super::dropout::key_words;
use super::elementwise::gather;
use super::launch::Launch;
use super::optimiser::{self, Plan};
use super::pieces::words;
use super::state::{Slot, TrainingState};
use super::tape::{self, Tape};
use crate::training::draw_mask;
use crate::{Padding, Signals};

/// Which trials a step trains on.
#[derive(Clone, Copy)]
pub struct Selection<'a> {
    /// Positions among the trials that the step was recorded for.
    pub positions: &'a [usize],
    /// The class of each.
    pub labels: &'a [usize],
}

/// The launches of one step, for batches of one size.
pub struct RecordedStep {
    launches: Vec<Launch>,
    replay: Replay,
    controls: Buffer,
    masks: Vec<(f64, Arc<AtomicU64>)>,
    batch: BatchBuffers,
}

enum Replay {
    /// The kernels have yet to run once, which compiles them.
    First,
    /// CubeCL holds the launches with their bindings resolved.
    Captured(Graph),
    OneByOne,
}

/// Where the recorded launches read their batch, and where another one comes from.
struct BatchBuffers {
    all: Signals,
    sources: Vec<Buffer>,
    positions: Buffer,
    trials: Buffer,
    labels: Buffer,
    moments: Vec<(usize, Padding, Buffer)>,
}

impl RecordedStep {
    /// Records `step`, which takes `network` to its loss on `batch` and to its constrained self.
    ///
    /// `network` is a copy, in training mode, of the one that `state` was made from. `batch` is
    /// `all`, or a selection from it that later steps may overwrite. There is no result if the step
    /// uses an operation that is not ours, or if the batch exceeds one buffer.
    pub fn record<M: Module>(
        state: &TrainingState,
        network: M,
        all: &Signals,
        (batch, labels): (&Signals, Tensor<1, Int>),
        step: impl FnOnce(M) -> (Tensor<1>, M),
    ) -> Option<Self> {
        let [trials] = batch.pieces()?.buffers().try_into().ok()?;
        let labels = Buffer::of_integers(labels);
        let network = state.lend_untracked(network);
        let learning: Vec<&Slot> = state.slots.iter().filter(|slot| slot.learns).collect();
        let parameters: Vec<_> = learning.iter().map(|slot| slot.values.clone()).collect();
        let mut given = vec![trials.clone(), labels.clone()];
        given.extend(state.slots.iter().map(|slot| slot.values.clone()));

        let (mut tape, (loss, gradients)) = Tape::record(given, || {
            let (loss, constrained) = step(network);
            let loss = Buffer::of(loss);
            let gradients = tape::backward(&loss, &parameters);
            state.is_lent_to(&constrained).then_some((loss, gradients))
        })?;
        let plan = plan_end(&mut tape, state, learning.into_iter().zip(gradients).collect())?;
        tape.launches.push(plan.launch(&state.arrays, &tape.controls, &loss));

        let Tape { launches, controls, masks, moments, .. } = tape;
        let (sources, positions) = (all.pieces()?.buffers(), labels.empty_like());
        let batch = BatchBuffers { all: all.clone(), sources, positions, trials, labels, moments };
        Some(Self { launches, replay: Replay::First, controls, masks, batch })
    }

    /// Takes one step at learning rate `rate`, on `selection` or else on the same batch as before.
    ///
    /// # Panics
    /// If `state` has no room for another loss, or the selection is not of the recorded size. Like
    /// Burn's operations, also if the device has failed.
    pub fn run(&mut self, state: &mut TrainingState, rate: f64, selection: Option<Selection>) {
        assert!(state.unread < state.arrays.losses.len(), "the losses must be taken first");
        let mut controls = optimiser::controls(rate, state.steps + 1, state.unread).to_vec();
        for (rate, draws) in &self.masks {
            controls.extend(key_words(draw_mask(*rate, draws)));
        }
        self.controls.overwrite(&controls);
        if let Some(selection) = selection {
            self.batch.load(selection);
        }
        // In Burn's own words, by which callers tell a failed device from a bug.
        if let Err(error) = self.launch() {
            panic!("an error happened during execution of a training step: {error}");
        }
        state.steps += 1;
        state.unread += 1;
    }

    fn launch(&mut self) -> Result<(), ServerError> {
        let run_all = || self.launches.iter().for_each(Launch::run);
        let client = self.controls.gpu().client;
        match &self.replay {
            // CUDA's launches are cheap as they are, and its graphs have not been tested here.
            Replay::First if !client.name().starts_with("wgpu") => {
                run_all();
                self.replay = Replay::OneByOne;
            }
            Replay::First => {
                let graph = client.exclusive(|| run_and_capture(&client, run_all))??;
                self.replay = Replay::Captured(graph);
            }
            // SAFETY: `launches` holds every buffer of the graph. Only this step and the network
            // that its state was lent to use them, and the training loop keeps both on one thread.
            Replay::Captured(graph) => unsafe { graph.replay()? },
            Replay::OneByOne => run_all(),
        }
        Ok(())
    }
}

/// Runs the launches, and then has CubeCL capture them, which runs nothing.
fn run_and_capture(client: &Client, run_all: impl Fn()) -> Result<Graph, ServerError> {
    client.graph_prepare()?;
    run_all();
    client.start_capture()?;
    run_all();
    client.stop_capture()
}

/// Has the gradients and the batch's statistics written beside their tensors, and plans the pass
/// that applies them.
fn plan_end(
    tape: &mut Tape,
    state: &TrainingState,
    gradients: Vec<(&Slot, Option<Buffer>)>,
) -> Option<Plan> {
    let mut changed = Vec::new();
    let mut put_beside = |tape: &mut Tape, change: &Buffer, slot: &Slot| {
        // A layer that runs twice in a step has two batches for its running statistics.
        if changed.contains(&slot.start) {
            return None;
        }
        changed.push(slot.start);
        tape.redirect(change, &state.arrays.changes.view(slot.start, slot.values.shape()))
    };

    let mut plan = Plan::default();
    for blend in std::mem::take(&mut tape.blends) {
        let slot = state.slot_of(&blend.running)?;
        put_beside(tape, &blend.batch, slot)?;
        plan.statistic(slot.start, slot.values.len(), blend.keep, blend.weight);
    }
    let mut learnt = Vec::new();
    for (slot, gradient) in gradients {
        if let Some(gradient) = gradient {
            put_beside(tape, &gradient, slot)?;
            learnt.push(slot.start);
        }
    }
    for slot in &state.slots {
        let cap = tape.caps.iter().position(|(weight, _)| weight.is(&slot.values));
        let cap =
            cap.map(|at| tape.caps.remove(at)).map(|(weight, limit)| (weight.shape()[0], limit));
        plan.parameter(slot.start, slot.values.len(), learnt.contains(&slot.start), cap);
    }
    (tape.caps.is_empty() && !plan.is_empty()).then_some(plan)
}

impl BatchBuffers {
    fn load(&self, Selection { positions, labels }: Selection) {
        assert!([positions.len(), labels.len()] == [self.labels.len(); 2], "another size of batch");
        self.labels.overwrite(&words(labels));
        for (taps, padding, moments) in &self.moments {
            moments.overwrite(&self.all.moments_of(positions, *taps, *padding));
        }
        self.positions.overwrite(&words(positions));
        gather(&self.sources, &self.positions, &self.trials);
    }
}
