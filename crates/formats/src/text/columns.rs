//! What each column of a table of samples is for.

use fcnet_signal::{Channel, ChannelKind};

use super::dialect::{Sample, filled, is_comment};
use super::{is_missing, key, seconds_in, split_heading, time_heading};
use crate::error::listed;
use crate::reading::Reading;
use crate::support::timeline::median;
use crate::unit::Stated;
use crate::{Error, Result, limits};

const TIMES: &[&str] =
    &["time", "timestamp", "timestamps", "times", "t", "elapsed", "elapsedtime", "lsltimestamp"];
/// In order of preference.
const MARKERS: &[&str] = &[
    "marker",
    "markers",
    "markervalueint",
    "markerchannel",
    "marker0",
    "event",
    "events",
    "eventid",
    "eventcode",
    "eventtype",
    "trigger",
    "triggers",
    "trig",
    "trg",
    "stim",
    "stimulus",
    "sti014",
    "label",
    "labels",
    "class",
    "cue",
    "annotation",
    "annotations",
    "trialtype",
    "condition",
    "target",
    "status",
];
/// First words of columns that hold numbers but no EEG, beyond those that any format may have.
const BOOKKEEPING: &[&str] = &[
    "epoch", "trial", "run", "session", "subject", "block", "id", "row", "unnamed", "other",
    "analog", "digital", "not", "duration", "date", "frame", "samples",
];

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Use {
    Signal,
    Time,
    Marker,
    Ignored,
}

pub(super) struct Columns {
    /// Rows above the first sample.
    pub rows_above: usize,
    pub headings: Vec<String>,
    pub uses: Vec<Use>,
    /// Seconds in the time column's unit, if it is stated.
    pub time_unit: Option<f64>,
    pub channels: Vec<Channel>,
    pub factors: Vec<f64>,
}

/// OpenViBE heads its time column `Time:512Hz`.
fn as_time(heading: &str) -> Option<Option<f64>> {
    time_heading(heading.split(':').next().unwrap_or_default(), TIMES)
}

/// The position of the first row of samples, if the table has any.
pub(super) fn first_samples(sample: &Sample) -> Option<usize> {
    let rows = &sample.rows;
    let numbers: Vec<usize> = rows
        .iter()
        .map(|row| row.iter().filter(|cell| sample.decimal.time(cell).is_some()).count())
        .collect();
    let usual = Some(median(numbers.iter().map(|&count| count as f64)).ceil() as usize)
        .filter(|&usual| usual > 0)?;
    // Titles hold numbers and dates too, and channels may go by number.
    let may_be_samples = |at: usize| {
        let names_a_column =
            |cell: &String| as_time(cell).is_some() || MARKERS[..2].contains(&key(cell).as_str());
        numbers[at] > 0 && !is_comment(&rows[at]) && !rows[at].iter().any(names_a_column)
    };
    // pandas heads its columns 0, 1, 2.
    let is_numbering = |at: usize| {
        let counts_up = |from: usize| {
            rows[at]
                .iter()
                .filter(|cell| !cell.is_empty())
                .zip(from..)
                .all(|(cell, n)| *cell == n.to_string())
        };
        numbers[at] > 2 && (counts_up(0) || counts_up(1))
    };
    let is_full =
        |at: usize| numbers[at] * 4 >= usual * 3 && may_be_samples(at) && !is_numbering(at);
    let mut first = (1..rows.len()).find(|&at| is_full(at - 1) && is_full(at))? - 1;
    // Below a row of words, a row with holes or a slip in it is still one of samples.
    let words = (0..first).rfind(|&at| {
        filled(&rows[at]) >= usual
            && numbers[at] * 2 < filled(&rows[at])
            && !rows[at].iter().any(|cell| !cell.is_empty() && is_missing(cell))
    });
    while words.is_some_and(|words| first > words + 1)
        && rows[first - 1].len() >= usual
        && may_be_samples(first - 1)
    {
        first -= 1;
    }
    Some(first)
}

