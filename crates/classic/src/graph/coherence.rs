//! Multitaper coherence, as MNE-Connectivity computes it when a trial's windows are its epochs.

use std::f64::consts::{PI, TAU};
use std::sync::OnceLock;

use crate::features::Extractor;
use crate::linalg::{dot, mean, triangle_len, upper_triangle};
use crate::{Error, Matrix, Result, Signal};

const TAPERS: usize = 7;
/// The tapers' half bandwidth in Hz, since a window lasts a second.
const HALF_BANDWIDTH: f64 = 4.0;

pub(super) fn plan(signal: Signal, [low, high]: [usize; 2]) -> Result<Extractor> {
    let length = signal.rate.round() as usize;
    if signal.samples < length {
        return Err(Error::Option(format!(
            "coherence needs trials of at least 1 s, and these last {} s\n  widen --window",
            signal.samples as f64 / signal.rate
        )));
    }
    if length <= 2 * TAPERS {
        return Err(Error::Option(format!("coherence needs a --rate above {} Hz", 2 * TAPERS)));
    }
    // Every fit makes a plan to check its sizes, and only an extraction should pay for the tapers.
    let basis = OnceLock::new();
    Ok(Box::new(move |trial| {
        let basis = basis.get_or_init(|| tapered_waves(length, low..=high));
        Ok(coherence(basis.as_ref().map_err(Error::clone)?, trial))
    }))
}

/// The Slepian tapers, one in each row, each times the root of its share of energy within the band.
fn weighted_tapers(length: usize) -> Result<Matrix> {
    // MNE's tapers are periodic: one sample longer, less the last.
    let size = length + 1;
    let width = HALF_BANDWIDTH / size as f64;
    let tridiagonal = Matrix::from_fn(size, size, |i, j| match i.abs_diff(j) {
        0 => ((size - 1) as f64 / 2.0 - i as f64).powi(2) * (TAU * width).cos(),
        1 => (i.max(j) * (size - i.max(j))) as f64 / 2.0,
        _ => 0.0,
    });
    let tapers = tridiagonal.eigen()?.vectors.select_rows(size - TAPERS..size);
    let concentration = |taper: &[f64]| {
        let lagged = |lag: usize| {
            let sinc = (TAU * width * lag as f64).sin() / (PI * lag as f64);
            2.0 * sinc * dot(&taper[lag..], &taper[..size - lag])
        };
        2.0 * width + (1..size).map(lagged).sum::<f64>()
    };
    let weights: Vec<f64> = tapers.each_row().map(|taper| concentration(taper).sqrt()).collect();
    Ok(Matrix::from_fn(TAPERS, length, |taper, time| weights[taper] * tapers[(taper, time)]))
}

/// For each frequency, the tapered cosines and then the tapered sines. Few bins are wanted, so one
/// product with these is quicker than an FFT for each taper.
fn tapered_waves(length: usize, bins: std::ops::RangeInclusive<usize>) -> Result<Matrix> {
    let tapers = weighted_tapers(length)?;
    let bins: Vec<usize> = bins.collect();
    Ok(Matrix::from_fn(bins.len() * 2 * TAPERS, length, |row, time| {
        let angle = TAU * (bins[row / (2 * TAPERS)] * time % length) as f64 / length as f64;
        let wave = if row % (2 * TAPERS) < TAPERS { angle.cos() } else { angle.sin() };
        wave * tapers[(row % TAPERS, time)]
    }))
}

/// The packed graph of one trial.
fn coherence(waves: &Matrix, trial: &Matrix) -> Vec<f64> {
    let (channels, length) = (trial.rows(), waves.cols());
    let starts = (0..).map(|window| window * length / 2);
    let spectrum = |start: usize| {
        let centred = |channel: &[f64]| {
            let window = &channel[start..][..length];
            let centre = mean(window);
            window.iter().map(|sample| sample - centre).collect::<Vec<_>>()
        };
        waves.times_transposed(&Matrix::from_rows(length, trial.each_row().map(centred)))
    };
    let spectra: Vec<Matrix> =
        starts.take_while(|start| start + length <= trial.cols()).map(spectrum).collect();

    let bins = waves.rows() / (2 * TAPERS);
    let mut weights = vec![0.0; triangle_len(channels)];
    for bin in 0..bins {
        let [cosines, sines] = [2 * bin, 2 * bin + 1].map(|part| {
            let rows = part * TAPERS..(part + 1) * TAPERS;
            let of_all = spectra.iter().flat_map(|one| rows.clone().map(|row| one.row(row)));
            Matrix::from_rows(channels, of_all)
        });
        let mut real = cosines.transposed_times(&cosines);
        real.add_scaled(1.0, &sines.transposed_times(&sines));
        let mixed = cosines.transposed_times(&sines);
        for (weight, (i, j)) in weights.iter_mut().zip(upper_triangle(channels)) {
            let (powers, imaginary) = (real[(i, i)] * real[(j, j)], mixed[(i, j)] - mixed[(j, i)]);
            if i != j && powers > 0.0 {
                let squared = real[(i, j)] * real[(i, j)] + imaginary * imaginary;
                *weight += (squared / powers).sqrt() / bins as f64;
            }
        }
    }
    weights
}
