//! The random signals that sources are made of.

use std::f64::consts::TAU;

use rand::RngExt;
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use super::RATE;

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
pub(super) fn rhythm(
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
pub(super) fn pink(samples: usize, deviation: f64, random: &mut ChaCha8Rng) -> Vec<f32> {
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
