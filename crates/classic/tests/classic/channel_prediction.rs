//! Channel prediction and its controls. `fixtures/make_networks.py` wrote the values.

use fcnet_classic::{ChannelPrediction, Regression};

use super::graphs::peers;
use super::peers::assert_close;
use super::*;

const INPUTS: [usize; 4] = [3, 0, 1, 7];

/// The fixture with each channel replaced by what `change` makes of its number and its samples.
fn changed(source: &Trials, change: impl Fn(usize, &[f32]) -> Vec<f32>) -> Trials {
    let (channels, rows) = (source.channels().len(), source.data().chunks(source.samples()));
    let data = rows.enumerate().flat_map(|(row, samples)| change(row % channels, samples));
    trials(data.collect(), channels, source.rate(), source.labels().to_vec())
}

/// Whole numbers in which a sample resembles the next, as in band-passed EEG.
fn smooth() -> Trials {
    let pass = |row: Vec<f32>, _| row.windows(2).map(|pair| pair[0] + pair[1]).collect();
    changed(&fixture(2), |_, samples| (0..12).fold(samples.to_vec(), pass))
}

fn penalised(lambda: f64, rho: f64) -> Method {
    let mut options = ChannelPrediction::new(INPUTS.into());
    options.regression = Some(with(|net: &mut Regression| (net.lambda, net.rho) = (lambda, rho)));
    Method::ChannelPrediction(options)
}

fn control(inputs: &[usize], shift: usize) -> Method {
    let mut options = ChannelPrediction::new(inputs.into());
    (options.regression, options.shift) = (None, shift);
    Method::ChannelPrediction(options)
}

fn explained(holdout: &Holdout) -> Option<Vec<Option<f64>>> {
    holdout.fitted.explained_variance(&holdout.features, &holdout.test).unwrap()
}

#[test]
fn weights_r_squared_and_probabilities_match_scikit_learn_and_mne() {
    for case in peers()["channel-prediction"].as_array().unwrap() {
        let method = penalised(case["lambda"].as_f64().unwrap(), case["rho"].as_f64().unwrap());
        let ours = Holdout::new(&method, &smooth(), TEST).unwrap();
        let weight = &ours.fitted.tensors()["regression.weight"];
        assert_close("the weights", weight.values(), &case["weight"], 1e-7);
        let shares: Vec<f64> = explained(&ours).unwrap().into_iter().flatten().collect();
        assert_close("R²", &shares, &case["r2"], 1e-8);
        assert_close("probabilities", ours.probabilities.values(), &case["probabilities"], 1e-3);
    }
}

#[test]
fn the_controls_match_mne_and_scikit_learn() {
    let cap: Vec<usize> = (0..9).collect();
    for (name, inputs, shift) in
        [("inputs", &INPUTS[..], 0), ("cap", &cap, 0), ("shifted", &INPUTS, 1)]
    {
        let ours = Holdout::new(&control(inputs, shift), &smooth(), TEST).unwrap();
        assert_close(name, ours.probabilities.values(), &peers()["controls"][name], 1e-3);
        assert_eq!(explained(&ours), None);
    }
}

#[test]
fn a_regression_of_full_rank_adds_nothing_to_its_predictors() {
    let probabilities = |method| Holdout::new(&method, &smooth(), TEST).unwrap().probabilities;
    let direct = probabilities(control(&INPUTS, 1));
    let estimated = probabilities(penalised(0.01, 0.0));
    assert_close("probabilities", estimated.values(), &direct.values().into(), 1e-6);
}

#[test]
fn a_model_loads_for_trials_that_hold_only_its_inputs() {
    let full = smooth();
    let saved = Holdout::new(&penalised(1e-3, 0.5), &full, TEST).unwrap();
    let rows = (0..full.len()).flat_map(|trial| {
        INPUTS.map(|input| &full.trial(trial)[input * full.samples()..][..full.samples()])
    });
    let few = trials(rows.flatten().copied().collect(), 4, full.rate(), full.labels().to_vec());
    let method = Method::ChannelPrediction(ChannelPrediction::new((0..4).collect()));
    let loaded = Fitted::load(&method, signal(&few), 2, &saved.fitted.tensors()).unwrap();
    let features = Features::extract(method.extraction(), &few).unwrap();
    let probabilities = loaded.probabilities(&features, &saved.test).unwrap();
    assert_close(
        "probabilities",
        probabilities.values(),
        &saved.probabilities.values().into(),
        1e-9,
    );
    assert_eq!(loaded.explained_variance(&features, &saved.test), Ok(None));
    assert!(refusal(Holdout::new(&method, &few, TEST)).contains("none is left to estimate"));
}

#[test]
fn a_constant_channel_has_no_weight_and_no_r_squared() {
    let flatten = |channel, row: &[f32]| match channel {
        3 | 8 => vec![41.7; row.len()],
        _ => row.to_vec(),
    };
    for lambda in [1e-3, 0.0] {
        let ours =
            Holdout::new(&penalised(lambda, 0.5), &changed(&smooth(), flatten), TEST).unwrap();
        let weight = &ours.fitted.tensors()["regression.weight"];
        assert!((0..9).all(|target| weight[(target, 0)] == 0.0 && weight[(target, 4)] == 0.0));
        let shares = explained(&ours).unwrap();
        assert!((0..9).all(|channel| shares[channel].is_none() == [3, 8].contains(&channel)));
    }
}

#[test]
fn channels_that_sum_to_zero_get_a_warning() {
    let original = fixture(2);
    let mut referenced = original.clone();
    for trial in referenced.data_mut().chunks_mut(9 * 150) {
        for time in 0..150 {
            let average = trial[time..].iter().step_by(150).sum::<f32>() / 9.0;
            trial[time..].iter_mut().step_by(150).for_each(|sample| *sample -= average);
        }
    }
    let warning =
        |trials| Holdout::new(&penalised(1e-3, 0.5), trials, TEST).unwrap().fitted.warning();
    assert!(warning(&referenced).unwrap().contains("average reference"));
    assert_eq!(warning(&original), None);
}

#[test]
fn options_that_leave_nothing_to_classify_are_refused() {
    let check = |method: Method| refusal(method.check(Signal::new(9, 150, 100.0)));
    assert!(check(control(&INPUTS, 149)).contains("lower --set shift"));
    for inputs in [&[0][..], &[0, 9], &[2, 2]] {
        assert!(check(control(inputs, 1)).contains("two or more of the 9"));
    }
    assert!(
        refusal(Holdout::new(&penalised(5.0, 0.5), &smooth(), TEST)).contains("lower --set lambda")
    );
}
