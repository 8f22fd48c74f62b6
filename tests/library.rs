//! The crate `fcnet` and the commands, as a program uses them.

use fcnet::decoder::Setup;
use fcnet::study::{SavedRun, Split};
use fcnet::{
    DataSettings, Decoder, ExplainOptions, MODELS, Model, Result, Settings, Source, Study, Trials,
};
use fcnet_cli::Program;

use crate::support::{SMALL, Sandbox, assert_mentions};

fn settings(here: &Sandbox, out: &str) -> Settings {
    let mut settings = Settings::default();
    settings.model = Some(vec!["eegnet".into(), "csp-lda".into()]);
    settings.split = Some(Split::Run);
    settings.epochs = Some(2);
    settings.device = Some("cpu".into());
    settings.out = Some(here.path(out));
    settings
}

/// Two subjects' trials, as they are in the file `both.h5`.
fn prepared(here: &Sandbox) -> Trials {
    here.run(&format!("prepare {SMALL} --out both.h5"));
    let source = Source::open(&DataSettings::new(here.path("both.h5"))).unwrap();
    let mut trials = source.load("1", source.defaults()).unwrap();
    trials.append(&source.load("2", source.defaults()).unwrap()).unwrap();
    trials
}

#[test]
fn a_study_on_trials_in_memory_equals_one_on_their_file() {
    let here = Sandbox::new();
    let trials = prepared(&here);
    here.run(
        "--data both.h5 --model eegnet,csp-lda --split run --epochs 2 --device cpu --out file",
    );
    let study = Study::on_trials(trials.clone(), settings(&here, "memory"), MODELS).unwrap();
    assert!(study.run(&()).unwrap().shortfall().is_empty());
    assert_eq!(here.read("memory/predictions.csv"), here.read("file/predictions.csv"));

    let mut options = ExplainOptions::default();
    options.trials = Some(trials.clone());
    assert!(fcnet::explain(&here.path("memory"), &options).unwrap().failures().is_empty());
    here.exits(1, "explain memory").mentions(&["memory"]);
    let mut others = trials;
    others.data_mut()[0] += 1.0;
    assert!(SavedRun::on_trials(&here.path("memory"), others.clone()).is_err());
    let study = Study::on_trials(others, settings(&here, "memory"), MODELS).unwrap();
    let refusal = study.run(&()).map(drop).unwrap_err();
    assert_mentions(&refusal.to_string(), &["content differs"]);
}

#[test]
fn trials_in_memory_refuse_the_settings_of_files() {
    let here = Sandbox::new();
    let mut settings = settings(&here, "run");
    settings.data.file_rate = Some(250.0);
    let refusal = Study::on_trials(prepared(&here), settings, MODELS).map(drop).unwrap_err();
    assert_mentions(&refusal.to_string(), &["--file-rate", "memory"]);
}

fn another_eegnet(setup: &Setup) -> Result<Box<dyn Decoder>> {
    fcnet::network_decoder("mine", fcnet::models::EegNetConfig::default(), setup)
}

#[test]
fn a_program_runs_the_commands_with_a_model_of_its_own_and_compare_keeps_its_six() {
    let here = Sandbox::new();
    let mine = Model::new("mine", "A network of the program's own", another_eegnet).network();
    let program = Program::default().with_models(&[MODELS, &[mine]].concat());
    let run = |line: &str| {
        let words = line.split_whitespace().map(|word| match word.strip_prefix("./") {
            Some(name) => here.path(name).into_os_string(),
            None => word.into(),
        });
        program.run(["fcnet".into()].into_iter().chain(words))
    };
    let quick = format!("{SMALL} --subjects 1 --epochs 1 --split shuffle:1 --device cpu --quiet");
    assert_eq!(run(&format!("--model mine {quick} --out ./mine")), 0);
    assert_eq!(run(&format!("prepare {SMALL} --subjects 2 --quiet --out ./new.h5")), 0);
    let model = "./mine/models/mine/1.safetensors";
    assert_eq!(run(&format!("predict {model} ./new.h5 --threads 1 --out ./new.csv")), 0);
    assert_eq!(run("--no-such-flag"), 2);

    assert_eq!(run(&format!("compare {quick} --no-refit --out ./six")), 0);
    let six =
        ["deep-convnet", "eegnet", "irkcs-fcnet", "kcs-fcnet", "shallow-convnet", "tcnet-fusion"];
    assert_eq!(here.names_in("six/folds"), six);
}
