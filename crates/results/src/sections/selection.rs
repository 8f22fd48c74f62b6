//! What settings are worth: nested beside published tuning, and sweeps.

use fcnet_core::Value;
use fcnet_core::wording::{list, or_absent, p_value, percent, points};
use fcnet_report::{Lines, Page, Table};

use super::overview::gains_chart;
use super::{Report, distinct, in_percent};
use crate::ranking::{Estimate, Standing};
use crate::record::{Entry, Tune};

impl Report<'_> {
    pub(super) fn tuning(&self, page: &mut Page) {
        let mut choices =
            Table::new(["Model", "Tuning", "Settings chosen, and in how many folds"]).prose();
        for (standing, _) in
            self.scored().filter(|(standing, _)| self.model(standing).entry.tune != Tune::None)
        {
            let chosen: Vec<String> =
                self.folds(standing).map(|fold| fold.chosen.to_string()).collect();
            let count = |point: &String| chosen.iter().filter(|other| *other == point).count();
            let mut points = distinct(&chosen);
            points.sort_by_key(|point| std::cmp::Reverse(count(point)));
            let counts = points.iter().map(|point| format!("{point} ({})", count(point)));
            choices.push([
                standing.label.clone(),
                self.model(standing).entry.tune.label().into(),
                list(counts, 5),
            ]);
        }
        if choices.is_empty() {
            return;
        }
        page.section("Tuning");
        self.optimism(page);
        page.table(&choices, "Nested tuning chooses inside each fold's training trials. Published tuning chooses once for each subject, on the test splits.");
    }

    /// Entries that differ only in where their settings were chosen.
    fn optimism(&self, page: &mut Page) {
        let standings = &self.ranking.standings;
        let tuned = |tune: Tune| {
            let with_score = standings
                .iter()
                .enumerate()
                .filter_map(|(at, s)| Some((at, &self.model(s).entry, s.merit?)));
            with_score.filter(move |(_, entry, _)| entry.tune == tune)
        };
        let mut table = Table::new([
            "Model",
            "Nested (%)",
            "Published, optimistic (%)",
            "Optimism (points)",
            "95% CI",
            "p (Holm)",
        ]);
        let mut tests = Vec::new();
        for (published, entry, optimistic) in tuned(Tune::Published) {
            for (nested, _, fair) in
                tuned(Tune::Nested).filter(|(_, other, _)| same_search(entry, other))
            {
                let (name, test) =
                    (name_without(entry, "tune"), self.ranking.between(published, nested));
                let paired = test.as_ref().ok();
                table.push([
                    name.clone(),
                    self.accuracy_with_subjects(&standings[nested], fair),
                    self.accuracy_with_subjects(&standings[published], optimistic),
                    test.as_ref().map_or_else(ToString::to_string, |test| points(test.gain.mean)),
                    or_absent(paired.and_then(|test| test.gain.interval_text(points))),
                    or_absent(paired.map(|test| p_value(test.p_holm))),
                ]);
                tests.extend(test.map(|test| (name, test)));
            }
        }
        if !table.is_empty() {
            page.table(&table, "The same grid, searched in two ways. The optimism is what choosing on the test splits adds; new data would not show it.");
        }
        if !tests.is_empty() {
            let rows = tests.iter().map(|(name, test)| (name.clone(), true, test)).collect();
            let chart = gains_chart("Published less nested tuning (points)", rows);
            page.figure("tuning", chart.draw(), "How much each subject's score rises when the settings are chosen on the trials that score them.");
        }
    }

    pub(super) fn sweeps(&self, page: &mut Page) {
        let by = self.ranking.by;
        let entries: Vec<(&Standing, Estimate, &Entry)> =
            self.scored().map(|(s, accuracy)| (s, accuracy, &self.model(s).entry)).collect();
        let steps = |key: &str| {
            let mut values =
                distinct(self.results.models.iter().filter_map(|model| model.entry.swept.get(key)));
            if values.iter().all(|value| leading_number(value).is_some()) {
                values.sort_by(|a, b| {
                    leading_number(a)
                        .partial_cmp(&leading_number(b))
                        .unwrap_or(std::cmp::Ordering::Equal)
                });
            }
            values
        };
        // Of several swept keys, the one with the most values runs along the axis and the rest make the lines.
        let axis = |entry: &Entry| {
            let keys = entry
                .swept
                .iter()
                .map(|(key, _)| key)
                .filter(|&key| key != "tune" && steps(key).len() > 1);
            keys.max_by_key(|key| steps(key).len()).map(String::from)
        };
        for (index, key) in
            distinct(entries.iter().filter_map(|(_, _, entry)| axis(entry))).iter().enumerate()
        {
            let steps = steps(key);
            let mut chart = Lines::new(
                axis_title(key),
                by.axis(),
                steps.iter().map(ToString::to_string).collect(),
            );
            let along: Vec<_> =
                entries.iter().filter(|(_, _, entry)| axis(entry).as_ref() == Some(key)).collect();
            let several_runs =
                distinct(along.iter().map(|(standing, ..)| self.model(standing).run)).len() > 1;
            let carries_optimism = |entry: &Entry| {
                let is_source = |other: &Entry| Some(&other.label) == entry.carried_from.as_ref();
                along.iter().any(|(standing, _, other)| standing.optimistic && is_source(other))
            };
            for (standing, accuracy, entry) in &along {
                let run = if several_runs {
                    format!(" (run {})", self.model(standing).run + 1)
                } else {
                    String::new()
                };
                let name = format!(
                    "{}{run}{}{}",
                    name_without(entry, key),
                    // A line is one model along the sweep, whose settings may come from one point of it.
                    if standing.optimistic || carries_optimism(entry) {
                        " (optimistic)"
                    } else {
                        ""
                    },
                    if standing.accepted.is_some() { " (accepted trials only)" } else { "" }
                );
                let published = entry.published.as_ref().and_then(|published| published.mean(by));
                let published = published.map(|mean| 100.0 * mean);
                if let Some(step) =
                    steps.iter().position(|&step| entry.swept.get(key) == Some(step))
                {
                    chart.point(step, in_percent(name, *accuracy).published(published));
                }
            }
            let mut caption = format!(
                "Mean {} with its 95% confidence interval at each value of {key}. Picking the best point from \
                 this figure is itself a choice on the test splits.",
                by.noun()
            );
            if along.iter().any(|(standing, ..)| !standing.missing.is_empty()) {
                caption += " Some points lack subjects: see the ranking.";
            }
            if index == 0 {
                page.section("Sweep").figure("sweep", chart.draw(), &caption);
            } else {
                page.figure(&format!("sweep-{key}"), chart.draw(), &caption);
            }
        }
    }

    fn accuracy_with_subjects(&self, standing: &Standing, accuracy: Estimate) -> String {
        match standing.missing.len() {
            0 => percent(accuracy.mean),
            _ => format!(
                "{} ({} of {})",
                percent(accuracy.mean),
                standing.scored.len(),
                self.ranking.subjects
            ),
        }
    }
}

fn same_search(a: &Entry, b: &Entry) -> bool {
    (&a.model, &a.options, a.schedule, &a.preprocessing, &a.grid)
        == (&b.model, &b.options, b.schedule, &b.preprocessing, &b.grid)
}

/// An entry's model with what is swept, except `key`.
fn name_without(entry: &Entry, key: &str) -> String {
    let mut others: Vec<String> = entry
        .swept
        .iter()
        .filter(|(other, _)| ![key, "tune"].contains(other))
        .map(|(k, v)| format!("{k}={v}"))
        .collect();
    others.insert(0, entry.model.clone());
    others.extend((key != "tune" && entry.tune == Tune::Nested).then(|| "nested".into()));
    others.join(", ")
}

/// A number, or the start of a range such as `0.5:3`.
fn leading_number(value: &Value) -> Option<f64> {
    value.to_string().split(':').next()?.parse().ok().filter(|number: &f64| number.is_finite())
}

fn axis_title(key: &str) -> String {
    match key {
        "window" => "Window (s after the cue)",
        "band" => "Band (Hz)",
        "montage" => "Montage",
        "rate" => "Rate (Hz)",
        "tau" => "Sliding window τ (s)",
        "alpha" => "Entropy weight α",
        other => other,
    }
    .into()
}
