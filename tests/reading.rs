//! Windows that overlap, and run folders and models from a version that read files otherwise.

use std::path::Path;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::support::{Sandbox, largest_difference, mean};

/// Noise at 100 Hz under `heading`, with a cue at each sample for which `label` has one.
fn noise(heading: &str, samples: usize, label: impl Fn(usize) -> &'static str) -> String {
    let mut random = ChaCha8Rng::seed_from_u64(0);
    let row = |at: usize| {
        let values: String =
            heading.split(',').map(|_| format!("{},", random.random_range(-30..30))).collect();
        format!("{},{values}{}\n", at as f64 / 100.0, label(at))
    };
    format!("time,{heading},marker\n") + &(0..samples).map(row).collect::<String>()
}

#[test]
fn overlapping_windows_of_noise_score_at_chance() {
    let sandbox = Sandbox::new();
    // Twenty windows, 0.1 s apart, in each of 24 blocks.
    let label = |at: usize| {
        if at % 600 < 200 && at.is_multiple_of(10) { ["a", "b"][at / 600 % 2] } else { "" }
    };
    sandbox.write("a.csv", noise("F3,Fz,F4,C3,Cz,C4,P3,P4", 24 * 600, label));
    sandbox
        .run("--data a.csv --model ts-lr --split shuffle:20 --permutations 1 --out run")
        .mentions(&["share samples"]);
    // The 24 blocks are the independent trials: three standard errors of their mean are 0.31.
    let accuracy = mean(&sandbox.rows("run/scores.csv"), "accuracy", |_| true);
    assert!((accuracy - 0.5).abs() < 0.31, "{accuracy}");
    let fold: serde_json::Value =
        serde_json::from_str(&sandbox.read("run/folds/ts-lr/a/fold-0.json")).unwrap();
    let blocks = |side: &str| {
        Vec::from_iter(fold[side].as_array().unwrap().iter().map(|it| it.as_u64().unwrap() / 20))
    };
    assert!(
        blocks("test").len() == 80 && blocks("test").iter().all(|it| !blocks("train").contains(it))
    );
}

/// The run folder that the first release made of `name.csv`, and that file.
fn released(name: &str) -> Sandbox {
    fn copy(from: &Path, to: &str, sandbox: &Sandbox) {
        for entry in from.read_dir().unwrap().map(Result::unwrap) {
            let to = format!("{to}{}", entry.file_name().to_str().unwrap());
            match entry.path().is_dir() {
                true => copy(&entry.path(), &format!("{to}/"), sandbox),
                false => sandbox.write(&to, std::fs::read(entry.path()).unwrap()),
            }
        }
    }
    let sandbox = Sandbox::new();
    copy(
        &Path::new(env!("CARGO_MANIFEST_DIR")).join("../../tests/fixtures/reading-v0").join(name),
        "",
        &sandbox,
    );
    sandbox
}

const COMMAND: &str =
    "--data a.csv --model ts-lr --split kfold:2 --window 0:1 --average-reference --out run";

#[test]
fn a_released_run_whose_trials_are_the_same_is_kept() {
    let sandbox = released("clean");
    let before = sandbox.read("run/folds/ts-lr/a/fold-0.json");
    sandbox.run(COMMAND).mentions(&["1 of 1 results are already finished"]);
    assert_eq!(sandbox.read("run/folds/ts-lr/a/fold-0.json"), before);
    assert!(!sandbox.path("run/superseded").exists());
}

#[test]
fn a_released_run_whose_trials_differ_says_so_and_starts_again() {
    for name in ["other-channels", "other-onsets"] {
        let sandbox = released(name);
        sandbox
            .exits(1, "explain run --data a.csv")
            .mentions(&["reads the trials of subject a otherwise"]);
        sandbox.run(COMMAND).mentions(&["reads or splits its trials otherwise", "superseded"]);
        sandbox.run(COMMAND).mentions(&["already finished"]);
    }
}

#[test]
fn a_released_model_predicts_with_a_channel_that_is_no_longer_eeg() {
    let sandbox = released("other-channels");
    sandbox.run("predict run/models/ts-lr/a.safetensors a.csv --out now.csv");
    assert!(largest_difference(&sandbox.rows("now.csv"), &sandbox.rows("predicted.csv")) < 1e-6);
}
