//! Small tables with named columns, such as BIDS sidecars.

use std::borrow::Cow;
use std::path::Path;

use super::dialect::{Rows, filled, is_comment};
use super::number::Decimal;
use super::{is_missing, key};
use crate::reading::open;
use crate::{Error, Result, limits};

/// A CSV or TSV file with a row of headings, in any common encoding and dialect.
#[derive(Debug, Clone)]
pub struct Table {
    /// The rows above the headings.
    titles: Vec<Vec<String>>,
    headings: Vec<String>,
    /// Each row with its line in the file.
    rows: Vec<(u64, Vec<String>)>,
    decimal: Decimal,
}

impl Table {
    /// Reads a table. Titles above the headings and blank rows are skipped.
    ///
    /// # Errors
    /// If the file cannot be read, is empty, or is over a limit.
    pub fn read(path: &Path) -> Result<Self> {
        Self::read_from(path, |_| false)
    }

    /// The headings are the first row that satisfies `is_headings`, or else the first full row.
    pub(crate) fn read_from(path: &Path, is_headings: impl Fn(&[String]) -> bool) -> Result<Self> {
        let attempt = || {
            let (file, length) = open(path)?;
            limits::at_most(length, limits::TEXT_BYTES, "bytes of text")?;
            let (mut source, sample) = Rows::open(file)?;
            let mut widths: Vec<usize> = sample.rows.iter().map(|row| filled(row)).collect();
            widths.sort_unstable();
            let usual =
                *widths.get(widths.len() / 2).ok_or_else(|| Error::damaged("it is empty"))?;
            let is_full = |row: &Vec<String>| {
                !is_comment(row) && filled(row) + usize::from(row[0].is_empty()) >= usual
            };
            let first = sample
                .rows
                .iter()
                .position(|row| is_headings(row))
                .or_else(|| sample.rows.iter().position(is_full));
            let first = first.unwrap_or(0);
            let (mut rows, mut index) = (Vec::new(), 0..);
            while source.advance()? {
                let row: Vec<String> = source.cells().map(Cow::into_owned).collect();
                // Rows of numbers may repeat, and headings are not among them.
                let is_repeat =
                    row == sample.rows[first] && sample.decimal.parse(&row[0]).is_none();
                if index.next() > Some(first) && !is_repeat {
                    limits::at_most(rows.len() as u64 + 1, limits::ITEMS, "rows")?;
                    rows.push((source.line(), row));
                }
            }
            let titles = sample.rows[..first].to_vec();
            Ok(Self { titles, headings: sample.rows[first].clone(), rows, decimal: sample.decimal })
        };
        attempt().map_err(|error: Error| error.in_file(path))
    }

    /// The columns' names.
    pub fn headings(&self) -> &[String] {
        &self.headings
    }

    /// The position of the column `name`, whatever its case, spaces and punctuation.
    pub fn column(&self, name: &str) -> Option<usize> {
        self.headings.iter().position(|heading| key(heading) == key(name))
    }

    /// The number of rows below the headings.
    pub fn len(&self) -> usize {
        self.rows.len()
    }

    /// Whether there are only headings.
    pub fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    /// A cell's text, unless it is absent, empty or `n/a`.
    pub fn text(&self, row: usize, column: usize) -> Option<&str> {
        self.rows.get(row)?.1.get(column).map(String::as_str).filter(|cell| !is_missing(cell))
    }

    /// A cell's number, if it holds a finite one.
    pub fn number(&self, row: usize, column: usize) -> Option<f64> {
        self.decimal.parse(self.text(row, column)?).filter(|number| number.is_finite())
    }

    /// A cell's seconds, which may be a time of day.
    pub(crate) fn time(&self, row: usize, column: usize) -> Option<f64> {
        self.decimal.time(self.text(row, column)?)
    }

    /// A cell as an event's label.
    pub(crate) fn label(&self, row: usize, column: usize) -> Option<String> {
        Some(self.decimal.label(self.text(row, column)?))
    }

    /// Takes the headings for the first row, in a table that has none, and gives it `headings`.
    pub(crate) fn head_with(&mut self, headings: &[&str]) {
        let headings = headings.iter().map(|&heading| heading.into()).collect();
        self.rows.insert(0, (1, std::mem::replace(&mut self.headings, headings)));
    }

    /// The time of day that follows `name` in a title.
    pub(crate) fn time_in_title(&self, name: &str) -> Option<f64> {
        let in_title = |title: &Vec<String>| {
            let title = title.join(" ");
            self.decimal.time(title.split_once(name)?.1.trim_start_matches([' ', ':']))
        };
        self.titles.iter().find_map(in_title)
    }

    /// A row's line in the file, from 1, for messages.
    pub fn line(&self, row: usize) -> Option<u64> {
        self.rows.get(row).map(|(line, _)| *line)
    }
}
