//! Dense `f64` matrices. Every call into faer is here, sequential and without type parameters: faer
//! is then compiled once, and no result depends on the number of threads.

use std::ops::{Index, IndexMut};

use faer::diag::DiagMut;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::evd::{ComputeEigenvectors, self_adjoint_evd, self_adjoint_evd_scratch};
use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};
pub(crate) use fcnet_core::numbers::{falling_order, mean, softmax};

use crate::{Error, Result};

/// Eigenvalues below this share of the largest are rounding error, not signal.
pub(crate) const RANK_TOLERANCE: f64 = 1e-10;

/// A matrix stored row by row.
#[derive(Debug, Clone, PartialEq)]
pub struct Matrix {
    rows: usize,
    cols: usize,
    values: Vec<f64>,
}

/// The eigenvalues of a symmetric matrix, rising, and its eigenvectors.
pub(crate) struct Eigen {
    pub values: Vec<f64>,
    /// One eigenvector in each row.
    pub vectors: Matrix,
}

impl Matrix {
    /// A matrix of `values`, given row by row.
    ///
    /// # Panics
    /// If there are not `rows * cols` values.
    pub fn new(rows: usize, cols: usize, values: Vec<f64>) -> Self {
        assert_eq!(values.len(), rows * cols, "a {rows} by {cols} matrix");
        Self { rows, cols, values }
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// The number of columns.
    pub fn cols(&self) -> usize {
        self.cols
    }

    /// All values, row by row.
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// One row.
    pub fn row(&self, row: usize) -> &[f64] {
        &self.values[row * self.cols..][..self.cols]
    }

    pub(crate) fn zeros(rows: usize, cols: usize) -> Self {
        Self::new(rows, cols, vec![0.0; rows * cols])
    }

    pub(crate) fn identity(size: usize) -> Self {
        let mut identity = Self::zeros(size, size);
        identity.add_to_diagonal(1.0);
        identity
    }

    pub(crate) fn from_fn(rows: usize, cols: usize, value: impl Fn(usize, usize) -> f64) -> Self {
        let mut values = Vec::with_capacity(rows * cols);
        for row in 0..rows {
            values.extend((0..cols).map(|col| value(row, col)));
        }
        Self::new(rows, cols, values)
    }

    pub(crate) fn from_rows<R: AsRef<[f64]>>(
        cols: usize,
        rows: impl IntoIterator<Item = R>,
    ) -> Self {
        let (mut matrix, rows) = (Self::zeros(0, cols), rows.into_iter());
        matrix.values.reserve(rows.size_hint().0 * cols);
        for row in rows {
            assert_eq!(row.as_ref().len(), cols);
            matrix.values.extend_from_slice(row.as_ref());
            matrix.rows += 1;
        }
        matrix
    }

    /// The symmetric matrix whose upper triangle, diagonal included, is `packed` row by row.
    pub(crate) fn unpack(size: usize, packed: &[f64]) -> Self {
        let mut matrix = Self::zeros(size, size);
        for ((i, j), &value) in upper_triangle(size).zip(packed) {
            matrix[(i, j)] = value;
            matrix[(j, i)] = value;
        }
        matrix
    }

    /// The upper triangle, diagonal included, with the other entries times `off_diagonal`.
    pub(crate) fn pack(&self, off_diagonal: f64) -> Vec<f64> {
        upper_triangle(self.rows)
            .map(|(i, j)| self[(i, j)] * if i == j { 1.0 } else { off_diagonal })
            .collect()
    }

    pub(crate) fn values_mut(&mut self) -> &mut [f64] {
        &mut self.values
    }

    pub(crate) fn row_mut(&mut self, row: usize) -> &mut [f64] {
        &mut self.values[row * self.cols..][..self.cols]
    }

    pub(crate) fn each_row(&self) -> impl Iterator<Item = &[f64]> {
        (0..self.rows).map(|row| self.row(row))
    }

    pub(crate) fn select_rows(&self, rows: impl IntoIterator<Item = usize>) -> Self {
        Self::from_rows(self.cols, rows.into_iter().map(|row| self.row(row)))
    }

    pub(crate) fn select_columns(&self, columns: &[usize]) -> Self {
        Self::from_fn(self.rows, columns.len(), |i, j| self[(i, columns[j])])
    }

    /// The rows and the columns at `positions`.
    pub(crate) fn select_square(&self, positions: &[usize]) -> Self {
        Self::from_fn(positions.len(), positions.len(), |i, j| self[(positions[i], positions[j])])
    }

    pub(crate) fn transposed(&self) -> Self {
        Self::from_fn(self.cols, self.rows, |i, j| self[(j, i)])
    }

    pub(crate) fn trace(&self) -> f64 {
        (0..self.rows).map(|i| self[(i, i)]).sum()
    }

    pub(crate) fn scaled(mut self, factor: f64) -> Self {
        self.values.iter_mut().for_each(|value| *value *= factor);
        self
    }

    pub(crate) fn add_scaled(&mut self, factor: f64, other: &Self) {
        add_scaled(&mut self.values, factor, &other.values);
    }

    pub(crate) fn add_to_diagonal(&mut self, amount: f64) {
        (0..self.rows).for_each(|i| self[(i, i)] += amount);
    }

    /// The entry-wise mean of matrices of one shape.
    pub(crate) fn mean(matrices: &[Self]) -> Self {
        let mut sum = Self::zeros(matrices[0].rows, matrices[0].cols);
        matrices.iter().for_each(|matrix| sum.add_scaled(1.0, matrix));
        sum.scaled(1.0 / matrices.len() as f64)
    }

    pub(crate) fn column_means(&self) -> Vec<f64> {
        let mut sums = vec![0.0; self.cols];
        self.each_row().for_each(|row| add_scaled(&mut sums, 1.0, row));
        sums.iter().map(|sum| sum / self.rows as f64).collect()
    }

    /// Each row less `centre`.
    pub(crate) fn centred(&self, centre: &[f64]) -> Self {
        Self::from_fn(self.rows, self.cols, |i, j| self[(i, j)] - centre[j])
    }

    /// `self · other`.
    pub(crate) fn times(&self, other: &Self) -> Self {
        product(self.view(), other.view())
    }

    /// `self · otherᵀ`.
    pub(crate) fn times_transposed(&self, other: &Self) -> Self {
        product(self.view(), other.view().transpose())
    }

    /// `selfᵀ · other`.
    pub(crate) fn transposed_times(&self, other: &Self) -> Self {
        product(self.view().transpose(), other.view())
    }

    /// `self · inner · selfᵀ`.
    pub(crate) fn congruence(&self, inner: &Self) -> Self {
        self.times(inner).times_transposed(self)
    }

    /// The inner products of the rows, over the columns `start..start + length` only.
    pub(crate) fn window_gram(&self, start: usize, length: usize) -> Self {
        let window = self.view().subcols(start, length);
        product(window, window.transpose())
    }

    pub(crate) fn eigen(&self) -> Result<Eigen> {
        let mut vectors = Self::zeros(self.rows, self.rows);
        let values = decompose(self, Some(&mut vectors))?;
        Ok(Eigen { values, vectors })
    }

    pub(crate) fn eigenvalues(&self) -> Result<Vec<f64>> {
        decompose(self, None)
    }

    fn view(&self) -> MatRef<'_, f64> {
        MatRef::from_row_major_slice(&self.values, self.rows, self.cols)
    }
}

