//! Choosing features by a linear classifier with the squared hinge loss and an L1 penalty.

use crate::Matrix;
use crate::linalg::add_scaled;

/// A smaller weight counts as none.
const LEAST_WEIGHT: f64 = 1e-5;
/// The descent ends once no weight's slope is further than this from one that the penalty allows.
const TOLERANCE: f64 = 1e-7;
const SWEEPS: usize = 100_000;

/// The columns of `features` that keep a weight; there may be none.
pub(crate) fn select(features: &Matrix, signs: &[f64], cost: f64) -> Vec<usize> {
    let weights = fit(features, signs, cost);
    (0..features.cols()).filter(|&column| weights[column].abs() >= LEAST_WEIGHT).collect()
}

/// Minimises `‖w‖₁ + |b| + cost · Σ max(0, 1 − y·(w·x + b))²`, and returns w, then b.
pub(super) fn fit(features: &Matrix, signs: &[f64], cost: f64) -> Vec<f64> {
    let width = features.cols();
    let columns = Matrix::from_fn(width + 1, signs.len(), |column, trial| {
        signs[trial] * if column < width { features[(trial, column)] } else { 1.0 }
    });
    // What each trial lacks of a margin of 1.
    let (mut weights, mut shortfalls) = (vec![0.0f64; width + 1], vec![1.0; signs.len()]);
    for _ in 0..SWEEPS {
        let mut worst = 0.0f64;
        for (column, weight) in columns.each_row().zip(&mut weights) {
            let (mut slope, mut curvature) = (0.0, 0.0);
            for (&value, &short) in column.iter().zip(&shortfalls) {
                slope -= 2.0 * cost * value * f64::max(short, 0.0);
                // Over all trials, not only those inside the margin: no step can then overshoot.
                curvature += 2.0 * cost * value * value;
            }
            let excess =
                if *weight == 0.0 { slope.abs() - 1.0 } else { (slope + weight.signum()).abs() };
            worst = worst.max(excess);
            if excess > 0.0 {
                let pull = curvature * *weight - slope;
                let next = (pull.abs() - 1.0).max(0.0).copysign(pull) / curvature;
                add_scaled(&mut shortfalls, *weight - next, column);
                *weight = next;
            }
        }
        if worst <= TOLERANCE {
            break;
        }
    }
    weights
}
