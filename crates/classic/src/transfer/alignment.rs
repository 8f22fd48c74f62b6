//! Euclidean alignment (He and Wu 2020).

use super::covariances;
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

    /// The matrix times `trial`.
    pub fn apply(&self, trial: &[f32]) -> Vec<f32> {
        let (channels, values) = (self.0.rows(), trial.iter().map(|&value| value.into()));
        let trial = Matrix::new(channels, trial.len() / channels, values.collect());
        self.0.times(&trial).values().iter().map(|&value| value as f32).collect()
    }
}
