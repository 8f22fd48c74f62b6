//! A filter along time for each map. A tile is one map's trials × samples, which share their taps.

use burn::{Tensor, cubecl};
use cubecl::prelude::*;

use super::buffer::Buffer;
use super::launch::{launch, sizes, workgroups};
use super::operation::{Input, connect};
use super::shares::add_up;
use super::{tiles::*, workgroup::*};
use crate::Padding;

sizes! {
    Filtering, FilteringLaunch {
        trials: usize,
        maps: usize,
        samples: usize,
        taps: usize,
        /// Zeros before the first sample.
        before: usize,
        /// 1 if the taps are read backwards.
        reversed: usize,
    }
}

impl Filtering {
    /// Tiles in one map.
    fn tiles(self) -> usize {
        self.trials.div_ceil(TILE) * self.samples.div_ceil(TILE)
    }

    /// The filtering that takes the output's gradient to the input's.
    fn reversed(self) -> Self {
        Self { before: self.taps - 1 - self.before, reversed: 1, ..self }
    }

    fn apply(self, x: &Buffer, weight: &Buffer, bias: Option<&Buffer>) -> Buffer {
        let y = x.gpu().empty([self.trials, self.maps, self.samples]);
        let biased = u32::from(bias.is_some());
        launch!(
            filter_maps::launch,
            workgroups(self.tiles() * self.maps),
            [x, weight, bias.unwrap_or(weight)] => [y],
            self.argument(),
            biased,
        );
        y
    }

    /// The gradients of the weight and of the bias.
    fn weight_gradients(self, x: &Buffer, upstream: &Buffer) -> (Buffer, Buffer) {
        let shares = x.gpu().empty([self.tiles(), self.maps, self.taps + 1]);
        let grid = workgroups(self.tiles() * self.maps);
        launch!(tap_shares::launch, grid, [x, upstream] => [shares], self.argument());
        add_up(&shares)
    }
}

/// Filters each map of `[trials, maps, samples]` with its row of `weight`, at unchanged length.
pub(super) fn filter_each(x: Tensor<3>, weight: Tensor<2>, bias: Option<Tensor<1>>) -> Tensor<3> {
    let ([trials, maps, samples], [_, taps]) = (x.dims(), weight.dims());
    let before = Padding::same(taps).before;
    let sizes = Filtering { trials, maps, samples, taps, before, reversed: 0 };
    let mut inputs = vec![Input::new(x), Input::new(weight)];
    inputs.extend(bias.map(Input::new));
    let (x, weight) = (inputs[0].buffer.clone(), inputs[1].buffer.clone());
    let y = sizes.apply(&x, &weight, inputs.get(2).map(|bias| &bias.buffer));
    let pullback = move |upstream: &[Buffer], wanted: &[bool]| {
        let of_x = wanted[0].then(|| sizes.reversed().apply(&upstream[0], &weight, None));
        let (of_weight, of_bias) = sizes.weight_gradients(&x, &upstream[0]);
        vec![of_x, Some(of_weight), Some(of_bias)]
    };
    connect(inputs, vec![y], pullback).take()
}

/// This workgroup's map, and the first trial and sample of its tile.
#[cube]
fn own_tile(sizes: &Filtering) -> (usize, usize, usize) {
    let tile = workgroup() / sizes.maps;
    let across = tiles(sizes.samples);
    (workgroup() % sizes.maps, tile / across * TILE, tile % across * TILE)
}

/// One map, as trials × samples.
#[cube]
fn one_map(map: usize, before: usize, sizes: &Filtering) -> Matrix {
    Matrix {
        start: map * sizes.samples,
        rows: sizes.trials,
        columns: sizes.samples,
        stride: sizes.maps * sizes.samples,
        before,
    }
}

/// A workgroup makes one tile.
#[cube(launch)]
fn filter_maps(
    x: &[f32],
    weight: &[f32],
    bias: &[f32],
    y: &mut [f32],
    sizes: &Filtering,
    biased: u32,
) {
    let (map, top, left) = own_tile(sizes);
    let rows = one_map(map, sizes.before, sizes);
    let reversed = sizes.reversed == 1;
    let mut tile = Shared::<[f32]>::new_slice(comptime![TILE * WIDE]);
    filter_tile(&mut tile, x, &rows, top, left, weight, map * sizes.taps, sizes.taps, reversed);

    let shift = select(biased == 1, bias[map], 0.0f32);
    for index in range_stepped(UNIT_POS as usize, TILE * TILE, UNITS) {
        let trial = top + index / TILE;
        let time = left + index % TILE;
        if trial < sizes.trials && time < sizes.samples {
            y[rows.start + trial * rows.stride + time] =
                tile[index / TILE * WIDE + index % TILE] + shift;
        }
    }
}

/// One tile's share of the gradients of its map's taps and then of its bias.
#[cube(launch)]
fn tap_shares(x: &[f32], upstream: &[f32], shares: &mut [f32], sizes: &Filtering) {
    let (map, top, left) = own_tile(sizes);
    if top >= sizes.trials {
        terminate!();
    }
    let mut square = Shared::<[f32]>::new_slice(comptime![TILE * SQUARE]);
    let mut wide = Shared::<[f32]>::new_slice(comptime![TILE * WIDE]);
    load_tile(&mut square, upstream, &one_map(map, 0usize, sizes), top, left, SQUARE);

    // Each invocation reads back what it wrote itself, so this needs no barrier.
    let mut part = 0.0f32;
    for index in range_stepped(UNIT_POS as usize, TILE * TILE, UNITS) {
        part += square[index / TILE * SQUARE + index % TILE];
    }
    let bias_share = workgroup_sum(part);
    let to = workgroup() * (sizes.taps + 1);
    if UNIT_POS == 0 {
        shares[to + sizes.taps] = bias_share;
    }

    let rows = one_map(map, sizes.before, sizes);
    let length = (sizes.samples - left).min(TILE);
    tap_gradients(&square, &mut wide, x, &rows, top, left, length, sizes.taps, shares, to);
}
