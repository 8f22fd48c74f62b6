//! What fcnet 0.1.0 had in this crate, and programs therefore still find here.

pub use fcnet_core::{
    Detection, Error, PROGRAM_VERSION, RECIPE_OPTIONS, Recipe, Result, Schedule, Scores, Split,
    Validation,
};
pub use fcnet_datasets as datasets;
pub use fcnet_decoders::decoder::Decoder;
pub use fcnet_decoders::{
    Device, ExportFormat, MODELS, Model, ModelFile, Prediction, Predictions, Predictor,
    network_decoder,
};
pub use fcnet_models as models;
pub use fcnet_results::{Entry, Published, Ranking, Results, Summary, Tune, ranking, write_report};
pub use fcnet_signal as signal;

/// The one trait in which networks and classical methods meet, and what passes through it.
pub mod decoder {
    pub use fcnet_core::{Grid, OptionSpec, Options, Value};
    pub use fcnet_decoders::decoder::*;
    pub use fcnet_decoders::{Model, SignalDefaults};
}

/// What run folders hold.
pub mod results {
    pub use fcnet_results::{
        Fold, InitInfo, ModelResults, Results, RunInfo, SubjectPlan, SubjectResults,
    };
}

#[doc(hidden)]
pub mod text {
    pub use fcnet_core::files::{csv_text, file_name};
    pub use fcnet_core::wording::{counted, list, or_absent, p_value, percent, points};
}

#[doc(hidden)]
pub fn graph_of(
    entry: &Entry,
) -> Result<Option<(fcnet_classic::Graph, fcnet_classic::NodeMeasure)>> {
    let Ok(model) = fcnet_decoders::Model::named(&entry.model) else { return Ok(None) };
    fcnet_decoders::internal::graph_of(&model, &entry.options)
}
