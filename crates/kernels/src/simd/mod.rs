//! The CPU kernels: threads from the current rayon pool, and vector instructions chosen at run time.

#![allow(unsafe_code, reason = "unchecked inner loops, and memory lent to Burn")]

pub(crate) mod autodiff;
mod buffer;
mod connectivity;
mod conv;
mod depthwise;
mod fft;
mod filter_bank;
mod fir;
mod gelu;
mod gemm;
mod math;
mod median;
mod norm;
mod packed;
mod pairs;
mod response;
mod shares;
mod spectral;
mod vectors;

pub(crate) use buffer::Buffer;
pub(crate) use connectivity::connectivity;
pub(crate) use conv::convolve;
pub(crate) use depthwise::filter_each;
pub(crate) use gelu::add_and_gelu;
pub(crate) use norm::normalise;
pub(crate) use packed::Packed;
pub use vectors::Vectors;
