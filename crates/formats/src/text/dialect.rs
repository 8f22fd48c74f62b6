//! The encoding, separator and decimal mark of a table, and its rows.

use std::borrow::Cow;
use std::io::{self, BufRead, BufReader, Read};

use encoding_rs::{Decoder, Encoding, UTF_8, UTF_16BE, UTF_16LE};

use super::number::Decimal;
use crate::support::binary::text;
use crate::{Error, Result, limits};

/// Bytes at the start of a table from which its dialect is judged.
const SAMPLE_BYTES: u64 = 1 << 20;
/// Rows among them that are looked at.
const SAMPLE_ROWS: usize = 400;

/// The encoding that the first bytes show, and the length of its byte-order mark. Text that is not
/// UTF-16 counts as UTF-8 here, and falls back to Windows-1252 where it proves invalid.
fn encoding(start: &[u8]) -> (&'static Encoding, usize) {
    Encoding::for_bom(start).unwrap_or(match start {
        [1..=255, 0, 1..=255, 0, ..] => (UTF_16LE, 0),
        [0, 1..=255, 0, 1..=255, ..] => (UTF_16BE, 0),
        _ => (UTF_8, 0),
    })
}

/// A whole text file as a string, from UTF-8, UTF-16 or Windows-1252.
pub fn decode(bytes: &[u8]) -> String {
    match encoding(bytes) {
        (encoding, mark) if encoding == UTF_8 => text(&bytes[mark..]),
        (encoding, mark) => encoding.decode_without_bom_handling(&bytes[mark..]).0.into_owned(),
    }
}

/// UTF-16 turned into UTF-8 as it is read.
struct Transcoder<R> {
    source: R,
    decoder: Decoder,
}

impl<R: BufRead> Read for Transcoder<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        loop {
            let input = self.source.fill_buf()?;
            if input.is_empty() {
                return Ok(0);
            }
            let (_, consumed, written, _) = self.decoder.decode_to_utf8(input, out, false);
            self.source.consume(consumed);
            if written > 0 || consumed == 0 {
                return Ok(written);
            }
        }
    }
}

/// Turns CR and CRLF into LF, which is all that the parser counts lines by.
struct LineFeeds<R> {
    source: R,
    after_return: bool,
}

impl<R: Read> Read for LineFeeds<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        loop {
            let (count, mut kept) = (self.source.read(out)?, 0);
            if !self.after_return && !out[..count].contains(&b'\r') {
                return Ok(count);
            }
            for at in 0..count {
                let byte = out[at];
                if !(std::mem::replace(&mut self.after_return, byte == b'\r') && byte == b'\n') {
                    out[kept] = if byte == b'\r' { b'\n' } else { byte };
                    kept += 1;
                }
            }
            if kept > 0 || count == 0 {
                return Ok(kept);
            }
        }
    }
}

/// The rows of a table, without the blank ones.
pub(super) struct Rows<'a> {
    reader: csv::Reader<Box<dyn Read + 'a>>,
    record: csv::ByteRecord,
    separator: u8,
}

/// The start of a table, from which its layout is judged.
pub(super) struct Sample {
    pub rows: Vec<Vec<String>>,
    pub decimal: Decimal,
}

impl<'a> Rows<'a> {
    fn new(source: Box<dyn Read + 'a>, separator: u8) -> Self {
        let source: Box<dyn Read + 'a> =
            Box::new(LineFeeds { source: source.chain(&b"\n"[..]), after_return: false });
        let reader = csv::ReaderBuilder::new()
            .has_headers(false)
            .flexible(true)
            .delimiter(separator)
            .from_reader(source);
        Self { reader, record: csv::ByteRecord::new(), separator }
    }

