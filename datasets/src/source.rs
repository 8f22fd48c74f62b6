//! Opened data: subjects that can be listed at once and loaded one by one.

use std::fmt;
use std::ops::RangeInclusive;

use fcnet_signal::{Preprocessing, Trials};

use crate::assemble::Assembly;
use crate::checks::Notices;
use crate::error::listing;
use crate::fingerprint::{LargeFiles, WHOLE_BYTES};
use crate::named::{Kind, files};
use crate::own::memory;
use crate::part::{Description, Extent, Provider};
use crate::{
    DataSettings, Dataset, DownloadProgress, Error, List, Result, SignalSettings, Store, own,
    simulator,
};

/// Trials that end within this many seconds of the cue are too short to spare their first half second.
const LEAST_TASK: f64 = 1.0;

pub(crate) type Opened = (Description, Box<dyn Provider>);

/// The simulator, a named dataset or a researcher's files. Threads may load from it at once.
pub struct Source {
    settings: DataSettings,
    dataset: Option<&'static Dataset>,
    description: Description,
    provider: Box<dyn Provider>,
    notices: Notices,
    /// Seconds after the cue, for trials that are taken [as cut](Self::as_cut).
    task_end: Option<f64>,
}

impl Source {
    /// Finds the subjects and classes. Nothing is downloaded, and of a researcher's own files only
    /// the first subject's are read.
    ///
    /// # Errors
    /// If the data do not exist, or a setting does not apply to them.
    pub fn open(settings: &DataSettings) -> Result<Self> {
        Self::open_in(settings, &Store::from_env())
    }

    /// As [`open`](Self::open), with public datasets in `store` instead of the user's own.
    ///
    /// # Errors
    /// As for [`open`](Self::open).
    pub fn open_in(settings: &DataSettings, store: &Store) -> Result<Self> {
        let mut settings = settings.clone();
        let data = settings.data.get_or_insert_with(|| vec!["simulated".into()]);
        let dataset = match &data[..] {
            [name] if name.starts_with(memory::SCHEME) => {
                return Err(Error::Data(
                    "these trials were in a program's memory, and are in no file\n  give them again from that program".into(),
                ));
            }
            [name] => Dataset::named(name),
            _ => None,
        };
        refuse_idle_settings(&settings, dataset)?;
        let opened = match dataset {
            Some(Dataset { kind: Kind::Simulated, .. }) => simulator::open(&mut settings)?,
            Some(dataset @ Dataset { kind: Kind::Public(public), .. }) => {
                files::open(dataset, public, &mut settings, store)?
            }
            None => own::open(&mut settings)?,
        };
        Ok(Self::new(settings, dataset, opened))
    }

    /// `trials` as a source, which treats them as it would a trials file: the preprocessing that they
    /// record is not applied again, and the subjects are those that they name, else one called `1`.
    ///
    /// # Errors
    /// If `settings` do more than choose among the trials: no file is read.
    pub fn from_trials(trials: Trials, settings: &DataSettings) -> Result<Self> {
        const CHOOSING: [&str; 6] =
            ["subjects", "sessions", "runs", "events", "classes", "drop-non-finite"];
        let given = serde_json::json!(settings);
        let mut keys = given.as_object().into_iter().flat_map(|given| given.keys());
        if let Some(key) = keys.find(|key| !CHOOSING.contains(&key.as_str())) {
            return Err(Error::Usage(format!(
                "--{key} does not apply to trials in memory\n  leave it out"
            )));
        }
        let mut settings = settings.clone();
        let opened = memory::open(trials, &mut settings)?;
        Ok(Self::new(settings, None, opened))
    }

    /// Takes ready-cut trials as their owner has filtered and cut them: unless a flag or a model asks for
    /// a band or a window, there is none, and the task lasts to their end.
    #[doc(hidden)]
    pub fn as_cut(mut self) -> Self {
        let Description { defaults, applied, extent, .. } = &mut self.description;
        if applied.is_none() {
            (defaults.band, defaults.window) = (None, None);
            if let Extent::Epochs(span) = extent {
                self.task_end = Some(span.end).filter(|&end| end > LEAST_TASK);
            }
        }
        self
    }

