//! Continuous recordings made to order, as CSV.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

const RATE: usize = 128;

/// Noise at 128 Hz with a cue every 4 s from 1 s on, `A` and `B` in turn. For 3 s after a cue, the
/// first or the second channel is three times as strong.
#[derive(Clone)]
pub struct RecordingFile {
    /// Each channel's name and samples.
    pub channels: Vec<(&'static str, Vec<f64>)>,
    /// Each cue's sample and label.
    pub cues: Vec<(usize, &'static str)>,
}

impl RecordingFile {
    pub fn new(cues: usize, seed: u64) -> Self {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let mut noise =
            || (0..(4 * cues + 1) * RATE).map(|_| random.random_range(-30.0..30.0)).collect();
        let mut channels: Vec<(_, Vec<f64>)> =
            ["C3", "C4", "Cz", "Pz"].map(|name| (name, noise())).into();
        let cues: Vec<_> = (0..cues).map(|at| ((4 * at + 1) * RATE, ["A", "B"][at % 2])).collect();
        for (at, (sample, _)) in cues.iter().enumerate() {
            channels[at % 2].1[*sample..][..3 * RATE].iter_mut().for_each(|value| *value *= 3.0);
        }
        Self { channels, cues }
    }

    pub fn to_csv(&self) -> String {
        let names: Vec<&str> = self.channels.iter().map(|(name, _)| *name).collect();
        let mut text = format!("time,{},marker\n", names.join(","));
        for at in 0..self.channels[0].1.len() {
            text += &(at as f64 / RATE as f64).to_string();
            self.channels.iter().for_each(|(_, row)| text += &format!(",{}", row[at]));
            let cue = self.cues.iter().find(|(sample, _)| *sample == at);
            text += &format!(",{}\n", cue.map_or("", |(_, label)| label));
        }
        text
    }
}
