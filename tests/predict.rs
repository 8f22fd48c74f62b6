//! `predict`, and the pitfalls of applying a model to someone's new file.

use crate::support::{
    RecordingFile, Row, Said, Sandbox, TrialsFile, assert_mentions, largest_difference,
};

const MODEL: &str = "run/models/ts-lr/day1.safetensors";

/// A folder with `ts-lr` trained on a recording, and that recording's sequel.
fn trained(flags: &str) -> (Sandbox, RecordingFile) {
    let sandbox = Sandbox::new();
    sandbox.write("day1.csv", RecordingFile::new(16, 1).to_csv());
    sandbox.run(&format!(
        "--data day1.csv --events A=left,B=right --model ts-lr --split kfold:2 --out run {flags}"
    ));
    (sandbox, RecordingFile::new(6, 2))
}

#[track_caller]
fn attempt(sandbox: &Sandbox, status: i32, recording: &RecordingFile, flags: &str) -> Said {
    sandbox.write("new.csv", recording.to_csv());
    sandbox.exits(status, &format!("predict {MODEL} new.csv --out p.csv {flags}"))
}

#[track_caller]
fn predict(sandbox: &Sandbox, recording: &RecordingFile, flags: &str) -> (Said, Vec<Row>) {
    (attempt(sandbox, 0, recording, flags), sandbox.rows("p.csv"))
}

fn column<'a>(rows: &'a [Row], name: &str) -> Vec<&'a str> {
    rows.iter().map(|row| row[name].as_str()).collect()
}

#[test]
fn a_new_recording_is_predicted_and_scored_with_the_events_of_training() {
    let (sandbox, new) = trained("");
    let (said, rows) = predict(&sandbox, &new, "");
    assert!(sandbox.read("p.csv").starts_with("trial,onset,label,predicted,p_left,p_right\n"));
    assert_eq!(column(&rows, "onset"), ["1", "5", "9", "13", "17", "21"]);
    assert_eq!(column(&rows, "label"), ["left", "right"].repeat(3));
    assert_eq!(column(&rows, "predicted"), column(&rows, "label"));
    assert_mentions(&said.stdout, &["6 trials", "accuracy", "1.000"]);
    assert!(!said.stdout.contains("optimistic") && !said.stderr.contains("warning"));
    said.mentions(&["A=left, B=right, as in training"]);

    let said = sandbox.run(&format!("predict {MODEL} day1.csv --out p.csv"));
    assert_mentions(&said.stdout, &["optimistic", "trained on 16 of these"]);
}

#[test]
fn every_model_predicts_its_test_trials_as_its_run_did() {
    let sandbox = Sandbox::new();
    sandbox.write("day1.csv", RecordingFile::new(16, 1).to_csv());
    let models = "csp-lda,csp-svm,fbcsp,logvar-lda,mdrm,ts-lr,kcs-fc,kcs-fcnet,eegnet";
    sandbox.run(&format!(
        "--data day1.csv --events A=left,B=right --model {models} --epochs 2 --split shuffle:1 \
         --no-refit --out run"
    ));
    let scored = sandbox.rows("run/predictions.csv");
    for name in models.split(',') {
        let model = format!("run/folds/{name}/day1/fold-0.safetensors");
        sandbox.run(&format!("predict {model} day1.csv --out p.csv"));
        let expected: Vec<_> = scored.iter().filter(|row| row["model"] == name).cloned().collect();
        let mut rows = sandbox.rows("p.csv");
        rows.retain(|row| column(&expected, "trial").contains(&&*row["trial"]));
        assert!(largest_difference(&rows, &expected) < 1e-6, "{name}");
    }
}

#[test]
fn channels_are_matched_by_name_and_missing_ones_are_listed() {
    let (sandbox, mut new) = trained("--average-reference");
    let (_, expected) = predict(&sandbox, &new, "");
    new.channels.swap(0, 1);
    (new.channels[0].0, new.channels[1].0, new.channels[2].0) = ("EEG c4", "c3.", "EEG:CZ");
    new.channels.insert(1, ("Oz", RecordingFile::new(6, 3).channels.remove(0).1));
    assert_eq!(predict(&sandbox, &new, "").1, expected);

    new.channels.drain(2..4);
    attempt(&sandbox, 1, &new, "").mentions(&["new.csv", "lacks 2", "C3, Cz", "C4, Oz, Pz"]);
    assert_eq!(sandbox.rows("p.csv"), expected);
}

