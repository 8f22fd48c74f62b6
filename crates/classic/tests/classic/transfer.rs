//! Learning across people, against `fixtures/make_transfer.py`.

use std::ops::Range;

use fcnet_classic::transfer::{
    Alignment, Mirror, Person, RHYTHM_BANDS, Tangent, TangentSettings, Views,
};
use fcnet_signal::Trials;

use crate::{fixture, numbers, signal};

const SIZES: [usize; 2] = [9, 3];

fn person(trials: &Trials, rows: Range<usize>) -> Person<'_> {
    let mut person = Person::default();
    person.labels = trials.labels()[rows.clone()].into();
    person.trials = rows.map(|row| trials.trial(row)).collect();
    person
}

fn mirror() -> Option<Mirror> {
    let names = |list: &str| list.split(' ').map(String::from).collect::<Vec<_>>();
    Mirror::new(&names("C5 C3 C1 Cz C2 C4 C6 CP3 CP4"), &names("left right feet")).ok()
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
    let mirror = mirror();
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

#[test]
fn the_filter_bank_and_the_delayed_copies_match_pyriemann_with_mirror_images() {
    let trials = fixture(3);
    let (signal, read) = (signal(&trials), vec![1, 3, 5]);
    let bands = Views::bands(signal, read.clone(), &RHYTHM_BANDS).unwrap();
    for (key, views) in [("bands", bands), ("delays", Views::delays(signal, read, 4, 2).unwrap())] {
        let settings = TangentSettings::new(views, 3);
        let fitted =
            Tangent::fit_with(&settings, &[person(&trials, 0..38)], mirror().as_ref(), None);
        let tensors = fitted.unwrap().tensors();
        let restored = Tangent::load_for(&tensors, signal, 3).unwrap();
        assert_matches(key, &restored.probabilities(&person(&trials, 38..47).trials).unwrap());
        for missing in tensors.keys() {
            let mut damaged = tensors.clone();
            damaged.remove(missing);
            assert!(Tangent::load_for(&damaged, signal, 3).is_err(), "{key} without {missing}");
        }
    }
}

#[test]
fn recentring_moves_along_pyriemanns_geodesic_after_it_has_predicted() {
    let trials = fixture(3);
    // One trial three times over has no spread, and so lies at its origin exactly.
    let mut own = person(&trials, 0..3);
    (own.trials, own.labels) = (vec![trials.trial(0); 3], vec![0, 1, 2]);
    let mut tangent = Tangent::fit(&[own], SIZES, None, None).unwrap();
    tangent.follow(&[0.0; 9 * 150], 0.2).unwrap();
    tangent.follow(trials.trial(1), 0.2).unwrap();
    assert_matches("recentred", tangent.tensors()["alignment"].values());

    let mut tangent = Tangent::fit(&[person(&trials, 0..38)], SIZES, None, None).unwrap();
    let before = tangent.probabilities(&[trials.trial(40)]).unwrap();
    assert_eq!(tangent.follow(trials.trial(40), 0.5).unwrap(), before);

    let mut alignment = Alignment::fit(&person(&trials, 28..38).trials, 9, 0.25).unwrap();
    alignment.follow(trials.trial(46), 0.25, 0.2).unwrap();
    assert_matches("followed", alignment.matrix().values());
}
