//! The weighted phase lag index (Vinck et al. 2011) of Morlet wavelets with seven cycles.

use std::f64::consts::{PI, TAU};
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use fcnet_signal::Trials;
use rayon::prelude::*;
use realfft::num_complex::Complex64;
use realfft::{ComplexToReal, RealFftPlanner, RealToComplex};

use super::require_graph;
use crate::features::{Extractor, widened};
use crate::linalg::{mean, triangle_len, upper_triangle};
use crate::{Error, Matrix, Result, Signal};

const CYCLES: f64 = 7.0;

/// One graph for all of `trials`, `[channels, channels]`: the index over trials at each moment, then
/// its mean over the whole `frequencies` from the first to the last and over `samples`.
///
/// The wavelets see the whole trial, so the window's edges are sound if the trial reaches beyond them.
///
/// # Errors
/// If there are fewer than two trials, or the frequencies or samples lie outside them.
pub fn wpli_across_trials(
    trials: &Trials,
    frequencies: [usize; 2],
    samples: Range<usize>,
) -> Result<Matrix> {
    let signal = Signal::new(trials.channels().len(), trials.samples(), trials.rate());
    require_graph(signal, frequencies)?;
    if trials.len() < 2 || samples.is_empty() || samples.end > signal.samples {
        return Err(Error::Data(format!(
            "wPLI needs two trials or more and a window inside them, not samples {samples:?} of {} trials of {}",
            trials.len(),
            signal.samples
        )));
    }
    let morlet = Morlet::new(signal, frequencies);
    let spectra =
        (0..trials.len()).into_par_iter().map(|at| Ok(morlet.spectra(&widened(trials, at)?)));
    let spectra: Vec<_> = spectra.collect::<Result<_>>()?;
    let mut weights = vec![0.0; triangle_len(signal.channels)];
    let pairs: Vec<(usize, usize)> = upper_triangle(signal.channels).collect();
    for wavelet in &morlet.wavelets {
        let transforms: Vec<Transform> =
            spectra.par_iter().map(|trial| morlet.transform(trial, wavelet, &samples)).collect();
        weights.par_iter_mut().zip(&pairs).for_each(|(weight, &(i, j))| {
            let (mut signed, mut sizes) = (vec![0.0; samples.len()], vec![0.0; samples.len()]);
            for transform in &transforms {
                for ((signed, size), lag) in
                    signed.iter_mut().zip(&mut sizes).zip(transform.lags(i, j))
                {
                    *signed += lag;
                    *size += lag.abs();
                }
            }
            let indices: Vec<f64> = signed.into_iter().zip(sizes).map(index).collect();
            *weight += mean(&indices) / morlet.wavelets.len() as f64;
        });
    }
    Ok(Matrix::unpack(signal.channels, &weights))
}

/// The single-trial estimate, which sums over the trial's samples instead of over trials.
pub(super) fn plan(signal: Signal, frequencies: [usize; 2]) -> Extractor {
    let morlet = OnceLock::new();
    Box::new(move |trial| {
        let morlet = morlet.get_or_init(|| Morlet::new(signal, frequencies));
        let spectra = morlet.spectra(trial);
        let mut weights = vec![0.0; triangle_len(signal.channels)];
        for wavelet in &morlet.wavelets {
            let transform = morlet.transform(&spectra, wavelet, &(0..signal.samples));
            for (weight, (i, j)) in weights.iter_mut().zip(upper_triangle(signal.channels)) {
                *weight += index(transform.lag_sums(i, j)) / morlet.wavelets.len() as f64;
            }
        }
        Ok(weights)
    })
}

/// From the sum of some lags and the sum of their sizes.
fn index((signed, sizes): (f64, f64)) -> f64 {
    if sizes > 0.0 { signed.abs() / sizes } else { 0.0 }
}

type Spectrum = Vec<Complex64>;

/// Centred convolution with zero padding, by FFT, for one size of trial.
struct Morlet {
    forward: Arc<dyn RealToComplex<f64>>,
    inverse: Arc<dyn ComplexToReal<f64>>,
    /// The spectra of each wavelet's real and imaginary part.
    wavelets: Vec<[Spectrum; 2]>,
}

/// A trial at one frequency, `[channels, samples]`.
struct Transform {
    real: Matrix,
    imaginary: Matrix,
}

