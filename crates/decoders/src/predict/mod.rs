//! Applying a saved model to new trials.

pub(crate) mod drift;
pub(crate) mod recentre;
pub(crate) mod series;

use std::path::Path;

use fcnet_core::files::{csv_text, write_output};
use fcnet_core::scores::most_probable;
use fcnet_core::{Detection, Error, Result, Scores};
use fcnet_datasets::{Expectation, NewData, NewDataSettings};
use fcnet_signal::{Event, NonFinite, Preprocessing, Recording, TrialInfo, Trials, find_channels};
use tracing::warn;

use crate::catalog::MODELS;
use crate::decoder::{Decoder, SharedWork, Subset};
use crate::device::Device;
use crate::model::Model;
use crate::model_file::ModelFile;
use crate::provenance::Scale;

/// People and amplifiers differ by less than this factor in the size of their signal.
pub const FAR_IN_SCALE: f64 = 5.0;

/// A saved model, ready to apply.
pub struct Predictor {
    model: ModelFile,
    decoder: Box<dyn Decoder>,
    adapt: bool,
    recentre: bool,
}

/// What a model makes of some trials.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Predictions {
    /// The model's classes, in the order of each trial's probabilities.
    pub classes: Vec<String>,
    /// Those of them that raise an alarm; none unless the model was trained for detection.
    pub positive: Vec<String>,
    /// Whether they were corrected for drift: see [`Predictor::adapting`].
    pub adapted: bool,
    /// Whether each was aligned by the earlier ones: see [`Predictor::recentring`].
    pub recentred: bool,
    /// The trials, in order.
    pub trials: Vec<Prediction>,
}

/// What a model makes of one trial.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Prediction {
    /// The trial's number and onset.
    pub info: TrialInfo,
    /// Its label, if it has one. That need not be one of the model's classes.
    pub label: Option<String>,
    /// The position of the most probable class.
    pub predicted: usize,
    /// Each class's probability.
    pub probabilities: Vec<f64>,
    /// For a model that rejects trials, whether it accepts this one. Only those are scored.
    pub accepted: Option<bool>,
    /// Whether the model was trained on this very trial.
    pub seen_in_training: bool,
}

impl Predictor {
    /// Loads the file of a built-in model.
    pub fn open(path: impl AsRef<Path>, device: &Device) -> Result<Self> {
        let path = path.as_ref();
        Self::new(ModelFile::read(path)?, MODELS, device)
            .map_err(|error| error.within(path.display()))
    }

    /// Readies `model`, whose architecture is one of `models`.
    pub fn new(model: ModelFile, models: &[Model], device: &Device) -> Result<Self> {
        Ok(Self { decoder: model.decoder(models, device)?, model, adapt: false, recentre: false })
    }

    /// Has each trial corrected for the drift over the earlier ones of the same call, without their
    /// labels. Trials whose order is unknown are then refused.
    pub fn adapting(self, adapt: bool) -> Self {
        Self { adapt, ..self }
    }

    /// Has each trial aligned by the earlier ones of the same call, without their labels. Trials whose
    /// order is unknown are then refused, and so is a model that has no alignment.
    pub fn recentring(self, recentre: bool) -> Self {
        Self { recentre, ..self }
    }

    /// The model, with its channels, classes and preprocessing.
    pub fn model(&self) -> &ModelFile {
        &self.model
    }

    /// Predicts trials that have been through the model's preprocessing. Channels are matched by
    /// name, and others are passed over.
    ///
    /// # Errors
    /// If a channel is missing, or the rate or length is not the model's.
    pub fn predict(&self, trials: &Trials) -> Result<Predictions> {
        self.predict_batches([Ok(trials)], "the trials")
    }

    /// Reads a recording or a trials file, preprocesses it as the training data were, and predicts.
    ///
    /// # Errors
    /// If the file cannot be read, does not suit the model, or gives no trial.
    pub fn predict_file(
        &self,
        path: impl AsRef<Path>,
        settings: &NewDataSettings,
    ) -> Result<Predictions> {
        let path = path.as_ref();
        let batches = NewData::open(path, settings, &self.expectation(self.preprocessing()))?;
        self.predict_batches(batches.map(|batch| Ok(batch?)), &path.display().to_string())
    }

