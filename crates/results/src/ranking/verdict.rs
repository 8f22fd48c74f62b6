//! The ranking in sentences.

use std::collections::BTreeSet;

use fcnet_core::wording::{counted, list, p_clause, percent};

use super::pooling::Pooling;
use super::statistics::ALPHA;
use super::{Ranking, Standing};

impl Ranking {
    /// What the results show, the main finding first.
    pub fn verdict(&self) -> Vec<String> {
        let Some(leader) = self.leader().map(|at| &self.standings[at]) else {
            return vec!["No subject has been scored.".into()];
        };
        if let Some(pooling) = &self.pooling {
            return pooling.verdict(self.by);
        }
        let mut sentences = vec![self.finding(leader)];
        sentences.extend(self.differences());
        sentences.push(match leader.scored.as_slice() {
            [only] => format!(
                "It is {} the {}% that chance can reach on this many trials.",
                if only.is_above_chance() { "above" } else { "not above" },
                percent(only.chance)
            ),
            all => format!(
                "It scores above chance on {} of {}.",
                leader.above_chance(),
                counted(all.len(), "subject")
            ),
        });
        let permuted: Vec<f64> =
            leader.scored.iter().filter_map(|score| score.permutation_p).collect();
        match permuted.as_slice() {
            [] => {}
            [p] if leader.scored.len() == 1 => {
                sentences.push(format!("The permutation test gives {}.", p_clause(*p)))
            }
            all => sentences.push(format!(
                "The permutation test gives p ≤ {ALPHA} on {} of {}.",
                all.iter().filter(|&&p| p <= ALPHA).count(),
                counted(all.len(), "subject")
            )),
        }
        sentences
    }

    /// What a reader must know before trusting the means.
    pub fn cautions(&self) -> Vec<String> {
        let mut cautions = self.pooling.as_ref().map(Pooling::cautions).unwrap_or_default();
        let optimistic: Vec<&String> =
            self.standings.iter().filter(|s| s.tuned_on_tests).map(|s| &s.label).collect();
        if !optimistic.is_empty() {
            cautions.push(format!(
                "The scores of {} are optimistic: the settings were chosen on the test splits, as in the papers. \
                 Expect less on new data; --tune nested gives a fair score.",
                list(optimistic, 4)
            ));
        }
        let carried = self.standings.iter().filter_map(|s| s.carried_from.as_ref());
        let sources: BTreeSet<&String> = carried.collect();
        if !sources.is_empty() {
            cautions.push(format!(
                "Models marked “carried over” made no search of their own. They took each subject's settings from {}, \
                 which has the same trials; under published tuning, its test splits chose them.",
                list(sources, 4)
            ));
        }
        let seen: Vec<&String> =
            self.standings.iter().filter(|s| s.seen_by_init).map(|s| &s.label).collect();
        if !seen.is_empty() {
            cautions.push(format!(
                "The scores of {} are optimistic: the weights of --init were trained on test trials. \
                 For a fair score, start from a model of other recordings.",
                list(seen, 4)
            ));
        }
        let rejecting: Vec<&String> =
            self.standings.iter().filter(|s| s.accepted.is_some()).map(|s| &s.label).collect();
        if !rejecting.is_empty() {
            cautions.push(format!(
                "The scores of {} are on the accepted test trials alone. A model that answers on every trial has the \
                 harder task.",
                list(rejecting, 4)
            ));
        }
        let incomplete: Vec<&Standing> =
            self.standings.iter().filter(|s| !s.missing.is_empty()).collect();
        for alike in incomplete.chunk_by(|a, b| a.missing == b.missing) {
            let missing = &alike[0].missing;
            cautions.push(format!(
                "Missing from {}: {} of {}, namely {}. A mean over the rest is not comparable with a mean over all.",
                list(alike.iter().map(|standing| standing.name()), 4),
                missing.len(),
                counted(alike[0].asked(), "subject"),
                list(missing, 12),
            ));
        }
        if self.comparisons.iter().any(|pair| pair.test == Err(super::Unpaired::DifferentSplits)) {
            cautions.push(
                "Some models were scored on different splits, so they have no paired test. \
                 Run them with the same data, --split and --seed."
                    .into(),
            );
        }
        cautions
    }

    fn finding(&self, leader: &Standing) -> String {
        let merit = leader.merit.expect("the leader has a score");
        let range = merit
            .interval_text(percent)
            .map_or(String::new(), |range| format!(" (95% CI {range})"));
        let over = match leader.missing.len() {
            0 => counted(self.subjects, "subject"),
            _ => format!("{} of {}", leader.scored.len(), counted(self.subjects, "subject")),
        };
        let rivals = self.against_leader();
        let ahead: Vec<_> = rivals
            .iter()
            .filter(|(other, _)| other.merit.is_some_and(|theirs| theirs.mean > merit.mean + 1e-9))
            .collect();
        let place = match rivals.iter().any(|(other, _)| other.optimistic == leader.optimistic) {
            false => "has a mean",
            true if ahead.is_empty() => "ranks first, with a mean",
            true if ahead.iter().all(|(other, _)| other.optimistic && !leader.optimistic) => {
                "ranks first of the models that are scored fairly, with a mean"
            }
            true => "ranks first of the models with the most subjects, with a mean",
        };
        let (name, score) = (leader.name(), self.by.noun());
        let recipe = leader.recipe.map(|recipe| format!(", trained by the recipe “{recipe}”,"));
        let recipe = recipe.unwrap_or_default();
        format!("{name}{recipe} {place} {score} of {}%{range} on {over}.", percent(merit.mean))
    }

    fn differences(&self) -> Vec<String> {
        let rivals = self.against_leader();
        let tested: Vec<_> = rivals
            .iter()
            .filter_map(|(other, test)| Some((other.name(), test.as_ref().ok()?)))
            .collect();
        let Some(subjects) = tested.iter().map(|(_, test)| test.differences.len()).max() else {
            return Vec::new();
        };
        // Even if one model won on every subject, the two-sided p-value would be 2 / 2^subjects.
        let needed = (2.0 * self.tests() as f64 / ALPHA).log2().floor() as usize + 1;
        if subjects < needed {
            return vec![format!(
                "With {} no difference can be significant: {} would need at least {needed}.",
                counted(subjects, "subject"),
                counted(self.tests(), "paired test"),
            )];
        }
        let group = |significant: bool, ahead: Option<bool>| {
            let members = tested.iter().filter(|(_, test)| {
                test.is_significant() == significant
                    && ahead.is_none_or(|ahead| ahead == (test.rank_biserial > 0.0))
            });
            Some(list(members.map(|(name, test)| format!("{name} ({})", p_clause(test.p_holm))), 4))
                .filter(|names| !names.is_empty())
        };
        let sentences = [
            group(true, Some(true))
                .map(|names| format!("It is significantly better than {names}.")),
            group(true, Some(false))
                .map(|names| format!("It scores significantly less than {names}.")),
            group(false, None)
                .map(|names| format!("These data do not tell it apart from {names}.")),
        ];
        sentences.into_iter().flatten().collect()
    }
}
