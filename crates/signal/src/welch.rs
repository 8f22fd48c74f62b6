//! Welch's estimate of a power spectrum.

use std::f64::consts::TAU;
use std::sync::Arc;

use realfft::{RealFftPlanner, RealToComplex};

/// Power spectral densities from half-overlapping segments, each less its mean and under a periodic
/// Hann window. These are the defaults of SciPy's `welch`.
#[derive(Clone)]
pub struct Welch {
    window: Vec<f64>,
    samples: usize,
    rate: f64,
    transform: Arc<dyn RealToComplex<f64>>,
}

impl Welch {
    /// For signals of `samples` at `rate`, in segments of `segment` samples or the whole signal.
    ///
    /// # Panics
    /// If either length is 0.
    pub fn new(segment: usize, samples: usize, rate: f64) -> Self {
        let length = segment.min(samples);
        assert!(length > 0, "a segment needs a sample");
        let hann = |at: usize| 0.5 - 0.5 * (TAU * at as f64 / length as f64).cos();
        let window = if length == 1 { vec![1.0] } else { (0..length).map(hann).collect() };
        Self { window, samples, rate, transform: RealFftPlanner::new().plan_fft_forward(length) }
    }

    /// The frequency of each value of a density.
    pub fn frequencies(&self) -> Vec<f64> {
        let length = self.window.len();
        (0..=length / 2).map(|bin| bin as f64 * self.rate / length as f64).collect()
    }

    /// The mean one-sided density of `signals`, which lie end to end, in their unit squared per hertz.
    pub fn density(&self, signals: &[f32]) -> Vec<f64> {
        let length = self.window.len();
        let (mut input, mut output) = (vec![0.0; length], self.transform.make_output_vec());
        let (mut scratch, mut segments) = (self.transform.make_scratch_vec(), 0);
        let mut density = vec![0.0; output.len()];
        for signal in signals.chunks_exact(self.samples) {
            for segment in signal.windows(length).step_by(length - length / 2) {
                let mean = segment.iter().map(|&x| f64::from(x)).sum::<f64>() / length as f64;
                for ((slot, &x), weight) in input.iter_mut().zip(segment).zip(&self.window) {
                    *slot = (f64::from(x) - mean) * weight;
                }
                (self.transform.process_with_scratch(&mut input, &mut output, &mut scratch))
                    .expect("the buffers have the plan's lengths");
                density.iter_mut().zip(&output).for_each(|(sum, value)| *sum += value.norm_sqr());
                segments += 1;
            }
        }
        let energy: f64 = self.window.iter().map(|weight| weight * weight).sum();
        for (bin, value) in density.iter_mut().enumerate() {
            let sides = if bin == 0 || 2 * bin == length { 1.0 } else { 2.0 };
            *value *= sides / (self.rate * energy * f64::from(segments.max(1)));
        }
        density
    }
}
