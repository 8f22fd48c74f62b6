//! The table of pieces that one person heard, and the segments that it gives.

use std::path::{Path, PathBuf};

use fcnet_core::wording::list;
use fcnet_core::{Error, Result};
use fcnet_formats::Table;
use fcnet_signal::Preprocessing;

use crate::eeg::{self, Reading};
use crate::midi;
use crate::roll::{Note, Roll, frame_at};

pub(crate) const COLUMNS: [&str; 6] =
    ["recording", "onset", "duration", "midi", "valence", "arousal"];
/// Ratings of 1 to 9 are divided by this, into the range of a sigmoid.
pub(crate) const RATING_SCALE: f32 = 10.0;
/// In seconds. No one listens for longer, and a misplaced column must not fill the memory.
const LONGEST_PIECE: f64 = 86_400.0;

/// Valence and arousal, over [`RATING_SCALE`].
pub(crate) type Rating = [f32; 2];

/// A few seconds of EEG with the music that was heard.
#[derive(Debug, Clone)]
pub(crate) struct Segment {
    /// `[channels, samples]`.
    pub eeg: Vec<f32>,
    pub roll: Roll,
    pub rating: Rating,
    /// Rows whose MIDI files have the same notes are one piece.
    pub piece: usize,
    /// Its MIDI file as the table names it, and the time in that.
    pub source: String,
}

/// Everything that one person heard.
#[derive(Debug, Clone)]
pub struct Segments {
    pub(crate) all: Vec<Segment>,
    /// It names the channels.
    pub(crate) steps: Preprocessing,
}

/// A row of the table.
struct Hearing {
    /// The table and the line, for messages.
    place: String,
    recording: PathBuf,
    onset: f64,
    duration: f64,
    midi: String,
    notes: Vec<Note>,
    rating: Rating,
}

impl Segments {
    /// Reads the table at `path`, whose files are named from its own folder, into segments of `seconds`.
    /// Without `channels`, those of the first recording are used.
    ///
    /// # Errors
    /// Names the line of the table, or the file, that is at fault.
    pub fn read(
        path: &Path,
        seconds: f64,
        channels: Option<Vec<String>>,
        reading: Reading,
    ) -> Result<Self> {
        let hearings = read_table(path, seconds)?;
        let mut segments = Self { all: Vec::new(), steps: eeg::preprocessing(channels, seconds) };
        segments.steps.validate().map_err(|cause| Error::Usage(cause.to_string()))?;
        let piece_of =
            |hearing: &Hearing| hearings.iter().position(|first| first.notes == hearing.notes);
        for (at, first) in hearings.iter().enumerate() {
            let shares_recording = |other: &&Hearing| other.recording == first.recording;
            if hearings[..at].iter().any(|other| shares_recording(&other)) {
                continue;
            }
            let own: Vec<_> = hearings.iter().filter(shares_recording).collect();
            refuse_overlap(&own)?;
            let own = own.into_iter().map(|hearing| (hearing, piece_of(hearing).unwrap_or(at)));
            segments.add(&own.collect::<Vec<_>>(), seconds, reading)?;
        }
        Ok(segments)
    }

    /// Adds `hearings`, each with its piece, which are all of one recording.
    fn add(
        &mut self,
        hearings: &[(&Hearing, usize)],
        seconds: f64,
        reading: Reading,
    ) -> Result<()> {
        let mut wanted = Vec::new();
        for &(hearing, piece) in hearings {
            let count = (hearing.duration / seconds + 1e-9) as usize;
            wanted.extend((0..count).map(|at| (hearing, piece, at as f64 * seconds)));
        }
        let first = hearings[0].0;
        let onsets: Vec<f64> =
            wanted.iter().map(|(hearing, _, time)| hearing.onset + time).collect();
        let recording =
            reading.read(&first.recording).map_err(|error| error.within(&first.place))?;
        let cut = eeg::cut(&self.steps, recording, &onsets, &first.recording)?;
        if let Some(((hearing, ..), Some(reason))) =
            wanted.iter().zip(&cut.dropped).find(|both| both.1.is_some())
        {
            return Err(Error::Refused(format!(
                "{}: a segment cannot be cut from {}, since {reason}\n  give onset and duration in seconds from the recording's start",
                hearing.place,
                first.recording.display()
            )));
        }
        self.steps.channels =
            Some(cut.epochs.channels.iter().map(|channel| channel.name.clone()).collect());
        for (at, (hearing, piece, time)) in wanted.into_iter().enumerate() {
            self.all.push(Segment {
                eeg: cut.epochs.epoch(at).into(),
                roll: Roll::of(&hearing.notes, time, frame_at(seconds)),
                rating: hearing.rating,
                piece,
                source: format!("{} at {time:.1} s", hearing.midi),
            });
        }
        Ok(())
    }

