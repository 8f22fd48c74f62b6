//! Convolutions from all maps to all maps, as matrix products that unfold nothing.
//!
//! A position is a trial and a sample of the output; a term is an input map and a tap. The output
//! is weights × positions, summed over terms, and the weights' gradient is outputs × terms, summed
//! over positions. In both, an invocation keeps 64 sums in registers.

use burn::{Tensor, cubecl};
use cubecl::prelude::*;

use super::buffer::Buffer;
use super::launch::{launch, sizes, workgroups};
use super::operation::{Input, connect};
use super::shares::add_up;
use super::workgroup::*;
use crate::Padding;

/// Output maps that a workgroup takes.
const ROWS: usize = 16;
const ROW_QUADS: usize = ROWS / 4;
/// Positions that an invocation takes in [`correlate_maps`].
const REACH: usize = 4;

/// Positions that [`weight_shares`] holds in workgroup memory at once.
const RUN: usize = UNITS / 2;
/// Odd, so that a position's quads fall in different memory banks.
const PITCH: usize = RUN + 1;
/// Quads of terms that a workgroup takes there.
const TERM_QUADS: usize = UNITS / 4;
/// Groups of invocations that divide a run among them.
const TEAMS: usize = 4;
/// The workgroups to aim for, and the range of positions that one of them sums.
const BUSY_WORKGROUPS: usize = 1024;
const POSITIONS_IN_A_SHARE: [usize; 2] = [256, 8192];

sizes! {
    /// Output sample t reads input sample `t + tap·dilation + lead − before`.
    Correlation, CorrelationLaunch {
        trials: usize,
        inputs: usize,
        outputs: usize,
        /// Samples in the input.
        samples: usize,
        /// Samples in the output.
        length: usize,
        taps: usize,
        dilation: usize,
        lead: usize,
        before: usize,
        /// 1 if the weights are read with inputs and outputs swapped and the taps reversed.
        transposed: usize,
    }
}

impl Correlation {
    /// The correlation that takes the output's gradient to the input's.
    fn transposed(self) -> Self {
        Self {
            inputs: self.outputs,
            outputs: self.inputs,
            samples: self.length,
            length: self.samples,
            lead: self.before,
            before: (self.taps - 1) * self.dilation,
            transposed: 1,
            ..self
        }
    }

    fn apply(self, x: &Buffer, weight: &Buffer, bias: Option<&Buffer>) -> Buffer {
        let y = x.gpu().empty([self.trials, self.outputs, self.length]);
        let tiles = (self.trials * self.length).div_ceil(REACH * UNITS);
        let biased = u32::from(bias.is_some());
        // SAFETY: the sizes come from the buffers' own shapes, every index is clamped to them or
        // tested against them, and every loop is counted.
        unsafe {
            launch!(
                correlate_maps::launch_unchecked,
                workgroups(tiles * self.outputs.div_ceil(ROWS)),
                [x, weight, bias.unwrap_or(weight)] => [y],
                self.argument(),
                biased,
            );
        }
        y
    }

    /// The gradients of the weight and of the bias.
    fn weight_gradients(self, x: &Buffer, upstream: &Buffer) -> (Buffer, Buffer) {
        let (positions, terms) = (self.trials * self.length, self.inputs * self.taps);
        let tiles = self.outputs.div_ceil(ROWS) * terms.div_ceil(UNITS);
        let [fewest, most] = POSITIONS_IN_A_SHARE;
        let each = (positions * tiles / BUSY_WORKGROUPS).clamp(fewest, most).next_multiple_of(RUN);
        let count = positions.div_ceil(each);
        let shares = x.gpu().empty([count, self.outputs, terms + 1]);
        // SAFETY: as in `apply`; a workgroup beyond the last share returns at once.
        unsafe {
            launch!(
                weight_shares::launch_unchecked,
                workgroups(tiles * count),
                [x, upstream] => [shares],
                self.argument(),
                each,
            );
        }
        add_up(&shares)
    }
}

/// Cross-correlates `[trials, inputs, samples]` with `weight`, `[outputs, inputs, taps]`.
pub(super) fn convolve(
    x: Tensor<3>,
    weight: Tensor<3>,
    bias: Option<Tensor<1>>,
    padding: Padding,
    dilation: usize,
) -> Tensor<3> {
    let ([trials, inputs, samples], [outputs, reads, taps]) = (x.dims(), weight.dims());
    assert_eq!(inputs, reads, "the kernel is for another number of maps");
    assert!(bias.iter().all(|bias| bias.dims() == [outputs]), "the bias is for other outputs");
    let sizes = Correlation {
        trials,
        inputs,
        outputs,
        samples,
        length: samples + padding.total() - (taps - 1) * dilation,
        taps,
        dilation,
        lead: 0,
        before: padding.before,
        transposed: 0,
    };
    let mut inputs = vec![Input::new(x), Input::new(weight)];
    inputs.extend(bias.map(Input::new));
    let (x, weight) = (inputs[0].buffer.clone(), inputs[1].buffer.clone());
    let y = sizes.apply(&x, &weight, inputs.get(2).map(|bias| &bias.buffer));
    let pullback = move |upstream: &[Buffer], wanted: &[bool]| {
        let of_x = wanted[0].then(|| sizes.transposed().apply(&upstream[0], &weight, None));
        let learns = wanted[1..].contains(&true);
        let (of_weight, of_bias) = learns.then(|| sizes.weight_gradients(&x, &upstream[0])).unzip();
        vec![of_x, of_weight, of_bias]
    };
    connect(inputs, vec![y], pullback).take()
}

