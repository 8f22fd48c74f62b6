//! Training one model outside a study.

use fcnet_core::recipe::{DEPENDENT_OPTIONS, RecipeOptions};
use fcnet_core::{Error, Options, Recipe, Result};
use fcnet_models::Card;
use fcnet_signal::Trials;
use tracing::{info, warn};

use crate::decoder::{Shape, SharedWork, Subset, Training};
use crate::device::Device;
use crate::ensemble::mirror;
use crate::fit::{Learner, Start};
use crate::model::Model;
use crate::model_file::ModelFile;
use crate::timing::{Choice, Workload, choose};

impl Model {
    /// Trains on all of `trials`. An option that `options` lacks takes its default.
    ///
    /// `auto` takes [`Training::default`] to mean the schedule of its own recipe.
    ///
    /// Nothing is scored here, and nothing is pre-trained: a study does both. So the pre-training of
    /// [`Recipe::Best`] is left out with a warning, as it is in a study of one subject. To have its
    /// benefit, fit on other people first and go on with [`fit_from`](Self::fit_from).
    ///
    /// # Errors
    /// If an option is wrong or cannot be honoured, a class has no trial, the trials do not suit the
    /// model, or training diverges.
    pub fn fit(
        &self,
        trials: &Trials,
        options: &Options,
        training: &Training,
        device: &Device,
    ) -> Result<ModelFile> {
        let mut options = self.options_with(options)?;
        if self.take_pretraining(&mut options)? {
            warn!(
                "{}: there is no other subject to pre-train on, so training does without",
                self.name
            );
        }
        self.fit_checked(None, trials, &options, training, device)
    }

    /// As [`fit`](Self::fit), going on from the weights of `start`. An option that `options` lacks
    /// is that of `start`. The new model remembers the trials that either was trained on.
    ///
    /// # Errors
    /// Also if this is not a network, or `start` has other sizes, channels or rate.
    pub fn fit_from(
        &self,
        start: &ModelFile,
        trials: &Trials,
        options: &Options,
        training: &Training,
        device: &Device,
    ) -> Result<ModelFile> {
        let mut given = options.clone();
        // The saved weights take the place of the recipe's pre-training.
        self.take_pretraining(&mut given)?;
        let mut options = self.options_inherited_from(start);
        options.extend(given);
        let start = Start::of_model(start, "the saved model");
        self.fit_checked(Some(start), trials, &self.options_with(&options)?, training, device)
    }

    /// Those options of `start` that this model has, for a fit that goes on from its weights.
    #[doc(hidden)]
    pub fn options_inherited_from(&self, start: &ModelFile) -> Options {
        let mut options = start.options.clone();
        options.retain(|key| self.option(key).is_some());
        if options.get("pretrain").is_some() {
            options.insert("pretrain", 0);
        }
        options
    }

    /// Turns off a pre-training that came with the best recipe, and says whether there was one.
    fn take_pretraining(&self, options: &mut Options) -> Result<bool> {
        let epochs = RecipeOptions::of(options).pretrain;
        if epochs == 0 {
            return Ok(false);
        }
        let best = Recipe::Best.options();
        let has_the_recipe =
            best.iter().all(|(key, _)| options.get(key).is_some() || self.option(key).is_none());
        if !has_the_recipe || epochs != RecipeOptions::of(&best).pretrain {
            return Err(Error::Usage(format!(
                "{}: pretrain needs a study's other subjects, and a single fit has none\n  \
                 fit on other people first and go on with fit_from, or set pretrain to 0",
                self.name
            )));
        }
        options.insert("pretrain", 0);
        Ok(true)
    }

    fn fit_checked(
        &self,
        start: Option<Start>,
        trials: &Trials,
        options: &Options,
        training: &Training,
        device: &Device,
    ) -> Result<ModelFile> {
        check_trials(trials)?;
        let training = &training.or_schedule_of(self.recipe(training.recipe).unwrap_or_default());
        for warning in self.ineffective(options, &Shape::of(trials), training) {
            warn!("{}: {warning}", self.name);
        }
        let rows: Vec<usize> = (0..trials.len()).collect();
        let shared = SharedWork::default();
        let fit_on = |device: &Device| {
            let learner = Learner { model: self, label: self.name, options, start, device };
            learner.fit(&Subset::new(trials, &rows, &shared), trials.labels(), training)
        };
        let device = self.device_for(device, trials, options, training)?;
        let fitted = fit_on(&device).or_else(|error| match device.fallback_after(&error) {
            Some(processor) => fit_on(&processor),
            None => Err(error),
        })?;
        for warning in &fitted.fit.warnings {
            warn!("{}: {warning}", self.name);
        }
        fitted.model_file(trials, &rows)
    }

    /// `device`, or a GPU if that is `auto` and the GPU is faster.
    fn device_for(
        &self,
        device: &Device,
        trials: &Trials,
        options: &Options,
        training: &Training,
    ) -> Result<Device> {
        let may_move = self.is_network && device.is_automatic();
        let Some(card) = may_move.then(|| Card::hardware(0)).flatten() else {
            return Ok(device.clone());
        };
        let counts = [trials.len(), 1, training.epochs];
        let work = Workload::new(self, options, &Shape::of(trials), counts, training.batch);
        let Choice { device, reason } = choose(&card, &[work], rayon::current_num_threads(), 1)?;
        info!("device {} ({}); {reason}", device.name(), device.description());
        Ok(device)
    }

    /// What was asked for and will have no effect, as a study also warns of.
    fn ineffective(&self, options: &Options, shape: &Shape, training: &Training) -> Vec<String> {
        let recipe = RecipeOptions::of(options);
        let mut warnings = Vec::new();
        if let Err(cause) = mirror(&recipe, shape) {
            warnings.push(format!("it trains without mirror images: {cause}"));
        }
        for (key, needed) in DEPENDENT_OPTIONS {
            if options.get(key).is_some() && !recipe.is_on(needed) {
                warnings.push(format!("{key} has no effect without {needed}"));
            }
        }
        if !self.is_network && training.validation.is_some() {
            warnings.push("validation trials have no effect: it is not a network".into());
        }
        warnings
    }
}

fn check_trials(trials: &Trials) -> Result<()> {
    let counts = trials.class_counts();
    if counts.len() < 2 || counts.contains(&0) {
        return Err(Error::Refused(format!(
            "the classes {:?} have {counts:?} trials\n  give two classes or more, each with a trial",
            trials.classes()
        )));
    }
    let has_hole = |&row: &usize| trials.trial(row).iter().any(|value| !value.is_finite());
    match (0..trials.len()).find(has_hole) {
        Some(row) => Err(Error::Refused(format!(
            "the trial at position {row} has a sample that is not finite\n  leave it out"
        ))),
        None => Ok(()),
    }
}

#[cfg(test)]
mod tests;
