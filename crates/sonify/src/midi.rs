//! Reading the notes of a MIDI file, and writing a piano roll as one.

use std::collections::BTreeMap;
use std::path::Path;

use fcnet_core::{Error, Result};
use midly::{Format, Header, MetaMessage, MidiMessage, Smf, Timing, TrackEvent, TrackEventKind};

use crate::roll::{Note, PITCHES, Roll};

const TICKS_PER_BEAT: u16 = 480;
/// Microseconds in a beat: 120 a minute, which is also MIDI's default.
const TEMPO: u32 = 500_000;
const TICKS_PER_FRAME: u32 = 48;
const VELOCITY: u8 = 100;
const DRUMS: u8 = 9;

/// Every note but the drums'.
pub(crate) fn read(path: &Path) -> Result<Vec<Note>> {
    let bytes = std::fs::read(path).map_err(Error::reading(path))?;
    notes_of(&bytes).map_err(|cause| {
        Error::Refused(format!(
            "{} cannot be read as MIDI: {cause}\n  export the piece again as a standard MIDI file of type 0 or 1",
            path.display()
        ))
    })
}

pub(crate) fn notes_of(bytes: &[u8]) -> Result<Vec<Note>, String> {
    let file = Smf::parse(bytes).map_err(|error| error.kind().message().to_owned())?;
    if file.header.format == Format::Sequential && file.tracks.len() > 1 {
        return Err("it holds several separate songs".into());
    }
    let (mut seconds_per_tick, ticks_per_beat) = match file.header.timing {
        Timing::Metrical(ticks) => {
            (1e-6 * f64::from(TEMPO) / f64::from(ticks.as_int()), Some(ticks.as_int()))
        }
        Timing::Timecode(rate, ticks) => {
            ((f64::from(rate.as_f32()) * f64::from(ticks)).recip(), None)
        }
    };
    if !seconds_per_tick.is_finite() {
        return Err("its header gives a tick no length".into());
    }
    // A change of tempo in one track holds for all, so they are played together.
    let mut events = Vec::new();
    for (number, track) in file.tracks.iter().enumerate() {
        let mut tick = 0;
        for event in track {
            tick += u64::from(event.delta.as_int());
            events.push((tick, number, event.kind));
        }
    }
    events.sort_by_key(|event| event.0);

    let (mut notes, mut held) = (Vec::new(), BTreeMap::<(usize, u8, u8), Vec<f64>>::new());
    let (mut now, mut last_tick) = (0.0, 0);
    for (tick, track, kind) in events {
        now += (tick - std::mem::replace(&mut last_tick, tick)) as f64 * seconds_per_tick;
        let (channel, pitch, starts) = match (kind, ticks_per_beat) {
            (TrackEventKind::Meta(MetaMessage::Tempo(tempo)), Some(ticks)) => {
                seconds_per_tick = 1e-6 * f64::from(tempo.as_int()) / f64::from(ticks);
                continue;
            }
            (TrackEventKind::Midi { channel, message }, _) if channel != DRUMS => match message {
                MidiMessage::NoteOn { key, vel } => (channel, key.as_int(), vel > 0),
                MidiMessage::NoteOff { key, .. } => (channel, key.as_int(), false),
                _ => continue,
            },
            _ => continue,
        };
        let open = held.entry((track, channel.as_int(), pitch)).or_default();
        if starts {
            open.push(now);
            continue;
        }
        // Some writers start a repeated note before they end the last one, at the same tick.
        let has_earlier = open.iter().any(|&start| start < now);
        let ended = open.extract_if(.., |start| *start < now || !has_earlier);
        notes.extend(ended.map(|start| Note { pitch, start, end: now }));
    }
    for ((.., pitch), open) in held {
        notes.extend(open.into_iter().map(|start| Note { pitch, start, end: now }));
    }
    Ok(notes)
}

/// A file of type 0, in which each unbroken run of a pitch is one note of the piano.
pub(crate) fn write(roll: &Roll) -> Vec<u8> {
    let midi = |message| TrackEventKind::Midi { channel: 0.into(), message };
    let mut events = vec![
        (0, TrackEventKind::Meta(MetaMessage::Tempo(TEMPO.into()))),
        (0, midi(MidiMessage::ProgramChange { program: 0.into() })),
    ];
    for frame in 0..=roll.0.len() {
        // At one tick, notes end before others start.
        for starts in [false, true] {
            for (row, key) in PITCHES.enumerate() {
                let sounded = frame > 0 && roll.sounds(row, frame - 1);
                let message = match (sounded, roll.sounds(row, frame)) {
                    (false, true) if starts => {
                        MidiMessage::NoteOn { key: key.into(), vel: VELOCITY.into() }
                    }
                    (true, false) if !starts => {
                        MidiMessage::NoteOff { key: key.into(), vel: 0.into() }
                    }
                    _ => continue,
                };
                events.push((frame as u32, midi(message)));
            }
        }
    }
    events.push((roll.0.len() as u32, TrackEventKind::Meta(MetaMessage::EndOfTrack)));
    let mut last = 0;
    let timed = |(frame, kind): (u32, _)| {
        let frames = frame - std::mem::replace(&mut last, frame);
        TrackEvent { delta: (frames * TICKS_PER_FRAME).into(), kind }
    };
    let mut file =
        Smf::new(Header::new(Format::SingleTrack, Timing::Metrical(TICKS_PER_BEAT.into())));
    file.tracks.push(events.into_iter().map(timed).collect());
    let mut bytes = Vec::new();
    file.write(&mut bytes).expect("writing one track to memory succeeds");
    bytes
}
