//! Gets subjects ready one after another, holding only the latest.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use fcnet_signal::Preprocessing;
use sha2::{Digest, Sha256};

use super::cohort::{Cohort, Sides};
use super::{UnitId, caught};
use crate::adapt::require_order;
use crate::decoder::{Options, Setup, Shape, combinations};
use crate::provenance::mark;
use crate::recipe::Extras;
use crate::results::SubjectPlan;
use crate::seed::{Seed, short_hex};
use crate::{Decoder, Device, Entry, Error, Result, Split, Study, Tune};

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
        self.digest_of(self.needs(unit))
    }

    fn digest_of(&mut self, subjects: &'a [String]) -> String {
        let mut digest = Sha256::new();
        for subject in subjects {
            // A subject whose files cannot be read fails when it is loaded, with the reason.
            let compute = || self.study.source.fingerprint(subject).unwrap_or_default();
            digest.update(self.digests.entry(subject).or_insert_with(compute));
        }
        short_hex(digest)
    }

    fn fingerprint(&mut self, unit: UnitId) -> String {
        let (manifest, own) = (&self.study.manifest, self.data_digest(unit));
        let settings = &self.study.settings_digest;
        match manifest.entries[unit.entry].pretrains() {
            true => format!("{own}-{settings}-{}", self.digest_of(&manifest.subjects)),
            false => format!("{own}-{settings}"),
        }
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
        let seed = Seed::of_subject(manifest.run.seed, subject);
        let folds = cohort.folds(&cohort.cues, split, position, seed)?;
        require_order(!manifest.run.adapt || cohort.trials.order_known())?;
        if entry.tune == Tune::Nested {
            for fold in &folds {
                split.draw_inner(&fold.train, &cohort.shape.classes, manifest.run.inner_folds)?;
            }
        }
        if let Some(validation) = entry.schedule.and_then(|schedule| schedule.validation) {
            for fold in &folds {
                validation.held_out(split, &fold.train, &fold.next, &cohort.shape.classes)?;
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
            seen_by_init: self.seen_by_init(subject, &cohort, &folds),
        };
        Ok(Loaded { cohort, position, seed, folds, plan })
    }

    /// How many of the test trials the weights of `--init` were trained on, if any.
    fn seen_by_init(&self, subject: &str, cohort: &Cohort, folds: &[Sides]) -> Option<usize> {
        let saved = self.study.init.as_ref()?.model()?;
        let is_seen = |trial: &[f32]| saved.trained_on.contains(&mark(trial));
        // The marks are of trials as that model saw them, and a trial keeps its number regardless.
        let as_then = (cohort.trials.preprocessing() != Some(&saved.preprocessing))
            .then(|| caught(|| Ok(self.study.source.load(subject, &saved.preprocessing)?)).ok());
        let mut numbers = BTreeSet::new();
        if let Some(trials) = as_then.flatten() {
            let seen = (0..trials.len()).filter(|&at| is_seen(trials.trial(at)));
            numbers.extend(seen.map(|at| trials.info()[at].number));
        }
        let seen = folds.iter().flat_map(|fold| &fold.test).filter(|cue| {
            numbers.contains(&cue.number)
                || cue.row.is_some_and(|row| is_seen(cohort.trials.trial(row)))
        });
        let count = seen.map(|cue| cue.number).collect::<BTreeSet<_>>().len();
        (count > 0).then_some(count).inspect(|count| {
            tracing::warn!(
                "subject {subject}: the weights of --init were trained on {count} of the test trials, so the scores are optimistic"
            )
        })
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
        let mut is_uneven = false;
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
            let entry = &manifest.entries[entry];
            self.study.check_shape(entry, &loaded.cohort, device)?;
            if let Err(cause) = Extras::of(&entry.options).mirror(&loaded.cohort.shape) {
                tracing::warn!("{} trains without mirror images: {cause}", entry.label);
            }
            let counts = loaded.cohort.trials.class_counts();
            is_uneven |=
                counts.iter().any(|&count| counts.iter().any(|&other| 2 * count > 3 * other));
        }
        if manifest.run.adapt && is_uneven {
            tracing::warn!(
                "--adapt expects the classes about equally often, and here they are not"
            );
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
        // Saved weights fit one size alone, so with them no later stage may change it either.
        let count = if self.init.is_some() { usize::MAX } else { 1 };
        let stages = entry.grid.stages.iter().take(count);
        let mut points: Vec<Options> = stages.flat_map(combinations).collect();
        points.extend(points.is_empty().then(Options::default));
        points.iter().try_for_each(|point| {
            caught(|| self.decoder(&entry.at(point), &cohort.shape, device).map(drop))
        })
    }

    /// An unfitted decoder, set to start from the weights of any `--init`.
    pub(super) fn decoder(
        &self,
        entry: &Entry,
        shape: &Shape,
        device: &Device,
    ) -> Result<Box<dyn Decoder>> {
        let mut decoder = self.model(entry).decoder(&Setup::new(&entry.options, shape, device))?;
        if let Some(init) = &self.init {
            init.give_to(&mut *decoder, &entry.label, shape)?;
        }
        Ok(decoder)
    }
}