    /// Finds the dialect. The rows start from the top again, so they include the sample's.
    pub fn open(source: impl Read + 'a) -> Result<(Self, Sample)> {
        let mut source = BufReader::new(source);
        let (encoding, mark) = encoding(source.fill_buf()?);
        source.consume(mark);
        let mut source: Box<dyn Read + 'a> = match encoding == UTF_8 {
            true => Box::new(source),
            false => Box::new(BufReader::new(Transcoder {
                source,
                decoder: encoding.new_decoder_without_bom_handling(),
            })),
        };
        let mut start = Vec::new();
        source.by_ref().take(SAMPLE_BYTES).read_to_end(&mut start)?;

        let rows_by = |separator| {
            let (mut reader, mut rows) = (Rows::new(Box::new(&start[..]), separator), Vec::new());
            while rows.len() < SAMPLE_ROWS && reader.advance().unwrap_or(false) {
                rows.push(reader.cells().map(Cow::into_owned).collect::<Vec<String>>());
            }
            rows
        };
        // A comma may also be a decimal mark and a space part of a name, so the others go first.
        let splits = |rows: &Vec<Vec<String>>| {
            let lower_half = &rows[rows.len() / 2..];
            lower_half.iter().filter(|row| row.len() > 1).count() * 2 > lower_half.len()
        };
        let candidates = [b'\t', b';', b'|', b',', b' ']
            .into_iter()
            .map(|separator| (separator, rows_by(separator)));
        let (separator, rows) = { candidates }
            .find(|(_, rows)| splits(rows))
            .unwrap_or_else(|| (b'\t', rows_by(b'\t')));
        let decimal =
            Decimal::of(rows.iter().filter(|row| !is_comment(row)).flatten().map(String::as_str));
        Ok((
            Self::new(Box::new(io::Cursor::new(start).chain(source)), separator),
            Sample { rows, decimal },
        ))
    }

    /// Moves to the next row that is not blank, if there is one.
    pub fn advance(&mut self) -> Result<bool> {
        loop {
            let more =
                self.reader.read_byte_record(&mut self.record).map_err(|error| {
                    match error.into_kind() {
                        csv::ErrorKind::Io(error) => Error::from(error),
                        other => Error::damaged(format!("{other:?}")),
                    }
                })?;
            limits::at_most(self.record.len() as u64, limits::CHANNELS * 16, "cells in a row")?;
            // Old DOS programs end a file with a control-Z.
            if !more
                || !self
                    .record
                    .as_slice()
                    .iter()
                    .all(|&byte| byte.is_ascii_whitespace() || byte == 0x1a)
            {
                return Ok(more);
            }
        }
    }

    /// The current row's cells, trimmed.
    pub fn cells(&self) -> impl Iterator<Item = Cow<'_, str>> {
        let cells = self.record.iter().filter(|cell| self.separator != b' ' || !cell.is_empty());
        cells.map(|cell| match std::str::from_utf8(cell) {
            Ok(cell) => Cow::Borrowed(trim(cell)),
            Err(_) => Cow::Owned(trim(&text(cell)).to_owned()),
        })
    }

    /// The current row's line in the file, from 1.
    pub fn line(&self) -> u64 {
        self.reader.position().line() - 1
    }
}

/// Quotes survive the parser where a space stands between them and the separator.
fn trim(cell: &str) -> &str {
    let cell = cell.trim_matches(|c: char| c.is_whitespace() || c == '\u{feff}' || c == '\u{200b}');
    cell.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).unwrap_or(cell)
}

/// Whether a row that begins with this cell is a comment. A spreadsheet's `#DIV/0!` is not one.
pub(super) fn starts_comment(cell: &str) -> bool {
    let is_error =
        cell.ends_with(['!', '?']) && !cell.contains(|c: char| c == ' ' || c.is_lowercase());
    cell.starts_with(['#', '%']) && !is_error && !super::is_missing(cell)
}

pub(super) fn is_comment(row: &[String]) -> bool {
    row.first().is_some_and(|first| starts_comment(first))
}

/// How many of a row's cells hold something.
pub(super) fn filled(row: &[String]) -> usize {
    row.iter().filter(|cell| !cell.is_empty()).count()
}
