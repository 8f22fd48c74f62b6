//! CSV and TSV with a column for each channel and a row for each sample.

use std::path::{Path, PathBuf};

use fcnet_signal::{Event, Recording, Segment};

use super::columns::{Columns, Use, is_mostly_samples};
use super::dialect::{Rows, Sample, starts_comment};
use super::number::Decimal;
use super::{is_missing, is_sidecar, key};
use crate::reading::Reading;
use crate::support::layout::demultiplex;
use crate::support::timeline::{Timeline, mean_rate, median};
use crate::support::{companion, events};
use crate::{Error, Loaded, Result, limits};

pub(crate) fn recognise(head: &[u8]) -> bool {
    let start = super::decode(&head[..head.len().min(4096) & !1]);
    let is_text = start.matches(|c: char| c.is_control() && !c.is_whitespace()).count()
        <= 1 + start.len() / 100;
    is_text
        && !start.trim_start().starts_with(['{', '<'])
        && Rows::open(head).is_ok_and(|(_, sample)| is_mostly_samples(&sample))
}

/// The table of events beside the samples at `path`: `s1_events.tsv` for `s1.csv` or `s1_eeg.csv`,
/// or `events.csv` where the folder has no other table.
pub(crate) fn events_beside(path: &Path) -> Option<PathBuf> {
    let stem = |name: &str| key(&companion::stem(name.trim_end_matches(".gz").as_ref()));
    let own = stem(&path.file_name()?.to_string_lossy());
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
    { wanted }
        .find_map(|wanted| tables.iter().find(|name| stem(name) == wanted))
        .map(|name| path.with_file_name(name))
}

/// What the rows hold.
#[derive(Default)]
struct Body {
    /// `[samples, channels]`.
    data: Vec<f32>,
    stamps: Vec<f64>,
    /// Each marker's first sample, its length and its label. One that fills row after row is one event.
    marks: Vec<(usize, usize, String)>,
}

impl Body {
    fn read(rows: &mut Rows, columns: &Columns, decimal: Decimal) -> Result<Self> {
        let (mut body, mut sample) = (Self::default(), 0);
        for _ in 0..columns.rows_above {
            rows.advance()?;
        }
        while rows.advance()? {
            let is_remark = |first: &str| starts_comment(first) && columns.uses[0] != Use::Marker;
            // Files that were joined repeat their headings.
            if rows.cells().next().is_some_and(|first| is_remark(&first))
                || rows.cells().eq(columns.headings.iter().map(String::as_str))
            {
                continue;
            }
            body.add_row(rows, sample, columns, decimal)?;
            sample += 1;
        }
        Ok(body)
    }

    fn add_row(
        &mut self,
        rows: &Rows,
        sample: usize,
        columns: &Columns,
        decimal: Decimal,
    ) -> Result<()> {
        let refuse = |problem: String| {
            Error::content(format!("line {} {problem}", rows.line()), "correct or remove that line")
        };
        limits::reserve(&mut self.data, columns.channels.len())?;
        let mut cells = rows.cells();
        for (heading, &used) in columns.headings.iter().zip(&columns.uses) {
            let cell = cells.next();
            let unreadable = |cell: &str| {
                refuse(format!(
                    "has \"{}\" under {heading}, which is not a number",
                    cell.chars().take(40).collect::<String>()
                ))
            };
            match (used, cell.as_deref()) {
                (Use::Signal | Use::Time, None) => {
                    return Err(refuse(format!("ends before the column {heading}")));
                }
                (Use::Signal, Some(cell)) => {
                    let value =
                        decimal.parse(cell).or_else(|| is_missing(cell).then_some(f64::NAN));
                    self.data.push(value.ok_or_else(|| unreadable(cell))? as f32);
                }
                (Use::Time, Some(cell)) => {
                    limits::reserve(&mut self.stamps, 1)?;
                    self.stamps.push(
                        decimal
                            .time(cell)
                            .filter(|time| time.abs() < 1e20)
                            .ok_or_else(|| unreadable(cell))?,
                    );
                }
                (Use::Marker, Some(cell))
                    if !is_missing(cell) && cell != "-" && decimal.parse(cell) != Some(0.0) =>
                {
                    let label = decimal.label(cell);
                    match self.marks.last_mut() {
                        Some((start, length, last))
                            if *start + *length == sample && *last == label =>
                        {
                            *length += 1
                        }
                        _ => self.marks.push((sample, 1, label)),
                    }
                    limits::at_most(self.marks.len() as u64, limits::ITEMS, "events")?;
                }
                _ => {}
            }
        }
        if cells.any(|cell| !cell.is_empty()) {
            let cause = format!(
                "line {} has more cells than the {} headings",
                rows.line(),
                columns.headings.len()
            );
            return Err(Error::content(
                cause,
                "head every column; with decimal commas, separate by semicolons or tabs",
            ));
        }
        Ok(())
    }
}

/// A rate that the lines above the samples state, as in `Sample Rate = 250 Hz` or `Time:512Hz`.
fn stated_rate(sample: &Sample, columns: &Columns) -> Option<f64> {
    let titles = sample.rows[..columns.rows_above]
        .iter()
        .filter(|row| row.len() != columns.headings.len() || row.last() != columns.headings.last());
    let number_at = |text: &str| {
        let text = text.trim_start_matches(|c: char| " :=()[]hz".contains(c));
        let digits = text.split(|c: char| !c.is_ascii_digit() && c != '.' && c != ',').next()?;
        let kilo = text[digits.len()..].trim_start().starts_with("khz");
        Some(sample.decimal.parse(digits)? * if kilo { 1e3 } else { 1.0 })
            .filter(|&rate| rate > 0.0)
    };
    let in_title = |row: &Vec<String>| {
        let line = row.join(" ").to_lowercase().replace('_', " ");
        let names = [
            "sample rate",
            "sampling rate",
            "sampling frequency",
            "samplerate",
            "samplingrate",
            "srate",
            "sfreq",
        ];
        names.iter().find_map(|name| number_at(line.split_once(name)?.1))
    };
    let in_heading = |heading: &String| {
        number_at(heading.to_lowercase().strip_prefix("time:")?.strip_suffix("hz")?)
    };
    { titles }.find_map(in_title).or_else(|| columns.headings.iter().find_map(in_heading))
}

