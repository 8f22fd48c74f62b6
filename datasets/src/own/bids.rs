//! BIDS-EEG: `sub-X/[ses-Y/]eeg/sub-X[_ses-Y]_task-T[_run-N]_eeg.*` and its sidecar files.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use fcnet_formats::{Contents, Loaded, ReadOptions, Table, Unit};
use fcnet_signal::{ChannelKind, Recording, channel_key};

use super::folder::{DataFile, Subject, is_data};
use crate::error::listing;
use crate::store::{entries, file_name, stem};
use crate::{DataSettings, Error, Result};

/// A sidecar may sit this many folders above `eeg`: session, subject, root.
const LEVELS: usize = 3;

/// The `eeg` folders of a subject, each with its session's name.
fn eeg_folders(subject: &Path) -> Vec<(PathBuf, Option<String>)> {
    let sessions = entries(subject)
        .unwrap_or_default()
        .into_iter()
        .filter(|path| file_name(path).starts_with("ses-"));
    let folders = sessions.map(|session| (session.join("eeg"), Some(file_name(&session))));
    [(subject.join("eeg"), None)]
        .into_iter()
        .chain(folders)
        .filter(|(folder, _)| folder.is_dir())
        .collect()
}

pub(super) fn is_subject_folder(path: &Path) -> bool {
    file_name(path).starts_with("sub-") && !eeg_folders(path).is_empty()
}

pub(super) fn subject_folders(root: &Path) -> Vec<PathBuf> {
    entries(root).unwrap_or_default().into_iter().filter(|path| is_subject_folder(path)).collect()
}

fn is_recording(path: &Path) -> bool {
    stem(path).starts_with("sub-") && stem(path).ends_with("_eeg")
}

/// The value of `key-value` in a recording's name.
pub(super) fn entity(path: &Path, key: &str) -> Option<String> {
    let value = stem(path)
        .split('_')
        .find_map(|part| Some(part.strip_prefix(key)?.strip_prefix('-')?.to_owned()));
    value.filter(|_| is_recording(path))
}

/// The subjects in `folders` that have recordings of the task, which is written to `settings`.
pub(super) fn subjects(folders: &[PathBuf], settings: &mut DataSettings) -> Result<Vec<Subject>> {
    let mut subjects = Vec::new();
    for folder in folders {
        let mut files = Vec::new();
        for (eeg, session) in eeg_folders(folder) {
            let recordings = entries(&eeg).map_err(Error::reading(&eeg))?.into_iter();
            let recordings = recordings.filter(|path| is_recording(path) && is_data(path));
            files.extend(recordings.map(|path| DataFile::new(path, session.clone())));
        }
        subjects.push(Subject { name: file_name(folder), files });
    }
    let files = subjects.iter().flat_map(|subject| &subject.files);
    let tasks: BTreeSet<String> = files.filter_map(|file| entity(&file.path, "task")).collect();
    let root = folders[0].parent().unwrap_or(&folders[0]);
    settings.task = choose_task(root, &tasks, settings.task.as_deref())?;
    subjects.iter_mut().for_each(|subject| {
        subject.files.retain(|file| entity(&file.path, "task") == settings.task)
    });
    subjects.retain(|subject| !subject.files.is_empty());
    Ok(subjects)
}

fn choose_task(
    root: &Path,
    tasks: &BTreeSet<String>,
    wanted: Option<&str>,
) -> Result<Option<String>> {
    let is_idle = |task: &str| {
        ["rest", "baseline", "eyes"].iter().any(|word| task.to_lowercase().starts_with(word))
    };
    let candidates: Vec<&String> = match wanted {
        Some(wanted) => tasks
            .iter()
            .filter(|task| task.eq_ignore_ascii_case(wanted.trim_start_matches("task-")))
            .collect(),
        None if tasks.len() <= 1 => return Ok(tasks.first().cloned()),
        None => tasks.iter().filter(|task| !is_idle(task)).collect(),
    };
    if let [task] = candidates[..] {
        return Ok(Some(task.clone()));
    }
    let problem = wanted.map_or("several tasks".into(), |wanted| format!("no task \"{wanted}\""));
    Err(Error::Usage(format!(
        "{} has {problem}\n  it has: {}\n  choose one with --task",
        root.display(),
        listing(tasks)
    )))
}

/// The files that describe a recording. One that is not named as in BIDS has none.
#[derive(Default)]
pub(super) struct Sidecars {
    pub events: Option<PathBuf>,
    pub channels: Option<PathBuf>,
    pub json: Option<PathBuf>,
}

impl Sidecars {
    pub fn of(recording: &Path) -> Self {
        if !is_recording(recording) {
            return Self::default();
        }
        let find = |suffix| nearest(recording, suffix);
        Self { events: find("events.tsv"), channels: find("channels.tsv"), json: find("eeg.json") }
    }

