//! What each column of a table of samples is for.

use fcnet_signal::{Channel, ChannelKind};

use super::devices::{self, Layout};
use super::dialect::{Sample, filled};
use super::headings::{self, MARKERS, as_time, first_samples, is_site};
use super::{is_missing, key, seconds_in, split_heading};
use crate::error::listed;
use crate::kinds::content::counts;
use crate::reading::Reading;
use crate::unit::Stated;
use crate::{Column, Error, Result, limits};

/// First words of columns that hold numbers but no EEG, beyond those that any format may have.
const BOOKKEEPING: &[&str] = &[
    "epoch", "trial", "run", "session", "subject", "block", "id", "row", "unnamed", "other",
    "analog", "digital", "not", "duration", "date", "frame", "samples",
];
/// Columns that give the events where no other does.
#[rustfmt::skip]
const SPARE_MARKERS: &[&str] = &[
    "classid", "classlabel", "labelid", "markerid", "markervalue", "stimcode", "stimuluscode",
    "targetcode", "triggercode", "triggervalue", "eventmarker",
];
#[rustfmt::skip]
const TRIALS: &[&str] = &[
    "trial", "trialid", "trialno", "trialnr", "trialnum", "trialnumber", "trialindex", "trialidx",
    "epoch", "epochid", "epochnumber", "epochindex",
];
#[rustfmt::skip]
const COUNTERS: &[&str] = &[
    "counter", "eegcounter", "cnt", "sampleindex", "samplecounter", "samplenumber", "sampleid",
    "packagenum", "packetcounter",
];

/// Positions count all of the table's columns. One that serves a purpose is a channel as well,
/// unless its heading or `--marker` gives that purpose: a model may have been trained on it.
pub(super) struct Columns {
    /// Rows above the first sample.
    pub rows_above: usize,
    pub headings: Vec<String>,
    pub is_channel: Vec<bool>,
    pub time: Option<usize>,
    /// Seconds in the time column's unit, if it is stated.
    pub time_unit: Option<f64>,
    pub is_time_of_day: bool,
    pub marker: Option<usize>,
    /// OpenViBE's exact times of a row's events.
    pub marker_time: Option<usize>,
    /// Tells each trial from the last.
    pub trial: Option<usize>,
    /// Counts the samples that the device sent.
    pub counter: Option<usize>,
    /// A rate that the file states, or the only one of its device.
    pub rate: Option<f64>,
    pub channels: Vec<Channel>,
    pub factors: Vec<f64>,
}

/// The first rows of samples, column by column.
pub(super) struct Cells<'a> {
    pub sample: &'a Sample,
    pub rows: &'a [Vec<String>],
}

impl Cells<'_> {
    fn of(&self, column: usize) -> impl Iterator<Item = &String> {
        self.rows.iter().filter_map(move |row| row.get(column)).filter(|cell| !is_missing(cell))
    }

    pub fn numbers(&self, column: usize) -> Vec<f64> {
        self.of(column).filter_map(|cell| self.sample.decimal.parse(cell)).collect()
    }

    fn is_text(&self, column: usize) -> bool {
        self.numbers(column).len() * 2 < self.of(column).count()
    }

    fn times(&self, column: usize) -> Vec<f64> {
        self.of(column).filter_map(|cell| self.sample.decimal.time(cell)).collect()
    }

    fn may_be_clock(&self, column: usize) -> bool {
        self.times(column).len() * 2 > self.of(column).count()
    }

    /// Whether it holds Unix time, in seconds or a smaller unit.
    pub fn is_unix_time(&self, column: usize) -> bool {
        let times = self.numbers(column);
        let is_this_era = |time: &f64| {
            [1.0, 1e3, 1e6, 1e9].iter().any(|unit| (1e9..4e9).contains(&(time / unit)))
        };
        let is_brief = |(first, last): (&f64, &f64)| (0.0..1e-5).contains(&(last / first - 1.0));
        times.len() * 2 > self.rows.len()
            && times.iter().all(is_this_era)
            && times.first().zip(times.last()).is_some_and(is_brief)
    }

    pub fn counts(&self, column: usize) -> bool {
        counts(&self.numbers(column).into_iter().map(|value| value as f32).collect::<Vec<_>>())
    }

    /// The column that holds the time, though no heading says so.
    fn find_clock(&self, width: usize) -> Option<usize> {
        let is_time_of_day = |&column: &usize| {
            let times = self.times(column);
            self.is_text(column)
                && times.len() * 2 > self.rows.len()
                && times.first() <= times.last()
        };
        let counts_seconds = || {
            let times = self.numbers(0);
            self.counts(0) && times.is_sorted() && times.iter().any(|time| time.fract() != 0.0)
        };
        let unix = (0..width).find(|&column| self.is_unix_time(column));
        unix.or_else(|| (0..width).find(is_time_of_day)).or_else(|| counts_seconds().then_some(0))
    }
}

