//! Regression on tables too wide to copy, and ridge regression in closed form.

use rayon::prelude::*;

use crate::linalg::{add_scaled, mean};
use crate::{Matrix, Result};

/// Columns handled at a time: a block of sums stays in the first-level cache.
const BLOCK: usize = 2048;

/// What a table of features may be stored as.
pub(crate) trait Stored: Copy + Into<f64> + Sync {}
impl Stored for f32 {}
impl Stored for f64 {}

/// Borrowed training rows, which act as if their column means had been subtracted.
pub(crate) struct Design<'a, T> {
    rows: Vec<&'a [T]>,
    means: Vec<f64>,
}

impl<'a, T: Stored> Design<'a, T> {
    pub fn new(rows: Vec<&'a [T]>) -> Self {
        let means = combine(&rows, &vec![1.0 / rows.len() as f64; rows.len()]);
        Self { rows, means }
    }

    pub fn trials(&self) -> usize {
        self.rows.len()
    }

    pub fn means(&self) -> &[f64] {
        &self.means
    }

    /// Each centred column's inner product with `weights`.
    pub fn correlate(&self, weights: &[f64]) -> Vec<f64> {
        let centre = mean(weights);
        combine(&self.rows, &weights.iter().map(|weight| weight - centre).collect::<Vec<_>>())
    }

    /// A dense copy of some centred columns, one in each row.
    pub fn columns(&self, columns: &[usize]) -> Matrix {
        let by_trial = Matrix::from_fn(self.trials(), columns.len(), |i, j| {
            self.rows[i][columns[j]].into() - self.means[columns[j]]
        });
        by_trial.transposed()
    }

    /// For each row of centred `targets`, the weights that minimise `‖y − Xu‖² + penalty · ‖u‖²`. With no
    /// penalty they are the shortest of the best fits.
    ///
    /// `gram` gives the inner products of the uncentred rows, and is called only for a wide table.
    pub fn ridge(
        &self,
        targets: &Matrix,
        penalty: f64,
        gram: impl FnOnce() -> Matrix,
    ) -> Result<Matrix> {
        let (trials, width) = (self.trials(), self.means.len());
        if width < trials {
            let columns = self.columns(&(0..width).collect::<Vec<_>>());
            let inverse = columns.times_transposed(&columns).eigen()?.inverse(penalty);
            return Ok(targets.times_transposed(&columns).times(&inverse));
        }
        let gram = gram();
        let means = gram.column_means();
        let overall = mean(&means);
        let centred =
            Matrix::from_fn(trials, trials, |i, j| gram[(i, j)] - means[i] - means[j] + overall);
        if centred.trace() <= 1e-12 * gram.trace() {
            return Ok(Matrix::zeros(targets.rows(), width));
        }
        let duals = targets.times(&centred.eigen()?.inverse(penalty));
        Ok(Matrix::from_rows(width, duals.each_row().map(|dual| self.correlate(dual))))
    }
}

/// The inner products of all pairs of `rows`.
pub(crate) fn gram<T: Stored>(rows: &[&[T]]) -> Matrix {
    let (count, width) = (rows.len(), rows[0].len());
    let starts: Vec<usize> = (0..width).step_by(BLOCK).collect();
    let block_gram = |&start: &usize| {
        let block =
            Matrix::from_fn(count, BLOCK.min(width - start), |i, j| rows[i][start + j].into());
        block.times_transposed(&block)
    };
    let mut sum = Matrix::zeros(count, count);
    // Blocks are added in order, so the size of a batch bounds memory without changing the sum.
    for batch in starts.chunks(rayon::current_num_threads().min(8)) {
        batch
            .par_iter()
            .map(block_gram)
            .collect::<Vec<_>>()
            .iter()
            .for_each(|part| sum.add_scaled(1.0, part));
    }
    sum
}

/// The sum of `rows`, each times its weight.
fn combine<T: Stored>(rows: &[&[T]], weights: &[f64]) -> Vec<f64> {
    let mut sums = vec![0.0; rows[0].len()];
    sums.par_chunks_mut(BLOCK).enumerate().for_each(|(block, sums)| {
        rows.iter()
            .zip(weights)
            .for_each(|(row, &weight)| add_scaled(sums, weight, &row[block * BLOCK..]));
    });
    sums
}
