//! What run folders hold. Tables, rankings and reports are made from this alone.

mod entry;

use std::collections::BTreeMap;
use std::path::PathBuf;

pub use entry::{Entry, Published, RankBy, Tune};
use fcnet_core::scores::most_probable;
use fcnet_core::{Detection, Options, Recipe, Scores, Split};
use serde::{Deserialize, Serialize};

/// The results of one run, or of several side by side. A run need not be finished.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Results {
    /// The runs that were read.
    pub runs: Vec<RunInfo>,
    /// Every subject that any run was asked to score, in order.
    pub subjects: Vec<String>,
    /// Every entry of every run, with distinct labels.
    pub models: Vec<ModelResults>,
    /// Whether two of the runs' datasets are tasks of one source.
    pub(crate) datasets_share_people: bool,
}

/// What all entries of a run have in common.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct RunInfo {
    /// Where it was read from.
    #[serde(skip)]
    pub folder: PathBuf,
    /// The text of its `run.toml`.
    #[serde(skip)]
    pub settings: String,
    /// Its dataset's name, if it was read beside runs on others. Its subjects are then `dataset/subject`.
    #[serde(skip)]
    pub dataset: Option<String>,
    /// The version of fcnet that ran it.
    pub program_version: String,
    /// The experiment's title.
    pub title: Option<String>,
    /// The dataset's name, or the user's files.
    pub data: String,
    /// The credit that a public dataset asks for.
    pub data_citation: Option<String>,
    /// Whether the data come from the simulator.
    pub simulated: bool,
    /// How trials were divided.
    pub split: Split,
    /// The most folds in a nested search.
    pub inner_folds: usize,
    /// The seed.
    pub seed: u64,
    /// Where networks computed when the run began. Each [`Fold`] names its own device.
    pub device: String,
    /// How many permutations of the labels were asked for.
    pub permutations: usize,
    /// Whether each model is refitted on all of a subject's trials.
    pub refit: bool,
    /// The defaults of its networks' training.
    #[serde(default)]
    pub recipe: Recipe,
    /// Whether each test trial's prediction was corrected for the drift over the earlier ones.
    #[serde(default)]
    pub adapt: bool,
    /// Whether each test trial was aligned by the earlier ones.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub recentre: bool,
    /// The data that its models were pre-trained on, if not the study's other subjects.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub pretrain_on: Option<PretrainingData>,
    /// Whether its folds have a [`curve`](Fold::curve).
    #[serde(default)]
    pub curve: bool,
    /// The saved weights that every fit started from.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub init: Option<InitInfo>,
    /// The score that ranks its models, if one was asked for.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub rank_by: Option<RankBy>,
    /// The classes that raise an alarm; none unless the task is one of detection.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub positive: Vec<String>,
}

/// The data given to `--pretrain-on`.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct PretrainingData {
    /// The dataset's name, or that of the file or folder.
    pub name: String,
    /// The credit that a public dataset asks for.
    pub citation: Option<String>,
    /// A digest of its subjects and their files.
    pub digest: String,
}

/// The file given to `--init`.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct InitInfo {
    /// Its name, without its folder.
    pub file: String,
    /// A digest of its content.
    pub digest: String,
    /// Whether it says which trials it was trained on, so that test trials were looked for there.
    pub checked: bool,
}

/// One entry's results.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct ModelResults {
    /// The model and its settings.
    pub entry: Entry,
    /// Its position in [`Results::runs`].
    pub run: usize,
    /// Every subject that its run was asked to score, whether finished, failed or not begun.
    pub subjects: Vec<SubjectResults>,
}

/// One entry's results on one subject.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct SubjectResults {
    /// The subject's name.
    pub subject: String,
    /// Its trials and splits; `None` until they have been loaded.
    pub plan: Option<SubjectPlan>,
    /// The finished folds, in order.
    pub folds: Vec<Fold>,
    /// The mean accuracy of the whole evaluation under each finished permutation of the labels.
    pub permutations: Vec<f64>,
    /// Its run's [`adapt`](RunInfo::adapt).
    pub adapt: bool,
    /// Its run's [`recentre`](RunInfo::recentre).
    pub recentre: bool,
    /// Its run's [`positive`](RunInfo::positive) classes.
    pub positive: Vec<String>,
    /// What went wrong in the last attempt.
    pub failure: Option<String>,
    /// Whether nothing is left to do: folds, permutations and refit.
    pub finished: bool,
}

/// The trials that an entry saw of a subject.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SubjectPlan {
    /// A digest of the preprocessed trials. Results are reused only while it holds.
    pub fingerprint: String,
    /// A digest of the labels and the folds, whatever the preprocessing. Scores are paired only
    /// where it is equal.
    pub split_id: String,
    /// The number of folds.
    pub folds: usize,
    /// The number of trials.
    pub trials: usize,
    /// The classes' names; a label is a position here.
    pub classes: Vec<String>,
    /// The channels' names.
    pub channels: Vec<String>,
    /// Samples in each channel of a trial.
    pub samples: usize,
    /// Samples per second.
    pub rate: f64,
    /// How many of the test trials the weights of `--init` were trained on, if any.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub seen_by_init: Option<usize>,
    /// The revision of the rules by which files become trials; 0 in the first release.
    #[serde(default)]
    pub reading: u32,
    /// What the model is made of, in words, if it chose that itself as `auto` does.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub parts: Vec<String>,
}