    /// The rows of `_channels.tsv`.
    fn rows(&self) -> Result<Vec<Row>> {
        let Some(path) = &self.channels else { return Ok(Vec::new()) };
        let table = Table::read(path)?;
        if table.column("name").is_none() {
            return Err(Error::Data(format!(
                "{} has no column \"name\"\n  head its columns name, type, units",
                path.display()
            )));
        }
        let row = |row: usize| {
            let cell = |heading| table.text(row, table.column(heading)?);
            Some(Row {
                name: cell("name")?.to_owned(),
                key: channel_key(cell("name")?),
                kind: cell("type").map(|word| match ChannelKind::from_label(word) {
                    ChannelKind::Eeg if !word.eq_ignore_ascii_case("eeg") => ChannelKind::Other,
                    kind => kind,
                }),
                unit: cell("units").and_then(|unit| unit.parse().ok()),
                bad: cell("status").is_some_and(|status| status.eq_ignore_ascii_case("bad")),
            })
        };
        Ok((0..table.len()).filter_map(row).collect())
    }

    pub fn bad_channels(&self) -> Result<Vec<String>> {
        Ok(self.rows()?.into_iter().filter(|row| row.bad).map(|row| row.name).collect())
    }

    /// Reads the recording at `path` as the sidecars describe it.
    pub fn read(&self, path: &Path, mut options: ReadOptions) -> Result<Loaded> {
        let rows = self.rows()?;
        options.events_table = options.events_table.or_else(|| self.events.clone());
        let eeg = rows.iter().filter(|row| row.kind == Some(ChannelKind::Eeg));
        options.eeg_channels.extend(eeg.map(|row| row.name.clone()));
        let mut loaded = fcnet_formats::read(path, &options)?;
        let Contents::Recording(recording) = &mut loaded.contents else { return Ok(loaded) };
        // EEGLAB is in µV by convention, whereas converters fill this column with their own unit.
        let is_eeglab = path.extension().is_some_and(|extension| extension == "set");
        let (samples, mut unused) = (recording.samples(), Vec::from_iter(&rows));
        for index in 0..recording.channels().len() {
            let channel = &mut recording.channels_mut()[index];
            let key = channel_key(&channel.name);
            let Some(row) = rows.iter().find(|row| row.key == key) else { continue };
            unused.retain(|row| row.key != key);
            if let Some(kind) = row.kind.filter(|&kind| kind != ChannelKind::Eeg) {
                (channel.kind, channel.eeg_if_named) = (kind, false);
            }
            if let Some(unit) = row.unit.filter(|_| !channel.unit_known && !is_eeglab) {
                if channel.kind == ChannelKind::Eeg {
                    loaded.unit = Some(unit);
                }
                let row = &mut recording.data_mut()[index * samples..][..samples];
                row.iter_mut().for_each(|sample| *sample *= unit.microvolts() as f32);
            }
        }
        if let Some(table) = self.channels.as_ref().filter(|_| !unused.is_empty()) {
            loaded.warnings.push(format!(
                "{} describes channels that the recording lacks, so those rows do nothing: {}",
                file_name(table),
                listing(unused.iter().map(|row| &row.name))
            ));
        }
        loaded.warnings.extend(self.other_rate(recording));
        Ok(loaded)
    }

    /// A warning, if `_eeg.json` contradicts the recording's rate.
    fn other_rate(&self, recording: &Recording) -> Option<String> {
        let text = self
            .json
            .as_ref()
            .and_then(|json| std::fs::read_to_string(json).ok())
            .unwrap_or_default();
        let json: serde_json::Value =
            serde_json::from_str(text.trim_start_matches('\u{feff}')).unwrap_or_default();
        let (stated, rate) = (json["SamplingFrequency"].as_f64(), recording.rate());
        let stated = stated.filter(|stated| (stated / rate - 1.0).abs() > 1e-3);
        stated.map(|stated| {
            format!("its _eeg.json says {stated} Hz, but the file's own {rate} Hz is used")
        })
    }
}

/// The channels in `bad` cease to count as EEG.
pub(super) fn leave_out(recording: &mut Recording, bad: &BTreeSet<String>) {
    let keys: BTreeSet<String> = bad.iter().map(|name| channel_key(name)).collect();
    for channel in recording.channels_mut() {
        if keys.contains(&channel_key(&channel.name)) {
            (channel.kind, channel.eeg_if_named) = (ChannelKind::Other, false);
        }
    }
}

struct Row {
    name: String,
    key: String,
    kind: Option<ChannelKind>,
    unit: Option<Unit>,
    bad: bool,
}

/// The nearest file that ends in `suffix` and has no name part that `recording` lacks.
fn nearest(recording: &Path, suffix: &str) -> Option<PathBuf> {
    let name = stem(recording);
    let parts: Vec<&str> = name.split('_').collect();
    let specificity = |path: &PathBuf| {
        let name = file_name(path);
        let front =
            name.strip_suffix(suffix).filter(|front| front.is_empty() || front.ends_with('_'))?;
        let mut theirs = front.split_terminator('_');
        theirs.clone().all(|part| parts.contains(&part)).then(|| theirs.by_ref().count())
    };
    for folder in recording.ancestors().skip(1).take(1 + LEVELS) {
        let fitting = entries(folder)
            .unwrap_or_default()
            .into_iter()
            .filter_map(|path| Some((specificity(&path)?, path)));
        if let Some((_, path)) = fitting.max() {
            return Some(path);
        }
        let name = file_name(folder);
        if !(name == "eeg" || name.starts_with("ses-") || name.starts_with("sub-")) {
            break;
        }
    }
    None
}
