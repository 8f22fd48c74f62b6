//! Fitting one decoder on some trials and testing it on others. Every score passes through here.

use std::sync::Mutex;
use std::time::Instant;

use fcnet_signal::Trials;
use tracing::warn;

use super::cohort::Sides;
use super::locked;
use super::unit::Unit;
use crate::adapt::Drift;
use crate::decoder::{Fit, Subset, Training};
use crate::init::Init;
use crate::seed::Seed;
use crate::split::Cue;
use crate::{
    Decoder, Entry, Error, MODELS, ModelFile, Result, Schedule, Scores, Study, Tune, Validation,
};

/// One job's means of fitting, which also keeps its progress.
pub(super) struct Fitter<'a> {
    pub unit: &'a Unit<'a>,
    /// The fits that are reported so far, and when the last report was made.
    reported: Mutex<(f64, Instant)>,
    /// The fits that this job is expected to make.
    expected: f64,
}

pub(super) struct Fitted {
    pub decoder: Box<dyn Decoder>,
    pub fit: Fit,
    /// Those of the cues that only chose the best epoch.
    pub held_out: Vec<Cue>,
}

impl<'a> Fitter<'a> {
    pub fn new(unit: &'a Unit<'a>, expected: usize) -> Self {
        Self { unit, reported: Mutex::new((0.0, Instant::now())), expected: expected as f64 }
    }

    /// A fresh decoder fitted on `cues`, which alone supply the labels. `next` is as in [`Sides`].
    pub fn fit(&self, entry: &Entry, cues: &[Cue], next: &[usize], seed: Seed) -> Result<Fitted> {
        let Unit { run, loaded, shared, .. } = self.unit;
        let Schedule { epochs, batch, lr, validation } =
            entry.schedule.unwrap_or(Schedule::PUBLISHED);
        let (split, classes) = (run.study.manifest.run.split, &loaded.cohort.shape.classes);
        let held = validation.unwrap_or(Validation::None).held_out(split, cues, next, classes)?;
        let [cues, held_out] = [false, true].map(|side| {
            Vec::from_iter((0..cues.len()).filter(|&at| held[at] == side).map(|at| cues[at]))
        });
        let (held_rows, held_labels) = (rows(&held_out), labels(&held_out));
        let earlier = locked(&self.reported).0;
        let on_epoch = |finished: usize| {
            self.report(earlier + finished as f64 / epochs as f64);
            run.check_running()
        };
        run.check_running()?;
        let mut training = Training::default().on_epoch(&on_epoch);
        (training.seed, training.epochs, training.batch, training.learning_rate) =
            (seed.0, epochs, batch, lr);

        let mut decoder = run.study.decoder(entry, &loaded.cohort.shape, &run.device)?;
        if let Some(pretrained) = self.unit.pretrained(entry)? {
            decoder.start_from(&pretrained.state)?;
        }
        let trials = &loaded.cohort.trials;
        training.validation =
            validation.map(|_| (Subset::new(trials, &held_rows, shared), &held_labels[..]));
        let fit =
            decoder.fit(&Subset::new(trials, &rows(&cues), shared), &labels(&cues), &training)?;
        if let Some(at) = fit.losses.iter().position(|loss| !loss.is_finite()) {
            return Err(Error::NonFiniteLoss { epoch: at + 1 });
        }
        self.report(earlier + 1.0);
        Ok(Fitted { decoder, fit, held_out })
    }

    /// The model that a fit would start from, unless that has random weights or other classes.
    pub fn as_it_starts(&self, entry: &Entry) -> Result<Option<Fitted>> {
        let (Unit { run, loaded, .. }, pretrained) = (self.unit, self.unit.pretrained(entry)?);
        let start = pretrained.as_deref().or(run.study.init.as_ref().and_then(Init::model));
        let start = start.filter(|start| start.shape.classes == loaded.cohort.shape.classes);
        // Saved weights may be those of a sibling, as IRKCS-FCnet's fit KCS-FCnet.
        let models = [&run.study.models[..], MODELS].concat();
        let decoder = start.map(|start| start.decoder(&models, &run.device)).transpose()?;
        Ok(decoder.map(|decoder| Fitted { decoder, fit: Fit::default(), held_out: Vec::new() }))
    }

    /// A row of probabilities for each of `cues`, which are in the order of recording.
    pub fn predict(&self, fitted: &Fitted, cues: &[Cue]) -> Result<Vec<Vec<f64>>> {
        let classes = self.unit.loaded.cohort.shape.classes.len();
        let flat = self.ask(cues, |trials| fitted.decoder.probabilities(trials))?;
        if flat.len() != cues.len() * classes || flat.iter().any(|value| !value.is_finite()) {
            return Err(Error::refused(
                "the fitted model gives non-finite probabilities\n  lower --lr, or check the signal's unit",
            ));
        }
        let (adapt, mut drift) = (self.unit.run.study.manifest.run.adapt, Drift::new(classes));
        let row = |row: &[f64]| if adapt { drift.follow(row, 1.0) } else { row.to_vec() };
        Ok(flat.chunks(classes).map(row).collect())
    }

    /// What `question` gives for the trials of `cues`.
    pub fn ask<T>(&self, cues: &[Cue], question: impl FnOnce(&Subset) -> T) -> T {
        question(&Subset::new(&self.unit.loaded.cohort.trials, &rows(cues), &self.unit.shared))
    }

    /// The scores on the test side of a decoder fitted on the training side.
    pub fn scores(&self, entry: &Entry, fold: &Sides, seed: Seed) -> Result<Scores> {
        let fitted = self.fit(entry, &fold.train, &fold.next, seed)?;
        let probabilities = self.predict(&fitted, &fold.test)?;
        let accepted = self.ask(&fold.test, |trials| fitted.decoder.accepted(trials))?;
        Ok(Scores::of_accepted(&labels(&fold.test), &probabilities, accepted.as_deref()))
    }

    /// The model file of a decoder that is kept, whose warnings therefore matter.
    pub fn keep(&self, entry: &Entry, fitted: &Fitted, cues: &[Cue]) -> Result<ModelFile> {
        let cohort = &self.unit.loaded.cohort;
        for warning in &fitted.fit.warnings {
            if locked(&self.unit.warned).insert(warning.clone()) {
                warn!("{}: {warning}", self.unit.name());
            }
        }
        let mut model =
            self.unit.run.study.model_file(entry, &*fitted.decoder, &cohort.trials, &rows(cues))?;
        model.tuning = (entry.tune != Tune::None).then(|| entry.tune.label().into());
        model
            .trained_on
            .extend(self.unit.pretrained(entry)?.iter().flat_map(|start| &start.trained_on));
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

impl Study {
    /// The model that `decoder` has learned as `entry` from the trials at `rows`.
    pub(super) fn model_file(
        &self,
        entry: &Entry,
        decoder: &dyn Decoder,
        trials: &Trials,
        rows: &[usize],
    ) -> Result<ModelFile> {
        let mut model = ModelFile::new(&entry.model, entry.options.clone(), decoder, trials, rows)?;
        model.positive = self.manifest.run.positive.clone();
        model.recipe = entry.schedule.map(|_| self.manifest.run.recipe).unwrap_or_default();
        model.trained_on.extend(self.init.iter().flat_map(Init::trained_on));
        Ok(model)
    }
}

fn rows(cues: &[Cue]) -> Vec<usize> {
    cues.iter().filter_map(|cue| cue.row).collect()
}

pub(super) fn labels(cues: &[Cue]) -> Vec<usize> {
    cues.iter().map(|cue| cue.label).collect()
}
