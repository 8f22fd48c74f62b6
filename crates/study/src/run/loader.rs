//! Gets subjects ready one after another, holding only the latest.

use std::collections::BTreeSet;
use std::sync::Arc;

use fcnet_core::grid::combinations;
use fcnet_core::numbers::mean_if_any;
use fcnet_core::recipe::RecipeOptions;
use fcnet_core::seed::Seed;
use fcnet_core::split::Cue;
use fcnet_core::{Error, Options, Result};
use fcnet_decoders::decoder::Shape;
use fcnet_decoders::internal::{cannot_recentre, mirror, require_order};
use fcnet_decoders::{Device, ModelFile};
use fcnet_results::{Entry, SubjectPlan, Tune};
use fcnet_signal::{Preprocessing, Trials, Welch};

use super::cohort::{Cohort, FoldTrials};
use super::donated::check_donors;
use super::{catch_panic, pool};
use crate::digests::DataDigests;
use crate::plan::{Plan, UnitId};
use crate::reading::{self, READING};

pub(crate) struct Loader<'a> {
    plan: &'a Plan,
    /// Keyed by its subjects and preprocessing.
    latest: Option<(&'a [String], &'a Preprocessing, Arc<Cohort>)>,
    digests: DataDigests<'a>,
}

/// A subject's trials as one entry sees them, and their folds.
pub(super) struct Loaded {
    pub cohort: Arc<Cohort>,
    /// The subject's position in the cohort.
    pub position: u32,
    pub seed: Seed,
    pub folds: Vec<FoldTrials>,
    pub summary: SubjectPlan,
}

impl<'a> Loader<'a> {
    pub fn new(plan: &'a Plan) -> Self {
        Self { plan, latest: None, digests: plan.digests() }
    }

    /// A digest of the files that `unit` reads, which are downloaded if need be.
    pub fn data_digest(&self, unit: UnitId) -> String {
        self.digests.of(self.plan.subjects_read_by(unit))
    }

    /// Has the run folder remember enough of `unit`'s files to know a copy of them.
    pub fn keep_digests(&self, unit: UnitId) -> Result<()> {
        self.plan.subjects_read_by(unit).iter().try_for_each(|subject| self.digests.keep(subject))
    }

    fn fingerprint(&self, unit: UnitId) -> String {
        let manifest = &self.plan.manifest;
        let own = format!("{}-{}", self.data_digest(unit), manifest.id());
        match self.plan.entry(unit).pretrains() && self.plan.donors.is_none() {
            true => format!("{own}-{}", self.digests.of(&manifest.subjects)),
            false => own,
        }
    }

    /// Whether the folder holds all of `unit`'s results, from the data as they are now.
    pub fn is_finished(&self, unit: UnitId) -> bool {
        let stored = self.plan.unit_folder(unit).read(&self.plan.manifest.run).ok();
        let plan = stored.filter(|stored| stored.finished).and_then(|stored| stored.plan);
        plan.is_some_and(|plan| {
            plan.reading == READING && plan.fingerprint == self.fingerprint(unit)
        })
    }

    /// Keeps the results that an earlier fcnet made of the same files if their trials and folds
    /// are still the same, and else sets them aside.
    pub fn review_earlier_reading(&mut self, unit: UnitId) -> Result<()> {
        let folder = self.plan.unit_folder(unit);
        let is_earlier = |plan: &SubjectPlan| {
            plan.reading != READING && plan.fingerprint == self.fingerprint(unit)
        };
        let Some(mut stored) = folder.read_plan()?.filter(is_earlier) else { return Ok(()) };
        // A subject that does not load is reported when its turn comes.
        let Ok(Loaded { cohort, position, folds, summary, .. }) = self.load(unit) else {
            return Ok(());
        };
        stored.reading = READING;
        let is_as_before = |(number, fold): (usize, &FoldTrials)| {
            let Ok(Some(record)) = folder.read_fold(&stored, number) else { return true };
            let own = fold.train.iter().filter(|cue| cue.subject == position);
            let rows: Vec<usize> = fold.train.iter().filter_map(|cue| cue.row).collect();
            let model = ModelFile::read(&folder.fold_model_path(number)).ok();
            own.map(|cue| cue.number).eq(record.train)
                && model.is_none_or(|model| reading::knows(&model, &cohort.trials, &rows))
        };
        if stored == summary && folds.iter().enumerate().all(is_as_before) {
            return folder.write_plan(&summary);
        }
        if let Some(moved) = folder.begin(&summary)? {
            tracing::warn!(
                "{}: this version of fcnet reads or splits its trials otherwise, so it starts again; its old results are in {}",
                self.plan.unit_name(unit),
                moved.display()
            );
        }
        Ok(())
    }