#[test]
fn a_signal_in_volts_is_warned_of_and_its_unit_restores_the_predictions() {
    let (sandbox, mut new) = trained("");
    let (_, expected) = predict(&sandbox, &new, "");
    new.channels.iter_mut().flat_map(|(_, row)| row).for_each(|value| *value *= 1e-6);
    attempt(&sandbox, 0, &new, "--quiet").mentions(&["far from", "training data", "--unit V"]);
    let (said, rows) = predict(&sandbox, &new, "--unit V");
    assert!(!said.stderr.contains("far from") && largest_difference(&rows, &expected) < 1e-5);
}

#[test]
fn dropped_trials_leave_the_numbers_and_onsets_of_the_others() {
    let (sandbox, mut new) = trained("");
    new.channels[2].1[6 * 128] = f64::NAN;
    new.channels.iter_mut().for_each(|(_, row)| row.truncate(22 * 128));
    attempt(&sandbox, 1, &new, "").mentions(&["Cz", "6.000 s", "--drop-non-finite"]);
    let (said, rows) = predict(&sandbox, &new, "--drop-non-finite");
    said.mentions(&["dropped 2 of 6", "reaches past", "non-finite"]);
    assert_eq!(column(&rows, "trial"), ["0", "2", "3", "4"]);
    assert_eq!(column(&rows, "onset"), ["1", "9", "13", "17"]);

    new.channels.iter_mut().for_each(|(_, row)| row.truncate(2 * 128));
    attempt(&sandbox, 1, &new, "").mentions(&["none of its 1 trials"]);
}

#[test]
fn a_flat_channel_is_named_and_the_probabilities_stay_finite() {
    let (sandbox, mut new) = trained("");
    new.channels[3].1.fill(0.0);
    let (said, rows) = predict(&sandbox, &new, "");
    said.mentions(&["flat channels", "Pz"]);
    assert!(column(&rows, "p_left").iter().all(|p| p.parse::<f64>().unwrap().is_finite()));
}

#[test]
fn cues_are_chosen_by_their_own_text_and_need_no_class() {
    let (sandbox, mut new) = trained("");
    let (_, expected) = predict(&sandbox, &new, "");
    new.cues.iter_mut().for_each(|cue| cue.1 = "go");
    attempt(&sandbox, 1, &new, "").mentions(&["no event named", "go (6)", "--events", "--every"]);
    attempt(&sandbox, 2, &new, "--events go=feet").mentions(&["feet", "left, right"]);

    let (said, rows) = predict(&sandbox, &new, "--events go");
    assert_eq!(column(&rows, "label"), [""; 6]);
    assert!(largest_difference(&rows, &expected) == 0.0 && !said.stdout.contains("accuracy"));
    // A file with a single class can be scored, though it could not be trained on.
    assert_mentions(&predict(&sandbox, &new, "--events go=right").0.stdout, &["0.500"]);

    new.cues.iter_mut().for_each(|cue| cue.1 = "783");
    new.cues.push((5, "768"));
    let (said, rows) = predict(&sandbox, &new, "");
    said.mentions(&["hides its classes"]);
    assert_eq!(largest_difference(&rows, &expected), 0.0);
}

#[test]
fn two_cues_on_one_sample_are_one_trial_or_a_contradiction() {
    let (sandbox, new) = trained("");
    sandbox.write("same.tsv", "onset\ttrial_type\n1\tA\n1\tleft\n5\tB\n");
    assert_eq!(predict(&sandbox, &new, "--events-table same.tsv").1.len(), 2);
    sandbox.write("both.tsv", "onset\ttrial_type\n5\tA\n5\tB\n");
    attempt(&sandbox, 1, &new, "--events-table both.tsv").mentions(&["both", "5.000 s"]);
}

