//! Scores decoders on EEG trials: splits, fitting, tuning, scores and the run folder.
//!
//! [`Settings`] make a [`Study`], which writes a run folder; [`Results`] reads one back.
//! [`Model::fit`] trains a single model, [`ModelFile`] saves and exports it, and [`Predictor`]
//! applies it. The examples `train_and_predict` and `own_network` show these at work.
//!
//! ```no_run
//! let mut settings = fcnet_study::Settings::default();
//! settings.model = Some(vec!["kcs-fcnet".into(), "ts-lr".into()]);
//! let summary = fcnet_study::Study::new(settings)?.run(&())?;
//! println!("{}", summary.ranking());
//! # Ok::<(), fcnet_study::Error>(())
//! ```

/// Lets `#[serde(try_from = "String", into = "String")]` use a type's `FromStr` and `Display`, so
/// that a file spells a value as the command line does.
macro_rules! text_serde {
    ($type:ty) => {
        impl TryFrom<String> for $type {
            type Error = <$type as std::str::FromStr>::Err;

            fn try_from(text: String) -> std::result::Result<Self, Self::Error> {
                text.parse()
            }
        }

        impl From<$type> for String {
            fn from(value: $type) -> Self {
                value.to_string()
            }
        }
    };
}

mod adapt;
mod catalog;
pub mod decoder;
mod detection;
mod device;
mod entry;
mod error;
mod export;
mod folder;
mod init;
mod model_file;
mod predict;
mod provenance;
pub mod ranking;
mod recipe;
mod report;
pub mod results;
mod run;
mod saved_run;
mod scores;
mod seed;
mod settings;
mod single_fit;
mod slurm;
mod split;
mod study;
mod summary;
#[cfg(test)]
mod testing;

pub use catalog::{MODELS, graph_of, network_decoder};
pub use decoder::{Decoder, Model};
pub use detection::Detection;
pub use device::Device;
pub use entry::{Entry, Published, Schedule, Tune};
pub use error::{Error, Result};
pub use export::ExportFormat;
pub use fcnet_datasets as datasets;
pub use fcnet_models as models;
pub use fcnet_signal as signal;
pub use model_file::ModelFile;
pub use predict::{Prediction, Predictions, Predictor};
pub use ranking::Ranking;
pub use recipe::{RECIPE_OPTIONS, Recipe};
pub use report::write_report;
pub use results::Results;
pub use run::{Observer, Progress};
pub use saved_run::SavedRun;
pub use scores::Scores;
pub use settings::{Assignment, EXPERIMENTS, Experiment, Settings, Shard, SlurmSettings};
pub use slurm::Submission;
pub use split::{Split, Validation};
pub use study::Study;
pub use summary::Summary;

/// How run folders write numbers and users' text, shared with `fcnet-explain`. Not a stable interface.
#[doc(hidden)]
pub mod text {
    pub use crate::folder::files::{csv_text, file_name};
    pub use crate::ranking::wording::{counted, list, or_absent, p_value, percent, points};
}

/// The version of fcnet, as run folders and model files record it.
pub const PROGRAM_VERSION: &str = env!("CARGO_PKG_VERSION");
