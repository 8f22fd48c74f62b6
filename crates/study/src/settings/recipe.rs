//! What `--recipe`, `--adapt` and `--curve` make of the other settings.

use fcnet_datasets::Source;
use tracing::warn;

use super::resolve::{Choices, usage};
use crate::decoder::Options;
use crate::init::Init;
use crate::recipe::Extras;
use crate::{Entry, Model, Recipe, Result, Schedule, Split, Validation};

impl Choices {
    /// The flag's, else that of the model given to `--init`.
    pub fn recipe(&self) -> Recipe {
        let saved = self.init.as_ref().and_then(Init::model).map(|saved| saved.recipe);
        self.settings.recipe.or(saved).unwrap_or_default()
    }

    pub(super) fn has_network(&self) -> bool {
        self.models.iter().any(|model| model.is_network)
    }

    /// How the networks train.
    pub(super) fn schedule(&self) -> Schedule {
        let (settings, usual) = (&self.settings, self.recipe().schedule());
        Schedule {
            epochs: settings.epochs.unwrap_or(usual.epochs),
            batch: settings.batch.or(usual.batch),
            lr: settings.lr.unwrap_or(usual.lr),
            validation: settings.validation.filter(|&which| which != Validation::None),
        }
    }

    /// The options of `model` before the user's: its own, the recipe's, and those of any saved weights.
    pub(super) fn starting_options(&self, model: &Model) -> Options {
        let mut options = model.default_options();
        if model.is_network {
            options.0.extend(self.recipe().options().0);
        }
        if let Some(init) = &self.init {
            options.0.extend(init.model().into_iter().flat_map(|saved| saved.options.0.clone()));
            // The saved weights take the place of a pre-training.
            options.0.entry("pretrain".into()).and_modify(|epochs| *epochs = 0.into());
        }
        options.0.retain(|key, _| model.option(key).is_some());
        options
    }

    /// Whether folds are also scored with fewer of the subject's trials.
    pub fn has_curve(&self) -> Result<bool> {
        let has_own_trials = self.settings.split != Some(Split::Subject);
        match self.settings.curve {
            Some(true) if !has_own_trials => usage(
                "--curve varies the number of the subject's own trials, and --split subject trains on none\n  choose another --split".into(),
            ),
            Some(asked) => Ok(asked),
            None => Ok(has_own_trials && self.recipe() == Recipe::Best && self.has_network()),
        }
    }

    /// Drops a pre-training that there is nobody for, and refuses or reports what cannot take effect.
    pub(super) fn settle_extras(&self, entries: &mut [Entry], source: &Source) -> Result<()> {
        let saved = self.init.as_ref().and_then(Init::model).map(|saved| saved.recipe);
        if let Some(saved) = saved.filter(|&saved| saved != self.recipe()) {
            warn!(
                "the model of --init was trained under --recipe {saved}, and its preprocessing and options outrank those of {}",
                self.recipe()
            );
        }
        let obstacle = match self.settings.split {
            _ if source.subjects().len() < 2 => Some(
                "there is no other subject to pre-train on, so training does without\n  add subjects, or give a pre-trained model to --init",
            ),
            Some(Split::Subject) => Some(
                "--split subject trains on the other subjects anyway, so there is no pre-training",
            ),
            _ => None,
        };
        if let Some(obstacle) = obstacle.filter(|_| entries.iter().any(Entry::pretrains)) {
            warn!("{obstacle}");
            for entry in entries.iter_mut().filter(|entry| entry.pretrains()) {
                entry.options.insert("pretrain", 0);
                entry.grid.retain(|key| key != "pretrain");
            }
        }
        let is_validated =
            |entry: &&Entry| entry.schedule.is_some_and(|schedule| schedule.validation.is_some());
        let averages =
            |entry: &Entry| entry.varies("average") || Extras::of(&entry.options).average > 0.0;
        if entries.iter().filter(is_validated).any(averages) {
            return usage("--validation keeps one epoch's weights, and the option average a mean of several\n  leave out one of them".into());
        }
        let is_set = |key: &str| self.settings.set.iter().any(|set| set.key == key);
        let aligns =
            entries.iter().any(|entry| entry.varies("align") || Extras::of(&entry.options).align);
        let pretrains = entries.iter().any(Entry::pretrains);
        let needs = [
            ("align-shrinkage", "align", aligns),
            ("pretrain-groups", "pretrain", pretrains),
            ("pretrain-trials", "pretrain", pretrains),
        ];
        for (key, needed, _) in needs.iter().filter(|(key, _, is_met)| is_set(key) && !is_met) {
            warn!("--set {key} has no effect without {needed}");
        }
        Ok(())
    }
}
