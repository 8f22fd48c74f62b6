//! BrainVision: a text header (`.vhdr`), markers (`.vmrk`) and samples (`.eeg`), after Brain Products'
//! Core Data Format 1.0 and the ASCII and vectorised layouts that Analyzer exports.

use std::collections::HashMap;
use std::io::{BufRead, BufReader, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use fcnet_signal::{Channel, Event, Recording};

use crate::reading::{Reading, open};
use crate::support::binary::{Encoding, Scalar, read_bytes, text};
use crate::support::layout::{demultiplex, scale_rows};
use crate::support::{companion, events};
use crate::text::decode;
use crate::unit::Stated;
use crate::{Error, Loaded, Result, Unit, limits};

const NEW_SEGMENT: &str = "New Segment/";

fn squeezed(text: &str) -> String {
    text.to_lowercase().replace(char::is_whitespace, "")
}

pub(crate) fn recognise(head: &[u8]) -> bool {
    let head = squeezed(&decode(&head[..head.len().min(4096)]));
    head.contains("[commoninfos]") && !head.contains("[markerinfos]") && head.contains("datafile=")
}

/// A header or marker file. Sections and keys are in lower case and without spaces.
struct Ini {
    entries: Vec<(String, String, String)>,
}

impl Ini {
    fn read(path: &Path) -> Result<Self> {
        let (mut file, length) = open(path)?;
        let (mut section, mut entries) = (String::new(), Vec::new());
        for line in decode(&read_bytes(&mut file, length)?).split(['\n', '\r']).map(str::trim) {
            if let Some(name) = line.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')) {
                section = squeezed(name);
            } else if let Some((key, value)) =
                line.split_once('=').filter(|_| !line.starts_with(';') && section != "comment")
            {
                limits::at_most(entries.len() as u64, limits::ITEMS, "entries")?;
                entries.push((
                    section.clone(),
                    squeezed(key),
                    value.trim().trim_matches('"').replace('\u{a0}', " "),
                ));
            }
        }
        Ok(Self { entries })
    }

    /// A setting; their names are unique across the sections.
    fn get(&self, key: &str) -> Option<&str> {
        let entry = self.entries.iter().find(|(_, name, _)| name.eq_ignore_ascii_case(key));
        entry.map(|(.., value)| value.as_str()).filter(|value| !value.is_empty())
    }

    fn is(&self, key: &str, value: &str) -> bool {
        self.get(key).is_some_and(|found| found.eq_ignore_ascii_case(value))
    }

    fn number(&self, key: &str) -> Result<Option<f64>> {
        let parse = |value: &str| {
            let number = value
                .replace(',', ".")
                .parse()
                .ok()
                .filter(|number: &f64| number.is_finite() && *number >= 0.0);
            number.ok_or_else(|| Error::damaged(format!("its header gives \"{value}\" as {key}")))
        };
        self.get(key).map(parse).transpose()
    }

    fn required(&self, key: &str) -> Result<f64> {
        self.number(key)?.ok_or_else(|| Error::damaged(format!("its header lacks {key}")))
    }

    /// A section's entries, each split at its commas. `\1` stands for a comma inside a field.
    fn lists(&self, wanted: &'static str) -> impl Iterator<Item = (&str, Vec<String>)> {
        let entries = self.entries.iter().filter(move |(section, ..)| section == wanted);
        entries.map(|(_, key, value)| {
            (key.as_str(), value.split(',').map(|field| field.trim().replace("\\1", ",")).collect())
        })
    }

    fn file(&self, key: &str, header: &Path, extensions: &[&str]) -> Option<Result<PathBuf>> {
        Some(companion::named(
            header,
            &self.get(key)?.replace("$b", &companion::stem(header)),
            extensions,
        ))
    }

    fn data_file(&self, header: &Path) -> Result<PathBuf> {
        self.file("DataFile", header, &["eeg", "dat", "seg"])
            .unwrap_or_else(|| Err(Error::damaged("its header lacks DataFile")))
    }

    fn marker_file(&self, header: &Path) -> Option<Result<PathBuf>> {
        self.file("MarkerFile", header, &["vmrk"])
    }
}

/// The samples and markers of the header at `path`, where they exist.
pub(crate) fn companions(path: &Path) -> Vec<PathBuf> {
    let files =
        Ini::read(path).map(|header| [Some(header.data_file(path)), header.marker_file(path)]);
    files.into_iter().flatten().flatten().flatten().collect()
}

