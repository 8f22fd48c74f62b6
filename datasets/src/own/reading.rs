//! Reading one of a researcher's files under the data flags, and the cues in it.

use std::path::Path;

use fcnet_formats::{Contents, Loaded, NEW_RUN, ReadOptions};
use fcnet_signal::Recording;

use super::bids::Sidecars;
use super::paths;
use crate::classes::names_zero;
use crate::part::Cue;
use crate::{DataSettings, Error, Result, graz};

/// What `settings` say about the reading of each of so many `files`.
pub(super) fn options(settings: &mut DataSettings, files: usize) -> Result<ReadOptions> {
    if let Some(table) = &mut settings.events_table {
        if files > 1 {
            return Err(Error::Usage(format!(
                "--events-table describes one recording, and --data has {files}\n  put a table beside each, named as in run1_events.tsv"
            )));
        }
        *table = std::path::absolute(&table).map_err(Error::reading(table))?;
    }
    if let Some(rate) = settings.file_rate.filter(|rate| !(rate.is_finite() && *rate > 0.0)) {
        return Err(Error::Usage(format!("--file-rate is {rate}; it must be a positive number")));
    }
    let mut options = ReadOptions::default();
    options.unit = settings.unit;
    options.file_rate = settings.file_rate;
    options.marker = settings.marker.clone();
    options.stream = settings.stream.clone();
    options.events_table = settings.events_table.clone();
    options.onsets = settings.onsets;
    options.variables = settings.variables.clone();
    options.axes = settings.axes.clone();
    let labels = settings.events.as_ref().or(settings.classes.as_ref());
    options.zero_is_event = labels.is_some_and(|labels| names_zero(labels.0.iter()));
    Ok(options)
}

/// Reads a file with its sidecars. The warnings include any doubt about its unit or its labels.
pub(super) fn read(path: &Path, options: &ReadOptions) -> Result<Loaded> {
    let mut loaded = Sidecars::of(path).read(path, options.clone())?;
    loaded.warnings.extend(loaded.doubt_of_scale());
    if matches!(&loaded.contents, Contents::Recording(recording) if graz::hides_classes(recording))
    {
        loaded.warnings.extend(paths::choice_of_labels(path));
    }
    Ok(loaded)
}

/// The labels in a file, with repeats.
pub(super) fn labels(contents: &Contents) -> Vec<&str> {
    match contents {
        Contents::Recording(recording) => recording.events().iter().map(|it| &*it.label).collect(),
        Contents::Epochs(epochs) => epochs.trials.classes().iter().map(String::as_str).collect(),
    }
}

/// A cue for each event, with its run where the file marks several.
pub(super) fn events(path: &Path, recording: &Recording) -> Result<Vec<Cue>> {
    if graz::is_spoken(recording) {
        return graz::cues(path, recording, paths::label_file(path).as_deref());
    }
    let (mut cues, mut run, mut is_new) = (Cue::of_events(recording), None, false);
    for cue in &mut cues {
        // A run without events, such as a calibration, is not counted.
        if cue.label == NEW_RUN {
            is_new = true;
        } else if std::mem::take(&mut is_new) {
            run = Some(run.unwrap_or(0) + 1);
        }
        cue.run = run;
    }
    Ok(cues)
}
