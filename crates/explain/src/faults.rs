//! Electrodes that carry no signal of their own, which a model may weigh all the same.

use fcnet_signal::Trials;

use crate::maths::{correlation, mean, pairs};

/// Trials that are looked at, spread over the recording.
const EXCERPT: usize = 8;
/// A channel with less than this share of the median channel's power is flat.
const FLAT: f64 = 1e-8;
/// Two channels that correlate more than this are one signal.
const COPY: f64 = 0.999_999;

/// What is wrong with each channel, in words.
pub(crate) fn of(trials: &Trials) -> Vec<Option<String>> {
    let names = trials.channels();
    let mut signals = vec![Vec::new(); names.len()];
    for row in (0..trials.len()).step_by(trials.len().div_ceil(EXCERPT).max(1)) {
        for (signal, own) in signals.iter_mut().zip(trials.trial(row).chunks(trials.samples())) {
            let own: Vec<f64> = own.iter().map(|&value| value.into()).collect();
            let level = mean(&own);
            signal.extend(own.iter().map(|value| value - level));
        }
    }
    let powers: Vec<f64> = signals.iter().map(|own| own.iter().map(|x| x * x).sum()).collect();
    let mut sorted = powers.clone();
    sorted.sort_by(f64::total_cmp);
    let is_flat = |at: usize| powers[at] <= FLAT * sorted[sorted.len() / 2];
    let mut faults: Vec<_> =
        (0..names.len()).map(|at| is_flat(at).then(|| "flat".into())).collect();
    for [a, b] in pairs(names.len()).filter(|ends| !ends.iter().any(|&at| is_flat(at))) {
        if correlation(&signals[a], &signals[b]).is_some_and(|r| r.abs() > COPY) {
            faults[a] = Some(format!("the same as {}", names[b]));
            faults[b] = Some(format!("the same as {}", names[a]));
        }
    }
    faults
}