fn channels(header: &Ini, reading: &mut Reading) -> Result<(Vec<Channel>, Vec<f64>)> {
    let count = limits::channels(header.required("NumberOfChannels")? as u64)?;
    let entries: HashMap<&str, Vec<String>> = header.lists("channelinfos").collect();
    let channel = |index: usize| {
        let missing = || {
            Error::damaged(format!("its header does not describe channel {} of {count}", index + 1))
        };
        let entry = entries.get(format!("ch{}", index + 1).as_str()).ok_or_else(missing)?;
        let field = |at: usize| entry.get(at).map(String::as_str).filter(|field| !field.is_empty());
        let resolution = field(2)
            .map_or(Some(1.0), |text| text.parse().ok().filter(|value: &f64| value.is_finite()));
        // A decimal comma would shift the unit into the next field, and leave a resolution of 0.
        let resolution = resolution.filter(|&value| {
            value != 0.0 && !field(3).is_some_and(|unit| unit.parse::<u64>().is_ok_and(|n| n > 1))
        });
        let resolution = resolution.ok_or_else(|| {
            Error::damaged(format!("channel {} has no readable resolution", index + 1))
        })?;
        let unit = field(3).map_or(Stated::Voltage(Unit::Microvolt), Stated::parse);
        let (channel, factor) = reading.channel(index, &entry[0], None, unit);
        Ok((channel, factor * resolution))
    };
    (0..count).map(channel).collect()
}

fn binary_samples(header: &Ini, path: &Path, channels: usize) -> Result<Vec<f32>> {
    let scalar = match header.get("BinaryFormat").unwrap_or("INT_16").to_uppercase().as_str() {
        "INT_16" => Scalar::I16,
        "UINT_16" => Scalar::U16,
        "INT_32" => Scalar::I32,
        "IEEE_FLOAT_32" => Scalar::F32,
        "IEEE_FLOAT_64" => Scalar::F64,
        other => {
            return Err(Error::unsupported(
                format!("its samples are {other}"),
                "export them as INT_16 or IEEE_FLOAT_32",
            ));
        }
    };
    if header
        .number("SegmentHeaderSize")?
        .or(header.number("ChannelOffset")?)
        .is_some_and(|bytes| bytes > 0.0)
    {
        return Err(Error::unsupported(
            "it has headers among its samples",
            "export it as plain multiplexed data",
        ));
    }
    let (mut file, length) = open(path)?;
    let offset = header.number("DataOffset")?.unwrap_or(0.0) as u64;
    let bytes = length
        .saturating_sub(offset)
        .saturating_sub(header.number("TrailerSize")?.unwrap_or(0.0) as u64);
    let frame = (channels * scalar.size()) as u64;
    let samples =
        header.number("DataPoints")?.filter(|&points| points > 0.0).map(|points| points as u64);
    if samples.map_or(!bytes.is_multiple_of(frame), |samples| samples > bytes / frame) {
        return Err(Error::damaged(format!(
            "it is cut off, or its {length} bytes are not the {channels} channels of its header"
        )));
    }
    let count = limits::values(&[samples.unwrap_or(bytes / frame) as usize, channels])?;
    let mut data = Vec::new();
    limits::reserve(&mut data, count)?;
    file.seek(SeekFrom::Start(offset.min(length)))?;
    Encoding { scalar, big_endian: header.is("UseBigEndianOrder", "YES") }
        .append_samples(&mut file, count, &mut data)?;
    Ok(data)
}

/// A line for each sample, or for each channel if vectorised.
fn ascii_samples(
    header: &Ini,
    file: impl Read,
    channels: usize,
    vectorised: bool,
) -> Result<Vec<f32>> {
    let skip = |key| header.number(key).map(|count| count.unwrap_or(0.0) as usize);
    let (skipped_columns, comma) = (skip("SkipColumns")?, header.is("DecimalSymbol", ","));
    let (mut data, mut width) = (Vec::new(), (!vectorised).then_some(channels));
    for (index, line) in BufReader::new(file).split(b'\n').enumerate().skip(skip("SkipLines")?) {
        let (line, before) = (text(&line?), data.len());
        let cells = line.split(|c: char| {
            c.is_whitespace() || c == ';' || c == '\u{feff}' || (c == ',' && !comma)
        });
        for cell in cells.filter(|cell| !cell.is_empty()).skip(skipped_columns) {
            let value = if comma { cell.replace(',', ".").parse() } else { cell.parse() };
            limits::reserve(&mut data, 1)?;
            data.push(value.map_err(|_| {
                Error::damaged(format!("line {} holds something other than numbers", index + 1))
            })?);
        }
        let count = data.len() - before;
        if count > 0 && count != *width.get_or_insert(count) {
            return Err(Error::damaged(format!(
                "line {} has {count} values, not {}",
                index + 1,
                width.unwrap_or(0)
            )));
        }
    }
    if vectorised && data.len() != width.unwrap_or(0) * channels {
        return Err(Error::damaged(format!(
            "it does not have a line for each of {channels} channels"
        )));
    }
    Ok(data)
}

