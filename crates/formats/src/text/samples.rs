//! CSV and TSV with a column for each channel and a row for each sample.

use std::path::{Path, PathBuf};

use fcnet_signal::{Recording, Segment};

use super::body::Body;
use super::columns::Columns;
use super::dialect::Rows;
use super::headings::is_mostly_samples;
use super::timing::{self, Stamps};
use super::{epochs, is_sidecar, key, marks};
use crate::error::listed;
use crate::reading::Reading;
use crate::support::companion;
use crate::support::layout::demultiplex;
use crate::support::timeline::Timeline;
use crate::{Loaded, Result, events_table};

pub(crate) fn recognise(head: &[u8]) -> bool {
    let start = super::decode(&head[..head.len().min(4096) & !1]);
    let is_text = start.matches(|c: char| c.is_control() && !c.is_whitespace()).count()
        <= 1 + start.len() / 100;
    is_text
        && !start.trim_start().starts_with(['{', '<'])
        && Rows::open(head).is_ok_and(|(_, sample)| is_mostly_samples(&sample))
}

/// The tables of events beside the samples at `path`, the likeliest first: `s1_events.tsv` for
/// `s1.csv` or `s1_eeg.csv`, or `events.csv` where the folder has no other table.
pub(super) fn events_beside(path: &Path) -> Vec<PathBuf> {
    let stem = |name: &str| key(&companion::stem(name.trim_end_matches(".gz").as_ref()));
    let own = stem(&path.file_name().unwrap_or_default().to_string_lossy());
    let is_table = |name: &String| {
        ["csv", "tsv", "txt"].contains(&crate::registry::extension(name.as_ref()).as_str())
    };
    let others = companion::neighbours(path)
        .into_iter()
        .filter(is_table)
        .filter(|name| !name.starts_with('.') && stem(name) != own);
    let (tables, recordings): (Vec<String>, Vec<String>) =
        others.partition(|name| is_sidecar(&path.with_file_name(name)));
    let alone = recordings.iter().all(|name| name.to_lowercase().ends_with(".txt"));
    let owners = [
        Some(own.as_str()),
        own.strip_suffix("eeg").or(own.strip_suffix("data")),
        alone.then_some(""),
    ];
    let wanted = owners
        .into_iter()
        .flatten()
        .flat_map(|owner| ["events", "markers"].map(|word| format!("{owner}{word}")));
    let named = |wanted: String| tables.iter().filter(move |name| stem(name) == wanted);
    let mut found: Vec<PathBuf> =
        wanted.flat_map(named).map(|name| path.with_file_name(name)).collect();
    found.dedup();
    found
}

/// The table that gives the events in place of the marker column, if any does.
fn table_of_events(has_marks: bool, reading: &mut Reading) -> Option<PathBuf> {
    if reading.options.events_table.is_some() || reading.options.marker.is_some() {
        return reading.options.events_table.clone();
    }
    let found = events_beside(&reading.path);
    let (table, others) = found.split_first()?;
    if has_marks {
        let table = table.display();
        reading.warn(format!("events come from {table}; --marker takes them from a column"));
    }
    if !others.is_empty() {
        reading.warn(format!(
            "events come from {}, and not from {}; --events-table chooses another",
            table.display(),
            listed(
                others.iter().map(|other| other.file_name().unwrap_or_default().to_string_lossy())
            )
        ));
    }
    Some(table.clone())
}

pub(crate) fn read(reading: &mut Reading) -> Result<Loaded> {
    let (mut rows, sample) = Rows::open(reading.open()?.0)?;
    let columns = Columns::of(&sample, reading)?;
    let mut body = Body::read(&mut rows, &columns, sample.decimal)?;
    body.data.shrink_to_fit();
    let known_rate = reading.given_rate().or(columns.rate);
    if let Some(trials) = epochs::trials_in(&body) {
        return epochs::assemble(body, &trials, columns, known_rate, reading);
    }

    demultiplex(&mut body.data, &columns.factors);
    let counter = columns.counter.and_then(|at| columns.channel_of(at));
    let counter = counter.map(|row| &body.data[row * body.samples..][..body.samples]);
    let stamps = Stamps::new(std::mem::take(&mut body.stamps), &columns);
    let (rate, timeline) = timing::settle(stamps, counter, known_rate, reading)?;
    let segments = timeline.as_ref().map_or_else(|| vec![Segment::new(0, 0.0)], Timeline::segments);
    if segments.len() > 1 {
        let gaps = segments.len() - 1;
        reading.warn(format!("its time column jumps {gaps} times, and no trial will span a jump"));
    }
    let recording = Recording::new(columns.channels, rate, body.data)?.with_segments(segments)?;

    let has_marks = body.marks.iter().any(|mark| !mark.is_zero());
    let list = match (table_of_events(has_marks, reading), columns.marker) {
        (Some(table), _) => {
            reading.mark_used("--events-table");
            events_table::read(&table, &recording, timeline.as_ref(), reading)?
        }
        (None, Some(at)) => marks::events(
            body.marks,
            &body.trial_starts,
            &columns.headings[at],
            &recording,
            reading,
        )?,
        (None, None) => Vec::new(),
    };
    Ok(Loaded::recording("text table", recording.with_events(list)))
}
