//! The CPU kernels: threads from the current rayon pool, and vector instructions chosen at run time.

#![allow(unsafe_code, reason = "unchecked inner loops, and memory lent to Burn")]

pub(crate) mod autodiff;
mod buffer;
mod connectivity;
mod conv;
mod crew;
mod depthwise;
mod fft;
mod fft_ends;
mod filter_bank;
mod fir;
mod gelu;
mod gemm;
mod math;
mod mixed_spectra;
mod norm;
mod packed;
mod rearrange;
mod response;
pub(crate) mod rewrites;
mod shares;
pub(crate) mod small;
mod spectral;
mod stepper;
mod tape;
mod transpose;
mod vectors;

pub(crate) use buffer::Buffer;
pub(crate) use connectivity::{Selection, connectivity};
pub(crate) use conv::convolve;
pub(crate) use depthwise::{filter_each, mix_and_filter};
pub(crate) use gelu::add_and_gelu;
pub(crate) use mixed_spectra::ChannelSpectra;
pub(crate) use norm::normalise;
pub(crate) use packed::Packed;
pub(crate) use packed::{pack_trials, select_trials};
pub(crate) use rearrange::{columns, stack};
pub use stepper::Stepper;
pub use vectors::Vectors;
