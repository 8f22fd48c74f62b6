//! Learning across people. Each person's trials are seen from their own mean covariance, which
//! removes most of what differs between heads and caps.

mod alignment;
mod mirror;
mod motor;
mod tangent;
mod views;

pub use alignment::Alignment;
use fcnet_signal::{Position, biosemi_direction, is_biosemi_128};
pub use mirror::Mirror;
pub use motor::motor_channels;
use rayon::prelude::*;
pub use tangent::{LEAST_EIGENVALUE, Person, TANGENT_SHRINKAGE, Tangent, TangentSettings};
pub use views::{RHYTHM_BANDS, Views};

use crate::Matrix;
use crate::linalg::sum;

fn covariances(trials: &[&[f32]], channels: usize, shrinkage: f64) -> Vec<Matrix> {
    trials.par_iter().map(|trial| covariance(trial, channels, shrinkage)).collect()
}

/// The [`shrunk`] covariance of a trial that is `[channels, samples]`.
fn covariance(trial: &[f32], channels: usize, shrinkage: f64) -> Matrix {
    let samples = trial.len() / channels;
    covariance_of_rows(trial.chunks_exact(samples), samples, shrinkage)
}

/// The same for any `rows` of `length` samples.
fn covariance_of_rows<'a>(
    rows: impl Iterator<Item = &'a [f32]>,
    length: usize,
    shrinkage: f64,
) -> Matrix {
    let rows = Matrix::from_rows(length, rows.map(centred));
    shrunk(rows.times_transposed(&rows).scaled(1.0 / length as f64), shrinkage)
}

fn centred(row: &[f32]) -> Vec<f64> {
    let mean = sum(row) / row.len() as f64;
    row.iter().map(|&value| f64::from(value) - mean).collect()
}

/// Draws `covariance` towards a multiple of the identity by the share `shrinkage`. That keeps
/// whitening from amplifying directions that hold only noise.
fn shrunk(covariance: Matrix, shrinkage: f64) -> Matrix {
    let power = covariance.trace() / covariance.rows() as f64;
    let mut shrunk = covariance.scaled(1.0 - shrinkage);
    shrunk.add_to_diagonal(shrinkage * power);
    shrunk
}

/// Where each electrode lies, if its name tells.
fn places(names: &[String]) -> Vec<Option<[f64; 3]>> {
    let standard = |name: &str| Position::standard(name).map(Position::xyz);
    let place = if is_biosemi_128(names) { biosemi_direction } else { standard };
    names.iter().map(|name| place(name)).collect()
}
