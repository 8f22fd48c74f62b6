//! Small models for this crate's tests, which also show what a study hands to a decoder.

use std::sync::Mutex;

use clap::{Args, FromArgMatches};
use fcnet_core::{Error, Grid, OptionSpec, Options, Result};
use fcnet_decoders::decoder::{Decoder, Fit, Setup, State, Subset, Training};
use fcnet_decoders::{Model, SignalDefaults};

use crate::settings::Settings;
use crate::study::Study;

/// The simulator's options for a study that takes milliseconds.
pub const SMALL: &str = "--simulate subjects=2,trials=24,channels=4";

pub static MODELS: [Model; 2] = [
    Model::new("power", "Thresholds one channel's power", build)
        .network()
        .with_options(&[
            OptionSpec::count("channel", 0, [0, 63], ""),
            OptionSpec::number("shift", 0.0, [0.0, 1e9], ""),
            OptionSpec::choice("fault", &["none", "diverge", "panic", "lose-device"], ""),
        ])
        .with_grid(|_| Grid::default().vary("channel", [0, 1, 2, 3])),
    Model::new("picky", "Has a window of its own", |setup| {
        setup.shape.require_samples("picky", 100)?;
        let options = MODELS[0].default_options();
        build(&Setup::new(&options, setup.shape, setup.device))
    })
    .with_signal(SignalDefaults::NONE.window(0.0, 1.0)),
];

/// What the decoders have been asked, by their `shift`, which a test sets to a number of its own.
pub static CALLS: Mutex<Vec<(f64, Call)>> = Mutex::new(Vec::new());

#[derive(Debug, Clone, PartialEq)]
pub enum Call {
    Describe,
    Fit(Vec<usize>),
    Predict(Vec<usize>),
}

pub fn calls(shift: u32) -> Vec<Call> {
    let calls = CALLS.lock().unwrap();
    calls
        .iter()
        .filter(|(known, _)| *known == f64::from(shift))
        .map(|(_, call)| call.clone())
        .collect()
}

pub fn flags(line: &str) -> Settings {
    let command = Settings::augment_args(clap::Command::new("fcnet").no_binary_name(true));
    Settings::from_arg_matches(&command.try_get_matches_from(line.split_whitespace()).unwrap())
        .unwrap()
}

pub fn study(mut settings: Settings) -> Result<Study> {
    settings.device.get_or_insert("cpu".into());
    Study::with_models(settings, &MODELS)
}

/// Predicts the class whose mean log-power is nearest. Its fault strikes when it is not given
/// the first trial.
struct Power {
    options: Options,
    means: Vec<f64>,
}

fn build(setup: &Setup) -> Result<Box<dyn Decoder>> {
    Ok(Box::new(Power {
        options: setup.options.clone(),
        means: vec![0.0; setup.shape.classes.len()],
    }))
}

impl Power {
    fn note(&self, call: Call) {
        CALLS.lock().unwrap().push((self.options.number("shift"), call));
    }

    fn features(&self, trials: &Subset) -> Result<Vec<f64>> {
        let powers = trials.shared("powers", |all| {
            self.note(Call::Describe);
            let power =
                |channel: &[f32]| f64::from(channel.iter().map(|x| x * x).sum::<f32>().ln());
            let powers = |row| all.trial(row).chunks(all.samples()).map(power).collect();
            Ok((0..all.len()).map(powers).collect::<Vec<Vec<f64>>>())
        })?;
        Ok(trials.indices().iter().map(|&row| powers[row][self.options.count("channel")]).collect())
    }
}

impl Decoder for Power {
    fn fit(&mut self, trials: &Subset, labels: &[usize], training: &Training) -> Result<Fit> {
        self.note(Call::Fit(trials.indices().to_vec()));
        match self.options.choice("fault") {
            _ if trials.indices().contains(&0) => {}
            "diverge" => return Err(Error::NonFiniteLoss { epoch: 7 }),
            "panic" => panic!("out of luck"),
            "lose-device" => return Err(Error::Device("the GPU is lost".into())),
            _ => {}
        }
        let features = self.features(trials)?;
        for (class, mean) in self.means.iter_mut().enumerate() {
            let members = features.iter().zip(labels).filter(|(_, label)| **label == class);
            *mean = fcnet_core::numbers::mean_if_any(members.map(|(feature, _)| *feature)).unwrap();
        }
        training.report_epoch(training.epochs)?;
        let mut fit = Fit::default();
        fit.losses = vec![(training.seed % 1000) as f32];
        Ok(fit)
    }

    fn probabilities(&self, trials: &Subset) -> Result<Vec<f64>> {
        self.note(Call::Predict(trials.indices().to_vec()));
        let row = |feature: f64| {
            let weights: Vec<f64> =
                self.means.iter().map(|mean| (-(feature - mean).powi(2)).exp()).collect();
            let total: f64 = weights.iter().sum();
            weights.into_iter().map(move |weight| weight / total)
        };
        Ok(self.features(trials)?.into_iter().flat_map(row).collect())
    }

    fn parameter_count(&self) -> usize {
        self.means.len()
    }

    fn save(&self) -> Result<State> {
        let mut state = State::default();
        state.insert("means", &[self.means.len()], self.means.clone());
        Ok(state)
    }

    fn load(&mut self, state: &State) -> Result<()> {
        self.means = state.tensor("means")?.to_f64();
        Ok(())
    }
}