    pub(super) fn load(&mut self, unit: UnitId) -> Result<Loaded> {
        let manifest = &self.plan.manifest;
        let (entry, subject) = (self.plan.entry(unit), self.plan.subject(unit));
        let cohort = self.cohort(self.plan.subjects_read_by(unit), &entry.preprocessing)?;
        let position = cohort.position(subject)?;
        let split = manifest.run.split;
        let seed = Seed::of_subject(manifest.run.seed, subject);
        let folds = cohort.folds(&cohort.cues, split, position, seed)?;
        require_order(cohort.trials.order_known(), manifest.run.recentre, manifest.run.adapt)?;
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
        let is_own = |cue: &&Cue| cue.subject == position && cue.row.is_some();
        let mut summary = SubjectPlan::default();
        summary.fingerprint = self.fingerprint(unit);
        summary.split_id = cohort.split_id(&self.data_digest(unit), split, position, seed)?;
        summary.reading = READING;
        summary.folds = folds.len();
        summary.trials = cohort.cues.iter().filter(is_own).count();
        summary.classes = cohort.shape.classes.clone();
        summary.channels = cohort.shape.channels.clone();
        summary.samples = cohort.shape.samples;
        summary.rate = cohort.shape.rate;
        summary.seen_by_init = self.seen_by_init(subject, &cohort, &folds);
        summary.parts = self.parts(entry, &cohort.shape);
        Ok(Loaded { cohort, position, seed, folds, summary })
    }

    /// What an automatic model is made of for `shape`. One that cannot be built is reported later.
    fn parts(&self, entry: &Entry, shape: &Shape) -> Vec<String> {
        let built = Device::open("cpu").and_then(|device| {
            let learner = self.plan.learner(entry, &device);
            learner.model.is_automatic().then(|| learner.unfitted(shape)).transpose()
        });
        built.ok().flatten().map_or(Vec::new(), |decoder| decoder.parts())
    }

