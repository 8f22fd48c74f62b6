//! Simulated motor imagery.
//!
//! Each motor area has a mu and a beta rhythm, which weaken while its limb is imagined. They reach
//! the electrodes blurred, among an occipital alpha rhythm and 1/f noise. Subjects differ in how
//! deep the weakening is and in how often they fail to follow the cue.

use std::f64::consts::TAU;
use std::fmt;
use std::str::FromStr;

use fcnet_signal::{Channel, ChannelKind, Event, Preprocessing, Recording};
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use serde::{Deserialize, Serialize};

use crate::classes::ClassMap;
use crate::part::{Cue, Description, Extent, Input, Part, Provider};
use crate::source::{Opened, choose_numbers, numbers};
use crate::{DataSettings, Error, List, Result, fingerprint};

/// Raise it when the signal changes, so that old results are not taken for new ones.
const REVISION: u32 = 3;
const RATE: f64 = 160.0;
/// Seconds from one cue to the next, before the first, and of imagery after each.
const PERIOD: f64 = 6.0;
const LEAD: f64 = 3.0;
const IMAGERY: f64 = 4.0;
/// Seconds that a rhythm takes to weaken, and to come back.
const RAMP: f64 = 0.5;
/// Deviations in µV, at the electrode nearest to the source.
const MU: f64 = 12.0;
const BETA: f64 = 6.0;
const ALPHA: f64 = 8.0;
const BACKGROUND: f64 = 6.0;
const SENSOR_NOISE: f64 = 4.0;
const BACKGROUND_SOURCES: usize = 8;
/// The subjects' skills, repeated as needed.
const SKILLS: [f64; 8] = [1.0, 0.3, 0.65, 0.45, 0.8, 0.9, 0.35, 0.55];

/// A place on the scalp in steps of the 10-10 grid: to the right of Cz, and in front of it.
type Place = [f64; 2];

/// Each class, and where its rhythms weaken: a hand's area is on the opposite side.
const CLASSES: [(&str, &[Place]); 4] = [
    ("left", &[[2.0, 0.0]]),
    ("right", &[[-2.0, 0.0]]),
    ("feet", &[[0.0, 0.0]]),
    ("tongue", &[[-3.5, 0.5], [3.5, 0.5]]),
];
/// The rows of the grid, from the front.
const ROWS: [&str; 7] = ["AF", "F", "FC", "C", "CP", "P", "PO"];
/// A smaller cap takes the first of these.
const SITES: [&str; 64] = [
    "C3", "C4", "Cz", "FC3", "FC4", "CP3", "CP4", "Pz", "FCz", "CPz", "C5", "C6", "F3", "F4", "P3",
    "P4", "Fz", "POz", "C1", "C2", "FC1", "FC2", "CP1", "CP2", "FC5", "FC6", "CP5", "CP6", "P1",
    "P2", "F1", "F2", "F5", "F6", "P5", "P6", "F7", "F8", "P7", "P8", "T7", "T8", "FT7", "FT8",
    "TP7", "TP8", "AF3", "AF4", "PO3", "PO4", "AF7", "AF8", "PO7", "PO8", "AFz", "Oz", "O1", "O2",
    "Fp1", "Fp2", "P9", "P10", "Fpz", "Iz",
];

/// The simulator's options, written `subjects=2,trials=40`.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "List", into = "String")]
#[non_exhaustive]
pub struct Simulation {
    /// People, of differing skill.
    pub subjects: usize,
    /// Trials of each subject, shared evenly among classes and runs.
    pub trials: usize,
    /// Electrodes, 1 to 64, starting over the motor cortex.
    pub channels: usize,
    /// How many of left, right, feet and tongue.
    pub classes: usize,
    /// Runs in each session.
    pub runs: usize,
    /// Sessions of each subject.
    pub sessions: usize,
    /// Scales the weakening of the rhythms; at 0 the signal says nothing of the class.
    pub effect: f64,
    /// Decides the signal. It is apart from the seed of training.
    pub seed: u64,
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
        }
    }
}