/// A finished fold, as its `fold-N.json` holds it.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Fold {
    /// Its number, from 0.
    pub fold: usize,
    /// The numbers of the subject's trials that it trained on.
    pub train: Vec<usize>,
    /// The numbers of other subjects' trials that it trained on.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub train_others: BTreeMap<String, Vec<usize>>,
    /// By subject, those of the training trials that only chose the best epoch.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub validation: BTreeMap<String, Vec<usize>>,
    /// The numbers of the test trials.
    pub test: Vec<usize>,
    /// Each test trial's class.
    pub labels: Vec<usize>,
    /// Each test trial's probability for each class.
    pub probabilities: Vec<Vec<f64>>,
    /// For a decoder that rejects trials, whether it accepted each. Only those are scored.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub accepted: Option<Vec<bool>>,
    /// What the decoder measured of its fit and of the test trials; `None` is undefined.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub measurements: Vec<(String, Option<f64>)>,
    /// The training loss in each epoch; empty for a classical decoder.
    pub losses: Vec<f32>,
    /// The loss on the validation trials after each epoch.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub validation_losses: Vec<f32>,
    /// The accuracy on the same test trials after fewer of the subject's own, with their number.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub curve: Vec<(usize, f64)>,
    /// How many numbers were fitted.
    pub parameters: usize,
    /// The time to search, fit and predict.
    pub seconds: f64,
    /// The settings that a search chose.
    #[serde(default, skip_serializing_if = "Options::is_empty")]
    pub chosen: Options,
    /// How they were chosen, in the words of [`Tune::label`].
    pub tuning: String,
    /// Where a network computed. Folds of fcnet 0.1.0 do not say, and used the run's device.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub device: Option<String>,
}

impl Fold {
    /// Its scores, on the accepted trials.
    pub fn scores(&self) -> Scores {
        Scores::of_accepted(&self.labels, &self.probabilities, self.accepted.as_deref())
    }

    /// Whether the test trial at position `at` is scored.
    pub fn is_accepted(&self, at: usize) -> bool {
        self.accepted.as_ref().is_none_or(|accepted| accepted[at])
    }

    /// The true and the predicted class of each accepted test trial.
    pub fn outcomes(&self) -> impl Iterator<Item = (usize, usize)> {
        let scored = (0..self.test.len()).filter(|&at| self.is_accepted(at));
        scored.map(|at| (self.labels[at], most_probable(&self.probabilities[at])))
    }

    /// The measurement `name`, if it was made and is defined.
    pub fn measurement(&self, name: &str) -> Option<f64> {
        self.measurements.iter().find(|(known, _)| known == name)?.1
    }

    /// Each test trial's predicted class.
    pub fn predicted(&self) -> Vec<usize> {
        self.probabilities.iter().map(|row| most_probable(row)).collect()
    }

    /// How many trials it trained on.
    pub fn train_trials(&self) -> usize {
        self.train.len() + self.train_others.values().map(Vec::len).sum::<usize>()
    }
}

impl ModelResults {
    /// The device of each of a network's finished folds. `run` is the run that it belongs to.
    pub fn devices<'a>(&'a self, run: &'a RunInfo) -> impl Iterator<Item = &'a str> {
        let is_network = self.entry.schedule.is_some();
        let folds = self.subjects.iter().flat_map(|subject| &subject.folds);
        folds.filter(move |_| is_network).map(|fold| &**fold.device.as_ref().unwrap_or(&run.device))
    }

    /// Its label without the run's name, which [`Results::read`] may have added.
    pub(crate) fn label_in_its_run(&self) -> &str {
        self.entry.label.split_once(" (").map_or(&self.entry.label, |(label, _)| label)
    }
}

impl SubjectResults {
    /// The mean over folds, or `None` unless every fold is there: a part would mislead.
    pub fn scores(&self) -> Option<Scores> {
        self.plan.as_ref().filter(|plan| plan.folds == self.folds.len())?;
        Scores::mean(self.folds.iter().map(Fold::scores))
    }

    /// The alarms in all folds, if every fold is there and the task is one of detection.
    pub fn detection(&self) -> Option<Detection> {
        let plan = self.plan.as_ref().filter(|plan| plan.folds == self.folds.len())?;
        Detection::count(&plan.classes, &self.positive, self.folds.iter().flat_map(Fold::outcomes))
    }

    /// Whether its scores are optimistic because `--init` was trained on some of its test trials.
    pub fn is_seen_by_init(&self) -> bool {
        self.plan.as_ref().is_some_and(|plan| plan.seen_by_init.is_some())
    }

    /// The label of each trial that was scored, once however many folds tested it.
    pub fn tested_labels(&self) -> Vec<usize> {
        let mut tested = BTreeMap::new();
        for fold in &self.folds {
            let scored = (0..fold.test.len()).filter(|&at| fold.is_accepted(at));
            tested.extend(scored.map(|at| (fold.test[at], fold.labels[at])));
        }
        tested.into_values().collect()
    }

    /// The permutation test's p-value for the accuracy, if any permutations were run.
    pub fn permutation_p(&self) -> Option<f64> {
        let accuracy = self.scores().filter(|_| !self.permutations.is_empty())?.accuracy;
        // Equal scores summed in another order must count as equal.
        let as_good = self.permutations.iter().filter(|&&other| other >= accuracy - 1e-9).count();
        Some((as_good + 1) as f64 / (self.permutations.len() + 1) as f64)
    }
}

impl Results {
    /// Whether every run has done all that it was asked.
    pub fn is_finished(&self) -> bool {
        self.models.iter().flat_map(|model| &model.subjects).all(|subject| subject.finished)
    }
}
