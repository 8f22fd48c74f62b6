//! The run folder, and the ranking and the report that are made from it. Nothing here needs Burn.
//!
//! [`Results`] reads run folders, [`Ranking`] orders their models and tests the differences, and
//! [`Summary`] writes the tables and the report. Users name the crate `fcnet`, which re-exports all
//! of this.

mod folder;
pub mod ranking;
mod record;
mod sections;
mod summary;

pub use ranking::Ranking;
pub use record::{
    Entry, Fold, InitInfo, ModelResults, PretrainingData, Published, RankBy, Results, RunInfo,
    SubjectPlan, SubjectResults, Tune,
};
pub use sections::write_report;
pub use summary::Summary;

/// What fcnet's other crates build on. It may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::folder::{
        Evaluation, FORMAT_VERSION, Manifest, RunFolder, UnitFolder, check_version,
        has_current_explanation, write_explanation,
    };
}
