//! Trains, compares, explains and exports motor-imagery EEG decoders. This is the one crate that a
//! program needs to name.
//!
//! [`Model::fit`] trains one model on [`Trials`]. The resulting [`ModelFile`] is saved and exported,
//! and a [`Predictor`] applies it.
//!
//! ```
//! use fcnet::{DataSettings, Device, MODELS, Model, Options, Predictor, Source, Training};
//!
//! let source = Source::open(&DataSettings::new("simulated"))?;
//! let trials = source.load("1", source.defaults())?;
//! let (test, train): (Vec<usize>, Vec<usize>) = (0..trials.len()).partition(|at| at % 5 == 0);
//!
//! let device = Device::open("cpu")?;
//! let (options, training) = (Options::default(), Training::default());
//! let model = Model::named("ts-lr")?.fit(&trials.select(&train), &options, &training, &device)?;
//!
//! let predictions = Predictor::new(model, MODELS, &device)?.predict(&trials.select(&test))?;
//! assert!(predictions.scores().is_some_and(|scores| scores.accuracy > 0.6));
//! # Ok::<(), fcnet::Error>(())
//! ```
//!
//! A `Study` scores several models on identical splits and writes a run folder, which `explain`
//! interprets. The examples `train_and_predict` and `own_network` show more.
//!
//! | Feature | Adds |
//! |---|---|
//! | `gpu` (default) | Networks on GPUs, through wgpu |
//! | `study` (default) | Studies, run folders, rankings, reports and explanations |
//! | `cuda` | NVIDIA GPUs through CUDA |

/// The Burn that fcnet is built on. `#[derive(Module)]` needs it in scope: `use fcnet::burn;`.
pub use burn;
pub use fcnet_classic as classic;
pub use fcnet_core::{
    Detection, Error, Options, PROGRAM_VERSION, RECIPE_OPTIONS, Recipe, Result, Scores,
};
pub use fcnet_datasets as datasets;
pub use fcnet_datasets::{DataSettings, Source};
pub use fcnet_decoders::decoder::{Decoder, Training};
pub use fcnet_decoders::{
    Device, ExportFormat, MODELS, Model, ModelFile, Prediction, Predictions, Predictor,
    network_decoder,
};
#[cfg(feature = "study")]
pub use fcnet_explain::{
    Explanation, GroupBy, Options as ExplainOptions, channel_relevance, connectivity, explain,
    explain_with, pool_maps,
};
pub use fcnet_formats as formats;
#[cfg(feature = "study")]
pub use fcnet_report as report;
#[cfg(feature = "study")]
pub use fcnet_results::{Ranking, Results, Summary};
pub use fcnet_signal as signal;
pub use fcnet_signal::{Preprocessing, Trials};
#[cfg(feature = "study")]
pub use fcnet_study::{Settings, Study};

/// For a decoder of your own: what passes through the [`Decoder`] trait, and what describes a
/// [`Model`].
pub mod decoder {
    pub use fcnet_core::{Grid, OptionSpec, Value};
    pub use fcnet_decoders::decoder::*;
    pub use fcnet_decoders::{Insight, SignalDefaults};
}

/// The networks as Burn modules, with their layers and their training loop.
pub mod models {
    pub use fcnet_models::*;
}

/// What run folders hold, and its statistics.
#[cfg(feature = "study")]
pub mod results {
    pub use fcnet_core::Schedule;
    pub use fcnet_results::ranking::*;
    pub use fcnet_results::{
        Entry, Fold, InitInfo, ModelResults, PretrainingData, Published, RankBy, RunInfo,
        SubjectPlan, SubjectResults, write_report,
    };
}

/// The parts of a [`Study`] and of its [`Settings`].
#[cfg(feature = "study")]
pub mod study {
    pub use fcnet_core::{Split, Validation};
    pub use fcnet_results::Tune;
    pub use fcnet_study::{
        Assignment, EXPERIMENTS, Experiment, Observer, Progress, SavedRun, Shard, SlurmSettings,
        Submission,
    };
}

/// What the `fcnet` command builds on. It may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use fcnet_core::{files, numbers, wording};
    pub use fcnet_decoders::internal::*;
}