impl Index<(usize, usize)> for Matrix {
    type Output = f64;

    fn index(&self, (row, col): (usize, usize)) -> &f64 {
        &self.values[row * self.cols + col]
    }
}

impl IndexMut<(usize, usize)> for Matrix {
    fn index_mut(&mut self, (row, col): (usize, usize)) -> &mut f64 {
        &mut self.values[row * self.cols + col]
    }
}

impl Eigen {
    /// The matrix with the same eigenvectors and `function` applied to each eigenvalue.
    pub fn map(&self, function: impl Fn(f64) -> f64) -> Matrix {
        let mut scaled = self.vectors.clone();
        for (row, &value) in self.values.iter().enumerate() {
            let factor = function(value);
            scaled.row_mut(row).iter_mut().for_each(|entry| *entry *= factor);
        }
        self.vectors.transposed_times(&scaled)
    }

    /// The eigenvalues at or below this count as zero.
    pub fn noise_floor(&self) -> f64 {
        RANK_TOLERANCE * self.values.last().map_or(0.0, |largest| largest.max(0.0))
    }

    /// The pseudo-inverse of the matrix plus `ridge` times the identity, within the matrix's own span.
    pub fn inverse(&self, ridge: f64) -> Matrix {
        let floor = self.noise_floor();
        self.map(|value| if value > floor { 1.0 / (value + ridge) } else { 0.0 })
    }
}