    /// How many of the test trials the weights of `--init` were trained on, if any.
    fn seen_by_init(&self, subject: &str, cohort: &Cohort, folds: &[FoldTrials]) -> Option<usize> {
        let saved = self.plan.init.as_ref()?.model()?;
        let is_seen = |trial: &[f32]| saved.has_seen(trial);
        // Its digests are of trials as that model saw them, and a trial keeps its number regardless.
        let as_then = (cohort.trials.preprocessing() != Some(&saved.preprocessing)).then(|| {
            catch_panic(|| Ok(self.plan.source.load(subject, &saved.preprocessing)?)).ok()
        });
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

    pub(super) fn cohort(
        &mut self,
        subjects: &'a [String],
        preprocessing: &'a Preprocessing,
    ) -> Result<Arc<Cohort>> {
        // The old one goes before the new one comes.
        let latest =
            self.latest.take().filter(|latest| (latest.0, latest.1) == (subjects, preprocessing));
        let cohort = match latest {
            Some((_, _, cohort)) => cohort,
            None => {
                let windows =
                    self.plan.manifest.entries.iter().filter_map(|it| it.preprocessing.window);
                let longest = windows.map(|window| window.seconds()).fold(0.0, f64::max);
                Arc::new(catch_panic(|| {
                    Cohort::load(&self.plan.source, subjects, preprocessing, longest)
                })?)
            }
        };
        self.latest = Some((subjects, preprocessing, cohort.clone()));
        Ok(cohort)
    }

    /// Refuses, before anything is written or trained, a study in which some entry can score no
    /// subject at all, or cannot take the first that loads.
    pub fn check_data(&mut self, is_resumed: bool) -> Result<()> {
        // With one result from the data as they are, the checks have passed before.
        if is_resumed && self.plan.units().into_iter().any(|unit| self.is_finished(unit)) {
            return Ok(());
        }
        pool(self.plan.threads())?.install(|| self.check_every_entry())
    }

    fn check_every_entry(&mut self) -> Result<()> {
        let manifest = &self.plan.manifest;
        let (mut is_uneven, mut eye_warning) = (false, None);
        // Backwards, which leaves the trials that are needed first in memory.
        for &entry in self.plan.entry_order().iter().rev() {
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
            eye_warning = self.check_entry(entry, &loaded.cohort)?.or(eye_warning);
            let counts = loaded.cohort.trials.class_counts();
            is_uneven |=
                counts.iter().any(|&count| counts.iter().any(|&other| 2 * count > 3 * other));
        }
        eye_warning.inspect(|warning| tracing::warn!("{warning}"));
        if manifest.run.adapt && is_uneven {
            tracing::warn!(
                "--adapt expects the classes about equally often, and here they are not"
            );
        }
        Ok(())
    }

    /// Refuses an entry that cannot take `cohort`, and gives any warning of eye movements, of which one
    /// is enough for a study.
    pub(super) fn check_entry(&self, entry: &Entry, cohort: &Cohort) -> Result<Option<String>> {
        self.check_shape(entry, &cohort.shape)?;
        if let Err(cause) = mirror(&RecipeOptions::of(&entry.options), &cohort.shape) {
            tracing::warn!("{} trains without mirror images: {cause}", entry.label);
        }
        if let Some(donors) = self.plan.donors.as_ref().filter(|_| entry.pretrains()) {
            check_donors(donors, &cohort.trials)?;
        }
        let remedy = "see what the eyes alone score with --model eye-control, or use --band 8:30 and a --window from 0.5 s";
        Ok(entry
            .eye_warning(&cohort.shape.channels)
            .filter(|_| has_slow_waves(&cohort.trials))
            .map(|warning| format!("{warning}\n  {remedy}")))
    }

    /// Whether the model can take trials of `shape`, at every point that a search may try first.
    pub(super) fn check_shape(&self, entry: &Entry, shape: &Shape) -> Result<()> {
        // Saved weights fit one size alone, so with them no later stage may change it either.
        let count = if self.plan.init.is_some() { usize::MAX } else { 1 };
        let stages = entry.grid.stages.iter().take(count);
        let mut points: Vec<Options> = stages.flat_map(combinations).collect();
        points.extend(points.is_empty().then(Options::default));
        // The answer is the same on every device, and the processor cannot be lost.
        let device = Device::open("cpu")?;
        points.iter().try_for_each(|point| {
            let decoder =
                catch_panic(|| self.plan.learner(&entry.at(point), &device).unfitted(shape))?;
            match self.plan.manifest.run.recentre && !decoder.can_recentre() {
                true => Err(cannot_recentre(&entry.label)),
                false => Ok(()),
            }
        })
    }
}

/// EEG is about as strong from 4 to 6 Hz as from 8 to 30, or stronger. If it is far weaker, its owner has
/// filtered it already.
fn has_slow_waves(trials: &Trials) -> bool {
    let welch = Welch::new(trials.rate().ceil() as usize, trials.samples(), trials.rate());
    let frequencies = welch.frequencies();
    let spectra: Vec<Vec<f64>> =
        trials.trial(0).chunks(trials.samples()).map(|row| welch.density(row)).collect();
    let density = |band: std::ops::Range<f64>| {
        let bins = (0..frequencies.len()).filter(|&bin| band.contains(&frequencies[bin]));
        mean_if_any(bins.flat_map(|bin| spectra.iter().map(move |spectrum| spectrum[bin])))
    };
    density(4.0..6.0).zip(density(8.0..30.0)).is_none_or(|(slow, rhythms)| slow > 0.05 * rhythms)
}
