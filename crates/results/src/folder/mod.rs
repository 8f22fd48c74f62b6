//! The run folder: where each file lies, and who may write it.
//!
//! Every file is replaced in one step and a fold's record is written after its model, so whatever
//! stops a run leaves a folder that can be read and resumed.

mod datasets;
mod explanation;
mod lock;
mod manifest;
mod reading;
mod tables;
mod unit;

use std::path::{Path, PathBuf};

pub(crate) use explanation::{StoredExplanation, read_explanation};
pub use explanation::{has_current_explanation, write_explanation};
use fcnet_core::files::{file_name, write_atomically};
use fcnet_core::{Error, Result};
pub use manifest::Manifest;
use serde::Deserialize;
pub(crate) use tables::write_tables;
pub use unit::{Evaluation, UnitFolder};

/// The format of run folders and experiment files.
pub const FORMAT_VERSION: u32 = 1;
const CHANGES_SHOWN: usize = 6;

/// A folder that holds a run, or is to.
#[derive(Debug, Clone)]
pub struct RunFolder {
    root: PathBuf,
}

impl RunFolder {
    /// The folder at `root`, which need not exist.
    pub fn new(root: &Path) -> Self {
        Self { root: root.to_owned() }
    }

    /// Where it is.
    pub fn path(&self) -> &Path {
        &self.root
    }

    /// Its `run.toml`.
    pub fn settings_path(&self) -> PathBuf {
        self.root.join("run.toml")
    }

    fn manifest_path(&self) -> PathBuf {
        self.root.join("study.json")
    }

    /// The files of the entry `label` for `subject`.
    pub fn unit(&self, label: &str, subject: &str) -> UnitFolder {
        UnitFolder::new(&self.root, label, subject)
    }

    /// Where the pre-training `name` of the entry `label` is kept.
    pub fn pretrained_path(&self, label: &str, name: &str) -> PathBuf {
        self.root.join("pretrained").join(file_name(label)).join(format!("{name}.safetensors"))
    }

    /// Where the digests of a subject's files are kept, if they are too large to read each time.
    pub fn digests_path(&self, subject: &str) -> PathBuf {
        self.root.join("digests").join(file_name(subject)).with_added_extension("json")
    }

    /// Whether the folder already holds the run of `manifest`, wherever its data lay and on
    /// whichever device it ran.
    ///
    /// # Errors
    /// If it holds another run, or someone's own files under the names of ours.
    pub fn holds(&self, manifest: &Manifest) -> Result<bool> {
        let root = self.root.display();
        if self.root.is_file() {
            return Err(Error::Refused(format!("{root} is a file\n  give a folder to --out")));
        }
        if !self.manifest_path().exists() && !self.root.join("folds").exists() {
            let ours = ["run.toml", "scores.csv", "predictions.csv", "report.html"];
            return match ours.iter().find(|name| self.root.join(name).exists()) {
                Some(name) => Err(Error::Refused(format!(
                    "{root} is not a run folder, and a run would replace its {name}\n  choose another --out"
                ))),
                None => Ok(false),
            };
        }
        let stored = match std::fs::read_to_string(self.settings_path()) {
            Ok(settings) if settings != manifest.run.settings => self.read_manifest()?,
            same_or_missing => return Ok(same_or_missing.is_ok()),
        };
        let changes = manifest.changes_since(&stored);
        if !changes.is_empty() {
            return Err(self.holds_another_run(&changes));
        }
        if stored.run.program_version != manifest.run.program_version {
            let version = stored.run.program_version;
            tracing::warn!("{root} was begun by fcnet {version}; its finished folds are kept");
        }
        Ok(true)
    }

    /// The refusal of a run that differs from this folder's by `changes`.
    pub fn holds_another_run(&self, changes: &[String]) -> Error {
        Error::Refused(format!(
            "{} holds a run with other settings\n  {}\n  choose another --out, or delete that folder",
            self.root.display(),
            changes[..changes.len().min(CHANGES_SHOWN)].join("\n  ")
        ))
    }

    /// Writes `study.json`, then `run.toml`, whose presence makes the folder a run.
    pub fn write_manifest(&self, manifest: &Manifest) -> Result<()> {
        let json = serde_json::to_vec_pretty(manifest).map_err(Error::refused)?;
        write_atomically(&self.manifest_path(), json)?;
        write_atomically(&self.settings_path(), &manifest.run.settings)
    }

    /// Reads `study.json` and `run.toml`.
    pub fn read_manifest(&self) -> Result<Manifest> {
        let (settings_path, path) = (self.settings_path(), self.manifest_path());
        if !settings_path.is_file() {
            return Err(Error::Refused(format!(
                "{} is not a run folder: it has no run.toml\n  give a folder that fcnet train or fcnet compare wrote",
                self.root.display()
            )));
        }
        let settings =
            std::fs::read_to_string(&settings_path).map_err(Error::reading(&settings_path))?;
        let written = toml::from_str::<toml::Table>(&settings).ok();
        let version = written.and_then(|table| table.get("format-version")?.as_integer());
        check_version(&settings_path, version.unwrap_or(1))?;
        let damaged = |cause: serde_json::Error| {
            Error::Refused(format!(
                "{} is damaged ({cause})\n  run the study's command again to restore it; finished folds are kept",
                path.display()
            ))
        };
        let bytes = std::fs::read(&path).map_err(Error::reading(&path))?;
        let json: serde_json::Value = serde_json::from_slice(&bytes).map_err(damaged)?;
        check_version(&path, json["format_version"].as_i64().unwrap_or(1))?;
        let mut manifest = Manifest::deserialize(json).map_err(damaged)?;
        (manifest.run.folder, manifest.run.settings) = (self.root.clone(), settings);
        Ok(manifest)
    }
}

/// Refuses a file that a later fcnet wrote.
pub fn check_version(path: &Path, version: i64) -> Result<()> {
    if version <= FORMAT_VERSION.into() {
        return Ok(());
    }
    Err(Error::Refused(format!(
        "{} has format version {version}, and this fcnet reads up to {FORMAT_VERSION}\n  update fcnet",
        path.display()
    )))
}
