//! What the user asks for: the one type that flags and experiment files both fill.

mod experiments;
mod file;
mod paths;
mod published;
mod recipe;
mod resolve;
mod tune_at;
mod values;

use std::collections::BTreeMap;
use std::path::PathBuf;

use clap::Args;
pub use experiments::{EXPERIMENTS, Experiment};
use fcnet_core::{Grid, Options, Recipe, Split, Validation, Value};
use fcnet_datasets::{DataSettings, SignalSettings};
use fcnet_results::{RankBy, Tune};
use published::PublishedTable;
pub(crate) use resolve::CheckedSettings;
use serde::{Deserialize, Serialize};
pub use values::{Assignment, GroupBy, Shard};
use values::{assignments, is_default, list, one_or_more, stages, text};

/// A study's settings as the user gave them; whatever is `None` takes its default.
///
/// Each field is a flag and a key of an experiment file, under the same name.
#[derive(Debug, Clone, Default, PartialEq, Args, Serialize, Deserialize)]
#[serde(default, rename_all = "kebab-case")]
#[command(about = None, long_about = None)]
#[non_exhaustive]
pub struct Settings {
    /// The version of the file's format.
    #[arg(skip)]
    pub(crate) format_version: Option<u32>,
    /// The fcnet that wrote a `run.toml`.
    #[arg(skip)]
    pub(crate) program_version: Option<String>,
    /// The report's heading.
    #[arg(skip)]
    pub title: Option<String>,

    /// Which recordings.
    #[command(flatten)]
    #[serde(flatten)]
    pub data: DataSettings,
    /// What is done to them.
    #[command(flatten)]
    #[serde(flatten)]
    pub signal: SignalSettings,

    /// The models to score, as `fcnet list` names them; auto is the most accurate choice
    #[arg(long, value_name = "NAME,…", value_delimiter = ',', help_heading = "Models")]
    #[serde(deserialize_with = "list")]
    pub model: Option<Vec<String>>,
    /// An option of the chosen models, such as filters=8, or of one, such as eegnet.dropout=0.25
    #[arg(long, value_name = "KEY=VALUE", help_heading = "Models")]
    #[serde(with = "assignments", skip_serializing_if = "Vec::is_empty")]
    pub set: Vec<Assignment>,
    /// How networks train: published (default), or best, the most accurate way that we know, which
    /// also sets other defaults for the band, the window and the next three
    #[arg(long, value_name = "NAME", help_heading = "Models")]
    pub recipe: Option<Recipe>,
    /// A network's passes over the training trials (default 500)
    #[arg(long, value_name = "N", help_heading = "Models")]
    pub epochs: Option<usize>,
    /// Trials in a network's batch (default all)
    #[arg(long, value_name = "N", help_heading = "Models")]
    pub batch: Option<usize>,
    /// A network's learning rate (default 0.001)
    #[arg(long, value_name = "RATE", allow_negative_numbers = true, help_heading = "Models")]
    pub lr: Option<f64>,
    /// Keep a network's weights from its best epoch on some of the training trials: next (those
    /// that the next fold tests), a share such as 0.2, or none (default)
    #[arg(long, value_name = "WHICH", help_heading = "Models")]
    pub validation: Option<Validation>,
    /// Start every fit from these weights: a saved network, which also gives the default model and
    /// preprocessing, or a PyTorch state dict in safetensors
    #[arg(long, value_name = "MODEL", help_heading = "Models")]
    pub init: Option<PathBuf>,
    /// Pre-train on other people first: a public dataset, a folder or a trials file, with classes
    /// of the same names; eegmmidb:2-50 chooses subjects
    #[arg(long, value_name = "DATA", help_heading = "Models")]
    pub pretrain_on: Option<String>,

    /// shuffle:N (default shuffle:5), kfold:N, session-kfold:N, run, session, subject, last-run or last-session
    #[arg(long, value_name = "SCHEME", help_heading = "Evaluation")]
    pub split: Option<Split>,
    /// Search each model's grid: none (default), nested (inside the training trials), published
    /// (on the test splits, so optimistic), or several side by side, as in nested,published
    #[arg(long, value_name = "HOW", value_delimiter = ',', help_heading = "Evaluation")]
    #[serde(deserialize_with = "list")]
    pub tune: Option<Vec<Tune>>,
    /// Folds of the training trials that score a grid point under --tune nested (default 3)
    #[arg(long, value_name = "N", help_heading = "Evaluation")]
    pub inner_folds: Option<usize>,
    /// Repeat the evaluation N times with shuffled labels, for an exact test against chance
    #[arg(long, value_name = "N", help_heading = "Evaluation")]
    pub permutations: Option<usize>,
    /// The classes that raise an alarm, for true- and false-positive rates (default: all but rest,
    /// if there is such a class)
    #[arg(long, value_name = "CLASS,…", value_delimiter = ',', help_heading = "Evaluation")]
    #[serde(deserialize_with = "list")]
    pub positive: Option<Vec<String>>,
    /// The score that ranks and compares the models: accuracy (default) or auc
    #[arg(long, value_name = "SCORE", help_heading = "Evaluation")]
    pub rank_by: Option<RankBy>,
    /// Correct each test trial for the drift over the earlier ones, without their labels
    #[arg(long, help_heading = "Evaluation")]
    #[serde(skip_serializing_if = "is_default")]
    pub adapt: bool,
    /// Align each test trial by the earlier ones, without their labels: for a new person or day
    #[arg(long, help_heading = "Evaluation")]
    #[serde(skip_serializing_if = "is_default")]
    pub recentre: bool,
    /// Also score with fewer of the subject's own trials, for a calibration curve (default with
    /// --recipe best; --curve=false saves the time)
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true", help_heading = "Evaluation")]
    pub curve: Option<bool>,
    /// The seed of splits, initial weights, batch order and dropout (default 0)
    #[arg(long, value_name = "N", help_heading = "Evaluation")]
    pub seed: Option<u64>,
    /// Only score: do not refit and save a model on all of each subject's trials
    #[arg(long, help_heading = "Evaluation")]
    #[serde(skip_serializing_if = "is_default")]
    pub no_refit: bool,

