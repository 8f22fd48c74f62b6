//! The run folder: where each file lies, and who may write it.
//!
//! Every file is replaced in one step and a fold's record is written after its model, so whatever
//! stops a run leaves a folder that can be read and resumed.

mod files;
mod unit;

use std::path::{Path, PathBuf};

pub(crate) use files::{csv_text, file_name, write_atomically};
use serde::{Deserialize, Serialize};
pub(crate) use unit::UnitFolder;

use crate::results::RunInfo;
use crate::{Entry, Error, Result};

/// The format of run folders and experiment files.
pub(crate) const FORMAT_VERSION: u32 = 1;

/// `study.json`: what a reader needs to know of a run without its data or its models.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Manifest {
    pub format_version: u32,
    #[serde(flatten)]
    pub run: RunInfo,
    pub subjects: Vec<String>,
    pub entries: Vec<Entry>,
}

#[derive(Debug, Clone)]
pub(crate) struct RunFolder {
    root: PathBuf,
}

impl RunFolder {
    pub fn new(root: &Path) -> Self {
        Self { root: root.to_owned() }
    }

    pub fn path(&self) -> &Path {
        &self.root
    }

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

    /// Writes `study.json`, then `run.toml`, whose presence makes the folder a run.
    pub fn write_manifest(&self, manifest: &Manifest) -> Result<()> {
        let json = serde_json::to_vec_pretty(manifest).map_err(Error::refused)?;
        write_atomically(&self.manifest_path(), json)?;
        write_atomically(&self.settings_path(), &manifest.run.settings)
    }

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
pub(crate) fn check_version(path: &Path, version: i64) -> Result<()> {
    if version <= FORMAT_VERSION.into() {
        return Ok(());
    }
    Err(Error::Refused(format!(
        "{} has format version {version}, and this fcnet reads up to {FORMAT_VERSION}\n  update fcnet",
        path.display()
    )))
}
