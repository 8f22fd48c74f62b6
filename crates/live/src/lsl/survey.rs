//! What `fcnet streams` finds.

use std::thread;

use fcnet_core::{Error, Result};
use labstream::StreamInfo;

use super::{Inlet, search};
use crate::quality::{Electrode, Monitor};
use crate::source::Source;

/// Each signal is listened to for this many seconds.
const LISTENING: f64 = 2.0;

/// A stream on the network.
pub struct Stream {
    /// Its name.
    pub name: String,
    /// Its content, such as `EEG` or `Markers`.
    pub kind: String,
    /// What tells it from another of the same name.
    pub source_id: String,
    /// The computer that sends it.
    pub host: String,
    /// How many channels it has.
    pub channels: usize,
    /// The rate that it states; 0 if it has none.
    pub rate: f64,
    /// What was heard, if it carries numbers at a steady rate.
    pub signal: Option<Result<Signal>>,
}

/// A moment of a stream's signal.
pub struct Signal {
    /// The rate at which samples came, if any did.
    pub rate: Option<f64>,
    /// Its channels that may be EEG.
    pub electrodes: Vec<Electrode>,
    /// The names of the others.
    pub others: Vec<String>,
    /// Whether it states a unit.
    pub has_unit: bool,
}

/// Searches, and listens to every signal at once. Finding none is an error.
pub fn survey() -> Result<Vec<Stream>> {
    let found = search::all()?;
    if found.is_empty() {
        return Err(Error::Refused(format!("no stream was found\n  {}", search::NOT_FOUND)));
    }
    Ok(thread::scope(|scope| {
        let listeners: Vec<_> = found.iter().map(|it| scope.spawn(move || describe(it))).collect();
        listeners.into_iter().flat_map(|listener| listener.join()).collect()
    }))
}

fn describe(stream: &StreamInfo) -> Stream {
    Stream {
        name: search::plain(stream.name()),
        kind: search::plain(stream.stream_type()),
        source_id: search::plain(stream.source_id()),
        host: stream.hostname().into(),
        channels: stream.channel_count(),
        rate: stream.rate(),
        signal: search::is_signal(stream).then(|| listen(stream)),
    }
}

fn listen(stream: &StreamInfo) -> Result<Signal> {
    let mut inlet = Inlet::of(stream, &search::plain(stream.name()), None)?;
    let layout = inlet.layout().clone();
    let rows = layout.rows(None)?;
    let (mut monitor, mut stamps) = (Monitor::new(&layout, &rows), Vec::new());
    let end = inlet.now() + LISTENING;
    while inlet.now() < end {
        for block in inlet.pull()?.unwrap_or_default() {
            monitor.push(&block);
            stamps.extend(block.stamps);
        }
    }
    let seconds = stamps.last().map(|last| last - stamps[0]).filter(|&seconds| seconds > 0.0);
    let others = layout.channels.iter().enumerate().filter(|(row, _)| !rows.contains(row));
    Ok(Signal {
        rate: seconds.map(|seconds| (stamps.len() - 1) as f64 / seconds),
        electrodes: monitor.electrodes(),
        others: others.map(|(_, channel)| channel.name.clone()).collect(),
        has_unit: layout.channels.iter().any(|channel| channel.unit_known),
    })
}
