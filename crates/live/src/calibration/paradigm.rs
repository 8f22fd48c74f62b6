//! What a calibration asks of a person, and when.

use fcnet_core::{Error, Result};
use fcnet_signal::{Event, label_key};
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// The marker that ends each trial on the stream of cues.
pub(super) const PAUSE: &str = "pause";
/// Fewer trials of a class cannot be cross-validated.
const FEWEST_TRIALS: usize = 3;

/// Each field is a flag of `fcnet calibrate`.
#[derive(Debug, Clone, PartialEq)]
pub struct Paradigm {
    /// What is to be imagined.
    pub classes: Vec<String>,
    /// The trials of each class.
    pub trials: usize,
    /// The seconds that a cue stays.
    pub imagery: f64,
    /// The mean seconds between trials.
    pub pause: f64,
    /// Decides the order and the pauses.
    pub seed: u64,
}

/// One trial to come.
#[derive(Debug, Clone, PartialEq)]
pub(super) struct Trial {
    pub class: String,
    /// The seconds before its cue.
    pub pause: f64,
}

impl Paradigm {
    /// Names the first flag that is impossible.
    pub fn validate(&self) -> Result<()> {
        let refuse = |cause: String| Err(Error::Usage(cause));
        let keys: Vec<String> = self.classes.iter().map(|class| label_key(class)).collect();
        if keys.len() < 2 || (1..keys.len()).any(|at| keys[..at].contains(&keys[at])) {
            return refuse("--classes needs two or more different names, as in left,right".into());
        }
        let is_taken = |class: &&String| {
            ["", PAUSE, "idle", "no signal"].contains(&&*class.trim().to_lowercase())
                || Event::new(0.0, 0.0, *class).bad_span().is_some()
                || class.contains(|letter: char| letter == '=' || letter.is_control())
        };
        if let Some(class) = self.classes.iter().find(is_taken) {
            return refuse(format!(
                "\"{class}\" cannot name a class, since it means something else in markers or flags\n  choose another word"
            ));
        }
        if !(FEWEST_TRIALS..=10_000).contains(&self.trials) {
            return refuse(format!(
                "--trials is {}; give {FEWEST_TRIALS} to 10000 of each class",
                self.trials
            ));
        }
        for (flag, seconds, least) in [("imagery", self.imagery, 1.0), ("pause", self.pause, 0.0)] {
            if !(least..=600.0).contains(&seconds) {
                return refuse(format!("--{flag} is {seconds}; give {least} to 600 seconds"));
            }
        }
        Ok(())
    }

    /// How long it takes.
    pub fn seconds(&self) -> f64 {
        (self.classes.len() * self.trials) as f64 * (self.imagery + self.pause)
    }

    /// Classes are shuffled in rounds of two trials each, so that a slow drift favours none. Pauses
    /// vary, so that no cue can be foreseen.
    pub(super) fn draw(&self) -> Vec<Trial> {
        let mut random = ChaCha8Rng::seed_from_u64(self.seed);
        let mut classes: Vec<&String> = (0..self.trials).flat_map(|_| &self.classes).collect();
        classes.chunks_mut(2 * self.classes.len()).for_each(|round| round.shuffle(&mut random));
        let trial = |class: &String| Trial {
            class: class.clone(),
            pause: self.pause * random.random_range(0.75..1.25),
        };
        classes.into_iter().map(trial).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_round_is_balanced_and_the_seed_decides_the_order() {
        let classes = vec!["left".into(), "right".into()];
        let paradigm = Paradigm { classes, trials: 21, imagery: 4.0, pause: 2.0, seed: 1 };
        let trials = paradigm.draw();
        assert_eq!(trials.len(), 42);
        for round in trials.chunks(4) {
            assert_eq!(2 * round.iter().filter(|trial| trial.class == "left").count(), round.len());
        }
        assert_eq!(trials, paradigm.draw());
        assert_ne!(trials, Paradigm { seed: 2, ..paradigm }.draw());
    }
}
