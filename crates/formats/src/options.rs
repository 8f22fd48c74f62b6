//! What the user can say about a file that the file does not say itself.

use std::path::PathBuf;

use crate::Unit;

/// Facts that a file may lack. One that a file has no use for gives a warning.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct ReadOptions {
    /// The unit of channels for which the file states none; otherwise they are taken as µV.
    pub unit: Option<Unit>,
    /// Samples per second of a text table, in place of what its time column suggests.
    pub file_rate: Option<f64>,
    /// The column or channel that holds event codes, where its name does not give it away.
    pub marker: Option<String>,
    /// The name of the XDF stream to read; otherwise the largest EEG stream.
    pub stream: Option<String>,
    /// A table with onsets and labels that replaces a continuous recording's own events.
    pub events_table: Option<PathBuf>,
}
