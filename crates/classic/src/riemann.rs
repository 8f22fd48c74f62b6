//! The affine-invariant geometry of positive definite matrices (Barachant et al. 2012).

use rayon::prelude::*;

use crate::linalg::dot;
use crate::tensors::take;
use crate::{Error, Matrix, Result, Tensors};

const MEAN_TOLERANCE: f64 = 1e-8;
const MEAN_ITERATIONS: usize = 50;
/// Logarithms are summed in groups of this size, which bounds memory and fixes the order of the sum.
const GROUP: usize = 64;

/// A positive definite matrix from which others are measured.
pub(crate) struct Reference {
    point: Matrix,
    /// `point^(-1/2)`, which carries `point` to the identity.
    whitener: Matrix,
}

impl Reference {
    pub fn new(point: Matrix) -> Result<Self> {
        let eigen = point.eigen()?;
        require_positive(&eigen.values)?;
        Ok(Self { point, whitener: eigen.map(|value| value.sqrt().recip()) })
    }

    pub fn load(name: &str, tensors: &Tensors, size: usize) -> Result<Self> {
        Self::new(take(tensors, name, Some(size), size)?)
            .map_err(|_| Error::Saved(format!("the tensor {name} is not positive definite")))
    }

    pub fn whitener(&self) -> &Matrix {
        &self.whitener
    }

    pub fn point(&self) -> &Matrix {
        &self.point
    }

    /// The coordinates of `matrix` in the tangent space here; their norm is its distance.
    pub fn tangent_vector(&self, matrix: &Matrix) -> Result<Vec<f64>> {
        Ok(logarithm(&self.whitener, matrix)?.pack(std::f64::consts::SQRT_2))
    }

    pub fn squared_distance(&self, matrix: &Matrix) -> Result<f64> {
        squared_distance_from_identity(&self.whitener.congruence(matrix))
    }

    /// For each channel, the distance to `matrix` once both lack that channel's row and column.
    ///
    /// After whitening, a channel is the direction of its row of the whitener. Projecting that out and
    /// giving it the eigenvalue 1 removes it from the distance, so one whitening serves all channels.
    pub fn distances_without_each(&self, matrix: &Matrix) -> Result<Vec<f64>> {
        let whitened = self.whitener.congruence(matrix);
        let size = whitened.rows();
        let without = |channel: usize| {
            let row = self.whitener.row(channel);
            let length = dot(row, row).sqrt();
            let unit: Vec<f64> = row.iter().map(|entry| entry / length).collect();
            let image: Vec<f64> = whitened.each_row().map(|row| dot(row, &unit)).collect();
            let along = dot(&image, &unit) + 1.0;
            let projected = Matrix::from_fn(size, size, |i, j| {
                whitened[(i, j)] - unit[i] * image[j] - image[i] * unit[j]
                    + along * unit[i] * unit[j]
            });
            Ok(squared_distance_from_identity(&projected)?.sqrt())
        };
        (0..size).into_par_iter().map(without).collect()
    }
}

fn squared_distance_from_identity(matrix: &Matrix) -> Result<f64> {
    let values = matrix.eigenvalues()?;
    require_positive(&values)?;
    Ok(values.iter().map(|value| value.ln().powi(2)).sum())
}

/// The logarithm of `matrix` as seen from the point that `whitener` carries to the identity.
fn logarithm(whitener: &Matrix, matrix: &Matrix) -> Result<Matrix> {
    let eigen = whitener.congruence(matrix).eigen()?;
    require_positive(&eigen.values)?;
    Ok(eigen.map(f64::ln))
}

/// The point with the least summed squared distance to `matrices`.
///
/// Gradient descent from the arithmetic mean. The whitener is updated by multiplication, which carries
/// the frame along each step; successive gradients are then comparable, and give a Barzilai-Borwein step
/// length. That reaches the same point as a fixed schedule in far fewer decompositions.
pub(crate) fn mean(matrices: &[Matrix]) -> Result<Reference> {
    let mut frame = Reference::new(Matrix::mean(matrices))?.whitener;
    let mut gradient = mean_logarithm(&frame, matrices)?;
    let mut step = 1.0;
    for _ in 0..MEAN_ITERATIONS {
        let squared_norm = dot(gradient.values(), gradient.values());
        if squared_norm.sqrt() <= MEAN_TOLERANCE || step <= MEAN_TOLERANCE {
            break;
        }
        let moved = gradient.eigen()?.map(|value| (-0.5 * step * value).exp()).times(&frame);
        let next = mean_logarithm(&moved, matrices)?;
        let (next_norm, overlap) =
            (dot(next.values(), next.values()), dot(next.values(), gradient.values()));
        if next_norm >= squared_norm {
            step /= 2.0;
            continue;
        }
        // The objective's curvature is at least 1, so a longer step than 1 always overshoots.
        step =
            (step * (squared_norm - overlap) / (squared_norm - 2.0 * overlap + next_norm)).min(1.0);
        (frame, gradient) = (moved, next);
    }
    Reference::new(frame.transposed_times(&frame).eigen()?.map(f64::recip))
}

fn mean_logarithm(whitener: &Matrix, matrices: &[Matrix]) -> Result<Matrix> {
    let mut mean = Matrix::zeros(whitener.rows(), whitener.rows());
    for group in matrices.chunks(GROUP) {
        let logarithms: Vec<Matrix> =
            group.par_iter().map(|m| logarithm(whitener, m)).collect::<Result<_>>()?;
        logarithms
            .iter()
            .for_each(|logarithm| mean.add_scaled(1.0 / matrices.len() as f64, logarithm));
    }
    Ok(mean)
}

/// A singular matrix's least eigenvalue is rounding error of either sign, so zero is too lenient a bound.
fn require_positive(rising: &[f64]) -> Result<()> {
    if rising[0] > 1e-13 * rising[rising.len() - 1].abs() {
        Ok(())
    } else {
        Err(Error::NotPositiveDefinite)
    }
}
