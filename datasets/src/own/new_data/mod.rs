//! One file as a trained model needs it: under the model's preprocessing, with or without labels.

pub(crate) mod continuous;
mod cues;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use fcnet_formats::Contents;
use fcnet_signal::{
    Channel, ChannelKind, Cut, DropReason, Epochs, NonFinite, Preprocessing, Recording, Trials,
    Window, find_channels,
};
use tracing::warn;

use self::cues::{Labels, Wanted};
use super::reading;
use crate::classes::names_zero;
use crate::error::listing;
use crate::reconcile::remaining;
use crate::{Axes, DataSettings, Error, List, Onsets, Result, Unit, Variables};

/// Windows cut at once. With a short step, all of them would take many times the recording's size.
const BATCH: usize = 512;

/// What a user says about a file to predict. Each field is a flag of `fcnet predict`.
#[derive(Debug, Clone, Default, PartialEq)]
#[cfg_attr(
    feature = "clap",
    derive(clap::Args),
    command(next_help_heading = "Data", about = None, long_about = None)
)]
#[non_exhaustive]
pub struct NewDataSettings {
    /// The cues and their classes, as in T1=left,T2=right, or a label alone if its class is unknown;
    /// by default, as in training
    #[cfg_attr(feature = "clap", arg(long, value_name = "LIST"))]
    pub events: Option<List>,
    /// Ignore any cues, and slide the model's window over the recording in steps of this length
    #[cfg_attr(
        feature = "clap",
        arg(
            long,
            value_name = "SECONDS",
            allow_negative_numbers = true,
            conflicts_with_all = ["events", "events_table"]
        )
    )]
    pub every: Option<f64>,
    /// A table of onsets and labels that replaces the recording's own events
    #[cfg_attr(feature = "clap", arg(long, value_name = "FILE"))]
    pub events_table: Option<PathBuf>,
    /// The unit of a file that states none, or a wrong one: V, mV, uV (the default) or nV
    #[cfg_attr(feature = "clap", arg(long))]
    pub unit: Option<Unit>,
    /// The sampling rate of a file that states none
    #[cfg_attr(feature = "clap", arg(long, value_name = "HZ"))]
    pub file_rate: Option<f64>,
    /// The column, channel or stream that holds the event codes, if its name does not give it away
    #[cfg_attr(feature = "clap", arg(long, value_name = "NAME"))]
    pub marker: Option<String>,
    /// The stream to take from an XDF file, by name, number or source id; by default, the largest EEG stream
    #[cfg_attr(feature = "clap", arg(long, value_name = "NAME"))]
    pub stream: Option<String>,
    /// How an events table's onsets count: s, ms or samples from the first sample, or clock for the recording's own
    #[cfg_attr(feature = "clap", arg(long, value_name = "UNIT"))]
    pub onsets: Option<Onsets>,
    /// The arrays of a NumPy, MAT or HDF5 file that has other names for them, as in X=data,y=labels
    #[cfg_attr(feature = "clap", arg(long, value_name = "PART=NAME,…"))]
    pub variables: Option<Variables>,
    /// The order of an array's axes, as in samples,channels,trials
    #[cfg_attr(feature = "clap", arg(long, value_name = "LIST"))]
    pub axes: Option<Axes>,
    /// Drop the trials that hold NaN or infinite samples, instead of refusing the file
    #[cfg_attr(feature = "clap", arg(long))]
    pub drop_non_finite: bool,
}

/// The trials that a model was trained on, which new ones must match.
#[derive(Debug, Clone, PartialEq)]
pub struct Expectation {
    preprocessing: Preprocessing,
    samples: usize,
    classes: Vec<String>,
    events: BTreeMap<String, String>,
}

impl Expectation {
    /// Trials of `samples` samples after `preprocessing`, which should name the channels and rate.
    pub fn new(preprocessing: Preprocessing, samples: usize, classes: Vec<String>) -> Self {
        Self { preprocessing, samples, classes, events: BTreeMap::new() }
    }

