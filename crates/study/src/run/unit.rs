//! One entry on one subject: the jobs that it needs, and what each does.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::fmt;
use std::sync::{Arc, Mutex};
use std::time::Instant;

use fcnet_core::seed::Seed;
use fcnet_core::split::Cue;
use fcnet_core::wording::with_corrections;
use fcnet_core::{Error, Result, Split};
use fcnet_decoders::ModelFile;
use fcnet_decoders::decoder::SharedWork;
use fcnet_results::internal::{Evaluation, UnitFolder};
use fcnet_results::{Entry, Fold, Tune};
use tracing::{error, info, warn};

use super::curve::shorter_calibrations;
use super::fitting::{Fitter, FoldFit, labels, mean_accuracy};
use super::loader::Loaded;
use super::search::{Choice, points};
use super::{Run, catch_panic, locked};
use crate::plan::UnitId;

/// Names the model that is pre-trained, or under `--split subject` refitted, on everyone.
pub(super) const ALL_SUBJECTS: &str = "all-subjects";
/// Names the seed of the model that is fitted on all of one subject's trials.
pub(super) const REFIT: &str = "refit";

#[derive(Debug, Clone, PartialEq)]
pub(super) enum Job {
    Fold(usize),
    Refit,
    /// The search on the test splits, then these jobs, which must wait for its choice.
    Published(Vec<Job>),
    Permutation(usize),
}

impl fmt::Display for Job {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Fold(number) => write!(f, "fold {number}"),
            Self::Refit => f.write_str("refit"),
            Self::Published(_) => f.write_str("search on the test splits (optimistic)"),
            Self::Permutation(index) => f.write_str(&Evaluation::permutation_name(*index)),
        }
    }
}

pub(super) struct Unit<'a> {
    pub run: &'a Run<'a>,
    pub id: UnitId,
    pub entry: &'a Entry,
    pub loaded: Loaded,
    pub shared: Arc<SharedWork>,
    pub folder: UnitFolder,
    /// What earlier processes have scored.
    pub journal: HashMap<String, Evaluation>,
    /// The fits that all its jobs make, as far as can be told beforehand.
    pub fits: usize,
    /// The decoders' warnings that have been given, which most folds would repeat.
    pub warned: Mutex<HashSet<String>>,
    jobs_left: Mutex<usize>,
    failures: Mutex<Vec<String>>,
}

impl<'a> Unit<'a> {
    /// With one fit to make, and nothing read or written.
    pub fn new(run: &'a Run<'a>, id: UnitId, loaded: Loaded, shared: Arc<SharedWork>) -> Self {
        Self {
            run,
            id,
            entry: run.plan.entry(id),
            loaded,
            shared,
            journal: HashMap::new(),
            folder: run.plan.unit_folder(id),
            fits: 1,
            warned: Mutex::default(),
            jobs_left: Mutex::default(),
            failures: Mutex::default(),
        }
    }

    /// Readies the unit's folder, and finds the jobs whose results are not in it.
    pub fn begin(
        run: &'a Run<'a>,
        id: UnitId,
        loaded: Loaded,
        shared: Arc<SharedWork>,
    ) -> Result<(Self, Vec<Job>)> {
        let (info, folder) = (&run.plan.manifest.run, run.plan.unit_folder(id));
        if let Some(moved) = folder.begin(&loaded.summary)? {
            let name = run.plan.unit_name(id);
            warn!(
                "{name}: the data have changed, so it starts again; its old results are in {}",
                moved.display()
            );
        }
        let mut unit =
            Self { journal: folder.read_journal()?, ..Self::new(run, id, loaded, shared) };
        let folds = (0..unit.loaded.folds.len()).map(Job::Fold);
        let mut jobs: Vec<Job> = folds.chain(info.refit.then_some(Job::Refit)).collect();
        let permutations = (0..info.permutations).map(Job::Permutation);
        let group = |jobs: Vec<Job>| match unit.entry.tune {
            Tune::Published if !jobs.is_empty() => vec![Job::Published(jobs)],
            _ => jobs,
        };
        let all = group(jobs.clone()).into_iter().chain(permutations.clone());
        let fits = all.map(|job| unit.fits_of(&job)).sum();
        jobs.retain(|job| !unit.is_done(job));
        let mut jobs = group(jobs);
        jobs.extend(permutations.filter(|job| !unit.is_done(job)));
        let fits_left: usize = jobs.iter().map(|job| unit.fits_of(job)).sum();
        run.tracker.skip(id.entry, 1.0 - fits_left as f64 / fits as f64);
        unit.fits = fits;
        unit.jobs_left = Mutex::new(jobs.len());
        Ok((unit, jobs))
    }

    pub fn name(&self) -> String {
        self.run.plan.unit_name(self.id)
    }

