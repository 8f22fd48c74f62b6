//! The two-sample Kolmogorov–Smirnov test of each link, with exact p-values.

use std::collections::HashMap;

/// A link is kept if its p-value is at most this.
pub(crate) const LEVEL: f64 = 0.05;

/// How well each link's values tell the classes apart.
#[derive(Debug, Clone)]
pub(crate) struct Pruning {
    /// The largest gap between the classes' distribution functions.
    pub statistics: Vec<f64>,
    /// Two-sided, and not corrected for the number of links.
    pub p: Vec<f64>,
}

impl Pruning {
    /// Tests each column of `values`, which has a row for each of `labels`. Of more than two classes
    /// each is set against the rest, and the least p is multiplied by their number.
    pub fn new(values: &[f32], labels: &[usize], classes: usize) -> Self {
        let (trials, links) = (labels.len(), values.len() / labels.len());
        let tests = if classes == 2 { 1 } else { classes };
        let mut pruning = Self { statistics: vec![0.0; links], p: vec![1.0; links] };
        let mut known = HashMap::new();
        for link in 0..links {
            let column = values[link..].iter().step_by(links).copied();
            let mut rising: Vec<(f32, usize)> = column.zip(labels.iter().copied()).collect();
            rising.sort_by(|a, b| a.0.total_cmp(&b.0));
            for class in 0..tests {
                let own = labels.iter().filter(|&&label| label == class).count();
                let sizes = [own, trials - own];
                if sizes.contains(&0) {
                    continue;
                }
                let gap = widest_gap(&rising, class, sizes);
                let p = *known.entry((sizes, gap)).or_insert_with(|| exact_p(sizes, gap));
                let statistic = gap as f64 / (sizes[0] * sizes[1]) as f64;
                pruning.statistics[link] = pruning.statistics[link].max(statistic);
                pruning.p[link] = pruning.p[link].min(p * tests as f64);
            }
        }
        pruning
    }

    /// The statistic of each link that is kept, and 0 for the others.
    pub fn strengths(&self) -> Vec<f64> {
        self.statistics
            .iter()
            .zip(&self.p)
            .map(|(&d, &p)| if p <= LEVEL { d } else { 0.0 })
            .collect()
    }
}

/// The statistic times both sizes, which is a whole number.
fn widest_gap(rising: &[(f32, usize)], class: usize, [n, m]: [usize; 2]) -> usize {
    let (mut own, mut others, mut widest) = (0usize, 0, 0);
    for equal in rising.chunk_by(|a, b| a.0 == b.0) {
        let count = equal.iter().filter(|value| value.1 == class).count();
        (own, others) = (own + count, others + equal.len() - count);
        widest = widest.max((own * m).abs_diff(others * n));
    }
    widest
}

/// The share of the ways to interleave the two samples that open `gap` or more.
fn exact_p([n, m]: [usize; 2], gap: usize) -> f64 {
    if gap == 0 {
        return 1.0;
    }
    let mut row = vec![1.0; m + 1];
    for i in 0..=n {
        // Only within this band is |i·m − j·n| below the gap.
        let first = (i * m).checked_sub(gap).map_or(0, |behind| behind / n + 1);
        let last = ((i * m + gap - 1) / n).min(m);
        let mut left = 1.0;
        for (j, above) in row.iter_mut().enumerate().take(last + 1).skip(first) {
            left = (i as f64 * *above + j as f64 * left) / (i + j).max(1) as f64;
            *above = left;
        }
    }
    row[m]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fixtures::{assert_close, expected, numbers};

    #[test]
    fn the_worked_example_holds() {
        assert!((exact_p([100, 100], 2000) - 0.03638).abs() < 5e-6);
    }

    #[test]
    fn statistics_and_p_values_are_scipys() {
        for case in expected("ks").as_array().unwrap() {
            let values: Vec<f32> = numbers(&case["values"]).iter().map(|&x| x as f32).collect();
            let labels: Vec<usize> = numbers(&case["labels"]).iter().map(|&x| x as usize).collect();
            let found = Pruning::new(&values, &labels, labels.iter().max().unwrap() + 1);
            assert_close(&found.statistics, &case["statistics"], 1e-12);
            for (ours, theirs) in found.p.iter().zip(numbers(&case["p"])) {
                assert!((ours / theirs - 1.0).abs() < 1e-9, "{ours} is not {theirs}");
            }
        }
    }
}
