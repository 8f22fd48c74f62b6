//! `export`, judged by onnxruntime, PyTorch and h5py; and `predict` across devices and montages.

use crate::support::{Said, Sandbox, TrialsFile, largest_difference, shared};

/// Two runs of a person to train on, and a third that no model has seen.
const TRAINING: &str =
    "--data eegmmidb --data-dir $SHARED/data/eegmmidb --subjects 1 --runs 4,8 --split last-run";
const UNSEEN: &str = "data/eegmmidb/S001/S001R12.edf";

/// Every built-in network, so that a new one is compared with no edit here.
pub fn networks() -> Vec<&'static str> {
    fcnet::models::presets::NAMES.into()
}

/// `--model` for all of them.
pub fn every_network() -> String {
    format!("--model {}", networks().join(","))
}

fn model(name: &str) -> String {
    format!("run/models/{name}/1.safetensors")
}

/// Trains on real EEG, and writes the unseen run's trials as `trials.h5`.
fn trained(flags: &str, signal: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.run(&format!("compare {TRAINING} {flags} {signal} --out run"));
    sandbox.run(&format!(
        "prepare --data $SHARED/{UNSEEN} --events T1=left,T2=right {signal} --out trials.h5"
    ));
    sandbox
}

#[test]
#[ignore = "needs shared data and Python"]
fn other_software_and_a_shuffled_montage_give_the_predictions_of_every_network() {
    let sandbox = trained(&format!("{} --epochs 8 --device cpu", every_network()), "");
    sandbox.peers([format!("save_variants={}", shared(UNSEEN).display())]);
    let mut checks = Vec::new();
    for name in networks() {
        let predict = |data: &str, out: &str| {
            sandbox.run(&format!("predict {} {data} --device cpu --out {out}", model(name)));
            sandbox.rows(out)
        };
        let rows = predict(&format!("$SHARED/{UNSEEN}"), &format!("{name}.csv"));
        assert_eq!(rows.len(), 15);
        assert_eq!(predict("trials.h5", "prepared.csv"), rows, "{name}");
        let plain = predict("plain_raw.fif", "plain.csv");
        assert_eq!(predict("shuffled_raw.fif", "shuffled.csv"), plain, "{name}");
        assert!(largest_difference(&plain, &rows) < 1e-4, "{name}");
        for format in ["onnx", "safetensors", "h5"] {
            sandbox.run(&format!("export {} --format {format} --out {name}.{format}", model(name)));
        }
        checks.extend([format!("check_onnx={name}"), format!("check_pytorch={name}")]);
    }
    sandbox.peers(checks);
}

#[test]
#[ignore = "needs shared data and Python"]
fn onnx_follows_the_options_and_the_size_of_the_trials() {
    // Four channels make six pairs, whose median lies at a half; the filters have odd lengths.
    let options = "--set filters=3 --set kernel=7 --set depth=3 --epochs 8 --lr 0.01";
    let sandbox = trained(
        &format!("{} {options}", every_network()),
        "--channels C3,Cz,C4,Pz --window 0:1.9 --rate 100",
    );
    for name in networks() {
        sandbox.run(&format!("predict {} trials.h5 --out {name}.csv", model(name)));
        sandbox.run(&format!("export {} --out {name}.onnx", model(name)));
    }
    sandbox.peers(networks().into_iter().map(|name| format!("check_onnx={name}")));
}

#[test]
#[ignore = "needs shared data and Python"]
fn onnx_holds_the_alignment_and_every_member_of_an_ensemble() {
    let best = "--recipe best --curve=false --model irkcs-fcnet,eegnet --set members=2 --epochs 4";
    // An average reference leaves the covariances singular but for their shrinkage.
    let sandbox = trained(best, "--band 4:40 --window 0.5:2 --average-reference");
    let names = ["irkcs-fcnet", "eegnet"];
    for name in names {
        sandbox.run(&format!("predict {} trials.h5 --out {name}.csv", model(name)));
        sandbox.run(&format!("export {} --out {name}.onnx", model(name)));
    }
    sandbox.peers(names.map(|name| format!("check_onnx={name}")));
}

#[test]
#[ignore = "needs shared data and Python"]
fn onnx_holds_auto_and_the_tangent_decoders_on_a_large_and_a_small_cap() {
    let names = ["auto", "fb-ts", "acm-ts", "eegnet"];
    let models =
        format!("--model {} --epochs 4 --set partner=acm-ts --set motor=true", names.join(","));
    for channels in ["", "--channels C3,Cz,C4"] {
        let sandbox = trained(&models, &format!("--band 4:40 --window 0.5:2.3 {channels}"));
        for name in names {
            sandbox.run(&format!("predict {} trials.h5 --out {name}.csv", model(name)));
            sandbox.run(&format!("export {} --out {name}.onnx", model(name)));
        }
        sandbox.peers(names.map(|name| format!("check_onnx={name}")));
    }
}