    /// Ready-cut `trials` after the model's preprocessing, as [`predict`](Self::predict) takes them.
    /// None is dropped, whatever its amplitude.
    ///
    /// # Errors
    /// If they lack a channel, or cannot be cut to the model's window.
    pub fn preprocess(&self, trials: Trials) -> Result<Trials> {
        let mut preprocessing = self.preprocessing();
        preprocessing.reject = None;
        let mut batches =
            NewData::of_trials(trials, "the input", &self.expectation(preprocessing))?;
        Ok(batches.next().ok_or_else(|| Error::refused("there is no trial"))??)
    }

    /// Reads a continuous recording as it is, with those of its cues that have one of the model's classes.
    #[doc(hidden)]
    pub fn read_continuous(
        &self,
        path: &Path,
        settings: &NewDataSettings,
    ) -> Result<(Recording, Vec<Event>)> {
        let expected = self.expectation(self.preprocessing());
        Ok(fcnet_datasets::read_continuous(path, settings, &expected)?)
    }

    /// How many of the trials at `cues` the model was trained on.
    #[doc(hidden)]
    pub fn trials_seen_in(&self, recording: Recording, cues: &[f64]) -> usize {
        let steps = self.preprocessing();
        let size = self.model.shape.channels.len() * self.model.shape.samples;
        // A model without a window was not trained on a recording.
        let cuts = steps.cut_in_batches(recording, cues, NonFinite::Drop, 64).into_iter().flatten();
        cuts.map(|cut| cut.epochs.data.chunks(size).filter(|it| self.model.has_seen(it)).count())
            .sum()
    }

    /// The model's preprocessing, with its channels and rate named, as any new signal must go through it.
    #[doc(hidden)]
    pub fn preprocessing(&self) -> Preprocessing {
        let mut preprocessing = self.model.preprocessing.clone();
        preprocessing.channels = Some(self.model.shape.channels.clone());
        preprocessing.rate = Some(self.model.shape.rate);
        preprocessing
    }

    fn expectation(&self, preprocessing: Preprocessing) -> Expectation {
        let ModelFile { shape, events, .. } = &self.model;
        Expectation::new(preprocessing, shape.samples, shape.classes.clone())
            .with_events(events.clone())
    }

    fn predict_batches(
        &self,
        batches: impl IntoIterator<Item = Result<impl std::borrow::Borrow<Trials>>>,
        name: &str,
    ) -> Result<Predictions> {
        let shape = &self.model.shape;
        let mut trials = Vec::new();
        let mut series = self.series()?;
        for batch in batches {
            trials.extend(series.predict(batch?.borrow()).map_err(|error| error.within(name))?);
        }
        let (found, trained) = (series.scale.median(), self.model.scale);
        if found > trained * FAR_IN_SCALE || found < trained / FAR_IN_SCALE {
            warn!(
                "{name}: the scale of the signal is far from that of the training data: a typical \
                 channel varies by {found:.2e} µV here and by {trained:.2e} µV there\n  \
                 the predictions are unreliable; if the file has no unit, state it, as in --unit V"
            );
        }
        Ok(Predictions {
            classes: shape.classes.clone(),
            positive: self.model.positive.clone(),
            adapted: self.adapt,
            recentred: self.recentre,
            trials,
        })
    }

    fn predict_batch(
        &self,
        batch: &Trials,
        probabilities: impl FnOnce(&Subset) -> Result<Vec<f64>>,
        scale: &mut Scale,
    ) -> Result<Vec<Prediction>> {
        if batch.is_empty() {
            return Ok(Vec::new());
        }
        let trials = self.in_model_order(batch)?;
        let shared = SharedWork::default();
        let all: Vec<usize> = (0..trials.len()).collect();
        let subset = Subset::new(&trials, &all, &shared);
        let flat = probabilities(&subset)?;
        let accepted = self.decoder.accepted(&subset)?;
        let prediction = |(at, row): (usize, &[f64])| {
            let info = batch.info()[at].clone();
            if row.iter().any(|value| !value.is_finite()) {
                return Err(Error::Refused(format!(
                    "trial {} gives probabilities that are not finite\n  check the signal's values and its unit",
                    info.number
                )));
            }
            scale.add(trials.trial(at));
            let label = &batch.classes()[batch.labels()[at]];
            Ok(Prediction {
                info,
                label: (!label.is_empty()).then(|| label.clone()),
                predicted: most_probable(row),
                probabilities: row.to_vec(),
                accepted: accepted.as_ref().map(|accepted| accepted[at]),
                seen_in_training: self.model.has_seen(trials.trial(at)),
            })
        };
        flat.chunks(self.model.shape.classes.len()).enumerate().map(prediction).collect()
    }