    /// Adds the class that each of the training files' labels stood for.
    pub fn with_events(self, events: BTreeMap<String, String>) -> Self {
        Self { events, ..self }
    }

    /// A trial's length, for a signal at `native` Hz.
    fn seconds(&self, native: f64) -> f64 {
        self.samples as f64 / self.preprocessing.rate.unwrap_or(native)
    }
}

/// A file's preprocessed trials, a batch at a time. A trial without a label has an empty class.
pub struct NewData {
    name: String,
    cuts: Box<dyn Iterator<Item = Cut>>,
    wanted: std::vec::IntoIter<Wanted>,
    in_order: bool,
    kept: usize,
    dropped: BTreeMap<DropReason, usize>,
}

type Cuts = (Vec<Wanted>, Box<dyn Iterator<Item = Cut>>);

impl NewData {
    /// Reads and filters a recording, an epochs file or a trials file.
    ///
    /// # Errors
    /// If it cannot be read, lacks a channel or cues, or cannot be preprocessed as `expected` says.
    pub fn open(path: &Path, settings: &NewDataSettings, expected: &Expectation) -> Result<Self> {
        if let Some(step) = settings.every.filter(|step| !(step.is_finite() && *step > 0.0)) {
            return Err(Error::Usage(format!(
                "--every is {step}; it must be a positive number of seconds, such as 0.5"
            )));
        }
        let name = path.display().to_string();
        let file = File { path, name: &name, settings, expected };
        let contents = file.read()?;
        let labels = Labels::new(settings, expected, &reading::labels(&contents))?;
        let in_order =
            !matches!(&contents, Contents::Epochs(epochs) if !epochs.trials.order_known());
        let (wanted, cuts) = match contents {
            Contents::Recording(recording) => file.cut_recording(recording, &labels)?,
            Contents::Epochs(epochs) => file.cut_epochs(epochs.trials, epochs.channels, &labels)?,
        };
        Ok(Self::new(name, (wanted, cuts), in_order))
    }

    /// As [`open`](Self::open), for `trials` in memory, which messages call `name`.
    pub fn of_trials(trials: Trials, name: &str, expected: &Expectation) -> Result<Self> {
        let settings = &NewDataSettings::default();
        let file = File { path: Path::new(name), name, settings, expected };
        let labels = Labels::new(settings, expected, &[])?;
        let channels = trials.channels().iter().map(Channel::from_label).collect();
        let in_order = trials.order_known();
        Ok(Self::new(name.into(), file.cut_epochs(trials, channels, &labels)?, in_order))
    }

    fn new(name: String, (wanted, cuts): Cuts, in_order: bool) -> Self {
        Self { name, cuts, wanted: wanted.into_iter(), in_order, kept: 0, dropped: BTreeMap::new() }
    }

    fn label(&mut self, cut: Cut) -> Option<Result<Trials>> {
        if self.kept == 0 && !cut.flat.is_empty() {
            warn!("{} has flat channels, which the model reads: {}", self.name, listing(&cut.flat));
        }
        let (mut info, mut labels, mut classes) = (Vec::new(), Vec::new(), Vec::new());
        for (verdict, cue) in cut.dropped.into_iter().zip(&mut self.wanted) {
            if let Some(reason) = verdict {
                *self.dropped.entry(reason).or_default() += 1;
                continue;
            }
            let known = classes.iter().position(|class| *class == cue.label);
            labels.push(known.unwrap_or(classes.len()));
            classes.extend(known.is_none().then_some(cue.label));
            info.push(cue.info);
        }
        self.kept += info.len();
        let Epochs { channels, rate, data, .. } = cut.epochs;
        let channels = channels.into_iter().map(|channel| channel.name).collect();
        (!info.is_empty()).then(|| {
            let trials = Trials::new(data, channels, rate, labels, classes);
            trials
                .and_then(|trials| trials.with_order_known(self.in_order).with_info(info))
                .map_err(Error::of(&self.name))
        })
    }

