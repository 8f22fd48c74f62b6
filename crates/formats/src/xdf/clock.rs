//! Bringing a stream's stamps onto the recorder's clock, by the same rules and thresholds as pyxdf.

use crate::support::timeline::{fit_line, median};

/// A measurement of what to add to a stream's clock.
#[derive(Debug, Clone, Copy)]
pub(super) struct Offset {
    pub time: f64,
    pub value: f64,
}

/// Seconds of error beyond which a measurement counts less, as a slow network's outlier.
const TRUSTED_ERROR: f64 = 1e-4;

/// Which of `steps` lie further from the usual one than both `deviations` and `seconds`.
fn outliers(steps: &[f64], deviations: f64, seconds: f64) -> Vec<bool> {
    let usual = median(steps.iter().copied());
    let deviation = median(steps.iter().map(|step| (step - usual).abs()));
    steps.iter().map(|step| (step - usual).abs() > seconds.max(deviations * deviation)).collect()
}

/// The measurements between resets of the sender's clock, as when it restarts.
fn between_resets(offsets: &[Offset]) -> Vec<&[Offset]> {
    let steps = |of: fn(&Offset) -> f64| {
        offsets.windows(2).map(|pair| of(&pair[1]) - of(&pair[0])).collect::<Vec<_>>()
    };
    let time_steps = steps(|offset| offset.time);
    let (odd_time, odd_value) =
        (outliers(&time_steps, 5.0, 5.0), outliers(&steps(|offset| offset.value), 10.0, 1.0));
    let (mut ranges, mut start) = (Vec::new(), 0);
    for at in
        (0..time_steps.len()).filter(|&at| time_steps[at] < 0.0 || (odd_time[at] && odd_value[at]))
    {
        ranges.push(&offsets[start..=at]);
        start = at + 1;
    }
    ranges.push(&offsets[start..]);
    ranges
}

/// The offset at any time, from the line that minimises Huber's loss, found by reweighting.
fn drift(offsets: &[Offset]) -> impl Fn(f64) -> f64 + use<> {
    let origin = offsets[0];
    let points =
        offsets.iter().map(|offset| (offset.time - origin.time, offset.value - origin.value));
    let (mut level, mut slope) = (median(points.clone().map(|point| point.1)), 0.0);
    for _ in 0..100 {
        let weight =
            |time: f64, value: f64| (TRUSTED_ERROR / (value - level - slope * time).abs()).min(1.0);
        (level, slope) =
            fit_line(points.clone().map(|(time, value)| (time, value, weight(time, value))));
    }
    move |time| origin.value + level + slope * (time - origin.time)
}

pub(super) fn synchronise(mut stamps: &mut [f64], offsets: &[Offset]) {
    if offsets.is_empty() {
        return;
    }
    let ranges = between_resets(offsets);
    for (index, range) in ranges.iter().enumerate() {
        // A stamp belongs to this range until one is nearer to the start of the next.
        let end = range[range.len() - 1].time;
        let in_next = |next: &&[Offset]| {
            stamps.iter().position(|stamp| (stamp - end).abs() >= (stamp - next[0].time).abs())
        };
        let count = ranges.get(index + 1).and_then(in_next).unwrap_or(stamps.len());
        let (ours, rest) = stamps.split_at_mut(count);
        let offset_at = drift(range);
        ours.iter_mut().for_each(|stamp| *stamp += offset_at(*stamp));
        stamps = rest;
    }
}
