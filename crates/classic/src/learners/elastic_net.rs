//! The elastic net, with scikit-learn's objective:
//! `‖y − Xu − b‖²/2n + λρ‖u‖₁ + λ(1 − ρ)‖u‖²/2`.
//!
//! Few of a wide table's weights end up non-zero. So coordinate descent runs on a small dense working
//! set, and one pass over the whole table then measures the duality gap and finds the columns to add.
//!
//! A tall table is given by its products instead, and the same descent runs on their square root.

use rayon::prelude::*;

use super::Linear;
use super::ridge::{Design, Stored};
use crate::linalg::{add_scaled, dot, mean};
use crate::{Matrix, Result};

/// The duality gap to reach, as a share of `‖y‖²`.
const TOLERANCE: f64 = 1e-4;
const SWEEPS: usize = 1000;
const ROUNDS: usize = 50;
const FIRST_WORKING_SET: usize = 256;
/// On a tall table, the descent ends once no weight moves further than this in a sweep.
const LEAST_MOVE: f64 = 1e-8;
const TALL_SWEEPS: usize = 100_000;

/// The two penalties on the objective times `n`.
#[derive(Debug, Clone, Copy)]
struct Penalty {
    l1: f64,
    l2: f64,
}

/// One regression for each row of `targets`. `gram` is as for [`Design::ridge`].
pub(crate) fn fit<T: Stored>(
    design: &Design<'_, T>,
    targets: &Matrix,
    lambda: f64,
    rho: f64,
    gram: impl FnOnce() -> Matrix,
) -> Result<Linear> {
    let strength = design.trials() as f64 * lambda;
    let penalty = Penalty { l1: strength * rho, l2: strength * (1.0 - rho) };
    let offsets: Vec<f64> = targets.each_row().map(mean).collect();
    let centred =
        Matrix::from_fn(targets.rows(), targets.cols(), |i, j| targets[(i, j)] - offsets[i]);
    let weight = if penalty.l1 == 0.0 {
        design.ridge(&centred, penalty.l2, gram)?
    } else {
        Matrix::from_rows(
            design.means().len(),
            centred.each_row().map(|y| solve(design, y, penalty, TOLERANCE)),
        )
    };
    Ok(Linear::about(design.means(), weight, &offsets))
}

/// The weights for each row of `correlations`, which is `Xᵀy / n` for one target. `gram` is `XᵀX / n`.
/// The columns and targets must be standardised.
pub(crate) fn fit_moments(
    gram: &Matrix,
    correlations: &Matrix,
    lambda: f64,
    rho: f64,
) -> Result<Matrix> {
    let penalty = Penalty { l1: lambda * rho, l2: lambda * (1.0 - rho) };
    let eigen = gram.eigen()?;
    if penalty.l1 == 0.0 {
        return Ok(correlations.times(&eigen.inverse(penalty.l2)));
    }
    // A square table with the same products has the same objective, up to a constant.
    let floor = eigen.noise_floor();
    let power =
        |exponent| eigen.map(|value| if value > floor { value.powf(exponent) } else { 0.0 });
    let (columns, targets) = (power(0.5), correlations.times(&power(-0.5)));
    let norms = squared_norms(&columns);
    let solve = |target: usize| {
        let (mut weights, mut residual) = (vec![0.0; gram.rows()], targets.row(target).to_vec());
        for count in 1..=TALL_SWEEPS {
            if sweep(&columns, &norms, &mut weights, &mut residual, penalty) <= LEAST_MOVE {
                break;
            }
            if count % 10 == 0 {
                leap(&columns, &mut weights, &mut residual, penalty)?;
            }
        }
        Ok(weights)
    };
    let weights: Vec<_> = (0..targets.rows()).into_par_iter().map(solve).collect::<Result<_>>()?;
    Ok(Matrix::from_rows(gram.rows(), weights))
}

/// Newton's step on the weights in use, as far as none changes its sign.
///
/// Neighbouring electrodes are so alike that sweeps alone take thousands of turns to get there.
fn leap(
    columns: &Matrix,
    weights: &mut [f64],
    residual: &mut [f64],
    penalty: Penalty,
) -> Result<()> {
    loop {
        let used: Vec<usize> = (0..weights.len()).filter(|&j| weights[j] != 0.0).collect();
        if used.is_empty() {
            return Ok(());
        }
        let own = columns.select_rows(used.iter().copied());
        let pull = |&j: &usize| {
            dot(columns.row(j), residual)
                - penalty.l2 * weights[j]
                - penalty.l1.copysign(weights[j])
        };
        let pulls: Vec<f64> = used.iter().map(pull).collect();
        let mut curvature = own.times_transposed(&own);
        curvature.add_to_diagonal(penalty.l2);
        let steps: Vec<f64> =
            curvature.eigen()?.inverse(0.0).each_row().map(|row| dot(row, &pulls)).collect();
        let zeros: Vec<f64> =
            used.iter().zip(&steps).map(|(&j, step)| -weights[j] / step).collect();
        let length = zeros.iter().copied().filter(|&zero| zero > 0.0).fold(1.0, f64::min);
        for ((&j, step), zero) in used.iter().zip(steps).zip(zeros) {
            let next = if zero == length { 0.0 } else { weights[j] + length * step };
            add_scaled(residual, weights[j] - next, columns.row(j));
            weights[j] = next;
        }
        if length == 1.0 {
            return Ok(());
        }
    }
}

