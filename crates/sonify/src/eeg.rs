//! From a recording to consecutive segments of EEG.

use std::path::Path;

use fcnet_core::wording::list;
use fcnet_core::{Error, Result};
use fcnet_formats::{Contents, ReadOptions, Unit};
use fcnet_signal::{Band, Cut, NonFinite, Preprocessing, Recording, Window};

pub(crate) const RATE: f64 = 128.0;

/// What recordings may not say themselves.
#[derive(Debug, Clone, Copy, Default)]
pub struct Reading {
    /// The unit of a file that states none.
    pub unit: Option<Unit>,
    /// The sampling rate of a file that states none.
    pub file_rate: Option<f64>,
}

impl Reading {
    pub(crate) fn read(self, path: &Path) -> Result<Recording> {
        let mut options = ReadOptions::default();
        (options.unit, options.file_rate) = (self.unit, self.file_rate);
        let loaded = fcnet_formats::read(path, &options).map_err(Error::refused)?;
        loaded.warnings.iter().for_each(|warning| tracing::warn!("{}: {warning}", path.display()));
        match loaded.contents {
            Contents::Recording(recording) => Ok(recording),
            Contents::Epochs(_) => Err(Error::Refused(format!(
                "{} holds ready-cut trials\n  give the continuous recording",
                path.display()
            ))),
        }
    }
}

/// The published steps: an average reference, 4–45 Hz, and 128 Hz.
pub(crate) fn preprocessing(channels: Option<Vec<String>>, seconds: f64) -> Preprocessing {
    let mut steps = Preprocessing::none();
    (steps.channels, steps.average_reference) = (channels, true);
    (steps.band, steps.rate) = (Some(Band { low: 4.0, high: 45.0 }), Some(RATE));
    steps.window = Some(Window { start: 0.0, end: seconds });
    steps
}

/// The segments of `recording`, which was read from `path`, that start at `onsets`.
pub(crate) fn cut(
    steps: &Preprocessing,
    recording: Recording,
    onsets: &[f64],
    path: &Path,
) -> Result<Cut> {
    let refuse =
        |cause: &dyn std::fmt::Display| Error::Refused(format!("{}: {cause}", path.display()));
    let cut = steps.cut(recording, onsets, NonFinite::Refuse).map_err(|cause| refuse(&cause))?;
    if cut.epochs.channels.len() < 2 || cut.flat.len() == cut.epochs.channels.len() {
        return Err(refuse(
            &"an average reference needs two EEG channels with a signal\n  check the file and --channels",
        ));
    }
    if !cut.flat.is_empty() {
        tracing::warn!("{}: these channels are flat: {}", path.display(), list(&cut.flat, 8));
    }
    Ok(cut)
}
