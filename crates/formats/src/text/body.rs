//! The rows of a table of samples.

use fcnet_signal::label_key;

use super::columns::Columns;
use super::dialect::{Rows, starts_comment};
use super::is_missing;
use super::marks::Mark;
use super::number::Decimal;
use crate::{Error, Result, limits};

/// What the rows hold.
#[derive(Default)]
pub(super) struct Body {
    pub samples: usize,
    /// `[samples, channels]`.
    pub data: Vec<f32>,
    pub stamps: Vec<f64>,
    /// In order, with those of 0.
    pub marks: Vec<Mark>,
    /// Where the column of trials takes a new value, and that value.
    pub trial_starts: Vec<(usize, String)>,
    /// The marker cell of the last sample, which most rows repeat.
    last_marker: String,
}

impl Body {
    pub fn read(rows: &mut Rows, columns: &Columns, decimal: Decimal) -> Result<Self> {
        let mut body = Self::default();
        for _ in 0..columns.rows_above {
            rows.advance()?;
        }
        while rows.advance()? {
            let is_remark = |first: &str| starts_comment(first) && columns.marker != Some(0);
            // Files that were joined repeat their headings.
            if rows.cells().next().is_some_and(|first| is_remark(&first))
                || rows.cells().eq(columns.headings.iter().map(String::as_str))
            {
                continue;
            }
            body.add_row(rows, columns, decimal)?;
        }
        Ok(body)
    }

    fn add_row(&mut self, rows: &Rows, columns: &Columns, decimal: Decimal) -> Result<()> {
        let refuse = |problem: String| {
            Error::content(format!("line {} {problem}", rows.line()), "correct or remove that line")
        };
        let unreadable = |cell: &str, at: usize| {
            let (cell, heading) =
                (cell.chars().take(40).collect::<String>(), &columns.headings[at]);
            refuse(format!("has \"{cell}\" under {heading}, which is not a number"))
        };
        limits::reserve(&mut self.data, columns.channels.len())?;
        let (mut cells, mut has_values) = (rows.cells(), false);
        let (mut stamp, mut marker, mut marker_time) = (None, None, None);
        for (at, &is_channel) in columns.is_channel.iter().enumerate() {
            let Some(cell) = cells.next() else {
                if is_channel || columns.time == Some(at) {
                    return Err(refuse(format!("ends before the column {}", columns.headings[at])));
                }
                continue;
            };
            if is_channel {
                let value = decimal.parse(&cell).or_else(|| is_missing(&cell).then_some(f64::NAN));
                self.data.push(value.ok_or_else(|| unreadable(&cell, at))? as f32);
                has_values |= !cell.is_empty();
            }
            if columns.time == Some(at) {
                let time = decimal.time(&cell).filter(|time| time.abs() < 1e20);
                stamp = Some(time.ok_or_else(|| unreadable(&cell, at))?);
            } else if columns.marker == Some(at) {
                marker = Some(cell).filter(|cell| !is_missing(cell) && cell != "-");
            } else if columns.marker_time == Some(at) {
                marker_time = Some(cell);
            } else if columns.trial == Some(at) {
                self.note_trial(&cell)?;
            }
        }
        if cells.any(|cell| !cell.is_empty()) {
            let (line, width) = (rows.line(), columns.headings.len());
            return Err(Error::content(
                format!("line {line} has more cells than the {width} headings"),
                "head every column; with decimal commas, separate by semicolons or tabs",
            ));
        }

        match (marker, marker_time) {
            // Mind Monitor gives an event a row of its own, which is no sample.
            (Some(marker), _) if !has_values => {
                self.data.truncate(self.samples * columns.channels.len());
                return self.push(Mark::new(self.samples, 0, decimal.label(&marker)));
            }
            (Some(codes), Some(times)) => self.note_timed(&codes, &times, stamp, decimal)?,
            (Some(marker), None) => self.note_marker(&marker, decimal)?,
            (None, _) => {}
        }
        limits::reserve(&mut self.stamps, usize::from(stamp.is_some()))?;
        self.stamps.extend(stamp);
        self.samples += 1;
        Ok(())
    }

    fn push(&mut self, mark: Mark) -> Result<()> {
        self.marks.push(mark);
        limits::at_most(self.marks.len() as u64, limits::ITEMS, "events").map(drop)
    }

    fn note_trial(&mut self, cell: &str) -> Result<()> {
        if self.trial_starts.last().is_none_or(|(_, last)| last != cell) {
            self.trial_starts.push((self.samples, cell.into()));
        }
        limits::at_most(self.trial_starts.len() as u64, limits::ITEMS, "trials").map(drop)
    }

    /// A value that fills row after row is one mark, however it is spelt.
    fn note_marker(&mut self, cell: &str, decimal: Decimal) -> Result<()> {
        let label =
            || if decimal.parse(cell) == Some(0.0) { "0".into() } else { decimal.label(cell) };
        let last =
            self.marks.last_mut().filter(|last| last.length > 0 && last.end() == self.samples);
        match last.filter(|last| {
            self.last_marker == cell || label_key(&last.label) == label_key(&label())
        }) {
            Some(last) => last.length += 1,
            None => {
                cell.clone_into(&mut self.last_marker);
                self.push(Mark::new(self.samples, 1, label()))?;
            }
        }
        Ok(())
    }

    /// OpenViBE joins a row's events with colons, and gives each its own time.
    fn note_timed(
        &mut self,
        codes: &str,
        times: &str,
        stamp: Option<f64>,
        decimal: Decimal,
    ) -> Result<()> {
        let mut times =
            times.split(':').map(|time| decimal.parse(time).filter(|time| time.is_finite()));
        for code in codes.split(':') {
            let delay = times.next().flatten().zip(stamp).map_or(0.0, |(time, stamp)| time - stamp);
            self.push(Mark { delay, ..Mark::new(self.samples, 1, decimal.label(code.trim())) })?;
        }
        Ok(())
    }
}