    fn is_done(&self, job: &Job) -> bool {
        match job {
            Job::Fold(number) => {
                matches!(self.folder.read_fold(&self.loaded.summary, *number), Ok(Some(_)))
            }
            Job::Refit => self.folder.refit_path().is_file(),
            Job::Published(_) | Job::Permutation(_) => self.journal.contains_key(&job.to_string()),
        }
    }

    pub fn fits_of(&self, job: &Job) -> usize {
        let (folds, points) = (self.loaded.folds.len(), points(self.entry));
        let one_model = match self.entry.tune {
            Tune::Nested => 1 + points * self.run.plan.manifest.run.inner_folds,
            _ => 1,
        };
        match job {
            Job::Fold(number) if self.run.plan.manifest.run.curve => {
                let classes = self.loaded.summary.classes.len();
                one_model + shorter_calibrations(&self.loaded.folds[*number].train, classes).len()
            }
            Job::Fold(_) | Job::Refit => one_model,
            Job::Published(jobs) => points * folds + jobs.len(),
            Job::Permutation(_) if self.entry.is_optimistic() => points * folds,
            Job::Permutation(_) => one_model * folds,
        }
    }

    /// Does `job`. A failure ends that job alone, unless it is of a kind that stops the run.
    pub fn work(&self, job: &Job) {
        self.attempt(&Fitter::new(self, self.fits_of(job)), job, None);
        let mut jobs_left = locked(&self.jobs_left);
        *jobs_left -= 1;
        if *jobs_left == 0 {
            let scores = self
                .folder
                .read(&self.run.plan.manifest.run)
                .ok()
                .and_then(|stored| stored.scores());
            let caveat = if self.entry.is_optimistic() { " (optimistic)" } else { "" };
            let run = &self.run.plan.manifest.run;
            let corrections = with_corrections(run.recentre, run.adapt);
            scores.inspect(|scores| {
                let share =
                    scores.accepted.map(|share| format!(", {:.0}% accepted", 100.0 * share));
                let share = share.unwrap_or_default();
                info!(
                    "{}: accuracy {:.3}{corrections}{caveat}{share}",
                    self.name(),
                    scores.accuracy
                )
            });
        }
    }

    fn attempt(&self, fitter: &Fitter, job: &Job, choice: Option<&Choice>) {
        let outcome = catch_panic(|| match job {
            Job::Fold(number) => self.score_fold(fitter, *number, choice),
            Job::Refit => self.refit(fitter, choice),
            Job::Permutation(index) => self.permute(fitter, *index),
            Job::Published(jobs) => {
                let choice =
                    fitter.search(&self.loaded.folds, self.fit_seed(), Some(&job.to_string()))?;
                jobs.iter().for_each(|job| self.attempt(fitter, job, Some(&choice)));
                Ok(())
            }
        });
        let Err(error) = outcome else { return };
        if self.run.falls_back_after(&error) {
            return self.attempt(fitter, job, choice);
        }
        if error.stops_the_run() {
            return self.run.stop(error.within(format!("{}, {job}", self.name())));
        }
        error!("{}, {job}: {error}", self.name());
        let mut failures = locked(&self.failures);
        failures.push(format!("{job}: {error}"));
        failures.sort();
        self.folder
            .write_failure(&failures.join("\n"))
            .unwrap_or_else(|error| self.run.stop(error));
    }

    /// Its branch `N` seeds fold N, whichever grid point or permutation is fitted there.
    fn fit_seed(&self) -> Seed {
        self.loaded.seed.fits()
    }

    /// The settings to fit on `train` with, when the test splits have not chosen them. `fold` is
    /// `None` for a refit.
    fn choose(
        &self,
        fitter: &Fitter,
        (fold, train): (Option<usize>, &[Cue]),
        seed: Seed,
        name: Option<&str>,
    ) -> Result<Choice> {
        match self.entry.tune {
            Tune::None => Ok(Choice::default()),
            Tune::Carried => self.carried_choice(fold),
            _ => fitter.search_inside(train, seed, name),
        }
    }

