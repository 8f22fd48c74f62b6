//! From the probabilities of successive windows to a command.

use std::fmt;

use fcnet_core::scores::most_probable;
use fcnet_core::{Error, Result};
use serde::{Serialize, Serializer};

/// When to decide, and how sure to be. Each field is a flag of `fcnet live`, and times are seconds.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Rule {
    /// The time between windows.
    pub every: f64,
    /// The time constant of the exponential smoothing.
    pub smooth: f64,
    /// The smoothed probability that a class must exceed.
    pub threshold: f64,
    /// How long it must do so.
    pub dwell: f64,
}

impl Rule {
    /// Names the first flag that is impossible.
    pub fn validate(&self) -> Result<()> {
        let is_time = |seconds: f64| (0.0..=3600.0).contains(&seconds);
        let checks = [
            (
                "every",
                self.every,
                is_time(self.every) && self.every > 0.0,
                "seconds, such as 0.125",
            ),
            ("smooth", self.smooth, is_time(self.smooth), "seconds, or 0 for none"),
            ("dwell", self.dwell, is_time(self.dwell), "seconds, or 0 for none"),
            (
                "threshold",
                self.threshold,
                (0.0..1.0).contains(&self.threshold),
                "a probability below 1",
            ),
        ];
        match checks.iter().find(|(_, _, holds, _)| !holds) {
            Some((flag, value, _, wanted)) => {
                Err(Error::Usage(format!("--{flag} cannot be {value}\n  give {wanted}")))
            }
            None => Ok(()),
        }
    }
}

/// What is being commanded.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum State {
    /// The class of this name.
    Class(String),
    /// No class is sure enough.
    Idle,
    /// There is nothing to decode.
    NoSignal,
}

impl fmt::Display for State {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Class(name) => name,
            Self::Idle => "idle",
            Self::NoSignal => "no signal",
        })
    }
}

impl Serialize for State {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

/// What the windows so far speak for.
pub(super) struct Evidence {
    rule: Rule,
    /// The state that each class gives.
    states: Vec<State>,
    smoothed: Vec<f64>,
    last_onset: Option<f64>,
    /// The class above the threshold, and since when.
    leader: Option<(usize, f64)>,
}

impl Evidence {
    /// If some classes are `positive`, only they are commands.
    pub fn new(rule: Rule, classes: &[String], positive: &[String]) -> Self {
        let state = |class: &String| match positive.is_empty() || positive.contains(class) {
            true => State::Class(class.clone()),
            false => State::Idle,
        };
        Self {
            rule,
            states: classes.iter().map(state).collect(),
            smoothed: vec![1.0 / classes.len() as f64; classes.len()],
            last_onset: None,
            leader: None,
        }
    }

    pub fn smoothed(&self) -> &[f64] {
        &self.smoothed
    }

    /// Starts again from even odds.
    pub fn forget(&mut self) {
        self.smoothed.fill(1.0 / self.states.len() as f64);
        (self.last_onset, self.leader) = (None, None);
    }

    /// Takes in the window at `onset`. Without `probabilities` it draws towards even odds.
    pub fn weigh(&mut self, onset: f64, probabilities: Option<&[f64]>) -> State {
        let Rule { every, smooth, threshold, dwell } = self.rule;
        let elapsed = self.last_onset.replace(onset).map_or(every, |last| onset - last);
        let kept = if smooth > 0.0 { (-elapsed / smooth).exp() } else { 0.0 };
        let even = 1.0 / self.states.len() as f64;
        for (class, smoothed) in self.smoothed.iter_mut().enumerate() {
            *smoothed = kept * *smoothed + (1.0 - kept) * probabilities.map_or(even, |p| p[class]);
        }

        let best = most_probable(&self.smoothed);
        self.leader = match self.leader {
            _ if self.smoothed[best] <= threshold => None,
            Some((class, since)) if class == best => Some((class, since)),
            _ => Some((best, onset)),
        };
        match self.leader {
            // The margin allows for the rounding of onsets.
            Some((class, since)) if onset - since >= dwell - 1e-9 => self.states[class].clone(),
            _ => State::Idle,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn evidence(smooth: f64, positive: &[String]) -> Evidence {
        let rule = Rule { every: 0.25, smooth, threshold: 0.7, dwell: 0.5 };
        Evidence::new(rule, &["a".into(), "b".into()], positive)
    }

    fn initials(mut evidence: Evidence, firsts: &[f64]) -> String {
        let weigh = |(at, &p): (usize, &f64)| evidence.weigh(at as f64 / 4.0, Some(&[p, 1.0 - p]));
        firsts.iter().enumerate().map(weigh).flat_map(|it| it.to_string().chars().next()).collect()
    }

    #[test]
    fn a_class_is_issued_only_after_it_has_dwelt_above_the_threshold() {
        let firsts = [0.9, 0.9, 0.7, 0.9, 0.9, 0.9, 0.9, 0.1, 0.1, 0.1];
        assert_eq!(initials(evidence(0.0, &[]), &firsts), "iiiiiaaiib");
        assert_eq!(initials(evidence(0.0, &["b".into()]), &firsts), "iiiiiiiiib");
    }

    #[test]
    fn smoothing_goes_by_time_and_starts_again_after_a_loss() {
        let mut evidence = evidence(1.0, &[]);
        for onset in [0.0, 0.25, 0.75] {
            evidence.weigh(onset, Some(&[1.0, 0.0]));
        }
        assert!((evidence.smoothed()[1] - 0.5 / std::f64::consts::E).abs() < 1e-12);
        evidence.forget();
        assert_eq!(evidence.weigh(9.0, None), State::Idle);
        assert_eq!(evidence.smoothed(), [0.5, 0.5]);
    }
}