    fn new(mut settings: DataSettings, dataset: Option<&'static Dataset>, opened: Opened) -> Self {
        let (description, provider) = opened;
        settings.subjects = Some(List(description.subjects.clone()));
        settings.classes = Some(List(description.classes.names.clone()));
        Self {
            settings,
            dataset,
            description,
            provider,
            notices: Notices::default(),
            task_end: None,
        }
    }

    /// The dataset's name, or that of the file or folder.
    pub fn name(&self) -> &str {
        &self.description.name
    }

    /// The dataset, unless these are a researcher's own files.
    pub fn dataset(&self) -> Option<&'static Dataset> {
        self.dataset
    }

    /// Whom to cite for the data.
    pub fn citation(&self) -> Option<&'static str> {
        self.dataset?.citation
    }

    /// The terms on which the data are published.
    pub fn licence(&self) -> Option<&'static str> {
        self.dataset?.licence
    }

    /// Whether the signal comes from the simulator.
    pub fn is_simulated(&self) -> bool {
        self.dataset.is_some_and(|dataset| matches!(dataset.kind, Kind::Simulated))
    }

    /// Whether it was made by [`from_trials`](Self::from_trials).
    pub fn is_in_memory(&self) -> bool {
        self.settings.data.iter().flatten().any(|name| name.starts_with(memory::SCHEME))
    }

    /// Whether trial numbers follow the order of recording.
    pub fn order_known(&self) -> bool {
        self.description.order_known
    }

    /// How long after the cue the subjects kept up the task, for a public dataset.
    pub fn task_seconds(&self) -> Option<f64> {
        match self.dataset.map(|dataset| &dataset.kind) {
            Some(Kind::Public(public)) => Some(public.task_seconds),
            _ => self.task_end,
        }
    }

    /// The chosen subjects: a dataset's numbers without padding, else names of files or folders.
    pub fn subjects(&self) -> &[String] {
        &self.description.subjects
    }

    /// The classes, in the order of every subject's labels.
    pub fn classes(&self) -> &[String] {
        &self.description.classes.names
    }

    /// The settings with subjects and classes spelt out and paths made absolute: opening them again
    /// gives the same trials, from any folder.
    pub fn settings(&self) -> &DataSettings {
        &self.settings
    }

    /// The preprocessing that applies when neither user nor model says anything.
    pub fn defaults(&self) -> &Preprocessing {
        &self.description.defaults
    }

    /// Takes each setting from `user`, else from `model`, else from [`defaults`](Self::defaults).
    ///
    /// A model's settings are wishes: its rate is capped at the data's, its window is clipped to
    /// ready-cut trials, and a band that `prepare` has applied stays.
    ///
    /// # Errors
    /// If the result is impossible for any signal.
    pub fn resolve(&self, user: &SignalSettings, model: &SignalSettings) -> Result<Preprocessing> {
        let Description { defaults, rate, extent, applied, .. } = &self.description;
        let mut wished = model.over(defaults);
        if model.rate.is_some() {
            wished.rate = wished.rate.map(|wish| wish.min(*rate));
        }
        if model.window.is_some() {
            wished.window = extent.clip(wished.window);
        }
        if let Some(band) = applied.as_ref().and_then(|applied| applied.band) {
            wished.band = wished
                .band
                .filter(|wish| wish.low >= band.low && wish.high <= band.high)
                .or(Some(band));
            if wished.band == Some(band) {
                wished.filter_order = defaults.filter_order;
            }
        }
        let resolved = user.over(&wished);
        resolved.validate().map_err(|cause| Error::Usage(cause.to_string()))?;
        Ok(resolved)
    }

    /// Downloads at once, after logging their size, the files that loading would download one
    /// subject at a time.
    ///
    /// # Errors
    /// If a download fails. Finished files are kept, and an unfinished one is resumed next time.
    pub fn download(&self, progress: &dyn DownloadProgress) -> Result<()> {
        self.provider.download(progress)
    }

    /// One subject's trials, downloading their files first if need be.
    ///
    /// Their [`preprocessing`](Trials::preprocessing) is `preprocessing` with the channels and
    /// rate filled in. Their numbers do not depend on it.
    ///
    /// # Errors
    /// If a file is missing or damaged, does not suit the preprocessing, or leaves a class empty.
    pub fn load(&self, subject: &str, preprocessing: &Preprocessing) -> Result<Trials> {
        let inputs = self.provider.inputs(self.position(subject)?)?;
        let Self { description, settings, notices, .. } = self;
        Assembly { description, settings, preprocessing, subject, notices }.load(&inputs)
    }

    /// A short digest of a subject's files, downloading them first if need be. It ignores their
    /// paths and the settings.
    ///
    /// # Errors
    /// If a file cannot be had.
    pub fn fingerprint(&self, subject: &str) -> Result<String> {
        self.provider.fingerprint(self.position(subject)?, LargeFiles::Sampled)
    }

    /// A digest of all the content of a subject's files, if they are large enough for the
    /// [`fingerprint`](Self::fingerprint) to rest on a modification time.
    #[doc(hidden)]
    pub fn digest_of_large_files(&self, subject: &str) -> Result<Option<String>> {
        let subject = self.position(subject)?;
        let is_large = self.provider.inputs(subject)?.iter().any(|input| input.bytes > WHOLE_BYTES);
        is_large.then(|| self.provider.fingerprint(subject, LargeFiles::Whole)).transpose()
    }

    fn position(&self, subject: &str) -> Result<usize> {
        self.subjects().iter().position(|name| name == subject).ok_or_else(|| {
            Error::Usage(format!(
                "subject {subject} was not chosen from {}\n  chosen: {}",
                self.name(),
                listing(self.subjects())
            ))
        })
    }
}

