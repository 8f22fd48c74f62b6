//! Reads EEG recordings and trials files, whatever amplifier or toolbox wrote them.
//!
//! [`read`] recognises a file by its content and gives a continuous
//! [`Recording`](fcnet_signal::Recording) or ready-cut [`Epochs`], in µV. [`probe`] sorts the files
//! of a folder, and [`write_trials`] writes a trials file.
//!
//! ```no_run
//! # fn main() -> fcnet_formats::Result<()> {
//! use fcnet_formats::{Contents, ReadOptions, read};
//!
//! let loaded = read("S001R04.edf".as_ref(), &ReadOptions::default())?;
//! if let Contents::Recording(recording) = loaded.contents {
//!     println!("{} events at {} Hz", recording.events().len(), recording.rate());
//! }
//! # Ok(()) }
//! ```

mod bci2000;
mod brainvision;
mod edf;
mod eeglab;
mod error;
mod events_table;
mod fif;
mod gdf;
mod gzip;
mod kinds;
mod limits;
mod loaded;
pub mod mat;
mod matlab;
mod options;
mod reading;
mod registry;
mod scale;
mod support;
mod text;
mod trials_file;
mod unit;
mod value;
mod xdf;

pub use error::{Error, ErrorKind, Result};
pub use loaded::{Column, Contents, Epochs, Loaded};
pub use options::{Axes, Onsets, ReadOptions, Variables};
pub use registry::{FORMATS, Format, Role, companions, probe, read};
#[doc(hidden)]
pub use support::shell::shell_word;
pub use text::{Table, decode as decode_text};
pub use trials_file::write_trials;
pub use unit::Unit;
#[doc(hidden)]
pub use xdf::stream_unit;

/// The label of the event that begins each run, in a file that holds several.
pub const NEW_RUN: &str = "New Run";