#[cube]
fn zero_quads(#[comptime] length: usize) -> Array<Quad> {
    let mut quads = Array::<Quad>::new(length);
    #[unroll]
    for index in 0..length {
        quads[index] = Quad::new(0.0f32);
    }
    quads
}

/// The sample at `time` of the padded row that starts at `row`, or zero if it is not `wanted`.
#[cube]
fn padded(x: &[f32], row: usize, time: usize, wanted: bool, sizes: &Correlation) -> f32 {
    let inside = wanted && time >= sizes.before && time < sizes.before + sizes.samples;
    let value = x[select(inside, row + time, sizes.before) - sizes.before];
    select(inside, value, 0.0f32)
}

/// A workgroup makes [`ROWS`] output maps at [`REACH`] × [`UNITS`] positions. Its weights pass
/// through workgroup memory, and neighbouring invocations read and write neighbouring samples.
#[cube(launch_unchecked)]
fn correlate_maps(
    x: &[f32],
    weight: &[f32],
    bias: &[f32],
    y: &mut [f32],
    sizes: &Correlation,
    biased: u32,
) {
    let unit = UNIT_POS as usize;
    let bands = sizes.outputs.div_ceil(ROWS);
    let top = workgroup() % bands * ROWS;
    let first_position = workgroup() / bands * comptime![REACH * UNITS] + unit;
    let positions = sizes.trials * sizes.length;

    let mut trials = Array::<usize>::new(REACH);
    let mut times = Array::<usize>::new(REACH);
    #[unroll]
    for own in 0..REACH {
        let position = (first_position + own * UNITS).min(positions - 1);
        trials[own] = position / sizes.length;
        times[own] = position % sizes.length;
    }

    let mut weights = Shared::<[Quad]>::new_slice(comptime![ROW_QUADS * UNITS]);
    let mut sums = zero_quads(comptime![REACH * ROW_QUADS]);
    let terms = sizes.inputs * sizes.taps;
    let mut input = 0usize;
    let mut tap = 0usize;
    for first in range_stepped(0usize, terms, UNITS) {
        sync_cube();
        load_weights(&mut weights, weight, top, (first + unit).min(terms - 1), sizes);
        sync_cube();
        for term in 0..(terms - first).min(UNITS) {
            let mut column = Array::<Quad>::new(ROW_QUADS);
            #[unroll]
            for quad in 0..ROW_QUADS {
                column[quad] = weights[quad * UNITS + term];
            }
            #[unroll]
            for own in 0..REACH {
                let row = (trials[own] * sizes.inputs + input) * sizes.samples;
                let time = times[own] + tap * sizes.dilation + sizes.lead;
                let sample = Quad::new(padded(x, row, time, true, sizes));
                #[unroll]
                for quad in 0..ROW_QUADS {
                    sums[own * ROW_QUADS + quad] += column[quad] * sample;
                }
            }
            tap += 1;
            if tap == sizes.taps {
                tap = 0;
                input += 1;
            }
        }
    }

    #[unroll]
    for row in 0..ROWS {
        let output = top + row;
        if output < sizes.outputs {
            let mut shift = 0.0f32;
            if biased == 1 {
                shift = bias[output];
            }
            #[unroll]
            for own in 0..REACH {
                if first_position + own * UNITS < positions {
                    let sum = sums[own * ROW_QUADS + row / 4].extract(row % 4);
                    y[(trials[own] * sizes.outputs + output) * sizes.length + times[own]] =
                        sum + shift;
                }
            }
        }
    }
}

/// Copies one term's weights for the output maps from `top` on, as this invocation's column.
#[cube]
fn load_weights(
    tile: &mut Shared<[Quad]>,
    weight: &[f32],
    top: usize,
    term: usize,
    sizes: &Correlation,
) {
    let mut start = term;
    let mut stride = sizes.inputs * sizes.taps;
    if sizes.transposed == 1 {
        start = (term / sizes.taps * sizes.outputs + 1) * sizes.taps - 1 - term % sizes.taps;
        stride = sizes.taps;
    }
    for quad in 0..ROW_QUADS {
        let mut values = Quad::empty();
        #[unroll]
        for lane in 0..4usize {
            let output = (top + 4 * quad + lane).min(sizes.outputs - 1);
            values.insert(lane, weight[start + output * stride]);
        }
        tile[quad * UNITS + UNIT_POS as usize] = values;
    }
}

