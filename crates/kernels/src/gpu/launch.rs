//! A kernel's launch as a value, which runs at once or goes onto a tape.

use burn::cubecl::prelude::{BufferArg, Client, CubeCount, CubeDim};

use super::buffer::Buffer;
use super::tape;
use super::workgroup::UNITS;

/// The most workgroups along an axis of a grid that WebGPU promises.
pub(super) const LONGEST_AXIS: usize = 65_535;

/// Calls a kernel, taking its buffers one after another from the last argument.
type Call = dyn Fn(&Client, CubeCount, CubeDim, &mut dyn FnMut() -> BufferArg) + Send + Sync;

pub(super) struct Launch {
    pub grid: [usize; 3],
    pub reads: Vec<Buffer>,
    pub writes: Vec<Buffer>,
    pub call: Box<Call>,
}

impl Launch {
    /// Runs the kernel, unless a step is being recorded.
    pub fn submit(self) {
        if tape::is_recording() { tape::note_launch(self) } else { self.run() }
    }

    pub fn run(&self) {
        let [x, y, z] = self.grid.map(|length| length as u32);
        let mut buffers = self.reads.iter().chain(&self.writes);
        let mut next = || buffers.next().expect("each argument has its buffer").argument();
        let client = self.writes[0].gpu().client;
        (self.call)(&client, CubeCount::Static(x, y, z), CubeDim::new_1d(UNITS as u32), &mut next);
    }
}

/// A grid of at least `count` workgroups. A long one is folded, and may then have a few too many.
pub(super) fn workgroups(count: usize) -> [usize; 3] {
    let rows = count.div_ceil(LONGEST_AXIS).max(1);
    [count.div_ceil(rows), rows, 1]
}

/// A grid of at least `count` invocations.
pub(super) fn invocations(count: usize) -> [usize; 3] {
    workgroups(count.div_ceil(UNITS))
}

/// The [`Launch`] of a kernel whose arguments are the buffers that it reads, those that it writes, and then
/// any values. The values are evaluated anew whenever the launch runs.
macro_rules! prepare {
    ($entry:path, $grid:expr, [$($read:expr),*] => [$($write:expr),+] $(, $value:expr)* $(,)?) => {
        $crate::gpu::launch::Launch {
            grid: $grid,
            reads: vec![$($read.clone()),*],
            writes: vec![$($write.clone()),+],
            call: Box::new(move |client, grid, units, next| {
                $entry(
                    client,
                    grid,
                    units,
                    $($crate::gpu::launch::prepare!(@each $read, next()),)*
                    $($crate::gpu::launch::prepare!(@each $write, next()),)+
                    $($value),*
                )
            }),
        }
    };
    (@each $_buffer:expr, $argument:expr) => {
        $argument
    };
}

/// [`prepare`]s a launch and submits it.
macro_rules! launch {
    ($($arguments:tt)*) => {
        $crate::gpu::launch::prepare!($($arguments)*).submit()
    };
}

/// Declares a kernel's sizes, as one struct for the host and the kernel. They are run-time values,
/// so one compiled kernel serves every shape.
macro_rules! sizes {
    ($(#[$doc:meta])* $name:ident, $launch:ident { $($(#[$about:meta])* $field:ident: $kind:ident,)+ }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, CubeLaunch, CubeType)]
        pub(in crate::gpu) struct $name {
            $($(#[$about])* pub $field: $kind,)+
        }

        impl $name {
            pub(in crate::gpu) fn argument(self) -> $launch {
                $launch::new($(self.$field),+)
            }
        }
    };
}

pub(super) use {launch, prepare, sizes};

#[test]
fn a_long_grid_is_folded_within_the_limit() {
    assert_eq!(workgroups(65_535), [65_535, 1, 1]);
    assert_eq!(workgroups(65_537), [32_769, 2, 1]);
}
