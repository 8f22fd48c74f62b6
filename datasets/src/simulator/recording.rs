//! The signal of one run.

use std::f64::consts::TAU;

use fcnet_signal::{Channel, ChannelKind, Event, Recording};
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::cap::Place;
use super::noise::{pink, rhythm};
use super::paradigm::{Condition, LIMBS, Paradigm, STIMULATED, STIMULUS};
use super::{RATE, Simulation};
use crate::{Error, Result};

/// Seconds that a rhythm takes to weaken, and to come back.
const RAMP: f64 = 0.5;
/// Deviations in µV, at the electrode nearest to the source.
const MU: f64 = 12.0;
const BETA: f64 = 6.0;
const ALPHA: f64 = 8.0;
const BACKGROUND: f64 = 6.0;
const SENSOR_NOISE: f64 = 4.0;
const LINK: f64 = 15.0;
const ARTIFACT: f64 = 60.0;
/// The height in µV of the response to a stimulus.
const EVOKED: f64 = 15.0;
/// The seconds after a stimulus in which beta rebounds, unless the hand is imagined.
const STIMULUS_REBOUND: [f64; 2] = [0.4, 1.4];
/// How much beta rises in a rebound, over how much it falls in imagery.
const REBOUND: f64 = 2.0;
/// The middle and the width in Hz of the rhythm that linked electrodes share.
const LINK_BAND: [f64; 2] = [20.0, 6.0];
const BACKGROUND_SOURCES: usize = 8;
/// The subjects' skills, repeated as needed.
const SKILLS: [f64; 8] = [1.0, 0.3, 0.65, 0.45, 0.8, 0.9, 0.35, 0.55];

struct Trial {
    onset: f64,
    condition: Condition,
    /// How far the rhythms weaken; 0 if the cue is missed.
    depth: f64,
}

/// The electrodes' signals, to which sources are added.
struct Scalp {
    places: Vec<Place>,
    samples: usize,
    data: Vec<f32>,
}

impl Scalp {
    fn radiate(&mut self, source: &[f32], [x, y]: Place, blur: f64) {
        for (row, [site_x, site_y]) in self.data.chunks_mut(self.samples).zip(&self.places) {
            let squared = (site_x - x).powi(2) + (site_y - y).powi(2);
            add(row, (-squared / (2.0 * blur * blur)).exp() as f32, source);
        }
    }

    fn row(&mut self, electrode: usize) -> &mut [f32] {
        &mut self.data[electrode * self.samples..][..self.samples]
    }
}

impl Simulation {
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
        let (paradigm, trials) = (self.paradigm(), self.trials_of(subject, run, &mut random));
        let samples = at(paradigm.lead + trials.len() as f64 * paradigm.period);
        let (labels, places): (Vec<_>, Vec<_>) =
            self.cap.electrodes().into_iter().take(self.channels).unzip();
        let data = places.iter().flat_map(|_| pink(samples, SENSOR_NOISE, &mut random)).collect();
        // The streams of sessions count down from the top, clear of those of the runs.
        let mut day = stream(u32::MAX as usize - run / self.runs);
        let mut drift = || self.drift * day.random_range(-1.0..1.0);
        let offset = [drift(), drift()];
        let places = places.into_iter().map(|[x, y]| [x + offset[0], y + offset[1]]).collect();
        let mut scalp = Scalp { places, samples, data };

        let mu = head.random_range(9.5..12.5);
        let used = &paradigm.conditions[..self.classes];
        for limb in (0..LIMBS.len()).filter(|&limb| used.iter().any(|kind| kind.imagines(limb))) {
            for place in LIMBS[limb] {
                let rhythms = [(mu, 3.0, MU), (2.0 * mu, 6.0, BETA)]
                    .map(|(hertz, width, size)| rhythm(samples, hertz, width, size, &mut random));
                let source = motor_area(limb, rhythms, &trials, paradigm, self.depth(subject));
                scalp.radiate(&source, place.map(|step| step + head.random_range(-0.3..0.3)), 1.0);
            }
        }
        scalp.radiate(&rhythm(samples, mu - 0.5, 2.0, ALPHA, &mut random), [0.0, -3.5], 1.5);
        for _ in 0..BACKGROUND_SOURCES {
            let place = [head.random_range(-4.0..4.0), head.random_range(-4.0..4.0)];
            scalp.radiate(&pink(samples, BACKGROUND, &mut random), place, 2.0);
        }
        if let Some(pair) = self.link {
            link(&mut scalp, pair, &trials, paradigm, &mut random);
        }
        for trial in trials.iter().filter(|_| self.artifacts > 0.0) {
            if random.random_bool(self.artifacts) {
                let mut burst = vec![0.0; at(trial.onset)];
                burst.extend(pink(at(paradigm.imagery), ARTIFACT, &mut random));
                scalp.radiate(&burst, [random.random_range(-3.0..3.0), 0.0], 2.0);
            }
        }

        for row in scalp.data.chunks_mut(samples) {
            let gain = drift().exp() as f32;
            row.iter_mut().for_each(|sample| *sample *= gain);
        }

