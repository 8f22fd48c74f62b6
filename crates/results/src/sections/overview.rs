//! The verdict, the ranking, each subject's accuracy and the paired gains.

use fcnet_core::wording::{counted, list, or_absent, p_clause, p_value, percent};
use fcnet_report::{Dots, Heatmap, Intervals, Page, Table};

use super::{ACCURACY_AXIS, Report, distinct, in_percent, plans};
use crate::ranking::{PairedTest, Standing, SubjectScore};
use crate::record::{Fold, ModelResults, RankBy};

/// Above this, a marker for each model and subject is a thicket.
const MOST_DOTTED_MODELS: usize = 4;

impl Report<'_> {
    pub(super) fn verdict(&self, page: &mut Page) {
        let sentences = self.ranking.verdict();
        page.section("Verdict").finding(&sentences[0]).paragraph(&sentences[1..].join(" "));
        if self.results.runs.iter().any(|run| run.simulated) {
            page.caution("The data are simulated. These scores say nothing about real recordings.");
        }
        let eye_warning =
            |model: &ModelResults| model.entry.eye_warning(&plans([model]).next()?.channels);
        if let Some(warning) = self.results.models.iter().find_map(eye_warning) {
            page.caution(&format!(
                "{warning}. The model eye-control shows what the eyes alone score."
            ));
        }
        for caution in self.ranking.cautions() {
            page.caution(&caution);
        }
        let mut failures = Vec::new();
        for standing in &self.ranking.standings {
            let subjects = self.model(standing).subjects.iter();
            failures.extend(subjects.filter_map(|subject| {
                Some((&subject.subject, subject.failure.as_ref()?, standing.name()))
            }));
        }
        let mut table = Table::new(["Subject", "Model", "What went wrong"]).prose();
        for (subject, cause) in distinct(failures.iter().map(|failure| (failure.0, failure.1))) {
            let models =
                failures.iter().filter(|failure| (failure.0, failure.1) == (subject, cause));
            table.push([
                subject.clone(),
                list(models.map(|failure| &failure.2), 4),
                cause.replace("\n ", ";"),
            ]);
        }
        if !table.is_empty() {
            page.table(
                &table,
                "Once the cause is removed, the same command runs only what is missing.",
            );
        }
    }

    pub(super) fn standings(&self, page: &mut Page) {
        if self.ranking.leader().is_none() {
            return;
        }
        page.section("Ranking").table(
            &self.ranking.standings_table(),
            "Means over subjects. “Above chance” counts the subjects whose accuracy exceeds what guessing can reach \
             on their number of trials. The time of a fold covers any search, the fit and the predictions.",
        );
        let by = self.ranking.by;
        let mut chart = Intervals::new(by.axis());
        chart.span(50.0, 100.0);
        for (standing, accuracy) in self.scored() {
            let published = self.model(standing).entry.published.as_ref();
            let published = published.and_then(|published| published.mean(by));
            let mean = in_percent(self.figure_name(standing), accuracy)
                .optimistic(standing.optimistic)
                .published(published.map(|mean| 100.0 * mean));
            let of_fold = |fold: &Fold| {
                let scores = Some(fold.scores()).filter(|scores| scores.is_defined())?;
                let value = if by == RankBy::Auc { scores.auc? } else { scores.accuracy };
                Some((format!("fold {}", fold.fold), 100.0 * value))
            };
            let of_subject =
                |score: &SubjectScore| Some((score.subject.clone(), 100.0 * score.of(by)?));
            let dots: Vec<_> = match self.ranking.subjects {
                1 => self.folds(standing).filter_map(of_fold).collect(),
                _ => standing.scored.iter().filter_map(of_subject).collect(),
            };
            chart.row(mean.note(percent(accuracy.mean)), &dots);
        }

        if let [classes] = distinct(plans(&self.results.models).map(|plan| plan.classes.len()))[..]
        {
            let guess = if by == RankBy::Auc { 50.0 } else { 100.0 / classes as f64 };
            chart.reference(guess, "Random guess");
        }
        let caption = if self.ranking.subjects == 1 {
            chart.dots("Fold");
            "over folds. Folds share their trials, so one subject gives no confidence interval."
        } else {
            "over subjects. Its interval mostly shows how much people differ, so two intervals can \
             overlap although one model is reliably better: the paired tests decide that."
        };
        page.figure("ranking", chart.draw(), &format!("Mean {} {caption}", by.noun()));
    }

    pub(super) fn subjects(&self, page: &mut Page) {
        let Some(leader) = self.ranking.leader().map(|at| &self.ranking.standings[at]) else {
            return;
        };
        let standings: Vec<&Standing> = self.scored().map(|(standing, _)| standing).collect();
        let mut subjects = self.results.subjects.clone();
        let merit = |subject: &str| leader.score(subject).map_or(-1.0, |score| score.accuracy);
        subjects.sort_by(|a, b| merit(b).total_cmp(&merit(a)));

        let (figure, reading) = if standings.len() <= MOST_DOTTED_MODELS {
            let levels = subjects.iter().map(|subject| {
                (subject.clone(), chance(&standings, subject).map(|level| 100.0 * level))
            });
            let mut chart = Dots::new(ACCURACY_AXIS, levels.collect());
            chart.span(50.0, 100.0);
            for standing in &standings {
                chart.series(
                    standing.name(),
                    subjects
                        .iter()
                        .map(|s| standing.score(s).map(|s| 100.0 * s.accuracy))
                        .collect(),
                );
            }
            (chart.draw(), "A marker at or below its subject's bar could be luck")
        } else {
            let mut chart = Heatmap::new(ACCURACY_AXIS, subjects.clone());
            for standing in &standings {
                let cell = |score: &SubjectScore| (100.0 * score.accuracy, score.is_above_chance());
                chart.series(
                    standing.name(),
                    subjects.iter().map(|subject| standing.score(subject).map(cell)).collect(),
                );
            }
            (chart.draw(), "A number that is not bold could be luck")
        };
        let caption = format!(
            "Each subject's accuracy as the mean over folds, by falling accuracy of {}. {reading}: guessing exceeds \
             the level of chance at most one time in twenty.",
            leader.name()
        );
        page.section("Subjects").figure("subjects", figure, &caption);
        page.folded("Each subject's numbers", |page| {
            page.table(
                &self.subjects_table(&standings),
                "Accuracy in percent, with the permutation test's p-value where one was run.",
            )
        });
    }

    fn subjects_table(&self, standings: &[&Standing]) -> Table {
        let mut table = Table::new(
            ["Subject".into(), "Chance level".into()]
                .into_iter()
                .chain(standings.iter().map(|s| s.name())),
        );
        let cell = |score: &SubjectScore| match score.permutation_p {
            Some(p) => format!("{} ({})", percent(score.accuracy), p_value(p)),
            None => percent(score.accuracy),
        };
        for subject in &self.results.subjects {
            let scores =
                standings.iter().map(|standing| or_absent(standing.score(subject).map(cell)));
            table.push(
                [subject.clone(), or_absent(chance(standings, subject).map(percent))]
                    .into_iter()
                    .chain(scores),
            );
        }
        table
    }

    pub(super) fn gains(&self, page: &mut Page) {
        let (Some(leader), Some(table)) = (self.ranking.leader(), self.ranking.leader_table())
        else {
            return;
        };
        let leader = &self.ranking.standings[leader];
        let note = format!(
            "Wilcoxon's signed-rank test over subjects, two-sided, with Holm's correction for {}. The intervals are not \
             corrected. Cohen's dz is the mean gain over its deviation; the rank-biserial correlation is 1 when every subject gains.",
            counted(self.ranking.tests(), "pair")
        );
        page.section("Paired gains").table(&table, &note);
        let rivals = self.ranking.against_leader();
        let rows: Vec<_> = rivals
            .iter()
            .filter_map(|(other, test)| {
                Some((
                    self.figure_name(other),
                    other.optimistic || leader.optimistic,
                    test.as_ref().ok()?,
                ))
            })
            .collect();
        if !rows.is_empty() {
            let caption = format!(
                "How much better {} is than each other model on the same subjects and splits, with Holm's p-value. \
                 A dot right of the dashed line is a subject who gains.",
                leader.name()
            );
            let axis = format!("Gain of {} in {} (points)", leader.name(), self.ranking.by.noun());
            page.figure("gains", gains_chart(&axis, rows).draw(), &caption);
        }
        if self.ranking.comparisons.len() > 1 {
            page.folded("Every pair", |page| {
                page.table(
                    &self.ranking.pairs_table(),
                    &format!(
                        "The gain is the first model's {} less the second's.",
                        self.ranking.by.noun()
                    ),
                )
            });
        }
    }
}

/// A row for each name, with whether its test involves an optimistic score.
pub(super) fn gains_chart(axis: &str, rows: Vec<(String, bool, &PairedTest)>) -> Intervals {
    let mut chart = Intervals::new(axis);
    chart.reference(0.0, "No gain");
    chart.span(-5.0, 5.0);
    for (name, optimistic, test) in rows {
        let subjects: Vec<_> = test
            .differences
            .iter()
            .map(|(subject, gain)| (subject.clone(), 100.0 * gain))
            .collect();
        chart.row(
            in_percent(name, test.gain).optimistic(optimistic).note(p_clause(test.p_holm)),
            &subjects,
        );
    }
    chart
}

/// A subject's level of chance; the highest, if models were tested on different trials.
fn chance(standings: &[&Standing], subject: &str) -> Option<f64> {
    standings
        .iter()
        .filter_map(|standing| standing.score(subject))
        .map(|score| score.chance)
        .reduce(f64::max)
}