#[test]
#[ignore = "needs Python"]
fn the_twins_of_atcnet_and_ifnet_are_braindecodes() {
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/../../benches/reference/check_twins.py");
    let said = Said::with_status(0, Sandbox::new().python().arg(script).output().unwrap());
    assert_eq!(said.stdout.matches("equals").count(), 2);
}

#[test]
fn an_ensemble_names_the_member_that_has_no_onnx_form() {
    let sandbox = Sandbox::new();
    sandbox.write("1.npz", TrialsFile::separable(24, 0).to_npz());
    sandbox.run(
        "--data 1.npz --model eegnet --set partner=ts-lr --epochs 1 --split last-run --out run",
    );
    let export = format!("export {} --out model", model("eegnet"));
    sandbox.exits(1, &format!("{export}.onnx")).mentions(&["member ts-lr", "partner=tangent"]);
    sandbox.run(&format!("{export}.h5"));
}

#[test]
#[ignore = "needs shared data and Vulkan"]
fn a_network_trained_on_wgpu_predicts_the_same_on_cpu() {
    let flags = format!("{} --epochs 3 --set windows=2 --device wgpu --no-refit", every_network());
    let sandbox = trained(&flags, "--channels C3,Cz,C4,Pz --window 0.5:1.5");
    let on_wgpu = sandbox.rows("run/predictions.csv");
    for name in networks() {
        let model = format!("run/folds/{name}/1/fold-0.safetensors");
        let data = "$SHARED/data/eegmmidb/S001/S001R08.edf";
        sandbox.run(&format!("predict {model} {data} --device cpu --out cpu.csv"));
        let expected: Vec<_> = on_wgpu.iter().filter(|row| row["model"] == name).cloned().collect();
        let difference = largest_difference(&sandbox.rows("cpu.csv"), &expected);
        assert!(difference < 1e-4, "{name}: {difference}");
    }
    let model = "run/folds/kcs-fcnet/1/fold-0.safetensors";
    let [wgpu, cpu] = ["wgpu", "cpu"].map(|device| {
        sandbox.run(&format!("predict {model} trials.h5 --device {device} --out p.csv"));
        sandbox.rows("p.csv")
    });
    assert!(largest_difference(&wgpu, &cpu) < 1e-4);
}

#[test]
#[ignore = "needs shared data and Python"]
fn a_recording_at_another_rate_is_resampled() {
    let sandbox = trained("--model ts-lr", "--channels C3,Cz,C4,Pz --band 8:30");
    sandbox.peers([format!("save_variants={}", shared(UNSEEN).display())]);
    let [plain, faster] = ["plain", "faster"].map(|name| {
        sandbox.run(&format!("predict {} {name}_raw.fif --out p.csv", model("ts-lr")));
        sandbox.rows("p.csv")
    });
    // The filter is designed anew for each rate, so the two agree closely and not exactly.
    assert!(largest_difference(&plain, &faster) < 0.02);
}

fn classical() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("1.npz", TrialsFile::separable(24, 0).to_npz());
    sandbox.run("--data 1.npz --model ts-lr --split kfold:2 --out run");
    sandbox
}

#[test]
#[ignore = "needs Python"]
fn a_classical_decoder_gives_its_arrays_to_h5py() {
    let sandbox = classical();
    for format in ["h5", "safetensors"] {
        sandbox.run(&format!("export {} --out ts-lr.{format}", model("ts-lr")));
    }
    sandbox.peers(["check_classical=ts-lr".into()]);
}

#[test]
fn an_export_that_cannot_be_made_is_refused_and_replaces_nothing() {
    let (sandbox, model) = (classical(), model("ts-lr"));
    sandbox.write("old.onnx", "kept");
    sandbox.exits(1, &format!("export {model} --format onnx --out old.onnx")).mentions(&[
        &model,
        "classical decoder",
        "no ONNX form",
        "--format h5",
    ]);
    assert_eq!(sandbox.read("old.onnx"), "kept");
    sandbox.exits(2, &format!("export {model} --out model.bin")).mentions(&["--format"]);
    sandbox.exits(2, &format!("export {model} --format h5 --out {model}")).mentions(&["--out"]);
    sandbox.exits(1, &format!("export {model} --out old.onnx/a.h5")).mentions(&["cannot write"]);

    sandbox.run(&format!("export {model} --out copy.safetensors"));
    let bytes = |name: &str| std::fs::read(sandbox.path(name)).unwrap();
    assert_eq!(bytes("copy.safetensors"), bytes(&model));
}