        let channels = labels.into_iter().map(|label| Channel::new(label, ChannelKind::Eeg));
        let events = trials.iter().map(|Trial { onset, condition, .. }| {
            Event::new(onset + condition.marked_at(), paradigm.imagery, condition.name)
        });
        Ok(Recording::new(channels.collect(), RATE, scalp.data)
            .map_err(Error::of("the simulator"))?
            .with_events(events.collect()))
    }

    /// How far a subject's rhythms weaken when the cue is followed.
    fn depth(&self, subject: usize) -> f64 {
        (self.effect * (0.3 + 0.3 * skill(subject))).min(0.95)
    }

    fn trials_of(&self, subject: usize, run: usize, random: &mut ChaCha8Rng) -> Vec<Trial> {
        let (paradigm, runs) = (self.paradigm(), self.runs * self.sessions);
        let numbers = self.trials * run / runs..self.trials * (run + 1) / runs;
        let mut labels: Vec<usize> = numbers.clone().map(|trial| trial % self.classes).collect();
        labels.shuffle(random);
        let lapses = (0.1 + 0.45 * (1.0 - skill(subject))) / self.effect.max(1.0).powi(2);
        // Lapses are spread evenly, so that their share, which caps the accuracy, is not left to luck.
        let lapsed =
            |trial: usize| ((trial + 1) as f64 * lapses).floor() > (trial as f64 * lapses).floor();
        let trial = |(place, (number, label)): (usize, (usize, usize))| Trial {
            onset: paradigm.lead + place as f64 * paradigm.period,
            condition: paradigm.conditions[label],
            depth: if lapsed(number) { 0.0 } else { self.depth(subject) },
        };
        numbers.zip(labels).enumerate().map(trial).collect()
    }
}

fn skill(subject: usize) -> f64 {
    SKILLS[subject % SKILLS.len()]
}

/// The sample at `seconds`.
fn at(seconds: f64) -> usize {
    (seconds * RATE) as usize
}

fn add(target: &mut [f32], weight: f32, source: &[f32]) {
    target.iter_mut().zip(source).for_each(|(sample, source)| *sample += weight * source);
}

/// The activity of one of `limb`'s areas, from its rhythms at rest. `depth` is the subject's.
fn motor_area(
    limb: usize,
    [mut source, mut beta]: [Vec<f32>; 2],
    trials: &[Trial],
    paradigm: &Paradigm,
    depth: f64,
) -> Vec<f32> {
    let imagined = || trials.iter().filter(|trial| trial.condition.imagines(limb));
    for (trial, span) in imagined().filter_map(|trial| Some((trial, paradigm.rebound?))) {
        modulate(&mut beta, span.map(|time| trial.onset + time), REBOUND * trial.depth);
    }
    let stimulated = || trials.iter().filter(|t| t.condition.stimulated && limb == STIMULATED);
    for trial in stimulated().filter(|t| !t.condition.imagines(limb) || t.depth == 0.0) {
        let span = STIMULUS_REBOUND.map(|time| trial.onset + STIMULUS + time);
        modulate(&mut beta, span, REBOUND * depth);
    }
    add(&mut source, 1.0, &beta);
    for trial in imagined() {
        modulate(&mut source, [trial.onset, trial.onset + paradigm.imagery], -trial.depth);
    }
    for trial in stimulated() {
        let wave = |time: f64| EVOKED * (TAU * 8.0 * time).sin() * (-time / 0.15).exp();
        let response: Vec<f32> =
            (0..at(0.6)).map(|index| wave(index as f64 / RATE) as f32).collect();
        add(&mut source[at(trial.onset + STIMULUS)..], 1.0, &response);
    }
    source
}

/// Scales `source` by `1 + change`, gently in from `start` and out from `end`.
fn modulate(source: &mut [f32], [start, end]: [f64; 2], change: f64) {
    let seconds = end - start + RAMP;
    for (index, sample) in source[at(start)..].iter_mut().enumerate().take(at(seconds)) {
        let time = index as f64 / RATE;
        *sample *= (1.0 + change * (time.min(seconds - time) / RAMP).min(1.0)) as f32;
    }
}

/// Gives each of `pair` a rhythm of its own, which is one and the same in trials of the first class.
/// Their power therefore says nothing of the class.
fn link(
    scalp: &mut Scalp,
    pair: [usize; 2],
    trials: &[Trial],
    paradigm: &Paradigm,
    random: &mut ChaCha8Rng,
) {
    let [hertz, width] = LINK_BAND;
    let [first, mut second] = pair.map(|_| rhythm(scalp.samples, hertz, width, LINK, random));
    for trial in trials.iter().filter(|trial| trial.condition == paradigm.conditions[0]) {
        let span = at(trial.onset)..at(trial.onset + paradigm.imagery);
        second[span.clone()].copy_from_slice(&first[span]);
    }
    add(scalp.row(pair[0]), 1.0, &first);
    add(scalp.row(pair[1]), 1.0, &second);
}