    /// Says once what was dropped, and refuses if that is everything.
    fn account(&mut self) -> Option<Error> {
        let dropped = std::mem::take(&mut self.dropped);
        let lost = Some(dropped.values().sum::<usize>()).filter(|&lost| lost > 0)?;
        let causes = dropped.iter().map(|(reason, count)| format!("{count} where {reason}"));
        let (name, causes) = (&self.name, listing(causes));
        if self.kept == 0 {
            return Some(Error::Data(format!(
                "{name}: none of its {lost} trials is left: {causes}\n  fcnet inspect shows the model's --window and --reject"
            )));
        }
        warn!("{name}: dropped {lost} of {} trials: {causes}", lost + self.kept);
        None
    }
}

impl Iterator for NewData {
    type Item = Result<Trials>;

    fn next(&mut self) -> Option<Result<Trials>> {
        while let Some(cut) = self.cuts.next() {
            if let Some(trials) = self.label(cut) {
                return Some(trials);
            }
        }
        self.account().map(Err)
    }
}

struct File<'a> {
    path: &'a Path,
    name: &'a str,
    settings: &'a NewDataSettings,
    expected: &'a Expectation,
}

impl File<'_> {
    fn read(&self) -> Result<Contents> {
        let (name, given) = (self.name, self.settings.clone());
        if self.path.is_dir() {
            return Err(Error::Data(format!(
                "{name} is a folder\n  give one recording, or gather its trials with fcnet prepare"
            )));
        }
        let mut settings = DataSettings {
            events: given.events,
            events_table: given.events_table,
            unit: given.unit,
            file_rate: given.file_rate,
            marker: given.marker,
            stream: given.stream,
            onsets: given.onsets,
            variables: given.variables,
            axes: given.axes,
            ..DataSettings::default()
        };
        let mut options = reading::options(&mut settings, 1)?;
        options.zero_is_event |=
            settings.events.is_none() && names_zero(self.expected.events.keys());
        // Whatever the model was trained on is EEG to it.
        options.eeg_channels = self.expected.preprocessing.channels.clone().unwrap_or_default();
        let loaded = reading::read(self.path, &options)?;
        loaded.warnings.iter().for_each(|warning| warn!("{name}: {warning}"));
        Ok(loaded.contents)
    }

    fn cut_recording(&self, recording: Recording, labels: &Labels) -> Result<Cuts> {
        self.check_channels(recording.channels())?;
        let mut steps = self.expected.preprocessing.clone();
        let whole = Window { start: 0.0, end: self.expected.seconds(recording.rate()) };
        let wanted = match self.settings.every {
            Some(step) => {
                let seconds = steps.window.unwrap_or(whole).seconds();
                steps.window = Some(Window { start: 0.0, end: seconds });
                let wanted = cues::sliding(self.name, &recording, seconds, step)?;
                if !steps.causal && (steps.band.is_some() || steps.notch.is_some()) {
                    warn!(
                        "the model's filter looks ahead: each window draws on samples that follow it, which a live system does not have\n  \
                         train with --causal to see what such a system would do"
                    );
                }
                wanted
            }
            None => {
                if steps.window.is_none() {
                    warn!(
                        "the model was trained on whole ready-cut trials, and does not say where their cue was: cutting {whole} s from each cue"
                    );
                    steps.window = Some(whole);
                }
                labels.of_recording(self.path, &recording)?
            }
        };
        let onsets: Vec<f64> = wanted.iter().filter_map(|cue| cue.info.onset).collect();
        let cuts = steps.cut_in_batches(recording, &onsets, self.non_finite(), BATCH);
        Ok((wanted, Box::new(cuts.map_err(|cause| self.refusal(cause))?)))
    }

    fn cut_epochs(&self, trials: Trials, channels: Vec<Channel>, labels: &Labels) -> Result<Cuts> {
        let name = self.name;
        if self.settings.every.is_some() {
            return Err(Error::Usage(format!(
                "{name} holds ready-cut trials, and --every slides over a continuous recording\n  leave out --every"
            )));
        }
        self.check_channels(&channels)?;
        let wanted = labels.of_trials(name, &trials)?;
        let mut steps = match trials.preprocessing() {
            Some(applied) => {
                remaining(&self.expected.preprocessing, applied).map_err(Error::of(name))?
            }
            None => self.expected.preprocessing.clone(),
        };
        let (rate, samples, tmin) = (trials.rate(), trials.samples(), trials.tmin());
        let (found, needed) = (samples as f64 / rate, self.expected.seconds(rate));
        let fits = (found * steps.rate.unwrap_or(rate)).round() as usize == self.expected.samples;
        match (steps.window, tmin) {
            (Some(_), Some(_)) => {}
            _ if fits => steps.window = None,
            (Some(window), None) if window.start >= 0.0 && window.end <= found => warn!(
                "{name} has no tmin, so the model's window, {window} s, counts from each trial's first sample"
            ),
            _ => {
                return Err(Error::Data(format!(
                    "{name} has trials of {found} s ({samples} samples at {rate} Hz), and the model takes {needed} s\n  cut them as the training trials were cut"
                )));
            }
        }
        let mut epochs = Epochs::new(channels, rate, samples, tmin, trials.into_data())
            .map_err(Error::of(name))?;
        epochs.retain(|at| wanted[at].is_some());
        let wanted: Vec<Wanted> = wanted.into_iter().flatten().collect();
        let cut = steps.apply(epochs, self.non_finite()).map_err(|mut cause| {
            if let fcnet_signal::Error::NonFinite { trial: Some(at), .. } = &mut cause {
                *at = wanted[*at].info.number;
            }
            self.refusal(cause)
        })?;
        Ok((wanted, Box::new(std::iter::once(cut))))
    }

    fn check_channels(&self, channels: &[Channel]) -> Result<()> {
        let Some(needed) = &self.expected.preprocessing.channels else { return Ok(()) };
        let present: Vec<&String> = channels.iter().map(|channel| &channel.name).collect();
        let is_unnamed = |name: &String, at: usize| *name == format!("ch{}", at + 1);
        let by_position = needed.iter().enumerate().all(|(at, name)| is_unnamed(name, at))
            && present.iter().enumerate().all(|(at, name)| is_unnamed(name, at));
        let (name, [ours, theirs]) = (self.name, [needed.len(), present.len()]);
        let eeg = channels.iter().filter(|channel| channel.kind == ChannelKind::Eeg).count();
        match find_channels(&present, needed) {
            _ if by_position && ours != theirs && ours != eeg => Err(Error::Data(format!(
                "{name} has {theirs} channels and the model {ours}, and neither names them\n  give the channels that it was trained on, in the same order"
            ))),
            Err(fcnet_signal::Error::MissingChannels { missing, present }) => {
                Err(Error::Data(format!(
                    "{name} lacks {} of the model's {ours} channels: {}\n  it has: {}\n  \
                     correct the names in the file, or train a model on the shared ones with --channels",
                    missing.len(),
                    missing.join(", "),
                    listing(present)
                )))
            }
            other => other.map(drop).map_err(|cause| self.refusal(cause)),
        }
    }

    fn non_finite(&self) -> NonFinite {
        if self.settings.drop_non_finite { NonFinite::Drop } else { NonFinite::Refuse }
    }

    /// The usual remedies are preprocessing flags, which a trained model has already fixed.
    fn refusal(&self, cause: fcnet_signal::Error) -> Error {
        let remedy = match cause {
            fcnet_signal::Error::NonFinite { .. } => {
                "drop the trials that it touches with --drop-non-finite"
            }
            _ => "the model's preprocessing is fixed: give a file that allows it, or train another",
        };
        let cause = cause.to_string();
        Error::Data(format!("{}: {}\n  {remedy}", self.name, cause.lines().next().unwrap_or("")))
    }
}
