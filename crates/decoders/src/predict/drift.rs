//! `--adapt`: following drift without labels, from the trials already seen.
//!
//! Between runs a decoder's logits shift towards one class. If the classes come about equally
//! often, the mean of the logits so far estimates that shift, and it is taken off the next trial's.

use fcnet_core::{Error, Result};

use crate::ensemble::combine::{logits, probabilities};

/// A running mean starts from what training gave, as if this many such trials had been seen.
const PRIOR_TRIALS: f64 = 4.0;
/// Older trials than about this many fade, so that a long recording is still followed.
const MEMORY_TRIALS: f64 = 30.0;

/// The trials that a running mean holds.
pub(super) struct Memory(f64);

impl Memory {
    pub fn new() -> Self {
        Self(PRIOR_TRIALS)
    }

    /// Takes in the share `novelty` of a trial, and gives the number of trials now held.
    pub fn take_in(&mut self, novelty: f64) -> f64 {
        self.0 = (self.0 + novelty).min(MEMORY_TRIALS);
        self.0
    }
}

/// The shift so far.
pub struct Drift {
    shift: Vec<f64>,
    memory: Memory,
}

impl Drift {
    /// No shift yet.
    pub fn new(classes: usize) -> Self {
        Self { shift: vec![0.0; classes], memory: Memory::new() }
    }

    /// Corrects the next trial's probabilities, and only then learns from it. `novelty` is the share
    /// of the trial that the one before did not hold.
    pub fn follow(&mut self, row: &[f64], novelty: f64) -> Vec<f64> {
        let mut corrected = logits(row, row.len());
        let seen = self.memory.take_in(novelty);
        for (logit, shift) in corrected.iter_mut().zip(&mut self.shift) {
            *logit -= *shift;
            *shift += *logit * novelty / seen;
        }
        probabilities(corrected, row.len())
    }
}

/// Refuses to be `recentred` or `adapted` on trials that may not be in the order of recording.
pub fn require_order(is_known: bool, recentred: bool, adapted: bool) -> Result<()> {
    if is_known || !(recentred || adapted) {
        return Ok(());
    }
    let flag = if adapted { "--adapt" } else { "--recentre" };
    Err(Error::Refused(format!(
        "{flag} follows the order of recording, which is not known for these trials\n  leave it out, or give the continuous recordings"
    )))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn followed(logits: impl Iterator<Item = f64>) -> Vec<f64> {
        let mut drift = Drift::new(2);
        logits.map(|logit| drift.follow(&probabilities(vec![0.0, logit], 2), 1.0)[1]).collect()
    }

    #[test]
    fn a_trial_is_corrected_by_the_mean_of_the_earlier_ones_alone() {
        let found = followed([2.0, 3.0, -1.0].into_iter());
        for (found, logit) in found.iter().zip([2.0, 3.0 - 2.0 / 5.0, -1.0 - 5.0 / 6.0]) {
            assert!((found - probabilities(vec![0.0, logit], 2)[1]).abs() < 1e-12);
        }
    }

    #[test]
    fn a_shift_late_in_a_long_recording_is_followed() {
        let logit = |at: usize| [-1.0, 1.0][at % 2] + if at < 1000 { 0.0 } else { 3.0 };
        let found = followed((0..1100).map(logit));
        assert!(found[1000] > 0.5);
        assert!((1050..1100).all(|at| (found[at] > 0.5) == (at % 2 == 1)));
    }
}
