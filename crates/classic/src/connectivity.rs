//! Single-trial connectivity in a filter bank and sliding windows (García-Murillo et al. 2021).

use std::sync::Arc;

use realfft::num_complex::Complex64;
use realfft::{ComplexToReal, RealFftPlanner, RealToComplex};

use crate::features::{Extractor, filtered};
use crate::linalg::{mean, triangle_len, upper_triangle};
use crate::{Error, Matrix, Result, Signal};

/// How alike two channels are within one band and window.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
#[non_exhaustive]
pub enum Measure {
    /// A Gaussian kernel of their distance, as wide as the median distance between channels.
    #[default]
    Gaussian,
    /// Pearson's correlation.
    Correlation,
    /// The phase-locking value.
    PhaseLocking,
    /// Their mean product. With [`Form::Csp`] this is plain CSP, the published baseline.
    Covariance,
}

/// How the connectivity matrices become features.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
#[non_exhaustive]
pub enum Form {
    /// Every pair's value, at `(pair · windows + window) · bands + band`.
    #[default]
    Concatenated,
    /// Six spatial filters for each matrix. The matrices are extracted at `window · bands + band`.
    Csp,
}

/// The frequency bands.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
#[non_exhaustive]
pub enum Bank {
    /// 4–8, 6–10, …, 36–40 Hz.
    #[default]
    Uniform,
    /// 8–12, 12–15, 15–20 and 18–40 Hz.
    Rhythms,
}

impl Bank {
    /// Each band's edges in Hz.
    pub fn bands(self) -> Vec<(f64, f64)> {
        match self {
            Self::Uniform => {
                (2..=18).map(|step| (2.0 * f64::from(step), 2.0 * f64::from(step) + 4.0)).collect()
            }
            Self::Rhythms => vec![(8.0, 12.0), (12.0, 15.0), (15.0, 20.0), (18.0, 40.0)],
        }
    }
}

/// Which connectivity is measured, and where in time and frequency.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Connectivity {
    /// What is measured between two channels.
    pub measure: Measure,
    /// How the matrices become features.
    pub form: Form,
    /// The frequency bands.
    pub bank: Bank,
    /// The length of the sliding windows in seconds. They overlap by three quarters.
    pub tau: f64,
}

impl Default for Connectivity {
    fn default() -> Self {
        Self { measure: Measure::default(), form: Form::default(), bank: Bank::default(), tau: 2.0 }
    }
}

impl Connectivity {
    pub(crate) fn plan(self, signal: Signal) -> Result<(usize, Extractor)> {
        let channels = signal.channels;
        if channels < 3 {
            return Err(Error::Data(format!(
                "connectivity needs at least 3 channels, but there are {channels}"
            )));
        }
        if (self.measure, self.form) == (Measure::Covariance, Form::Concatenated) {
            return Err(Error::Option(
                "measure=covariance is the plain CSP baseline; add --set features=csp".into(),
            ));
        }
        let (starts, length) = self.windows(signal)?;
        let bank = signal.filter_bank(5, &self.bank.bands())?;
        let cells = starts.len() * bank.len();
        let triangle = triangle_len(channels);
        let width = cells * if self.form == Form::Csp { triangle } else { triangle - channels };
        let hilbert = (self.measure == Measure::PhaseLocking).then(|| Hilbert::new(signal.samples));
        let extract = move |trial: &Matrix| {
            let mut row = vec![0.0; width];
            for (band, filter) in bank.iter().enumerate() {
                let passed = filtered(filter, trial);
                let series = match &hilbert {
                    Some(hilbert) => hilbert.phasors(&passed),
                    None => passed,
                };
                for (window, &start) in starts.iter().enumerate() {
                    let (matrix, cell) =
                        (self.measure.matrix(&series, start, length), window * bank.len() + band);
                    match self.form {
                        Form::Csp => row[cell * triangle..][..triangle]
                            .copy_from_slice(&self.lifted(matrix)?.pack(1.0)),
                        Form::Concatenated => {
                            pairs(channels)
                                .enumerate()
                                .for_each(|(pair, at)| row[pair * cells + cell] = matrix[at]);
                        }
                    }
                }
            }
            Ok(row)
        };
        Ok((width, Box::new(extract)))
    }

    /// Where each window starts, and their length, in samples.
    pub fn windows(self, signal: Signal) -> Result<(Vec<usize>, usize)> {
        // Products such as 0.29 × 100 fall just short of their whole number.
        let whole = |seconds: f64| (seconds * signal.rate + 1e-9).floor() as usize;
        let length = whole(self.tau);
        if length < 4 || length > signal.samples {
            return Err(Error::Option(format!(
                "tau={} does not fit trials of {} s at {} Hz\n  choose --set tau between {} and {1} s, or change --window",
                self.tau,
                signal.samples as f64 / signal.rate,
                signal.rate,
                4.0 / signal.rate,
            )));
        }
        let starts = (0u32..).map(|window| whole(f64::from(window) * self.tau / 4.0));
        Ok((starts.take_while(|start| start + length <= signal.samples).collect(), length))
    }

