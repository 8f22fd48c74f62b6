//! Playing a recording as a stream, in place of a headset.

use std::collections::BTreeMap;
use std::sync::mpsc::{self, Sender};
use std::time::Duration;

use fcnet_core::Result;
use fcnet_datasets::Simulation;
use fcnet_signal::{ChannelKind, Event, Recording, label_key};
use labstream::{Format, Query, StreamInfo};
use tracing::info;

use super::CUE_STREAM;
use super::outlets::{MarkerOutlet, Outlet};
use crate::playback::{Pace, Playback};
use crate::source::Source;

/// Enough for a long calibration to meet no trial twice.
const SIMULATED_TRIALS: usize = 200;
const WAIT: Duration = Duration::from_secs(1);

/// Plays `recording` once, as the streams `name` and `name-markers`, unless it is stopped first.
pub fn broadcast(recording: &Recording, name: &str, is_stopped: impl Fn() -> bool) -> Result<()> {
    let mut player = Player::open(recording, name)?;
    while !is_stopped() && player.play()? {}
    Ok(())
}

/// Plays simulated EEG until it is stopped. Its person imagines what a calibration's cues ask for.
pub fn broadcast_simulated(name: &str, is_stopped: impl Fn() -> bool) -> Result<()> {
    let mut simulation = Simulation::default();
    (simulation.trials, simulation.runs, simulation.sessions) = (SIMULATED_TRIALS, 1, 1);
    let recording = simulation.recording(0, 0)?;
    let mut player = Player::open(&recording, name)?;
    let (sender, cues) = mpsc::channel();
    std::thread::spawn(move || while forward_cues(&sender) {});

    let mut used = BTreeMap::<&str, usize>::new();
    while !is_stopped() {
        for cue in cues.try_iter() {
            let is_asked = |event: &&Event| label_key(&event.label) == label_key(&cue);
            let trials: Vec<&Event> = recording.events().iter().filter(is_asked).collect();
            if let Some(first) = trials.first() {
                let count = used.entry(&first.label).or_default();
                player
                    .playback
                    .seek((trials[*count % trials.len()].onset * recording.rate()) as usize);
                *count += 1;
            }
        }
        if !player.play()? {
            player.playback.seek(0);
        }
    }
    Ok(())
}

/// Passes on the cues of one calibration, if there is any. False once nobody listens.
fn forward_cues(sender: &Sender<String>) -> bool {
    let query = Query::session().and(Query::name(CUE_STREAM));
    let found = labstream::resolve_first(&query, WAIT).ok().flatten();
    let open = |stream| labstream::Inlet::builder(&stream).recover(false).open(WAIT).ok();
    let Some(mut inlet) = found.and_then(open) else {
        std::thread::sleep(WAIT / 4);
        return sender.send(String::new()).is_ok();
    };
    while !inlet.is_finished() {
        if let Ok(Some((_, cue))) = inlet.pull_text(WAIT) {
            drop(sender.send(cue.concat()));
        }
    }
    true
}

/// A channel's type, as LSL writes it.
fn kind_word(kind: ChannelKind) -> &'static str {
    match kind {
        ChannelKind::Eeg => "EEG",
        ChannelKind::Eog => "EOG",
        ChannelKind::Emg => "EMG",
        ChannelKind::Trigger => "Trigger",
        _ => "Misc",
    }
}

struct Player<'a> {
    playback: Playback<'a>,
    events: &'a [Event],
    signal: Outlet,
    markers: MarkerOutlet,
    /// From the playback's clock to LSL's. It is taken once, so that the stamps are exact.
    to_lsl: Option<f64>,
}

impl<'a> Player<'a> {
    fn open(recording: &'a Recording, name: &str) -> Result<Self> {
        let channels = recording.channels().iter().map(|channel| {
            let unit = if channel.unit_known { "microvolts" } else { "" };
            labstream::Channel::new(&channel.name).kind(kind_word(channel.kind)).unit(unit)
        });
        let description = StreamInfo::builder(name, "EEG", Format::Float32);
        let signal = Outlet::open(name, description.rate(recording.rate()).channels(channels))?;
        let markers = MarkerOutlet::open(&format!("{name}-markers"))?;
        info!(
            "playing {} channels at {} Hz as the streams \"{name}\" and \"{name}-markers\"; Ctrl-C stops",
            recording.channels().len(),
            recording.rate()
        );
        let playback = Playback::new(recording, name, Pace::RealTime);
        Ok(Self { playback, events: recording.events(), signal, markers, to_lsl: None })
    }

    /// Sends what is due. False at the end of the recording.
    fn play(&mut self) -> Result<bool> {
        let from = self.playback.time();
        let Some(blocks) = self.playback.pull()? else { return Ok(false) };
        let to_lsl = *self.to_lsl.get_or_insert(labstream::clock() - self.playback.now());
        let width = self.playback.layout().channels.len();
        for block in &blocks {
            for (frame, stamp) in block.frames.chunks(width).zip(&block.stamps) {
                self.signal.push(frame, stamp + to_lsl);
            }
        }
        let [first, end] = [from, self.playback.time()]
            .map(|time| self.events.partition_point(|event| event.onset < time));
        for event in self.events.get(first..end).unwrap_or_default() {
            self.markers.push(&event.label, self.playback.stamp_of(event.onset) + to_lsl);
        }
        Ok(true)
    }
}
