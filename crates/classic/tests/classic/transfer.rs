//! Learning across people, against `fixtures/make_transfer.py`.

use std::ops::Range;

use fcnet_classic::transfer::{Alignment, Mirror, Person, Tangent};
use fcnet_signal::Trials;

use crate::{fixture, numbers};

const SIZES: [usize; 2] = [9, 3];

fn person(trials: &Trials, rows: Range<usize>) -> Person<'_> {
    let mut person = Person::default();
    person.labels = trials.labels()[rows.clone()].into();
    person.trials = rows.map(|row| trials.trial(row)).collect();
    person
}

#[track_caller]
fn assert_matches(key: &str, found: &[f64]) {
    let all: serde_json::Value =
        serde_json::from_str(include_str!("../fixtures/transfer.json")).unwrap();
    let expected = numbers(&all[key]);
    assert_eq!(found.len(), expected.len());
    assert!(
        found.iter().zip(&expected).all(|(a, b)| (a - b).abs() < 1e-5),
        "{found:?}\n{expected:?}"
    );
}

#[test]
fn an_aligned_trial_matches_pyriemann() {
    let trials = fixture(3);
    let alignment = Alignment::fit(&person(&trials, 28..38).trials, 9, 0.25).unwrap();
    let aligned = alignment.apply(trials.trial(46));
    assert_matches("aligned", &aligned.into_iter().step_by(25).map(f64::from).collect::<Vec<_>>());
}

#[test]
fn the_tangent_classifier_matches_scikit_learn_on_others_and_scipy_when_tuned() {
    let trials = fixture(3);
    let names = |list: &str| list.split(' ').map(String::from).collect::<Vec<_>>();
    let mirror =
        Mirror::new(&names("C5 C3 C1 Cz C2 C4 C6 CP3 CP4"), &names("left right feet")).ok();
    let (others, test) =
        ([0..14, 14..28].map(|rows| person(&trials, rows)), person(&trials, 38..47));
    let shared = Tangent::fit(&others, SIZES, mirror.as_ref(), None).unwrap();
    assert_matches("shared", &shared.probabilities(&test.trials).unwrap());
    let tuned = Tangent::fit(&[person(&trials, 28..38)], SIZES, mirror.as_ref(), Some(&shared));
    let restored = Tangent::load(&tuned.unwrap().tensors(), SIZES).unwrap();
    assert_matches("tuned", &restored.probabilities(&test.trials).unwrap());
}

#[test]
fn a_flat_trial_gets_finite_probabilities_and_nothing_but_flat_trials_is_refused() {
    let (trials, flat) = (fixture(3), vec![0.0; 9 * 150]);
    let mut own = person(&trials, 0..14);
    own.trials[0] = &flat;
    let fitted = Tangent::fit(&[own], SIZES, None, None).unwrap();
    assert!(fitted.probabilities(&[&flat]).unwrap().iter().all(|value| value.is_finite()));
    assert!(Alignment::fit(&[&flat], 9, 0.25).is_err());
}