    /// Explain the run once it is finished, as `fcnet explain` does; --explain=false skips an
    /// experiment's explanation
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true", help_heading = "Explanation")]
    pub explain: Option<bool>,
    /// What the explanation finds its skill groups from (default scores)
    #[arg(long, value_enum, help_heading = "Explanation")]
    pub group_by: Option<GroupBy>,

    /// auto (default: the faster of cpu and a hardware GPU), cpu, wgpu, cuda or ndarray; wgpu:1
    /// names a card
    #[arg(long, value_name = "NAME", help_heading = "Running")]
    pub device: Option<String>,
    /// The run folder (default: one under runs/, named from the data and settings)
    #[arg(long, value_name = "DIR", help_heading = "Running")]
    pub out: Option<PathBuf>,
    /// Processor threads (default all cores)
    #[arg(long, value_name = "N", help_heading = "Running")]
    pub threads: Option<usize>,
    /// Print results, warnings and errors, but no progress
    #[arg(long, short, help_heading = "Running")]
    #[serde(skip_serializing_if = "is_default")]
    pub quiet: bool,

    /// Run only part K of N, counting from 1; all parts share one run folder
    #[arg(long, value_name = "K/N", help_heading = "Cluster")]
    pub shard: Option<Shard>,
    /// How to submit to Slurm.
    #[command(flatten, next_help_heading = "Cluster")]
    #[serde(flatten)]
    pub slurm: SlurmSettings,

    /// What `--tune` searches in place of the published grids.
    #[arg(skip)]
    #[serde(deserialize_with = "stages")]
    pub grid: Option<Grid>,
    /// Values that each get an entry of their own.
    #[arg(skip)]
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub sweep: BTreeMap<String, Vec<Value>>,
    /// The point of the sweep at which `--tune` searches. The other points keep its choice.
    #[arg(skip)]
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub(crate) tune_at: BTreeMap<String, Value>,
    /// Settings of single models.
    #[arg(skip)]
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub(crate) per_model: BTreeMap<String, ModelSettings>,
    /// The literature's results.
    #[arg(skip)]
    pub(crate) published: Option<PublishedTable>,
}

impl Settings {
    /// Whether they ask for a particular device.
    pub(crate) fn names_a_device(&self) -> bool {
        self.device.as_deref().is_some_and(|name| name != "auto")
    }

    /// The shard's number from 0, by which processes share out a machine's GPUs.
    pub(crate) fn shard_index(&self) -> usize {
        self.shard.map_or(0, |shard| shard.part - 1)
    }
}

/// How a study is submitted to Slurm.
#[derive(Debug, Clone, Default, PartialEq, Args, Serialize, Deserialize)]
#[serde(default, rename_all = "kebab-case")]
#[command(about = None, long_about = None)]
#[non_exhaustive]
pub struct SlurmSettings {
    /// Submit what is missing as a Slurm job array, with a last job that builds the report
    #[arg(long = "slurm")]
    #[serde(rename = "slurm", skip_serializing_if = "is_default")]
    pub submit: bool,
    /// With --slurm: the number of jobs to divide the study into (default one for each subject)
    #[arg(long, value_name = "N")]
    pub jobs: Option<usize>,
    /// With --slurm: the partition
    #[arg(long, value_name = "NAME")]
    #[serde(deserialize_with = "text")]
    pub partition: Option<String>,
    /// With --slurm: GPUs for each job, as in 1 or a100:1
    #[arg(long, value_name = "GPUS")]
    #[serde(deserialize_with = "text")]
    pub gpus: Option<String>,
    /// With --slurm: each job's time limit, as in 90 or 2:00:00
    #[arg(long, value_name = "TIME")]
    #[serde(deserialize_with = "text")]
    pub time: Option<String>,
    /// With --slurm: each job's memory, as in 4G
    #[arg(long, value_name = "SIZE")]
    #[serde(deserialize_with = "text")]
    pub mem: Option<String>,
    /// With --slurm: any other option for sbatch, as in --sbatch=--account=lab
    #[arg(long, value_name = "OPTION", allow_hyphen_values = true)]
    #[serde(deserialize_with = "one_or_more", skip_serializing_if = "Vec::is_empty")]
    pub sbatch: Vec<String>,
}

/// `[per-model.NAME]` in an experiment file.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct ModelSettings {
    #[serde(flatten)]
    pub signal: SignalSettings,
    /// Replaces the model's defaults. Unlike `set`, it leaves the options open to a search.
    #[serde(skip_serializing_if = "Options::is_empty")]
    pub options: Options,
    #[serde(deserialize_with = "stages")]
    pub grid: Option<Grid>,
}

#[cfg(test)]
mod tests;
