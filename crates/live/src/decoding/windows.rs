//! Cutting a running signal into the windows that `predict --every` cuts from a recording.

use fcnet_core::{Error, Result};
use fcnet_decoders::Predictor;
use fcnet_signal::{DropReason, RunningPreprocessing};

use crate::source::{Block, Layout};

/// Preprocessed `[channels, samples]`, or why there are none.
pub(super) type Window = Result<Vec<f32>, &'static str>;

/// A moment at which a decision is owed.
pub(super) struct Due {
    pub onset: f64,
    /// The stamp of the last sample.
    pub stamp: f64,
    pub window: Window,
}

/// Which of the windows that end in a block are wanted.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Keep {
    All,
    Newest,
    None,
}

pub(super) struct Windows {
    preprocessing: RunningPreprocessing,
    width: usize,
    rate: f64,
    every: f64,
    /// Samples in a window, at `rate`.
    length: i64,
    stretch: Option<Stretch>,
    /// The time up to which silence has been reported, while it lasts.
    silent_until: Option<f64>,
    skipped: usize,
}

/// The samples since the last gap.
#[derive(Clone, Copy)]
struct Stretch {
    onset: f64,
    samples: i64,
    /// The number of the next window. Those below 0 would begin in the gap.
    next: i64,
}

impl Windows {
    pub fn new(predictor: &Predictor, layout: &Layout, every: f64) -> Result<Self> {
        let Layout { name, channels, rate } = layout;
        if every * rate < 1.0 - 1e-6 {
            return Err(Error::Usage(format!(
                "--every {every} is less than one sample of {name}\n  give at least {}",
                1.0 / rate
            )));
        }
        let steps = predictor.preprocessing();
        let shape = &predictor.model().shape;
        let whole = shape.samples as f64 / shape.rate;
        let seconds = steps.window.map_or(whole, |window| window.seconds());
        let preprocessing = steps.running(channels, *rate, seconds).map_err(|cause| {
            Error::Refused(format!(
                "{name}, at {rate} Hz, does not suit the model: {}\n  raise the amplifier's rate, or train a model on this signal",
                cause.to_string().lines().next().unwrap_or_default()
            ))
        })?;
        Ok(Self {
            length: preprocessing.length() as i64,
            preprocessing,
            width: channels.len(),
            rate: *rate,
            every,
            stretch: None,
            silent_until: None,
            skipped: 0,
        })
    }

    pub fn seconds(&self) -> f64 {
        self.length as f64 / self.rate
    }

    pub fn skipped(&self) -> usize {
        self.skipped
    }

    /// Filters all of `block`, and gives those of its windows that are to be kept.
    pub fn push(&mut self, block: &Block, keep: Keep) -> Vec<Due> {
        let mut stretch = self.stretch_of(block);
        let (first, mut due) = (stretch.samples, Vec::new());
        let last = first + block.stamps.len() as i64;
        let width = self.width;
        let frames = |from: i64, to: i64| {
            &block.frames[(from - first) as usize * width..(to - first) as usize * width]
        };
        while self.end_of(stretch.next) <= last {
            let end = self.end_of(stretch.next);
            stretch.next += 1;
            let is_newest = self.end_of(stretch.next) > last;
            if keep == Keep::None || (keep == Keep::Newest && !is_newest) {
                self.skipped += 1;
                continue;
            }
            self.preprocessing.push(frames(stretch.samples, end));
            stretch.samples = end;
            let window = self.preprocessing.latest().map_err(|reason| match reason {
                DropReason::NonFinite => "a sample was not a number",
                DropReason::Amplitude => "the amplitude exceeds the model's --reject",
                _ => "refilling after a gap",
            });
            let onset = stretch.onset + (end - self.length) as f64 / self.rate;
            due.push(Due { onset, stamp: block.stamps[(end - first).max(1) as usize - 1], window });
        }
        self.preprocessing.push(frames(stretch.samples, last));
        self.stretch = Some(Stretch { samples: last, ..stretch });
        due
    }

    /// What is due when nothing has come for `seconds`, since the time `heard`.
    pub fn silent_for(&mut self, seconds: f64, heard: f64) -> Option<Due> {
        let time = self.time().unwrap_or(0.0) + seconds;
        if self.silent_until.is_some_and(|last| time < last + self.every) {
            return None;
        }
        self.silent_until = Some(time);
        Some(Due {
            onset: time - self.seconds(),
            stamp: heard,
            window: Err("the source is silent"),
        })
    }

    /// The stretch that `block` continues or begins.
    fn stretch_of(&mut self, block: &Block) -> Stretch {
        let silent_until = self.silent_until.take();
        if let (Some(stretch), None, None) = (self.stretch, block.onset, silent_until) {
            return stretch;
        }
        self.preprocessing.restart();
        // Onsets never go back, whatever the stamps do.
        let onset = [block.onset, self.time(), silent_until].into_iter().flatten().reduce(f64::max);
        let in_gap = ((self.length - 1) as f64 / (self.every * self.rate)) as i64;
        let next = if self.stretch.is_some() || silent_until.is_some() { -in_gap } else { 0 };
        Stretch { onset: onset.unwrap_or(0.0), samples: 0, next }
    }

    /// The time after the last sample.
    fn time(&self) -> Option<f64> {
        self.stretch.map(|stretch| stretch.onset + stretch.samples as f64 / self.rate)
    }

    /// The samples of a stretch up to the end of its window `number`.
    fn end_of(&self, number: i64) -> i64 {
        let start = (number as f64 * self.every * self.rate).round_ties_even() as i64;
        start.saturating_add(self.length)
    }
}
