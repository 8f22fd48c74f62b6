//! Which model is best, and whether the difference is real.
//!
//! The unit of every statistic is the subject: folds share training trials, so they are not independent.

pub(crate) mod pooling;
pub(crate) mod published;
mod statistics;
mod tables;
#[cfg(test)]
pub(crate) mod tests;
mod verdict;

use std::collections::BTreeSet;

use fcnet_core::numbers::mean_if_any;
use fcnet_core::recipe::AUTO;
use fcnet_core::wording::with_corrections;
use fcnet_core::{Recipe, Scores};
pub use statistics::{Estimate, PairedTest, chance_level};

use self::pooling::Pooling;
use crate::record::{ModelResults, RankBy, Results, SubjectResults};

/// The entries of one or more runs, best first, with a test for every pair. It prints as text.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Ranking {
    /// By falling mean of the ranked score. An entry that lacks subjects comes after those that have more.
    pub standings: Vec<Standing>,
    /// That score: the AUC if every run asks for it, and otherwise the accuracy.
    pub by: RankBy,
    /// Every pair of standings.
    pub comparisons: Vec<Comparison>,
    /// How many subjects were asked for.
    pub subjects: usize,
    /// The comparison over datasets, if the runs are on several.
    pub(crate) pooling: Option<Pooling>,
}

/// One entry's results over subjects.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Standing {
    /// Its position in [`Results::models`].
    pub model: usize,
    /// The entry's label.
    pub label: String,
    /// Whether the trials that score it also chose its settings or trained its initial weights.
    pub optimistic: bool,
    /// Whether it was scored with `--adapt`.
    pub adapt: bool,
    /// Whether it was scored with `--recentre`.
    pub recentre: bool,
    tuned_on_tests: bool,
    carried_from: Option<String>,
    /// The recipe that trained it, if the choice of one makes a difference to it.
    pub(crate) recipe: Option<Recipe>,
    /// The mean of the ranked score.
    pub(crate) merit: Option<Estimate>,
    dataset: Option<String>,
    seen_by_init: bool,
    /// The subjects that have all their folds.
    pub scored: Vec<SubjectScore>,
    /// The subjects that do not, and so are in none of its means.
    pub missing: Vec<String>,
    /// The mean accuracy; `None` if no subject is scored.
    pub accuracy: Option<Estimate>,
    /// The mean of Cohen's κ, if every scored subject has one.
    pub kappa: Option<f64>,
    /// The mean AUC, if every scored subject has one.
    pub auc: Option<f64>,
    /// For a decoder that rejects trials, the mean share that it accepted and was scored on.
    pub accepted: Option<f64>,
    /// The median number of fitted parameters.
    pub parameters: Option<usize>,
    /// The mean time of a fold: search, fit and prediction.
    pub seconds: Option<f64>,
}

/// One entry's accuracy on one subject.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct SubjectScore {
    /// The subject's name.
    pub subject: String,
    /// The mean over folds.
    pub accuracy: f64,
    /// For a decoder that rejects trials, the mean share that it accepted.
    pub accepted: Option<f64>,
    pub(crate) kappa: Option<f64>,
    pub(crate) auc: Option<f64>,
    /// The [`chance_level`] of the trials that were tested.
    pub chance: f64,
    /// The permutation test's p-value, if it was run.
    pub permutation_p: Option<f64>,
    split_id: String,
}

/// Two standings side by side.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Comparison {
    /// The higher one's position in [`Ranking::standings`].
    pub first: usize,
    /// The lower one's.
    pub second: usize,
    /// The test of the first's ranked score less the second's, on the subjects that both have.
    pub test: Result<PairedTest, Unpaired>,
}

/// Why two entries have no paired test.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Unpaired {
    /// They were not scored on the same trials.
    #[error("different splits")]
    DifferentSplits,
    /// No subject has a score from both.
    #[error("no subject in common")]
    NoCommonSubject,
}