/// The column whose heading is the earliest of `names`.
pub(super) fn headed(headings: &[String], names: &[&str]) -> Option<usize> {
    names.iter().find_map(|name| headings.iter().position(|heading| key(heading) == *name))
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
    cells: &Cells,
    reading: &mut Reading,
) -> Result<Option<usize>> {
    if let Some(name) = &reading.options.marker {
        reading.mark_used("--marker");
        let missing = || {
            Error::content(
                format!("it has no column \"{name}\""),
                format!("give --marker one of: {}", listed(headings)),
            )
        };
        return headed(headings, &[&key(name)]).map(Some).ok_or_else(missing);
    }
    let named: Vec<usize> = MARKERS.iter().filter_map(|name| headed(headings, &[name])).collect();
    let texts: Vec<usize> = (0..headings.len())
        .filter(|&column| cells.is_text(column) && !cells.may_be_clock(column))
        .collect();
    let chosen = named.first().or(texts.first().filter(|_| texts.len() == 1)).copied();
    if let Some(column) = chosen.filter(|_| named.len() != 1) {
        announce_marker(&headings[column], reading);
    }
    Ok(chosen)
}

fn announce_marker(heading: &str, reading: &mut Reading) {
    reading.warn(format!("events come from the column \"{heading}\"; --marker chooses another"));
}

