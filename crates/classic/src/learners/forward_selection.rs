//! Forward selection of features for a linear SVM, nested in folds of the training trials.

use rayon::prelude::*;

use super::{Labels, svm};
use crate::Matrix;
use crate::linalg::{falling_order, mean, spread};
use crate::statistics::{auc, stratified_folds};

const FOLDS: usize = 5;

/// From one to `most` columns of `features`: those that most folds chose, then by Welch's t.
pub(crate) fn select(features: &Matrix, labels: &Labels, most: usize, cost: f64) -> Vec<usize> {
    // Every class must be on both sides of each fold.
    let rarest = (0..labels.classes).map(|class| labels.members(class).count()).min();
    let folds = rarest.filter(|&count| count > 1).map_or(0, |count| count.min(FOLDS));
    let fold_of = stratified_folds(&labels.of_trial, folds.max(1));
    let in_fold = |fold: usize| {
        let side = |is_test: bool| {
            let rows = || (0..fold_of.len()).filter(|&row| (fold_of[row] == fold) == is_test);
            let of_trial = rows().map(|row| labels.of_trial[row]).collect();
            (features.select_rows(rows()), Labels { of_trial, classes: labels.classes })
        };
        forward(&side(false), &side(true), most, cost)
    };
    let chosen: Vec<usize> = (0..folds).into_par_iter().flat_map_iter(in_fold).collect();
    let votes = |column: usize| chosen.iter().filter(|&&other| other == column).count();
    let mut columns = ranking(features, labels);
    columns.sort_by_key(|&column| std::cmp::Reverse(votes(column)));
    columns.truncate(columns.partition_point(|&column| votes(column) > 0).min(most).max(1));
    columns
}

/// Goes down the ranking once, and keeps each column that raises the AUC on the `test` side.
fn forward(
    (train, train_labels): &(Matrix, Labels),
    (test, test_labels): &(Matrix, Labels),
    most: usize,
    cost: f64,
) -> Vec<usize> {
    let (mut kept, mut best) = (Vec::new(), 0.0);
    for column in ranking(train, train_labels) {
        kept.push(column);
        let machines = svm::fit(&train.select_columns(&kept), train_labels, cost);
        let decisions: Vec<Vec<f64>> =
            test.select_columns(&kept).each_row().map(|row| machines.scores(row)).collect();
        let of_pair = |(machine, (first, second)): (usize, (usize, usize))| {
            let members = test_labels.members(first).chain(test_labels.members(second));
            auc(members.map(|row| (decisions[row][machine], test_labels.of_trial[row] == second)))
        };
        let each: Vec<f64> =
            svm::class_pairs(test_labels.classes).enumerate().map(of_pair).collect();
        // With several machines, equal scores may have been summed in another order.
        if mean(&each) > best + 1e-12 {
            best = mean(&each);
        } else {
            kept.pop();
        }
        if kept.len() == most || best == 1.0 {
            break;
        }
    }
    kept
}

/// The columns by falling size of Welch's t, between whichever two classes it is largest.
fn ranking(features: &Matrix, labels: &Labels) -> Vec<usize> {
    let separation = |column: &[f64]| {
        let describe = |class: usize| {
            let members: Vec<f64> = labels.members(class).map(|row| column[row]).collect();
            let count = members.len() as f64;
            (mean(&members), spread(&members) / (count - 1.0).max(1.0) / count)
        };
        let classes: Vec<(f64, f64)> = (0..labels.classes).map(describe).collect();
        let t = |(a, b): (usize, usize)| {
            (classes[a].0 - classes[b].0).abs() / (classes[a].1 + classes[b].1).sqrt().max(1e-12)
        };
        svm::class_pairs(labels.classes).map(t).fold(0.0, f64::max)
    };
    falling_order(&features.transposed().each_row().map(separation).collect::<Vec<_>>())
}
