//! EDF, EDF+ and their 24-bit twins BDF and BDF+ (Kemp and Olivan 2003; <https://www.edfplus.info/specs/>).

mod annotations;

use self::annotations::Annotations;
use crate::reading::Reading;
use crate::support::binary::{Scalar, field, read_bytes};
use crate::support::events;
use crate::support::records::{Layout, Signal};
use crate::unit::Stated;
use crate::{Error, Loaded, Result, limits};

pub(crate) fn recognise(head: &[u8]) -> bool {
    let counts_signals =
        head.get(252..256).is_some_and(|count| field(count).parse::<u32>().is_ok());
    // Emotiv's programs put a date where the version belongs, so the header's length vouches too.
    let number = |at: std::ops::Range<usize>| field(&head[at]).parse::<u64>().ok();
    let has_length = || number(252..256).map(|count| 256 * (count + 1)) == number(184..192);
    let is_edf = || field(&head[..8]) == "0" || (has_length() && !head.starts_with(b"GDF"));
    head.starts_with(b"\xffBIOSEMI")
        || (counts_signals && is_edf() && !head[..256].contains(&b'\n'))
}

fn number(bytes: &[u8], what: &str) -> Result<f64> {
    let text = field(bytes);
    // Some writers follow their locale.
    let value = text.replace(',', ".").parse().ok().filter(|value: &f64| value.is_finite());
    value.ok_or_else(|| Error::damaged(format!("its header gives \"{text}\" as {what}")))
}

/// Seconds after midnight, from `hh.mm.ss`.
fn time_of_day(bytes: &[u8]) -> Option<f64> {
    let add = |seconds: f64, part: &str| Some(seconds * 60.0 + f64::from(part.parse::<u8>().ok()?));
    field(bytes).split(['.', ':']).try_fold(0.0, add)
}

/// The header has each field for every signal in turn.
fn signals(header: &[u8], scalar: Scalar) -> Result<Vec<Signal>> {
    let count = header.len() / 256;
    let signal = |index: usize| {
        let cell = |offset: usize, width: usize| &header[offset * count + index * width..][..width];
        let label = field(cell(0, 16));
        let is_text =
            ["edf annotations", "bdf annotations"].contains(&label.to_lowercase().as_str());
        let bound = |offset| {
            if is_text {
                Ok(0.0)
            } else {
                number(cell(offset, 8), &format!("the range of {label}"))
            }
        };
        let per_record = number(cell(216, 8), &format!("the samples in a record of {label}"))?;
        if per_record < 0.0 || per_record.fract() != 0.0 {
            return Err(Error::damaged(format!("{label} has {per_record} samples in a record")));
        }
        Ok(Signal {
            unit: Stated::parse(&field(cell(96, 8))),
            physical: [bound(104)?, bound(112)?],
            digital: [bound(120)?, bound(128)?],
            per_record: limits::at_most(per_record as u64, limits::VALUES, "samples in a record")?,
            label,
            scalar,
            is_text,
        })
    };
    (0..count).map(signal).collect()
}

pub(crate) fn read(reading: &mut Reading) -> Result<Loaded> {
    let (mut file, length) = reading.open()?;
    let header = read_bytes(&mut file, 256)?;
    let is_bdf = header[0] == 0xff;
    reading.began = time_of_day(&header[176..184]);
    let count =
        limits::channels(number(&header[252..256], "the number of signals")? as u64)? as u64;
    let signals = signals(
        &read_bytes(&mut file, 256 * count)?,
        if is_bdf { Scalar::I24 } else { Scalar::I16 },
    )?;
    let header_bytes = 256 * (count + 1);
    if number(&header[184..192], "its own length")? != header_bytes as f64 {
        return Err(Error::damaged(format!(
            "the length of its header does not fit its {count} signals"
        )));
    }
    let declared = number(&header[236..244], "the number of records")? as i64;
    let available = length.saturating_sub(header_bytes);
    let layout = Layout::new(
        signals,
        declared,
        number(&header[244..252], "the duration of a record")?,
        available,
    )?;
    let spare = available / layout.record_bytes() as u64 - layout.records as u64;
    if spare > 0 {
        reading.warn(format!(
            "{spare} records follow the {declared} that the header declares, and are left out"
        ));
    }

    let mut annotations = Annotations::default();
    let decoded =
        layout.decode(&mut file, reading, |record, bytes| annotations.parse(record, bytes))?;
    let (format, discontinuous) = match (is_bdf, &header[195..197]) {
        (false, b"+D") => ("EDF+D", true),
        (false, b"+C") => ("EDF+C", false),
        (false, _) => ("EDF", false),
        (true, b"+D") => ("BDF+D", true),
        (true, b"+C") => ("BDF+C", false),
        (true, _) => ("BDF", false),
    };
    let stretches = if discontinuous {
        annotations.stretches(&layout, decoded.rate())?
    } else {
        vec![(0, 0.0)]
    };
    let recording = decoded.finish(&stretches, reading)?;
    let events = events::within(annotations.into_events(reading), &recording, reading);
    Ok(Loaded::recording(format, recording.with_events(events)))
}
