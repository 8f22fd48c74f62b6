//! The flags of `fcnet explain`.

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use fcnet_signal::{Band, Trials, Window};
use fcnet_study::{GroupBy, SavedRun};

/// How to explain a run. The default needs nothing but the run.
#[derive(Debug, Clone, Default, clap::Args)]
#[command(about = None, long_about = None)]
#[non_exhaustive]
pub struct Options {
    /// A table of electrode positions, for channels without 10-05 names: name, x, y and z on each
    /// line, as in BIDS's electrodes.tsv or a .sfp file; or an EEGLAB .loc or ASA .elc file
    #[arg(long, value_name = "FILE")]
    pub positions: Option<PathBuf>,
    /// The model whose scores define the skill groups; by default eegnet, else the run's first
    /// that is not a connectivity network
    #[arg(long, value_name = "MODEL")]
    pub baseline: Option<String>,
    /// What the skill groups are found from; by default as the run asks, or else scores
    #[arg(long, value_enum, default_value_t, hide_default_value = true)]
    pub group_by: GroupBy,
    /// Correct the graph decoders' t-maps for the false discovery rate (Benjamini-Hochberg)
    #[arg(long)]
    pub fdr: bool,
    /// The bands of ERD/ERS in Hz; by default 8:12,17:25
    #[arg(long, value_name = "LOW:HIGH,…", value_delimiter = ',')]
    pub erd_bands: Vec<Band>,
    /// The seconds after the cue that ERD/ERS is mapped in, as in 0.5:4,4.5:7; by default, the models' own
    #[arg(long, value_name = "START:END,…", value_delimiter = ',', allow_hyphen_values = true)]
    pub erd_spans: Vec<Window>,
    /// Where your own recordings are now, if they have moved since the run
    #[arg(long, value_name = "PATH", num_args = 1..)]
    pub data: Option<Vec<String>>,
    /// Where a named dataset's files are now, if they have moved since the run
    #[arg(long, value_name = "DIR")]
    pub data_dir: Option<PathBuf>,
    /// The trials of a study that was run on trials in memory.
    #[arg(skip)]
    pub trials: Option<Trials>,
    /// Threads to use; by default, all cores
    #[arg(long, value_name = "N")]
    pub threads: Option<NonZeroUsize>,
}

impl Options {
    /// What the settings of the run in `folder` ask for.
    pub fn of_run(folder: &Path) -> Self {
        Self { group_by: SavedRun::group_by(folder).unwrap_or_default(), ..Self::default() }
    }
}