/// A workgroup sums `each` positions, for [`ROWS`] output maps and [`UNITS`] terms.
///
/// `shares` is `[shares, outputs, terms + 1]`, with the bias last. An invocation has eight maps and
/// eight terms, at its team's part of each run of positions.
#[cube(launch_unchecked)]
fn weight_shares(
    x: &[f32],
    upstream: &[f32],
    shares: &mut [f32],
    sizes: &Correlation,
    each: usize,
) {
    let unit = UNIT_POS as usize;
    let terms = sizes.inputs * sizes.taps;
    let bands = sizes.outputs.div_ceil(ROWS);
    let top = workgroup() % bands * ROWS;
    let left = workgroup() / bands % terms.div_ceil(UNITS) * UNITS;
    let share = workgroup() / bands / terms.div_ceil(UNITS);
    let end = ((share + 1) * each).min(sizes.trials * sizes.length);
    if share * each >= end {
        terminate!();
    }
    let team = unit / comptime![UNITS / TEAMS];
    let row_quad = unit / SIDE % 2 * 2;
    let term_quad = unit % SIDE;

    let mut signals = Shared::<[Quad]>::new_slice(comptime![TERM_QUADS * PITCH]);
    let mut pulls = Shared::<[Quad]>::new_slice(comptime![ROW_QUADS * PITCH]);
    let mut sums = zero_quads(comptime![2 * SIDE]);
    let mut biases = zero_quads(2usize);
    for first in range_stepped(share * each, end, RUN) {
        sync_cube();
        load_run(&mut signals, &mut pulls, x, upstream, top, left, first, end, sizes);
        sync_cube();
        for place in range_stepped(team, RUN, TEAMS) {
            let near = signals[term_quad * PITCH + place];
            let far = signals[(term_quad + SIDE) * PITCH + place];
            #[unroll]
            for quad in 0..2usize {
                let pull = pulls[(row_quad + quad) * PITCH + place];
                biases[quad] += pull;
                #[unroll]
                for lane in 0..4usize {
                    let factor = Quad::new(pull.extract(lane));
                    sums[8 * quad + 2 * lane] += factor * near;
                    sums[8 * quad + 2 * lane + 1] += factor * far;
                }
            }
        }
    }

    // The teams take turns to add their sums to the tiles, which now hold rows of results.
    for turn in 0..TEAMS {
        sync_cube();
        if team == turn {
            #[unroll]
            for own in 0..comptime![2 * SIDE] {
                let place = (4 * row_quad + own / 2) * TERM_QUADS + own % 2 * SIDE + term_quad;
                signals[place] = sums[own] + select(turn == 0, Quad::new(0.0f32), signals[place]);
            }
            if term_quad == 0 {
                #[unroll]
                for own in 0..2usize {
                    let place = row_quad + own;
                    pulls[place] = biases[own] + select(turn == 0, Quad::new(0.0f32), pulls[place]);
                }
            }
        }
    }
    sync_cube();
    for row in 0..(sizes.outputs - top).min(ROWS) {
        let start = (share * sizes.outputs + top + row) * (terms + 1);
        if left + unit < terms {
            let quad = signals[row * TERM_QUADS + unit / 4];
            shares[start + left + unit] = quad.extract_dynamic(unit % 4);
        }
        if left + unit == 0 {
            shares[start + terms] = pulls[row / 4].extract_dynamic(row % 4);
        }
    }
}

/// Copies the terms from `left` on, and the gradients of the maps from `top` on, at a run of
/// positions from `first` on. Neighbouring invocations read neighbouring samples.
#[cube]
fn load_run(
    signals: &mut Shared<[Quad]>,
    pulls: &mut Shared<[Quad]>,
    x: &[f32],
    upstream: &[f32],
    top: usize,
    left: usize,
    first: usize,
    end: usize,
    sizes: &Correlation,
) {
    let place = UNIT_POS as usize % RUN;
    let half = UNIT_POS as usize / RUN;
    let present = first + place < end;
    let trial = (first + place).min(end - 1) / sizes.length;
    let time = (first + place).min(end - 1) % sizes.length;

    let mut input = (left + half * RUN) / sizes.taps;
    let mut tap = (left + half * RUN) % sizes.taps;
    for quad in half * SIDE..(half + 1) * SIDE {
        let mut values = Quad::empty();
        #[unroll]
        for lane in 0..4usize {
            let row = (trial * sizes.inputs + input) * sizes.samples;
            let wanted = present && input < sizes.inputs;
            values.insert(lane, padded(x, row, time + tap * sizes.dilation, wanted, sizes));
            tap += 1;
            if tap == sizes.taps {
                tap = 0;
                input += 1;
            }
        }
        signals[quad * PITCH + place] = values;
    }
    for quad in 2 * half..2 * half + 2 {
        let mut values = Quad::empty();
        #[unroll]
        for lane in 0..4usize {
            let output = (top + 4 * quad + lane).min(sizes.outputs - 1);
            let pull = upstream[(trial * sizes.outputs + output) * sizes.length + time];
            values.insert(lane, select(present, pull, 0.0f32));
        }
        pulls[quad * PITCH + place] = values;
    }
}
