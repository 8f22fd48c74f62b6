//! Normalises, activates, pools and drops out one trial at a time, and goes back through the same.

use fearless_simd::{dispatch, prelude::*};

use super::{
    Buffer, Vectors,
    math::{elu, elu_slope, ln, load, prefetch_next, splat, store},
};
use crate::{
    DropoutMask, Response,
    dropout::{FIRST_MIX, SECOND_MIX},
    response::POWER_RANGE,
};

pub(crate) struct Responder {
    pub vectors: Vectors,
    pub response: Response,
    pub dropout: Option<DropoutMask>,
    pub samples: usize,
    pub maps: usize,
    /// This and the next three are rows with a value for each map, and zeros in the padding.
    pub mean: Buffer,
    pub precision: Buffer,
    pub scale: Buffer,
    pub shift: Buffer,
}

impl Responder {
    /// `x` holds consecutive trials, from number `first` of the batch on.
    pub fn forward(&self, first: usize, x: &[f32], output: &mut [f32]) {
        dispatch!(self.vectors.level(), simd => self.forward_with(simd, first, x, output));
    }

    /// Writes the gradient of the normalised values, and returns two rows: its sum, and the sum of
    /// its products with the standardised input.
    pub fn backward(
        &self,
        first: usize,
        x: &[f32],
        upstream: &[f32],
        gradient: &mut [f32],
    ) -> Buffer {
        let mut sums = Buffer::zeros(2 * self.mean.len());
        dispatch!(self.vectors.level(), simd => {
            self.backward_with(simd, first, x, upstream, gradient, &mut sums)
        });
        sums
    }

    #[inline(always)]
    fn column<'a, S: Simd>(&self, simd: S, trial: usize, x: &'a [f32], at: usize) -> Column<'a, S> {
        let pooled = self.response.length(self.samples);
        Column {
            simd,
            x,
            at,
            width: self.mean.len(),
            pooled,
            maps: self.maps,
            first_element: trial * pooled * self.maps + at,
            dropout: self.dropout,
            mean: load(simd, &self.mean, at),
            precision: load(simd, &self.precision, at),
            scale: load(simd, &self.scale, at),
            shift: load(simd, &self.shift, at),
        }
    }

    fn room_for_blocks(&self) -> Buffer {
        let overlapping = matches!(self.response, Response::LogPower { .. });
        Buffer::dirty(if overlapping { 2 * self.samples * self.vectors.row_width(1) } else { 0 })
    }

    #[inline(always)]
    fn forward_with<S: Simd>(&self, simd: S, first: usize, x: &[f32], output: &mut [f32]) {
        let width = self.mean.len();
        let outputs = output.chunks_exact_mut(self.response.length(self.samples) * width);
        let blocks = &mut *self.room_for_blocks();
        for (trial, (x, output)) in x.chunks_exact(self.samples * width).zip(outputs).enumerate() {
            for at in (0..width).step_by(S::f32s::LEN) {
                self.column(simd, first + trial, x, at).forward(self.response, blocks, output);
            }
        }
    }

    #[inline(always)]
    fn backward_with<S: Simd>(
        &self,
        simd: S,
        first: usize,
        x: &[f32],
        upstream: &[f32],
        gradient: &mut [f32],
        sums: &mut [f32],
    ) {
        let width = self.mean.len();
        let (size, out_size) = (self.samples * width, self.response.length(self.samples) * width);
        let blocks = &mut *self.room_for_blocks();
        for (trial, gradient) in gradient.chunks_exact_mut(size).enumerate() {
            let (x, upstream) = (&x[trial * size..][..size], &upstream[trial * out_size..]);
            // Samples that no pool covers have no gradient.
            gradient[self.response.covered(self.samples) * width..].fill(0.0);
            for at in (0..width).step_by(S::f32s::LEN) {
                let column = self.column(simd, first + trial, x, at);
                let [plain, weighted] = column.backward(self.response, upstream, blocks, gradient);
                store::<S>(plain + load(simd, sums, at), sums, at);
                store::<S>(weighted + load(simd, sums, width + at), sums, width + at);
            }
        }
    }
}

/// One vector's width of maps, through one trial.
struct Column<'a, S: Simd> {
    simd: S,
    x: &'a [f32],
    at: usize,
    width: usize,
    pooled: usize,
    maps: usize,
    first_element: usize,
    dropout: Option<DropoutMask>,
    mean: S::f32s,
    precision: S::f32s,
    scale: S::f32s,
    shift: S::f32s,
}

