//! Accuracy, balanced accuracy, Cohen's κ and the area under the ROC curve.

use crate::numbers::{self, mean_if_any};

/// The measurement that is the mean R² of the unmeasured channels. One channel's adds `:` and its name.
pub const R_SQUARED: &str = "r2";

/// How well one fold's test trials were predicted, as fractions.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Scores {
    /// The share of trials predicted correctly.
    pub accuracy: f64,
    /// The mean recall of the classes that occur.
    pub balanced_accuracy: f64,
    /// Cohen's κ; undefined if labels and predictions are all one class.
    pub kappa: Option<f64>,
    /// The area under the ROC curve, or with more than two classes the mean of each against the
    /// rest; undefined if a class does not occur.
    pub auc: Option<f64>,
    /// For a decoder that rejects trials, the share that it accepted. The scores are of those.
    pub accepted: Option<f64>,
}

impl Scores {
    /// Scores `probabilities`, a row of classes for each trial, against `labels`.
    ///
    /// # Panics
    /// If there is no trial, or a label has no column.
    pub fn new(labels: &[usize], probabilities: &[Vec<f64>]) -> Self {
        let (trials, classes) = (labels.len(), probabilities[0].len());
        let [mut actual, mut guessed, mut correct] = [(); 3].map(|()| vec![0usize; classes]);
        for (&label, row) in labels.iter().zip(probabilities) {
            let guess = most_probable(row);
            actual[label] += 1;
            guessed[guess] += 1;
            correct[label] += usize::from(guess == label);
        }
        let accuracy = correct.iter().sum::<usize>() as f64 / trials as f64;
        let recalls = correct.iter().zip(&actual).filter(|(_, actual)| **actual > 0);
        let recalls = recalls.map(|(&correct, &actual)| correct as f64 / actual as f64);
        let agreeing_pairs: usize = actual.iter().zip(&guessed).map(|(a, g)| a * g).sum();
        let by_chance = agreeing_pairs as f64 / (trials * trials) as f64;
        let positives = if classes == 2 { 1..2 } else { 0..classes };
        Self {
            accuracy,
            balanced_accuracy: mean_if_any(recalls).unwrap_or(accuracy),
            kappa: (by_chance < 1.0).then(|| (accuracy - by_chance) / (1.0 - by_chance)),
            auc: (!actual.contains(&0))
                .then(|| mean_if_any(positives.map(|class| auc(labels, probabilities, class))))
                .flatten(),
            accepted: None,
        }
    }

    /// Scores only the trials that are `accepted`, if the decoder says. To accept none gives an
    /// accuracy of 0, which is not [defined](Self::is_defined).
    #[doc(hidden)]
    pub fn of_accepted(
        labels: &[usize],
        probabilities: &[Vec<f64>],
        accepted: Option<&[bool]>,
    ) -> Self {
        let Some(accepted) = accepted else { return Self::new(labels, probabilities) };
        let kept = (0..labels.len()).filter(|&at| accepted[at]);
        let (labels, rows): (Vec<_>, Vec<_>) =
            kept.map(|at| (labels[at], probabilities[at].clone())).unzip();
        let accepted = Some(labels.len() as f64 / accepted.len() as f64);
        match labels.is_empty() {
            true => {
                Self { accuracy: 0.0, balanced_accuracy: 0.0, kappa: None, auc: None, accepted }
            }
            false => Self { accepted, ..Self::new(&labels, &rows) },
        }
    }

    /// Whether any trial was scored. If not, the accuracy is 0 and counts in no mean.
    pub fn is_defined(&self) -> bool {
        self.accepted != Some(0.0)
    }

    /// The mean of each score over those of `scores` in which it is defined; `None` if there are
    /// none at all.
    pub fn mean(scores: impl IntoIterator<Item = Self>) -> Option<Self> {
        let scores: Vec<Self> = scores.into_iter().collect();
        let defined = || scores.iter().filter(|scores| scores.is_defined());
        scores.first().map(|_| Self {
            accuracy: mean_if_any(defined().map(|scores| scores.accuracy)).unwrap_or(0.0),
            balanced_accuracy: mean_if_any(defined().map(|scores| scores.balanced_accuracy))
                .unwrap_or(0.0),
            kappa: mean_if_any(scores.iter().filter_map(|scores| scores.kappa)),
            auc: mean_if_any(scores.iter().filter_map(|scores| scores.auc)),
            accepted: mean_if_any(scores.iter().filter_map(|scores| scores.accepted)),
        })
    }
}

/// The class that a row of probabilities predicts; ties go to the first.
pub fn most_probable(row: &[f64]) -> usize {
    (1..row.len()).fold(0, |best, class| if row[class] > row[best] { class } else { best })
}

/// The area under the ROC curve of `class` against the rest.
fn auc(labels: &[usize], probabilities: &[Vec<f64>], class: usize) -> f64 {
    numbers::auc(labels.iter().zip(probabilities).map(|(&label, row)| (row[class], label == class)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn scores_are_scikit_learns() {
        #[derive(serde::Deserialize)]
        struct Case {
            labels: Vec<usize>,
            probabilities: Vec<Vec<f64>>,
            expected: [f64; 4],
        }
        let cases = include_str!("../tests/fixtures/scores.json");
        for case in serde_json::from_str::<Vec<Case>>(cases).unwrap() {
            let Scores { accuracy, balanced_accuracy, kappa, auc, .. } =
                Scores::new(&case.labels, &case.probabilities);
            let ours = [accuracy, balanced_accuracy, kappa.unwrap(), auc.unwrap()];
            for (ours, theirs) in ours.into_iter().zip(case.expected) {
                assert!((ours - theirs).abs() < 1e-12, "{ours} against {theirs}");
            }
        }
    }

    #[test]
    fn rejected_trials_count_only_in_the_accepted_share() {
        let rows = [vec![0.9, 0.1], vec![0.8, 0.2], vec![0.3, 0.7], vec![0.4, 0.6]];
        let score =
            |accepted: [bool; 4]| Scores::of_accepted(&[0, 1, 1, 0], &rows, Some(&accepted));
        let (half, none) = (score([true, false, true, false]), score([false; 4]));
        assert_eq!((half.accuracy, half.auc, half.accepted), (1.0, Some(1.0), Some(0.5)));
        assert_eq!((none.accuracy, none.auc, none.accepted), (0.0, None, Some(0.0)));
        let both = Scores::mean([half, none]).unwrap();
        assert_eq!((both.accuracy, both.accepted), (1.0, Some(0.25)));
    }

    #[test]
    fn one_class_leaves_kappa_and_auc_undefined() {
        let scores = Scores::new(&[1, 1], &[vec![0.2, 0.8], vec![0.4, 0.6]]);
        assert_eq!((scores.accuracy, scores.kappa, scores.auc), (1.0, None, None));
    }
}
