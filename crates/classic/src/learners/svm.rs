//! The linear support vector machine with an unpenalised bias, one for each pair of classes, and the
//! solver that every such machine shares.

use super::{Labels, Linear};
use crate::Matrix;
use crate::linalg::{add_scaled, dot, mean, softmax};

pub(super) const KKT_GAP: f64 = 1e-3;

/// The pairs of classes, in the order of the machines.
pub(crate) fn class_pairs(classes: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..classes).flat_map(move |first| (first + 1..classes).map(move |second| (first, second)))
}

/// One output for each pair of classes, positive for the pair's second class.
pub(crate) fn fit(features: &Matrix, labels: &Labels, cost: f64) -> Linear {
    let centre = features.column_means();
    let centred = features.centred(&centre);
    let (mut weights, mut biases) = (Vec::new(), Vec::new());
    for (first, second) in class_pairs(labels.classes) {
        let members: Vec<usize> = labels.members(first).chain(labels.members(second)).collect();
        let signs: Vec<f64> = members
            .iter()
            .map(|&i| if labels.of_trial[i] == second { 1.0 } else { -1.0 })
            .collect();
        let points = centred.select_rows(members);
        let kernel_row =
            |i: usize| points.each_row().map(|point| dot(point, points.row(i))).collect();
        let diagonal: Vec<f64> = points.each_row().map(|point| dot(point, point)).collect();
        let (duals, bias) =
            Dual::of_two_classes(&signs, cost).solve(&kernel_row, &diagonal, KKT_GAP);
        weights.push(Matrix::new(1, duals.len(), duals).times(&points).values().to_vec());
        biases.push(bias);
    }
    Linear::about(&centre, Matrix::from_rows(features.cols(), weights), &biases)
}

/// Probabilities whose largest entry is the machines' majority vote. They rank trials, but are not calibrated.
pub(crate) fn probabilities(decisions: Vec<f64>, classes: usize) -> Vec<f64> {
    if classes == 2 {
        return super::probabilities(decisions);
    }
    let (mut votes, mut margins) = (vec![0.0; classes], vec![0.0f64; classes]);
    for ((first, second), decision) in class_pairs(classes).zip(decisions) {
        votes[if decision > 0.0 { second } else { first }] += 1.0;
        margins[second] += decision;
        margins[first] -= decision;
    }
    // Classes that tie for the most votes share one margin, so that the lowest of them is predicted.
    let most = votes.iter().copied().fold(0.0, f64::max);
    let shared = mean(
        &(0..classes)
            .filter(|&class| votes[class] == most)
            .map(|class| margins[class])
            .collect::<Vec<_>>(),
    );
    for (vote, margin) in votes.iter_mut().zip(margins) {
        let margin = if *vote == most { shared } else { margin };
        // Less than a third of a vote, so that a margin never overturns one.
        *vote += margin / (3.0 * (margin.abs() + 1.0));
    }
    softmax(&mut votes);
    votes
}

/// Maximise `targets · d − ½ dᵀKd` with each of `d` within its bounds and their sum kept.
pub(super) struct Dual {
    targets: Vec<f64>,
    bounds: Vec<[f64; 2]>,
    start: Vec<f64>,
}

impl Dual {
    /// Its variables are the usual ones times their trials' signs.
    pub fn of_two_classes(signs: &[f64], cost: f64) -> Self {
        let bounds = signs.iter().map(|sign| [(sign * cost).min(0.0), (sign * cost).max(0.0)]);
        Self { targets: signs.to_vec(), bounds: bounds.collect(), start: vec![0.0; signs.len()] }
    }

    /// Its variables are from 0 to 1, and their sum is `share` of the `count` of trials.
    pub fn of_one_class(count: usize, share: f64) -> Self {
        let start = (0..count).map(|i| (share * count as f64 - i as f64).clamp(0.0, 1.0));
        Self { targets: vec![0.0; count], bounds: vec![[0.0, 1.0]; count], start: start.collect() }
    }

    /// Sequential minimal optimisation with the second-order choice of pair of Fan, Chen and Lin
    /// 2005, until the KKT gap is below `gap`. Returns the variables and the bias.
    pub fn solve(
        self,
        kernel_row: &dyn Fn(usize) -> Vec<f64>,
        diagonal: &[f64],
        gap: f64,
    ) -> (Vec<f64>, f64) {
        let Self { targets, bounds, start: mut duals } = self;
        let count = targets.len();
        let (lower, upper) = (|i: usize| bounds[i][0], |i: usize| bounds[i][1]);
        // Each trial's target less its decision value without the bias.
        let mut errors = targets;
        for i in (0..count).filter(|&i| duals[i] != 0.0) {
            add_scaled(&mut errors, -duals[i], &kernel_row(i));
        }
        let mut interval = (0.0, 0.0);
        for _ in 0..(100 * count).max(1_000_000) {
            let by_error = |a: &usize, b: &usize| errors[*a].total_cmp(&errors[*b]);
            let can_fall = || (0..count).filter(|&j| duals[j] > lower(j));
            let rising = (0..count).filter(|&i| duals[i] < upper(i)).max_by(by_error);
            let (Some(i), Some(least)) = (rising, can_fall().min_by(by_error)) else { break };
            interval = (errors[least], errors[i]);
            if errors[i] - errors[least] < gap {
                break;
            }
            let row = kernel_row(i);
            let curvature = |j: usize| (diagonal[i] + diagonal[j] - 2.0 * row[j]).max(1e-12);
            let gains = can_fall()
                .filter(|&j| errors[j] < errors[i])
                .map(|j| (j, (errors[i] - errors[j]).powi(2) / curvature(j)));
            let j = gains.max_by(|a, b| a.1.total_cmp(&b.1)).map_or(least, |(j, _)| j);
            let (headroom, footroom) = (upper(i) - duals[i], duals[j] - lower(j));
            let step = ((errors[i] - errors[j]) / curvature(j)).min(headroom).min(footroom);
            // Land on a bound exactly, or rounding would leave the trial looking free.
            duals[i] = if step == headroom { upper(i) } else { duals[i] + step };
            duals[j] = if step == footroom { lower(j) } else { duals[j] - step };
            add_scaled(&mut errors, -step, &row);
            add_scaled(&mut errors, step, &kernel_row(j));
        }
        let free: Vec<f64> = (0..count)
            .filter(|&i| duals[i] > lower(i) && duals[i] < upper(i))
            .map(|i| errors[i])
            .collect();
        let bias = if free.is_empty() { (interval.0 + interval.1) / 2.0 } else { mean(&free) };
        (duals, bias)
    }
}
