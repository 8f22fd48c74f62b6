//! Bad input ends in a clear refusal, or in a finite result with a warning.

use fcnet_study::MODELS;

use crate::support::{SMALL, Sandbox, TrialsFile, mean};

/// Requires one message with `words`, and that nothing is left behind.
#[track_caller]
fn refused(here: &Sandbox, status: i32, line: &str, words: &[&str]) {
    let said = here.exits(status, line).mentions(words);
    assert_eq!(said.stderr.matches("error:").count(), 1, "{}", said.stderr);
    assert!(said.stdout.is_empty() && !here.path("runs").exists());
}

fn refused_file(file: &TrialsFile, flags: &str, words: &[&str]) {
    let here = Sandbox::new();
    here.write("a.npz", file.to_npz());
    let output = here.command(&format!("--data a.npz --epochs 2 {flags}")).output().unwrap();
    let status = output.status.code().filter(|status| [1, 2].contains(status)).expect("a refusal");
    refused(&here, status, &format!("--data a.npz --epochs 2 {flags}"), words);
}

#[test]
fn wrong_usage_exits_with_2() {
    let cases = [
        ("--model eegnett", "\"eegnet\""),
        ("--model eegnet,eegnet", "twice"),
        ("--model csp-lda --set alpha=1", "alpha"),
        ("--set filters=0", "filters"),
        ("--set filters", "KEY=VALUE"),
        ("--split kfold:1", "kfold"),
        ("--epochs 0", "--epochs"),
        ("--lr -1", "--lr"),
        ("--threads 0", "--threads"),
        ("--device tpu", "cpu"),
        ("--shard 0/2", "K/N"),
        ("--shard 1/2 --slurm", "--shard"),
        ("--band 4:70", "half the rate"),
        ("--experiment cho2017-network", "\"cho2017-networks\""),
        ("--no-such-flag", "--no-such-flag"),
    ];
    cases.iter().for_each(|(line, word)| refused(&Sandbox::new(), 2, line, &[word]));
}

#[test]
fn a_missing_or_cut_off_file_is_named() {
    let here = Sandbox::new();
    let said = here.command("--data absent.npz").output().unwrap();
    assert!(!said.status.success() && String::from_utf8_lossy(&said.stderr).contains("absent.npz"));
    let bytes = TrialsFile::separable(24, 0).to_npz();
    here.write("cut.npz", &bytes[..bytes.len() / 2]);
    refused(&here, 1, "--data cut.npz", &["cut.npz"]);
    refused(&here, 1, "report nowhere", &["nowhere", "not a run folder"]);
}

#[test]
fn each_network_takes_its_shortest_window_and_refuses_one_sample_less() {
    let least = [
        ("eegnet", 32),
        ("eegnet-4.8", 32),
        ("shallow-convnet", 47),
        ("deep-convnet", 76),
        ("tcnet-fusion", 64),
        ("kcs-fcnet", 50),
        ("irkcs-fcnet", 50),
        ("atcnet", 140),
        ("ifnet", 8),
    ];
    assert_eq!(least.len(), crate::exports::networks().len());
    for (model, samples) in least {
        let flags = format!("--model {model} --band none --split shuffle:1 --no-refit");
        refused_file(
            &TrialsFile::noise(12, samples - 1, 0),
            &flags,
            &[model, &format!("{samples} samples"), "--window"],
        );
        let here = Sandbox::new();
        here.write("a.npz", TrialsFile::noise(12, samples, 0).to_npz());
        here.run(&format!("--data a.npz --epochs 1 {flags}"));
    }
}

#[test]
fn one_model_that_cannot_take_the_window_stops_a_comparison_before_it_starts() {
    refused(
        &Sandbox::new(),
        1,
        &format!("compare {SMALL} --window 0.5:1"),
        &["deep-convnet", "76 samples"],
    );
}

#[test]
fn too_few_trials_for_the_split_are_refused() {
    refused_file(&TrialsFile::separable(4, 0), "", &["too few trials", "shuffle:5"]);
    refused_file(&TrialsFile::separable(12, 0), "--split kfold:10", &["too few trials", "has 6"]);
    refused_file(&TrialsFile::separable(12, 0), "--split subject", &["two subjects"]);
    refused(
        &Sandbox::new(),
        1,
        &format!("{SMALL},sessions=1 --split session"),
        &["none of the 2 subjects", "two sessions"],
    );
}

#[test]
fn a_single_class_is_refused() {
    let mut file = TrialsFile::separable(24, 0);
    file.labels.fill(1);
    refused_file(&file, "", &["class"]);
}

#[test]
fn a_non_finite_sample_is_refused() {
    for bad in [f32::NAN, f32::INFINITY] {
        let mut file = TrialsFile::separable(24, 0);
        file.signal[7][2][30] = bad;
        refused_file(&file, "", &["a.npz", "finite"]);
    }
}

#[test]
fn a_flat_channel_gets_a_warning_and_finite_results_from_every_model() {
    let (here, mut file) = (Sandbox::new(), TrialsFile::noise(16, 320, 0));
    file.signal.iter_mut().for_each(|trial| trial[3].fill(0.0));
    file.channels = vec!["C3", "C4", "Cz", "CPz"];
    here.write("a.npz", file.to_npz());
    // The eyes' control needs other channels, and the time before the cue.
    let models: Vec<&str> =
        MODELS.iter().map(|model| model.name).filter(|&name| name != "eye-control").collect();
    here.run(&format!(
        "--data a.npz --model {} --set inputs=C3,C4,Cz --epochs 2 --split shuffle:1 --no-refit --out run",
        models.join(",")
    ))
    .mentions(&["warning", "flat"]);
    let rows = here.rows("run/predictions.csv");
    assert!(
        models.iter().all(|model| mean(&rows, "p_left", |row| row["model"] == *model).is_finite())
    );
}

#[test]
fn a_non_finite_loss_names_its_fold_and_records_no_score_or_model() {
    let here = Sandbox::new();
    here.exits(
        1,
        &format!(
            "{SMALL} --model shallow-convnet --lr 1e38 --epochs 30 --split shuffle:1 --out run"
        ),
    )
    .mentions(&["subject 1", "fold 0", "non-finite loss at epoch"]);
    assert!(here.rows("run/scores.csv").is_empty() && !here.path("run/models").exists());
    assert!(!here.path("run/folds/shallow-convnet/1/fold-0.safetensors").exists());
}

#[test]
fn a_folder_of_the_users_own_files_is_not_overwritten() {
    let here = Sandbox::new();
    here.write("mine/scores.csv", "precious");
    refused(&here, 1, &format!("{SMALL} --model csp-lda --out mine"), &["scores.csv", "--out"]);
    refused(&here, 1, &format!("{SMALL} --model csp-lda --out mine/scores.csv"), &["is a file"]);
    assert_eq!(here.read("mine/scores.csv"), "precious");
}

#[test]
fn slurm_is_refused_where_there_is_none() {
    let mut here = Sandbox::new();
    here.set_variable("PATH", here.path("empty"));
    refused(&here, 1, &format!("{SMALL} --model csp-lda --slurm"), &["sbatch", "--shard"]);
}