fn solve<T: Stored>(
    design: &Design<'_, T>,
    target: &[f64],
    penalty: Penalty,
    tolerance: f64,
) -> Vec<f64> {
    let goal = tolerance * dot(target, target);
    let mut weights = vec![0.0; design.means().len()];
    let mut residual = target.to_vec();
    for _ in 0..ROUNDS {
        let correlations = design.correlate(&residual);
        let gap = penalty.duality_gap(&weights, &correlations, &residual, target);
        if gap <= goal {
            break;
        }
        let working = working_set(&weights, &correlations, penalty.l1);
        let mut own: Vec<f64> = working.iter().map(|&column| weights[column]).collect();
        // While columns are still missing, an exact answer on these would be wasted.
        descend(
            &design.columns(&working),
            &mut own,
            &mut residual,
            target,
            penalty,
            (0.02 * gap).max(0.1 * goal),
        );
        working.iter().zip(own).for_each(|(&column, weight)| weights[column] = weight);
    }
    weights
}

/// The columns in use, and the idle ones that most want to join them.
fn working_set(weights: &[f64], correlations: &[f64], l1: f64) -> Vec<usize> {
    let (mut working, mut idle): (Vec<usize>, Vec<usize>) =
        (0..weights.len()).partition(|&j| weights[j] != 0.0);
    // Columns just short of the threshold often cross it once the others move.
    idle.retain(|&j| correlations[j].abs() > 0.8 * l1);
    let room = FIRST_WORKING_SET.max(working.len());
    if idle.len() > room {
        idle.select_nth_unstable_by(room, |&a, &b| {
            correlations[b].abs().total_cmp(&correlations[a].abs()).then(a.cmp(&b))
        });
        idle.truncate(room);
    }
    working.extend(idle);
    working.sort_unstable();
    working
}

/// Cyclic coordinate descent on `columns`, one in each row, until their own duality gap is below `goal`.
fn descend(
    columns: &Matrix,
    weights: &mut [f64],
    residual: &mut [f64],
    target: &[f64],
    penalty: Penalty,
    goal: f64,
) {
    let norms = squared_norms(columns);
    for count in 1..=SWEEPS {
        sweep(columns, &norms, weights, residual, penalty);
        if count % 10 == 0 {
            let correlations: Vec<f64> =
                columns.each_row().map(|column| dot(column, residual)).collect();
            if penalty.duality_gap(weights, &correlations, residual, target) <= goal {
                break;
            }
        }
    }
}

/// Gives each weight in turn its best value, and returns the largest move.
fn sweep(
    columns: &Matrix,
    norms: &[f64],
    weights: &mut [f64],
    residual: &mut [f64],
    penalty: Penalty,
) -> f64 {
    let mut largest = 0.0f64;
    for ((column, weight), &norm) in columns.each_row().zip(weights).zip(norms) {
        let pull = dot(column, residual) + norm * *weight;
        let excess = pull.abs() - penalty.l1;
        let next = if excess > 0.0 { excess.copysign(pull) / (norm + penalty.l2) } else { 0.0 };
        if next != *weight {
            add_scaled(residual, *weight - next, column);
            largest = largest.max((next - *weight).abs());
            *weight = next;
        }
    }
    largest
}

fn squared_norms(columns: &Matrix) -> Vec<f64> {
    columns.each_row().map(|column| dot(column, column)).collect()
}

impl Penalty {
    /// How far the objective can at most be above its least value: the better of two bounds.
    fn duality_gap(
        self,
        weights: &[f64],
        correlations: &[f64],
        residual: &[f64],
        target: &[f64],
    ) -> f64 {
        let (misfit, overlap, length) =
            (dot(residual, residual), dot(residual, target), dot(weights, weights));
        let primal = 0.5 * (misfit + self.l2 * length)
            + self.l1 * weights.iter().map(|w| w.abs()).sum::<f64>();
        // The residual, shrunk until it is feasible for the equivalent lasso.
        let steepest = correlations
            .iter()
            .zip(weights)
            .map(|(c, w)| (c - self.l2 * w).abs())
            .fold(self.l1, f64::max);
        let shrink = self.l1 / steepest;
        let mut dual = shrink * overlap - 0.5 * shrink * shrink * (misfit + self.l2 * length);
        if self.l2 > 0.0 {
            // The residual as it is, paying for each violation.
            let violations: f64 =
                correlations.iter().map(|c| (c.abs() - self.l1).max(0.0).powi(2)).sum();
            dual = dual.max(overlap - 0.5 * misfit - 0.5 * violations / self.l2);
        }
        primal - dual
    }
}
