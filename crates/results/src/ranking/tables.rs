//! The ranking as tables: for the page, the terminal and CSV files.

use std::fmt;

use fcnet_core::files::{csv_number, csv_text};
use fcnet_core::wording::{ABSENT, duration, or_absent, p_value, percent, points, thousands};
use fcnet_report::Table;

use super::pooling::{Pooling, SCORES};
use super::{PairedTest, Ranking, Standing, Unpaired};
use crate::record::RankBy;

const TEST_COLUMNS: [&str; 7] =
    ["Gain (points)", "95% CI", "Win/tie/loss", "p", "p (Holm)", "Cohen's dz", "Rank-biserial"];

/// A flag that lets earlier test trials correct later ones, and whether a model was scored with it.
type Correction = (&'static str, fn(&Standing) -> bool);
const CORRECTIONS: [Correction; 2] =
    [("adapt", |standing| standing.adapt), ("recentre", |standing| standing.recentre)];

impl Ranking {
    pub(crate) fn standings_table(&self) -> Table {
        let mut table = Table::new([
            "Model",
            "Accuracy (%)",
            "95% CI",
            "κ",
            "AUC",
            "Subjects",
            "Above chance",
            "Parameters",
            "Time per fold",
        ]);
        for standing in &self.standings {
            let decimals = |score: Option<f64>| or_absent(score.map(|score| format!("{score:.3}")));
            table.push([
                standing.name(),
                or_absent(standing.accuracy.map(|accuracy| percent(accuracy.mean))),
                or_absent(standing.accuracy.and_then(|accuracy| accuracy.interval_text(percent))),
                decimals(standing.kappa),
                decimals(standing.auc),
                if standing.missing.is_empty() {
                    standing.asked().to_string()
                } else {
                    format!("{} of {}", standing.scored.len(), standing.asked())
                },
                standing.above_chance().to_string(),
                or_absent(standing.parameters.map(thousands)),
                or_absent(standing.seconds.map(duration)),
            ]);
        }
        table
    }

    /// The leader against each other model, if there is another.
    pub(crate) fn leader_table(&self) -> Option<Table> {
        let rivals = Some(self.against_leader()).filter(|rivals| !rivals.is_empty())?;
        let score = if self.by == RankBy::Auc { "AUC of " } else { "" };
        let heading = format!("{score}{} against", self.standings[self.leader()?].name());
        Some(tests_table(&heading, rivals.iter().map(|(other, test)| (other.name(), test))))
    }

    pub(crate) fn pairs_table(&self) -> Table {
        let name = |at: usize| self.standings[at].name();
        tests_table(
            "Pair",
            self.comparisons.iter().map(|pair| {
                (format!("{} against {}", name(pair.first), name(pair.second)), &pair.test)
            }),
        )
    }

    /// The text of `ranking.csv`.
    pub(crate) fn standings_csv(&self) -> Vec<u8> {
        let rows = self.standings.iter().enumerate().map(|(at, standing)| {
            let ends = standing.accuracy.and_then(|accuracy| accuracy.interval);
            let mut row =
                vec![(at + 1).to_string(), standing.label.clone(), standing.optimistic.to_string()];
            row.extend(
                [standing.scored.len(), standing.missing.len(), standing.above_chance()]
                    .map(|count| count.to_string()),
            );
            row.extend(
                [
                    standing.accuracy.map(|a| a.mean),
                    ends.map(|e| e[0]),
                    ends.map(|e| e[1]),
                    standing.kappa,
                    standing.auc,
                ]
                .map(csv_number),
            );
            row.extend(
                [standing.parameters.map(|count| count as f64), standing.seconds].map(csv_number),
            );
            row.extend(self.accepted_cell(standing.accepted.or(standing.accuracy.map(|_| 1.0))));
            row.extend(self.correction_cells(&[standing]));
            row
        });
        csv(
            &self.with_marks("rank,model,optimistic,subjects,missing,above_chance,accuracy,ci_low,ci_high,kappa,auc,parameters,seconds"),
            rows,
        )
    }

    /// The text of `comparisons.csv`.
    pub(crate) fn comparisons_csv(&self) -> Vec<u8> {
        // A column names the score only where it is not the accuracy.
        let other_score = (self.by != RankBy::Accuracy).then(|| self.by.to_string());
        let rows = self.comparisons.iter().map(|pair| {
            let (first, second) = (&self.standings[pair.first], &self.standings[pair.second]);
            let mut row = vec![
                first.label.clone(),
                second.label.clone(),
                (first.optimistic || second.optimistic).to_string(),
            ];
            let numbers = pair.test.as_ref().map_or([None; 8], |test| {
                let (subjects, ends) = (test.differences.len() as f64, test.gain.interval);
                let (low, high) = (ends.map(|e| e[0]), ends.map(|e| e[1]));
                [
                    Some(subjects),
                    Some(test.gain.mean),
                    low,
                    high,
                    Some(test.p),
                    Some(test.p_holm),
                    test.cohens_dz,
                    Some(test.rank_biserial),
                ]
            });
            row.extend(numbers.map(csv_number));
            row.push(pair.test.as_ref().err().map(Unpaired::to_string).unwrap_or_default());
            row.extend(self.correction_cells(&[first, second]));
            row.extend(other_score.clone());
            row
        });
        let header = "model_a,model_b,optimistic,subjects,gain,ci_low,ci_high,p,p_holm,cohens_dz,rank_biserial,unpaired";
        let score = if other_score.is_some() { ",score" } else { "" };
        csv(&(header.to_owned() + &self.correction_columns() + score), rows)
    }

    /// The text of `subjects.csv`.
    pub(crate) fn subjects_csv(&self) -> Vec<u8> {
        let rows = self.standings.iter().flat_map(|standing| {
            let scored = standing.scored.iter().map(|s| {
                (
                    &s.subject,
                    [Some(s.accuracy), Some(s.chance), s.permutation_p],
                    s.accepted.or(Some(1.0)),
                )
            });
            scored.chain(standing.missing.iter().map(|subject| (subject, [None; 3], None))).map(
                |(subject, numbers, accepted)| {
                    let mut row = [
                        [subject.clone(), standing.label.clone(), standing.optimistic.to_string()],
                        numbers.map(csv_number),
                    ]
                    .concat();
                    row.extend(self.accepted_cell(accepted));
                    row.extend(self.correction_cells(&[standing]));
                    row
                },
            )
        });
        csv(&self.with_marks("subject,model,optimistic,accuracy,chance,permutation_p"), rows)
    }

    /// A cell that is there only if some model rejects trials.
    fn accepted_cell(&self, share: Option<f64>) -> Option<String> {
        self.standings.iter().any(|standing| standing.accepted.is_some()).then(|| csv_number(share))
    }

    /// Those of [`CORRECTIONS`] that some model was scored with. Only they get a column.
    fn corrections(&self) -> impl Iterator<Item = Correction> {
        CORRECTIONS.into_iter().filter(|(_, is_on)| self.standings.iter().any(is_on))
    }

    fn correction_columns(&self) -> String {
        self.corrections().map(|(name, _)| format!(",{name}")).collect()
    }

    /// Whether any of `standings` was scored with each.
    fn correction_cells(&self, standings: &[&Standing]) -> Vec<String> {
        let cell = |(_, is_on): Correction| standings.iter().copied().any(is_on).to_string();
        self.corrections().map(cell).collect()
    }

    fn with_marks(&self, header: &str) -> String {
        let accepted = self.accepted_cell(None).map_or("", |_| ",accepted");
        format!("{header}{accepted}{}", self.correction_columns())
    }
}

/// A row for each named test.
fn tests_table<'a>(
    heading: &str,
    tests: impl Iterator<Item = (String, &'a Result<PairedTest, Unpaired>)>,
) -> Table {
    let mut table = Table::new([heading].into_iter().chain(TEST_COLUMNS));
    for (name, test) in tests {
        match test {
            Ok(test) => table.push([
                name,
                points(test.gain.mean),
                or_absent(test.gain.interval_text(points)),
                test.wins_ties_losses().map(|count| count.to_string()).join("/"),
                p_value(test.p),
                p_value(test.p_holm),
                or_absent(test.cohens_dz.map(|size| format!("{size:.2}"))),
                format!("{:.2}", test.rank_biserial),
            ]),
            Err(reason) => table.push(
                [format!("{name}: {reason}")]
                    .into_iter()
                    .chain(TEST_COLUMNS.map(|_| ABSENT.into())),
            ),
        }
    }
    table
}

pub(super) fn csv(header: &str, rows: impl Iterator<Item = Vec<String>>) -> Vec<u8> {
    let mut writer = csv::Writer::from_writer(format!("{header}\n").into_bytes());
    for row in rows {
        writer
            .write_record(row.iter().map(|text| csv_text(text).into_owned()))
            .expect("the rows have one length");
    }
    writer.into_inner().expect("writing to memory succeeds")
}

impl fmt::Display for Ranking {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}", self.standings_table())?;
        if let Some(pooling) = &self.pooling {
            for (score, name) in SCORES {
                let table = Pooling::table(&format!("Gain in {name} of"), pooling.of_leader(score));
                if !table.is_empty() {
                    writeln!(f, "{table}")?;
                }
            }
        } else if let Some(table) = self.leader_table().filter(|_| self.subjects > 1) {
            writeln!(f, "{table}")?;
        }
        self.verdict()
            .iter()
            .chain(&self.cautions())
            .try_for_each(|sentence| writeln!(f, "{sentence}"))
    }
}