/// Labelled `Type/Description`, as in MNE.
fn markers(path: &Path, rate: f64, reading: &mut Reading) -> Result<Vec<Event>> {
    let marker = |(key, fields): (&str, Vec<String>)| {
        let count = |at: usize| {
            fields
                .get(at)
                .and_then(|field| field.parse::<f64>().ok())
                .filter(|count| count.is_finite())
        };
        let position =
            count(2).ok_or_else(|| Error::damaged(format!("its marker {key} has no position")))?;
        Ok(Event::new(
            (position - 1.0) / rate,
            count(3).unwrap_or(0.0) / rate,
            fields[..2].join("/"),
        ))
    };
    let file = Ini::read(path)?;
    if file.entries.is_empty() {
        return Err(Error::damaged("it is empty, or not a marker file"));
    }
    // The first marker may end in the date and time, as yyyymmddhhmmssuuuuuu.
    reading.began = file.lists("markerinfos").next().and_then(|(_, fields)| {
        let part =
            |at: std::ops::Range<usize>| fields.get(5)?.get(at)?.parse::<u32>().ok().map(f64::from);
        Some(part(8..10)? * 3600.0 + part(10..12)? * 60.0 + part(12..20)? * 1e-6)
    });
    file.lists("markerinfos").filter(|(key, _)| key.starts_with("mk")).map(marker).collect()
}

pub(crate) fn read(reading: &mut Reading) -> Result<Loaded> {
    let header = Ini::read(&reading.bytes_at)?;
    if header.get("DataType").is_some_and(|kind| !kind.eq_ignore_ascii_case("TIMEDOMAIN")) {
        return Err(Error::unsupported(
            "it holds spectra or complex values, not a signal over time",
            "export the raw data",
        ));
    }
    let rate = 1e6 / header.required("SamplingInterval")?;
    // An interval such as 3333.33 µs is a rounded one.
    let rate = if (rate - rate.round()).abs() < rate * 2e-6 { rate.round() } else { rate };
    let (channels, factors) = channels(&header, reading)?;
    let (data_file, vectorised) =
        (header.data_file(&reading.path)?, header.is("DataOrientation", "VECTORIZED"));
    let data = match header.is("DataFormat", "ASCII") {
        true => ascii_samples(&header, open(&data_file)?.0, channels.len(), vectorised),
        false => binary_samples(&header, &data_file, channels.len()),
    };
    let mut data = data.map_err(|error| error.in_file(&data_file))?;
    if vectorised {
        let samples = data.len() / channels.len();
        scale_rows(&mut data, samples, &factors);
    } else {
        demultiplex(&mut data, &factors);
    }
    let recording = Recording::new(channels, rate, data)?;

    let mut markers = match header.marker_file(&reading.path) {
        Some(Ok(path)) => markers(&path, rate, reading).map_err(|error| error.in_file(&path))?,
        Some(Err(error)) => {
            reading.warn(format!("{}, so it has no markers", error.cause()));
            Vec::new()
        }
        None => Vec::new(),
    };
    // The first only says when the recording began; each later one follows a pause.
    if markers.first().is_some_and(|first| first.label.starts_with(NEW_SEGMENT)) {
        markers.remove(0);
    }
    let markers = events::within(markers, &recording, reading);
    let pauses = markers.iter().filter(|marker| marker.label.starts_with(NEW_SEGMENT));
    let recording =
        events::splice_at(recording, pauses.map(|marker| (marker.onset * rate).round() as usize))?;
    Ok(Loaded::recording("BrainVision", recording.with_events(markers)))
}
