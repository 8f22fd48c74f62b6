//! The run folder: where each file lies, and who may write it.
//!
//! Every file is replaced in one step and a fold's record is written after its model, so whatever
//! stops a run leaves a folder that can be read and resumed.

mod explanation;
pub(crate) mod files;
mod lock;
mod tables;
mod unit;

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

pub(crate) use explanation::{StoredExplanation, read_explanation, write_explanation};
pub(crate) use files::unless_missing;
pub(crate) use files::{csv_text, file_name, write_atomically, write_output};
use serde::{Deserialize, Serialize};
use serde_json::json;
pub(crate) use tables::write_tables;
pub(crate) use unit::{Evaluation, UnitFolder};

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
    /// The data flags, but for those that only say where the files lie.
    pub data_settings: serde_json::Value,
    pub subjects: Vec<String>,
    pub entries: Vec<Entry>,
}

impl Manifest {
    /// By name, every setting that a fold's result depends on. Refits and permutations are not
    /// among them, so that they can be added to a finished run.
    pub fn identity(&self) -> BTreeMap<String, String> {
        let RunInfo { split, seed, device, inner_folds, .. } = &self.run;
        let labels: Vec<&str> = self.entries.iter().map(|entry| entry.label.as_str()).collect();
        let mut identity = BTreeMap::new();
        let common = json!({
            "split": split, "seed": seed, "device": device, "inner-folds": inner_folds, "model": labels,
        });
        flatten("", &common, &mut identity);
        flatten("init", &json!(self.run.init.as_ref().map(|init| &init.digest)), &mut identity);
        let switches = [("adapt", self.run.adapt), ("curve", self.run.curve)];
        identity.extend(
            switches
                .iter()
                .filter(|switch| switch.1)
                .map(|switch| (switch.0.into(), "true".into())),
        );
        flatten("", &self.data_settings, &mut identity);
        flatten("subjects", &json!(self.subjects), &mut identity);
        for entry in &self.entries {
            let Entry { label, options, schedule, preprocessing, tune, grid, .. } = entry;
            let search = json!({"tune": tune, "grid": grid.to_string()});
            for part in [json!(options), json!(schedule), json!(preprocessing), search] {
                flatten(&format!("{label}'s"), &part, &mut identity);
            }
        }
        identity
    }
}

fn flatten(name: &str, value: &serde_json::Value, into: &mut BTreeMap<String, String>) {
    match value {
        serde_json::Value::Null => {}
        serde_json::Value::Object(fields) => {
            fields
                .iter()
                .for_each(|(key, value)| flatten(format!("{name} {key}").trim(), value, into));
        }
        _ => drop(into.insert(name.to_owned(), value.to_string().replace('"', ""))),
    }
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

    /// Where the pre-training `name` of the entry `label` is kept.
    pub fn pretrained_path(&self, label: &str, name: &str) -> PathBuf {
        self.root.join("pretrained").join(file_name(label)).join(format!("{name}.safetensors"))
    }

    /// Whether the folder already holds the run of `manifest`.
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
        let (old, new) = (stored.identity(), manifest.identity());
        let keys: BTreeSet<&String> = old.keys().chain(new.keys()).collect();
        // What only one of two different lists of models has would bury the real difference.
        let same_models = old.get("model") == new.get("model");
        let changed = keys.into_iter().filter(|&key| old.get(key) != new.get(key));
        let value = |value: Option<&String>| value.cloned().unwrap_or_else(|| "not set".into());
        let changes: Vec<String> = changed
            .filter(|key| same_models || !key.contains("'s "))
            .map(|key| {
                format!("\n  {key} was {}, now {}", value(old.get(key)), value(new.get(key)))
            })
            .take(6)
            .collect();
        if !changes.is_empty() {
            return Err(Error::Refused(format!(
                "{root} holds a run with other settings{}\n  choose another --out, or delete that folder",
                changes.concat()
            )));
        }
        if stored.run.program_version != manifest.run.program_version {
            let version = stored.run.program_version;
            tracing::warn!("{root} was begun by fcnet {version}; its finished folds are kept");
        }
        Ok(true)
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
