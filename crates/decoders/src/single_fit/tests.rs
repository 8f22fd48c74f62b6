use fcnet_core::Value;

use super::*;
use crate::catalog::MODELS;
use crate::predict::Predictor;

/// Eight trials, each stronger in the channel of its class.
fn trials(channels: [&str; 3]) -> Trials {
    let labels: Vec<usize> = (0..8).map(|trial| trial % 2).collect();
    let row = |trial: usize, name: &str| {
        let channel = ["C3", "C4", "Cz"].iter().position(|known| *known == name).unwrap();
        let size = if channel == labels[trial] { 3.0 } else { 1.0 };
        (0..64).map(move |at| size * ((at * at * (trial + 3 * channel + 1)) as f32).sin())
    };
    let data = (0..8).flat_map(|trial| channels.map(|name| row(trial, name))).flatten();
    let (names, classes) = (channels.map(String::from), vec!["left".into(), "right".into()]);
    Trials::new(data.collect(), names.into(), 128.0, labels.clone(), classes).unwrap()
}

fn fit(trials: &Trials) -> Result<ModelFile> {
    let (options, device) = (Options::default(), Device::open("cpu")?);
    Model::named("mdrm")?.fit(trials, &options, &Training::default(), &device)
}

#[test]
fn a_fitted_model_predicts_channels_in_any_order() {
    let ordered = trials(["C3", "C4", "Cz"]);
    let predictor = Predictor::new(fit(&ordered).unwrap(), MODELS, &Device::open("cpu").unwrap());
    let predictor = predictor.unwrap();
    let predictions = predictor.predict(&trials(["Cz", "C4", "C3"])).unwrap();
    assert_eq!(predictions, predictor.predict(&ordered).unwrap());
    assert_eq!(predictions.scores().unwrap().accuracy, 1.0);
}

#[test]
fn an_empty_class_and_a_hole_in_the_signal_are_refused() {
    let mut trials = trials(["C3", "C4", "Cz"]);
    assert!(fit(&trials.select(&[0, 2])).unwrap_err().to_string().contains("[2, 0]"));
    trials.data_mut()[3 * 64] = f32::NAN;
    assert!(fit(&trials).unwrap_err().to_string().contains("position 1"));
}

const CHANNELS: [&str; 3] = ["C3", "C4", "Cz"];

fn option(key: &str, value: impl Into<Value>) -> Options {
    let mut options = Options::default();
    options.insert(key, value);
    options
}

fn fit_eegnet(options: &Options, training: &Training) -> Result<ModelFile> {
    Model::named("eegnet")?.fit(&trials(CHANNELS), options, training, &Device::open("cpu")?)
}

fn briefly() -> Training<'static> {
    Training::default().with_epochs(6)
}

#[test]
fn a_pretraining_that_was_asked_for_is_refused() {
    let refusal = fit_eegnet(&option("pretrain", 5), &briefly()).unwrap_err();
    assert!(refusal.to_string().contains("fit_from"), "{refusal}");
}

#[test]
fn the_best_recipe_is_recorded_without_the_pretraining_that_it_lacked() {
    let training = Training::of(Recipe::Best).with_epochs(2);
    let model = fit_eegnet(&Recipe::Best.options(), &training).unwrap();
    assert_eq!(model.recipe, Recipe::Best);
    assert_eq!(model.options.get("pretrain"), Some(&Value::Integer(0)));
}

#[test]
fn the_trainings_average_and_momentum_hold_beside_a_recipes_options() {
    let aligned = |training: &Training| {
        fit_eegnet(&option("align", Value::Switch(true)), training).unwrap().state
    };
    let (mut averaged, mut quick) = (briefly(), briefly());
    averaged.average = 0.5;
    quick.momentum = 0.9;
    assert_ne!(aligned(&averaged), aligned(&briefly()));
    assert_ne!(aligned(&quick), aligned(&briefly()));
    let by_option = fit_eegnet(&option("average", 0.5), &briefly()).unwrap().state;
    assert_eq!(fit_eegnet(&option("average", 0.5), &averaged).unwrap().state, by_option);
    assert!(fit_eegnet(&option("average", 0.9), &averaged).is_err());
}

#[test]
fn a_fit_from_saved_weights_keeps_their_options_and_remembers_their_trials() {
    let (all, device) = (trials(CHANNELS), Device::open("cpu").unwrap());
    let (early, late) = (all.select(&[0, 1, 2, 3]), all.select(&[4, 5, 6, 7]));
    let eegnet = Model::named("eegnet").unwrap();
    let start = eegnet.fit(&early, &option("filters", 2), &briefly(), &device).unwrap();
    assert!(!start.has_seen(late.trial(0)));

    let go_on = |trials: &Trials, epochs| {
        let training = Training::default().with_epochs(epochs).with_seed(9);
        eegnet.fit_from(&start, trials, &Options::default(), &training, &device)
    };
    assert_eq!(go_on(&late, 0).unwrap().state, start.state);
    let tuned = go_on(&late, 2).unwrap();
    assert_ne!(tuned.state, start.state);
    assert_eq!(tuned.options, start.options);
    assert!((0..all.len()).all(|row| tuned.has_seen(all.trial(row))));

    let refusal = go_on(&trials(["Cz", "C4", "C3"]), 1).unwrap_err();
    assert!(refusal.to_string().contains("channels C3,C4,Cz"), "{refusal}");
}

#[test]
fn a_model_comes_back_from_its_bytes() {
    let model = fit_eegnet(&Options::default(), &briefly()).unwrap();
    let bytes = model.to_bytes();
    assert_eq!(ModelFile::from_bytes(&bytes).unwrap(), model);
    assert!(ModelFile::from_bytes(&bytes[..100]).unwrap_err().to_string().contains("damaged"));
}
