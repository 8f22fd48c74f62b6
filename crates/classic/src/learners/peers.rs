//! Agreement with scikit-learn. `tests/fixtures/make_movement.py` wrote the values.

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use serde_json::Value;

use super::rbf::Kernel;
use super::{l1_selection, trees};
use crate::Matrix;

fn expected(name: &str) -> Value {
    let all: Value =
        serde_json::from_str(include_str!("../../tests/fixtures/movement.json")).unwrap();
    all["learners"][name].clone()
}

fn numbers(name: &str) -> Vec<f64> {
    serde_json::from_value(expected(name)).unwrap()
}

fn table(name: &str) -> Matrix {
    let rows: Vec<Vec<f64>> = serde_json::from_value(expected(name)).unwrap();
    Matrix::from_rows(rows[0].len(), rows)
}

#[track_caller]
fn assert_close(name: &str, ours: impl IntoIterator<Item = f64>, tolerance: f64) {
    let (ours, theirs): (Vec<f64>, _) = (ours.into_iter().collect(), numbers(name));
    assert_eq!(ours.len(), theirs.len(), "{name}");
    let is_close = |(a, b): (&f64, &f64)| (a - b).abs() <= tolerance;
    assert!(ours.iter().zip(&theirs).all(is_close), "{name}\n{ours:?}\n{theirs:?}");
}

#[test]
fn the_gaussian_svm_matches_to_the_solvers_gap() {
    let (train, test) = (table("train"), table("test"));
    for cost in [0.01, 1.0, 10.0] {
        let machine = Kernel::new(&train).classifier(&numbers("signs"), cost);
        assert_close(
            &format!("svc {cost}"),
            test.each_row().map(|row| machine.decision(row)),
            1e-3,
        );
    }
}

#[test]
fn the_one_class_svm_matches_and_keeps_the_trials_on_its_boundary() {
    let (train, test) = (table("train"), table("test"));
    for share in [0.01, 0.2, 0.6] {
        let machine = Kernel::new(&train).one_class(share);
        assert_close(
            &format!("one-class {share}"),
            test.each_row().map(|row| machine.decision(row)),
            1e-5,
        );
        let outside = train.each_row().map(|row| f64::from(machine.decision(row) < 0.0));
        assert_close(&format!("one-class {share} at the bound"), outside, 0.0);
    }
}

#[test]
fn the_l1_weights_are_liblinears() {
    let (train, signs) = (table("train").scaled(30.0), numbers("signs"));
    for cost in [0.01, 0.001] {
        assert_close(&format!("l1 {cost}"), l1_selection::fit(&train, &signs, cost), 1e-6);
    }
    assert_close(
        "l1 selected",
        l1_selection::select(&train, &signs, 0.001).into_iter().map(|at| at as f64),
        0.0,
    );
    assert!(l1_selection::select(&table("train"), &signs, 0.001).is_empty());
}

#[test]
fn the_tree_predicts_as_scikit_learns_wherever_no_tie_decides() {
    let (train, positive) =
        (table("train"), Vec::from_iter(numbers("signs").iter().map(|&sign| sign > 0.0)));
    let tree = trees::gini_tree(&train, &positive);
    assert!(train.each_row().zip(&positive).all(|(row, &is)| tree.value(row) == f64::from(is)));
    assert_close("tree", table("tree points").each_row().map(|row| tree.value(row)), 0.0);
}

#[test]
fn the_forests_scores_are_scikit_learns_but_for_the_draw() {
    let (train, mut random) = (table("train"), ChaCha8Rng::seed_from_u64(0));
    let forests: Vec<_> = (0..40).map(|_| trees::isolation_forest(&train, &mut random)).collect();
    let score =
        |row: &[f64]| forests.iter().map(|forest| trees::anomaly(forest, row)).sum::<f64>() / 40.0;
    // One forest's score varies by 0.015, and so the mean of 40 by 0.0024.
    assert_close("forest", table("test").each_row().map(score), 0.008);
}
