//! What the commands `streams`, `calibrate`, `live` and `replay` are made of. It serves only them, and
//! may change in any release.
//!
//! A [`Source`] gives samples as they come, from an LSL stream or a recording. Nothing outside
//! [`lsl`] and the [`Page`] opens a socket.

#![doc(hidden)]

mod calibration;
mod decoding;
pub mod lsl;
mod page;
mod playback;
mod quality;
mod source;

pub use calibration::{Calibration, Paradigm};
pub use decoding::{Decision, Decoding, Rule, Score, State};
pub use page::Page;
pub use playback::{Pace, Playback};
pub use quality::{Electrode, Quality};
pub use source::{Block, Layout, Renames, Source};
