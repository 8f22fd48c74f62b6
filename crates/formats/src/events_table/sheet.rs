//! The rows of a table of events as they are written, and what its form says of their numbers.

use std::path::Path;

use fcnet_signal::Event;

use crate::error::listed;
use crate::fif::{self, SavedEvents};
use crate::text::{Table, key, time_heading};
use crate::{Error, Result, registry};

const ONSETS: &[&str] =
    &["onset", "time", "timestamp", "start", "starttime", "onsettime", "eventdate"];
const SAMPLES: &[&str] = &["sample", "samples", "sampleindex", "onsetsample"];
/// In order of preference.
#[rustfmt::skip]
const LABELS: &[&str] = &[
    "trialtype", "label", "class", "event", "marker", "description", "condition", "type",
    "eventtype", "name", "value", "code", "eventid", "trigger", "identifier", "markervalue",
];

/// What the form of a table says that its onsets are.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Form {
    /// From the first sample, as BIDS defines `onset`.
    Onsets,
    /// More likely on the clock of the recording's time column.
    Times,
    /// Times of day, perhaps after a date.
    TimesOfDay,
    /// Samples from 0.
    Samples,
    /// EEGLAB's latencies, which are samples from 1.
    Latencies,
    /// MNE's events, which are samples from the start of the acquisition.
    Acquired,
    /// MNE's annotations, which are seconds from this time of day or the start of the acquisition.
    Annotations(Option<f64>),
}

pub(super) struct Sheet {
    /// Onsets and durations are the table's own numbers.
    pub rows: Vec<Event>,
    pub form: Form,
    /// Seconds in the units that the headings state.
    pub onset_unit: Option<f64>,
    pub duration_unit: Option<f64>,
    /// How many rows lack an onset or a label.
    pub incomplete: usize,
}

fn is_headings(row: &[String]) -> bool {
    let has = |names: &[&str]| row.iter().any(|heading| time_heading(heading, names).is_some());
    (has(ONSETS) || has(SAMPLES) || has(&["latency"]))
        && row.iter().any(|heading| LABELS.contains(&key(heading).as_str()))
}

/// The column whose heading is the earliest of `names`, and the seconds in a unit that it states.
fn timed(table: &Table, names: &[&str]) -> Option<(usize, Option<f64>)> {
    let column_of = |&name: &&str| {
        let mut headings = table.headings().iter().enumerate();
        headings.find_map(|(at, heading)| Some((at, time_heading(heading, &[name])?)))
    };
    names.iter().find_map(column_of)
}

/// Gives headings to MNE's list of events, which has a sample, perhaps a time, and two codes.
fn head_as_mne(table: &mut Table) -> bool {
    let is_whole = |cell: &String| cell.parse::<i64>().is_ok();
    match table.headings() {
        [sample, before, code] if [sample, before, code].into_iter().all(is_whole) => {
            table.head_with(&["sample", "before", "code"])
        }
        [sample, _, before, code] if [sample, before, code].into_iter().all(is_whole) => {
            table.head_with(&["sample", "seconds", "before", "code"])
        }
        _ => return false,
    }
    true
}

impl Sheet {
    /// `has_unix_time` says that the recording's time column has.
    pub fn read(path: &Path, has_unix_time: bool) -> Result<Self> {
        let of =
            |rows, form| Self { rows, form, onset_unit: None, duration_unit: None, incomplete: 0 };
        if fif::recognise(&registry::head(path)?) {
            return Ok(match fif::saved_events(path)? {
                SavedEvents::Codes(rows) => of(rows, Form::Acquired),
                SavedEvents::Annotations(rows, origin) => of(rows, Form::Annotations(origin)),
            });
        }
        let mut table = Table::read_from(path, is_headings)?;
        let is_mne_list = head_as_mne(&mut table);
        let missing = |what: &str| {
            let cause = format!("it has no column of {what}, only {}", listed(table.headings()));
            Error::content(cause, "head its columns onset (seconds) or sample (from 0), and label")
        };
        // Emotiv's latency is in seconds, and its time stamp helps only beside the same clock.
        let is_emotiv = table.column("marker_value").is_some();
        let latency = timed(&table, &["latency"]);
        let ((column, onset_unit), mut form) = match (timed(&table, ONSETS), latency) {
            (time, Some(latency)) if is_emotiv && !(has_unix_time && time.is_some()) => {
                (latency, Form::Onsets)
            }
            (Some(time), _) if key(&table.headings()[time.0]).starts_with("onset") => {
                (time, Form::Onsets)
            }
            (Some(time), _) => (time, Form::Times),
            (None, _) if let Some(samples) = timed(&table, SAMPLES) => (samples, Form::Samples),
            (None, Some(latency)) if latency.1.is_some() => (latency, Form::Onsets),
            (None, Some(latency)) => (latency, Form::Latencies),
            (None, None) => return Err(missing("onsets")),
        };
        let labels: Vec<usize> = LABELS.iter().filter_map(|name| table.column(name)).collect();
        if labels.is_empty() {
            return Err(missing("labels"));
        }

        let (duration, mut rows) = (timed(&table, &["duration"]), Vec::new());
        for row in 0..table.len() {
            let label = labels.iter().find_map(|&column| table.label(row, column));
            let (Some(cell), Some(label)) = (table.text(row, column), label) else { continue };
            let is_possible = |onset: &f64| form != Form::Samples || (0.0..1e15).contains(onset);
            let onset = table.time(row, column).filter(is_possible).ok_or_else(|| {
                let line = table.line(row).unwrap_or(0);
                let cause = format!("line {line} gives \"{cell}\" as an onset");
                Error::content(cause, "correct or remove that line")
            })?;
            // MNE dates the annotations of a recording without a date from 1970.
            if cell.starts_with("1970-01-01") {
                form = Form::Annotations(None);
            } else if cell.contains(':') {
                form = Form::TimesOfDay;
            }
            let duration = duration.and_then(|(column, _)| table.number(row, column));
            rows.push(Event::new(onset, duration.unwrap_or(0.0), label));
        }
        let incomplete = table.len() - rows.len();
        if is_mne_list {
            // Older lists begin with a row of code 0 that only gives the first sample.
            rows.retain(|row| row.label != "0");
            form = Form::Acquired;
        } else if form == Form::Onsets && table.column("description") == Some(2) {
            form = Form::Annotations(table.time_in_title("orig_time"));
        }
        let duration_unit = duration.and_then(|(_, unit)| unit);
        Ok(Self { rows, form, onset_unit, duration_unit, incomplete })
    }
}