#[test]
fn every_slides_the_window_and_says_whether_the_filter_looks_ahead() {
    let (sandbox, mut new) = trained("");
    let (_, at_cues) = predict(&sandbox, &new, "");
    new.cues.clear();
    // More windows than are cut at once.
    let (said, rows) = predict(&sandbox, &new, "--every 0.03125");
    said.mentions(&["looks ahead", "--causal"]);
    assert_eq!(rows.len(), 721);
    assert_eq!((&*rows[720]["trial"], &*rows[720]["onset"]), ("720", "22.5"));
    let half_a_second_after_cues: Vec<Row> = rows.into_iter().skip(48).step_by(128).collect();
    assert!(largest_difference(&half_a_second_after_cues, &at_cues) < 1e-9);
    for step in ["0", "-1", "NaN", "0.001"] {
        attempt(&sandbox, 2, &new, &format!("--every {step}")).mentions(&["--every"]);
    }
    attempt(&sandbox, 2, &new, "--every 1 --events A");
}

#[test]
fn a_causal_model_never_draws_on_later_samples() {
    let (sandbox, mut new) = trained("--causal");
    let (said, whole) = predict(&sandbox, &new, "--every 1");
    assert!(!said.stderr.contains("looks ahead"));
    new.channels.iter_mut().for_each(|(_, row)| row.truncate(10 * 128 + 64));
    assert_eq!(predict(&sandbox, &new, "--every 1").1, whole[..9]);
}

#[test]
fn ready_cut_trials_are_predicted_whatever_their_labels() {
    let sandbox = Sandbox::new();
    let mut file = TrialsFile::separable(24, 0);
    file.classes = ["=left", "right"];
    sandbox.write("1.npz", file.to_npz());
    sandbox.run("--data 1.npz --model ts-lr --split kfold:2 --out run");
    let predict = |status, file: &TrialsFile, flags: &str| {
        sandbox.write("new.npz", file.to_npz());
        let model = "run/models/ts-lr/1.safetensors";
        sandbox.exits(status, &format!("predict {model} new.npz --out p.csv {flags}"))
    };
    let mut new = TrialsFile::separable(8, 1);
    new.classes = ["769", "770"];
    let said = predict(0, &new, "").mentions(&["769, 770", "not scored", "--events"]);
    assert!(!said.stdout.contains("accuracy"));
    let rows = sandbox.rows("p.csv");
    assert_eq!(column(&rows, "predicted"), ["'=left", "right"].repeat(4));
    assert_eq!(column(&rows, "onset"), [""; 8]);
    assert_mentions(&predict(0, &new, "--events 770=right").stdout, &["4 trials", "1.000"]);
    assert_eq!(column(&sandbox.rows("p.csv"), "trial"), ["1", "3", "5", "7"]);

    predict(2, &new, "--every 1").mentions(&["ready-cut"]);
    predict(1, &TrialsFile::noise(8, 100, 0), "").mentions(&["100 samples", "takes 1 s"]);
    new.signal.iter_mut().for_each(|trial| trial.push(trial[0].clone()));
    predict(1, &new, "").mentions(&["5 channels and the model 4"]);
}

#[test]
fn a_damaged_or_newer_model_gets_a_clear_message() {
    let (sandbox, new) = trained("");
    let sound = std::fs::read(sandbox.path(MODEL)).unwrap();
    let replaced = |old: &str, new: &str| {
        let at = sound.windows(old.len()).position(|bytes| bytes == old.as_bytes()).unwrap();
        [&sound[..at], new.as_bytes(), &sound[at + old.len()..]].concat()
    };
    let mut flipped = sound.clone();
    flipped[sound.len() - 8] ^= 1;
    let cases: [(Vec<u8>, i32, &[&str]); 6] = [
        (sound[..sound.len() - 9].into(), 1, &["damaged"]),
        (new.to_csv().into(), 1, &["not a model"]),
        (replaced(r#"format_version":"1"#, r#"format_version":"2"#), 1, &["format 2", "update"]),
        (replaced(r#""samples":"320""#, r#""samples":  "0""#), 1, &["damaged"]),
        (replaced(r#"\"Cz\","#, "       "), 1, &["damaged"]),
        (flipped, 0, &["damaged", "checksum"]),
    ];
    for (bytes, status, words) in cases {
        sandbox.write(MODEL, bytes);
        attempt(&sandbox, status, &new, "").mentions(&[MODEL]).mentions(words);
    }
    sandbox.exits(1, "predict run new.csv --out p.csv").mentions(&["folder", "models"]);
    sandbox.exits(2, &format!("predict {MODEL} new.csv --out new.csv")).mentions(&["overwritten"]);
}
