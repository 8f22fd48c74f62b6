//! Agreement with MNE, pyRiemann, scikit-learn and SciPy. `fixtures/make.py` wrote the values.

use fcnet_classic::{Connectivity, Extraction, Shrinkage};

use super::*;

#[track_caller]
pub(super) fn assert_close(what: &str, ours: &[f64], theirs: &Value, tolerance: f64) {
    let theirs = numbers(theirs);
    assert_eq!(ours.len(), theirs.len(), "{what}");
    assert!(ours.iter().all(|value| value.is_finite()), "{what}");
    let worst = ours.iter().zip(&theirs).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max);
    assert!(worst <= tolerance, "{what} is off by {worst:e}\n{ours:?}\n{theirs:?}");
}

fn assert_predicts(what: &str, holdout: &Holdout, theirs: &Value) {
    assert_close(
        what,
        &holdout.predicted().iter().map(|&class| class as f64).collect::<Vec<_>>(),
        theirs,
        0.0,
    );
}

fn assert_probabilities(name: &str, method: Method, tolerance: f64) {
    for classes in [2, 3] {
        let ours = Holdout::new(&method, &fixture(classes), TEST).unwrap().probabilities;
        let theirs = &expected()[format!("{classes} classes")][name];
        assert_close(&format!("{name} on {classes} classes"), ours.values(), theirs, tolerance);
    }
}

fn measure(name: &str) -> Measure {
    match name {
        "gaussian" => Measure::Gaussian,
        "correlation" => Measure::Correlation,
        "plv" => Measure::PhaseLocking,
        _ => Measure::Covariance,
    }
}

#[test]
fn csp_lda_matches_mne() {
    assert_probabilities("csp-lda", Method::CspLda(CspLda::default()), 1e-6);
}

#[test]
fn csp_svm_matches_scikit_learn_to_the_solvers_gap() {
    for (name, cost) in [("csp-svm", 1.0), ("csp-svm cost 0.01", 0.01)] {
        for classes in [2, 3] {
            let method = Method::CspSvm(with(|options: &mut CspSvm| options.cost = cost));
            let ours = Holdout::new(&method, &fixture(classes), TEST).unwrap();
            let theirs = &expected()[format!("{classes} classes")];
            assert_close(name, ours.probabilities.values(), &theirs[name], 1e-3);
            assert_predicts(name, &ours, &theirs[format!("{name} predicted")]);
        }
    }
}

#[test]
fn fbcsp_matches_a_pipeline_of_mne_and_scipy() {
    assert_probabilities("fbcsp", Method::Fbcsp(Fbcsp::default()), 1e-6);
}

#[test]
fn logvar_lda_matches_scikit_learn() {
    assert_probabilities("logvar-lda", Method::LogvarLda(LogvarLda::default()), 1e-8);
}

#[test]
fn mdrm_matches_pyriemann() {
    assert_probabilities("mdrm", Method::Mdrm(Mdrm::default()), 1e-6);
    let options = with(|options: &mut Mdrm| options.shrinkage = Shrinkage::LedoitWolf);
    assert_probabilities("mdrm ledoit-wolf", Method::Mdrm(options), 1e-6);
}

#[test]
fn ts_lr_matches_pyriemann() {
    assert_probabilities("ts-lr", Method::TsLr(TsLr::default()), 1e-6);
    let options =
        with(|options: &mut TsLr| (options.shrinkage, options.cost) = (Shrinkage::None, 30.0));
    assert_probabilities("ts-lr sample, cost 30", Method::TsLr(options), 1e-6);
}

#[test]
fn connectivity_matches_scipy_in_value_and_order() {
    for name in ["gaussian", "correlation", "plv"] {
        let connectivity = with(|options: &mut Connectivity| {
            (options.measure, options.tau) = (measure(name), 0.5)
        });
        let features =
            Features::extract(Extraction::Connectivity(connectivity), &fixture(3).select(&[0]))
                .unwrap();
        let sample: Vec<f64> = features.to_row(0).into_iter().step_by(97).collect();
        assert_close(name, &sample, &expected()[format!("every 97th {name}")], 1e-7);
    }
}

#[test]
fn a_cho2017_trial_has_the_published_number_of_features() {
    let trial = trials(vec![0.0; 64 * 1024], 64, 256.0, vec![0]);
    assert_eq!(
        Features::extract(Extraction::Connectivity(Connectivity::default()), &trial)
            .unwrap()
            .width(),
        171_360
    );
}

