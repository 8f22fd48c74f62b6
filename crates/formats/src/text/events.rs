//! Tables of events: BIDS `_events.tsv`, and what people write in its spirit.

use std::path::Path;

use fcnet_signal::{Event, Recording};

use super::{Table, key, time_heading};
use crate::error::listed;
use crate::reading::Reading;
use crate::support::timeline::Timeline;
use crate::{Error, Result};

const ONSETS: &[&str] = &["onset", "time", "timestamp", "start", "starttime", "onsettime"];
const SAMPLES: &[&str] = &["sample", "samples", "sampleindex", "onsetsample"];
/// In order of preference.
const LABELS: &[&str] = &[
    "trialtype",
    "label",
    "class",
    "event",
    "marker",
    "description",
    "condition",
    "type",
    "eventtype",
    "name",
    "value",
    "code",
    "eventid",
    "trigger",
];

fn is_headings(row: &[String]) -> bool {
    let has = |names: &[&str]| row.iter().any(|heading| time_heading(heading, names).is_some());
    (has(ONSETS) || has(SAMPLES))
        && row.iter().any(|heading| LABELS.contains(&key(heading).as_str()))
}

/// Reads the events of `recording`. Where its file has a time column, onsets may be on that clock.
pub(crate) fn read(
    path: &Path,
    recording: &Recording,
    timeline: Option<&Timeline>,
    reading: &mut Reading,
) -> Result<Vec<Event>> {
    let table = Table::read_from(path, is_headings)?;
    let events = parse(&table, recording, timeline).map_err(|error| error.in_file(path))?;
    if events.len() < table.len() {
        reading.warn(format!(
            "{} rows of {} lack an onset or a label, and are left out",
            table.len() - events.len(),
            path.display()
        ));
    }
    Ok(events)
}

fn parse(table: &Table, recording: &Recording, timeline: Option<&Timeline>) -> Result<Vec<Event>> {
    let timed = |names: &[&str]| {
        let column_of = |name| {
            table
                .headings()
                .iter()
                .enumerate()
                .find_map(|(at, heading)| Some((at, time_heading(heading, &[name])?)))
        };
        names
            .iter()
            .copied()
            .find_map(column_of)
            .map(|(column, unit)| (column, unit.unwrap_or(1.0)))
    };
    let missing = |what: &str| {
        let cause = format!("it has no column of {what}, only {}", listed(table.headings()));
        Error::content(cause, "head its columns onset (seconds) or sample (from 0), and label")
    };
    let (in_seconds, duration) = (timed(ONSETS), timed(&["duration"]));
    let (column, unit) = in_seconds.or(timed(SAMPLES)).ok_or_else(|| missing("onsets"))?;
    let labels: Vec<usize> = LABELS.iter().filter_map(|name| table.column(name)).collect();
    if labels.is_empty() {
        return Err(missing("labels"));
    }

    let mut events = Vec::new();
    for row in 0..table.len() {
        let label = labels.iter().find_map(|&column| table.text(row, column));
        let (Some(cell), Some(label)) = (table.text(row, column), label) else { continue };
        let time = table
            .decimal
            .time(cell)
            .filter(|time| in_seconds.is_some() || (0.0..1e15).contains(time))
            .ok_or_else(|| {
                Error::content(
                    format!("line {} gives \"{cell}\" as an onset", table.line(row).unwrap_or(0)),
                    "correct or remove that line",
                )
            })?;
        let onset = if in_seconds.is_some() {
            time * unit
        } else {
            recording.time_of(time.round() as usize)
        };
        let duration = duration.and_then(|(column, unit)| Some(table.number(row, column)? * unit));
        events.push(Event::new(onset, duration.unwrap_or(0.0), table.decimal.label(label)));
    }
    let end = recording.time_of(recording.samples());
    let inside = |shift: f64| {
        events.iter().filter(|event| (0.0..=end).contains(&(event.onset - shift))).count()
    };
    if let Some(timeline) = timeline.filter(|timeline| {
        in_seconds.is_some() && inside(timeline.start() - 0.5 / recording.rate()) >= inside(0.0)
    }) {
        events.iter_mut().for_each(|event| event.onset = timeline.onset(event.onset));
    }
    Ok(events)
}
