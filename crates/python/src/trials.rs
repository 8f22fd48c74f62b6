//! All that is known of some trials but their samples, as it passes to and from Python.

use std::collections::BTreeMap;

use fcnet::signal::TrialInfo;
use fcnet::{Error, Preprocessing, Result, Trials};
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize)]
pub struct Description {
    channels: Vec<String>,
    rate: f64,
    tmin: Option<f64>,
    classes: Vec<String>,
    labels: Vec<usize>,
    /// Each of these five has an entry for each trial, or is empty.
    #[serde(default)]
    numbers: Vec<usize>,
    #[serde(default)]
    onsets: Vec<Option<f64>>,
    #[serde(default)]
    runs: Vec<Option<u32>>,
    #[serde(default)]
    sessions: Vec<Option<u32>>,
    #[serde(default)]
    subjects: Vec<Option<String>>,
    /// If it is not stated, they are taken to be in the order of recording unless they look sorted.
    ordered: Option<bool>,
    preprocessing: Option<Preprocessing>,
    #[serde(default)]
    events: BTreeMap<String, String>,
}

impl Description {
    pub fn of(trials: &Trials) -> Self {
        let info = || trials.info().iter();
        Self {
            channels: trials.channels().into(),
            rate: trials.rate(),
            tmin: trials.tmin(),
            classes: trials.classes().into(),
            labels: trials.labels().into(),
            numbers: info().map(|info| info.number).collect(),
            onsets: info().map(|info| info.onset).collect(),
            runs: info().map(|info| info.run).collect(),
            sessions: info().map(|info| info.session).collect(),
            subjects: info().map(|info| info.subject.clone()).collect(),
            ordered: Some(trials.order_known()),
            preprocessing: trials.preprocessing().cloned(),
            events: trials.events().clone(),
        }
    }

    pub fn with_samples(self, samples: Vec<f32>) -> Result<Trials> {
        let mut counts = BTreeMap::new();
        let info = |at: usize| {
            let subject = self.subjects.get(at).cloned().flatten();
            let count: &mut usize = counts.entry(subject.clone()).or_default();
            let mut info = TrialInfo::new(self.numbers.get(at).copied().unwrap_or(*count));
            *count += 1;
            info.onset = self.onsets.get(at).copied().flatten();
            info.run = self.runs.get(at).copied().flatten();
            info.session = self.sessions.get(at).copied().flatten();
            info.subject = subject;
            info
        };
        let info = (0..self.labels.len()).map(info).collect();
        let trials = Trials::new(samples, self.channels, self.rate, self.labels, self.classes);
        let trials = trials.and_then(|trials| trials.with_info(info)).map_err(Error::refused)?;
        let ordered = self.ordered.unwrap_or_else(|| !trials.looks_sorted());
        let trials = trials.with_tmin(self.tmin).with_order_known(ordered);
        Ok(trials.with_preprocessing(self.preprocessing).with_events(self.events))
    }
}
