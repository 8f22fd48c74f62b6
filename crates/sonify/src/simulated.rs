//! A simulated example: two tunes with variations, and EEG whose alpha rhythm follows arousal.

use std::f64::consts::TAU;
use std::fmt::Write;
use std::path::{Path, PathBuf};

use fcnet_core::Result;
use fcnet_core::files::write_output;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::eeg::RATE;
use crate::midi;
use crate::roll::{Note, Roll, frame_at};
use crate::table::COLUMNS;

const PIECES: usize = 16;
const PIECE_SECONDS: f64 = 12.0;
/// Each channel with its share of the alpha rhythm, which is strongest at the back of the head.
const CHANNELS: [(&str, f64); 6] =
    [("F3", 0.1), ("F4", 0.1), ("Cz", 0.3), ("Pz", 0.7), ("O1", 1.0), ("O2", 1.0)];

/// Writes a table with its recording and its MIDI files, and a later recording, into `folder`.
/// Returns the table and the later recording.
///
/// # Errors
/// If a file cannot be written.
pub fn write_example(folder: &Path, seed: u64) -> Result<[PathBuf; 2]> {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let (mut table, mut arousals) = (COLUMNS.join(",") + "\n", Vec::new());
    for piece in 0..PIECES {
        let is_fast = piece % 2 == 1;
        let midi = format!("{}-{}.mid", if is_fast { "fast" } else { "slow" }, piece / 2 + 1);
        write_output(&folder.join(&midi), midi::write(&tune(is_fast, piece / 2, PIECE_SECONDS)))?;
        let [valence, arousal] = if is_fast { [6.0, 7.0] } else { [3.0, 2.0] }
            .map(|least| least + random.random::<f64>());
        let onset = piece as f64 * PIECE_SECONDS;
        _ = writeln!(
            table,
            "listening.csv,{onset},{PIECE_SECONDS},{midi},{valence:.1},{arousal:.1}"
        );
        arousals.push(arousal);
    }
    write_output(&folder.join("listening.csv"), recording(&arousals, &mut random))?;
    let files = ["pieces.csv", "later.csv"].map(|name| folder.join(name));
    write_output(&files[0], table)?;
    write_output(&files[1], recording(&[2.5, 7.5, 2.5], &mut random))?;
    Ok(files)
}

/// A slow, low tune or a fast, high one. Each `variation` moves another note by a tone or two.
pub(crate) fn tune(is_fast: bool, variation: usize, seconds: f64) -> Roll {
    let (beat, mut pitches) =
        if is_fast { (0.5, [72, 76, 79, 84]) } else { (1.5, [36, 43, 40, 48]) };
    pitches[variation % 4] -= 2 * (1 + variation / 4) as u8;
    let note = |at: usize| Note {
        pitch: pitches[at % 4],
        start: at as f64 * beat,
        end: (at as f64 + 0.9) * beat,
    };
    let notes: Vec<Note> = (0..(seconds / beat).ceil() as usize).map(note).collect();
    Roll::of(&notes, 0.0, frame_at(seconds))
}

/// A text table of EEG in µV, with a piece's time at each of `arousals`. Alpha weakens as they rise.
fn recording(arousals: &[f64], random: &mut ChaCha8Rng) -> String {
    let mut text = format!("time,{}\n", CHANNELS.map(|channel| channel.0).join(","));
    let (per_piece, mut phase) = ((PIECE_SECONDS * RATE) as usize, 0.0);
    for sample in 0..arousals.len() * per_piece {
        phase += TAU * random.random_range(7.0..13.0) / RATE;
        let alpha = 2.0 * (10.0 - arousals[sample / per_piece]) * f64::sin(phase);
        _ = write!(text, "{}", sample as f64 / RATE);
        for (_, share) in CHANNELS {
            _ = write!(text, ",{:.2}", share * alpha + random.random_range(-15.0..15.0));
        }
        text.push('\n');
    }
    text
}
