//! Temperature scaling (Guo et al. 2017): one positive factor on the logits, so no prediction changes.

use super::combine::probabilities;

const MOST_FACTOR: f64 = 100.0;
const LEAST_FACTOR: f64 = 0.01;

/// The factor under which held-out `logits`, `[trials, classes]`, best predict `labels`.
///
/// The targets are smoothed by one imagined error, as Platt's are, so that a few trials that are all
/// right do not ask for certainty.
pub(super) fn best_factor(logits: &[f64], labels: &[usize]) -> f64 {
    let classes = logits.len() / labels.len();
    let doubt = 1.0 / (labels.len() + classes) as f64;
    let target = |at: usize| match labels[at / classes] == at % classes {
        true => 1.0 - doubt * (classes - 1) as f64,
        false => doubt,
    };
    let slope = |factor: f64| -> f64 {
        let found = probabilities(logits.iter().map(|logit| factor * logit).collect(), classes);
        (0..logits.len()).map(|at| (found[at] - target(at)) * logits[at]).sum()
    };
    // The cross-entropy is convex in the factor.
    let (mut low, mut high) = (LEAST_FACTOR, MOST_FACTOR);
    for _ in 0..50 {
        let middle = (low * high).sqrt();
        *(if slope(middle) < 0.0 { &mut low } else { &mut high }) = middle;
    }
    low
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn equal_votes_get_the_probability_that_laplace_gives_their_record() {
        let logits = [-3.0, 3.0].repeat(10);
        let confidence = |right: usize| {
            let labels: Vec<usize> = (0..10).map(|trial| usize::from(trial < right)).collect();
            let factor = best_factor(&logits, &labels);
            probabilities(vec![-3.0 * factor, 3.0 * factor], 2)[1]
        };
        assert!((confidence(10) - 11.0 / 12.0).abs() < 1e-9);
        assert!((confidence(7) - (7.0 * 11.0 + 3.0) / 120.0).abs() < 1e-9);
        assert!((0.5..0.52).contains(&confidence(2)));
    }
}
