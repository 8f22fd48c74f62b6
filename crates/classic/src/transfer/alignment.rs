//! Euclidean alignment (He and Wu 2020).

use super::{covariance, covariances};
use crate::riemann::Reference;
use crate::tensors::take;
use crate::{Error, Matrix, Result, Tensors};

/// The inverse square root of some trials' mean covariance. It is symmetric, so an aligned channel
/// is still mostly the channel of that name.
#[derive(Debug, Clone, PartialEq)]
pub struct Alignment(Matrix);

impl Alignment {
    /// The matrix that whitens `trials`, each `[channels, samples]`: fully at a `shrinkage` of 0, and
    /// not at all at 1.
    ///
    /// # Errors
    /// If every trial is flat.
    ///
    /// # Panics
    /// If there is no trial.
    pub fn fit(trials: &[&[f32]], channels: usize, shrinkage: f64) -> Result<Self> {
        Self::of(&covariances(trials, channels, shrinkage))
    }

    pub(super) fn of(covariances: &[Matrix]) -> Result<Self> {
        let flat = |_| {
            Error::Data("the trials are flat, so they cannot be aligned\n  check the recording and --channels".into())
        };
        Ok(Self(Reference::new(Matrix::mean(covariances)).map_err(flat)?.whitener().clone()))
    }

    /// Restores the [`matrix`](Self::matrix) that is stored as `name`.
    pub fn load(name: &str, tensors: &Tensors, channels: usize) -> Result<Self> {
        take(tensors, name, Some(channels), channels).map(Self)
    }

    /// `[channels, channels]`.
    pub fn matrix(&self) -> &Matrix {
        &self.0
    }

    /// Moves the mean covariance that it whitens the share `step` of the way to that of `trial`.
    pub fn follow(&mut self, trial: &[f32], shrinkage: f64, step: f64) -> Result<()> {
        let mut mean = self.0.eigen()?.map(|value| (1.0 - step) / (value * value));
        mean.add_scaled(step, &covariance(trial, self.0.rows(), shrinkage));
        *self = Self::of(&[mean])?;
        Ok(())
    }

    /// Moves the point that it whitens the share `step` of the way along the geodesic to `place`,
    /// which is a logarithm as seen from here.
    pub(super) fn move_towards(&mut self, place: &Matrix, step: f64) -> Result<()> {
        let shift = place.eigen()?.map(|value| (-step * value).exp());
        self.0 = self.0.congruence(&shift).eigen()?.map(|value| value.max(0.0).sqrt());
        Ok(())
    }

    pub(super) fn new(matrix: Matrix) -> Self {
        Self(matrix)
    }

    /// The matrix times `trial`.
    pub fn apply(&self, trial: &[f32]) -> Vec<f32> {
        let (channels, values) = (self.0.rows(), trial.iter().map(|&value| value.into()));
        let trial = Matrix::new(channels, trial.len() / channels, values.collect());
        self.0.times(&trial).values().iter().map(|&value| value as f32).collect()
    }
}
