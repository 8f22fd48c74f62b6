//! What reading a file gives.

use fcnet_signal::{Channel, Recording, Trials};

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

impl Loaded {
    pub(crate) fn recording(format: &'static str, recording: Recording) -> Self {
        Self {
            format,
            contents: Contents::Recording(recording),
            first_event: None,
            warnings: Vec::new(),
        }
    }

    pub(crate) fn epochs(format: &'static str, trials: Trials, channels: Vec<Channel>) -> Self {
        let labelled = trials.classes() != [""];
        let contents = Contents::Epochs(Epochs { trials, channels, labelled });
        Self { format, contents, first_event: None, warnings: Vec::new() }
    }
}
