//! Learning across people. Each person's trials are seen from their own mean covariance, which
//! removes most of what differs between heads and caps.

mod alignment;
mod mirror;
mod tangent;

pub use alignment::Alignment;
pub use mirror::Mirror;
pub use tangent::{LEAST_EIGENVALUE, Person, TANGENT_SHRINKAGE, Tangent};

use rayon::prelude::*;

use crate::{Matrix, Shrinkage};

/// The covariance of each trial, which is `[channels, samples]`, drawn towards a multiple of the identity
/// by the share `shrinkage`. That keeps whitening from amplifying directions that hold only noise.
fn covariances(trials: &[&[f32]], channels: usize, shrinkage: f64) -> Vec<Matrix> {
    let covariance = |trial: &&[f32]| {
        let samples = trial.len() / channels;
        let rows = Matrix::from_fn(samples, channels, |at, row| trial[row * samples + at].into());
        let sample = Shrinkage::None.covariance(&rows);
        let power = sample.trace() / channels as f64;
        let mut shrunk = sample.scaled(1.0 - shrinkage);
        shrunk.add_to_diagonal(shrinkage * power);
        shrunk
    };
    trials.par_iter().map(covariance).collect()
}
