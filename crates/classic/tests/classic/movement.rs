//! Band power, trial rejection and combined movements. `fixtures/make_movement.py` wrote the values.

use fcnet_classic::{BandPower, Bands, Base, Combined, Detector, Extraction, PowerLr};
use fcnet_signal::Window;

use super::peers::assert_close;
use super::*;

const HELD_OUT: usize = 16;

fn theirs(name: &str) -> Value {
    serde_json::from_str::<Value>(include_str!("../fixtures/movement.json")).unwrap()["decoders"]
        [name]
        .clone()
}

/// Simulated trials from -1 to 3 s, a fifth of them too loud.
fn recorded() -> Trials {
    let data = include_bytes!("../fixtures/movement.i8").map(|byte| f32::from(byte as i8));
    trials(data.into(), 2, 64.0, [0, 1].repeat(28))
}

fn span(start: f64, end: f64) -> Option<Window> {
    Some(Window { start, end })
}

fn log_power() -> BandPower {
    let mut power = BandPower::new(Bands::SixMixed, span(0.5, 2.0), span(2.0, 3.0));
    power.tmin = -1.0;
    power
}

fn erd() -> BandPower {
    let mut power = log_power();
    (power.bands, power.baseline) = (Bands::Ten, span(-1.0, 0.0));
    power
}

fn combined(base: Base, selection: Option<f64>) -> Method {
    let mut method = Combined::new(erd(), &["rest".into(), "left".into()]).unwrap();
    (method.base, method.selection) = (base, selection);
    Method::Combined(method)
}

fn rejecting(detector: Detector, contamination: Option<f64>) -> Method {
    let mut method = PowerLr::new(log_power(), Some(detector));
    method.contamination = contamination;
    Method::PowerLr(method)
}

fn accepted(holdout: &Holdout) -> Option<Vec<bool>> {
    holdout.fitted.accepted(&holdout.features, &holdout.test).unwrap()
}

#[test]
fn log_power_and_erd_are_scipys() {
    for (name, power) in [("log power", log_power()), ("erd", erd())] {
        let features = Features::extract(Extraction::BandPower(power), &recorded()).unwrap();
        assert_close(name, &features.to_row(0), &theirs(name), 1e-6);
    }
}

#[test]
fn the_feature_sets_have_their_published_sizes() {
    use Bands::*;
    let three = trials(vec![1.0; 3 * 256], 3, 64.0, vec![0]);
    for (bands, size) in
        [(OneDuring, 3), (OneAfter, 3), (TwoBroad, 6), (TwoNarrow, 6), (SixNarrow, 18), (Ten, 30)]
    {
        let mut power = erd();
        power.bands = bands;
        let features = Features::extract(Extraction::BandPower(power), &three).unwrap();
        assert_eq!(features.to_row(0), vec![0.0; size], "flat channels give zeros");
    }
}

#[test]
fn rejection_chooses_accepts_and_predicts_as_scikit_learn() {
    let plain = Method::PowerLr(PowerLr::new(log_power(), None));
    let plain = Holdout::new(&plain, &recorded(), HELD_OUT).unwrap();
    assert_close("power-lr", plain.probabilities.values(), &theirs("power-lr"), 1e-6);
    assert_eq!(accepted(&plain), None);

    let ours =
        Holdout::new(&rejecting(Detector::OneClassSvm, None), &recorded(), HELD_OUT).unwrap();
    let chosen = theirs("contamination").as_f64().unwrap();
    assert!(chosen > 0.0, "the fixture must reject something");
    assert_eq!(ours.fitted.choices(), [("contamination".into(), chosen)]);
    assert_close("ocsvm-lr", ours.probabilities.values(), &theirs("ocsvm-lr"), 1e-6);
    let marks: Vec<f64> = accepted(&ours).unwrap().into_iter().map(f64::from).collect();
    assert_close("accepted", &marks, &theirs("accepted"), 0.0);
}

