//! How well the commands of a replay follow its cues.

use std::fmt;

use fcnet_core::wording::counted;
use fcnet_decoders::ModelFile;
use fcnet_signal::Event;

use super::{Decision, State};

/// The seconds of imagery after a cue whose event has no duration.
const USUAL_IMAGERY: f64 = 4.0;

/// The tally of a replay. Its `Display` is the report.
pub struct Score {
    window: f64,
    every: f64,
    trials: Vec<Trial>,
    /// The end of the latest window.
    time: f64,
    last_state: State,
    false_commands: usize,
    /// The decided windows that hold no imagery.
    at_rest: usize,
}

struct Trial {
    class: String,
    start: f64,
    end: f64,
    /// Whether its first command was right, and the seconds from the cue to it.
    answer: Option<(bool, f64)>,
}

impl Score {
    /// `cues` are in order and labelled with the model's classes. Windows last `window` seconds.
    pub fn new(cues: &[Event], model: &ModelFile, window: f64, every: f64) -> Self {
        let least = model.preprocessing.window.map_or(window, |window| window.end);
        let is_command =
            |cue: &&Event| model.positive.is_empty() || model.positive.contains(&cue.label);
        Self::of(&cues.iter().filter(is_command).cloned().collect::<Vec<_>>(), least, window, every)
    }

    fn of(cues: &[Event], least_imagery: f64, window: f64, every: f64) -> Self {
        let trial = |(at, cue): (usize, &Event)| {
            let imagery = if cue.duration > 0.0 { cue.duration } else { USUAL_IMAGERY };
            let next = cues.get(at + 1).map_or(f64::INFINITY, |next| next.onset);
            let end = next.min(cue.onset + imagery.max(least_imagery));
            Trial { class: cue.label.clone(), start: cue.onset, end, answer: None }
        };
        Self {
            window,
            every,
            trials: cues.iter().enumerate().map(trial).collect(),
            time: f64::NEG_INFINITY,
            last_state: State::Idle,
            false_commands: 0,
            at_rest: 0,
        }
    }

    /// The class that is being imagined at the end of the latest window.
    pub fn cue(&self) -> Option<&str> {
        let trial = self.begun_by(self.time).checked_sub(1).map(|at| &self.trials[at])?;
        (self.time < trial.end).then_some(&*trial.class)
    }

    /// Counts the next decision.
    pub fn add(&mut self, Decision { onset, state, .. }: &Decision) {
        self.time = onset + self.window;
        let is_new = std::mem::replace(&mut self.last_state, state.clone()) != *state;
        let latest = self.begun_by(self.time).checked_sub(1);
        if *state != State::NoSignal && latest.is_none_or(|at| self.trials[at].end <= *onset) {
            self.at_rest += 1;
            self.false_commands += usize::from(is_new && *state != State::Idle);
        }
        // A window that began before the cue may still carry the last trial's command.
        let own = self.begun_by(*onset).checked_sub(1).map(|at| &mut self.trials[at]);
        if let (Some(trial), State::Class(class)) = (own, state)
            && onset + self.window / 2.0 <= trial.end
        {
            trial.answer.get_or_insert((*class == trial.class, self.time - trial.start));
        }
    }

    fn begun_by(&self, time: f64) -> usize {
        self.trials.partition_point(|trial| trial.start <= time)
    }
}

impl fmt::Display for Score {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // A replay that was stopped has not reached them all.
        let trials = &self.trials[..self.begun_by(self.time - self.window)];
        let answers = || trials.iter().filter_map(|trial| trial.answer);
        let right = answers().filter(|(is_right, _)| *is_right).count();
        let mut times: Vec<f64> = answers().map(|(_, seconds)| seconds).collect();
        times.sort_by(f64::total_cmp);
        let (answered, cues) = (times.len(), counted(trials.len(), "cue"));
        if answered == 0 {
            writeln!(f, "accuracy: none of {cues} got a command; a lower --threshold gives more")?;
        } else {
            let accuracy = right as f64 / answered as f64;
            let (wrong, missed) = (answered - right, trials.len() - answered);
            writeln!(
                f,
                "accuracy: {accuracy:.3} ({cues}: {right} right, {wrong} wrong, {missed} without a command)"
            )?;
            let median = (times[(answered - 1) / 2] + times[answered / 2]) / 2.0;
            writeln!(f, "time to a decision: {median:.2} s from the cue (median)")?;
        }
        let rest = self.at_rest as f64 * self.every.min(self.window);
        match self.false_commands {
            _ if self.at_rest == 0 => {
                write!(f, "false commands a minute: unknown, as no pause is as long as a window")
            }
            count => write!(
                f,
                "false commands a minute: {:.1} ({count} in {rest:.0} s of rest)",
                count as f64 * 60.0 / rest
            ),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn first_commands_answer_cues_and_new_ones_at_rest_are_false() {
        let cues = [(2.0, "a"), (10.0, "b"), (18.0, "a"), (99.0, "b")];
        let mut score =
            Score::of(&cues.map(|(at, class)| Event::new(at, 0.0, class)), 2.0, 2.0, 1.0);
        // One letter for each second. Windows from 6, 7, 14, 15, 22 and 23 s hold no imagery.
        for (onset, letter) in "-b-abbb-b-b---a?a-----bb".chars().enumerate() {
            let state = match letter {
                '-' => State::Idle,
                '?' => State::NoSignal,
                class => State::Class(class.into()),
            };
            score.add(&Decision {
                onset: onset as f64,
                p: None,
                smoothed: None,
                state,
                delay_ms: 0.0,
                reason: None,
                adapt: false,
                recentre: false,
            });
        }
        assert_eq!(
            score.to_string(),
            "accuracy: 1.000 (3 cues: 2 right, 0 wrong, 1 without a command)\n\
             time to a decision: 2.50 s from the cue (median)\n\
             false commands a minute: 24.0 (2 in 5 s of rest)"
        );
    }
}
