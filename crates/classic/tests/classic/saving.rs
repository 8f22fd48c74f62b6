//! A fit depends on its training trials alone, and survives saving.

use super::*;

#[test]
fn a_loaded_model_gives_the_same_probabilities_to_the_bit() {
    for trials in [fixture(2), fixture(3)] {
        for method in every_method_for_the_fixture() {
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
    for method in every_method_for_the_fixture() {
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
            if ["columns", "bands", "channels"].iter().any(|end| name.ends_with(end))
                || name.starts_with("mean")
            {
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
    for method in every_method_for_the_fixture().into_iter().chain([Method::KcsFc(wide)]) {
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
    for method in every_method_for_the_fixture() {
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

/// Saved models must load for ever, so these names and shapes may not change.
#[test]
fn the_tensors_keep_their_names_and_shapes() {
    let layout = |method: &Method| {
        let tensors = Holdout::new(method, &fixture(2), TEST).unwrap().fitted.tensors();
        let describe = |(name, t): (&String, &Matrix)| format!("{name} {}x{}", t.rows(), t.cols());
        tensors.iter().map(describe).collect::<Vec<_>>().join(", ")
    };
    let mut one_window = small_kcs_fc(Measure::Gaussian, Form::Csp);
    (one_window.connectivity.tau, one_window.rho) = (1.5, 0.0);
    let linear = |features: usize| format!("classifier.bias 1x1, classifier.weight 1x{features}");
    let filters: String = (0..4).map(|group| format!("csp.{group}.filters 6x9, ")).collect();
    let expected = [
        (Method::CspLda(CspLda::default()), format!("{}, csp.filters 4x9", linear(4))),
        (Method::CspSvm(CspSvm::default()), format!("{}, csp.filters 8x9", linear(8))),
        (Method::LogvarLda(LogvarLda::default()), linear(9)),
        (Method::Mdrm(Mdrm::default()), "mean.0 9x9, mean.1 9x9".into()),
        (Method::TsLr(TsLr::default()), format!("{}, mean 9x9", linear(45))),
        (
            Method::RiemannSelect(RiemannSelect::default()),
            format!("{}, mean 9x9, selected.channels 9x1", linear(45)),
        ),
        (
            Method::ChannelPrediction(ChannelPrediction::new(vec![0, 1, 2])),
            format!("{}, csp.filters 4x9, regression.bias 1x9, regression.weight 9x6", linear(4)),
        ),
        (Method::KcsFc(ridge()), format!("{}, net.bias 1x1, net.weight 1x432", linear(1))),
        (
            Method::KcsFc(one_window),
            format!("{}, {filters}csp.scales 1x24, net.bias 1x1, net.weight 1x24", linear(1)),
        ),
        (
            Method::Fbcsp(with(|options: &mut Fbcsp| options.selected = 1)),
            "classifier.0.bias 1x1, classifier.0.weight 1x2, csp.0.bands 2x1, csp.0.filters 2x9"
                .into(),
        ),
    ];
    for (method, expected) in expected {
        assert_eq!(layout(&method), expected);
    }
}
