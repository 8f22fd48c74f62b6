//! Interruptions, shards, locks, changed inputs and failing subjects.

use std::process::{Child, Stdio};

use crate::support::{Said, Sandbox, TrialsFile, assert_mentions, wait_until};

/// Long enough to be caught in the middle, with a network, a search and a classical decoder.
const STUDY: &str = "--simulate subjects=3,trials=24,channels=4 --model kcs-fcnet,csp-lda --set filters=2 \
                     --tune nested --split kfold:2 --epochs 15 --batch 8 --device cpu";

/// What must not depend on how a run was divided.
fn outcome(here: &Sandbox, run: &str) -> (String, String, Vec<u8>) {
    let model = std::fs::read(here.path(&format!("{run}/models/kcs-fcnet/3.safetensors"))).unwrap();
    (here.read(&format!("{run}/predictions.csv")), here.read(&format!("{run}/tuning.csv")), model)
}

fn assert_equals_a_single_run(here: &Sandbox) {
    here.run(&format!("{STUDY} --out single"));
    assert!(outcome(here, "run") == outcome(here, "single"));
}

fn spawn(here: &Sandbox, line: &str) -> Child {
    here.command(line).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
}

/// The study, once it has written its first fold.
fn under_way(here: &Sandbox) -> Child {
    let child = spawn(here, &format!("{STUDY} --threads 1 --out run"));
    wait_until("a fold is finished", || here.path("run/folds/kcs-fcnet/1/fold-0.json").exists());
    child
}

fn send(here: &Sandbox, signal: &str, child: &Child) {
    assert!(
        here.program("sh")
            .arg("-c")
            .arg(format!("kill -{signal} {}", child.id()))
            .status()
            .unwrap()
            .success()
    );
}

#[test]
fn a_killed_run_resumes_without_repeating_its_finished_folds() {
    let here = Sandbox::new();
    let mut child = under_way(&here);
    child.kill().unwrap();
    assert_eq!(child.wait().unwrap().code(), None);
    let first_fold = here.read("run/folds/kcs-fcnet/1/fold-0.json");
    here.exits(1, "report run").mentions(&["unfinished"]);
    here.run(&format!("{STUDY} --out run"));
    assert_eq!(here.read("run/folds/kcs-fcnet/1/fold-0.json"), first_fold);
    assert_equals_a_single_run(&here);
}

#[test]
fn ctrl_c_keeps_the_finished_folds_and_says_how_to_go_on() {
    let here = Sandbox::new();
    let child = under_way(&here);
    send(&here, "INT", &child);
    Said::with_status(130, child.wait_with_output().unwrap()).mentions(&["same command"]);
    assert!((1..12).contains(&here.rows("run/scores.csv").len()));
    here.run(&format!("{STUDY} --out run"));
    assert_equals_a_single_run(&here);
}

#[test]
fn a_write_that_fails_is_reported_and_the_run_resumes() {
    let here = Sandbox::new();
    // A limit on the size of files makes writes fail midway, as a full disk does.
    for blocks in [1, 8] {
        let limited = format!("trap '' XFSZ; ulimit -f {blocks}; exec \"$0\" {STUDY} --out run");
        let output = here
            .program("sh")
            .args(["-c", &limited, env!("CARGO_BIN_EXE_fcnet")])
            .output()
            .unwrap();
        Said::with_status(1, output).mentions(&["cannot write", "same command"]);
    }
    // What a power cut may leave.
    here.write("run/folds/kcs-fcnet/1/fold-1.json", "{\"fold\":1,\"tra");
    here.write("run/folds/kcs-fcnet/1/journal.jsonl", "\n{\"name\":\"fold 1: ker");
    here.run(&format!("{STUDY} --out run"));
    assert_equals_a_single_run(&here);
}

