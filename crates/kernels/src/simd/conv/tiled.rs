//! A convolution as a matrix product at each of [Winograd's points](super::winograd).
//!
//! A kernel of more than five taps is cut into groups of four, and the last may have five. Group g
//! then reads the tile g places further on, so every group shares the one transform of the input.

use std::ops::Range;

use fearless_simd::dispatch;

use super::{
    Method, Sizes,
    winograd::{self, HOP, POINTS, Tiles},
};
use crate::simd::{
    Buffer,
    buffer::LINE,
    gemm::{self, Dense, Gathered, Onto},
    math::add_rows,
    packed::of_trials,
    shares::{Shares, total},
    transpose::transpose,
};

/// Each share sums a whole weight gradient of its own, which must be spread over enough tiles.
const LEAST_TILES: usize = 256;
/// Tiles that are transformed and multiplied together, while they are in cache.
const BLOCK_TILES: usize = 96;

pub(super) struct Tiled {
    sizes: Sizes,
    shares: Shares,
    groups: usize,
    /// Trials in a block.
    block: usize,
    inputs: Tiles,
    outputs: Tiles,
    /// For each point, a row of outputs for each group and map.
    weights: Buffer,
    /// At one point of a block: where each output tile's first input tile lies, and from there each
    /// (group, map).
    windows: Vec<usize>,
    within_window: Vec<usize>,
    /// Consecutive rows of the output's width.
    out_rows: Vec<usize>,
}

fn groups(taps: usize) -> usize {
    (taps - 1).div_ceil(HOP).max(1)
}

impl Tiled {
    /// The transforms pay only where many maps share them, and the products fall by half or more.
    pub fn is_faster(sizes: Sizes) -> bool {
        let Sizes { maps, taps, dilation, padding, out_samples, .. } = sizes;
        let products = out_samples.div_ceil(HOP) * POINTS * groups(taps);
        dilation == 1
            && padding.total() == 0
            && maps >= 16
            && 3 * products <= 2 * out_samples * taps
    }

    pub fn new(sizes: Sizes, weight: &[f32]) -> Self {
        let Sizes { vectors, trials, width, maps, taps, out_samples, out_width, .. } = sizes;
        let (groups, tiles) = (groups(taps), out_samples.div_ceil(HOP));
        let shares = Shares::new(trials, tiles * POINTS * groups * maps * out_width)
            .at_most((trials * tiles / LEAST_TILES).max(2));
        let block = (BLOCK_TILES / tiles).clamp(1, shares.longest());
        // An odd line keeps the points from falling on the same places in the cache.
        let layout = |count, width| Tiles {
            count,
            width,
            stride: (block * count * width).next_multiple_of(2 * LINE) + LINE,
        };
        let inputs = layout(tiles + groups - 1, width);
        let mut tiled = Self {
            sizes,
            shares,
            groups,
            block,
            inputs,
            outputs: layout(tiles, out_width),
            weights: Buffer::dirty(0),
            windows: gemm::offsets((block, inputs.count * width), (tiles, width)),
            within_window: gemm::offsets((groups, width), (maps, 1)),
            out_rows: gemm::rows((block * tiles).max(groups * maps), out_width),
        };
        let (matrix, size) = (sizes.matrix_from(weight), maps * out_width);
        let mut weights = Buffer::dirty(POINTS * groups * size);
        for group in 0..groups {
            let (taps, points) = (&matrix[tiled.taps_of(group)], &mut weights[group * size..]);
            dispatch!(vectors.level(), simd => winograd::spread_taps(simd, taps, size, points, groups * size));
        }
        tiled.weights = weights;
        tiled
    }

    /// A group's part of the matrix of weights.
    fn taps_of(&self, group: usize) -> Range<usize> {
        let size = self.sizes.maps * self.sizes.out_width;
        let end = if group + 1 == self.groups { self.sizes.taps } else { (group + 1) * HOP };
        group * HOP * size..end * size
    }

    /// The trials of a share, a block at a time, counted from the share's first.
    fn blocks(&self, trials: usize) -> impl Iterator<Item = Range<usize>> {
        let count = trials.div_ceil(self.block);
        (0..count).map(move |block| block * trials / count..(block + 1) * trials / count)
    }

    fn spread_inputs(&self, x: &[f32], points: &mut [f32]) {
        let Self { inputs, sizes, .. } = *self;
        for (at, trial) in x.chunks_exact(sizes.samples * sizes.width).enumerate() {
            let points = &mut points[at * inputs.count * inputs.width..];
            dispatch!(sizes.vectors.level(), simd => inputs.spread_inputs(simd, trial, points));
        }
    }

    /// For each point, a row for each output with its weights laid out like a window of input tiles.
    fn spreading_matrices(&self) -> Buffer {
        let Sizes { vectors, width, maps, outputs, out_width, .. } = self.sizes;
        let span = self.groups * width;
        let (mut matrices, rows) =
            (Buffer::dirty(POINTS * outputs * span), gemm::rows(outputs, span));
        Shares::new(POINTS, 8 * outputs * span).run(&mut matrices, |_, points, matrices| {
            matrices.fill(0.0);
            let weights = of_trials(&self.weights, &points, self.groups * maps * out_width);
            for (at, weights) in weights.chunks_exact(maps * out_width).enumerate() {
                let start = at / self.groups * outputs * span + at % self.groups * width;
                transpose(
                    vectors,
                    (weights, &self.out_rows[..maps]),
                    (&mut matrices[start..], &rows),
                );
            }
        });
        matrices
    }

