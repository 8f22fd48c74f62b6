//! What `--simulate` can change.

use std::fmt;
use std::str::FromStr;

use fcnet_signal::find_channels;
use serde::{Deserialize, Serialize};

use super::cap::Cap;
use super::paradigm::{PARADIGMS, Paradigm};
use crate::{Error, List, Result};

/// The simulator's options, written `subjects=2,trials=40`.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "List", into = "String")]
#[non_exhaustive]
pub struct Simulation {
    /// People, of differing skill.
    pub subjects: usize,
    /// Trials of each subject, shared evenly among classes and runs.
    pub trials: usize,
    /// Electrodes: on the default cap 1 to 64, starting over the motor cortex.
    pub channels: usize,
    /// In the default paradigm, how many of left, right, feet and tongue.
    pub classes: usize,
    /// Runs in each session.
    pub runs: usize,
    /// Sessions of each subject.
    pub sessions: usize,
    /// Scales the weakening of the rhythms; at 0 the signal says nothing of the class.
    pub effect: f64,
    /// Decides the signal. It is apart from the seed of training.
    pub seed: u64,
    /// The share of trials, of any class, that a burst of noise swamps.
    pub artifacts: f64,
    /// How much the sessions differ. In each, the cap lies up to this many electrode spacings off, and
    /// each electrode's gain is e to the power of up to ± this.
    pub drift: f64,
    /// A position in [`PARADIGMS`].
    paradigm: usize,
    pub(super) cap: Cap,
    /// Two electrodes, as positions in the cap, that share a rhythm in trials of the first class.
    pub(super) link: Option<[usize; 2]>,
}

impl Default for Simulation {
    fn default() -> Self {
        Self {
            subjects: 3,
            trials: 72,
            channels: 16,
            classes: 2,
            runs: 2,
            sessions: 2,
            effect: 1.0,
            seed: 0,
            artifacts: 0.0,
            drift: 0.0,
            paradigm: 0,
            cap: Cap::Standard,
            link: None,
        }
    }
}

impl Simulation {
    pub(super) fn paradigm(&self) -> &'static Paradigm {
        &PARADIGMS[self.paradigm]
    }

    fn least_channels(&self) -> usize {
        match self.cap {
            Cap::Standard => self.link.map_or(1, |[first, second]| first.max(second) + 1),
            whole => whole.electrodes().len(),
        }
    }

    pub(super) fn validate(&self) -> Result<()> {
        let (electrodes, conditions) =
            (self.cap.electrodes().len(), self.paradigm().conditions.len());
        let limits = [
            ("subjects", self.subjects, 1, 1000),
            ("channels", self.channels, self.least_channels(), electrodes),
            ("classes", self.classes, if self.paradigm == 0 { 2 } else { conditions }, conditions),
            ("runs", self.runs, 1, 100),
            ("sessions", self.sessions, 1, 100),
            (
                "trials",
                self.trials,
                self.runs.saturating_mul(self.sessions).max(self.classes),
                10_000,
            ),
        ];
        if let Some((key, value, least, most)) =
            limits.iter().find(|(_, value, least, most)| value < least || value > most)
        {
            return Err(Error::Usage(format!(
                "--simulate {key}={value} is out of range; it must be {least} to {most}"
            )));
        }
        for (key, value, most) in [
            ("effect", self.effect, 10.0),
            ("artifacts", self.artifacts, 1.0),
            ("drift", self.drift, 2.0),
        ] {
            if !(0.0..=most).contains(&value) {
                return Err(Error::Usage(format!(
                    "--simulate {key}={value} is out of range; it must be 0 to {most}"
                )));
            }
        }
        Ok(())
    }
}

impl TryFrom<List> for Simulation {
    type Error = Error;