#[test]
fn a_second_process_is_turned_away_from_a_folder_in_use() {
    let here = Sandbox::new();
    let child = under_way(&here);
    send(&here, "STOP", &child);
    let attempts = ["", "--shard 1/2"]
        .map(|shard| here.command(&format!("{STUDY} {shard} --out run")).output().unwrap());
    send(&here, "CONT", &child);
    Said::with_status(0, child.wait_with_output().unwrap());
    for attempt in attempts {
        Said::with_status(1, attempt).mentions(&["in use"]);
    }
}

#[test]
fn shards_side_by_side_give_the_single_runs_results() {
    let here = Sandbox::new();
    assert_mentions(&here.run(&format!("{STUDY} --shard 2/4 --out run")).stdout, &["unfinished"]);
    assert_eq!(here.rows("run/scores.csv").len(), 2);
    for shard in [1, 3, 4].map(|part| spawn(&here, &format!("{STUDY} --shard {part}/4 --out run")))
    {
        Said::with_status(0, shard.wait_with_output().unwrap());
    }
    assert_equals_a_single_run(&here);
}

#[test]
fn changed_settings_are_refused_by_name_and_cost_nothing() {
    let here = Sandbox::new();
    here.write("a.npz", TrialsFile::separable(24, 0).to_npz());
    here.run("--data a.npz --model csp-lda --out run");
    let before = here.read("run/scores.csv");
    let changes = [
        ("--seed 1", "seed was 0, now 1"),
        ("--split run", "split was shuffle:5, now run"),
        ("--set components=2", "components was 4, now 2"),
        ("--band 8:40", "band"),
        ("--model mdrm", "model was [csp-lda], now [csp-lda,mdrm]"),
    ];
    for (change, words) in changes {
        here.exits(1, &format!("--data a.npz --model csp-lda {change} --out run"))
            .mentions(&[words]);
    }
    assert_eq!(here.read("run/scores.csv"), before);
}

#[test]
fn changed_data_are_scored_afresh_and_the_old_results_set_aside() {
    let here = Sandbox::new();
    let command = |out: &str| format!("--data data --model csp-lda --out {out}");
    here.write("data/a.npz", TrialsFile::separable(24, 0).to_npz());
    here.write("data/b.npz", TrialsFile::separable(24, 1).to_npz());
    here.run(&command("run"));
    here.write("data/b.npz", TrialsFile::separable(24, 2).to_npz());
    here.run(&command("run")).mentions(&["subject b", "changed", "1 of 2"]);
    here.run(&command("fresh"));
    assert_eq!(here.read("run/predictions.csv"), here.read("fresh/predictions.csv"));
    assert!(here.path("run/superseded/csp-lda/b/1/model.safetensors").is_file());
}

#[test]
fn a_failing_subject_is_reported_while_the_others_finish() {
    for (broken, split) in [("a", "kfold:2"), ("b", "kfold:2"), ("b", "subject")] {
        let here = Sandbox::new();
        let repair = || {
            for (seed, name) in (0..).zip(["a", "b", "c"]) {
                here.write(&format!("data/{name}.npz"), TrialsFile::separable(24, seed).to_npz());
            }
        };
        let command =
            |out: &str| format!("--data data --model csp-lda --split {split} --out {out}");
        repair();
        here.write(&format!("data/{broken}.npz"), "PK\x03\x04 and then nothing");
        let said =
            here.exits(1, &command("run")).mentions(&[&format!("{broken}.npz"), "incomplete"]);
        assert_mentions(&said.stdout, &["failed", "mean of 2/3"]);
        assert_eq!(here.rows("run/failures.csv")[0]["subject"], broken);
        assert!(here.rows("run/scores.csv").iter().all(|row| row["subject"] != broken));

        repair();
        here.run(&command("run"));
        here.run(&command("fresh"));
        assert_eq!(here.read("run/predictions.csv"), here.read("fresh/predictions.csv"));
        assert!(!here.path("run/failures.csv").exists());
    }
}
