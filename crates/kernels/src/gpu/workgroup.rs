//! What all kernels share: where an invocation stands, and sums over its workgroup.

use burn::cubecl;
use cubecl::prelude::*;

pub(super) const SIDE: usize = 8;
/// Invocations in a workgroup, in every kernel.
pub(super) const UNITS: usize = SIDE * SIDE;

/// Four values that move and multiply as one.
pub(super) type Quad = Vector<f32, Const<4>>;

/// The number of this workgroup, in a grid from [`workgroups`](super::launch::workgroups).
#[cube]
pub(super) fn workgroup() -> usize {
    (CUBE_POS_Y * CUBE_COUNT_X + CUBE_POS_X) as usize
}

/// The number of this invocation, in a grid from [`invocations`](super::launch::invocations).
#[cube]
pub(super) fn invocation() -> usize {
    workgroup() * UNITS + UNIT_POS as usize
}

/// The sum of every invocation's `value`, in a fixed order. All of them must call it.
#[cube]
pub(super) fn workgroup_sum(value: f32) -> f32 {
    let unit = UNIT_POS as usize;
    let mut parts = Shared::<[f32]>::new_slice(comptime![UNITS + SIDE]);
    parts[unit] = value;
    sync_cube();
    if unit < SIDE {
        let mut column = 0.0f32;
        #[unroll]
        for row in 0..SIDE {
            column += parts[row * SIDE + unit];
        }
        parts[UNITS + unit] = column;
    }
    sync_cube();
    let mut sum = 0.0f32;
    #[unroll]
    for column in 0..SIDE {
        sum += parts[UNITS + column];
    }
    sum
}