impl fmt::Debug for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Source").field("settings", &self.settings).finish_non_exhaustive()
    }
}

/// A setting that would do nothing is a misunderstanding, which is better cleared up than ignored.
fn refuse_idle_settings(settings: &DataSettings, dataset: Option<&Dataset>) -> Result<()> {
    let (own, simulated) =
        (dataset.is_none(), dataset.is_some_and(|dataset| matches!(dataset.kind, Kind::Simulated)));
    let own_files = "your own files, given with --data PATH";
    let rules = [
        (
            "data-dir",
            settings.data_dir.is_some(),
            !own && !simulated,
            "a public dataset, as in --data eegmmidb",
        ),
        ("simulate", settings.simulate.is_some(), simulated, "--data simulated"),
        ("task", settings.task.is_some(), own, "a BIDS root"),
        ("one-subject", settings.one_subject == Some(true), own, own_files),
        ("unit", settings.unit.is_some(), own, own_files),
        ("marker", settings.marker.is_some(), own, own_files),
        ("stream", settings.stream.is_some(), own, own_files),
        ("events-table", settings.events_table.is_some(), own, own_files),
        ("onsets", settings.onsets.is_some(), own, own_files),
        ("variables", settings.variables.is_some(), own, own_files),
        ("axes", settings.axes.is_some(), own, own_files),
        ("file-rate", settings.file_rate.is_some(), own, own_files),
    ];
    match rules.iter().find(|(_, given, applies, _)| *given && !applies) {
        Some((flag, .., data)) => Err(Error::Usage(format!(
            "--{flag} applies only to {data}\n  leave it out, or change --data"
        ))),
        None => Ok(()),
    }
}

pub(crate) fn numbers(list: &Option<List>, flag: &str) -> Result<Option<Vec<u32>>> {
    list.as_ref().map(|list| list.numbers(flag)).transpose()
}

/// The numbers in `list`, each of which must be one of the dataset's `all`.
pub(crate) fn choose_numbers(
    list: &Option<List>,
    kind: &str,
    dataset: &str,
    all: RangeInclusive<u32>,
) -> Result<Option<Vec<u32>>> {
    let chosen = numbers(list, &format!("{kind}s"))?;
    match chosen.iter().flatten().find(|number| !all.contains(number)) {
        Some(number) if all.is_empty() => Err(Error::Usage(format!(
            "{dataset} has no {kind} {number}: it is not divided so\n  leave out --{kind}s"
        ))),
        Some(number) => Err(Error::Usage(format!(
            "{dataset} has no {kind} {number}\n  choose --{kind}s among {}-{}",
            all.start(),
            all.end()
        ))),
        None => Ok(chosen),
    }
}
