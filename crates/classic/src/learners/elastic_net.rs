//! The elastic net, with scikit-learn's objective:
//! `‖y − Xu − b‖²/2n + λρ‖u‖₁ + λ(1 − ρ)‖u‖²/2`.
//!
//! Few of a wide table's weights end up non-zero. So coordinate descent runs on a small dense working
//! set, and one pass over the whole table then measures the duality gap and finds the columns to add.

use super::Linear;
use super::ridge::{Design, Stored};
use crate::linalg::{add_scaled, dot, mean};
use crate::{Matrix, Result};

/// The duality gap to reach, as a share of `‖y‖²`.
const TOLERANCE: f64 = 1e-4;
const SWEEPS: usize = 1000;
const ROUNDS: usize = 50;
const FIRST_WORKING_SET: usize = 256;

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
    let norms: Vec<f64> = columns.each_row().map(|column| dot(column, column)).collect();
    for sweep in 1..=SWEEPS {
        for ((column, weight), &norm) in columns.each_row().zip(weights.iter_mut()).zip(&norms) {
            let pull = dot(column, residual) + norm * *weight;
            let excess = pull.abs() - penalty.l1;
            let next = if excess > 0.0 { excess.copysign(pull) / (norm + penalty.l2) } else { 0.0 };
            if next != *weight {
                add_scaled(residual, *weight - next, column);
                *weight = next;
            }
        }
        if sweep % 10 == 0 {
            let correlations: Vec<f64> =
                columns.each_row().map(|column| dot(column, residual)).collect();
            if penalty.duality_gap(weights, &correlations, residual, target) <= goal {
                break;
            }
        }
    }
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
