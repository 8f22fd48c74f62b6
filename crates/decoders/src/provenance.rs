//! What a model remembers of the trials that it was trained on: their size, and a digest of each.

use sha2::{Digest, Sha256};

/// Places in a trial that its digest is made from.
const SAMPLED_PLACES: usize = 64;

/// Tells a preprocessed trial from all others, without giving away its samples.
///
/// It rests on the leading bits of steps between samples, which an offset does not swamp and
/// another processor's rounding seldom reaches.
pub(crate) fn trial_digest(trial: &[f32]) -> u64 {
    let mut digest = Sha256::new();
    for steps in trial.windows(2).step_by((trial.len() / SAMPLED_PLACES) | 1) {
        digest.update(&(steps[1] - steps[0]).to_be_bytes()[..2]);
    }
    u64::from_be_bytes(*digest.finalize().first_chunk().expect("a digest has 32 bytes"))
}

/// Measures the size of a signal, trial by trial.
pub(crate) struct Scale {
    /// Each channel's sum of squared deviations from its mean within a trial.
    squares: Vec<f64>,
    samples: usize,
}

impl Scale {
    pub fn new(channels: usize) -> Self {
        Self { squares: vec![0.0; channels], samples: 0 }
    }

    /// Takes in a trial of `[channels, samples]`.
    pub fn add(&mut self, trial: &[f32]) {
        let samples = trial.len() / self.squares.len();
        for (sum, channel) in self.squares.iter_mut().zip(trial.chunks(samples)) {
            let values = channel.iter().map(|&value| f64::from(value));
            let (total, squares) = values.fold((0.0, 0.0), |(a, b), x| (a + x, b + x * x));
            *sum += (squares - total * total / samples as f64).max(0.0);
        }
        self.samples += samples;
    }

    /// The median over channels of the standard deviation, in µV.
    pub fn median(mut self) -> f64 {
        self.squares.sort_by(f64::total_cmp);
        (self.squares[self.squares.len() / 2] / self.samples as f64).sqrt()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn trial(phase: f32, offset: f32) -> Vec<f32> {
        (0..960).map(|at| offset + (at as f32 * at as f32 / 70.0 + phase).sin()).collect()
    }

    #[test]
    fn trials_on_a_large_offset_keep_distinct_digests() {
        assert_ne!(trial_digest(&trial(0.0, 20_000.0)), trial_digest(&trial(0.3, 20_000.0)));
    }

    #[test]
    fn a_digest_stays_what_saved_models_hold() {
        let steps: Vec<f32> = (0..5).map(|at| (at * at) as f32).collect();
        assert_eq!(trial_digest(&steps), 0x6f2a_1da3_9546_ac1f);
    }
}