impl<S: Simd> Column<'_, S> {
    #[inline(always)]
    fn standardised(&self, sample: usize) -> S::f32s {
        (load(self.simd, self.x, sample * self.width + self.at) - self.mean) * self.precision
    }

    #[inline(always)]
    fn normalised(&self, sample: usize) -> S::f32s {
        prefetch_next(self.x, sample * self.width + self.at);
        self.standardised(sample).mul_add(self.scale, self.shift)
    }

    /// Applies the dropout mask of one pooled sample: [`DropoutMask::factor`] on a vector.
    #[inline(always)]
    fn masked(&self, value: S::f32s, pool: usize) -> S::f32s {
        const LANES: [u32; 16] = [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15];
        let Some(mask) = self.dropout else { return value };
        let element = ((self.first_element + pool * self.maps) as u32).wrapping_add(mask.keys[0]);
        let mut bits = S::u32s::from_slice(self.simd, &LANES[..S::u32s::LEN]) + element;
        bits = ((bits ^ (bits >> 16)) * FIRST_MIX) ^ mask.keys[1];
        bits = (bits ^ (bits >> 15)) * SECOND_MIX;
        let kept = bits.simd_ge(mask.threshold);
        value * kept.select(splat(self.simd, mask.gain), splat(self.simd, 0.0))
    }

    /// The largest normalised value of a pool, and the first place that has it. NaN wins.
    #[inline(always)]
    fn largest(&self, start: usize, width: usize) -> (S::f32s, S::f32s) {
        let (mut best, mut place) = (self.normalised(start), splat(self.simd, 0.0));
        for offset in 1..width {
            let value = self.normalised(start + offset);
            let wins = value.simd_gt(best) | value.is_nan();
            best = wins.select(value, best);
            place = wins.select(splat(self.simd, offset as f32), place);
        }
        (best, place)
    }

    /// Sums of squares over each stride, from which the overlapping pools are added up.
    #[inline(always)]
    fn square_blocks(&self, width: usize, stride: usize, blocks: &mut [f32]) {
        for block in 0..self.pooled - 1 + width / stride {
            let mut sum = splat(self.simd, 0.0);
            for sample in block * stride..(block + 1) * stride {
                let value = self.normalised(sample);
                sum = value.mul_add(value, sum);
            }
            store::<S>(sum, blocks, block * S::f32s::LEN);
        }
    }

    #[inline(always)]
    fn add_blocks(&self, blocks: &[f32], range: std::ops::Range<usize>) -> S::f32s {
        let mut sum = splat(self.simd, 0.0);
        for block in range {
            sum += load(self.simd, blocks, block * S::f32s::LEN);
        }
        sum
    }

    #[inline(always)]
    fn forward(&self, response: Response, blocks: &mut [f32], output: &mut [f32]) {
        let simd = self.simd;
        let zero = splat(simd, 0.0);
        if let Response::LogPower { width, stride } = response {
            self.square_blocks(width, stride, blocks);
        }
        for pool in 0..self.pooled {
            let value = match response {
                Response::Identity => self.normalised(pool),
                Response::Relu => {
                    let value = self.normalised(pool);
                    value.simd_lt(0.0).select(zero, value)
                }
                Response::EluAverage(width) => {
                    let mut sum = zero;
                    for sample in pool * width..(pool + 1) * width {
                        sum += elu(simd, self.normalised(sample));
                    }
                    sum * (width as f32).recip()
                }
                // ELU only rises, so the largest input gives the largest output.
                Response::EluMax(width) => elu(simd, self.largest(pool * width, width).0),
                Response::LogPower { width, stride } => {
                    let power = self.add_blocks(blocks, pool..pool + width / stride) / width as f32;
                    let [least, most] = POWER_RANGE;
                    let power = power.simd_lt(least).select(splat(simd, least), power);
                    ln(simd, power.simd_gt(most).select(splat(simd, most), power))
                }
            };
            store::<S>(self.masked(value, pool), output, pool * self.width + self.at);
        }
    }

    #[inline(always)]
    fn arriving(&self, upstream: &[f32], pool: usize) -> S::f32s {
        self.masked(load(self.simd, upstream, pool * self.width + self.at), pool)
    }

    #[inline(always)]
    fn emit(&self, sample: usize, value: S::f32s, gradient: &mut [f32], sums: &mut [S::f32s; 2]) {
        sums[0] += value;
        sums[1] += value * self.standardised(sample);
        prefetch_next(gradient, sample * self.width + self.at);
        store::<S>(value, gradient, sample * self.width + self.at);
    }

    #[inline(always)]
    fn backward(
        &self,
        response: Response,
        upstream: &[f32],
        blocks: &mut [f32],
        gradient: &mut [f32],
    ) -> [S::f32s; 2] {
        let simd = self.simd;
        let zero = splat(simd, 0.0);
        let mut sums = [zero; 2];
        match response {
            Response::Identity => {
                for sample in 0..self.pooled {
                    self.emit(sample, self.arriving(upstream, sample), gradient, &mut sums);
                }
            }
            Response::Relu => {
                for sample in 0..self.pooled {
                    let active = self.normalised(sample).simd_gt(0.0);
                    let value = active.select(self.arriving(upstream, sample), zero);
                    self.emit(sample, value, gradient, &mut sums);
                }
            }
            Response::EluAverage(width) => {
                for pool in 0..self.pooled {
                    let share = self.arriving(upstream, pool) * (width as f32).recip();
                    for sample in pool * width..(pool + 1) * width {
                        let value = share * elu_slope(simd, self.normalised(sample));
                        self.emit(sample, value, gradient, &mut sums);
                    }
                }
            }
            Response::EluMax(width) => {
                for pool in 0..self.pooled {
                    let (best, place) = self.largest(pool * width, width);
                    let value = self.arriving(upstream, pool) * elu_slope(simd, best);
                    for offset in 0..width {
                        let value = place.simd_eq(offset as f32).select(value, zero);
                        self.emit(pool * width + offset, value, gradient, &mut sums);
                    }
                }
            }
            Response::LogPower { width, stride } => {
                let (squares, to_pools) = blocks.split_at_mut(blocks.len() / 2);
                let span = width / stride;
                self.square_blocks(width, stride, squares);
                for pool in 0..self.pooled {
                    let sum = self.add_blocks(squares, pool..pool + span);
                    let power = sum / width as f32;
                    let free = power.simd_ge(POWER_RANGE[0]) & power.simd_le(POWER_RANGE[1]);
                    let value = free.select(self.arriving(upstream, pool) * 2.0 / sum, zero);
                    store::<S>(value, to_pools, pool * S::f32s::LEN);
                }
                for block in 0..self.pooled - 1 + span {
                    let pools = (block + 1).saturating_sub(span)..(block + 1).min(self.pooled);
                    let factor = self.add_blocks(to_pools, pools);
                    for sample in block * stride..(block + 1) * stride {
                        self.emit(sample, factor * self.normalised(sample), gradient, &mut sums);
                    }
                }
            }
        }
        sums
    }
}