    /// Overwrites `points`, a block's input at the points, with its gradient.
    fn input_gradient(
        &self,
        to_products: &[f32],
        trials: usize,
        spread: &[f32],
        points: &mut [f32],
    ) {
        let Sizes { vectors, width, outputs, .. } = self.sizes;
        let (rows, terms) =
            (&self.out_rows[..trials * self.outputs.count], &gemm::rows(outputs, 1));
        let onto = if self.groups == 1 { Onto::Zero } else { Onto::Result };
        if self.groups > 1 {
            points.fill(0.0);
        }
        for (point, spread) in spread.chunks_exact(spread.len() / POINTS).enumerate() {
            let left =
                Gathered { values: &to_products[point * self.outputs.stride..], rows, terms };
            let (right, target) = (
                Dense::new(spread, self.groups * width),
                &mut points[point * self.inputs.stride..],
            );
            gemm::multiply(vectors, left, right, onto, target, &self.windows);
        }
    }
}

impl Method for Tiled {
    fn forward(&self, x: &[f32], bias: &[f32]) -> Buffer {
        let Self { inputs, outputs, .. } = *self;
        let Sizes { vectors, trials, samples, width, out_samples, out_width, .. } = self.sizes;
        let (size, out_size) = (samples * width, out_samples * out_width);
        let mut output = Buffer::dirty(trials * out_size);
        self.shares.run(&mut output, |_, trials, output| {
            let x = of_trials(x, &trials, size);
            let [mut points, mut products] = [inputs, outputs].map(|tiles| Buffer::dirty(POINTS * tiles.stride));
            for block in self.blocks(trials.len()) {
                self.spread_inputs(of_trials(x, &block, size), &mut points);
                let (rows, terms) = (&self.windows[..block.len() * outputs.count], &*self.within_window);
                for (point, weights) in self.weights.chunks_exact(terms.len() * out_width).enumerate() {
                    let left = Gathered { values: &points[point * inputs.stride..], rows, terms };
                    let (right, target) = (Dense::new(weights, out_width), &mut products[point * outputs.stride..]);
                    gemm::multiply(vectors, left, right, Onto::Zero, target, &self.out_rows);
                }
                for (at, trial) in block.enumerate() {
                    let products = &products[at * outputs.count * out_width..];
                    let rows = &mut output[trial * out_size..][..out_size];
                    dispatch!(vectors.level(), simd => outputs.collect_outputs(simd, products, bias, rows));
                }
            }
        });
        output
    }

    fn backward(
        &self,
        x: &[f32],
        upstream: &[f32],
        to_input: &mut [f32],
        wants_bias: bool,
    ) -> Buffer {
        let Self { inputs, outputs, .. } = *self;
        let Sizes { vectors, samples, width, maps, taps, out_samples, out_width, .. } = self.sizes;
        let (size, out_size, level) = (samples * width, out_samples * out_width, vectors.level());
        let spread = (!to_input.is_empty()).then(|| self.spreading_matrices());
        let at_point = self.weights.len() / POINTS;
        total(self.shares.run(to_input, |_, trials, to_input| {
            let (x, upstream) = (of_trials(x, &trials, size), of_trials(upstream, &trials, out_size));
            let [mut points, mut to_products] = [inputs, outputs].map(|tiles| Buffer::dirty(POINTS * tiles.stride));
            let (mut to_weights, mut sums) = (Buffer::dirty(self.weights.len()), Buffer::dirty((taps * maps + 1) * out_width));
            let (to_matrix, to_bias) = sums.split_at_mut(taps * maps * out_width);
            to_bias.fill(0.0);
            for block in self.blocks(trials.len()) {
                self.spread_inputs(of_trials(x, &block, size), &mut points);
                for (at, rows) in of_trials(upstream, &block, out_size).chunks_exact(out_size).enumerate() {
                    let target = &mut to_products[at * outputs.count * out_width..];
                    dispatch!(level, simd => outputs.spread_outputs(simd, rows, target));
                    if wants_bias {
                        dispatch!(level, simd => add_rows(simd, rows, to_bias));
                    }
                }
                let (rows, terms) = (&*self.within_window, &self.windows[..block.len() * outputs.count]);
                let onto = if block.start == 0 { Onto::Zero } else { Onto::Result };
                for (point, target) in to_weights.chunks_exact_mut(at_point).enumerate() {
                    let left = Gathered { values: &points[point * inputs.stride..], rows, terms };
                    let right = Dense::new(&to_products[point * outputs.stride..], out_width);
                    gemm::multiply(vectors, left, right, onto, target, &self.out_rows);
                }
                let Some(spread) = &spread else { continue };
                self.input_gradient(&to_products, block.len(), spread, &mut points);
                for (at, trial) in block.enumerate() {
                    let (points, rows) = (&points[at * inputs.count * width..], &mut to_input[trial * size..][..size]);
                    dispatch!(level, simd => inputs.collect_inputs(simd, points, rows));
                }
            }
            let size = maps * out_width;
            for group in 0..self.groups {
                let (points, taps) = (&to_weights[group * size..], &mut to_matrix[self.taps_of(group)]);
                dispatch!(level, simd => winograd::collect_taps(simd, points, at_point, taps, size));
            }
            sums
        }))
    }
}
