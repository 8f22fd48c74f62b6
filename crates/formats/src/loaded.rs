//! What reading a file gives.

use fcnet_signal::{Channel, ChannelKind, Recording, Trials};

use crate::Unit;

/// A file's contents, and what the user should know about how they were read.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Loaded {
    /// The format and its variant, such as `EDF+D` or `FIF epochs`.
    pub format: &'static str,
    /// The signal.
    pub contents: Contents,
    /// Seconds from the first sample to the earliest event, by the recorder's clock. This is the
    /// first event's onset, except in XDF, where onsets follow the samples when the clocks drift.
    pub first_event: Option<f64>,
    /// Whatever was left out or assumed, without the file's name.
    pub warnings: Vec<String>,
    /// What became of each channel, in order, and then of a table's other columns.
    pub columns: Vec<Column>,
    /// The unit in which the EEG's stored numbers were taken; none if fcnet prepared the file.
    pub unit: Option<Unit>,
}

/// What became of one of a file's channels or columns.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Column {
    /// Its name in the file.
    pub name: String,
    /// Its kind, if it became a channel.
    pub kind: Option<ChannelKind>,
    /// Why, in a few words.
    pub reason: &'static str,
}

/// A signal, continuous or already cut.
#[derive(Debug, Clone, PartialEq)]
#[allow(clippy::large_enum_variant, reason = "there is one for each file")]
pub enum Contents {
    /// Every signal channel, with the events. A trigger channel's codes are among them.
    Recording(Recording),
    /// Equal windows, from an epochs file or a trials file.
    Epochs(Epochs),
}

/// Trials as a file holds them, with every channel.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Epochs {
    /// The samples and labels.
    pub trials: Trials,
    /// What each of the trials' channels measures.
    pub channels: Vec<Channel>,
    /// Whether the file has labels. If not, every trial is of one class with an empty name.
    pub labelled: bool,
}

impl Contents {
    /// Every channel, in file order.
    pub fn channels(&self) -> &[Channel] {
        match self {
            Self::Recording(recording) => recording.channels(),
            Self::Epochs(epochs) => &epochs.channels,
        }
    }

    /// The samples of the channel at `index`: a recording's one row, or a row for each trial.
    pub fn rows(&self, index: usize) -> impl ExactSizeIterator<Item = &[f32]> + Clone {
        let (data, samples) = match self {
            Self::Recording(recording) => (recording.data(), recording.samples()),
            Self::Epochs(epochs) => (epochs.trials.data(), epochs.trials.samples()),
        };
        data.chunks_exact(samples.max(1)).skip(index).step_by(self.channels().len())
    }

    /// About `count` pieces of at most `length` samples, spread over the channel at `index`.
    pub(crate) fn excerpts(&self, index: usize, count: usize, length: usize) -> Vec<&[f32]> {
        let rows = self.rows(index);
        let (stride, from_each) = (rows.len().div_ceil(count), count.div_ceil(rows.len().max(1)));
        let pieces = rows.step_by(stride.max(1)).flat_map(|row| {
            row.chunks(length).step_by(row.len().div_ceil(length).div_ceil(from_each))
        });
        pieces.collect()
    }

    pub(crate) fn channels_mut(&mut self) -> &mut [Channel] {
        match self {
            Self::Recording(recording) => recording.channels_mut(),
            Self::Epochs(epochs) => &mut epochs.channels,
        }
    }
}

impl Loaded {
    fn new(format: &'static str, contents: Contents) -> Self {
        let (warnings, columns) = (Vec::new(), Vec::new());
        Self { format, contents, first_event: None, warnings, columns, unit: None }
    }

    pub(crate) fn recording(format: &'static str, recording: Recording) -> Self {
        Self::new(format, Contents::Recording(recording))
    }

    pub(crate) fn epochs(format: &'static str, trials: Trials, channels: Vec<Channel>) -> Self {
        let labelled = trials.classes() != [""];
        Self::new(format, Contents::Epochs(Epochs { trials, channels, labelled }))
    }
}