#[test]
fn a_trial_unlike_every_class_is_rejected_unless_the_contamination_is_0() {
    let mut trials = recorded();
    let size = trials.trial(0).len();
    trials.data_mut().iter_mut().rev().take(size).for_each(|sample| *sample *= 50.0);
    for detector in [Detector::IsolationForest, Detector::OneClassSvm] {
        let at = |share| {
            accepted(&Holdout::new(&rejecting(detector, Some(share)), &trials, HELD_OUT).unwrap())
                .unwrap()
        };
        let some = at(0.12);
        assert!(!some[HELD_OUT - 1] && some.iter().filter(|&&is| is).count() >= HELD_OUT / 2);
        assert_eq!(at(0.0), [true; HELD_OUT]);
    }
}

#[test]
fn a_movements_classifier_is_scikit_learns() {
    for (name, method, tolerance) in [
        ("combined lda", combined(Base::Lda, None), 1e-6),
        ("combined selected", combined(Base::Lda, Some(0.01)), 1e-6),
        ("combined rbf", combined(Base::RbfSvm, None), 1e-3),
        ("combined linear", combined(Base::LinearSvm, None), 1e-2),
    ] {
        let rows = Holdout::new(&method, &recorded(), HELD_OUT).unwrap().probabilities;
        let log_odds: Vec<f64> =
            rows.values().chunks(2).map(|row| (row[1] / row[0]).ln()).collect();
        assert_close(name, &log_odds, &theirs(name), tolerance);
    }
    let empty =
        Holdout::new(&combined(Base::Lda, Some(1e-6)), &recorded(), HELD_OUT).unwrap().fitted;
    assert!(empty.warning().is_some() && empty.choices() == [("features:left".into(), 20.0)]);
}

#[test]
fn each_ignores_its_test_trials_survives_saving_and_refuses_damage() {
    let (trials, mut changed) = (recorded(), recorded());
    changed.data_mut()[(trials.len() - HELD_OUT) * trials.trial(0).len()..].reverse();
    let detectors =
        [Detector::IsolationForest, Detector::OneClassSvm].map(|kind| rejecting(kind, Some(0.2)));
    let bases = [Base::Lda, Base::LinearSvm, Base::RbfSvm, Base::Tree]
        .map(|base| combined(base, Some(0.01)));
    for method in detectors.iter().chain(&bases) {
        let saved = Holdout::new(method, &trials, HELD_OUT).unwrap();
        let tensors = saved.fitted.tensors();
        assert_eq!(tensors, Holdout::new(method, &changed, HELD_OUT).unwrap().fitted.tensors());
        let load = |tensors| Fitted::load(method, signal(&trials), 2, &tensors);
        let loaded = load(tensors.clone()).unwrap();
        assert_eq!(
            loaded.probabilities(&saved.features, &saved.test).unwrap(),
            saved.probabilities
        );
        assert_eq!(loaded.accepted(&saved.features, &saved.test).unwrap(), accepted(&saved));
        for (name, tensor) in &tensors {
            let (mut damaged, size) = (tensors.clone(), tensor.values().len());
            let is_position = ["nodes", "roots", "columns"].iter().any(|end| name.ends_with(end));
            let values = vec![if is_position { 1e6 } else { f64::NAN }; size];
            damaged.insert(name.clone(), Matrix::new(tensor.rows(), tensor.cols(), values));
            assert!(refusal(load(damaged)).contains("damaged"), "{name}");
        }
    }
}

#[test]
fn one_trial_of_each_class_is_enough_and_a_span_outside_the_trial_is_refused() {
    let trials = recorded().select(&[0, 1, 2, 3]);
    for method in
        [Detector::IsolationForest, Detector::OneClassSvm].map(|kind| rejecting(kind, None))
    {
        assert!(Holdout::new(&method, &trials, 2).is_ok());
    }
    let mut late = log_power();
    late.after = span(7.0, 12.0);
    assert!(refusal(Features::extract(Extraction::BandPower(late), &trials)).contains("7:12"));
}
