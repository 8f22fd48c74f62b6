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

mod brainvision;
mod edf;
mod eeglab;
mod error;
mod fif;
mod gdf;
mod gzip;
mod limits;
mod loaded;
pub mod mat;
mod matlab;
mod options;
mod reading;
mod registry;
mod support;
mod text;
mod trials_file;
mod unit;
mod value;
mod xdf;

pub use error::{Error, ErrorKind, Result};
pub use loaded::{Contents, Epochs, Loaded};
pub use options::ReadOptions;
pub use registry::{FORMATS, Format, Role, companions, probe, read};
pub use text::{Table, decode as decode_text};
pub use trials_file::write_trials;
pub use unit::Unit;
