//! Our means and deviations over subjects, beside those of the literature.

use fcnet_core::files::csv_number;
use fcnet_core::numbers::{deviation, mean};

use super::tables::csv;
use super::{Ranking, Standing, SubjectScore};
use crate::record::{Published, RankBy, Results};

/// One score of one entry.
pub(crate) struct Beside<'a> {
    pub standing: &'a Standing,
    pub published: &'a Published,
    /// Its name in CSV files, and for a reader.
    pub score: [&'static str; 2],
    /// The mean and the population deviation, as the publications give them.
    pub ours: [f64; 2],
    pub theirs: Option<f64>,
    pub their_deviation: Option<f64>,
}

impl Ranking {
    /// Each score of each entry that has published ones. A score that nobody publishes is left out.
    pub(crate) fn beside_published<'a>(&'a self, results: &'a Results) -> Vec<Beside<'a>> {
        type Score =
            ([&'static str; 2], fn(&SubjectScore) -> Option<f64>, fn(&Published) -> Option<f64>);
        let scores: [Score; 3] = [
            (
                ["accuracy", "Accuracy"],
                |ours| Some(ours.accuracy),
                |theirs| theirs.mean(RankBy::Accuracy),
            ),
            (["kappa", "κ"], |ours| ours.kappa, |theirs| theirs.kappa),
            (["auc", "AUC"], |ours| ours.auc, |theirs| theirs.auc),
        ];
        let published =
            |standing: &Standing| results.models[standing.model].entry.published.as_ref();
        let mut rows = Vec::new();
        for (score, ours, theirs) in scores {
            if self
                .standings
                .iter()
                .filter_map(published)
                .all(|published| theirs(published).is_none())
            {
                continue;
            }
            for standing in &self.standings {
                let values: Vec<f64> = standing.scored.iter().filter_map(ours).collect();
                let Some(published) = published(standing).filter(|_| !values.is_empty()) else {
                    continue;
                };
                rows.push(Beside {
                    standing,
                    published,
                    score,
                    ours: [mean(&values), deviation(&values)],
                    theirs: theirs(published),
                    their_deviation: published.deviations.get(score[0]).copied(),
                });
            }
        }
        rows
    }
}

/// The text of `published.csv`.
pub(crate) fn published_csv(rows: &[Beside]) -> Vec<u8> {
    let cells = |row: &Beside| {
        let Beside { standing, published, ours, theirs, their_deviation, .. } = *row;
        let names =
            [standing.label.clone(), row.score[0].into(), standing.scored.len().to_string()];
        let numbers = [Some(ours[0]), Some(ours[1]), theirs, their_deviation].map(csv_number);
        let marks = [standing.optimistic, published.optimistic].map(|mark| mark.to_string());
        [&names[..], &numbers, &marks].concat()
    };
    let header = "model,score,subjects,mean,deviation,published,published_deviation,optimistic,published_optimistic";
    csv(header, rows.iter().map(cells))
}
