//! Training on a study's other subjects, for a subject's own fits to start from.
//!
//! The subjects form a fixed number of groups, and each group shares one pre-training on all the
//! others. So nobody is in their own, and the cost grows linearly with the number of subjects.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::{Arc, Mutex};

use fcnet_core::recipe::RecipeOptions;
use fcnet_core::seed::{Seed, short_hex};
use fcnet_core::{Error, Result, Schedule};
use fcnet_decoders::decoder::{Shape, SharedWork, Subset};
use fcnet_decoders::{Device, ModelFile};
use fcnet_results::Entry;
use fcnet_signal::Trials;
use serde_json::json;
use sha2::{Digest, Sha256};
use tracing::{info, warn};

use super::cohort::load_subject;
use super::fitting::training;
use super::others::Quota;
use super::unit::{ALL_SUBJECTS, Unit};
use super::{catch_panic, locked};

/// Several people's trials are too many for one batch, so this stands in for "all of them".
const BATCH: usize = 64;

/// What this process has pre-trained or read, by a digest of all that went into it. Each has a lock
/// of its own, which makes other jobs wait for the one that trains.
#[derive(Default)]
pub(super) struct Pretrainings(Mutex<HashMap<String, Arc<Mutex<Pretraining>>>>);

#[derive(Default)]
enum Pretraining {
    #[default]
    NotTried,
    /// No other subject could be used.
    Impossible,
    Done(Arc<ModelFile>),
}

/// The positions of the subjects in the group of `subject`.
fn group_of(subject: usize, subjects: usize, groups: usize) -> Range<usize> {
    let groups = groups.min(subjects);
    let first = |group: usize| (group * subjects).div_ceil(groups);
    let own = subject * groups / subjects;
    first(own)..first(own + 1)
}