fn product(left: MatRef<'_, f64>, right: MatRef<'_, f64>) -> Matrix {
    let mut result = Matrix::zeros(left.nrows(), right.ncols());
    let view = MatMut::from_row_major_slice_mut(&mut result.values, left.nrows(), right.ncols());
    matmul(view, Accum::Replace, left, right, 1.0, Par::Seq);
    result
}

fn decompose(matrix: &Matrix, vectors: Option<&mut Matrix>) -> Result<Vec<f64>> {
    let failed = || {
        Error::Data("a covariance has no eigenvalues; check the trials for extreme values".into())
    };
    if !matrix.values.iter().all(|value| value.is_finite()) {
        return Err(failed());
    }
    let size = matrix.rows;
    let wanted = if vectors.is_some() { ComputeEigenvectors::Yes } else { ComputeEigenvectors::No };
    let mut scratch =
        MemBuffer::new(self_adjoint_evd_scratch::<f64>(size, wanted, Par::Seq, Default::default()));
    let mut values = vec![0.0; size];
    self_adjoint_evd(
        matrix.view().transpose(),
        DiagMut::from_slice_mut(&mut values),
        vectors.map(|vectors| MatMut::from_column_major_slice_mut(&mut vectors.values, size, size)),
        Par::Seq,
        MemStack::new(&mut scratch),
        Default::default(),
    )
    .map_err(|_| failed())?;
    Ok(values)
}

/// The positions `(i, j)` with `i <= j`, row by row.
pub(crate) fn upper_triangle(size: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..size).flat_map(move |i| (i..size).map(move |j| (i, j)))
}

/// How many positions [`upper_triangle`] yields.
pub(crate) fn triangle_len(size: usize) -> usize {
    size * (size + 1) / 2
}

/// The inner product, in eight running sums so that it vectorises in a fixed order.
pub(crate) fn dot<T: Copy + Into<f64>>(left: &[T], right: &[f64]) -> f64 {
    let (left_blocks, left_rest) = left.as_chunks::<8>();
    let (right_blocks, right_rest) = right.as_chunks::<8>();
    let mut sums = [0.0; 8];
    for (a, b) in left_blocks.iter().zip(right_blocks) {
        for lane in 0..8 {
            sums[lane] += a[lane].into() * b[lane];
        }
    }
    sums.iter().sum::<f64>()
        + left_rest.iter().zip(right_rest).map(|(&a, b)| a.into() * b).sum::<f64>()
}

/// In eight running sums, like [`dot`].
pub(crate) fn sum(values: &[f32]) -> f64 {
    let (blocks, rest) = values.as_chunks::<8>();
    let mut sums = [0.0; 8];
    for block in blocks {
        sums.iter_mut().zip(block).for_each(|(sum, &value)| *sum += f64::from(value));
    }
    sums.iter().sum::<f64>() + rest.iter().copied().map(f64::from).sum::<f64>()
}

/// `target += factor · source`.
pub(crate) fn add_scaled<T: Copy + Into<f64>>(target: &mut [f64], factor: f64, source: &[T]) {
    target.iter_mut().zip(source).for_each(|(sum, &value)| *sum += factor * value.into());
}

/// The sum of squared distances from the mean.
pub(crate) fn spread(values: &[f64]) -> f64 {
    let centre = mean(values);
    values.iter().map(|value| (value - centre).powi(2)).sum()
}
