//! Warnings about signals that load but are probably not what their owner thinks.

use std::collections::HashSet;
use std::sync::{Mutex, PoisonError};

use fcnet_signal::Trials;

/// The median deviation of a channel, in µV, that EEG can have.
const EEG_SIZE: std::ops::RangeInclusive<f64> = 0.01..=10_000.0;
/// A channel adds nothing if the others explain all but this share of its variance.
const UNEXPLAINED: f64 = 1e-8;
/// Imagery does not change a channel's power by more than this factor in every trial.
const RHYTHM_POWER: f64 = 16.0;

/// Says each thing once, however often a subject is loaded.
#[derive(Default)]
pub(crate) struct Notices(Mutex<HashSet<String>>);

impl Notices {
    pub fn warn(&self, message: String) {
        if self.is_new(&message) {
            tracing::warn!("{message}");
        }
    }

    pub fn info(&self, message: String) {
        if self.is_new(&message) {
            tracing::info!("{message}");
        }
    }

    fn is_new(&self, message: &str) -> bool {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).insert(message.to_owned())
    }
}

/// The lowest and the highest of some values.
#[derive(Clone, Copy)]
struct Spread(f64, f64);

impl Spread {
    const EMPTY: Self = Self(f64::INFINITY, f64::NEG_INFINITY);

    fn and(self, other: Self) -> Self {
        Self(self.0.min(other.0), self.1.max(other.1))
    }

    /// What lies between the two; negative if they overlap.
    fn gap(self, other: Self) -> f64 {
        (other.0 - self.1).max(self.0 - other.1)
    }
}

/// Whether one `measure` of a trial parts some class from all others, beyond what chance could do.
///
/// A gap up to `natural` counts only if the measure hardly varies on either side of it.
fn parts_a_class(trials: &Trials, natural: f64, measure: impl Fn(usize) -> f64) -> bool {
    let mut spreads = vec![Spread::EMPTY; trials.classes().len()];
    let sides = |spreads: &[Spread], class: usize| {
        let others = spreads.iter().enumerate().filter(|(other, _)| *other != class);
        (spreads[class], others.fold(Spread::EMPTY, |all, (_, spread)| all.and(*spread)))
    };
    for (trial, &label) in trials.labels().iter().enumerate() {
        let value = measure(trial);
        spreads[label] = spreads[label].and(Spread(value, value));
        // EEG overlaps within a few trials, so the rest are seldom looked at.
        let is_apart = |(own, others): (Spread, Spread)| own.gap(others) > 0.0;
        if !(0..spreads.len()).any(|class| is_apart(sides(&spreads, class))) {
            return false;
        }
    }
    trials.class_counts().into_iter().enumerate().any(|(class, count)| {
        let ((own, others), total) = (sides(&spreads, class), trials.len());
        let orders: f64 = (0..count).map(|at| (total - at) as f64 / (at + 1) as f64).product();
        let is_unlikely = orders > 1e5 * trials.channels().len() as f64;
        let (gap, width) = (own.gap(others), (own.1 - own.0).max(others.1 - others.0));
        let is_unnatural = gap > natural && (is_unlikely || gap > 5.0 * width);
        count.min(total - count) >= 4 && (is_unnatural || gap > 50.0 * width)
    })
}

/// The channels whose level or size alone tells some class in every trial.
pub(crate) fn telltales(trials: &Trials) -> Vec<&String> {
    let samples = trials.samples();
    let tells = |&channel: &usize| {
        let row = |trial: usize| {
            trials.trial(trial)[channel * samples..][..samples].iter().map(|&it| f64::from(it))
        };
        let level = |trial: usize| row(trial).sum::<f64>();
        let size =
            |trial: usize| row(trial).map(|value| value * value).sum::<f64>().max(1e-30).ln();
        parts_a_class(trials, 0.0, level) || parts_a_class(trials, RHYTHM_POWER.ln(), size)
    };
    (0..trials.channels().len()).filter(tells).map(|channel| &trials.channels()[channel]).collect()
}

/// Each channel at some moments spread over all trials, less its mean.
pub(crate) struct Excerpt(Vec<Vec<f64>>);

impl Excerpt {
    pub fn of(trials: &Trials) -> Self {
        let [count, channels, samples] = trials.shape();
        let moments = (count * samples).min((4 * channels).max(512));
        let row = |channel: usize| {
            let at = |moment: usize| moment * count * samples / moments;
            let value =
                |at: usize| f64::from(trials.trial(at / samples)[channel * samples + at % samples]);
            let row: Vec<f64> = (0..moments).map(|moment| value(at(moment))).collect();
            let mean = row.iter().sum::<f64>() / moments as f64;
            row.into_iter().map(|value| value - mean).collect()
        };
        Self((0..channels).map(row).collect())
    }

    /// The median deviation of the channels, if it is far from that of EEG.
    pub fn odd_size(&self) -> Option<f64> {
        let mut deviations: Vec<f64> =
            self.0.iter().map(|row| (dot(row, row) / row.len() as f64).sqrt()).collect();
        deviations.sort_by(f64::total_cmp);
        Some(deviations[deviations.len() / 2]).filter(|median| !EEG_SIZE.contains(median))
    }

    /// Among the channels that `include` accepts, each that the ones before it explain, with the
    /// one that it copies, if any.
    pub fn redundant(&self, include: impl Fn(usize) -> bool) -> Vec<(usize, Option<usize>)> {
        let rows = &self.0;
        // With few moments, or a great many channels, the answer is meaningless or costly.
        if rows[0].len() < 2 * rows.len() || rows.len() > 512 {
            return Vec::new();
        }
        let (mut basis, mut found) = (Vec::<Vec<f64>>::new(), Vec::new());
        for (channel, row) in rows.iter().enumerate().filter(|(channel, _)| include(*channel)) {
            let mut rest = row.clone();
            for direction in &basis {
                let along = dot(&rest, direction);
                rest.iter_mut()
                    .zip(direction)
                    .for_each(|(rest, direction)| *rest -= along * direction);
            }
            let left = dot(&rest, &rest);
            if left > UNEXPLAINED * dot(row, row) {
                basis.push(rest.into_iter().map(|value| value / left.sqrt()).collect());
            } else {
                found.push((channel, rows[..channel].iter().position(|other| other == row)));
            }
        }
        found
    }
}

/// Eight running sums, so that the loop vectorises.
fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<8>(), b.as_chunks::<8>());
    let mut sums = [0.0; 8];
    a.iter().zip(b).for_each(|(a, b)| (0..8).for_each(|lane| sums[lane] += a[lane] * b[lane]));
    sums.iter().sum::<f64>() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f64>()
}
