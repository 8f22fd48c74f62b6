//! A recording as a [`Source`].

use std::time::{Duration, Instant};

use fcnet_core::Result;
use fcnet_signal::Recording;

use crate::source::{Block, Layout, Source};

/// How long a pull waits in real time. It is the most that playing adds to a decision's delay.
const TICK: Duration = Duration::from_millis(2);

/// How fast a recording is played.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Pace {
    /// As it was recorded, gaps included.
    RealTime,
    /// Without waiting, this many samples at each pull.
    Chunks(usize),
}

/// A recording that is being played.
pub struct Playback<'a> {
    recording: &'a Recording,
    layout: Layout,
    pace: Pace,
    /// The next sample.
    position: usize,
    /// Starts with the first pull.
    clock: Option<Instant>,
    /// What to add to a time in the recording to get its time on the clock.
    shift: f64,
}

impl<'a> Playback<'a> {
    /// Messages call the recording `name`.
    pub fn new(recording: &'a Recording, name: &str, pace: Pace) -> Self {
        let (channels, rate) = (recording.channels().into(), recording.rate());
        Self {
            recording,
            layout: Layout { name: name.into(), channels, rate },
            pace,
            position: 0,
            clock: None,
            shift: -recording.time_of(0),
        }
    }

    /// The next sample's time in the recording.
    pub(crate) fn time(&self) -> f64 {
        self.recording.time_of(self.position)
    }

    /// When a time in the recording is played.
    pub(crate) fn stamp_of(&self, time: f64) -> f64 {
        time + self.shift
    }

    /// Goes on from `sample`, with no break in the stamps.
    pub(crate) fn seek(&mut self, sample: usize) {
        self.shift += self.time() - self.recording.time_of(sample);
        self.position = sample;
    }

    /// Takes the samples before `end`, as far as no gap comes first.
    fn take(&mut self, end: usize) -> Block {
        let (recording, start) = (self.recording, self.position);
        let segments = recording.segments();
        let index = segments.partition_point(|segment| segment.start <= start) - 1;
        self.position = end.min(recording.segment_samples(index).end);

        let width = self.layout.channels.len();
        let mut frames = vec![0.0; (self.position - start) * width];
        for row in 0..width {
            let values = &recording.row(row)[start..self.position];
            frames[row..].iter_mut().step_by(width).zip(values).for_each(|(to, from)| *to = *from);
        }
        let stamps = match self.pace {
            Pace::Chunks(_) => vec![self.now(); self.position - start],
            Pace::RealTime => {
                (start..self.position).map(|at| self.stamp_of(recording.time_of(at))).collect()
            }
        };
        let onset = (segments[index].start == start).then_some(segments[index].onset);
        Block { frames, stamps, onset }
    }
}

impl Source for Playback<'_> {
    fn layout(&self) -> &Layout {
        &self.layout
    }

    fn pull(&mut self) -> Result<Option<Vec<Block>>> {
        let samples = self.recording.samples();
        if self.position == samples {
            return Ok(None);
        }
        self.clock.get_or_insert_with(Instant::now);
        let end = match self.pace {
            Pace::Chunks(size) => samples.min(self.position.saturating_add(size.max(1))),
            Pace::RealTime => {
                std::thread::sleep(TICK);
                let now = self.now();
                let is_ahead = |&at: &usize| self.stamp_of(self.recording.time_of(at)) > now;
                (self.position..samples).find(is_ahead).unwrap_or(samples)
            }
        };
        Ok(Some(std::iter::from_fn(|| (self.position < end).then(|| self.take(end))).collect()))
    }

    fn now(&self) -> f64 {
        self.clock.map_or(0.0, |started| started.elapsed().as_secs_f64())
    }
}