    fn score_fold(&self, fitter: &Fitter, number: usize, published: Option<&Choice>) -> Result<()> {
        let (sides, seed) = (&self.loaded.folds[number], self.fit_seed().branch(number));
        let (chosen, search_seconds) = match published {
            Some(choice) => (choice.point.clone(), choice.seconds / self.loaded.folds.len() as f64),
            None => {
                let choice = self.choose(
                    fitter,
                    (Some(number), &sides.train),
                    seed,
                    Some(&Job::Fold(number).to_string()),
                )?;
                (choice.point, choice.seconds)
            }
        };
        let entry = self.entry.at(&chosen);
        let started = Instant::now();
        let FoldFit { fitted, held_out } = fitter.fit(&entry, &sides.train, &sides.next, seed)?;
        let mut fold = Fold::default();
        fold.probabilities = fitter.predict(&*fitted.decoder, &sides.test)?;
        fold.accepted =
            fitter.with_trials(&sides.test, |trials| fitted.decoder.accepted(trials))?;
        fold.seconds = search_seconds + started.elapsed().as_secs_f64();
        if self.run.plan.manifest.run.curve {
            fold.curve = fitter.curve(&entry, sides, seed)?;
        }
        let model = fitter.model_file(&entry, &fitted, &sides.train)?;
        model.write(&self.folder.fold_model_path(number))?;

        let measured = fitter.with_trials(&sides.test, |trials| fitted.decoder.measure(trials))?;
        let measured = fitted.fit.measurements.into_iter().chain(measured);
        fold.fold = number;
        fold.train_others = self.numbers_by_subject(&sides.train);
        fold.train = fold.train_others.remove(self.run.plan.subject(self.id)).unwrap_or_default();
        fold.validation = self.numbers_by_subject(&held_out);
        fold.test = sides.test.iter().map(|cue| cue.number).collect();
        fold.labels = labels(&sides.test);
        fold.measurements = measured.map(|(name, x)| (name, x.is_finite().then_some(x))).collect();
        fold.parameters = fitted.decoder.parameter_count();
        fold.losses = fitted.fit.losses;
        fold.validation_losses = fitted.fit.validation_losses;
        fold.chosen = chosen;
        fold.tuning = entry.tune.label().into();
        fold.device = entry.schedule.map(|_| self.run.device().name().into());
        self.folder.write_fold(&fold)
    }

    /// The trial numbers of `cues`, by their subjects' names.
    fn numbers_by_subject(&self, cues: &[Cue]) -> BTreeMap<String, Vec<usize>> {
        let named = |cues: &[Cue]| {
            let name = self.loaded.cohort.subjects[cues[0].subject as usize].clone();
            (name, cues.iter().map(|cue| cue.number).collect())
        };
        cues.chunk_by(|a, b| a.subject == b.subject).map(named).collect()
    }

    /// The model of all of `cues`, from the seed `name`. Only a search that `resumes` is journalled.
    pub fn final_model(
        &self,
        fitter: &Fitter,
        cues: &[Cue],
        name: &str,
        published: Option<&Choice>,
        resumes: bool,
    ) -> Result<ModelFile> {
        let seed = self.fit_seed().branch(name);
        let point = match published {
            Some(choice) => choice.point.clone(),
            None => self.choose(fitter, (None, cues), seed, resumes.then_some(name))?.point,
        };
        let entry = self.entry.at(&point);
        let fitted = fitter.fit(&entry, cues, &[], seed)?.fitted;
        // The last step may have broken the weights without a loss to show it.
        fitter.predict(&*fitted.decoder, &cues[..1])?;
        fitter.model_file(&entry, &fitted, cues)
    }

    fn refit(&self, fitter: &Fitter, published: Option<&Choice>) -> Result<()> {
        let save = |cues: &[Cue], name: &str, published: Option<&Choice>, folder: &UnitFolder| {
            self.final_model(fitter, cues, name, published, true)?.write(&folder.refit_path())
        };
        let (plan, position) = (self.run.plan, self.loaded.position);
        let mut cues = self.loaded.cohort.cues.clone();
        cues.retain(|cue| cue.row.is_some());
        if plan.manifest.run.split == Split::Subject && position == 0 {
            save(&cues, ALL_SUBJECTS, None, &plan.folder.unit(&self.entry.label, ALL_SUBJECTS))?;
        }
        self.pretrain_on_everyone(&self.run.device())?;
        cues.retain(|cue| cue.subject == position);
        if let Some(class) = (0..self.loaded.summary.classes.len())
            .find(|&class| cues.iter().all(|cue| cue.label != class))
        {
            let class = &self.loaded.summary.classes[class];
            return Err(Error::Refused(format!(
                "there is no \"{class}\" trial to fit on\n  add --no-refit"
            )));
        }
        save(&cues, REFIT, published, &self.folder)
    }

    /// The whole evaluation, with its splits and any search, on shuffled labels.
    fn permute(&self, fitter: &Fitter, index: usize) -> Result<()> {
        let Loaded { cohort, position, seed, .. } = &self.loaded;
        let (name, started) = (Evaluation::permutation_name(index), Instant::now());
        let split = self.run.plan.manifest.run.split;
        let folds =
            cohort.folds(&cohort.permuted(split, seed.branch(&name)), split, *position, *seed)?;
        let accuracy = if self.entry.is_optimistic() {
            fitter.search(&folds, self.fit_seed(), None)?.accuracy
        } else {
            let mut scores = Vec::new();
            for (number, sides) in folds.iter().enumerate() {
                let seed = self.fit_seed().branch(number);
                let entry = self
                    .entry
                    .at(&self.choose(fitter, (Some(number), &sides.train), seed, None)?.point);
                scores.push(fitter.scores(&entry, sides, seed)?);
            }
            mean_accuracy(scores)
        };
        self.folder.append_to_journal(&Evaluation {
            name,
            accuracy,
            seconds: started.elapsed().as_secs_f64(),
        })
    }
}