    /// The samples of `trials` in the model's order of channels, without their labels.
    fn in_model_order(&self, trials: &Trials) -> Result<Trials> {
        let shape = &self.model.shape;
        if (trials.samples(), trials.rate()) != (shape.samples, shape.rate) {
            return Err(Error::Refused(format!(
                "a trial has {} samples at {} Hz, and the model takes {} at {} Hz\n  \
                 give it the recording, or trials as long as those that it was trained on",
                trials.samples(),
                trials.rate(),
                shape.samples,
                shape.rate
            )));
        }
        let rows = find_channels(trials.channels(), &shape.channels).map_err(Error::refused)?;
        let mut data = Vec::with_capacity(trials.len() * rows.len() * shape.samples);
        for trial in (0..trials.len()).map(|at| trials.trial(at)) {
            for row in &rows {
                data.extend_from_slice(&trial[row * shape.samples..][..shape.samples]);
            }
        }
        let labels = vec![0; trials.len()];
        Trials::new(data, shape.channels.clone(), shape.rate, labels, vec![String::new()])
            .map(|trials| trials.with_tmin(shape.tmin))
            .map_err(Error::refused)
    }
}

impl Predictions {
    /// The trials whose label is one of the model's classes, each with that class's position.
    pub fn labelled(&self) -> impl Iterator<Item = (&Prediction, usize)> {
        self.trials.iter().filter_map(|trial| {
            let label = trial.label.as_ref()?;
            Some((trial, self.classes.iter().position(|class| class == label)?))
        })
    }

    /// The scores of the [`labelled`](Self::labelled) trials, if there are any.
    pub fn scores(&self) -> Option<Scores> {
        let (rows, labels): (Vec<_>, Vec<_>) =
            self.labelled().map(|(trial, label)| (trial.probabilities.clone(), label)).unzip();
        let accepted: Option<Vec<bool>> =
            self.labelled().map(|(trial, _)| trial.accepted).collect();
        (!labels.is_empty()).then(|| Scores::of_accepted(&labels, &rows, accepted.as_deref()))
    }

    /// The true and the predicted class of each labelled trial that is not rejected.
    pub fn outcomes(&self) -> impl Iterator<Item = (usize, usize)> {
        let scored = self.labelled().filter(|(trial, _)| trial.accepted != Some(false));
        scored.map(|(trial, label)| (label, trial.predicted))
    }

    /// The alarms among those, if the model was trained for detection.
    pub fn detection(&self) -> Option<Detection> {
        Detection::count(&self.classes, &self.positive, self.outcomes())
    }

    /// Writes `trial,onset,label,predicted,p_<class>…` in one step, `accepted` for a model that
    /// rejects trials, and `adapt` and `recentre` where those were on. What is unknown is left empty.
    pub fn write_csv(&self, path: impl AsRef<Path>) -> Result<()> {
        let mut writer = csv::Writer::from_writer(Vec::new());
        let mut write = |first: [String; 4], rest: Vec<String>| {
            let cells = first.iter().chain(&rest).map(|cell| csv_text(cell).into_owned());
            writer.write_record(cells).map_err(Error::refused)
        };
        let rejects = self.trials.iter().any(|trial| trial.accepted.is_some());
        let columns = self.classes.iter().map(|class| format!("p_{class}"));
        let columns = columns
            .chain(rejects.then(|| "accepted".into()))
            .chain(self.adapted.then(|| "adapt".into()))
            .chain(self.recentred.then(|| "recentre".into()))
            .collect();
        write(["trial", "onset", "label", "predicted"].map(String::from), columns)?;
        for Prediction { info, label, predicted, probabilities, accepted, .. } in &self.trials {
            // To the nanosecond, so that three steps of 0.1 s read 0.3.
            let onset = info.onset.map(|onset| ((onset * 1e9).round() / 1e9).to_string());
            let first = [
                info.number.to_string(),
                onset.unwrap_or_default(),
                label.clone().unwrap_or_default(),
                self.classes[*predicted].clone(),
            ];
            let rest = probabilities.iter().map(|value| format!("{value:?}"));
            let marks = accepted.iter().chain(self.adapted.then_some(&true));
            let marks = marks.chain(self.recentred.then_some(&true));
            write(first, rest.chain(marks.map(bool::to_string)).collect())?;
        }
        write_output(path.as_ref(), writer.into_inner().map_err(Error::refused)?)
    }
}