    /// Lifts negative eigenvalues, which CSP cannot take. Only phase locking has any beyond rounding.
    fn lifted(self, mut matrix: Matrix) -> Result<Matrix> {
        if self.measure == Measure::PhaseLocking {
            let least = matrix.eigenvalues()?[0];
            if least < 0.0 {
                matrix.add_to_diagonal(1e-8 - least);
            }
        }
        Ok(matrix)
    }
}

impl Measure {
    /// The measure between all channels in one window. For phase locking, `series` holds phasors.
    fn matrix(self, series: &Matrix, start: usize, length: usize) -> Matrix {
        let products = series.window_gram(start, length).scaled(1.0 / length as f64);
        match self {
            Self::Covariance => products,
            Self::Gaussian => gaussian(&products),
            Self::Correlation => {
                let means: Vec<f64> =
                    series.each_row().map(|channel| mean(&channel[start..][..length])).collect();
                let covariance = |i, j| products[(i, j)] - means[i] * means[j];
                let correlation = |(i, j)| {
                    let variances = covariance(i, i) * covariance(j, j);
                    if variances > 0.0 {
                        (covariance(i, j) / variances.sqrt()).clamp(-1.0, 1.0)
                    } else {
                        0.0
                    }
                };
                with_unit_diagonal(series.rows(), pairs(series.rows()).map(correlation))
            }
            Self::PhaseLocking => {
                let sine = series.rows() / 2;
                let locking = |(i, j)| {
                    let real = products[(i, j)] + products[(sine + i, sine + j)];
                    let imaginary = products[(sine + i, j)] - products[(i, sine + j)];
                    (real * real + imaginary * imaginary).sqrt().min(1.0)
                };
                with_unit_diagonal(sine, pairs(sine).map(locking))
            }
        }
    }
}

fn gaussian(products: &Matrix) -> Matrix {
    let squared_distance = |(i, j)| {
        let energy = products[(i, i)] + products[(j, j)];
        let squared = energy - 2.0 * products[(i, j)];
        // Copies of one channel must be at distance 0 exactly, whatever the subtraction left.
        if squared > 1e-13 * energy { squared } else { 0.0 }
    };
    let squared: Vec<f64> = pairs(products.rows()).map(squared_distance).collect();
    let mut ordered = squared.clone();
    let (below, &mut middle, _) = ordered.select_nth_unstable_by(squared.len() / 2, f64::total_cmp);
    let other = if squared.len().is_multiple_of(2) {
        below.iter().copied().fold(0.0, f64::max)
    } else {
        middle
    };
    let sigma = (middle.sqrt() + other.sqrt()) / 2.0;
    let kernel = |&squared: &f64| {
        if squared == 0.0 { 1.0 } else { (-squared / (2.0 * sigma * sigma)).exp() }
    };
    with_unit_diagonal(products.rows(), squared.iter().map(kernel))
}

/// The pairs `i < j`, row by row.
fn pairs(channels: usize) -> impl Iterator<Item = (usize, usize)> {
    upper_triangle(channels).filter(|(i, j)| i != j)
}

fn with_unit_diagonal(channels: usize, pair_values: impl Iterator<Item = f64>) -> Matrix {
    let mut matrix = Matrix::identity(channels);
    for ((i, j), value) in pairs(channels).zip(pair_values) {
        (matrix[(i, j)], matrix[(j, i)]) = (value, value);
    }
    matrix
}

/// The Hilbert transform by FFT, for one length.
struct Hilbert {
    forward: Arc<dyn RealToComplex<f64>>,
    inverse: Arc<dyn ComplexToReal<f64>>,
}

impl Hilbert {
    fn new(samples: usize) -> Self {
        let mut planner = RealFftPlanner::new();
        Self {
            forward: planner.plan_fft_forward(samples),
            inverse: planner.plan_fft_inverse(samples),
        }
    }

    /// The cosine of each channel's phase, and below those the sines. Both are 0 where there is no signal.
    fn phasors(&self, trial: &Matrix) -> Matrix {
        let (channels, samples) = (trial.rows(), trial.cols());
        let mut phasors = Matrix::zeros(2 * channels, samples);
        let (mut buffer, mut spectrum) = (vec![0.0; samples], self.forward.make_output_vec());
        for (channel, signal) in trial.each_row().enumerate() {
            buffer.copy_from_slice(signal);
            self.forward
                .process(&mut buffer, &mut spectrum)
                .expect("the buffers have the plan's lengths");
            for (bin, value) in spectrum.iter_mut().enumerate() {
                let unpaired = bin == 0 || 2 * bin == samples;
                *value = if unpaired {
                    Complex64::ZERO
                } else {
                    Complex64::new(value.im, -value.re) / samples as f64
                };
            }
            self.inverse.process(&mut spectrum, &mut buffer).expect("the unpaired bins are real");
            for (time, (real, imaginary)) in signal.iter().zip(&buffer).enumerate() {
                let amplitude = (real * real + imaginary * imaginary).sqrt();
                if amplitude > 0.0 {
                    phasors[(channel, time)] = real / amplitude;
                    phasors[(channels + channel, time)] = imaginary / amplitude;
                }
            }
        }
        phasors
    }
}
