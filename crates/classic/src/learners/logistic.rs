//! Logistic regression with a squared penalty on the weights, by L-BFGS.

use std::collections::VecDeque;

use super::{Labels, Linear, contrasts};
use crate::Matrix;
use crate::linalg::{add_scaled, dot, softmax};

/// Minimises `½‖w‖² + cost · Σ cross-entropy`; the bias is not penalised.
pub(crate) fn fit(features: &Matrix, labels: &Labels, cost: f64) -> Linear {
    fit_near(features, labels, cost, None)
}

/// As [`fit`], but the penalty is on the distance of the weights from `prior`.
pub(crate) fn fit_near(
    features: &Matrix,
    labels: &Labels,
    cost: f64,
    prior: Option<&Matrix>,
) -> Linear {
    // Centring changes only the bias, and uncouples it from the weights.
    let centre = features.column_means();
    let centred = features.centred(&centre);
    let (width, fitted) = (features.cols(), contrasts(labels.classes));
    let weights = fitted.len() * width;
    let mut start = prior.map_or(Vec::new(), |prior| prior.values().to_vec());
    start.resize(weights + fitted.len(), 0.0);
    let objective = |point: &[f64]| {
        let mut gradient = point.to_vec();
        add_scaled(&mut gradient, -1.0, &start);
        gradient[weights..].fill(0.0);
        let mut loss = 0.5 * dot(&gradient, &gradient);
        let mut scores = vec![0.0; labels.classes];
        for (row, &label) in centred.each_row().zip(&labels.of_trial) {
            scores.fill(0.0);
            for (output, class) in fitted.clone().enumerate() {
                scores[class] =
                    dot(row, &point[output * width..][..width]) + point[weights + output];
            }
            let own = scores[label];
            loss += cost * (softmax(&mut scores) - own);
            scores[label] -= 1.0;
            for (output, class) in fitted.clone().enumerate() {
                add_scaled(&mut gradient[output * width..][..width], cost * scores[class], row);
                gradient[weights + output] += cost * scores[class];
            }
        }
        (loss, gradient)
    };
    let mut solution = minimise(&objective, start.clone(), 1e-9 * cost * features.rows() as f64);
    let bias = solution.split_off(weights);
    Linear::about(&centre, Matrix::new(fitted.len(), width, solution), &bias)
}

/// A function's value and gradient.
type Objective<'a> = &'a dyn Fn(&[f64]) -> (f64, Vec<f64>);

/// One step, and the change of gradient over it.
struct Secant {
    step: Vec<f64>,
    change: Vec<f64>,
    curvature: f64,
}

/// Descends a convex function until no gradient entry exceeds `tolerance`, or rounding stops progress.
fn minimise(objective: Objective<'_>, mut point: Vec<f64>, tolerance: f64) -> Vec<f64> {
    let (mut value, mut gradient) = objective(&point);
    let mut history = VecDeque::new();
    for _ in 0..2000 {
        if gradient.iter().all(|entry| entry.abs() <= tolerance) {
            break;
        }
        let uphill = newton_estimate(&history, &gradient);
        let slope = dot(&uphill, &gradient);
        let accepted = (0..40).map(|halvings| 0.5f64.powi(halvings)).find_map(|length| {
            let mut moved = point.clone();
            add_scaled(&mut moved, -length, &uphill);
            let (moved_value, moved_gradient) = objective(&moved);
            (moved_value < value - 1e-4 * length * slope).then_some((
                moved,
                moved_value,
                moved_gradient,
            ))
        });
        let Some((moved, moved_value, moved_gradient)) = accepted else { break };
        let less = |new: &[f64], old: &[f64]| {
            new.iter().zip(old).map(|(a, b)| a - b).collect::<Vec<f64>>()
        };
        let (step, change) = (less(&moved, &point), less(&moved_gradient, &gradient));
        let curvature = dot(&step, &change);
        if curvature > 0.0 {
            history.push_front(Secant { step, change, curvature });
            history.truncate(10);
        }
        (point, value, gradient) = (moved, moved_value, moved_gradient);
    }
    point
}

/// The gradient times the inverse Hessian that `history`, newest first, implies.
fn newton_estimate(history: &VecDeque<Secant>, gradient: &[f64]) -> Vec<f64> {
    let mut direction = gradient.to_vec();
    let mut shares = Vec::new();
    for secant in history {
        let share = dot(&secant.step, &direction) / secant.curvature;
        add_scaled(&mut direction, -share, &secant.change);
        shares.push(share);
    }
    let scale = match history.front() {
        Some(newest) => newest.curvature / dot(&newest.change, &newest.change),
        None => dot(gradient, gradient).sqrt().recip(),
    };
    direction.iter_mut().for_each(|entry| *entry *= scale);
    for (secant, share) in history.iter().zip(shares).rev() {
        let correction = share - dot(&secant.change, &direction) / secant.curvature;
        add_scaled(&mut direction, correction, &secant.step);
    }
    direction
}
