//! Scores decoders on EEG trials: from settings to the finished folds of a run folder.
//!
//! [`Settings`] make a [`Study`], which writes a run folder. Users name the crate `fcnet`, which
//! re-exports all of this. This crate also keeps every path that it had in fcnet 0.1.0.
//!
//! ```no_run
//! let mut settings = fcnet_study::Settings::default();
//! settings.model = Some(vec!["kcs-fcnet".into(), "ts-lr".into()]);
//! let summary = fcnet_study::Study::new(settings)?.run(&())?;
//! println!("{}", summary.ranking());
//! # Ok::<(), fcnet_study::Error>(())
//! ```

mod digests;
mod donors;
mod init;
mod plan;
mod reading;
mod reexports;
mod run;
mod saved_run;
mod settings;
mod sketch;
mod slurm;
mod study;
#[cfg(test)]
mod testing;

pub use reexports::*;
pub use run::{Observer, Progress};
pub use saved_run::SavedRun;
pub use settings::{Assignment, EXPERIMENTS, Experiment, GroupBy, Settings, Shard, SlurmSettings};
pub use slurm::Submission;
pub use study::Study;
