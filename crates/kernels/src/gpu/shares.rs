//! Adds up the shares of a gradient that many workgroups worked out.
//!
//! WebGPU has no atomic sum of floats, and a fixed order makes a step repeatable.

use burn::cubecl;
use cubecl::prelude::*;

use super::buffer::Buffer;
use super::launch::{launch, sizes, workgroups};
use super::workgroup::*;

/// Up to this many shares, one invocation adds them all.
const FEW_SHARES: usize = 16;

sizes! {
    Table, TableLaunch {
        shares: usize,
        rows: usize,
        columns: usize,
        /// Neighbouring entries that a workgroup makes. Its invocations divide the shares.
        width: usize,
    }
}

/// From `[shares, rows, columns + 1]` to the gradients of a weight, `[rows, columns]`, and of a
/// bias, `[rows]`.
pub(super) fn add_up(parts: &Buffer) -> (Buffer, Buffer) {
    let [shares, rows, entries] = parts.shape().dims();
    let width = if shares <= FEW_SHARES { UNITS } else { SIDE };
    let table = Table { shares, rows, columns: entries - 1, width };
    let (weight, bias) = (parts.gpu().empty([rows, table.columns]), parts.gpu().empty([rows]));
    let grid = workgroups((rows * entries).div_ceil(width));
    launch!(add_shares::launch, grid, [parts] => [weight, bias], table.argument());
    (weight, bias)
}

#[cube(launch)]
fn add_shares(parts: &[f32], weight: &mut [f32], bias: &mut [f32], table: &Table) {
    let unit = UNIT_POS as usize;
    let entries = table.rows * (table.columns + 1);
    let entry = workgroup() * table.width + unit % table.width;
    let mut sum = 0.0f32;
    if entry < entries {
        for share in range_stepped(unit / table.width, table.shares, UNITS / table.width) {
            sum += parts[share * entries + entry];
        }
    }
    let mut sums = Shared::<[f32]>::new_slice(UNITS);
    sums[unit] = sum;
    sync_cube();

    if unit < table.width && entry < entries {
        for other in range_stepped(unit + table.width, UNITS, table.width) {
            sum += sums[other];
        }
        let row = entry / (table.columns + 1);
        let column = entry % (table.columns + 1);
        if column < table.columns {
            weight[row * table.columns + column] = sum;
        } else {
            bias[row] = sum;
        }
    }
}
