//! Where trials come from: public datasets, researchers' own files, and a simulator.
//!
//! ```
//! use fcnet_datasets::{DataSettings, Source};
//!
//! let source = Source::open(&DataSettings::new("simulated"))?;
//! let trials = source.load(&source.subjects()[0], source.defaults())?;
//! assert_eq!(trials.classes(), ["left", "right"]);
//! assert_eq!(trials.samples(), 320);
//! # Ok::<(), fcnet_datasets::Error>(())
//! ```
//!
//! Whatever is odd about the data but does not stop the work is reported through `tracing`.

mod assemble;
mod bad_spans;
mod checks;
mod classes;
mod download;
mod error;
mod fingerprint;
mod graz;
mod named;
mod overlap;
mod own;
mod part;
mod reconcile;
mod settings;
mod simulator;
mod source;
mod store;
mod trust;
mod values;

pub use download::DownloadProgress;
pub use error::{Error, Result};
pub use fcnet_formats::{Axes, Onsets, Unit, Variables};
pub use named::files::{Fetched, fetch};
pub use named::{DATASETS, Dataset};
#[doc(hidden)]
pub use own::new_data::continuous::read_continuous;
pub use own::new_data::{Expectation, NewData, NewDataSettings};
pub use settings::{DataSettings, SignalSettings};
pub use simulator::Simulation;
pub use source::Source;
pub use store::Store;
pub use values::{List, Optional};
