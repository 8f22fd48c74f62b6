//! Intervals, paired tests and the level of chance.

use fcnet_core::numbers::mean_if_any;
use statrs::distribution::{Binomial, ContinuousCDF, DiscreteCDF, Normal, StudentsT};

/// The level of every test, and one less the coverage of every interval.
pub(crate) const ALPHA: f64 = 0.05;
/// Up to this many non-zero differences, Wilcoxon's p-value is exact.
const EXACT_LIMIT: usize = 500;

/// A mean over subjects.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Estimate {
    /// The mean.
    pub mean: f64,
    /// Its 95% confidence interval from Student's t; `None` for one subject.
    pub interval: Option<[f64; 2]>,
}

impl Estimate {
    /// Its interval as in `61.0 to 70.2`, with each end written by `number`.
    pub(crate) fn interval_text(&self, number: fn(f64) -> String) -> Option<String> {
        self.interval.map(|[low, high]| format!("{} to {}", number(low), number(high)))
    }

    /// The mean of `values`, if there are any.
    pub(crate) fn of(values: &[f64]) -> Option<Self> {
        let (mean, count) = (mean_if_any(values.iter().copied())?, values.len() as f64);
        let interval = sample_deviation(values)
            .zip(StudentsT::new(0.0, 1.0, count - 1.0).ok())
            .map(|(deviation, t)| {
                let reach = t.inverse_cdf(1.0 - ALPHA / 2.0) * deviation / count.sqrt();
                [mean - reach, mean + reach]
            });
        Some(Self { mean, interval })
    }

    /// With its interval cut to the values that are possible.
    pub(crate) fn within(self, low: f64, high: f64) -> Self {
        Self { interval: self.interval.map(|ends| ends.map(|end| end.clamp(low, high))), ..self }
    }
}

fn sample_deviation(values: &[f64]) -> Option<f64> {
    let centre = mean_if_any(values.iter().copied()).filter(|_| values.len() > 1)?;
    Some(
        (values.iter().map(|value| (value - centre).powi(2)).sum::<f64>()
            / (values.len() - 1) as f64)
            .sqrt(),
    )
}

/// Wilcoxon's signed-rank test on subjects' differences, with effect sizes.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct PairedTest {
    /// Each subject's name and difference.
    pub differences: Vec<(String, f64)>,
    /// The mean difference.
    pub gain: Estimate,
    /// The two-sided p-value. Zero differences are left out, and ties share their mean rank.
    pub p: f64,
    /// The p-value after Holm's correction for all pairs of the ranking.
    pub p_holm: f64,
    /// The mean difference over its sample deviation, unless that is zero.
    pub cohens_dz: Option<f64>,
    /// The positive differences' share of the ranks less the negative ones', from -1 to 1.
    pub rank_biserial: f64,
}

impl PairedTest {
    /// `None` if there is no difference to test.
    pub(crate) fn new(mut differences: Vec<(String, f64)>) -> Option<Self> {
        // Accuracies are fractions of a few trials: 3/45 must tie with 3/45 however it was summed.
        differences
            .iter_mut()
            .for_each(|(_, difference)| *difference = (*difference * 1e12).round() / 1e12 + 0.0);
        let values: Vec<f64> = differences.iter().map(|difference| difference.1).collect();
        let gain = Estimate::of(&values)?.within(-1.0, 1.0);
        let ranks = doubled_ranks(&values);
        let total: usize = ranks.iter().map(|rank| rank.0).sum();
        let positive: usize = ranks.iter().filter(|rank| rank.1).map(|rank| rank.0).sum();
        let sizes: Vec<usize> = ranks.iter().map(|rank| rank.0).collect();
        let p = (2.0 * lower_tail(&sizes, positive.min(total - positive))).min(1.0);
        Some(Self {
            differences,
            gain,
            p,
            p_holm: p,
            cohens_dz: sample_deviation(&values)
                .filter(|&deviation| deviation > 1e-9)
                .map(|deviation| gain.mean / deviation),
            rank_biserial: (2.0 * positive as f64 - total as f64) / total.max(1) as f64,
        })
    }

    /// Whether the difference is significant at 0.05 after the correction.
    pub fn is_significant(&self) -> bool {
        self.p_holm < ALPHA
    }

    /// How many subjects' differences are above, at and below zero.
    pub fn wins_ties_losses(&self) -> [usize; 3] {
        let count = |test: fn(f64) -> bool| {
            self.differences.iter().filter(|difference| test(difference.1)).count()
        };
        [count(|d| d > 0.0), count(|d| d == 0.0), count(|d| d < 0.0)]
    }

    /// The same test with the two models exchanged.
    pub(crate) fn reversed(&self) -> Self {
        Self {
            differences: self
                .differences
                .iter()
                .map(|(subject, difference)| (subject.clone(), 0.0 - difference))
                .collect(),
            gain: Estimate {
                mean: 0.0 - self.gain.mean,
                interval: self.gain.interval.map(|[low, high]| [-high, -low]),
            },
            cohens_dz: self.cohens_dz.map(|size| -size),
            rank_biserial: 0.0 - self.rank_biserial,
            ..*self
        }
    }
}

