//! The kernels for a GPU, in CubeCL, which wgpu and CUDA share. `CONTRIBUTING.md` has the design.
//!
//! An operation is a file with its kernels and the function that launches them on [`buffer`]s.
//! [`operation`] joins it to Burn's autodiff. While a training step is recorded, launches go onto a
//! [`tape`] instead, which [`replay`] repeats for every step.

#![allow(unsafe_code, reason = "unchecked inner loops, and the replay of recorded launches")]
#![allow(clippy::too_many_arguments, reason = "a kernel takes each of its buffers as an argument")]
#![allow(
    clippy::needless_range_loop,
    clippy::manual_range_contains,
    reason = "a kernel has no iterators, and its ranges only loop"
)]

mod buffer;
mod connectivity;
mod conv;
mod dense;
mod depthwise;
mod dropout;
mod elementwise;
mod fusion;
mod launch;
mod loss;
mod norm;
mod operation;
mod optimiser;
mod pieces;
mod replay;
mod response;
mod rewrites;
mod shares;
mod state;
mod tape;
#[cfg(test)]
mod tests;
mod tiles;
mod workgroup;

pub(crate) use buffer::{Buffer, has_kernels_for};
pub(crate) use connectivity::connectivity;
pub(crate) use dropout::dropout_factors;
pub(crate) use fusion::restrict_fusion;
pub(crate) use loss::{cross_entropy, subtract_mean};
pub(crate) use pieces::Pieces;
pub use replay::{RecordedStep, Selection};
pub(crate) use rewrites::{filters_of_maps, merged_kernel, normalised_filters};
pub use state::TrainingState;
pub(crate) use tape::{defer_cap, defer_mask, defer_running, is_recording};
