//! How a decoder is to train, and what it has to tell afterwards.

use fcnet_core::{Recipe, Result, Schedule};

use super::Subset;

/// How to train. A decoder that has no epochs takes at most the seed.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Training<'a> {
    /// The only source of initial weights, batch order and dropout.
    pub seed: u64,
    /// Passes over the training trials.
    pub epochs: usize,
    /// Trials in a batch; `None` is all of them.
    pub batch: Option<usize>,
    /// Adam's step size.
    pub learning_rate: f64,
    /// Further trials and their labels, on which a network finds the epoch whose weights it keeps.
    pub validation: Option<(Subset<'a>, &'a [usize])>,
    /// The last share of the epochs, whose weights a network averages. Validation outranks it.
    pub average: f64,
    /// The least momentum of a batch norm's running statistics.
    pub momentum: f64,
    /// The recipe whose defaults these started from, which the model file records.
    pub(crate) recipe: Recipe,
    on_epoch: &'a (dyn Fn(usize) -> Result<()> + Sync),
}

impl Default for Training<'_> {
    /// The published recipe.
    fn default() -> Self {
        Self::of(Recipe::Published)
    }
}

impl<'a> Training<'a> {
    /// The schedule of `recipe`. The rest of a recipe is in its [`options`](Recipe::options).
    pub fn of(recipe: Recipe) -> Self {
        let Schedule { epochs, batch, lr, .. } = recipe.schedule();
        Self {
            seed: 0,
            epochs,
            batch,
            learning_rate: lr,
            validation: None,
            average: 0.0,
            momentum: 0.0,
            recipe,
            on_epoch: &|_| Ok(()),
        }
    }

    /// Sets the number of epochs.
    pub fn with_epochs(self, epochs: usize) -> Self {
        Self { epochs, ..self }
    }

    /// Sets the seed.
    pub fn with_seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Has `callback` hear the number of finished epochs; an error from it stops the training.
    pub fn on_epoch(self, callback: &'a (dyn Fn(usize) -> Result<()> + Sync)) -> Self {
        Self { on_epoch: callback, ..self }
    }

    /// This training, but with the schedule of `recipe` if it still has that of its own recipe.
    pub(crate) fn or_schedule_of(self, recipe: Recipe) -> Self {
        let schedule = |training: Self| (training.epochs, training.batch, training.learning_rate);
        if !matches!(recipe, Recipe::Best) || schedule(self) != schedule(Self::of(self.recipe)) {
            return self;
        }
        let (epochs, batch, learning_rate) = schedule(Self::of(recipe));
        Self { epochs, batch, learning_rate, ..self }
    }

    /// A copy that borrows nothing: it has no validation trials, and tells nobody of its epochs.
    pub(crate) fn settings_alone(&self) -> Training<'static> {
        let Self { seed, epochs, batch, learning_rate, average, momentum, recipe, .. } = *self;
        let (validation, on_epoch) = (None, &|_| Ok(()));
        Training {
            seed,
            epochs,
            batch,
            learning_rate,
            validation,
            average,
            momentum,
            recipe,
            on_epoch,
        }
    }

    /// Says that `finished` epochs are done. A decoder calls this often and passes any error on.
    pub fn report_epoch(&self, finished: usize) -> Result<()> {
        (self.on_epoch)(finished)
    }
}

/// What fitting has to tell.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Fit {
    /// The training loss in each epoch; empty for a decoder that has no epochs.
    pub losses: Vec<f32>,
    /// The loss on [`Training::validation`] after each epoch.
    pub validation_losses: Vec<f32>,
    /// What is to be recorded of the fit, by name, such as a setting that it chose.
    pub measurements: Vec<(String, f64)>,
    /// What the user should know, such as that a penalty left no weight standing.
    pub warnings: Vec<String>,
}
