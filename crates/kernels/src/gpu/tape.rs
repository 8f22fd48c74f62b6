//! Records a training step as a list of launches, without running any.
//!
//! The network's own `forward` runs once, on the recording thread. Its operations leave their
//! launches and their backward passes here, and its layers what they would change after the step.
//!
//! Burn's own operations go unseen. So a launch may read only what the tape knows the origin of,
//! and otherwise the tape is spoilt and the caller trains step by step instead.

use std::cell::RefCell;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use burn::Tensor;

use super::buffer::Buffer;
use super::dropout::KEY_WORDS;
use super::elementwise;
use super::launch::Launch;
use super::operation::Operation;
use super::optimiser::OPTIMISER_CONTROLS;
use crate::{DropoutMask, Padding};

/// Words in the buffer of what changes from step to step: the optimiser's, then each mask's.
pub(super) const CONTROLS: usize = 256;

thread_local! {
    static TAPE: RefCell<Option<Tape>> = const { RefCell::new(None) };
}

/// `running = keep·running + weight·batch`, after the step.
pub(super) struct Blend {
    pub running: Buffer,
    pub batch: Buffer,
    pub keep: f32,
    pub weight: f32,
}

pub(super) struct Tape {
    pub launches: Vec<Launch>,
    pub controls: Buffer,
    /// Each mask's rate, and its layer's count of draws.
    pub masks: Vec<(f64, Arc<AtomicU64>)>,
    /// The window moments that the step reads, with their taps and padding.
    pub moments: Vec<(usize, Padding, Buffer)>,
    pub blends: Vec<Blend>,
    /// Weights with their max-norm limits.
    pub caps: Vec<(Buffer, f32)>,
    operations: Vec<Arc<Operation>>,
    /// The buffers that hold the right values whenever the launches so far have run.
    known: Vec<Buffer>,
    spoilt: bool,
}

impl Tape {
    /// Records `step`, which may read `given` and returns nothing if it finds fault itself.
    pub fn record<T>(given: Vec<Buffer>, step: impl FnOnce() -> Option<T>) -> Option<(Self, T)> {
        /// Ends the recording even if the step panics.
        struct Stop;
        impl Drop for Stop {
            fn drop(&mut self) {
                TAPE.take();
            }
        }

        let controls = given[0].gpu().empty([CONTROLS]);
        let _stop = Stop;
        TAPE.set(Some(Self {
            launches: Vec::new(),
            masks: Vec::new(),
            moments: Vec::new(),
            blends: Vec::new(),
            caps: Vec::new(),
            operations: Vec::new(),
            known: [given, vec![controls.clone()]].concat(),
            controls,
            spoilt: false,
        }));
        let result = step()?;
        TAPE.take().filter(|tape| !tape.spoilt).map(|tape| (tape, result))
    }

    /// Has the launches use `target` in place of `buffer`. That fails unless one of them makes it.
    pub fn redirect(&mut self, buffer: &Buffer, target: &Buffer) -> Option<()> {
        self.launches.iter().find(|launch| holds(&launch.writes, buffer))?;
        for launch in &mut self.launches {
            let arguments = launch.reads.iter_mut().chain(&mut launch.writes);
            arguments.filter(|argument| argument.is(buffer)).for_each(|old| *old = target.clone());
        }
        Some(())
    }
}

fn holds(buffers: &[Buffer], wanted: &Buffer) -> bool {
    buffers.iter().any(|buffer| buffer.is(wanted))
}

/// Changes the tape, if this thread is recording one.
fn on_tape<T>(change: impl FnOnce(&mut Tape) -> T) -> Option<T> {
    TAPE.with_borrow_mut(|tape| tape.as_mut().map(change))
}

pub(crate) fn is_recording() -> bool {
    on_tape(|_| ()).is_some()
}

pub(super) fn note_launch(launch: Launch) {
    on_tape(|tape| {
        tape.spoilt |= !launch.reads.iter().all(|buffer| holds(&tape.known, buffer));
        tape.known.extend(launch.writes.iter().cloned());
        tape.launches.push(launch);
    });
}

