//! `--init`: training that starts from saved weights.

use std::collections::BTreeMap;

use safetensors::{Dtype, SafeTensors};

use crate::exports::networks;
use crate::support::{RecordingFile, Sandbox, TrialsFile, assert_mentions};

const SAVED: &str = "first/models/kcs-fcnet/day1.safetensors";
/// One step, too small to move a weight.
const STAND_STILL: &str = "--epochs 1 --lr 1e-9 --split shuffle:1";

fn pretrained() -> Sandbox {
    let sandbox = Sandbox::new();
    for (seed, name) in ["day1.csv", "day2.csv"].into_iter().enumerate() {
        sandbox.write(name, RecordingFile::new(12, seed as u64).to_csv());
    }
    sandbox.run(
        "--data day1.csv --model kcs-fcnet --set filters=2 --set kernel=9 --channels C4,C3,Pz \
         --band 8:30 --epochs 5 --lr 0.01 --split shuffle:1 --out first",
    );
    sandbox
}

/// The tensors that an optimiser sets.
fn parameters(sandbox: &Sandbox, name: &str) -> BTreeMap<String, Vec<f32>> {
    let bytes = std::fs::read(sandbox.path(name)).unwrap();
    let mut tensors = SafeTensors::deserialize(&bytes).unwrap().tensors();
    tensors.retain(|(name, view)| view.dtype() == Dtype::F32 && !name.contains("running_"));
    let values = |data: &[u8]| data.as_chunks().0.iter().map(|&b| f32::from_le_bytes(b)).collect();
    tensors.into_iter().map(|(name, view)| (name, values(view.data()))).collect()
}

#[track_caller]
fn assert_same_parameters(sandbox: &Sandbox, first: &str, second: &str) {
    let (first, second) = (parameters(sandbox, first), parameters(sandbox, second));
    assert!(!first.is_empty() && first.keys().eq(second.keys()));
    let pairs = first.values().flatten().zip(second.values().flatten());
    assert!(pairs.into_iter().all(|(a, b)| (a - b).abs() < 1e-5));
}

#[test]
fn every_fit_starts_from_the_model_which_also_gives_the_default_settings() {
    let sandbox = pretrained();
    let said = sandbox.run(&format!("--data day2.csv --init {SAVED} {STAND_STILL} --out next"));
    assert!(!said.stdout.contains("optimistic") && !said.stderr.contains("warning"));
    for model in ["models/kcs-fcnet/day2", "folds/kcs-fcnet/day2/fold-0"] {
        assert_same_parameters(&sandbox, SAVED, &format!("next/{model}.safetensors"));
    }
    assert_mentions(&sandbox.read("next/run.toml"), &["init = ", "8:30", "kernel = 9"]);
    assert_mentions(&sandbox.read("next/report.html"), &["started from", "day1.safetensors"]);
    sandbox.run("--experiment next/run.toml --out next").mentions(&["resuming"]);

    sandbox.run(&format!("--data day2.csv --init {SAVED} --epochs 3 --lr 0.01 --out moved"));
    let moved = parameters(&sandbox, "moved/models/kcs-fcnet/day2.safetensors");
    assert_ne!(moved["temporal.weight"], parameters(&sandbox, SAVED)["temporal.weight"]);
}

#[test]
fn a_run_knows_its_weights_by_their_content() {
    let sandbox = pretrained();
    let copy = |from: &str, to: &str| std::fs::copy(sandbox.path(from), sandbox.path(to)).unwrap();
    let command = |init: &str| format!("--data day2.csv --init {init} {STAND_STILL}");
    let runs = || std::fs::read_dir(sandbox.path("runs")).unwrap().count();
    copy(SAVED, "copy.safetensors");
    sandbox.run(&command(SAVED));
    sandbox.run(&command("copy.safetensors")).mentions(&["resuming"]);
    sandbox.run(&(command("copy.safetensors") + " --out fixed"));
    assert_eq!(runs(), 1);

    copy("first/folds/kcs-fcnet/day1/fold-0.safetensors", "copy.safetensors");
    sandbox.run(&command("copy.safetensors"));
    assert_eq!(runs(), 2);
    sandbox.exits(1, &(command("copy.safetensors") + " --out fixed")).mentions(&["init was"]);
}

#[test]
fn weights_that_have_seen_the_test_trials_mark_every_output_as_optimistic() {
    let sandbox = pretrained();
    sandbox.run(&format!("--data day2.csv --init {SAVED} {STAND_STILL} --out second"));
    let cases = [
        (SAVED, "--out same"),
        (SAVED, "--band 4:40 --window 0:2 --out filtered-anew"),
        ("second/models/kcs-fcnet/day2.safetensors", "--out inherited"),
    ];
    for (init, flags) in cases {
        let said = sandbox.run(&format!("--data day1.csv --init {init} {STAND_STILL} {flags}"));
        assert_mentions(&said.stdout, &["are optimistic", "--init"]);
        said.mentions(&["warning", "trained on 3 of the test trials"]);
        let out = flags.rsplit(' ').next().unwrap();
        for file in ["scores.csv", "predictions.csv", "report.html"] {
            assert_mentions(&sandbox.read(&format!("{out}/{file}")), &["optimistic"]);
        }
        assert_eq!(sandbox.rows(&format!("{out}/ranking.csv"))[0]["optimistic"], "true");
    }
    // A fold's model has seen the subject, but not that fold's test trials.
    let fold = "first/folds/kcs-fcnet/day1/fold-0.safetensors";
    let said = sandbox.run(&format!("--data day1.csv --init {fold} {STAND_STILL}"));
    assert!(!said.stdout.contains("optimistic"));
}

#[test]
fn weights_that_would_be_ignored_or_misread_are_refused_before_training() {
    let sandbox = pretrained();
    let cases: [(i32, &str, &[&str]); 7] = [
        (2, "--model kcs-fcnet,ts-lr", &["ts-lr", "not a network"]),
        (1, "--model eegnet", &["does not fit eegnet"]),
        (1, "--set filters=3", &["temporal.weight", "[2, 1, 1, 9]", "[3, 1, 1, 9]"]),
        (1, "--tune nested", &["does not fit"]),
        (1, "--channels C3,C4,Pz", &["C4,C3,Pz", "C3,C4,Pz"]),
        (1, "--rate 100", &["--rate 128"]),
        (1, "--classes B,A", &["--classes A,B"]),
    ];
    for (status, flags, words) in cases {
        let line = format!("--data day2.csv --init {SAVED} --out next {flags}");
        sandbox.exits(status, &line).mentions(words);
        assert!(!sandbox.path("next").exists());
    }
    sandbox.exits(1, "--init day1.csv").mentions(&["day1.csv", "not a model"]);
}

#[test]
#[ignore = "needs Python"]
fn every_network_starts_from_a_pytorch_state_dict() {
    let sandbox = Sandbox::new();
    sandbox.write("1.npz", TrialsFile::noise(12, 192, 0).to_npz());
    sandbox.peers(networks().into_iter().map(|name| format!("save_state_dict={name}")));
    for name in networks() {
        let init = format!("{name}.safetensors");
        sandbox
            .run(&format!("--data 1.npz --model {name} --init {init} {STAND_STILL} --out {name}"))
            .mentions(&["does not say what it was trained on"]);
        assert_same_parameters(&sandbox, &init, &format!("{name}/models/{name}/1.safetensors"));
    }
    sandbox.exits(1, "predict eegnet.safetensors 1.npz --out p.csv").mentions(&["--init"]);
}
