//! Our scores beside the literature's.

use fcnet_core::numbers::mean_if_any;
use fcnet_core::wording::{counted, list, or_absent, percent, points};
use fcnet_report::{Page, Parity, Table};

use super::{Report, distinct};
use crate::ranking::published::Beside;

impl Report<'_> {
    pub(super) fn published(&self, page: &mut Page) {
        let rows = self.ranking.beside_published(self.results);
        if rows.is_empty() {
            return;
        }
        let mut table = Table::new(["Model", "Score", "Here (%)", "Published (%)", "Difference"]);
        for Beside { standing, published, score, ours, theirs, their_deviation } in &rows {
            let caveat = if published.optimistic { " (optimistic)" } else { "" };
            table.push([
                self.figure_name(standing),
                score[1].into(),
                with_deviation(ours[0], Some(ours[1]).filter(|_| standing.scored.len() > 1)),
                or_absent(theirs.map(|mean| with_deviation(mean, *their_deviation) + caveat)),
                or_absent(theirs.map(|mean| points(ours[0] - mean))),
            ]);
        }
        let note = format!(
            "Each cell is the mean ± the standard deviation over subjects. Published values are from {}. They come from the \
             publication's own subjects and splits, so they are not tested against the {} here. “Optimistic” scores \
             come from settings that were chosen on the test splits.",
            list(distinct(rows.iter().map(|row| &row.published.source)), usize::MAX),
            counted(self.ranking.subjects, "subject"),
        );
        page.section("Published scores").table(&table, &note);
        subject_by_subject(&rows, page);
    }
}

fn with_deviation(mean: f64, deviation: Option<f64>) -> String {
    percent(mean) + &deviation.map(|size| format!(" ± {}", percent(size))).unwrap_or_default()
}

fn subject_by_subject(rows: &[Beside], page: &mut Page) {
    let mut table = Table::new(["Model", "Subjects in common", "Difference on those"]);
    let mut chart = Parity::new("Published accuracy (%)", "Accuracy here (%)");
    for Beside { standing, published, .. } in rows.iter().filter(|row| row.score[0] == "accuracy") {
        let both = standing.scored.iter().filter_map(|ours| {
            let theirs = published.subjects.get(&ours.subject)?;
            Some((ours.subject.clone(), [100.0 * theirs, 100.0 * ours.accuracy]))
        });
        let common: Vec<_> = both.collect();
        let gaps = common.iter().map(|(_, [theirs, ours])| (ours - theirs) / 100.0);
        if let Some(gap) = mean_if_any(gaps) {
            table.push([standing.name(), common.len().to_string(), points(gap)]);
            chart.panel(standing.name(), common);
        }
    }
    if !table.is_empty() {
        let caption = "Each subject's accuracy here against the published one. Other splits and seeds move a subject by \
                       several points, so expect scatter about the diagonal.";
        page.figure("published", chart.draw(), caption);
        page.table(
            &table,
            "Our mean accuracy less the published one, on the subjects whose scores are published.",
        );
    }
}
