//! Fitting one decoder on some trials and testing it on others. Every score passes through here.

use std::sync::Mutex;
use std::time::Instant;

use fcnet_core::seed::Seed;
use fcnet_core::split::{Cue, apart_from};
use fcnet_core::{Error, Recipe, Result, Schedule, Scores, Validation};
use fcnet_decoders::decoder::{Decoder, Subset, Training};
use fcnet_decoders::internal::{Drift, Fitted, Recentred, Start};
use fcnet_decoders::{MODELS, ModelFile};
use fcnet_results::{Entry, Tune};
use tracing::warn;

use super::cohort::FoldTrials;
use super::locked;
use super::unit::Unit;
use crate::init::InitialWeights;

/// One job's means of fitting, which also keeps its progress.
pub(super) struct Fitter<'a> {
    pub unit: &'a Unit<'a>,
    /// The fits that are reported so far, and when the last report was made.
    reported: Mutex<(f64, Instant)>,
    /// The fits that this job is expected to make.
    expected: f64,
}

/// A decoder that has been fitted in a fold.
pub(super) struct FoldFit {
    pub fitted: Fitted,
    /// Those of the cues that only chose the best epoch.
    pub held_out: Vec<Cue>,
}

/// The training of `schedule` under `recipe`.
pub(super) fn training<'a>(recipe: Recipe, schedule: Schedule, seed: Seed) -> Training<'a> {
    let mut training = Training::of(recipe).with_epochs(schedule.epochs).with_seed(seed.0);
    training.batch = schedule.batch;
    training.learning_rate = schedule.lr;
    training
}

impl<'a> Fitter<'a> {
    pub fn new(unit: &'a Unit<'a>, expected: usize) -> Self {
        Self { unit, reported: Mutex::new((0.0, Instant::now())), expected: expected as f64 }
    }

    /// A fresh decoder fitted on `cues`, which alone supply the labels. `next` is as in
    /// [`FoldTrials`].
    pub fn fit(&self, entry: &Entry, cues: &[Cue], next: &[usize], seed: Seed) -> Result<FoldFit> {
        let Unit { run, loaded, shared, .. } = self.unit;
        let info = &run.plan.manifest.run;
        let schedule = entry.schedule.unwrap_or(Schedule::PUBLISHED);
        let validation = schedule.validation.unwrap_or(Validation::None);
        let is_held = validation.held_out(info.split, cues, next, &loaded.cohort.shape.classes)?;
        let [mut cues, held_out] = [false, true].map(|side| {
            Vec::from_iter((0..cues.len()).filter(|&at| is_held[at] == side).map(|at| cues[at]))
        });
        cues.retain(apart_from(held_out.clone()));
        run.check_running()?;

        let earlier = locked(&self.reported).0;
        let on_epoch = |finished: usize| {
            self.report(earlier + finished as f64 / schedule.epochs as f64);
            run.check_running()
        };
        let trials = &loaded.cohort.trials;
        let (held_rows, held_labels) = (rows(&held_out), labels(&held_out));
        let mut training = training(info.recipe, schedule, seed).on_epoch(&on_epoch);
        if schedule.validation.is_some() {
            training.validation = Some((Subset::new(trials, &held_rows, shared), &held_labels));
        }

        let device = run.device();
        let pretrained = self.unit.pretrained(entry, &device)?;
        let mut learner = run.plan.learner(entry, &device);
        if let Some(pretrained) = &pretrained {
            learner.start = Some(Start::of_model(pretrained, "the pre-training"));
        }
        let fitted =
            self.with_trials(&cues, |trials| learner.fit(trials, &labels(&cues), &training))?;
        self.report(earlier + 1.0);
        Ok(FoldFit { fitted, held_out })
    }

    /// The model that a fit would start from, unless that has random weights or other classes.
    pub fn starting_model(&self, entry: &Entry) -> Result<Option<Box<dyn Decoder>>> {
        let Unit { run, loaded, .. } = self.unit;
        let device = run.device();
        let pretrained = self.unit.pretrained(entry, &device)?;
        let start =
            pretrained.as_deref().or(run.plan.init.as_ref().and_then(InitialWeights::model));
        let start = start.filter(|start| start.shape.classes == loaded.cohort.shape.classes);
        // Saved weights may be those of a sibling, as IRKCS-FCnet's fit KCS-FCnet.
        let models = [&run.plan.models[..], MODELS].concat();
        start.map(|start| start.decoder(&models, &device)).transpose()
    }