/// Whether samples begin and go on, as they do not in other text that has some numbers in it.
pub(super) fn is_mostly_samples(sample: &Sample) -> bool {
    let numbers =
        |row: &[String]| row.iter().filter(|cell| sample.decimal.time(cell).is_some()).count();
    first_samples(sample).is_some_and(|first| {
        let rows = &sample.rows[first..];
        let numeric = rows.iter().filter(|row| numbers(row) > 0 && numbers(row) * 3 >= filled(row));
        numeric.count() * 5 >= rows.len() * 4
    })
}

/// Whether the row above the samples names several electrodes.
pub(super) fn names_electrodes(sample: &Sample) -> bool {
    let above = &sample.rows[..first_samples(sample).unwrap_or(0)];
    above.iter().rev().take(2).any(|row| row.iter().filter(|cell| is_site(cell)).count() > 1)
}

fn is_units(row: &[String]) -> bool {
    let is_unit = |cell: &&String| {
        let cell = cell.trim_matches(['(', ')', '[', ']']);
        matches!(Stated::parse(cell), Stated::Voltage(_)) || seconds_in(cell).is_some()
    };
    row.iter().filter(is_unit).count() * 2 > filled(row)
}

/// The headings and units above the samples. Either is empty where the table has no such row.
fn headings(above: &[Vec<String>], width: usize) -> (Vec<String>, Vec<String>) {
    let (mut headings, mut units) = (Vec::new(), Vec::new());
    for row in above
        .iter()
        .rev()
        .filter(|row| filled(row) * 2 > width || filled(row) + 1 == width && row[0].is_empty())
    {
        if is_units(row) && units.is_empty() {
            units =
                row.iter().map(|cell| cell.trim_matches(['(', ')', '[', ']']).to_owned()).collect();
        } else if row.iter().any(|cell| cell.contains(char::is_alphanumeric)) {
            headings.clone_from(row);
            break;
        }
    }
    if let Some(first) = headings.first_mut() {
        // NumPy writes its headings as a comment.
        *first = first.trim_start_matches(['#', '%', ' ']).to_owned();
    }
    (headings, units)
}

/// A column's kind where its name alone would mislead, and whether it is an electrode after all.
fn kind_of(name: &str, has_named_eeg: bool) -> (Option<ChannelKind>, bool) {
    let lower = name.to_lowercase();
    let word = lower.split(|c: char| !c.is_alphabetic()).next().unwrap_or_default();
    // OpenBCI calls its electrodes "EXG Channel 0" and so on.
    let is_electrode = word == "exg" && !has_named_eeg;
    let is_bookkeeping =
        BOOKKEEPING.contains(&word) || ChannelKind::from_label(name) == ChannelKind::Trigger;
    (is_bookkeeping.then_some(ChannelKind::Other), is_electrode)
}

/// The marker column: the user's, or one with a usual name, or the only one that holds text.
fn marker_column(
    headings: &[String],
    texts: &[usize],
    reading: &mut Reading,
) -> Result<Option<usize>> {
    if let Some(name) = &reading.options.marker {
        reading.mark_used("--marker");
        let column = headings.iter().position(|heading| key(heading) == key(name));
        let missing = || {
            Error::content(
                format!("it has no column \"{name}\""),
                format!("give --marker one of: {}", listed(headings)),
            )
        };
        return column.map(Some).ok_or_else(missing);
    }
    let named: Vec<usize> = MARKERS
        .iter()
        .filter_map(|name| headings.iter().position(|heading| key(heading) == *name))
        .collect();
    let chosen = named.first().or(texts.first().filter(|_| texts.len() == 1)).copied();
    if let Some(column) = chosen.filter(|_| named.len() != 1) {
        reading.warn(format!(
            "events come from the column \"{}\"; --marker chooses another",
            headings[column]
        ));
    }
    Ok(chosen)
}