impl Morlet {
    fn new(signal: Signal, [low, high]: [usize; 2]) -> Self {
        let deviation = |frequency: usize| CYCLES / (TAU * frequency as f64);
        // The samples after the centre that lie within five deviations, and can still meet the trial.
        let reach = |frequency: usize| {
            ((5.0 * deviation(frequency) * signal.rate).ceil() as usize).min(signal.samples) - 1
        };
        let length = (signal.samples + reach(low)).next_power_of_two();
        let mut planner = RealFftPlanner::new();
        let mut morlet = Self {
            forward: planner.plan_fft_forward(length),
            inverse: planner.plan_fft_inverse(length),
            wavelets: Vec::new(),
        };
        for frequency in low..=high {
            let (deviation, reach) = (deviation(frequency), reach(frequency) as isize);
            let offset = (-2.0 * (PI * frequency as f64 * deviation).powi(2)).exp();
            let (mut real, mut imaginary) = (vec![0.0; length], vec![0.0; length]);
            for step in -reach..=reach {
                let time = step as f64 / signal.rate;
                let envelope = (-0.5 * (time / deviation).powi(2)).exp();
                let (sine, cosine) = (TAU * frequency as f64 * time).sin_cos();
                let at = step.rem_euclid(length as isize) as usize;
                (real[at], imaginary[at]) = ((cosine - offset) * envelope, sine * envelope);
            }
            morlet.wavelets.push([morlet.spectrum(&real), morlet.spectrum(&imaginary)]);
        }
        morlet
    }

    fn spectrum(&self, samples: &[f64]) -> Spectrum {
        let (mut padded, mut spectrum) =
            (self.forward.make_input_vec(), self.forward.make_output_vec());
        padded[..samples.len()].copy_from_slice(samples);
        self.forward.process(&mut padded, &mut spectrum).expect("the plan made the buffers");
        spectrum
    }

    fn spectra(&self, trial: &Matrix) -> Vec<Spectrum> {
        // The padding would give a constant two edges, whose phase would pass for signal.
        let is_flat = |channel: &[f64]| channel.iter().all(|&sample| sample == channel[0]);
        trial.each_row().map(|row| self.spectrum(if is_flat(row) { &[] } else { row })).collect()
    }

    fn transform(
        &self,
        spectra: &[Spectrum],
        wavelet: &[Spectrum; 2],
        samples: &Range<usize>,
    ) -> Transform {
        let (mut product, mut result, mut scratch) = (
            self.inverse.make_input_vec(),
            self.inverse.make_output_vec(),
            self.inverse.make_scratch_vec(),
        );
        let [real, imaginary] = wavelet.each_ref().map(|part| {
            let mut convolved = Matrix::zeros(spectra.len(), samples.len());
            for (channel, spectrum) in spectra.iter().enumerate() {
                for (slot, (a, b)) in product.iter_mut().zip(spectrum.iter().zip(part)) {
                    *slot = a * b;
                }
                self.inverse
                    .process_with_scratch(&mut product, &mut result, &mut scratch)
                    .expect("the unpaired bins of real signals are real");
                convolved.row_mut(channel).copy_from_slice(&result[samples.clone()]);
            }
            convolved
        });
        Transform { real, imaginary }
    }
}

impl Transform {
    fn rows(&self, i: usize, j: usize) -> [&[f64]; 4] {
        [self.imaginary.row(i), self.real.row(j), self.real.row(i), self.imaginary.row(j)]
    }

    /// `Im(Zᵢ · conj Zⱼ)` at each sample.
    fn lags(&self, i: usize, j: usize) -> impl Iterator<Item = f64> {
        let [a, b, c, d] = self.rows(i, j);
        a.iter().zip(b).zip(c.iter().zip(d)).map(|((a, b), (c, d))| a * b - c * d)
    }

    /// The sum of the [`lags`](Self::lags) and that of their sizes, in lanes so that it vectorises.
    fn lag_sums(&self, i: usize, j: usize) -> (f64, f64) {
        const LANES: usize = 4;
        let [a, b, c, d] = self.rows(i, j).map(|row| row.as_chunks::<LANES>());
        let (mut signed, mut sizes) = ([0.0; LANES], [0.0; LANES]);
        let mut add = |lane: usize, lag: f64| {
            signed[lane] += lag;
            sizes[lane] += lag.abs();
        };
        for ((a, b), (c, d)) in a.0.iter().zip(b.0).zip(c.0.iter().zip(d.0)) {
            (0..LANES).for_each(|lane| add(lane, a[lane] * b[lane] - c[lane] * d[lane]));
        }
        (0..a.1.len()).for_each(|lane| add(lane, a.1[lane] * b.1[lane] - c.1[lane] * d.1[lane]));
        (signed.iter().sum(), sizes.iter().sum())
    }
}
