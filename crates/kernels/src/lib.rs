//! Fused operations for EEG networks, with their backward passes.
//!
//! Trials enter as [`Signals`] and flow on as [`Maps`]. Their [`Route`] decides how each operation
//! runs: as plain Burn operations, which are the reference, or in the kernels for the CPU or a GPU.
//! Like Burn's own operations, these panic on shapes that do not fit.

mod adam;
mod connectivity;
mod dropout;
#[cfg(feature = "gpu")]
mod gpu;
mod maps;
mod moments;
mod plain;
mod response;
#[doc(hidden)]
pub mod rewrites;
mod route;
mod signals;
mod simd;
#[doc(hidden)]
pub mod training;
mod twins;

pub use adam::Adam;
pub use connectivity::{Links, pair_count};
pub use dropout::DropoutMask;
pub use maps::{Maps, Padding};
pub use moments::WindowMoments;
pub use plain::{elu, gaussian_kernel, pair_distances, renyi_entropy};
pub use response::{Norm, Response, Statistics};
pub use route::{Route, restrict_gpu_fusion};
pub use signals::Signals;
pub use simd::Vectors;

// What the layers' ONNX forms must agree with.
#[doc(hidden)]
pub use {
    connectivity::{LEAST_MEDIAN, median_rank},
    plain::gelu,
    response::POWER_RANGE,
};
