//! Predicting trials in the order of recording, with the corrections that earlier ones give.

use fcnet_core::Result;
use fcnet_core::scores::most_probable;
use fcnet_signal::{TrialInfo, Trials};

use super::drift::{Drift, require_order};
use super::recentre::Recentred;
use super::{Prediction, Predictor};
use crate::decoder::Subset;
use crate::provenance::Scale;

/// A predictor whose recentring and drift correction last from one call to the next.
pub struct Series<'a> {
    predictor: &'a Predictor,
    recentred: Option<Recentred<'a>>,
    drift: Option<Drift>,
    last_onset: Option<f64>,
    /// The size of all the trials so far.
    pub(super) scale: Scale,
}

impl Predictor {
    /// Starts a series from the state of training.
    #[doc(hidden)]
    pub fn series(&self) -> Result<Series<'_>> {
        let shape = &self.model.shape;
        let recentred = || Recentred::new(&*self.decoder, &self.model.architecture);
        Ok(Series {
            predictor: self,
            recentred: self.recentre.then(recentred).transpose()?,
            drift: self.adapt.then(|| Drift::new(shape.classes.len())),
            last_onset: None,
            scale: Scale::new(shape.channels.len()),
        })
    }
}

impl Series<'_> {
    /// Whether it corrects for drift.
    pub fn is_adapted(&self) -> bool {
        self.drift.is_some()
    }

    /// Whether it aligns by the earlier trials.
    pub fn is_recentred(&self) -> bool {
        self.recentred.is_some()
    }

    /// The size of a trial in the model's channels, over that of the training signal.
    pub fn relative_scale(&self, trial: &[f32]) -> f64 {
        let model = &self.predictor.model;
        let mut scale = Scale::new(model.shape.channels.len());
        scale.add(trial);
        scale.median() / model.scale
    }

    /// Predicts the next trials, which have been through the model's preprocessing.
    pub fn predict(&mut self, batch: &Trials) -> Result<Vec<Prediction>> {
        require_order(batch.order_known(), self.is_recentred(), self.is_adapted())?;
        let novelties: Vec<f64> = batch.info().iter().map(|info| self.novelty(info)).collect();
        let probabilities = |trials: &Subset| match &mut self.recentred {
            Some(recentred) => recentred.probabilities(trials, |at| novelties[at]),
            None => self.predictor.decoder.probabilities(trials),
        };
        let mut trials = self.predictor.predict_batch(batch, probabilities, &mut self.scale)?;
        if let Some(drift) = &mut self.drift {
            for (trial, novelty) in trials.iter_mut().zip(novelties) {
                trial.probabilities = drift.follow(&trial.probabilities, novelty);
                trial.predicted = most_probable(&trial.probabilities);
            }
        }
        Ok(trials)
    }

    /// The share of the next trial that the one before did not hold. Sliding windows overlap, and each
    /// counts only for what is new in it.
    fn novelty(&mut self, next: &TrialInfo) -> f64 {
        let shape = &self.predictor.model.shape;
        let last = std::mem::replace(&mut self.last_onset, next.onset);
        let step =
            next.onset.zip(last).map(|(onset, last)| onset - last).filter(|&step| step > 0.0);
        step.map_or(1.0, |step| step * shape.rate / shape.samples as f64).min(1.0)
    }
}