impl Columns {
    pub fn of(sample: &Sample, reading: &mut Reading) -> Result<Self> {
        let no_samples = || {
            Error::content(
                "it has no rows of numbers",
                "give a column for each channel and a row for each sample",
            )
        };
        let (above, rows) = sample.rows.split_at(first_samples(sample).ok_or_else(no_samples)?);
        let (mut headings, units) = headings(above, filled(&rows[0]));
        if headings.is_empty() {
            reading.warn("it has no headings, so its columns go by number");
            headings = (1..=rows[0].len()).map(|column| format!("ch{column}")).collect();
        } else if headings.len() + 1 == rows[0].len()
            && rows.iter().zip(1..).all(|(row, at)| row[0] == at.to_string())
        {
            // R writes no heading over its row names.
            headings.insert(0, String::new());
        }
        limits::channels(headings.len() as u64)?;

        let cells = |column: usize| {
            rows.iter().filter_map(move |row| row.get(column)).filter(|cell| !is_missing(cell))
        };
        let numbers =
            |column| cells(column).filter(|cell| sample.decimal.parse(cell).is_some()).count();
        let is_clock = |column| {
            cells(column).filter(|cell| sample.decimal.time(cell).is_some()).count() * 2
                > cells(column).count()
        };
        let time = (0..headings.len())
            .find(|&column| as_time(&headings[column]).is_some() && is_clock(column));
        let texts: Vec<usize> = (0..headings.len())
            .filter(|&column| numbers(column) * 2 < cells(column).count() && !is_clock(column))
            .collect();
        let marker = marker_column(&headings, &texts, reading)?;
        let use_of = |column: usize| match column {
            _ if Some(column) == marker => Use::Marker,
            _ if Some(column) == time => Use::Time,
            _ if headings[column].is_empty() || numbers(column) * 2 < cells(column).count() => {
                Use::Ignored
            }
            // A column that starts empty is an electrode with a hole only if it is named as one.
            _ if numbers(column) == 0 && !is_site(&headings[column]) => Use::Ignored,
            _ => Use::Signal,
        };
        let uses: Vec<Use> = (0..headings.len()).map(use_of).collect();
        let ignored = headings
            .iter()
            .zip(&uses)
            .filter(|(heading, used)| **used == Use::Ignored && !heading.is_empty());
        if ignored.clone().next().is_some() {
            reading.warn(format!(
                "columns without numbers are left out: {}",
                listed(ignored.map(|(heading, _)| heading))
            ));
        }

        let has_named_eeg = headings.iter().any(|heading| is_site(heading));
        let (mut channels, mut factors) = (Vec::new(), Vec::new());
        for column in (0..headings.len()).filter(|&column| uses[column] == Use::Signal) {
            let (name, unit) = split_heading(&headings[column]);
            let unit = unit
                .or(units.get(column).map(String::as_str))
                .map_or(Stated::Nothing, Stated::parse);
            // Brackets that hold no voltage are part of the name, as in "C3 (left)".
            let (name, unit) = if matches!(unit, Stated::Voltage(_)) {
                (name, unit)
            } else {
                (headings[column].as_str(), Stated::Nothing)
            };
            let (kind, is_electrode) = kind_of(name, has_named_eeg);
            let (mut channel, factor) = reading.channel(
                channels.len(),
                if is_electrode { "EEG" } else { name },
                kind,
                unit,
            );
            channel.name = name.to_owned();
            channels.push(channel);
            factors.push(factor);
        }
        if channels.is_empty() {
            return Err(Error::content(
                format!("none of its columns is a channel: {}", listed(&headings)),
                "name the table that holds the samples",
            ));
        }
        let time_unit = time.and_then(|column| {
            as_time(&headings[column]).flatten().or_else(|| seconds_in(units.get(column)?))
        });
        Ok(Self { rows_above: above.len(), headings, uses, time_unit, channels, factors })
    }
}

/// Whether a heading has the form of an electrode's site, such as `C3` or `FCz`.
fn is_site(heading: &str) -> bool {
    let name = fcnet_signal::tidy_channel_name(split_heading(heading).0);
    name.len() <= 6
        && name.ends_with(|c: char| c == 'z' || c.is_ascii_digit())
        && ChannelKind::from_label(&name) == ChannelKind::Eeg
}