/// Twice the rank of each non-zero value's size, so that shared ranks stay whole, and whether it is positive.
fn doubled_ranks(values: &[f64]) -> Vec<(usize, bool)> {
    let mut sorted: Vec<f64> = values.iter().copied().filter(|&value| value != 0.0).collect();
    sorted.sort_by(|a, b| a.abs().total_cmp(&b.abs()));
    let mut ranks = Vec::new();
    for tied in sorted.chunk_by(|a, b| a.abs() == b.abs()) {
        let shared = 2 * ranks.len() + tied.len() + 1;
        ranks.extend(tied.iter().map(|&value| (shared, value > 0.0)));
    }
    ranks
}

/// The chance that a random half of `ranks` sums to at most `sum`.
fn lower_tail(ranks: &[usize], sum: usize) -> f64 {
    if ranks.len() > EXACT_LIMIT {
        let centre = ranks.iter().sum::<usize>() as f64 / 2.0;
        let deviation = ranks.iter().map(|&rank| (rank as f64).powi(2)).sum::<f64>().sqrt() / 2.0;
        return Normal::standard().cdf((sum as f64 - centre) / deviation);
    }
    let mut ways = vec![0.0; sum + 1];
    ways[0] = 1.0;
    for &rank in ranks {
        (rank..=sum).rev().for_each(|reached| ways[reached] += ways[reached - rank]);
    }
    ways.iter().sum::<f64>() * 0.5f64.powi(ranks.len() as i32)
}

/// Holm's step-down correction of p-values.
pub(crate) fn holm(p_values: &[f64]) -> Vec<f64> {
    let mut order: Vec<usize> = (0..p_values.len()).collect();
    order.sort_by(|&a, &b| p_values[a].total_cmp(&p_values[b]));
    let (mut corrected, mut floor) = (p_values.to_vec(), 0.0f64);
    for (step, index) in order.into_iter().enumerate() {
        floor = floor.max(p_values[index] * (p_values.len() - step) as f64);
        corrected[index] = floor.min(1.0);
    }
    corrected
}

/// The accuracy on trials with these `labels` that guessing exceeds at most one time in twenty.
///
/// It is the 95th percentile of a binomial whose rate is the share of the commonest class, since always
/// naming that class is the best guess.
pub fn chance_level(labels: &[usize]) -> f64 {
    let mut sorted = labels.to_vec();
    sorted.sort_unstable();
    let commonest = sorted.chunk_by(|a, b| a == b).map(<[usize]>::len).max().unwrap_or(0);
    let trials = labels.len() as u64;
    let Ok(guesses) = Binomial::new(commonest as f64 / trials as f64, trials) else { return 1.0 };
    let correct = (commonest as u64..trials).find(|&correct| guesses.cdf(correct) >= 1.0 - ALPHA);
    correct.unwrap_or(trials) as f64 / trials as f64
}

#[cfg(test)]
mod tests {
    use serde::Deserialize;

    use super::*;

    #[derive(Deserialize)]
    struct Expected {
        paired: Vec<Paired>,
        holm: [Vec<f64>; 2],
        chance: Vec<(Vec<usize>, f64)>,
    }

    #[derive(Deserialize)]
    struct Paired {
        /// Differences in correct trials, out of 4500.
        trials: Vec<f64>,
        /// The p-value, the interval's ends, Cohen's dz and the rank-biserial correlation.
        values: [f64; 5],
    }

    fn expected() -> Expected {
        serde_json::from_str(include_str!("../../tests/fixtures/statistics.json")).unwrap()
    }

    fn test_of(differences: impl IntoIterator<Item = f64>) -> PairedTest {
        PairedTest::new(
            differences.into_iter().map(|difference| (String::new(), difference)).collect(),
        )
        .unwrap()
    }

    #[track_caller]
    fn assert_close(ours: &[f64], theirs: &[f64]) {
        assert!(
            ours.iter().zip(theirs).all(|(a, b)| (a - b).abs() <= 1e-7 * b.abs()),
            "{ours:?} against {theirs:?}"
        );
    }

    #[test]
    fn paired_tests_are_scipys_with_ties_and_zeros() {
        for case in expected().paired {
            // Each from its own baseline, so that equal differences round differently.
            let difference = |(subject, gain): (usize, &f64)| {
                (2000.0 + subject as f64 + gain) / 4500.0 - (2000.0 + subject as f64) / 4500.0
            };
            let test = test_of(case.trials.iter().enumerate().map(difference));
            let [low, high] = test.gain.interval.unwrap();
            assert_close(
                &[test.p, low, high, test.cohens_dz.unwrap(), test.rank_biserial],
                &case.values,
            );
        }
    }

    #[test]
    fn holms_correction_is_statsmodels() {
        let [raw, corrected] = expected().holm;
        assert_close(&holm(&raw), &corrected);
    }

    #[test]
    fn the_chance_level_is_scipys_binomial_percentile() {
        for (counts, level) in expected().chance {
            let labels: Vec<usize> =
                counts.iter().enumerate().flat_map(|(class, &count)| vec![class; count]).collect();
            assert_close(&[chance_level(&labels)], &[level]);
        }
        assert_eq!(chance_level(&[]), 1.0);
    }

    #[test]
    fn no_difference_and_one_subject_prove_nothing() {
        let same = test_of([0.0; 8]);
        assert_eq!((same.p, same.cohens_dz, same.rank_biserial), (1.0, None, 0.0));
        let single = test_of([0.3]);
        assert_eq!((single.p, single.gain.interval), (1.0, None));
    }
}
