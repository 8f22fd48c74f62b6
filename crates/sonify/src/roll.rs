//! Notes, and piano rolls: which pitches sound in which frames.

use std::ops::Range;

/// MIDI's numbers of the pitches that a roll holds, from C1 to D♯6.
pub(crate) const PITCHES: Range<u8> = 24..88;
pub(crate) const ROWS: usize = 64;
/// Frames in the roll of a segment, whose end is padded with silence.
pub(crate) const FRAMES: usize = 128;
pub(crate) const CELLS: usize = ROWS * FRAMES;
/// Frames in a second.
pub(crate) const FRAME_RATE: f64 = 20.0;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Note {
    pub pitch: u8,
    /// In seconds.
    pub start: f64,
    pub end: f64,
}

/// For each frame, a bit for each pitch that sounds, with the lowest pitch in the lowest bit.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub(crate) struct Roll(pub Vec<u64>);

/// The frame in which a time lies. The margin keeps a time on a frame's edge from rounding down.
pub(crate) fn frame_at(seconds: f64) -> usize {
    (seconds * FRAME_RATE + 1e-6) as usize
}

impl Roll {
    /// The `frames` frames from `start` seconds on. As in pretty_midi, a note fills the frames from
    /// that of its start up to that of its end.
    pub fn of(notes: &[Note], start: f64, frames: usize) -> Self {
        let mut roll = vec![0; frames];
        for note in notes.iter().filter(|note| PITCHES.contains(&note.pitch)) {
            let [first, end] =
                [note.start, note.end].map(|time| frame_at(time - start).min(frames));
            roll[first..end.max(first)]
                .iter_mut()
                .for_each(|frame| *frame |= 1 << (note.pitch - PITCHES.start));
        }
        Self(roll)
    }

    /// The first `frames` frames of `cells`, `[ROWS, FRAMES]`, in which those above `threshold` sound.
    pub fn of_cells(cells: &[f32], threshold: f32, frames: usize) -> Self {
        let bit =
            |row: usize, frame: usize| u64::from(cells[row * FRAMES + frame] > threshold) << row;
        Self((0..frames).map(|frame| (0..ROWS).map(|row| bit(row, frame)).sum()).collect())
    }

    pub fn sounds(&self, row: usize, frame: usize) -> bool {
        self.0.get(frame).is_some_and(|frame| frame >> row & 1 == 1)
    }

    /// `[ROWS, FRAMES]`, with 1 where a pitch sounds.
    pub fn cells(&self) -> Vec<f32> {
        (0..CELLS).map(|at| f32::from(self.sounds(at / FRAMES, at % FRAMES))).collect()
    }

    pub fn sounding(&self) -> u32 {
        self.0.iter().map(|frame| frame.count_ones()).sum()
    }

    /// The F1 score of its cells against those of `truth`: 1 if both are silent.
    pub fn f1(&self, truth: &Self) -> f64 {
        let shared: u32 =
            self.0.iter().zip(&truth.0).map(|(ours, theirs)| (ours & theirs).count_ones()).sum();
        match self.sounding() + truth.sounding() {
            0 => 1.0,
            both => f64::from(2 * shared) / f64::from(both),
        }
    }

    pub fn joined<'a>(parts: impl IntoIterator<Item = &'a Self>) -> Self {
        Self(parts.into_iter().flat_map(|part| &part.0).copied().collect())
    }
}