#[test]
fn kcs_fc_matches_scikit_learn() {
    for classes in [2, 3] {
        let trials = fixture(classes);
        for case in expected()[format!("{classes} classes")]["kcs-fc"].as_array().unwrap() {
            let number = |key: &str| case[key].as_f64().unwrap();
            let form = if case["csp"] == true { Form::Csp } else { Form::Concatenated };
            let mut options = small_kcs_fc(measure(case["measure"].as_str().unwrap()), form);
            (options.connectivity.tau, options.lambda, options.rho) =
                (number("tau"), number("lambda"), number("rho"));
            let what = format!("{options:?} on {classes} classes");
            let ours = Holdout::new(&Method::KcsFc(options.clone()), &trials, TEST).unwrap();
            assert_predicts(&what, &ours, &case["predicted"]);

            let net = Net::of(&ours, &options, &trials);
            let test_scores: Vec<f64> =
                ours.test.iter().flat_map(|&trial| net.scores(trial)).collect();
            if options.lambda * options.rho == 0.0 {
                assert_close(&what, &test_scores, &case["scores"], 1e-6);
            }
            // The solver stops at a duality gap of 1e-4 · ‖y‖² / n, and ‖y‖² / n is at most a quarter.
            let allowed = 0.25e-4 * net.bias.len() as f64;
            let excess = net.objective(&options, &trials) - number("objective");
            assert!(
                (-1e-7..allowed).contains(&excess),
                "{what} ends {excess:e} above the least objective"
            );
        }
    }
}

/// The elastic net as its saved tensors describe it, applied without the crate's help.
struct Net {
    /// For each trial, the features that have a weight.
    inputs: Vec<Vec<f64>>,
    weight: Matrix,
    bias: Vec<f64>,
}

impl Net {
    fn of(holdout: &Holdout, options: &KcsFc, trials: &Trials) -> Self {
        let tensors = holdout.fitted.tensors();
        let channels = trials.channels().len();
        let through_csp = |row: Vec<f64>| {
            let groups = (0..).map_while(|group| tensors.get(&format!("csp.{group}.filters")));
            let mut features = Vec::new();
            for (filters, packed) in groups.zip(row.chunks(channels * (channels + 1) / 2).cycle()) {
                let power = |w: &[f64]| {
                    let terms = (0..channels).flat_map(|i| {
                        (i..channels).map(move |j| w[i] * w[j] * if i == j { 1.0 } else { 2.0 })
                    });
                    terms.zip(packed).map(|(term, entry)| term * entry).sum()
                };
                let powers: Vec<f64> = filters.values().chunks(channels).map(power).collect();
                let whole = if options.connectivity.measure == Measure::Covariance {
                    1.0
                } else {
                    powers.iter().sum()
                };
                features.extend(powers.iter().map(|power| (power / whole).ln()));
            }
            features
                .iter()
                .zip(tensors["csp.scales"].values())
                .map(|(feature, scale)| feature / scale)
                .collect()
        };
        let input = |trial| {
            let row = holdout.features.to_row(trial);
            let row: Vec<f64> =
                if options.connectivity.form == Form::Csp { through_csp(row) } else { row };
            match tensors.get("net.columns") {
                Some(columns) => {
                    columns.values().iter().map(|&column| row[column as usize]).collect()
                }
                None => row,
            }
        };
        Self {
            inputs: (0..trials.len()).map(input).collect(),
            weight: tensors["net.weight"].clone(),
            bias: tensors["net.bias"].values().to_vec(),
        }
    }

    fn scores(&self, trial: usize) -> Vec<f64> {
        let score = |output| {
            self.weight.row(output).iter().zip(&self.inputs[trial]).map(|(w, x)| w * x).sum::<f64>()
        };
        self.bias.iter().enumerate().map(|(output, bias)| score(output) + bias).collect()
    }

    fn objective(&self, options: &KcsFc, trials: &Trials) -> f64 {
        let (train, first_class) = (trials.len() - TEST, trials.classes().len() - self.bias.len());
        let misfit = |trial: usize| -> f64 {
            let target = |output| f64::from(trials.labels()[trial] == first_class + output);
            self.scores(trial)
                .iter()
                .enumerate()
                .map(|(output, score)| (score - target(output)).powi(2))
                .sum()
        };
        let penalty = |w: &f64| options.rho * w.abs() + (1.0 - options.rho) / 2.0 * w * w;
        (0..train).map(misfit).sum::<f64>() / (2 * train) as f64
            + options.lambda * self.weight.values().iter().map(penalty).sum::<f64>()
    }
}