    /// Those that `keep` accepts.
    pub(crate) fn only(&self, keep: impl Fn(&Segment) -> bool) -> Self {
        Self {
            all: self.all.iter().filter(|segment| keep(segment)).cloned().collect(),
            steps: self.steps.clone(),
        }
    }

    /// Each piece's number, once and rising.
    pub(crate) fn pieces(&self) -> Vec<usize> {
        let pieces: std::collections::BTreeSet<usize> =
            self.all.iter().map(|segment| segment.piece).collect();
        pieces.into_iter().collect()
    }

    pub(crate) fn eeg(&self) -> Vec<&[f32]> {
        self.all.iter().map(|segment| &*segment.eeg).collect()
    }

    pub(crate) fn ratings(&self) -> Vec<Rating> {
        self.all.iter().map(|segment| segment.rating).collect()
    }
}

fn read_table(path: &Path, seconds: f64) -> Result<Vec<Hearing>> {
    let table = Table::read(path).map_err(Error::refused)?;
    let missing: Vec<&str> =
        COLUMNS.into_iter().filter(|name| table.column(name).is_none()).collect();
    if !missing.is_empty() || table.is_empty() {
        let fault = if missing.is_empty() {
            "any row".into()
        } else {
            format!("the columns {}", list(missing, 6))
        };
        return Err(Error::Refused(format!(
            "{} lacks {fault}\n  it needs a row for each piece heard, under the headings {}",
            path.display(),
            COLUMNS.join(",")
        )));
    }
    (0..table.len()).map(|row| Hearing::read(&table, row, path, seconds)).collect()
}

impl Hearing {
    fn read(table: &Table, row: usize, path: &Path, seconds: f64) -> Result<Self> {
        let place = format!("{}, line {}", path.display(), table.line(row).unwrap_or_default());
        let column = |name: &str| table.column(name).expect("the headings were checked");
        let refuse = |name: &str, remedy: &str| {
            let found =
                table.text(row, column(name)).map_or("empty".into(), |text| format!("\"{text}\""));
            Error::Refused(format!("{place}: {name} is {found}\n  {remedy}"))
        };
        let file = |name: &str| {
            table
                .text(row, column(name))
                .ok_or_else(|| refuse(name, "give a file's path from the table's folder"))
        };
        let number = |name: &str, [least, most]: [f64; 2], remedy: &str| {
            let number =
                table.number(row, column(name)).filter(|number| (least..=most).contains(number));
            number.ok_or_else(|| refuse(name, remedy))
        };
        let rating = |name| {
            number(name, [1.0, 9.0], "give a rating from 1 to 9")
                .map(|rating| rating as f32 / RATING_SCALE)
        };
        let onset = number("onset", [0.0, f64::MAX], "give seconds from the recording's start")?;
        let remedy = format!(
            "give the seconds that the piece was heard for, at least one segment of {seconds} s"
        );
        let duration = number("duration", [seconds, LONGEST_PIECE], &remedy)?;
        let rating = [rating("valence")?, rating("arousal")?];
        let (folder, midi) = (path.parent().unwrap_or(Path::new("")), file("midi")?);
        let notes = midi::read(&folder.join(midi)).map_err(|error| error.within(&place))?;
        if Roll::of(&notes, 0.0, frame_at(duration)).sounding() == 0 {
            return Err(refuse(
                "midi",
                "it has no note of pitch 24 to 87 in the time that was heard, and drums do not count",
            ));
        }
        let recording = folder.join(file("recording")?);
        let recording = recording.canonicalize().unwrap_or(recording);
        Ok(Self { recording, onset, duration, midi: midi.into(), notes, rating, place })
    }
}

/// The same EEG under two pieces could be both trained on and tested.
fn refuse_overlap(hearings: &[&Hearing]) -> Result<()> {
    let mut in_order = hearings.to_vec();
    in_order.sort_by(|a, b| a.onset.total_cmp(&b.onset));
    match in_order.windows(2).find(|pair| pair[0].onset + pair[0].duration > pair[1].onset + 1e-6) {
        None => Ok(()),
        Some(pair) => Err(Error::Refused(format!(
            "{}: the piece starts before that of {} has ended\n  correct its onset, or the other's duration",
            pair[1].place, pair[0].place
        ))),
    }
}
