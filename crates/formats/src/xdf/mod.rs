//! XDF, which LabRecorder writes from Lab Streaming Layer streams (<https://github.com/sccn/xdf>).

mod choice;
mod clock;
mod stream;

use std::fs::File;
use std::io::BufReader;

use fcnet_signal::{Event, Recording};

use self::stream::{Description, Stream};
use crate::kinds::unicorn;
use crate::reading::{Reading, kinds_named};
use crate::support::binary::BLOCK;
use crate::support::layout::demultiplex;
use crate::support::timeline::{Timeline, mean_rate, median};
use crate::support::{events, rates};
use crate::unit::Stated;
use crate::{Loaded, Result, Unit};

pub(crate) fn recognise(head: &[u8]) -> bool {
    head.starts_with(b"XDF:")
}

/// MNE-LSL writes a unit as its power of ten.
fn unit(text: &str) -> Stated {
    Stated::parse(match text {
        "0" => "V",
        "-3" => "mV",
        "-6" => "uV",
        "-9" => "nV",
        text => text,
    })
}

/// The voltage that a stream's word for its unit means, if any.
pub fn stream_unit(text: &str) -> Option<Unit> {
    if let Stated::Voltage(unit) = unit(text) { Some(unit) } else { None }
}

/// A stream's markers. One that sends at a steady rate holds its codes, as a trigger channel does.
fn markers(
    stream: &Stream,
    file: &mut BufReader<File>,
    reading: &mut Reading,
) -> Result<Vec<(f64, String)>> {
    let mut markers = stream.markers(file)?;
    let step = median(markers.windows(2).map(|pair| pair[1].0 - pair[0].0));
    let repeats = markers.windows(2).filter(|pair| pair[0].1 == pair[1].1).count();
    // Sparse markers without stamps of their own also seem to come at the stated rate.
    let is_steady = stream.rate >= 10.0 && step < 2.0 / stream.rate && markers.len() > 100;
    if is_steady && repeats * 2 < markers.len() {
        reading.warn(format!(
            "the stream \"{}\" changes too often to hold event codes, so it gives no events",
            stream.name
        ));
        markers.clear();
    } else if is_steady {
        markers.dedup_by(|next, last| next.1 == last.1);
        markers.retain(|(_, label)| label != "0" || reading.options.zero_is_event);
    }
    markers.retain(|(_, label)| !label.is_empty());
    Ok(markers)
}

/// The stream's stated rate, unless it states none, or its stamps bear out `--file-rate` instead.
fn rate_of(stream: &Stream, measured: f64, reading: &mut Reading) -> f64 {
    let is_credible = |rate: f64| rates::agree(measured, rate);
    let replaces =
        |&given: &f64| stream.rate == 0.0 || (is_credible(given) && !is_credible(stream.rate));
    if let Some(given) = reading.options.file_rate.filter(replaces) {
        reading.mark_used("--file-rate");
        return given;
    }
    if stream.rate > 0.0 {
        if measured.is_finite() && !is_credible(stream.rate) {
            let stated = stream.rate;
            reading.warn(format!(
                "its samples arrive at {measured:.2} Hz, though it states {stated} Hz; if that is wrong, --file-rate sets it"
            ));
        }
        return stream.rate;
    }
    rates::usual_near(measured).unwrap_or_else(|| {
        reading.warn(rates::unusual_warning(measured));
        measured
    })
}

pub(crate) fn read(reading: &mut Reading) -> Result<Loaded> {
    let (file, length) = reading.open()?;
    let mut file = BufReader::with_capacity(BLOCK / 4, file);
    let streams = stream::scan(&mut file, length, reading)?;
    let (signal, scalar) = choice::signal(&streams, reading)?;
    let (stamps, mut data) = signal.numbers(&mut file, scalar)?;
    let mut described = signal.described.clone();
    if described.len() != signal.channel_count {
        if !described.is_empty() {
            reading.warn(format!(
                "it describes {} of its {} channels, so they go by number",
                described.len(),
                signal.channel_count
            ));
        }
        described = vec![Description::default(); signal.channel_count];
    }
    let kinds = kinds_named(&described.iter().map(|it| it.kind.clone()).collect::<Vec<_>>());
    let channel = |(index, it): (usize, &Description)| {
        reading.channel(index, &it.label, kinds[index], unit(&it.unit))
    };
    let (channels, factors): (Vec<_>, Vec<_>) = described.iter().enumerate().map(channel).unzip();
    demultiplex(&mut data, &factors);

    // Samples arrive in bursts, so only a long silence is a gap.
    let gap = if signal.rate > 0.0 { (500.0 / signal.rate).max(1.0) } else { 1.0 };
    let rate = rate_of(signal, mean_rate(&stamps, gap), reading);
    let recording = Recording::new(channels, rate, data)?;
    if signal.described.iter().all(|it| it.label.is_empty()) {
        unicorn::mark_places(&recording, reading);
    }
    let timeline = Timeline::new(stamps, rate, gap);
    if timeline.is_uneven() {
        reading.warn("its time stamps are uneven, as when samples are lost; markers are placed by the nearest stamp");
    }

    let (mut list, mut earliest) = (Vec::new(), None::<f64>);
    for stream in choice::markers(&streams, signal, reading) {
        for (time, label) in markers(stream, &mut file, reading)? {
            earliest = Some(earliest.map_or(time, |earliest| earliest.min(time)));
            events::push(&mut list, Event::new(timeline.onset(time), 0.0, label))?;
        }
    }
    let recording = recording.with_segments(timeline.segments())?.with_events(list);
    Ok(Loaded {
        first_event: earliest.map(|time| time - timeline.start()),
        ..Loaded::recording("XDF", recording)
    })
}
