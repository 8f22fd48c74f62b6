//! A fit depends on its training trials alone, and survives saving.

use super::*;

#[test]
fn a_loaded_model_gives_the_same_probabilities_to_the_bit() {
    for trials in [fixture(2), fixture(3)] {
        for method in every_method() {
            let saved = Holdout::new(&method, &trials, TEST).unwrap();
            let loaded = Fitted::load(
                &method,
                signal(&trials),
                trials.classes().len(),
                &saved.fitted.tensors(),
            )
            .unwrap();
            assert_eq!(
                loaded.probabilities(&saved.features, &saved.test).unwrap(),
                saved.probabilities,
                "{method:?}"
            );
            assert_eq!(loaded.parameters(), saved.fitted.parameters());
        }
    }
}

#[test]
fn damaged_tensors_are_refused() {
    let trials = fixture(3);
    for method in every_method() {
        let tensors = Holdout::new(&method, &trials, TEST).unwrap().fitted.tensors();
        for (name, tensor) in &tensors {
            let filled =
                |rows, cols, value| Some(Matrix::new(rows, cols, vec![value; rows * cols]));
            let (rows, cols) = (tensor.rows(), tensor.cols());
            let mut damages = vec![
                None,
                filled(rows, cols + 1, 1.0),
                filled(0, cols, 1.0),
                filled(rows, cols, f64::NAN),
            ];
            if name.ends_with("columns") || name.ends_with("bands") || name.starts_with("mean") {
                damages.extend([filled(rows, cols, 1e9), filled(rows, cols, -1.0)]);
            }
            for damage in damages {
                let mut damaged = tensors.clone();
                damaged.remove(name);
                damaged.extend(damage.map(|tensor| (name.clone(), tensor)));
                assert!(
                    refusal(Fitted::load(&method, signal(&trials), 3, &damaged))
                        .contains("damaged"),
                    "{name}"
                );
            }
        }
    }
}

#[test]
fn the_number_of_threads_changes_nothing() {
    let trials = fixture(3);
    let mut wide = ridge();
    (wide.connectivity.bank, wide.connectivity.tau) = (Bank::Uniform, 0.5);
    for method in every_method().into_iter().chain([Method::KcsFc(wide)]) {
        let on = |threads| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            pool.install(|| Holdout::new(&method, &trials, TEST).unwrap().probabilities)
        };
        assert_eq!(on(1), on(3), "{method:?}");
    }
}

#[test]
fn test_trials_do_not_touch_the_fit() {
    let trials = fixture(2);
    let mut changed = trials.clone();
    let first_test = (trials.len() - TEST) * trials.trial(0).len();
    changed.data_mut()[first_test..].reverse();
    for method in every_method() {
        let learned = |trials| Holdout::new(&method, trials, TEST).unwrap().fitted.tensors();
        assert_eq!(learned(&trials), learned(&changed), "{method:?}");
    }
}

#[test]
fn features_of_other_trials_or_another_method_are_refused() {
    let (trials, method) = (fixture(2), Method::CspLda(CspLda::default()));
    let fitted = Holdout::new(&method, &trials, TEST).unwrap().fitted;
    let shorter =
        Features::extract(method.extraction(), &super::trials(vec![1.0; 90], 9, 100.0, vec![0]))
            .unwrap();
    let message = refusal(fitted.probabilities(&shorter, &[0]));
    assert!(message.contains("150 samples") && message.contains("10 samples"), "{message}");
    let other = Features::extract(Method::KcsFc(ridge()).extraction(), &trials).unwrap();
    assert!(refusal(fitted.probabilities(&other, &[0])).contains("Scatter"));
}