impl Simulation {
    fn validate(&self) -> Result<()> {
        let limits = [
            ("subjects", self.subjects, 1, 1000),
            ("channels", self.channels, 1, SITES.len()),
            ("classes", self.classes, 2, CLASSES.len()),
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
        if !(0.0..=10.0).contains(&self.effect) {
            return Err(Error::Usage(format!(
                "--simulate effect={} is out of range; it must be 0 to 10",
                self.effect
            )));
        }
        Ok(())
    }

    /// One run of one subject, with an event named for its class at each cue. Both count from 0,
    /// and runs count on through the sessions.
    ///
    /// # Errors
    /// If an option or the run is out of range.
    pub fn recording(&self, subject: usize, run: usize) -> Result<Recording> {
        self.validate()?;
        let runs = self.runs * self.sessions;
        if run >= runs {
            return Err(Error::Usage(format!(
                "the simulation has {runs} runs, which count from 0, and no run {run}"
            )));
        }
        let stream = |part: usize| {
            let mut random = ChaCha8Rng::seed_from_u64(self.seed);
            random.set_stream((subject as u64) << 32 | part as u64);
            random
        };
        let (mut head, mut random) = (stream(0), stream(1 + run));
        let trials = self.trials * run / runs..self.trials * (run + 1) / runs;
        let mut labels: Vec<usize> = trials.clone().map(|trial| trial % self.classes).collect();
        labels.shuffle(&mut random);
        let onset = |trial: usize| LEAD + trial as f64 * PERIOD;
        let samples = (onset(labels.len()) * RATE) as usize;

        let skill = SKILLS[subject % SKILLS.len()];
        let depth = (self.effect * (0.3 + 0.3 * skill)).min(0.95);
        let lapses = (0.1 + 0.45 * (1.0 - skill)) / self.effect.max(1.0).powi(2);
        // Lapses are spread evenly, so that their share, which caps the accuracy, is not left to luck.
        let lapsed =
            |trial: usize| ((trial + 1) as f64 * lapses).floor() > (trial as f64 * lapses).floor();
        let depths: Vec<f64> =
            trials.map(|trial| if lapsed(trial) { 0.0 } else { depth }).collect();

        let sites = &SITES[..self.channels];
        let mut data: Vec<f32> =
            sites.iter().flat_map(|_| pink(samples, SENSOR_NOISE, &mut random)).collect();
        let mut radiate = |source: &[f32], [x, y]: Place, blur: f64| {
            for (row, [site_x, site_y]) in
                data.chunks_mut(samples).zip(sites.iter().map(|site| place(site)))
            {
                let weight = (-((site_x - x).powi(2) + (site_y - y).powi(2)) / (2.0 * blur * blur))
                    .exp() as f32;
                row.iter_mut().zip(source).for_each(|(sample, source)| *sample += weight * source);
            }
        };
        let mu = head.random_range(9.5..12.5);
        for (class, (_, places)) in CLASSES.iter().enumerate().take(self.classes) {
            for place in *places {
                let mut source = rhythm(samples, mu, 3.0, MU, &mut random);
                let beta = rhythm(samples, 2.0 * mu, 6.0, BETA, &mut random);
                source.iter_mut().zip(beta).for_each(|(source, beta)| *source += beta);
                for trial in (0..labels.len()).filter(|&trial| labels[trial] == class) {
                    weaken(&mut source[(onset(trial) * RATE) as usize..], depths[trial]);
                }
                radiate(&source, place.map(|step| step + head.random_range(-0.3..0.3)), 1.0);
            }
        }
        radiate(&rhythm(samples, mu - 0.5, 2.0, ALPHA, &mut random), [0.0, -3.5], 1.5);
        for _ in 0..BACKGROUND_SOURCES {
            let place = [head.random_range(-4.0..4.0), head.random_range(-4.0..4.0)];
            radiate(&pink(samples, BACKGROUND, &mut random), place, 2.0);
        }

        let channels = sites.iter().map(|&site| Channel::new(site, ChannelKind::Eeg)).collect();
        let events = labels
            .iter()
            .enumerate()
            .map(|(trial, &class)| Event::new(onset(trial), IMAGERY, CLASSES[class].0));
        Ok(Recording::new(channels, RATE, data)
            .map_err(Error::of("the simulator"))?
            .with_events(events.collect()))
    }
}

fn place(site: &str) -> Place {
    let (row, column) =
        site.split_at(site.find(|c: char| c == 'z' || c.is_ascii_digit()).unwrap_or(0));
    let side = column
        .parse::<u8>()
        .map_or(0.0, |n| f64::from(n.div_ceil(2)) * if n % 2 == 1 { -1.0 } else { 1.0 });
    let front = match row {
        "Fp" => 4.0,
        "FT" => 1.0,
        "T" => 0.0,
        "TP" => -1.0,
        "O" => -4.0,
        _ => ROWS.iter().position(|known| *known == row).map_or(-5.0, |index| 3.0 - index as f64),
    };
    [side, front]
}

/// Scales the start of `source` down by `depth`, gently in and out.
fn weaken(source: &mut [f32], depth: f64) {
    for (index, sample) in source.iter_mut().enumerate().take(((IMAGERY + RAMP) * RATE) as usize) {
        let time = index as f64 / RATE;
        *sample *= (1.0 - depth * (time.min(IMAGERY + RAMP - time) / RAMP).min(1.0)) as f32;
    }
}

/// White noise through `filter`, scaled to `deviation`.
fn noise(
    samples: usize,
    deviation: f64,
    random: &mut ChaCha8Rng,
    mut filter: impl FnMut(f64) -> f64,
) -> Vec<f32> {
    let shaped: Vec<f64> = (0..samples).map(|_| filter(random.sample(StandardNormal))).collect();
    let scale =
        deviation / (shaped.iter().map(|value| value * value).sum::<f64>() / samples as f64).sqrt();
    shaped.iter().map(|value| (value * scale) as f32).collect()
}

/// A resonance at `frequency`, `width` Hz wide.
fn rhythm(
    samples: usize,
    frequency: f64,
    width: f64,
    deviation: f64,
    random: &mut ChaCha8Rng,
) -> Vec<f32> {
    let radius = (-TAU * width / 2.0 / RATE).exp();
    let (pull, mut past) = (2.0 * radius * (TAU * frequency / RATE).cos(), [0.0; 2]);
    noise(samples, deviation, random, |input| {
        past = [input + pull * past[0] - radius * radius * past[1], past[0]];
        past[0]
    })
}

/// Power falling as 1/f: low-passes two octaves apart, each weighted by the root of its corner.
fn pink(samples: usize, deviation: f64, random: &mut ChaCha8Rng) -> Vec<f32> {
    let mut stages = [0.5_f64, 2.0, 8.0, 32.0]
        .map(|corner| (1.0 - (-TAU * corner / RATE).exp(), corner.powf(-0.5), 0.0));
    noise(samples, deviation, random, |input| {
        let mut sum = 0.0;
        for (speed, weight, state) in &mut stages {
            *state += *speed * (input - *state);
            sum += *weight * *state;
        }
        sum
    })
}

impl TryFrom<List> for Simulation {
    type Error = Error;