    /// A row of probabilities for each of `cues`, which are in the order of recording.
    pub fn predict(&self, decoder: &dyn Decoder, cues: &[Cue]) -> Result<Vec<Vec<f64>>> {
        let classes = self.unit.loaded.cohort.shape.classes.len();
        let flat =
            self.with_trials(cues, |trials| match self.unit.run.plan.manifest.run.recentre {
                true => {
                    Recentred::new(decoder, &self.unit.entry.label)?.probabilities(trials, |_| 1.0)
                }
                false => decoder.probabilities(trials),
            })?;
        if flat.len() != cues.len() * classes || flat.iter().any(|value| !value.is_finite()) {
            return Err(Error::refused(
                "the fitted model gives non-finite probabilities\n  lower --lr, or check the signal's unit",
            ));
        }
        let adapt = self.unit.run.plan.manifest.run.adapt;
        let mut drift = Drift::new(classes);
        let row = |row: &[f64]| if adapt { drift.follow(row, 1.0) } else { row.to_vec() };
        Ok(flat.chunks(classes).map(row).collect())
    }

    /// What `work` gives for the trials of `cues`.
    pub fn with_trials<T>(&self, cues: &[Cue], work: impl FnOnce(&Subset) -> T) -> T {
        work(&Subset::new(&self.unit.loaded.cohort.trials, &rows(cues), &self.unit.shared))
    }

    /// The scores on the test side of a decoder fitted on the training side.
    pub fn scores(&self, entry: &Entry, fold: &FoldTrials, seed: Seed) -> Result<Scores> {
        let decoder = self.fit(entry, &fold.train, &fold.next, seed)?.fitted.decoder;
        let probabilities = self.predict(&*decoder, &fold.test)?;
        let accepted = self.with_trials(&fold.test, |trials| decoder.accepted(trials))?;
        Ok(Scores::of_accepted(&labels(&fold.test), &probabilities, accepted.as_deref()))
    }

    /// The model file of a decoder that is kept, whose warnings therefore matter.
    pub fn model_file(&self, entry: &Entry, fitted: &Fitted, cues: &[Cue]) -> Result<ModelFile> {
        let cohort = &self.unit.loaded.cohort;
        for warning in &fitted.fit.warnings {
            if locked(&self.unit.warned).insert(warning.clone()) {
                warn!("{}: {warning}", self.unit.name());
            }
        }
        let mut model = fitted.model_file(&cohort.trials, &rows(cues))?;
        model.positive = self.unit.run.plan.manifest.run.positive.clone();
        model.tuning = (entry.tune != Tune::None).then(|| entry.tune.label().into());
        Ok(model)
    }

    fn report(&self, fits: f64) {
        let (fits, now) = (fits.min(self.expected), Instant::now());
        let (earlier, then) = std::mem::replace(&mut *locked(&self.reported), (fits, now));
        let Unit { run, id, fits: in_unit, .. } = self.unit;
        let share = (fits - earlier) / *in_unit as f64;
        run.observer.progress(run.tracker.advance(id.entry, share, (now - then).as_secs_f64()));
    }
}

impl Drop for Fitter<'_> {
    /// Writes off the fits that were remembered, or that a failure made needless.
    fn drop(&mut self) {
        let Unit { run, id, fits, .. } = self.unit;
        run.tracker.skip(id.entry, (self.expected - locked(&self.reported).0) / *fits as f64);
    }
}

pub(super) fn mean_accuracy(folds: Vec<Scores>) -> f64 {
    Scores::mean(folds).map_or(0.0, |mean| mean.accuracy)
}

fn rows(cues: &[Cue]) -> Vec<usize> {
    cues.iter().filter_map(|cue| cue.row).collect()
}

pub(super) fn labels(cues: &[Cue]) -> Vec<usize> {
    cues.iter().map(|cue| cue.label).collect()
}
