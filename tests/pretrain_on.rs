//! `--pretrain-on`.

use crate::support::{Sandbox, TrialsFile, assert_mentions, largest_difference, mean};

fn with_cache() -> Sandbox {
    let mut sandbox = Sandbox::new();
    sandbox.set_variable("FCNET_DATA_CACHE", sandbox.path("cache"));
    sandbox
}

/// Three others, whose files have the channels and the classes in another order.
fn with_others() -> Sandbox {
    let sandbox = with_cache();
    for seed in 1..4 {
        let mut file = TrialsFile::person(seed);
        file.channels.reverse();
        file.signal.iter_mut().for_each(|trial| trial.reverse());
        file.classes.reverse();
        file.labels.iter_mut().for_each(|label| *label = 1 - *label);
        sandbox.write(&format!("others/{seed}.npz"), file.to_npz());
    }
    sandbox.write("me.npz", TrialsFile::person(0).to_npz());
    sandbox
}

const STUDY: &str =
    "--data me.npz --channels C3,C4,Cz --model auto --split last-run --epochs 3 --curve";

#[test]
fn a_lone_person_starts_from_others_and_the_next_run_does_not_train_them_again() {
    let sandbox = with_others();
    let study = format!("{STUDY} --pretrain-on others");
    sandbox
        .run(&format!("{study} --out first"))
        .mentions(&["pre-training on 120 trials of others"]);
    let curve = sandbox.rows("first/calibration.csv");
    assert!(mean(&curve, "accuracy", |row| row["train_trials"] == "0") >= 0.9);
    assert_mentions(&sandbox.read("first/report.html"), &["Pre-training used others"]);

    let again = sandbox.run(&format!("{study} --out second")).mentions(&["reusing"]);
    assert!(!again.stderr.contains("pre-training on 120"));
    let [first, second] =
        ["first", "second"].map(|run| sandbox.rows(&format!("{run}/predictions.csv")));
    assert_eq!(largest_difference(&first, &second), 0.0);
    sandbox.run("--experiment first/run.toml --out first").mentions(&["already finished"]);

    for name in sandbox.names_in("cache/pretrained") {
        sandbox.write(&format!("cache/pretrained/{name}"), "damaged");
    }
    sandbox.run(&format!("{study} --out third")).mentions(&["pre-training on 120"]);
    sandbox.write("others/1.npz", TrialsFile::person(7).to_npz());
    sandbox.exits(1, &format!("{study} --out first")).mentions(&["pretrain-on was"]);
    sandbox.run(&format!("{study} --out fourth")).mentions(&["pre-training on 120"]);
}

#[test]
fn data_that_hold_ones_own_trials_are_refused_even_rescaled_or_from_the_cache() {
    let (sandbox, mut copy) = (with_others(), TrialsFile::person(0));
    copy.signal.iter_mut().flatten().flatten().for_each(|value| *value = (*value * 3.0).round());
    sandbox.write("others/4.npz", copy.to_npz());
    let study = format!("{STUDY} --pretrain-on others");
    sandbox.exits(1, &format!("{study} --out a")).mentions(&["holds 40 of your own trials"]);
    sandbox.run(&format!("{study}:1-3 --out b"));

    sandbox.write("stranger.npz", TrialsFile::person(8).to_npz());
    sandbox.run(&format!("{} --out c", study.replace("me.npz", "stranger.npz")));
    sandbox.exits(1, &format!("{study} --out d")).mentions(&["reusing", "your own trials"]);
}

#[test]
fn what_cannot_be_matched_is_refused_before_any_training() {
    let (sandbox, mut file) = (with_others(), TrialsFile::person(0));
    sandbox
        .exits(2, "--data me.npz --model ts-lr --pretrain-on others")
        .mentions(&["no chosen model"]);
    file.channels[3] = "Oz";
    sandbox.write("a.npz", file.to_npz());
    sandbox
        .exits(1, "--data a.npz --model auto --pretrain-on others")
        .mentions(&["--pretrain-on", "Oz"]);
    file.classes[1] = "tongue";
    sandbox.write("b.npz", file.to_npz());
    let said = sandbox
        .command("--data b.npz --channels C3,C4 --model auto --pretrain-on others")
        .output()
        .unwrap();
    assert!(!said.status.success());
    assert_mentions(&String::from_utf8_lossy(&said.stderr), &["--pretrain-on", "tongue"]);
    assert!(!sandbox.path("runs").exists());
}

#[test]
#[ignore = "needs shared data"]
fn ones_own_recording_is_matched_to_a_public_dataset() {
    let sandbox = with_cache();
    let study = "--data $SHARED/data/eegmmidb/S007/S007R04.edf --events T1=left_hand,T2=right_hand --channels C3,Cz,C4 \
        --model fb-ts --split kfold:3 --data-dir $SHARED/data/eegmmidb --pretrain-on eegmmidb";
    sandbox.exits(1, &format!("{study} --out all")).mentions(&["holds 15 of your own trials"]);
    sandbox.run(&format!("{study}:1-4 --out run")).mentions(&["180 trials of eegmmidb"]);
    assert_mentions(&sandbox.read("run/report.html"), &["Schalk"]);
    sandbox.run("explain run");
}
