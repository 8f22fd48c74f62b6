//! Gets subjects ready one after another, holding only the latest.

use std::collections::HashMap;
use std::sync::Arc;

use fcnet_signal::Preprocessing;
use sha2::{Digest, Sha256};

use super::cohort::{Cohort, Sides};
use super::{UnitId, caught};
use crate::decoder::{Setup, combinations};
use crate::results::SubjectPlan;
use crate::seed::{Seed, short_hex};
use crate::{Device, Entry, Error, Result, Split, Study, Tune};

pub(crate) struct Loader<'a> {
    study: &'a Study,
    /// Keyed by its subjects and preprocessing.
    latest: Option<(&'a [String], &'a Preprocessing, Arc<Cohort>)>,
    digests: HashMap<&'a str, String>,
}

/// A subject's trials as one entry sees them, and their folds.
pub(super) struct Loaded {
    pub cohort: Arc<Cohort>,
    /// The subject's position in the cohort.
    pub position: u32,
    pub seed: Seed,
    pub folds: Vec<Sides>,
    pub plan: SubjectPlan,
}

impl<'a> Loader<'a> {
    pub fn new(study: &'a Study) -> Self {
        Self { study, latest: None, digests: HashMap::new() }
    }

    /// The subjects whose trials `unit` needs.
    fn needs(&self, unit: UnitId) -> &'a [String] {
        let manifest = &self.study.manifest;
        match manifest.run.split {
            Split::Subject => &manifest.subjects,
            _ => &manifest.subjects[unit.subject..=unit.subject],
        }
    }

    /// A digest of the files that `unit` reads, which are downloaded if need be.
    pub fn data_digest(&mut self, unit: UnitId) -> String {
        let mut digest = Sha256::new();
        for subject in self.needs(unit) {
            // A subject whose files cannot be read fails when it is loaded, with the reason.
            let compute = || self.study.source.fingerprint(subject).unwrap_or_default();
            digest.update(self.digests.entry(subject).or_insert_with(compute));
        }
        short_hex(digest)
    }

    fn fingerprint(&mut self, unit: UnitId) -> String {
        format!("{}-{}", self.data_digest(unit), self.study.settings_digest)
    }

    /// Whether the folder holds all of `unit`'s results, from the data as they are now.
    pub fn is_finished(&mut self, unit: UnitId) -> bool {
        let stored = self.study.unit_folder(unit).read(&self.study.manifest.run).ok();
        let plan = stored.filter(|stored| stored.finished).and_then(|stored| stored.plan);
        plan.is_some_and(|plan| plan.fingerprint == self.fingerprint(unit))
    }

    pub(super) fn load(&mut self, unit: UnitId) -> Result<Loaded> {
        let manifest = &self.study.manifest;
        let (entry, subject) = (&manifest.entries[unit.entry], &manifest.subjects[unit.subject]);
        let cohort = self.cohort(self.needs(unit), &entry.preprocessing)?;
        let (position, split) = (cohort.position(subject)?, manifest.run.split);
        let seed = Seed(manifest.run.seed).branch(subject);
        let folds = cohort.folds(&cohort.cues, split, position, seed)?;
        if entry.tune == Tune::Nested {
            for fold in &folds {
                split.draw_inner(&fold.train, &cohort.shape.classes, manifest.run.inner_folds)?;
            }
        }
        let shape = cohort.shape.clone();
        let plan = SubjectPlan {
            fingerprint: self.fingerprint(unit),
            split_id: cohort.split_id(&self.data_digest(unit), split, position, seed)?,
            folds: folds.len(),
            trials: cohort
                .cues
                .iter()
                .filter(|cue| cue.subject == position && cue.row.is_some())
                .count(),
            classes: shape.classes,
            channels: shape.channels,
            samples: shape.samples,
            rate: shape.rate,
        };
        Ok(Loaded { cohort, position, seed, folds, plan })
    }

    fn cohort(
        &mut self,
        subjects: &'a [String],
        preprocessing: &'a Preprocessing,
    ) -> Result<Arc<Cohort>> {
        // The old one goes before the new one comes.
        let latest =
            self.latest.take().filter(|latest| (latest.0, latest.1) == (subjects, preprocessing));
        let cohort = match latest {
            Some((_, _, cohort)) => cohort,
            None => Arc::new(caught(|| Cohort::load(&self.study.source, subjects, preprocessing))?),
        };
        self.latest = Some((subjects, preprocessing, cohort.clone()));
        Ok(cohort)
    }

    /// Refuses, before anything is written or trained, a study in which some entry can score no
    /// subject at all, or cannot take the first that loads.
    pub fn check_every_entry(&mut self, device: &Device) -> Result<()> {
        let manifest = &self.study.manifest;
        // Backwards, which leaves the trials that are needed first in memory.
        for &entry in self.study.entry_order().iter().rev() {
            let mut attempts =
                (0..manifest.subjects.len()).map(|subject| self.load(UnitId { subject, entry }));
            let loaded = match attempts
                .next()
                .ok_or_else(|| Error::refused("there is no subject"))?
            {
                Ok(loaded) => loaded,
                Err(error @ Error::Usage(_)) => return Err(error),
                Err(error) => {
                    attempts.find_map(Result::ok).ok_or_else(|| match &manifest.subjects[..] {
                        [only] => error.within(format!("subject {only}")),
                        all => error.within(format!(
                            "none of the {} subjects can be scored; subject {}",
                            all.len(),
                            all[0]
                        )),
                    })?
                }
            };
            self.study.check_shape(&manifest.entries[entry], &loaded.cohort, device)?;
        }
        Ok(())
    }
}

impl Study {
    /// Whether the model can take these trials, at every point that a search may try first.
    pub(super) fn check_shape(
        &self,
        entry: &Entry,
        cohort: &Cohort,
        device: &Device,
    ) -> Result<()> {
        let first_stage = entry.grid.stages.first().cloned().unwrap_or_default();
        combinations(&first_stage).iter().try_for_each(|point| {
            let options = entry.at(point).options;
            caught(|| {
                (self.model(entry).build)(&Setup::new(&options, &cohort.shape, device)).map(drop)
            })
        })
    }
}
