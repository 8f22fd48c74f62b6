//! One pass that ends a recorded step: Adam, max-norm and the running statistics, for all tensors.

use burn::cubecl;
use cubecl::prelude::*;

use super::buffer::Buffer;
use super::launch::{Launch, prepare, workgroups};
use super::workgroup::*;
use crate::adam::{self, BETAS};

const FIRST_BETA: f32 = BETAS[0];
const SECOND_BETA: f32 = BETAS[1];
const NORM_FLOOR: f32 = crate::training::NORM_FLOOR as f32;

/// The words of [`controls`].
pub(super) const OPTIMISER_CONTROLS: usize = 3;
/// The words of a task: its start and length, what it does, and two numbers for that.
const TASK: usize = 5;
/// Values in a task, unless a max-norm limit makes it one unit's.
const SPAN: usize = 8 * UNITS;

const KEEP: u32 = 0;
const LEARN: u32 = 1;
const BLEND: u32 = 2;

/// What the pass needs to know of step number `time`, whose loss goes to `place` among the losses.
pub(super) fn controls(rate: f64, time: usize, place: usize) -> [u32; OPTIMISER_CONTROLS] {
    let (step, floor) = adam::step_and_floor(rate as f32, time);
    [step.to_bits(), floor.to_bits(), place as u32]
}

/// A network's tensors end to end, and what goes with each value.
pub(super) struct Arrays {
    pub values: Buffer,
    /// A parameter's gradient, or the batch's value of a running statistic.
    pub changes: Buffer,
    /// Adam's two moments, side by side.
    pub moments: Buffer,
    /// The losses of the steps that have not been read.
    pub losses: Buffer,
}

/// What the pass does, as one task for each workgroup.
#[derive(Default)]
pub(super) struct Plan(Vec<[u32; TASK]>);

impl Plan {
    /// The `len` values at `start` take Adam's step if they `learn`. With a `cap`, they are then so
    /// many units, each held to that norm.
    pub fn parameter(&mut self, start: usize, len: usize, learn: bool, cap: Option<(usize, f32)>) {
        let action = if learn { LEARN } else { KEEP };
        match cap {
            Some((units, limit)) => self.add(start, len, len / units, action, [limit, 1.0]),
            None if learn => self.add(start, len, SPAN, action, [0.0; 2]),
            None => {}
        }
    }

    /// The `len` values at `start` become `keep` times themselves plus `weight` times the batch's.
    pub fn statistic(&mut self, start: usize, len: usize, keep: f32, weight: f32) {
        self.add(start, len, SPAN, BLEND, [keep, weight]);
    }

    fn add(&mut self, start: usize, len: usize, span: usize, action: u32, numbers: [f32; 2]) {
        let [first, second] = numbers.map(f32::to_bits);
        for offset in (0..len).step_by(span) {
            let len = span.min(len - offset);
            self.0.push([(start + offset) as u32, len as u32, action, first, second]);
        }
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The pass, not yet submitted.
    pub fn launch(&self, arrays: &Arrays, controls: &Buffer, loss: &Buffer) -> Launch {
        let Arrays { values, changes, moments, losses } = arrays;
        let count = self.0.len();
        let tasks = values.gpu().upload(&self.0, [count, TASK]);
        prepare!(
            end_step::launch,
            workgroups(count),
            [tasks, controls, changes, loss] => [values, moments, losses],
            count,
        )
    }
}

#[cube(launch)]
fn end_step(
    tasks: &[u32],
    controls: &[u32],
    changes: &[f32],
    loss: &[f32],
    values: &mut [f32],
    moments: &mut [f32],
    losses: &mut [f32],
    count: usize,
) {
    if workgroup() >= count {
        terminate!();
    }
    if invocation() == 0 {
        losses[controls[2] as usize] = loss[0];
    }
    let task = workgroup() * TASK;
    let begin = tasks[task] as usize + UNIT_POS as usize;
    let end = (tasks[task] + tasks[task + 1]) as usize;
    let action = tasks[task + 2];
    let first = f32::reinterpret(tasks[task + 3]);
    let second = f32::reinterpret(tasks[task + 4]);
    let step = f32::reinterpret(controls[0]);
    let floor = f32::reinterpret(controls[1]);

    let mut squares = 0.0f32;
    for own in range_stepped(begin, end, UNITS) {
        let change = changes[own];
        let mut value = values[own];
        if action == LEARN {
            let mean = moments[2 * own] * FIRST_BETA + change * comptime![1.0 - FIRST_BETA];
            let square =
                moments[2 * own + 1] * SECOND_BETA + change * comptime![1.0 - SECOND_BETA] * change;
            moments[2 * own] = mean;
            moments[2 * own + 1] = square;
            value -= step * mean / (square.sqrt() + floor);
        } else if action == BLEND {
            value = first * value + second * change;
        }
        values[own] = value;
        squares += value * value;
    }

    // For a parameter, the first number is its limit and the second says whether it has one.
    let norm = workgroup_sum(squares).sqrt();
    if action != BLEND && second == 1.0 && norm > first {
        for own in range_stepped(begin, end, UNITS) {
            values[own] *= first / (norm + NORM_FLOOR);
        }
    }
}