    fn try_from(options: List) -> Result<Self> {
        let mut simulation = Self::default();
        let (mut channels, mut classes, mut link) = (None, None, None);
        for option in &options.0 {
            let (key, value) = option.split_once('=').unwrap_or((option, ""));
            fn number<T: FromStr>(key: &str, value: &str) -> Result<T> {
                value
                    .trim()
                    .parse()
                    .map_err(|_| Error::Usage(format!("{key} needs a number, as in {key}=2")))
            }
            match key.trim() {
                "subjects" => simulation.subjects = number(key, value)?,
                "trials" => simulation.trials = number(key, value)?,
                "channels" => channels = Some(number(key, value)?),
                "classes" => classes = Some(number(key, value)?),
                "runs" => simulation.runs = number(key, value)?,
                "sessions" => simulation.sessions = number(key, value)?,
                "effect" => simulation.effect = number(key, value)?,
                "seed" => simulation.seed = number(key, value)?,
                "artifacts" => simulation.artifacts = number(key, value)?,
                "drift" => simulation.drift = number(key, value)?,
                "paradigm" => simulation.paradigm = paradigm(value.trim())?,
                "cap" => simulation.cap = value.trim().parse()?,
                "link" => link = Some(value),
                _ => {
                    return Err(Error::Usage(format!(
                        "the simulator has no option \"{key}\"; it has {}, and artifacts, drift, paradigm, cap and link",
                        Self::default()
                    )));
                }
            }
        }
        simulation.link = link.map(|pair| linked(simulation.cap, pair)).transpose()?;
        simulation.channels = channels.unwrap_or(match simulation.cap {
            Cap::Standard => simulation.channels.max(simulation.least_channels()),
            _ => simulation.least_channels(),
        });
        let all = (simulation.paradigm > 0).then(|| simulation.paradigm().conditions.len());
        simulation.classes = classes.or(all).unwrap_or(simulation.classes);
        simulation.validate().map(|()| simulation)
    }
}

fn paradigm(name: &str) -> Result<usize> {
    PARADIGMS.iter().position(|paradigm| paradigm.name == name).ok_or_else(|| {
        let names = PARADIGMS.each_ref().map(|paradigm| paradigm.name).join(", ");
        Error::Usage(format!("paradigm is \"{name}\"; it must be one of {names}"))
    })
}

/// The positions in `cap` of a pair such as `FC3:CP4`.
fn linked(cap: Cap, pair: &str) -> Result<[usize; 2]> {
    let labels: Vec<String> = cap.electrodes().into_iter().map(|(label, _)| label).collect();
    let found = find_channels(&labels, &pair.split(':').collect::<Vec<_>>());
    match found.map_err(|cause| Error::Usage(format!("link: {cause}")))?[..] {
        [first, second] if first != second => Ok([first, second]),
        _ => Err(Error::Usage("link needs two channels, as in link=FC3:CP4".into())),
    }
}

impl FromStr for Simulation {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        text.parse::<List>()?.try_into()
    }
}

impl fmt::Display for Simulation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { subjects, trials, channels, classes, runs, sessions, effect, seed, .. } = self;
        write!(f, "subjects={subjects},trials={trials},channels={channels},classes={classes},")?;
        write!(f, "runs={runs},sessions={sessions},effect={effect},seed={seed}")?;
        let electrodes = self.cap.electrodes();
        let unusual = [
            (self.artifacts > 0.0).then(|| format!("artifacts={}", self.artifacts)),
            (self.drift > 0.0).then(|| format!("drift={}", self.drift)),
            (self.paradigm > 0).then(|| format!("paradigm={}", self.paradigm().name)),
            (self.cap != Cap::Standard).then(|| format!("cap={}", self.cap)),
            self.link.map(|[a, b]| format!("link={}:{}", electrodes[a].0, electrodes[b].0)),
        ];
        unusual.into_iter().flatten().try_for_each(|option| write!(f, ",{option}"))
    }
}

impl From<Simulation> for String {
    fn from(simulation: Simulation) -> Self {
        simulation.to_string()
    }
}
