//! Choosing a point of an entry's grid.

use std::collections::HashMap;
use std::time::Instant;

use fcnet_core::grid::combinations;
use fcnet_core::seed::Seed;
use fcnet_core::split::Cue;
use fcnet_core::{Error, Options, Result};
use fcnet_results::internal::Evaluation;
use fcnet_results::{Entry, SubjectPlan};
use tracing::warn;

use super::cohort::FoldTrials;
use super::fitting::{Fitter, mean_accuracy};
use super::unit::Unit;

/// A search's winner.
#[derive(Default)]
pub(super) struct Choice {
    pub point: Options,
    /// Its mean accuracy on the folds that chose it.
    pub accuracy: f64,
    /// What the whole search took, in this process and earlier ones.
    pub seconds: f64,
}

/// The most points that a search of `entry` scores.
pub(super) fn points(entry: &Entry) -> usize {
    entry.grid.stages.iter().map(|stage| stage.values().map(Vec::len).product::<usize>()).sum()
}

impl Unit<'_> {
    /// What the entry that it takes its settings from chose in `fold`, or for its refit most often.
    pub fn carried_choice(&self, fold: Option<usize>) -> Result<Choice> {
        let (plan, source) =
            (self.run.plan, self.entry.carried_from.as_deref().unwrap_or_default());
        let theirs = plan.folder.unit(source, plan.subject(self.id)).read(&plan.manifest.run)?;
        let is_alike = |theirs: &SubjectPlan| {
            theirs.folds == self.loaded.folds.len()
                && theirs.split_id == self.loaded.summary.split_id
        };
        if theirs.scores().is_none() || !theirs.plan.as_ref().is_some_and(is_alike) {
            return Err(Error::Refused(format!(
                "it takes its settings from {source}, which has not finished the same splits\n  mend that one's failure, or leave out [tune-at]"
            )));
        }
        let chosen = || theirs.folds.iter().map(|fold| &fold.chosen);
        let commonest =
            || chosen().rev().max_by_key(|&point| chosen().filter(|&other| other == point).count());
        let point = fold.map_or_else(commonest, |fold| chosen().nth(fold));
        Ok(Choice { point: point.cloned().unwrap_or_default(), ..Choice::default() })
    }
}

impl Fitter<'_> {
    /// The best point on folds of `train`: nothing else is seen.
    pub fn search_inside(&self, train: &[Cue], seed: Seed, name: Option<&str>) -> Result<Choice> {
        let info = &self.unit.run.plan.manifest.run;
        let classes = &self.unit.loaded.cohort.shape.classes;
        let inner = info.split.draw_inner(train, classes, info.inner_folds)?;
        let folds: Vec<FoldTrials> =
            inner.iter().map(|partition| FoldTrials::of(train, partition)).collect();
        self.search(&folds, seed.branch("inner"), name)
    }

    /// The point with the best mean accuracy on `folds`, stage by stage; a tie goes to the earlier.
    /// With a `name`, scores go into the journal, so that an interrupted search resumes.
    pub fn search(&self, folds: &[FoldTrials], seed: Seed, name: Option<&str>) -> Result<Choice> {
        let mut scored: HashMap<String, Evaluation> = HashMap::new();
        let mut best = Choice::default();
        for stage in &self.unit.entry.grid.stages {
            let start = best.point;
            let mut winner: Option<Choice> = None;
            let mut diverged = None;
            for values in combinations(stage) {
                let mut point = start.clone();
                point.extend(values);
                let key = format!("{}: {point}", name.unwrap_or_default());
                let known = scored.get(&key).or_else(|| self.unit.journal.get(&key)).cloned();
                let evaluation = match known
                    .map_or_else(|| self.score(&point, folds, seed, &key, name.is_some()), Ok)
                {
                    Err(error @ Error::NonFiniteLoss { .. }) => {
                        warn!(
                            "{}: the search leaves out {point}, whose loss is non-finite",
                            self.unit.name()
                        );
                        diverged = Some(error);
                        continue;
                    }
                    other => other?,
                };
                if winner.as_ref().is_none_or(|winner| evaluation.accuracy > winner.accuracy + 1e-9)
                {
                    winner = Some(Choice { point, accuracy: evaluation.accuracy, seconds: 0.0 });
                }
                scored.insert(key, evaluation);
            }
            best = winner
                .ok_or_else(|| diverged.unwrap_or_else(|| Error::refused("the grid is empty")))?;
        }
        Ok(Choice { seconds: scored.values().map(|evaluation| evaluation.seconds).sum(), ..best })
    }

    fn score(
        &self,
        point: &Options,
        folds: &[FoldTrials],
        seed: Seed,
        name: &str,
        record: bool,
    ) -> Result<Evaluation> {
        let (entry, started) = (self.unit.entry.at(point), Instant::now());
        let mut scores = Vec::new();
        for (number, fold) in folds.iter().enumerate() {
            scores.push(self.scores(&entry, fold, seed.branch(number))?);
        }
        let (accuracy, seconds) = (mean_accuracy(scores), started.elapsed().as_secs_f64());
        let evaluation = Evaluation { name: name.to_owned(), accuracy, seconds };
        if record {
            self.unit.folder.append_to_journal(&evaluation)?;
        }
        Ok(evaluation)
    }
}
