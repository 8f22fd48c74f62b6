//! True- and false-positive rates, where the task is one of detection.

use fcnet_core::Detection;
use fcnet_core::wording::{list, or_absent, percent};
use fcnet_report::{Page, Table};

use super::{Report, distinct};
use crate::ranking::Estimate;

impl Report<'_> {
    pub(super) fn detection(&self, page: &mut Page) {
        let mut table =
            Table::new(["Model", "True positives (%)", "95% CI", "False positives (%)", "95% CI"]);
        let mut positive = Vec::new();
        for (standing, _) in self.scored() {
            let subjects = &self.model(standing).subjects;
            let counts: Vec<Detection> = subjects.iter().filter_map(|s| s.detection()).collect();
            if counts.is_empty() {
                continue;
            }
            let cells =
                [Detection::true_positive_rate, Detection::false_positive_rate].map(|rate| {
                    let rates: Vec<f64> = counts.iter().filter_map(rate).collect();
                    let mean = Estimate::of(&rates).map(|mean| mean.within(0.0, 1.0));
                    [
                        mean.map(|mean| percent(mean.mean)),
                        mean.and_then(|mean| mean.interval_text(percent)),
                    ]
                    .map(or_absent)
                });
            table.push([self.figure_name(standing)].into_iter().chain(cells.concat()));
            positive.extend(subjects.iter().flat_map(|subject| &subject.positive));
        }
        if table.is_empty() {
            return;
        }
        let note = format!(
            "Positive: {}. The true-positive rate is the share of those trials that raise the alarm, and the \
             false-positive rate the share of the others that do. A subject's test trials are counted over all \
             folds; the table has the means over subjects.",
            list(distinct(positive), 8)
        );
        page.section("Detection").table(&table, &note);
    }
}
