//! What the models of a run have learned: which links, channels, frequencies and times drive their
//! decisions, and how far that can be trusted.
//!
//! [`explain`] reads a run folder and its data, and trains nothing. It writes tables and figures to
//! the run's folder `explain`, and adds them to its report.
//!
//! ```no_run
//! let explanation = fcnet_explain::explain("runs/my-study".as_ref(), &Default::default())?;
//! println!("{explanation}");
//! # Ok::<(), fcnet_study::Error>(())
//! ```

/// The cells of a row of a CSV table, from values of any types that are a [`Cell`](output::Cell).
macro_rules! row {
    ($($value:expr),* $(,)?) => { &[$(&$value as &dyn $crate::output::Cell),*] };
}

mod analyses;
mod cap;
mod faults;
#[cfg(test)]
mod fixtures;
mod groups;
mod heads;
mod maths;
mod network;
mod options;
mod output;
mod overview;
mod pooled;
mod positions;
mod relevance;
mod run;

use std::fmt;
use std::path::{Path, PathBuf};

pub use analyses::connectivity::arrays::{channel_relevance, connectivity};
use fcnet_decoders::{MODELS, Model};
use fcnet_report::Table;
pub use fcnet_study::GroupBy;
use fcnet_study::{Error, Result};
pub use options::Options;
pub use pooled::pool_maps;

use crate::output::Output;
use crate::run::Run;

/// An explanation that has just been written. It displays as a table of each subject's most
/// relevant channels and their trust checks.
#[derive(Debug)]
pub struct Explanation {
    folder: PathBuf,
    tables: Vec<(String, Table)>,
    warnings: Vec<String>,
    failures: Vec<String>,
}

impl Explanation {
    /// Where its CSV files and figures are.
    pub fn folder(&self) -> &Path {
        &self.folder
    }

    /// What should be known before it is believed. Each is also logged, and is in the report.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The subjects that an analysis failed on and left out, each with the cause.
    pub fn failures(&self) -> &[String] {
        &self.failures
    }
}

impl fmt::Display for Explanation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.tables.iter().try_for_each(|(model, table)| writeln!(f, "{model}\n{table}"))
    }
}

/// Explains every finished subject of the run in `folder`, replacing any earlier explanation.
///
/// # Errors
/// If no subject is finished, the data have moved or changed, or an option is wrong. An earlier
/// explanation then stays as it is. What stops only some subjects, such as a missing model, is in
/// [`Explanation::failures`].
pub fn explain(folder: &Path, options: &Options) -> Result<Explanation> {
    explain_with(MODELS, folder, options)
}

/// As [`explain`], for a run of `models`, which may hold models of your own.
///
/// A network among them gets occlusion maps, and any model gets what its [`Model::insights`] name.
/// Of a model that is not among them, only the recorded predictions can be explained.
pub fn explain_with(models: &[Model], folder: &Path, options: &Options) -> Result<Explanation> {
    let threads = options.threads.map_or(0, usize::from);
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
    pool.map_err(Error::refused)?.install(|| {
        let run = Run::open(models, folder, options)?;
        let recentred = run.models().any(|model| model.standing.recentre);
        let mut out = Output { recentred, ..Output::default() };
        for analysis in analyses::ALL {
            analysis(&run, &mut out)?;
        }
        // The overview goes first on the page, but sums up the maps that the analyses have found.
        let sections = std::mem::take(&mut out.page);
        let tables = overview::present(&run, &mut out);
        out.page.insert(sections.fragment());
        run.saved.save_explanation(&out.files, out.page.fragment())?;
        Ok(Explanation {
            folder: folder.join("explain"),
            tables,
            warnings: out.warnings,
            failures: run.failures(),
        })
    })
}
