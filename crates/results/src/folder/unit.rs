//! The files of one entry for one subject: `folds/<label>/<subject>/` and the refitted model.

use std::collections::HashMap;
use std::fs::{self, OpenOptions};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use fcnet_core::files::{file_name, remove_if_present, unless_missing, write_atomically};
use fcnet_core::{Error, Result};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::record::{Fold, RunInfo, SubjectPlan, SubjectResults};

/// Where the results of one entry for one subject are.
#[derive(Debug, Clone)]
pub struct UnitFolder {
    root: PathBuf,
    subject: String,
    /// `<label>/<subject>`, escaped.
    relative: PathBuf,
}

/// A line of `journal.jsonl`: an evaluation of which only the score is kept.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Evaluation {
    /// The grid point or the permutation.
    pub name: String,
    /// Its mean accuracy.
    pub accuracy: f64,
    /// The time that it took.
    pub seconds: f64,
}

impl Evaluation {
    /// The name of permutation `index`.
    pub fn permutation_name(index: usize) -> String {
        format!("permutation {index}")
    }
}

impl UnitFolder {
    pub(super) fn new(root: &Path, label: &str, subject: &str) -> Self {
        let relative = Path::new(&file_name(label)).join(file_name(subject));
        Self { root: root.to_owned(), subject: subject.to_owned(), relative }
    }

    fn folder(&self) -> PathBuf {
        self.root.join("folds").join(&self.relative)
    }

    fn file(&self, name: &str) -> PathBuf {
        self.folder().join(name)
    }

    /// The refitted model.
    pub fn refit_path(&self) -> PathBuf {
        self.root.join("models").join(&self.relative).with_added_extension("safetensors")
    }

    /// The model that was tested in `fold`.
    pub fn fold_model_path(&self, fold: usize) -> PathBuf {
        self.file(&format!("fold-{fold}.safetensors"))
    }

    fn fold_path(&self, fold: usize) -> PathBuf {
        self.file(&format!("fold-{fold}.json"))
    }

    /// Makes the folder ready for `plan`. Returns where it moved the results of other data, if it
    /// found any.
    pub fn begin(&self, plan: &SubjectPlan) -> Result<Option<PathBuf>> {
        remove_if_present(&self.file("failure.txt"))?;
        if self.read_plan()?.as_ref() == Some(plan) {
            return Ok(None);
        }
        let moved = self.set_aside()?;
        self.write_plan(plan)?;
        Ok(moved)
    }

    /// Declares the results here to be of `plan`.
    pub fn write_plan(&self, plan: &SubjectPlan) -> Result<()> {
        write_record(&self.file("plan.json"), plan)
    }

    /// The trials that the results here are of, unless the record is missing or damaged.
    pub fn read_plan(&self) -> Result<Option<SubjectPlan>> {
        read_record(&self.file("plan.json"))
    }

    /// Moves any results to `superseded/`, where nothing reads them.
    pub fn set_aside(&self) -> Result<Option<PathBuf>> {
        let has_files = fs::read_dir(self.folder()).is_ok_and(|mut files| files.next().is_some());
        if !has_files && !self.refit_path().exists() {
            return Ok(None);
        }
        let mut target = self.root.join("superseded").join(&self.relative).join("1");
        for attempt in 2.. {
            if !target.exists() {
                break;
            }
            target.set_file_name(attempt.to_string());
        }
        // The model goes first: were it left behind by a crash, it would pass for a new one.
        let relocate = || -> io::Result<()> {
            fs::create_dir_all(&target)?;
            unless_missing(fs::rename(self.refit_path(), target.join("model.safetensors")))?;
            unless_missing(fs::rename(self.folder(), target.join("folds"))).map(drop)
        };
        relocate().map_err(Error::writing(&target))?;
        Ok(Some(target))
    }

    /// Records a finished fold.
    pub fn write_fold(&self, fold: &Fold) -> Result<()> {
        write_record(&self.fold_path(fold.fold), fold)
    }

