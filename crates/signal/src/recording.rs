//! A continuous signal with its events.

use std::ops::Range;

use crate::error::check_rate;
use crate::{Channel, Error, Result};

/// Something that happened during a recording. Several may share an onset.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Event {
    /// True time in seconds, on the clock of [`Segment::onset`], so gaps count.
    pub onset: f64,
    /// Seconds; 0 for an instant.
    pub duration: f64,
    /// The file's own text, or its code in decimal.
    pub label: String,
}

impl Event {
    /// An event from its fields.
    pub fn new(onset: f64, duration: f64, label: impl Into<String>) -> Self {
        Self { onset, duration, label: label.into() }
    }

    /// The times that it marks as unfit for trials, if it is one of MNE's `BAD_…` annotations, a
    /// BrainVision bad interval or an EEGLAB boundary.
    pub fn bad_span(&self) -> Option<Range<f64>> {
        // BrainVision files put a type before the text, as in "Comment/BAD_blink".
        let text = self.label.strip_prefix("Comment/").unwrap_or(&self.label);
        let (word, rest) = text.split_at_checked(3)?;
        if word.eq_ignore_ascii_case("bad") && !rest.starts_with(char::is_lowercase) {
            return Some(self.onset..self.onset + self.duration.max(0.0));
        }
        // A boundary's duration is that of the samples that were cut out.
        (text == "boundary").then_some(self.onset..self.onset)
    }
}

/// A stretch of samples recorded without interruption. It ends where the next begins.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Segment {
    /// Index of its first sample among the stored ones.
    pub start: usize,
    /// True time of that sample in seconds.
    pub onset: f64,
}

impl Segment {
    /// A segment from its fields.
    pub fn new(start: usize, onset: f64) -> Self {
        Self { start, onset }
    }
}

/// A continuous multichannel signal in µV at one rate, stored channel after channel.
///
/// Gaps take no samples: the [`Segment`]s on either side are adjacent in memory.
#[derive(Debug, Clone, PartialEq)]
pub struct Recording {
    channels: Vec<Channel>,
    rate: f64,
    data: Vec<f32>,
    events: Vec<Event>,
    segments: Vec<Segment>,
}

impl Recording {
    /// A recording without gaps or events, from `data` as `[channels, samples]`.
    ///
    /// # Errors
    /// If there is no channel, the rate is not positive, or `data` is not a whole number of rows.
    pub fn new(channels: Vec<Channel>, rate: f64, data: Vec<f32>) -> Result<Self> {
        check_rate(rate)?;
        if channels.is_empty() {
            return Err(Error::Inconsistent("there is no signal channel".into()));
        }
        if !data.len().is_multiple_of(channels.len()) {
            return Err(Error::Inconsistent(format!(
                "{} values do not fill {} channels",
                data.len(),
                channels.len()
            )));
        }
        Ok(Self { channels, rate, data, events: Vec::new(), segments: vec![Segment::new(0, 0.0)] })
    }

    /// Replaces the events and sorts them by onset, keeping the order of simultaneous ones.
    pub fn with_events(mut self, mut events: Vec<Event>) -> Self {
        events.sort_by(|a, b| a.onset.total_cmp(&b.onset));
        self.events = events;
        self
    }

    /// Declares the gaps. Segments without samples are left out.
    ///
    /// # Errors
    /// Unless the first starts at sample 0, and starts and onsets never decrease.
    pub fn with_segments(mut self, segments: Vec<Segment>) -> Result<Self> {
        let samples = self.samples();
        let valid = segments.first().is_some_and(|first| first.start == 0)
            && segments.iter().all(|segment| segment.onset.is_finite() && segment.start <= samples)
            && segments.is_sorted_by(|a, b| a.start <= b.start && a.onset <= b.onset);
        if !valid {
            return Err(Error::Inconsistent(
                "the parts of the recording are not in order of time".into(),
            ));
        }
        let ends = segments.iter().skip(1).map(|next| next.start).chain([samples]);
        self.segments =
            segments.iter().zip(ends).filter(|(s, end)| s.start < *end).map(|(s, _)| *s).collect();
        if self.segments.is_empty() {
            self.segments.push(segments[0]);
        }
        Ok(self)
    }

    /// The channels, in the order of the rows.
    pub fn channels(&self) -> &[Channel] {
        &self.channels
    }

    /// The channels, to correct their names or kinds.
    pub fn channels_mut(&mut self) -> &mut [Channel] {
        &mut self.channels
    }

    /// Samples per second.
    pub fn rate(&self) -> f64 {
        self.rate
    }

    /// Stored samples in each channel.
    pub fn samples(&self) -> usize {
        self.data.len() / self.channels.len()
    }

    /// All samples as `[channels, samples]`.
    pub fn data(&self) -> &[f32] {
        &self.data
    }

    /// All samples as `[channels, samples]`, to change in place.
    pub fn data_mut(&mut self) -> &mut [f32] {
        &mut self.data
    }

    /// The samples of the channel at `index`.
    pub fn row(&self, index: usize) -> &[f32] {
        &self.data[index * self.samples()..][..self.samples()]
    }

    /// The events, by onset.
    pub fn events(&self) -> &[Event] {
        &self.events
    }

    /// The uninterrupted stretches; at least one.
    pub fn segments(&self) -> &[Segment] {
        &self.segments
    }

    /// The stored samples of the segment at `index`.
    pub fn segment_samples(&self, index: usize) -> Range<usize> {
        self.segments[index].start
            ..self.segments.get(index + 1).map_or(self.samples(), |next| next.start)
    }

    /// The true time of a stored sample.
    pub fn time_of(&self, sample: usize) -> f64 {
        let segment =
            self.segments[self.segments.partition_point(|segment| segment.start <= sample) - 1];
        segment.onset + (sample - segment.start) as f64 / self.rate
    }
}