pub(super) fn note_operation(operation: &Arc<Operation>) {
    on_tape(|tape| tape.operations.push(operation.clone()));
}

pub(super) fn note_moments(taps: usize, padding: Padding, moments: &Buffer) {
    on_tape(|tape| {
        tape.known.push(moments.clone());
        tape.moments.push((taps, padding, moments.clone()));
    });
}

/// A buffer shaped as `like` that holds `value` in every step.
pub(super) fn constant(like: &Buffer, value: f32) -> Buffer {
    let buffer = like.gpu().upload(&vec![value; like.len()], like.shape());
    on_tape(|tape| tape.known.push(buffer.clone()));
    buffer
}

/// The buffer that holds the keys of the masks from [`defer_mask`].
pub(super) fn controls() -> Buffer {
    on_tape(|tape| tape.controls.clone()).expect("a recorded mask is used in its own recording")
}

/// While recording: a mask whose keys are drawn anew for each step.
pub(crate) fn defer_mask(rate: f64, draws: &Arc<AtomicU64>) -> Option<DropoutMask> {
    on_tape(|tape| {
        let place = OPTIMISER_CONTROLS + KEY_WORDS * tape.masks.len();
        tape.spoilt |= place + KEY_WORDS > CONTROLS;
        tape.masks.push((rate, draws.clone()));
        DropoutMask { place: Some(place), ..DropoutMask::new(rate, 0) }
    })
}

/// Leaves `running = keep·running + weight·batch` to the optimiser's pass.
pub(crate) fn defer_running(running: Tensor<1>, batch: Tensor<1>, keep: f64, weight: f64) {
    let (running, batch) = (Buffer::of(running), Buffer::of(batch));
    let blend = Blend { running, batch, keep: keep as f32, weight: weight as f32 };
    on_tape(|tape| tape.blends.push(blend));
}

/// Leaves a max-norm limit to the optimiser's pass.
pub(crate) fn defer_cap<const D: usize>(weight: Tensor<D>, limit: f64) {
    let weight = Buffer::of(weight);
    on_tape(|tape| tape.caps.push((weight, limit as f32)));
}

/// Records the backward pass from `loss`, and returns the gradient of each parameter that has one.
///
/// Burn's autodiff would add gradients with an operation of its own, which the tape cannot see.
pub(super) fn backward(loss: &Buffer, parameters: &[Buffer]) -> Vec<Option<Buffer>> {
    let operations = on_tape(|tape| {
        tape.spoilt |= !holds(&tape.known, loss);
        std::mem::take(&mut tape.operations)
    });
    let mut operations = operations.unwrap_or_default();
    let mut learning = parameters.to_vec();
    operations.retain(|operation| {
        let learns = operation.inputs.iter().any(|input| holds(&learning, input));
        if learns {
            learning.extend(operation.outputs.iter().cloned());
        }
        learns
    });

    let mut gradients = Gradients(vec![(loss.clone(), constant(loss, 1.0))]);
    for operation in operations.iter().rev() {
        let upstream: Vec<_> = operation.outputs.iter().map(|y| gradients.take(y)).collect();
        if upstream.iter().all(Option::is_none) {
            continue;
        }
        let wanted: Vec<_> = operation.inputs.iter().map(|x| holds(&learning, x)).collect();
        let results = operation.backward(upstream, &wanted);
        for ((input, result), wanted) in operation.inputs.iter().zip(results).zip(wanted) {
            if let Some(result) = result.filter(|_| wanted) {
                gradients.add(input, result);
            }
        }
    }
    parameters.iter().map(|parameter| gradients.take(parameter)).collect()
}

/// Buffers, each with its gradient so far.
struct Gradients(Vec<(Buffer, Buffer)>);

impl Gradients {
    fn take(&mut self, of: &Buffer) -> Option<Buffer> {
        let place = self.0.iter().position(|(buffer, _)| buffer.is(of))?;
        Some(self.0.swap_remove(place).1)
    }

    fn add(&mut self, of: &Buffer, gradient: Buffer) {
        let sum = match self.take(of) {
            Some(earlier) => elementwise::add(&earlier, &gradient),
            None => gradient,
        };
        self.0.push((of.clone(), sum));
    }
}