impl Ranking {
    /// Ranks whatever is finished in `results`.
    pub fn new(results: &Results) -> Self {
        let by_auc = results.runs.iter().all(|run| run.rank_by == Some(RankBy::Auc));
        let by = if by_auc && !results.runs.is_empty() { RankBy::Auc } else { RankBy::Accuracy };
        let mut standings: Vec<Standing> = results
            .models
            .iter()
            .enumerate()
            .map(|(index, model)| Standing::new(index, model, results, by))
            .collect();
        // Dropping a hard subject must not win a place.
        let merit = |standing: &Standing| {
            standing.merit.map_or(0, |merit| (merit.mean * 1e10).round() as i64)
        };
        standings.sort_by_key(|standing| (standing.missing.len(), -merit(standing)));

        let pairs = (0..standings.len())
            .flat_map(|first| (first + 1..standings.len()).map(move |second| (first, second)));
        let compare = |(first, second): (usize, usize)| Comparison {
            first,
            second,
            test: {
                let [ours, theirs] =
                    [first, second].map(|at| Vec::from_iter(&standings[at].scored));
                pair(&ours, &theirs, |score| score.of(by))
            },
        };
        let mut comparisons: Vec<Comparison> = pairs.map(compare).collect();
        let tests: Vec<&mut PairedTest> =
            comparisons.iter_mut().filter_map(|pair| pair.test.as_mut().ok()).collect();
        let corrected = statistics::holm(&tests.iter().map(|test| test.p).collect::<Vec<_>>());
        tests.into_iter().zip(corrected).for_each(|(test, p_holm)| test.p_holm = p_holm);
        let pooling = Pooling::new(results, &standings);
        Self { standings, by, comparisons, subjects: results.subjects.len(), pooling }
    }

    /// The position of the best standing that has a score, preferring one that is not optimistic.
    pub fn leader(&self) -> Option<usize> {
        let scored = (0..self.standings.len()).filter(|&at| self.standings[at].merit.is_some());
        scored.min_by_key(|&at| self.standings[at].optimistic)
    }

    /// The test of `first`'s score less `second`'s, which are distinct positions in `standings`.
    pub(crate) fn between(&self, first: usize, second: usize) -> Result<PairedTest, Unpaired> {
        let wanted = (first.min(second), first.max(second));
        let found = self.comparisons.iter().find(|pair| (pair.first, pair.second) == wanted);
        let test = found.expect("every pair is compared").test.clone()?;
        Ok(if first < second { test } else { test.reversed() })
    }

    /// Each other standing that has a score on the leader's dataset, with the leader's test against it.
    pub(crate) fn against_leader(&self) -> Vec<(&Standing, Result<PairedTest, Unpaired>)> {
        let Some(leader) = self.leader() else { return Vec::new() };
        let others = self
            .standings
            .iter()
            .enumerate()
            .filter(|(at, other)| *at != leader && other.merit.is_some())
            .filter(|(_, other)| other.dataset == self.standings[leader].dataset);
        others.map(|(at, other)| (other, self.between(leader, at))).collect()
    }

    /// How many tests Holm's correction covers.
    pub(crate) fn tests(&self) -> usize {
        self.comparisons.iter().filter(|pair| pair.test.is_ok()).count()
    }
}

