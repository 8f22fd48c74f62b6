//! Equal windows of signal with their labels: what a decoder is fitted on.

use std::collections::BTreeMap;

use crate::error::check_rate;
use crate::{DropReason, Error, Preprocessing, Result, find_channels};

/// Where a trial came from.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct TrialInfo {
    /// Its place among the subject's cues, from 0. Dropping a trial leaves a hole, so that a
    /// number means the same trial under every preprocessing.
    pub number: usize,
    /// The cue's time in its recording, in seconds.
    pub onset: Option<f64>,
    /// Its run. A subject's runs have distinct numbers, across sessions too, that rise with time.
    pub run: Option<u32>,
    /// Its session. Numbers rise with time.
    pub session: Option<u32>,
    /// Tells apart the files of one run, whose onsets are on different clocks. It is seldom above 0.
    pub part: u32,
    /// Whose it is.
    pub subject: Option<String>,
}

impl TrialInfo {
    /// A trial of which only the number is known.
    pub fn new(number: usize) -> Self {
        Self { number, ..Self::default() }
    }
}

/// A cue that preprocessing left without a trial.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct DroppedTrial {
    /// Where it came from.
    pub info: TrialInfo,
    /// Its class, as a position in [`Trials::classes`].
    pub label: usize,
    /// Why it was dropped.
    pub reason: DropReason,
}

impl DroppedTrial {
    /// A dropped trial from its fields.
    pub fn new(info: TrialInfo, label: usize, reason: DropReason) -> Self {
        Self { info, label, reason }
    }
}

/// Labelled trials in µV, contiguous as `[trials, channels, samples]`.
#[derive(Debug, Clone, PartialEq)]
pub struct Trials {
    data: Vec<f32>,
    samples: usize,
    channels: Vec<String>,
    rate: f64,
    labels: Vec<usize>,
    classes: Vec<String>,
    info: Vec<TrialInfo>,
    dropped: Vec<DroppedTrial>,
    tmin: Option<f64>,
    ordered: bool,
    preprocessing: Option<Preprocessing>,
    events: BTreeMap<String, String>,
}

impl Trials {
    /// Trials numbered from 0, one for each of `labels`, which are positions in `classes`.
    ///
    /// # Errors
    /// If `data` is not `[labels, channels, samples]` for some positive number of samples, a
    /// label has no class, or the rate is not positive.
    pub fn new(
        data: Vec<f32>,
        channels: Vec<String>,
        rate: f64,
        labels: Vec<usize>,
        classes: Vec<String>,
    ) -> Result<Self> {
        check_rate(rate)?;
        let rows = labels.len() * channels.len();
        if data.is_empty() || !data.len().is_multiple_of(rows) {
            return Err(Error::Inconsistent(format!(
                "{} values are not {} trials of {} channels; the order is [trials, channels, samples]",
                data.len(),
                labels.len(),
                channels.len()
            )));
        }
        if let Some(label) = labels.iter().find(|&&label| label >= classes.len()) {
            return Err(Error::Inconsistent(format!(
                "label {label} has no name among {} classes",
                classes.len()
            )));
        }
        let (samples, info) = (data.len() / rows, (0..labels.len()).map(TrialInfo::new).collect());
        Ok(Self {
            data,
            samples,
            channels,
            rate,
            labels,
            classes,
            info,
            dropped: Vec::new(),
            tmin: None,
            ordered: false,
            preprocessing: None,
            events: BTreeMap::new(),
        })
    }

    /// Says where each trial came from.
    ///
    /// # Errors
    /// Unless there is one entry for each trial.
    pub fn with_info(self, info: Vec<TrialInfo>) -> Result<Self> {
        if info.len() != self.len() {
            return Err(Error::Inconsistent(format!(
                "{} trials have {} descriptions",
                self.len(),
                info.len()
            )));
        }
        Ok(Self { info, ..self })
    }

    /// Lists the cues that preprocessing left without a trial.
    pub fn with_dropped(self, dropped: Vec<DroppedTrial>) -> Self {
        Self { dropped, ..self }
    }

    /// Sets the first sample's time from the cue.
    pub fn with_tmin(self, tmin: Option<f64>) -> Self {
        Self { tmin, ..self }
    }

    /// Says whether trial numbers follow the order of recording.
    pub fn with_order_known(self, ordered: bool) -> Self {
        Self { ordered, ..self }
    }

    /// Records what has been done to the samples.
    pub fn with_preprocessing(self, preprocessing: Option<Preprocessing>) -> Self {
        Self { preprocessing, ..self }
    }

    /// Records the class that each of the files' own labels stood for.
    pub fn with_events(self, events: BTreeMap<String, String>) -> Self {
        Self { events, ..self }
    }

    /// The class that each of the files' own labels stood for, where the two differ.
    pub fn events(&self) -> &BTreeMap<String, String> {
        &self.events
    }

    /// The number of trials.
    pub fn len(&self) -> usize {
        self.info.len()
    }

    /// Whether there is no trial, as after selecting none.
    pub fn is_empty(&self) -> bool {
        self.info.is_empty()
    }

    /// `[trials, channels, samples]`.
    pub fn shape(&self) -> [usize; 3] {
        [self.len(), self.channels.len(), self.samples]
    }

