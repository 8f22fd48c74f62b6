//! What `--recipe`, `--pretrain-on`, `--recentre` and `--curve` make of the other settings.

use fcnet_core::recipe::{DEPENDENT_OPTIONS, RecipeOptions};
use fcnet_core::{Options, Recipe, Result, Schedule, Split, Validation, Value};
use fcnet_datasets::Source;
use fcnet_decoders::{Model, SignalDefaults};
use fcnet_results::Entry;
use fcnet_signal::Band;
use tracing::warn;

use super::resolve::{CheckedSettings, usage};
use crate::init::InitialWeights;

impl CheckedSettings {
    /// The flag's, else that of the model given to `--init`.
    pub fn recipe(&self) -> Recipe {
        let saved = self.init.as_ref().and_then(InitialWeights::model).map(|saved| saved.recipe);
        self.settings.recipe.or(saved).unwrap_or_default()
    }

    pub fn has_network(&self) -> bool {
        self.models.iter().any(|model| model.is_network)
    }

    /// Whether `--recipe` applies to any chosen model.
    pub fn takes_recipe(&self) -> bool {
        self.models.iter().any(|model| model.recipe(Recipe::Published) == Some(Recipe::Published))
    }

    /// The recipe that `model` follows.
    fn recipe_of(&self, model: &Model) -> Recipe {
        model.recipe(self.recipe()).unwrap_or_default()
    }

    /// How the network `model` trains.
    pub(super) fn schedule(&self, model: &Model) -> Schedule {
        let settings = &self.settings;
        let mut schedule = self.recipe_of(model).schedule();
        schedule.epochs = settings.epochs.unwrap_or(schedule.epochs);
        schedule.batch = settings.batch.or(schedule.batch);
        schedule.lr = settings.lr.unwrap_or(schedule.lr);
        schedule.validation = settings.validation.filter(|&which| which != Validation::None);
        schedule
    }

    /// The preprocessing that `model` prefers under the recipe.
    ///
    /// The best one takes the μ and β rhythms, for as long as the task lasts, if that is known. The
    /// first half second and the slow waves stay out: they hold the response to the cue, and the eyes'
    /// movements.
    pub(super) fn usual_signal(&self, model: &Model, task_seconds: Option<f64>) -> SignalDefaults {
        if self.recipe_of(model) == Recipe::Published {
            return model.signal;
        }
        let rhythms = model.signal.band(Some(Band { low: 8.0, high: 30.0 }));
        task_seconds.map_or(rhythms, |end| rhythms.window(0.5, end))
    }

    /// The options of `model` before the user's: its own, the recipe's, and those of any saved weights.
    pub(super) fn starting_options(&self, model: &Model) -> Options {
        let mut options = model.options_under(self.recipe());
        if self.settings.pretrain_on.is_some() && model.recipe(self.recipe()).is_some() {
            options.insert("pretrain", RecipeOptions::of(&Recipe::Best.options()).pretrain as i32);
        }
        if self.settings.recentre && model.is_network {
            options.insert("align", Value::Switch(true));
        }
        if let Some(init) = &self.init {
            // The saved weights take the place of a pre-training.
            if options.get("pretrain").is_some() {
                options.insert("pretrain", 0);
            }
            if let Some(saved) = init.model() {
                options.extend(model.options_inherited_from(saved));
            }
        }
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
    pub(super) fn drop_inapplicable_options(
        &self,
        entries: &mut [Entry],
        source: &Source,
    ) -> Result<()> {
        let saved = self.init.as_ref().and_then(InitialWeights::model).map(|saved| saved.recipe);
        if let Some(saved) = saved.filter(|&saved| saved != self.recipe()) {
            warn!(
                "the model of --init was trained under --recipe {saved}, and its preprocessing and options outrank those of {}",
                self.recipe()
            );
        }
        let obstacle = match self.settings.split {
            _ if self.settings.pretrain_on.is_some() => None,
            _ if source.subjects().len() < 2 => Some(
                "there is no other subject to pre-train on, so training does without\n  add subjects or --pretrain-on DATA, or give a pre-trained model to --init",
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
        if self.settings.pretrain_on.is_some() {
            if !entries.iter().any(Entry::pretrains) {
                return usage("--pretrain-on is for auto, networks, fb-ts and acm-ts, with pretrain above 0, and no chosen model is one\n  choose such a --model, or leave it out".into());
            }
            if self.settings.set.iter().any(|set| set.key == "pretrain-groups") {
                warn!("--set pretrain-groups has no effect with --pretrain-on");
            }
        }
        let is_validated =
            |entry: &&Entry| entry.schedule.is_some_and(|schedule| schedule.validation.is_some());
        let averages = |entry: &Entry| {
            entry.varies("average") || RecipeOptions::of(&entry.options).average > 0.0
        };
        if entries.iter().filter(is_validated).any(averages) {
            return usage("--validation keeps one epoch's weights, and the option average a mean of several\n  leave out one of them".into());
        }
        let is_set = |key: &str| self.settings.set.iter().any(|set| set.key == key);
        for (key, needed) in DEPENDENT_OPTIONS {
            let uses = |entry: &Entry| {
                entry.varies(needed) || RecipeOptions::of(&entry.options).is_on(needed)
            };
            if is_set(key) && !entries.iter().any(uses) {
                warn!("--set {key} has no effect without {needed}");
            }
        }
        Ok(())
    }
}
