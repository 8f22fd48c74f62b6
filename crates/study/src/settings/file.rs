//! Reading an experiment file, and laying flags over it.

use std::path::Path;

use clap::Args;
use fcnet_core::wording::suggest;
use fcnet_core::{Error, Result};
use fcnet_datasets::SignalSettings;
use fcnet_results::internal::check_version;
use serde::Serialize;
use serde::de::DeserializeOwned;
use toml::Table;

use super::{EXPERIMENTS, Settings};

/// The keys that are not flags.
const FILE_KEYS: [&str; 8] = [
    "format-version",
    "program-version",
    "title",
    "grid",
    "sweep",
    "tune-at",
    "per-model",
    "published",
];
/// What a built-in experiment says of its own dataset, and of no other.
const DATASET_KEYS: [&str; 5] = ["subjects", "runs", "sessions", "classes", "channels"];

/// Two ways to say one thing, so that either outranks both.
const CHANNEL_KEYS: [&str; 2] = ["channels", "montage"];

impl Settings {
    /// These settings laid over an experiment: a built-in one by its name, or a file.
    pub fn over_experiment(self, experiment: &str) -> Result<Self> {
        let built_in = EXPERIMENTS.iter().find(|known| known.name() == experiment);
        let mut file = match built_in {
            Some(built_in) => Self::parse(built_in.text(), Path::new(experiment))?,
            None => Self::read(Path::new(experiment))?,
        };
        self.remove_overridden(&mut file)?;
        let mut merged = to_table(&file)?;
        let flags = to_table(&self)?;
        if flags.get("data").zip(merged.get("data")).is_some_and(|(new, old)| new != old) {
            let own = built_in.map_or(&[][..], |_| &DATASET_KEYS);
            for key in own.iter().chain(&["data-dir", "simulate", "published"]) {
                merged.remove(*key);
            }
        }
        merged.extend(flags);
        Ok(Self { set: [file.set, self.set].concat(), ..from_table(merged)? })
    }

    /// Removes from `file` whatever would outrank these settings: its sweeps, grids and settings
    /// for single models.
    fn remove_overridden(&self, file: &mut Self) -> Result<()> {
        let mut flags = to_table(self)?;
        if CHANNEL_KEYS.iter().any(|key| flags.contains_key(*key)) {
            (file.signal.channels, file.signal.montage) = (None, None);
            flags.extend(CHANNEL_KEYS.map(|key| (key.into(), true.into())));
        }
        let is_given = |key: &str, model: Option<&str>| {
            let applies = |name: &Option<String>| name.is_none() || name.as_deref() == model;
            flags.contains_key(key)
                || self.set.iter().any(|set| set.key == key && applies(&set.model))
        };
        file.set.retain(|set| !is_given(&set.key, set.model.as_deref()));
        file.sweep.retain(|key, _| !is_given(key, None));
        file.tune_at.retain(|key, _| !is_given(key, None));
        if let Some(grid) = &mut file.grid {
            grid.retain(|key| !is_given(key, None));
        }
        for (name, model) in &mut file.per_model {
            let mut signal = to_table(&model.signal)?;
            signal.retain(|key, _| !flags.contains_key(key));
            model.signal = from_table(signal)?;
            if let Some(grid) = &mut model.grid {
                grid.retain(|key| !is_given(key, Some(name)));
            }
        }
        Ok(())
    }

    fn read(path: &Path) -> Result<Self> {
        if !path.exists() {
            let name = path.to_string_lossy();
            let advice = suggest(&name, EXPERIMENTS.iter().map(|known| known.name()));
            return Err(Error::Usage(format!(
                "there is no experiment file or built-in experiment \"{name}\"\n  {advice}"
            )));
        }
        let path = &if path.is_dir() { path.join("run.toml") } else { path.to_owned() };
        let bytes = std::fs::read(path).map_err(Error::reading(path))?;
        // Follows a byte-order mark, as to the UTF-16 that PowerShell writes.
        let (text, _, garbled) = encoding_rs::UTF_8.decode(&bytes);
        if garbled {
            let path = path.display();
            return Err(Error::Usage(format!("{path} is not UTF-8 text\n  save it as UTF-8")));
        }
        let mut settings = Self::parse(&text, path)?;
        if let Some(run) = path.parent().filter(|_| path.ends_with("run.toml")) {
            settings.follow_move_of(&Path::new(".").join(run));
        }
        Ok(settings)
    }

    pub(super) fn parse(text: &str, path: &Path) -> Result<Self> {
        let refuse = |cause: String| Error::Usage(format!("{}: {cause}", path.display()));
        let table: Table =
            text.parse().map_err(|cause| refuse(format!("{cause}").trim().into()))?;
        check_version(path, table.get("format-version").and_then(|v| v.as_integer()).unwrap_or(1))?;
        check_keys(&table, &flag_names::<Self>(&FILE_KEYS), "").map_err(refuse)?;
        let per_model = table.get("per-model").and_then(|models| models.as_table());
        for (name, model) in per_model.into_iter().flatten() {
            let known = flag_names::<SignalSettings>(&["options", "grid"]);
            let check = |model| check_keys(model, &known, &format!(" in [per-model.{name}]"));
            model.as_table().map_or(Ok(()), check).map_err(refuse)?;
        }
        // One key at a time, since serde cannot say where in a flattened type it failed.
        for (key, value) in &table {
            let alone = Table::from_iter([(key.clone(), value.clone())]);
            from_table::<Self>(alone).map_err(|cause| refuse(format!("{key}: {cause}")))?;
        }
        from_table(table)
    }
}

/// The long flags of `T`, which are its keys, and `more`.
pub(super) fn flag_names<T: Args>(more: &[&str]) -> Vec<String> {
    let command = T::augment_args(clap::Command::new(""));
    let flags = command.get_arguments().filter_map(clap::Arg::get_long);
    flags.chain(more.iter().copied()).map(String::from).collect()
}

fn check_keys(table: &Table, known: &[String], place: &str) -> Result<(), String> {
    let Some(key) = table.keys().find(|key| !known.contains(key)) else { return Ok(()) };
    Err(format!(
        "unknown key \"{key}\"{place}\n  {}",
        suggest(key, known.iter().map(String::as_str))
    ))
}

/// Lays the preprocessing keys of `upper` over those of `lower`.
pub(super) fn lay_over(lower: &mut Table, upper: Table) {
    if CHANNEL_KEYS.iter().any(|key| upper.contains_key(*key)) {
        lower.retain(|key, _| !CHANNEL_KEYS.contains(&key));
    }
    lower.extend(upper);
}

pub(super) fn to_table(value: &impl Serialize) -> Result<Table> {
    Table::try_from(value)
        .map_err(|cause| Error::Usage(format!("cannot record the settings: {cause}")))
}

pub(super) fn from_table<T: DeserializeOwned>(table: Table) -> Result<T> {
    table.try_into().map_err(|cause: toml::de::Error| Error::Usage(cause.message().to_owned()))
}
