//! How good each electrode's signal looks, over the last second.

use std::collections::VecDeque;
use std::fmt;
use std::ops::RangeInclusive;

use fcnet_signal::Welch;
use serde::{Serialize, Serializer};

use crate::source::{Block, Layout};

/// What decoders read, in Hz.
const BAND: RangeInclusive<f64> = 4.0..=40.0;
const MAINS: [RangeInclusive<f64>; 2] = [48.0..=52.0, 58.0..=62.0];
/// Root mean squares in µV. Scalp EEG has about 5 to 40 in [`BAND`].
const FLAT_BELOW: f64 = 0.5;
const NOISY_ABOVE: f64 = 75.0;
const HUM_ABOVE: f64 = 50.0;

/// A verdict on one electrode.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Quality {
    /// Of the size of EEG.
    Good,
    /// Much mains hum, as from poor contact.
    Hum,
    /// Too large for EEG.
    Noisy,
    /// Too small for EEG.
    Flat,
    /// Too few samples, or some that are not numbers.
    NoSignal,
}

impl fmt::Display for Quality {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Good => "good",
            Self::Hum => "hum",
            Self::Noisy => "noisy",
            Self::Flat => "flat",
            Self::NoSignal => "no signal",
        })
    }
}

impl Serialize for Quality {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

/// One electrode, as it looks now.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct Electrode {
    /// The channel's name.
    pub name: String,
    /// The verdict.
    pub quality: Quality,
    /// The root mean square from 4 to 40 Hz.
    pub microvolts: Option<f64>,
}

/// Keeps the last second of some channels.
pub(crate) struct Monitor {
    width: usize,
    length: usize,
    rate: f64,
    welch: Welch,
    channels: Vec<Watched>,
}

struct Watched {
    row: usize,
    name: String,
    samples: VecDeque<f32>,
}

impl Monitor {
    pub fn new(layout: &Layout, rows: &[usize]) -> Self {
        let length = (layout.rate.round() as usize).max(2);
        let watched = |&row: &usize| Watched {
            row,
            name: layout.channels[row].name.clone(),
            samples: VecDeque::new(),
        };
        Self {
            width: layout.channels.len(),
            length,
            rate: layout.rate,
            welch: Welch::new(length, length, layout.rate),
            channels: rows.iter().map(watched).collect(),
        }
    }

    pub fn push(&mut self, block: &Block) {
        let first = block.stamps.len().saturating_sub(self.length) * self.width;
        for Watched { row, samples, .. } in &mut self.channels {
            samples.extend(block.frames[first..].iter().skip(*row).step_by(self.width));
            samples.drain(..samples.len().saturating_sub(self.length));
        }
    }

    /// Forgets what it has seen, for a source that has fallen silent.
    pub fn clear(&mut self) {
        self.channels.iter_mut().for_each(|channel| channel.samples.clear());
    }

    pub fn electrodes(&self) -> Vec<Electrode> {
        self.channels.iter().map(|channel| self.judge(channel)).collect()
    }

    fn judge(&self, channel: &Watched) -> Electrode {
        let name = channel.name.clone();
        let samples: Vec<f32> = channel.samples.iter().copied().collect();
        if samples.len() < self.length || samples.iter().any(|sample| !sample.is_finite()) {
            return Electrode { name, quality: Quality::NoSignal, microvolts: None };
        }
        let density = self.welch.density(&samples);
        let step = self.rate / self.length as f64;
        let size_in = |band: &RangeInclusive<f64>| {
            let bins = (0..density.len()).filter(|&bin| band.contains(&(bin as f64 * step)));
            bins.map(|bin| density[bin] * step).sum::<f64>().sqrt()
        };
        let size = size_in(&BAND);
        let quality = match size {
            _ if MAINS.iter().any(|band| size_in(band) > HUM_ABOVE.max(size)) => Quality::Hum,
            ..FLAT_BELOW => Quality::Flat,
            NOISY_ABOVE.. => Quality::Noisy,
            _ => Quality::Good,
        };
        Electrode { name, quality, microvolts: Some(size) }
    }
}

#[cfg(test)]
mod tests {
    use std::f32::consts::{SQRT_2, TAU};

    use fcnet_signal::Channel;

    use super::*;

    #[test]
    fn each_fault_is_named_whatever_the_offset() {
        let wave = |hertz: f32, size: f32, at: u16| {
            SQRT_2 * size * (TAU * hertz * f32::from(at) / 250.0).sin()
        };
        let frame = |at| {
            let eeg = 9000.0 + wave(10.0, 15.0, at);
            [eeg, eeg + wave(50.0, 200.0, at), wave(20.0, 300.0, at), 9000.0, f32::NAN]
        };
        let channels = ["a", "b", "c", "d", "e"].map(Channel::from_label).into();
        let layout = Layout { name: String::new(), channels, rate: 250.0 };
        let mut monitor = Monitor::new(&layout, &[0, 1, 2, 3, 4]);
        let frames = (0..600).flat_map(frame).collect();
        monitor.push(&Block { frames, stamps: vec![0.0; 600], onset: None });

        let found = monitor.electrodes();
        let verdicts: Vec<String> = found.iter().map(|it| it.quality.to_string()).collect();
        assert_eq!(verdicts, ["good", "hum", "noisy", "flat", "no signal"]);
        assert!((found[0].microvolts.unwrap() - 15.0).abs() < 0.01);
    }
}
