//! The means and covariance of a trial beside a shifted copy of itself. Every linear regression between
//! channels, and the variance behind every spatial filter on its estimates, follows from these.

use crate::features::Extractor;
use crate::linalg::{add_scaled, mean, triangle_len};
use crate::{Error, Matrix, Result, Signal};

/// A row holds the means and the packed covariance of `[x(t), x(t + shift)]`, over the `t` that have both.
pub(crate) fn plan(signal: Signal, shift: usize) -> Result<(usize, Extractor)> {
    let Some(length) = signal.samples.checked_sub(shift).filter(|&length| length >= 2) else {
        return Err(Error::Option(format!(
            "shift={shift} leaves too little of trials of {} samples\n  lower --set shift, or widen --window",
            signal.samples
        )));
    };
    let size = if shift == 0 { signal.channels } else { 2 * signal.channels };
    let extract = move |trial: &Matrix| {
        let copy = |start: usize| trial.each_row().map(move |row| &row[start..][..length]);
        let mut stacked = Matrix::from_rows(length, copy(0).chain(copy(shift)).take(size));
        let mut row: Vec<f64> = stacked.each_row().map(mean).collect();
        for (at, centre) in row.iter().enumerate() {
            stacked.row_mut(at).iter_mut().for_each(|sample| *sample -= centre);
        }
        row.extend(stacked.times_transposed(&stacked).scaled(1.0 / length as f64).pack(1.0));
        Ok(row)
    };
    Ok((size + triangle_len(size), Box::new(extract)))
}

/// The first two moments of some signals, with the number of samples as divisor.
pub(crate) struct Moments {
    pub means: Vec<f64>,
    pub covariance: Matrix,
}

impl Moments {
    /// Those of the signals at `positions` of a row that [`plan`] made.
    pub fn read(row: &[f64], positions: &[usize]) -> Self {
        // A row of n signals has n + n(n + 1)/2 values.
        let size = ((8 * row.len() + 9).isqrt() - 3) / 2;
        let (means, packed) = row.split_at(size);
        let entry = |i: usize, j: usize| {
            let (low, high) = (positions[i].min(positions[j]), positions[i].max(positions[j]));
            packed[triangle_len(size) - triangle_len(size - low) + high - low]
        };
        Self {
            means: positions.iter().map(|&at| means[at]).collect(),
            covariance: Matrix::from_fn(positions.len(), positions.len(), entry),
        }
    }

    /// Those of the signals at `positions` when the trials of `rows` are joined in time.
    pub fn joined<'a>(rows: impl Iterator<Item = &'a [f64]>, positions: &[usize]) -> Self {
        let size = positions.len();
        let (mut covariance, mut each) = (Matrix::zeros(size, size), Vec::new());
        for trial in rows.map(|row| Self::read(row, positions)) {
            covariance.add_scaled(1.0, &trial.covariance);
            each.push(trial.means);
        }
        let each = Matrix::from_rows(size, each);
        let means = each.column_means();
        let between = each.centred(&means);
        covariance.add_scaled(1.0, &between.transposed_times(&between));
        Self { means, covariance: covariance.scaled(1.0 / each.rows() as f64) }
    }

    /// The mean products of the signals less `centre`.
    pub fn about(mut self, centre: &[f64]) -> Matrix {
        add_scaled(&mut self.means, -1.0, centre);
        let offset = Matrix::new(1, centre.len(), self.means);
        self.covariance.add_scaled(1.0, &offset.transposed_times(&offset));
        self.covariance
    }

    /// Each signal's deviation, or 0 where it is constant up to rounding.
    pub fn deviations(&self) -> Vec<f64> {
        let deviation = |(at, centre): (usize, &f64)| {
            Some(self.covariance[(at, at)].sqrt()).filter(|&size| size > 1e-12 * centre.abs())
        };
        self.means.iter().enumerate().map(|signal| deviation(signal).unwrap_or(0.0)).collect()
    }
}
