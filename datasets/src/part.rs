//! What every kind of source provides: a description, and each subject's signal with its cues.

use std::path::PathBuf;

use fcnet_signal::{Epochs, Preprocessing, Recording, Window};

use crate::classes::ClassMap;
use crate::fingerprint::LargeFiles;
use crate::{DownloadProgress, Result};

/// A moment at which a trial may be cut.
#[derive(Debug, Clone, Default)]
pub(crate) struct Cue {
    /// The file's own text or code.
    pub label: String,
    /// The class that the dataset's authors give it, where that differs from the label.
    pub meaning: Option<&'static str>,
    /// True time in the recording.
    pub onset: Option<f64>,
    pub run: Option<u32>,
    pub session: Option<u32>,
    /// Its trial number, where the file has fixed one.
    pub number: Option<usize>,
    /// Marked as an artifact by the data's authors.
    pub bad: bool,
    /// The largest unfiltered EEG sample of its task, where the data's authors reject by that.
    pub raw_peak: Option<f32>,
}

impl Cue {
    pub fn new(label: impl Into<String>, onset: Option<f64>) -> Self {
        Self { label: label.into(), onset, ..Self::default() }
    }

    /// One cue for each event.
    pub fn of_events(recording: &Recording) -> Vec<Self> {
        recording.events().iter().map(|event| Self::new(&event.label, Some(event.onset))).collect()
    }

    pub fn placed(self, session: Option<u32>, run: Option<u32>) -> Self {
        Self { session, run, ..self }
    }
}

pub(crate) enum Signal {
    Continuous(Recording),
    /// One epoch for each cue, and what was already done to them.
    Epoched(Epochs, Option<Preprocessing>),
}

/// A signal that is preprocessed as one.
pub(crate) struct Part {
    /// What messages call it: usually a file's path.
    pub name: String,
    pub signal: Signal,
    /// In order of time, where that is known.
    pub cues: Vec<Cue>,
    /// Whether its reader has already compared it with the size of EEG.
    pub is_scale_checked: bool,
}

impl Part {
    pub fn new(name: impl ToString, signal: Signal, cues: Vec<Cue>) -> Self {
        Self { name: name.to_string(), signal, cues, is_scale_checked: false }
    }

    pub fn continuous(name: impl ToString, recording: Recording, cues: Vec<Cue>) -> Self {
        Self::new(name, Signal::Continuous(recording), cues)
    }
}

/// The reading of one file, put off so that files need not be in memory together.
pub(crate) struct Input<'a> {
    pub bytes: u64,
    pub read: Box<dyn Fn() -> Result<Vec<Part>> + Send + Sync + 'a>,
}

impl<'a> Input<'a> {
    pub fn of_files(
        paths: Vec<PathBuf>,
        read: impl Fn() -> Result<Vec<Part>> + Send + Sync + 'a,
    ) -> Self {
        Self {
            bytes: paths.iter().filter_map(|path| Some(path.metadata().ok()?.len())).sum(),
            read: Box::new(read),
        }
    }
}

/// A source's signals. Subjects are positions in [`Description::subjects`].
pub(crate) trait Provider: Send + Sync {
    /// In order of recording.
    fn inputs(&self, subject: usize) -> Result<Vec<Input<'_>>>;

    fn fingerprint(&self, subject: usize, large: LargeFiles) -> Result<String>;

    /// Downloads whatever files the subjects lack.
    fn download(&self, _progress: &dyn DownloadProgress) -> Result<()> {
        Ok(())
    }
}

/// What is known of a source before a subject is loaded.
pub(crate) struct Description {
    pub name: String,
    pub subjects: Vec<String>,
    pub classes: ClassMap,
    /// The runs and sessions to keep; `None` keeps all.
    pub runs: Option<Vec<u32>>,
    pub sessions: Option<Vec<u32>>,
    /// The rate of the first file.
    pub rate: f64,
    pub extent: Extent,
    pub defaults: Preprocessing,
    /// What `prepare` has already done to the data.
    pub applied: Option<Preprocessing>,
    pub order_known: bool,
    /// Whether the numbers can be taken as µV.
    pub calibrated: bool,
}

/// How much signal there is around a cue.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Extent {
    Continuous,
    Epochs(Window),
    /// Epochs that do not say where the cue is.
    Untimed,
}

impl Extent {
    /// As much of a default `window` as there is; the whole epoch if that is less than half of it.
    pub fn clip(self, window: Option<Window>) -> Option<Window> {
        match self {
            Self::Continuous => window,
            Self::Untimed => None,
            Self::Epochs(span) => window.and_then(|window| {
                let inside =
                    Window { start: window.start.max(span.start), end: window.end.min(span.end) };
                (inside.seconds() >= window.seconds().min(span.seconds()) / 2.0).then_some(inside)
            }),
        }
    }
}