impl Unit<'_> {
    /// What a fit of `entry` on this subject starts from, if it is to be pre-trained and can be.
    ///
    /// # Errors
    /// Also if the subject's trials are among another's, where they would leak.
    pub(super) fn pretrained(
        &self,
        entry: &Entry,
        device: &Device,
    ) -> Result<Option<Arc<ModelFile>>> {
        if RecipeOptions::of(&entry.options).pretrain == 0 {
            return Ok(None);
        }
        if let Some(donors) = &self.run.plan.donors {
            return self.pretrained_on(donors, entry, device).map(Some);
        }
        let Some(model) = self.pretraining_of_group(entry, device)? else { return Ok(None) };
        let trials = &self.loaded.cohort.trials;
        let has_signal = |trial: &&[f32]| trial.iter().any(|&value| value != 0.0);
        let own = (0..trials.len()).map(|at| trials.trial(at)).filter(has_signal);
        match own.filter(|trial| model.has_seen(trial)).count() {
            // Weights from --init that have seen them are labelled optimistic instead.
            seen if seen > 0 && self.loaded.summary.seen_by_init.is_none() => {
                Err(Error::Refused(format!(
                    "{seen} of its trials are also another subject's, so pre-training would see its test trials\n  \
                 remove the copy, or add --set pretrain=0"
                )))
            }
            _ => Ok(Some(model)),
        }
    }

    fn pretraining_of_group(
        &self,
        entry: &Entry,
        device: &Device,
    ) -> Result<Option<Arc<ModelFile>>> {
        let recipe = RecipeOptions::of(&entry.options);
        let (plan, shape) = (self.run.plan, &self.loaded.cohort.shape);
        let left_out = group_of(self.id.subject, plan.manifest.subjects.len(), recipe.groups);
        // Epochs belong to the subject's own fit, so a search over them shares one pre-training.
        let schedule = entry.schedule.map(|schedule| (schedule.batch, schedule.lr));
        // The fingerprint starts with the subject's own data, and the rest is the same for everyone.
        let everyone = self.loaded.summary.fingerprint.split_once('-').map(|parts| parts.1);
        let shape_key = json!([shape.channels, shape.samples, shape.rate, shape.classes]);
        let key = json!([everyone, entry.label, entry.options, schedule, left_out, shape_key]);
        let key = short_hex(Sha256::new().chain_update(key.to_string()));
        let slot = locked(&self.run.pretrainings.0).entry(key.clone()).or_default().clone();
        let mut pretraining = locked(&slot);
        if matches!(*pretraining, Pretraining::NotTried) {
            let name = format!("without-{}-{key}", left_out.start + 1);
            let path = plan.folder.pretrained_path(&entry.label, &name);
            let mut model = ModelFile::read(&path).ok();
            if model.is_none() {
                model = self.pretrain(entry, left_out, device)?;
                model.iter().try_for_each(|model| model.write(&path))?;
            }
            *pretraining = model.map(Arc::new).map_or(Pretraining::Impossible, Pretraining::Done);
        }
        Ok(match &*pretraining {
            Pretraining::Done(model) => Some(model.clone()),
            _ => None,
        })
    }

    /// Saves a pre-training on everyone, for `--init` on a new person. That falls to the first
    /// subject that loads.
    pub(super) fn pretrain_on_everyone(&self, device: &Device) -> Result<()> {
        let plan = self.run.plan;
        let loads = |name: &String| {
            catch_panic(|| load_subject(&plan.source, name, &self.entry.preprocessing)).is_ok()
        };
        if RecipeOptions::of(&self.entry.options).pretrain == 0
            || plan.donors.is_some()
            || plan.manifest.subjects[..self.id.subject].iter().any(loads)
        {
            return Ok(());
        }
        let path = plan.folder.pretrained_path(&self.entry.label, ALL_SUBJECTS);
        self.pretrain(self.entry, 0..0, device)?.map_or(Ok(()), |model| model.write(&path))
    }

    fn pretrain(
        &self,
        entry: &Entry,
        left_out: Range<usize>,
        device: &Device,
    ) -> Result<Option<ModelFile>> {
        let (run, plan, cohort) = (self.run, self.run.plan, &self.loaded.cohort);
        let recipe = RecipeOptions::of(&entry.options);
        let all = &plan.manifest.subjects;
        let others: Vec<&String> =
            (0..all.len()).filter(|at| !left_out.contains(at)).map(|at| &all[at]).collect();
        let group = format!("{}..{}", left_out.start, left_out.end);
        let seed = Seed(plan.manifest.run.seed).branch("pretrain").branch(group);
        // The others are cut to this subject's channels and rate, which the weights must fit.
        let preprocessing = cohort.trials.preprocessing().unwrap_or(&entry.preprocessing);
        let load = |subject: &str| {
            let trials = load_subject(&plan.source, subject, preprocessing)?;
            match Shape::of(&trials) == cohort.shape {
                true => Ok(trials),
                false => Err(Error::refused("its channels, classes or length differ")),
            }
        };
        let quota = Quota::even(recipe.pretrain_trials, others.len(), &cohort.shape);
        self.on_all_threads(|| {
            let Some(pool) = run.trials_of_others(&others, load, quota, seed)? else {
                warn!("{}: no other subject can be used, so it is not pre-trained", self.name());
                return Ok(None);
            };
            let purpose =
                if left_out.is_empty() { "a new person".into() } else { all[left_out].join(", ") };
            info!("{}: pre-training on {} trials, for {purpose}", entry.label, pool.len());
            self.fit_on_others(entry, &pool, seed, device).map(Some)
        })
    }

    /// The pre-training itself.
    pub(super) fn fit_on_others(
        &self,
        entry: &Entry,
        pool: &Trials,
        seed: Seed,
        device: &Device,
    ) -> Result<ModelFile> {
        let plan = self.run.plan;
        let mut schedule = entry.schedule.unwrap_or(Schedule::PUBLISHED);
        schedule.epochs = RecipeOptions::of(&entry.options).pretrain;
        schedule.batch = schedule.batch.or(Some(BATCH));
        let mut entry = entry.clone();
        entry.options = RecipeOptions::for_pretraining(entry.options);
        let on_epoch = |_| self.run.check_running();
        let training = training(plan.manifest.run.recipe, schedule, seed).on_epoch(&on_epoch);
        let rows: Vec<usize> = (0..pool.len()).collect();
        let shared = SharedWork::default();
        let trials = Subset::new(pool, &rows, &shared);
        let fitted = plan.learner(&entry, device).fit(&trials, pool.labels(), &training)?;
        let mut model = fitted.model_file(pool, &rows)?;
        model.positive = plan.manifest.run.positive.clone();
        Ok(model)
    }

    pub(super) fn on_all_threads<T: Send>(
        &self,
        work: impl FnOnce() -> Result<T> + Send,
    ) -> Result<T> {
        // The jobs that wait for this leave their cores to it.
        let made = super::pool(self.run.plan.threads())?;
        let made =
            std::thread::scope(|scope| scope.spawn(|| made.install(|| catch_panic(work))).join());
        made.expect("panics are caught").map_err(|error| error.within("pre-training"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn everyone_is_in_one_of_a_fixed_number_of_groups_of_even_size() {
        for subjects in 2..40 {
            let mut groups: Vec<_> =
                (0..subjects).map(|subject| group_of(subject, subjects, 6)).collect();
            assert!(groups.iter().zip(0..).all(|(group, subject)| group.contains(&subject)));
            groups.dedup();
            assert_eq!(groups.len(), subjects.min(6));
            assert_eq!(groups.iter().map(Range::len).sum::<usize>(), subjects);
            assert!(groups.iter().all(|group| group.len().abs_diff(subjects / groups.len()) <= 1));
        }
    }
}