    /// Samples in one channel of one trial.
    pub fn samples(&self) -> usize {
        self.samples
    }

    /// The channels' names.
    pub fn channels(&self) -> &[String] {
        &self.channels
    }

    /// Samples per second.
    pub fn rate(&self) -> f64 {
        self.rate
    }

    /// All samples as `[trials, channels, samples]`.
    pub fn data(&self) -> &[f32] {
        &self.data
    }

    /// All samples, to change in place.
    pub fn data_mut(&mut self) -> &mut [f32] {
        &mut self.data
    }

    /// Gives up the samples without copying them.
    pub fn into_data(self) -> Vec<f32> {
        self.data
    }

    /// The trial at position `index`, as `[channels, samples]`.
    pub fn trial(&self, index: usize) -> &[f32] {
        let size = self.channels.len() * self.samples;
        &self.data[index * size..][..size]
    }

    /// Each trial's class, as a position in [`classes`](Self::classes).
    pub fn labels(&self) -> &[usize] {
        &self.labels
    }

    /// The classes' names.
    pub fn classes(&self) -> &[String] {
        &self.classes
    }

    /// How many trials each class has.
    pub fn class_counts(&self) -> Vec<usize> {
        let mut counts = vec![0; self.classes.len()];
        self.labels.iter().for_each(|&label| counts[label] += 1);
        counts
    }

    /// Where each trial came from.
    pub fn info(&self) -> &[TrialInfo] {
        &self.info
    }

    /// The cues that preprocessing left without a trial. With [`info`](Self::info) they make a
    /// list that is the same under every preprocessing. A [`select`](Self::select)ion has none.
    pub fn dropped(&self) -> &[DroppedTrial] {
        &self.dropped
    }

    /// The first sample's time from the cue, if known.
    pub fn tmin(&self) -> Option<f64> {
        self.tmin
    }

    /// Whether the labels lie in one block for each class, as in a file that was sorted: in every run,
    /// or in one that is too long for that to be chance.
    pub fn looks_sorted(&self) -> bool {
        let (mut runs, classes) = (BTreeMap::<_, Vec<usize>>::new(), self.classes.len());
        for (info, &label) in self.info.iter().zip(&self.labels) {
            runs.entry((&info.subject, info.session, info.run)).or_default().push(label);
        }
        let in_blocks = |labels: &Vec<usize>| labels.chunk_by(|a, b| a == b).count() <= classes;
        let is_long = |labels: &&Vec<usize>| labels.len() >= 10 * classes;
        let is_telling = runs.values().any(|labels| labels.len() > classes);
        classes > 1
            && ((is_telling && runs.values().all(in_blocks))
                || runs.values().filter(is_long).any(in_blocks))
    }

    /// Whether trial numbers follow the order of recording.
    pub fn order_known(&self) -> bool {
        self.ordered
    }

    /// What has been done to the samples, if anything.
    pub fn preprocessing(&self) -> Option<&Preprocessing> {
        self.preprocessing.as_ref()
    }

    /// A copy of the trials at the positions `indices`, in that order, with their numbers.
    ///
    /// # Panics
    /// If a position is out of range.
    pub fn select(&self, indices: &[usize]) -> Self {
        Self {
            data: indices.iter().map(|&index| self.trial(index)).collect::<Vec<_>>().concat(),
            channels: self.channels.clone(),
            labels: indices.iter().map(|&index| self.labels[index]).collect(),
            classes: self.classes.clone(),
            info: indices.iter().map(|&index| self.info[index].clone()).collect(),
            dropped: Vec::new(),
            preprocessing: self.preprocessing.clone(),
            events: self.events.clone(),
            ..*self
        }
    }

    /// Adds `other`'s trials after these, as when pooling subjects. They keep their numbers,
    /// and their channels are matched by name.
    ///
    /// # Errors
    /// If channels, classes, rate or length differ.
    pub fn append(&mut self, other: &Self) -> Result<()> {
        let differ = |what: &str, ours: String, theirs: String| {
            Err(Error::Inconsistent(format!(
                "trials with different {what} cannot be pooled: {ours} and {theirs}"
            )))
        };
        let rows = match find_channels(&other.channels, &self.channels) {
            _ if self.channels == other.channels => (0..self.channels.len()).collect(),
            Ok(rows) if rows.len() == other.channels.len() => rows,
            _ => return differ("channels", self.channels.join(","), other.channels.join(",")),
        };
        if self.classes != other.classes {
            return differ("classes", self.classes.join(","), other.classes.join(","));
        }
        if (self.rate, self.samples) != (other.rate, other.samples) {
            let size = |trials: &Self| format!("{} samples at {} Hz", trials.samples, trials.rate);
            return differ("rates or lengths", size(self), size(other));
        }
        self.data.reserve(other.data.len());
        for trial in (0..other.len()).map(|index| other.trial(index)) {
            rows.iter().for_each(|row| {
                self.data.extend_from_slice(&trial[row * self.samples..][..self.samples])
            });
        }
        self.dropped.extend_from_slice(&other.dropped);
        self.labels.extend_from_slice(&other.labels);
        self.info.extend_from_slice(&other.info);
        self.ordered &= other.ordered;
        self.events.retain(|label, class| other.events.get(label) == Some(class));
        Ok(())
    }
}
