//! Three groups of subjects by skill: found on a baseline's scores, then fixed for every model.

use fcnet_core::wording::{counted, list};
use fcnet_report::Grade;
use fcnet_study::{Error, Result, Scores};

use crate::GroupBy;
use crate::maths::embedding::{distances, principal_components};
use crate::maths::kmeans::{nearest, three_centres};
use crate::maths::{deviation, falling_order, mean, squared_distance};
use crate::run::{Model, Run, Subject};

/// The default of `--baseline`, where the run has it.
const DEFAULT_BASELINE: &str = "eegnet";

pub(crate) struct Groups<'a> {
    pub baseline: Model<'a>,
    /// From the best down. They have the first column of the score matrix, or all six.
    pub centres: Vec<Vec<f64>>,
}

/// The model that `--baseline` names, else EEGNet, else the first that is no connectivity network.
/// A sweep over windows begins with its control, so of a model's entries the best is taken.
pub(crate) fn baseline<'a>(run: &'a Run) -> Result<Model<'a>> {
    let best = |name: &str| {
        let entries = run.models().filter(|model| model.entry.model == name);
        let merit = |model: &Model| {
            let standing = model.standing;
            (
                standing.scored.len(),
                !standing.optimistic,
                standing.accuracy.map(|it| it.mean.to_bits()),
            )
        };
        entries.max_by_key(merit)
    };
    let Some(name) = &run.options.baseline else {
        let first = run.models().min_by_key(|model| {
            (model.entry.model != DEFAULT_BASELINE, model.is_connectivity_network())
        });
        return first
            .and_then(|model| best(&model.entry.model))
            .ok_or_else(|| Error::refused("no subject is finished"));
    };
    run.models().find(|model| model.label() == name).or_else(|| best(name)).ok_or_else(|| {
        let known = list(run.models().map(Model::label), 12);
        Error::Usage(format!(
            "the run has no finished model \"{name}\"\n  choose --baseline among {known}"
        ))
    })
}

/// A subject's row of the score matrix: the means over folds of accuracy, (κ + 1)/2 and AUC, then one
/// less the deviation of each score. A score that no fold defines is NaN.
pub(crate) fn score_row(subject: Subject) -> Vec<f64> {
    let folds: Vec<Scores> = subject.folds().iter().map(|fold| fold.scores()).collect();
    let scores: [fn(&Scores) -> Option<f64>; 3] = [|s| Some(s.accuracy), |s| s.kappa, |s| s.auc];
    let [accuracy, kappa, auc] =
        scores.map(|score| folds.iter().filter_map(score).collect::<Vec<_>>());
    let steadiness = [&accuracy, &kappa, &auc].map(|values| 1.0 - deviation(values));
    [[mean(&accuracy), (mean(&kappa) + 1.0) / 2.0, mean(&auc)], steadiness].concat()
}

impl<'a> Groups<'a> {
    /// The groups, or why there are none.
    pub fn of(run: &'a Run) -> Result<Self, String> {
        let baseline = baseline(run).map_err(|cause| cause.to_string())?;
        let mut rows: Vec<Vec<f64>> = baseline.subjects().into_iter().map(score_row).collect();
        let is_whole =
            run.models().flat_map(Model::subjects).flat_map(score_row).all(f64::is_finite);
        if run.options.group_by == GroupBy::Accuracy || !is_whole {
            rows.iter_mut().for_each(|row| row.truncate(1));
        }
        let centres = three_centres(&rows, 0).ok_or_else(|| {
            let alike = if rows.len() < 3 { "" } else { ", but fewer than 3 distinct scores" };
            let (name, count) = (baseline.label(), counted(rows.len(), "subject"));
            format!("three skill groups need at least 3 subjects, and {name} has {count}{alike}")
        })?;
        Ok(Self { baseline, centres })
    }

    /// The group whose centre is nearest to the subject's scores under its own model.
    pub fn grade(&self, subject: Subject) -> Grade {
        Grade::ALL[nearest(&self.centres, &score_row(subject)).0]
    }

    /// The subject's group under the baseline, if that has finished it.
    pub fn baseline_grade(&self, name: &str) -> Option<Grade> {
        self.baseline.subject(name).map(|subject| self.grade(subject))
    }

    /// The name of the subject that is nearest to the centre of its group under `model`.
    pub fn representative(&self, model: Model<'a>, grade: Grade) -> Option<&'a str> {
        let rows: Vec<_> = model.subjects().into_iter().map(|s| (s.name, score_row(s))).collect();
        representative(&self.centres, grade.index(), &rows)
    }

    /// The baseline's score matrix, without any column that is undefined for someone.
    pub fn matrix(&self) -> Vec<Vec<f64>> {
        let rows: Vec<Vec<f64>> = self.baseline.subjects().into_iter().map(score_row).collect();
        let whole: Vec<usize> =
            (0..6).filter(|&at| rows.iter().all(|row| row[at].is_finite())).collect();
        rows.iter().map(|row| whole.iter().map(|&at| row[at]).collect()).collect()
    }

    /// The baseline's subjects by falling first principal component, signed to rise with accuracy.
    pub fn order(&self) -> Vec<(&'a str, f64)> {
        let (subjects, rows) = (self.baseline.subjects(), self.matrix());
        let [first, _] = principal_components(&distances(&rows));
        let sign = first.iter().zip(&rows).map(|(along, row)| along * row[0]).sum::<f64>().signum();
        let signed: Vec<f64> = first.iter().map(|along| sign * along).collect();
        falling_order(&signed).into_iter().map(|at| (subjects[at].name, signed[at])).collect()
    }
}

/// As in "Group II".
pub(crate) fn group_name(grade: Grade) -> String {
    format!("Group {}", grade.numeral())
}

/// Ties go to the lower number.
fn representative<'a>(
    centres: &[Vec<f64>],
    group: usize,
    rows: &[(&'a str, Vec<f64>)],
) -> Option<&'a str> {
    let members = rows.iter().filter(|row| nearest(centres, &row.1).0 == group);
    let rank = |(name, row): &&(&'a str, Vec<f64>)| {
        ((1e12 * squared_distance(&centres[group], row)).round() as u64, name.len(), *name)
    };
    members.min_by_key(rank).map(|row| row.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_published_accuracies_give_the_published_groups() {
        let table = include_str!("../tests/fixtures/cho2017-accuracies.csv");
        let column = |at: usize| -> Vec<(&str, Vec<f64>)> {
            let lines = table.lines().skip_while(|line| line.starts_with('#')).skip(1);
            let cells = lines.map(|line| line.split(',').collect::<Vec<_>>());
            cells.map(|cells| (cells[0], vec![cells[at].parse().unwrap()])).collect()
        };
        let centres =
            three_centres(&column(1).into_iter().map(|row| row.1).collect::<Vec<_>>(), 0).unwrap();
        for (centre, published) in centres.iter().zip([90.55, 72.15, 54.27]) {
            assert!((centre[0] - published).abs() < 0.005, "{centres:?}");
        }
        for (network, sizes) in [(1, [11, 19, 20]), (2, [16, 26, 8]), (3, [19, 25, 6])] {
            let size = |group| {
                column(network).iter().filter(|row| nearest(&centres, &row.1).0 == group).count()
            };
            assert_eq!([0, 1, 2].map(size), sizes);
        }
        let found = [0, 1, 2].map(|group| representative(&centres, group, &column(3)).unwrap());
        assert_eq!(found, ["4", "42", "51"]);
    }
}