    /// The fold's record, unless it is missing or damaged.
    pub fn read_fold(&self, plan: &SubjectPlan, number: usize) -> Result<Option<Fold>> {
        let classes = plan.classes.len();
        let is_whole = |fold: &Fold| {
            let trials = fold.test.len();
            (fold.fold, fold.labels.len(), fold.probabilities.len()) == (number, trials, trials)
                && trials > 0
                && fold.accepted.as_ref().is_none_or(|accepted| accepted.len() == trials)
                && fold.labels.iter().all(|&label| label < classes)
                && fold.probabilities.iter().all(|row| row.len() == classes)
        };
        Ok(read_record(&self.fold_path(number))?.filter(is_whole))
    }

    /// Records that the subject could not be loaded, which hides any earlier folds: nothing shows
    /// that they came from the same data.
    pub fn write_unverified(&self, message: &str) -> Result<()> {
        write_atomically(&self.file("failure.txt"), format!("{UNVERIFIED}{message}"))
    }

    /// Records what went wrong in training.
    pub fn write_failure(&self, message: &str) -> Result<()> {
        write_atomically(&self.file("failure.txt"), message)
    }

    /// Records a score of a search or a permutation.
    pub fn append_to_journal(&self, evaluation: &Evaluation) -> Result<()> {
        let path = self.file("journal.jsonl");
        // The line break comes first, to end a line that a crash left unfinished.
        let line = format!("\n{}", serde_json::json!(evaluation));
        let file = OpenOptions::new().create(true).append(true).open(&path);
        file.and_then(|mut file| file.write_all(line.as_bytes())).map_err(Error::writing(&path))
    }

    /// The recorded scores, by name.
    pub fn read_journal(&self) -> Result<HashMap<String, Evaluation>> {
        let bytes = read_if_present(&self.file("journal.jsonl"))?.unwrap_or_default();
        let lines = bytes.split(|&byte| byte == b'\n');
        let evaluations = lines.filter_map(|line| serde_json::from_slice::<Evaluation>(line).ok());
        Ok(evaluations.map(|evaluation| (evaluation.name.clone(), evaluation)).collect())
    }

    /// All that is finished.
    pub fn read(&self, run: &RunInfo) -> Result<SubjectResults> {
        let mut results = SubjectResults { subject: self.subject.clone(), ..Default::default() };
        let failure = read_if_present(&self.file("failure.txt"))?;
        results.failure = failure.map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
        if let Some(cause) = results.failure.as_ref().and_then(|text| text.strip_prefix(UNVERIFIED))
        {
            return Ok(SubjectResults { failure: Some(cause.to_owned()), ..results });
        }
        let Some(plan) = self.read_plan()? else {
            return Ok(results);
        };
        for number in 0..plan.folds {
            results.folds.extend(self.read_fold(&plan, number)?);
        }
        let journal = self.read_journal()?;
        results.permutations = (0..run.permutations)
            .filter_map(|index| Some(journal.get(&Evaluation::permutation_name(index))?.accuracy))
            .collect();
        results.finished = results.failure.is_none()
            && results.folds.len() == plan.folds
            && results.permutations.len() == run.permutations
            && (!run.refit || self.refit_path().is_file());
        Ok(SubjectResults {
            plan: Some(plan),
            adapt: run.adapt,
            recentre: run.recentre,
            positive: run.positive.clone(),
            ..results
        })
    }
}

/// Starts `failure.txt` when the subject was never ready to train.
const UNVERIFIED: &str = "not started: ";

fn read_if_present(path: &Path) -> Result<Option<Vec<u8>>> {
    unless_missing(fs::read(path)).map_err(Error::reading(path))
}

/// A damaged record counts as missing, so that the next run makes it again.
fn read_record<T: DeserializeOwned>(path: &Path) -> Result<Option<T>> {
    Ok(read_if_present(path)?.and_then(|bytes| serde_json::from_slice(&bytes).ok()))
}

fn write_record(path: &Path, record: &impl Serialize) -> Result<()> {
    write_atomically(path, serde_json::to_vec(record).map_err(Error::refused)?)
}
