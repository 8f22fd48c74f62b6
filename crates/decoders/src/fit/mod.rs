//! The one way to fit a model, which folds, pre-training and [`Model::fit`] all take.

mod start;

use std::collections::BTreeSet;

use fcnet_core::recipe::RecipeOptions;
use fcnet_core::{Error, Options, Recipe, Result};
use fcnet_signal::Trials;
pub use start::Start;

use crate::decoder::{Decoder, Fit, Setup, Shape, Subset, Training};
use crate::device::Device;
use crate::model::Model;
use crate::model_file::ModelFile;
use crate::provenance::trial_digest;

/// A model with its options and starting weights settled.
#[derive(Clone, Copy)]
pub struct Learner<'a> {
    /// Its row in the table.
    pub model: &'a Model,
    /// What messages call it.
    pub label: &'a str,
    /// A checked value for each of the model's own options, and for any of the recipe's.
    pub options: &'a Options,
    /// The weights that it goes on from, if not random ones.
    pub start: Option<Start<'a>>,
    /// Where a network computes.
    pub device: &'a Device,
}

/// A decoder that has just been fitted.
pub struct Fitted {
    /// What it has learned.
    pub decoder: Box<dyn Decoder>,
    /// What the fit has to tell.
    pub fit: Fit,
    architecture: &'static str,
    options: Options,
    recipe: Recipe,
    /// The digests of trials that shaped it without being its training trials.
    also_seen: BTreeSet<u64>,
}

impl Learner<'_> {
    /// A decoder that is ready to be fitted. This is quick, and so also the check before training.
    pub fn unfitted(&self, shape: &Shape) -> Result<Box<dyn Decoder>> {
        let mut decoder = self.model.decoder(&Setup::new(self.options, shape, self.device))?;
        if let Some(start) = self.start {
            start.give_to(&mut *decoder, self.label, shape)?;
        }
        Ok(decoder)
    }

    /// Fits a fresh decoder. `labels` holds a class position for each of `trials`.
    pub fn fit(&self, trials: &Subset, labels: &[usize], training: &Training) -> Result<Fitted> {
        self.check(training)?;
        let mut decoder = self.unfitted(&Shape::of(trials.all()))?;
        let fit = decoder.fit(trials, labels, training)?;
        if let Some(at) = fit.losses.iter().position(|loss| !loss.is_finite()) {
            return Err(Error::NonFiniteLoss { epoch: at + 1 });
        }
        let mut also_seen = self.start.map(Start::trained_on).unwrap_or_default();
        if let Some((validation, _)) = training.validation {
            also_seen.extend(validation.iter().map(trial_digest));
        }
        Ok(Fitted {
            decoder,
            fit,
            architecture: self.model.name,
            options: self.options.clone(),
            recipe: self.model.recipe(training.recipe).unwrap_or_default(),
            also_seen,
        })
    }

    /// Refuses a training of which some part could not be honoured.
    fn check(&self, training: &Training) -> Result<()> {
        let refuse = |cause: String| Err(Error::Usage(format!("{}: {cause}", self.label)));
        for (name, share) in [("average", training.average), ("momentum", training.momentum)] {
            if !(0.0..=1.0).contains(&share) {
                return refuse(format!("the training's {name} is {share}; it must be from 0 to 1"));
            }
        }
        let average = RecipeOptions::of(self.options).average;
        if average > 0.0 && training.average > 0.0 && average != training.average {
            return refuse(format!(
                "the option average is {average}, and the training's is {}\n  leave out one of them",
                training.average
            ));
        }
        if average > 0.0 && training.validation.is_some() {
            return refuse(
                "validation keeps one epoch's weights, and the option average a mean of several\n  \
                 leave out one of them"
                    .into(),
            );
        }
        Ok(())
    }
}

impl Fitted {
    /// Its model file, given that it has learned from the `trials` at `rows`.
    pub fn model_file(&self, trials: &Trials, rows: &[usize]) -> Result<ModelFile> {
        let options = self.options.clone();
        let mut model = ModelFile::new(self.architecture, options, &*self.decoder, trials, rows)?;
        model.recipe = self.recipe;
        model.trained_on.extend(&self.also_seen);
        Ok(model)
    }
}
