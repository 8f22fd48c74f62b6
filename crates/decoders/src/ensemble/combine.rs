//! Adding up decoders' votes. Votes are logits, `[trials, classes]`, that sum to zero for each trial.

use fcnet_core::numbers::{mean, softmax};

/// A probability that has rounded to zero counts as this.
const LEAST_PROBABILITY: f64 = 1e-37;

pub(crate) fn logits(probabilities: &[f64], classes: usize) -> Vec<f64> {
    // Unlike `max`, `clamp` lets a NaN through, so that the caller still refuses it.
    let mut logits: Vec<f64> =
        probabilities.iter().map(|p| p.clamp(LEAST_PROBABILITY, 1.0).ln()).collect();
    for row in logits.chunks_mut(classes) {
        let centre = mean(row);
        row.iter_mut().for_each(|logit| *logit -= centre);
    }
    logits
}

pub(crate) fn probabilities(mut logits: Vec<f64>, classes: usize) -> Vec<f64> {
    for row in logits.chunks_mut(classes) {
        softmax(row);
    }
    logits
}

pub(super) fn weighted_sum(votes: &[Vec<f64>], weights: &[f64]) -> Vec<f64> {
    let sum = |at: usize| votes.iter().zip(weights).map(|(vote, weight)| weight * vote[at]).sum();
    (0..votes[0].len()).map(sum).collect()
}

/// Weights that give each voter its `share` of the say, however confident it is by nature: on the
/// training trials, all are scaled to the spread of the least confident.
pub(super) fn even_weights(votes: &[Vec<f64>], shares: &[f64]) -> Vec<f64> {
    let spreads: Vec<f64> = votes
        .iter()
        .map(|vote| vote.iter().map(|logit| logit * logit).sum::<f64>().sqrt())
        .collect();
    let least = spreads.iter().copied().filter(|&spread| spread > 0.0).fold(f64::MAX, f64::min);
    spreads.iter().zip(shares).map(|(&spread, share)| share * (least / spread).min(1.0)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_confident_voter_has_no_more_say_and_a_silent_one_silences_nobody() {
        let votes = [vec![-1.0, 1.0], vec![8.0, -8.0], vec![0.0, 0.0]];
        let weights = even_weights(&votes, &[0.25, 0.25, 0.5]);
        assert_eq!(weights, [0.25, 0.25 / 8.0, 0.5]);
        assert_eq!(weighted_sum(&votes, &weights), [0.0, 0.0]);
    }

    #[test]
    fn probabilities_come_back_from_their_logits() {
        let given = [0.2, 0.3, 0.5, 1.0, 0.0, 0.0];
        let back = probabilities(logits(&given, 3), 3);
        assert!(given.iter().zip(back).all(|(given, back)| (given - back).abs() < 1e-12));
        assert!(probabilities(logits(&[f64::NAN, 1.0], 2), 2)[1].is_nan());
    }
}
