//! GDF 1 and 2, BioSig's general data format (Schlögl, arXiv cs/0608052).

use std::io::{Read, Seek, SeekFrom};

use fcnet_signal::{Event, Recording};

use crate::reading::Reading;
use crate::support::binary::{Scalar, field, read_bytes};
use crate::support::events;
use crate::support::records::{Layout, Signal};
use crate::unit::Stated;
use crate::{Error, Loaded, Result, Unit, limits};

/// The event that starts a run after a break.
const NEW_RUN: &str = "32766";
/// Samples with every channel at its minimum that mean a break rather than a coincidence.
const SHORTEST_FILLER: usize = 32;

fn version(head: &[u8]) -> Option<f64> {
    field(head.strip_prefix(b"GDF ")?.get(..4)?).parse().ok()
}

pub(crate) fn recognise(head: &[u8]) -> bool {
    version(head).is_some()
}

fn scalar(code: f64) -> Result<Scalar> {
    Ok(match code as u32 {
        1 => Scalar::I8,
        2 => Scalar::U8,
        3 => Scalar::I16,
        4 => Scalar::U16,
        5 => Scalar::I32,
        6 => Scalar::U32,
        7 => Scalar::I64,
        8 => Scalar::U64,
        16 => Scalar::F32,
        17 => Scalar::F64,
        279 => Scalar::I24,
        535 => Scalar::U24,
        _ => {
            return Err(Error::unsupported(
                format!("its samples are of GDF type {code}"),
                "save it as int16, int32 or float32",
            ));
        }
    })
}

/// ISO 11073 codes: the quantity, plus a decimal prefix in the low five bits.
fn unit(code: u16, text: &[u8]) -> Stated {
    match code {
        0 | 512 => Stated::parse(&field(text)),
        4256 => Stated::Voltage(Unit::Volt),
        4274 => Stated::Voltage(Unit::Millivolt),
        4275 => Stated::Voltage(Unit::Microvolt),
        4276 => Stated::Voltage(Unit::Nanovolt),
        _ => Stated::OtherQuantity,
    }
}

fn signals(header: &[u8], second_layout: bool) -> Result<Vec<Signal>> {
    let count = header.len() / 256;
    let signal = |index: usize| {
        let cell = |offset: usize, width: usize| &header[offset * count + index * width..][..width];
        let number = |offset, scalar: Scalar| scalar.little().at(cell(offset, scalar.size()), 0);
        let digital = if second_layout { Scalar::F64 } else { Scalar::I64 };
        Ok(Signal {
            label: field(cell(0, 16)),
            unit: if second_layout {
                unit(number(102, Scalar::U16)? as u16, cell(96, 6))
            } else {
                unit(0, cell(96, 8))
            },
            physical: [number(104, Scalar::F64)?, number(112, Scalar::F64)?],
            digital: [number(120, digital)?, number(128, digital)?],
            per_record: number(216, Scalar::U32)? as usize,
            scalar: scalar(number(220, Scalar::U32)?)?,
            is_text: false,
        })
    };
    (0..count).map(signal).collect()
}

fn event_table(file: &mut dyn Read, version: f64, signal_rate: f64) -> Result<Vec<Event>> {
    let head = read_bytes(file, 8)?;
    let (short, mode) = (Scalar::U24.little().at(&head, 1)?, head[0]);
    let (count, rate) = match version < 1.94 {
        true => (Scalar::U32.little().at(&head, 4)?, short),
        false => (short, Scalar::F32.little().at(&head, 4)?),
    };
    if count > 0.0 && ![1, 3, 5, 7].contains(&mode) {
        return Err(Error::damaged(format!("its event table is of the unknown mode {mode}")));
    }
    // The table's own rate is rounded, so the signal's is better where they mean the same.
    let rate = if rate > 0.0 && (rate - signal_rate).abs() >= 1.0 { rate } else { signal_rate };
    let count = limits::at_most(count as u64, limits::ITEMS, "events")?;
    let mut column = |scalar: Scalar| {
        read_bytes(file, (count * scalar.size()) as u64).map(|bytes| scalar.little().all(&bytes))
    };
    let (positions, codes) = (column(Scalar::U32)?, column(Scalar::U16)?);
    let durations = if mode & 2 == 0 {
        vec![0.0; count]
    } else {
        column(Scalar::U16).and_then(|_channels| column(Scalar::U32))?
    };
    Ok((0..count)
        .map(|at| {
            Event::new((positions[at] - 1.0) / rate, durations[at] / rate, codes[at].to_string())
        })
        .collect())
}

