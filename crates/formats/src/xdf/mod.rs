//! XDF, which LabRecorder writes from Lab Streaming Layer streams (<https://github.com/sccn/xdf>).

mod clock;
mod stream;

use std::io::BufReader;

use fcnet_signal::{Event, Recording};

use self::stream::{Description, Stream};
use crate::error::listed;
use crate::reading::{Reading, kinds_named};
use crate::support::binary::{BLOCK, Scalar};
use crate::support::events;
use crate::support::layout::demultiplex;
use crate::support::timeline::{Timeline, mean_rate};
use crate::unit::Stated;
use crate::{Error, Loaded, Result};

pub(crate) fn recognise(head: &[u8]) -> bool {
    head.starts_with(b"XDF:")
}

fn is_markers(stream: &Stream) -> bool {
    let says_so = ["marker", "event", "trig", "stim"].iter().any(|word| stream.kind.contains(word));
    stream.scalar.is_none() || (says_so && stream.rate == 0.0)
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

/// The stream that the user named, or the largest that says it is EEG, or else the largest.
fn choose<'a>(streams: &'a [Stream], reading: &mut Reading) -> Result<(&'a Stream, Scalar)> {
    let signals: Vec<&Stream> =
        streams.iter().filter(|stream| !is_markers(stream) && stream.samples > 0).collect();
    let names = listed(signals.iter().map(|stream| format!("\"{}\"", stream.name)));
    let wanted = reading.options.stream.as_ref();
    let eligible = signals.iter().filter(|stream| {
        wanted.is_none_or(|name| stream.name.to_lowercase() == name.to_lowercase())
    });
    let chosen = eligible
        .max_by_key(|stream| (stream.kind == "eeg", stream.samples * stream.channel_count as u64));
    let chosen =
        chosen.and_then(|&stream| Some((stream, stream.scalar?))).ok_or_else(|| match wanted {
            Some(name) => Error::content(
                format!("it has no signal stream named \"{name}\""),
                format!("give --stream one of: {names}"),
            ),
            None => Error::content(
                "it has no stream of numbers with samples",
                "check that the amplifier's stream was recorded",
            ),
        })?;
    reading.mark_used("--stream");
    if wanted.is_none() && signals.len() > 1 {
        reading.warn(format!(
            "of the streams {names}, \"{}\" is read; --stream chooses another",
            chosen.0.name
        ));
    }
    Ok(chosen)
}

pub(crate) fn read(reading: &mut Reading) -> Result<Loaded> {
    let (file, length) = reading.open()?;
    let mut file = BufReader::with_capacity(BLOCK / 4, file);
    let streams = stream::scan(&mut file, length, reading)?;
    let (signal, scalar) = choose(&streams, reading)?;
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
    let measured = mean_rate(&stamps, gap);
    let rate = if signal.rate > 0.0 { signal.rate } else { measured };
    let recording = Recording::new(channels, rate, data)?;
    if (measured / rate - 1.0).abs() > 0.01 {
        reading.warn(format!("its samples arrive at {measured:.2} Hz, though it states {rate} Hz"));
    }
    let timeline = Timeline::new(stamps, rate, gap);
    if timeline.is_uneven() {
        reading.warn("its time stamps are uneven, as when samples are lost; markers are placed by the nearest stamp");
    }

    let (mut list, mut earliest) = (Vec::new(), None::<f64>);
    for stream in streams.iter().filter(|stream| is_markers(stream)) {
        for (time, label) in
            stream.markers(&mut file)?.into_iter().filter(|(_, label)| !label.is_empty())
        {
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