impl Standing {
    fn new(index: usize, model: &ModelResults, results: &Results, by: RankBy) -> Self {
        let dataset = &results.runs[model.run].dataset;
        let peers = results.models.iter().filter(|peer| results.runs[peer.run].dataset == *dataset);
        let asked: BTreeSet<&String> =
            peers.flat_map(|peer| &peer.subjects).map(|subject| &subject.subject).collect();
        let complete: Vec<_> = model
            .subjects
            .iter()
            .filter_map(|subject| Some((subject, subject.scores()?)))
            .collect();
        let scored: Vec<SubjectScore> =
            complete.iter().map(|(subject, scores)| SubjectScore::new(subject, scores)).collect();
        let is_missing = |name: &&String| {
            asked.contains(name) && !scored.iter().any(|score| score.subject == **name)
        };
        let folds = || complete.iter().flat_map(|(subject, _)| &subject.folds);
        let mut parameters: Vec<usize> = folds().map(|fold| fold.parameters).collect();
        parameters.sort_unstable();
        let accuracies: Vec<f64> = scored.iter().map(|score| score.accuracy).collect();
        let merits: Vec<f64> = scored.iter().filter_map(|score| score.of(by)).collect();
        let tuned_on_tests = model.entry.is_optimistic();
        let seen_by_init = model.subjects.iter().any(|subject| subject.is_seen_by_init());
        let recipe =
            if model.entry.model == AUTO { Recipe::Best } else { results.runs[model.run].recipe };
        let takes_recipe = match recipe {
            Recipe::Best => model.entry.follows_recipe(),
            _ => model.entry.schedule.is_some(),
        };
        Self {
            model: index,
            label: model.entry.label.clone(),
            optimistic: tuned_on_tests || seen_by_init,
            adapt: model.subjects.iter().any(|subject| subject.adapt),
            recentre: model.subjects.iter().any(|subject| subject.recentre),
            tuned_on_tests,
            carried_from: model.entry.carried_from.clone(),
            recipe: takes_recipe.then_some(recipe),
            merit: Estimate::of(&merits).map(|merit| merit.within(0.0, 1.0)),
            seen_by_init,
            dataset: dataset.clone(),
            missing: results.subjects.iter().filter(is_missing).cloned().collect(),
            accuracy: Estimate::of(&accuracies).map(|accuracy| accuracy.within(0.0, 1.0)),
            kappa: complete
                .iter()
                .map(|(_, scores)| scores.kappa)
                .collect::<Option<Vec<_>>>()
                .and_then(mean_if_any),
            auc: complete
                .iter()
                .map(|(_, scores)| scores.auc)
                .collect::<Option<Vec<_>>>()
                .and_then(mean_if_any),
            accepted: mean_if_any(scored.iter().filter_map(|score| score.accepted)),
            parameters: parameters.get(parameters.len() / 2).copied(),
            seconds: mean_if_any(folds().map(|fold| fold.seconds)),
            scored,
        }
    }

    /// Its label, marked if it is optimistic or rejects trials. Every output names it so.
    pub fn name(&self) -> String {
        let share = self.accepted.map(|share| format!(" ({:.0}% accepted)", 100.0 * share));
        let carried = if self.carried_from.is_some() { " (carried over)" } else { "" };
        let caveat = if self.optimistic { " (optimistic)" } else { carried };
        let corrections = with_corrections(self.recentre, self.adapt);
        format!("{}{corrections}{}{caveat}", self.label, share.unwrap_or_default())
    }

    /// Its score on `subject`, if that is complete.
    pub fn score(&self, subject: &str) -> Option<&SubjectScore> {
        self.scored.iter().find(|score| score.subject == subject)
    }

    /// How many subjects its dataset's runs were asked to score.
    pub(crate) fn asked(&self) -> usize {
        self.scored.len() + self.missing.len()
    }

    /// How many subjects score above chance.
    pub fn above_chance(&self) -> usize {
        self.scored.iter().filter(|score| score.is_above_chance()).count()
    }
}

impl SubjectScore {
    fn new(results: &SubjectResults, scores: &Scores) -> Self {
        Self {
            subject: results.subject.clone(),
            accuracy: scores.accuracy,
            kappa: scores.kappa,
            auc: scores.auc,
            accepted: scores.accepted,
            chance: chance_level(&results.tested_labels()),
            permutation_p: results.permutation_p(),
            split_id: results.plan.as_ref().map(|plan| plan.split_id.clone()).unwrap_or_default(),
        }
    }

    pub(crate) fn of(&self, score: RankBy) -> Option<f64> {
        match score {
            RankBy::Accuracy => Some(self.accuracy),
            RankBy::Auc => self.auc,
        }
    }

    /// Whether the accuracy exceeds the level that chance would reach.
    pub fn is_above_chance(&self) -> bool {
        self.accuracy > self.chance + 1e-9
    }
}

/// The test of the first's `score` less the second's, on the subjects for which both have one.
fn pair(
    first: &[&SubjectScore],
    second: &[&SubjectScore],
    score: impl Fn(&SubjectScore) -> Option<f64>,
) -> Result<PairedTest, Unpaired> {
    let difference = |ours: &&SubjectScore| {
        let theirs = second.iter().find(|theirs| theirs.subject == ours.subject)?;
        Some(match ours.split_id == theirs.split_id {
            true => Ok((ours.subject.clone(), score(ours)? - score(theirs)?)),
            false => Err(Unpaired::DifferentSplits),
        })
    };
    PairedTest::new(first.iter().filter_map(difference).collect::<Result<_, _>>()?)
        .ok_or(Unpaired::NoCommonSubject)
}