/// A heading for each column, a unit for those that have one, and whether they are only numbers.
fn name_columns(above: &[Vec<String>], rows: &[Vec<String>]) -> (Vec<String>, Vec<String>, bool) {
    if let Some(labels) = devices::labels_in_title(above) {
        return (labels, Vec::new(), false);
    }
    let (mut names, units) = headings::headings(above, filled(&rows[0]));
    if names.is_empty() {
        // A separator at the end of every row begins no column.
        let is_used =
            |&at: &usize| rows.iter().any(|row| row.get(at).is_some_and(|it| !it.is_empty()));
        let width = (0..rows[0].len()).rfind(is_used).map_or(1, |last| last + 1);
        let is_trailing =
            width + 1 == rows[0].len() && rows.iter().all(|row| row.len() == width + 1);
        let width = if is_trailing { width } else { rows[0].len() };
        return ((1..=width).map(|column| format!("ch{column}")).collect(), units, true);
    }
    if names.len() + 1 == rows[0].len()
        && rows.iter().zip(1..).all(|(row, at)| row[0] == at.to_string())
    {
        // R writes no heading over its row names.
        names.insert(0, String::new());
    }
    let are_numbers = names.iter().all(|name| name.bytes().all(|byte| byte.is_ascii_digit()));
    (names, units, are_numbers)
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
        let (mut names, units, is_unnamed) = name_columns(above, rows);
        let width = limits::channels(names.len() as u64)?;
        if headed(&names, &["channel"]).and(headed(&names, &["value"])).is_some() {
            return Err(Error::unsupported(
                "it is a long table, with a row for each channel of each sample",
                "save it with a column for each channel",
            ));
        }
        let (cells, titles) = (Cells { sample, rows }, headings::titles(above, &names));
        let layout = match is_unnamed {
            true => devices::of_unnamed(&mut names, &titles, &cells, reading)?,
            false => devices::of_named(&names, &titles, &cells),
        };
        if is_unnamed && layout.device.is_none() {
            reading.warn("it has no headings, so its columns go by number");
        }

        let time = (0..width).find(|&at| as_time(&names[at]).is_some() && cells.may_be_clock(at));
        let marker = marker_column(&names, &cells, reading)?;
        let marker_time = headed(&names, &["eventdate"]).filter(|_| marker.is_some());
        let is_channel = |at: usize| {
            let is_taken = [time, marker, marker_time, layout.rate_column].contains(&Some(at));
            // A column that starts empty is an electrode with a hole only if it is named as one.
            let is_empty = cells.numbers(at).is_empty() && !is_site(&names[at]);
            let is_openvibes = marker_time.is_some() && key(&names[at]) == "eventduration";
            !(is_taken || is_empty || is_openvibes || names[at].is_empty() || cells.is_text(at))
        };
        let spare_marker = || {
            let column = headed(&names, SPARE_MARKERS)?;
            announce_marker(&names[column], reading);
            Some(column)
        };
        let marker = marker.or(layout.marker).or_else(spare_marker);
        let time = time.or_else(|| cells.find_clock(width));
        let time_unit =
            |at: usize| as_time(&names[at]).flatten().or_else(|| seconds_in(units.get(at)?));
        let mut columns = Self {
            rows_above: above.len(),
            is_channel: (0..width).map(is_channel).collect(),
            time,
            time_unit: time.and_then(time_unit),
            is_time_of_day: time.is_some_and(|at| cells.is_text(at)),
            marker,
            marker_time,
            // OpenViBE's epochs are its blocks of samples.
            trial: headed(&names, TRIALS).filter(|_| marker_time.is_none()),
            counter: layout.counter.or_else(|| headed(&names, COUNTERS)),
            rate: headings::stated_rate(&titles, &names, sample).or(layout.rate),
            headings: names,
            channels: Vec::new(),
            factors: Vec::new(),
        };
        columns.describe_channels(&units, &layout, reading)?;
        columns.describe_the_rest(&layout, reading);
        Ok(columns)
    }

    /// The position among the channels of the column `at`.
    pub fn channel_of(&self, at: usize) -> Option<usize> {
        self.is_channel[at].then(|| self.is_channel[..at].iter().filter(|&&is| is).count())
    }

    fn describe_channels(
        &mut self,
        units: &[String],
        layout: &Layout,
        reading: &mut Reading,
    ) -> Result<()> {
        let has_named_eeg = self.headings.iter().any(|heading| is_site(heading));
        for (at, heading) in self.headings.iter().enumerate().filter(|(at, _)| self.is_channel[*at])
        {
            let (name, unit) = split_heading(heading);
            let unit = unit.or(units.get(at).map(String::as_str)).map(Stated::parse);
            let device_unit = layout.unit.filter(|_| layout.electrodes.contains(&at));
            let (name, unit) = match unit {
                Some(unit @ Stated::Voltage(_)) => (name, unit),
                // Brackets that hold no voltage are part of the name, as in "C3 (left)".
                _ => (heading.as_str(), device_unit.map_or(Stated::Nothing, Stated::Voltage)),
            };
            let (kind, is_electrode) = kind_of(name, has_named_eeg);
            let label = if is_electrode { "EEG" } else { name };
            let (mut channel, factor) = reading.channel(self.channels.len(), label, kind, unit);
            channel.name = name.to_owned();
            let facts = &mut reading.facts[self.channels.len()];
            // The kind came from the heading: a table has no types.
            facts.kind = None;
            facts.place = match layout.device {
                _ if Some(at) == self.time => Some((false, "the time")),
                _ if Some(at) == self.marker => Some((false, "the events")),
                Some(device) => Some(device.place(layout.electrodes.contains(&at))),
                None => is_electrode.then_some((true, "a numbered electrode")),
            };
            self.channels.push(channel);
            self.factors.push(factor);
        }
        if self.channels.is_empty() {
            return Err(Error::content(
                format!("none of its columns is a channel: {}", listed(&self.headings)),
                "name the table that holds the samples",
            ));
        }
        Ok(())
    }

    fn describe_the_rest(&self, layout: &Layout, reading: &mut Reading) {
        const UNUSED: &str = "left out, as it begins without numbers";
        let reason = |at: usize| match Some(at) {
            at if at == self.time => "the time",
            at if at == self.marker => "the events",
            at if at == self.trial => "the trials",
            at if at == layout.rate_column => "the rate",
            _ if self.marker_time.is_some_and(|first| at >= first) => "the events' times",
            _ => UNUSED,
        };
        let rest = self.headings.iter().enumerate();
        let rest = rest.filter(|(at, name)| !self.is_channel[*at] && !name.is_empty());
        let column = |(at, name): (usize, &String)| Column {
            name: name.clone(),
            kind: None,
            reason: reason(at),
        };
        let rest: Vec<Column> = rest.map(column).collect();
        let unused: Vec<&String> =
            rest.iter().filter(|it| it.reason == UNUSED).map(|it| &it.name).collect();
        if !unused.is_empty() {
            reading.warn(format!("columns without numbers are left out: {}", listed(unused)));
        }
        reading.other_columns = rest;
    }
}
