//! Fits, saves, loads, applies and exports one model.
//!
//! A [`Model`] is a row of the table [`MODELS`]. [`Model::fit`] trains it, [`ModelFile`] saves and
//! exports the result, and [`Predictor`] applies it. Users name the crate `fcnet`, which re-exports
//! all of this.

mod adapters;
mod catalog;
pub mod decoder;
mod device;
mod ensemble;
mod export;
mod fit;
mod model;
mod model_file;
mod predict;
mod provenance;
mod single_fit;
mod timing;

pub use adapters::network::network_decoder;
pub use catalog::MODELS;
pub use device::Device;
pub use export::ExportFormat;
pub use model::{Insight, Model, SignalDefaults};
pub use model_file::ModelFile;
pub use predict::{Prediction, Predictions, Predictor};

/// What fcnet's other crates build on. It may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::catalog::{find, graph_of};
    pub use crate::ensemble::mirror;
    pub use crate::fit::{Fitted, Learner, Start};
    pub use crate::model_file::Saved;
    pub use crate::predict::FAR_IN_SCALE;
    pub use crate::predict::drift::{Drift, require_order};
    pub use crate::predict::recentre::{Recentred, cannot_recentre};
    pub use crate::predict::series::Series;
    pub use crate::timing::{Choice, Pace, Probe, Workload, choose};
}