/// Where the stretches begin and end in which BioSig stands in for missing samples with each
/// channel's lowest value, as between the runs of the BCI competitions.
fn filler_edges(recording: &Recording) -> Vec<usize> {
    let rows: Vec<&[f32]> = (0..recording.channels().len()).map(|row| recording.row(row)).collect();
    let mut lowest: Option<Vec<f32>> = None;
    let (mut edges, mut start) = (Vec::new(), 0);
    for run in rows[0].chunk_by(|a, b| a == b) {
        let span = start..start + run.len();
        start = span.end;
        if run.len() >= SHORTEST_FILLER {
            let lowest = lowest.get_or_insert_with(|| {
                rows.iter().map(|row| row.iter().fold(f32::MAX, |a, &b| a.min(b))).collect()
            });
            if rows
                .iter()
                .zip(lowest)
                .all(|(row, lowest)| row[span.clone()].iter().all(|value| value == lowest))
            {
                edges.extend([span.start, span.end]);
            }
        }
    }
    edges
}

pub(crate) fn read(reading: &mut Reading) -> Result<Loaded> {
    let (mut file, length) = reading.open()?;
    let header = read_bytes(&mut file, 256)?;
    let number = |offset, scalar: Scalar| scalar.little().at(&header, offset);
    let version = version(&header).unwrap_or_default();
    let second_layout = version >= 1.9;
    let (header_bytes, count) = match second_layout {
        true => (number(184, Scalar::U16)? as u64 * 256, number(252, Scalar::U16)?),
        false => (number(184, Scalar::I64)? as u64, number(252, Scalar::U32)?),
    };
    let count = limits::channels(count as u64)? as u64;
    if header_bytes < 256 * (count + 1) {
        return Err(Error::damaged(format!("its header is too short for its {count} signals")));
    }
    let signals = signals(&read_bytes(&mut file, 256 * count)?, second_layout)?;
    // BioSig went from a fraction to a float in 2.21, but other writers did not follow. A fraction's
    // bits, read as a float, give a duration far below any real one.
    let seconds = match number(244, Scalar::F64)? {
        seconds if version >= 2.21 && seconds > 1e-9 => seconds,
        _ => number(244, Scalar::U32)? / number(248, Scalar::U32)?,
    };
    let available = length.saturating_sub(header_bytes);
    let layout = Layout::new(signals, number(236, Scalar::I64)? as i64, seconds, available)?;
    file.seek(SeekFrom::Start(header_bytes))?;
    let recording =
        layout.decode(&mut file, reading, |_, _| Ok(()))?.finish(&[(0, 0.0)], reading)?;

    let has_table = number(236, Scalar::I64)? > 0.0
        && available > (layout.records * layout.record_bytes()) as u64;
    let table =
        if has_table { event_table(&mut file, version, recording.rate())? } else { Vec::new() };
    let table = events::within(table, &recording, reading);
    let mut breaks = filler_edges(&recording);
    let runs = table.iter().filter(|event| event.label == NEW_RUN);
    breaks.extend(runs.map(|event| (event.onset * recording.rate()).round() as usize));
    let recording = events::splice_at(recording, breaks)?.with_events(table);
    Ok(Loaded::recording(if second_layout { "GDF 2" } else { "GDF 1" }, recording))
}