    fn try_from(options: List) -> Result<Self> {
        let mut simulation = Self::default();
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
                "channels" => simulation.channels = number(key, value)?,
                "classes" => simulation.classes = number(key, value)?,
                "runs" => simulation.runs = number(key, value)?,
                "sessions" => simulation.sessions = number(key, value)?,
                "effect" => simulation.effect = number(key, value)?,
                "seed" => simulation.seed = number(key, value)?,
                _ => {
                    return Err(Error::Usage(format!(
                        "the simulator has no option \"{key}\"; it has {}",
                        Self::default()
                    )));
                }
            }
        }
        simulation.validate().map(|()| simulation)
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
        let Self { subjects, trials, channels, classes, runs, sessions, effect, seed } = self;
        write!(f, "subjects={subjects},trials={trials},channels={channels},classes={classes},")?;
        write!(f, "runs={runs},sessions={sessions},effect={effect},seed={seed}")
    }
}

impl From<Simulation> for String {
    fn from(simulation: Simulation) -> Self {
        simulation.to_string()
    }
}

struct Simulator {
    simulation: Simulation,
    subjects: Vec<u32>,
}

pub(crate) fn open(settings: &mut DataSettings) -> Result<Opened> {
    let simulation = *settings.simulate.get_or_insert_default();
    simulation.validate()?;
    let all = 1..=simulation.subjects as u32;
    let subjects = choose_numbers(&settings.subjects, "subject", "simulated", all.clone())?
        .unwrap_or(all.collect());
    let classes: Vec<&str> = CLASSES[..simulation.classes].iter().map(|(name, _)| *name).collect();
    let description = Description {
        name: "simulated".into(),
        subjects: List::from_iter(&subjects).0,
        classes: ClassMap::of_named(settings, "simulated", &classes, &classes)?,
        runs: numbers(&settings.runs, "runs")?,
        sessions: numbers(&settings.sessions, "sessions")?,
        rate: RATE,
        extent: Extent::Continuous,
        defaults: Preprocessing::default(),
        applied: None,
        order_known: true,
        calibrated: true,
    };
    Ok((description, Box::new(Simulator { simulation, subjects })))
}

impl Provider for Simulator {
    fn inputs(&self, subject: usize) -> Result<Vec<Input<'_>>> {
        let (simulation, number) = (self.simulation, self.subjects[subject]);
        let input = |run: usize| {
            let read = move || {
                let recording = simulation.recording(number as usize - 1, run)?;
                let (session, run) = ((run / simulation.runs + 1) as u32, run as u32 + 1);
                let cues = Cue::of_events(&recording)
                    .into_iter()
                    .map(|cue| cue.placed(Some(session), Some(run)))
                    .collect();
                Ok(vec![Part::continuous(
                    format!("simulated subject {number}, run {run}"),
                    recording,
                    cues,
                )])
            };
            Input { bytes: 0, read: Box::new(read) }
        };
        Ok((0..simulation.runs * simulation.sessions).map(input).collect())
    }

    fn fingerprint(&self, subject: usize) -> Result<String> {
        // A subject's signal does not depend on how many others there are.
        let simulation =
            Simulation { subjects: self.subjects[subject] as usize, ..self.simulation };
        Ok(fingerprint::of_text(&format!("{REVISION} {simulation}")))
    }
}