/// Puts the time column in seconds, and gives the step that counts as a gap and the mean rate.
fn measure(
    stamps: &mut [f64],
    unit: Option<f64>,
    known_rate: Option<f64>,
    reading: &mut Reading,
) -> Option<(f64, f64)> {
    // Means over many rows, since stamps may be rounded or come in bursts.
    let span = (stamps.len() / 4).clamp(1, 256);
    let step = median(
        stamps
            .windows(span + 1)
            .step_by(span)
            .map(|window| (window[span] - window[0]) / span as f64),
    );
    if step <= 0.0 {
        return None;
    }
    let unit = unit.unwrap_or_else(|| {
        // The largest unit that gives a rate at which EEG is recorded.
        let slowest = known_rate.map_or(8.0, |rate| rate / 30.0);
        [1.0, 1e-3, 1e-6, 1e-9]
            .into_iter()
            .find(|unit| 1.0 / (step * unit) >= slowest)
            .unwrap_or(1.0)
    });
    let counts_rows =
        step == 1.0 && known_rate.is_some_and(|rate| (rate * unit - 1.0).abs() > 0.01);
    if counts_rows {
        return None;
    }
    if step == 1.0 && known_rate.is_none() {
        reading.warn(format!("its time column counts in ones, which is taken as {} Hz; if it counts rows, give --file-rate", 1.0 / unit));
    }
    stamps.iter_mut().for_each(|stamp| *stamp *= unit);
    let step = step * unit;
    let odd =
        stamps.windows(2).filter(|pair| (pair[1] - pair[0] - step).abs() > step / 2.0).count();
    // Where steps are regular, one missing row shows. Otherwise only a long silence does.
    let gap = if odd * 100 <= stamps.len() { 1.75 * step } else { (1.75 * step).max(1.0) };
    Some((gap, mean_rate(stamps, gap)))
}

/// A measured rate, as the whole number that it is within the rounding of `seconds` of stamps.
fn nominal(measured: f64, seconds: f64) -> f64 {
    let doubt = measured * (1e-3 / seconds).max(2e-4);
    if (measured - measured.round()).abs() <= doubt {
        measured.round()
    } else {
        (measured * 1e3).round() / 1e3
    }
}

/// The rate, and the gaps that the time column shows.
fn timing(
    mut stamps: Vec<f64>,
    unit: Option<f64>,
    known: Option<f64>,
    reading: &mut Reading,
) -> Result<(f64, Option<Timeline>)> {
    let count = stamps.len() as f64;
    let measured = measure(&mut stamps, unit, known, reading)
        .filter(|(_, rate)| rate.is_finite() && *rate > 1e-3);
    let rate =
        known.or(measured.map(|(_, rate)| nominal(rate, count / rate))).ok_or_else(|| {
            Error::content(
                "it has no rising time column, so its sampling rate is unknown",
                "give it in Hz, as in --file-rate 250",
            )
        })?;
    let Some((gap, measured)) = measured.filter(|_| rate.is_finite() && rate > 0.0) else {
        return Ok((rate, None));
    };
    if (measured / rate - 1.0).abs() > 0.01 {
        reading.warn(format!("its time column suggests {measured:.2} Hz, but {rate} Hz is used"));
    }
    Ok((rate, Some(Timeline::new(stamps, rate, gap))))
}

pub(crate) fn read(reading: &mut Reading) -> Result<Loaded> {
    let (mut rows, sample) = Rows::open(reading.open()?.0)?;
    let columns = Columns::of(&sample, reading)?;
    let Body { mut data, stamps, marks } = Body::read(&mut rows, &columns, sample.decimal)?;
    data.shrink_to_fit();
    demultiplex(&mut data, &columns.factors);
    reading.mark_used("--file-rate");
    let known_rate = reading.options.file_rate.or_else(|| stated_rate(&sample, &columns));
    let (rate, timeline) = timing(stamps, columns.time_unit, known_rate, reading)?;
    let segments = timeline.as_ref().map_or_else(|| vec![Segment::new(0, 0.0)], Timeline::segments);
    if segments.len() > 1 {
        reading.warn(format!(
            "its time column jumps {} times, and no trial will span a jump",
            segments.len() - 1
        ));
    }
    let recording = Recording::new(columns.channels, rate, data)?.with_segments(segments)?;

    let beside = || events_beside(&reading.path).filter(|_| reading.options.marker.is_none());
    let mut list = Vec::new();
    if let Some(table) = reading.options.events_table.clone().or_else(beside) {
        if !marks.is_empty() && reading.options.events_table.is_none() {
            reading.warn(format!(
                "events come from {}; --marker takes them from a column",
                table.display()
            ));
        }
        reading.mark_used("--events-table");
        list = super::events::read(&table, &recording, timeline.as_ref(), reading)?;
    } else {
        for (start, length, label) in marks {
            let duration = if length > 1 { length as f64 / rate } else { 0.0 };
            events::push(&mut list, Event::new(recording.time_of(start), duration, label))?;
        }
    }
    Ok(Loaded::recording("text table", recording.with_events(list)))
}
