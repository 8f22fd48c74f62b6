//! Movement detection: validation, montages, detection rates, rejection and combined movements.

use std::collections::BTreeSet;

use crate::support::{
    Row, Said, Sandbox, TrialsFile, assert_mentions, largest_difference, lead_over_chance, mean,
};

const STIMULATION: &str = "--simulate paradigm=stimulation,subjects=1,trials=36,channels=3";
/// A subject's left and right trials with time for the rebound, a fifth of them swamped.
const ARTIFACTS: &str = "--simulate paradigm=combined,subjects=1,trials=128,channels=2,artifacts=0.2 --classes left,right";

#[track_caller]
fn prints(said: Said, words: &[&str]) {
    assert_mentions(&said.stdout, words);
}

fn header(here: &Sandbox, file: &str) -> String {
    here.read(file).lines().next().unwrap().into()
}

fn fold(here: &Sandbox, model: &str, number: usize) -> serde_json::Value {
    serde_json::from_str(&here.read(&format!("run/folds/{model}/1/fold-{number}.json"))).unwrap()
}

fn share(rows: &[&Row], is: impl Fn(&Row) -> bool) -> f64 {
    rows.iter().filter(|row| is(row)).count() as f64 / rows.len() as f64
}

#[test]
fn the_next_fold_validates_a_network_and_trains_a_classical_decoder() {
    let here = Sandbox::new();
    here.run(&format!(
        "{STIMULATION} --model eegnet-4.8,ts-lr --window 0.25:3.25 --split kfold:4 --validation next --epochs 12 --lr 0.05 --out run"
    ));
    for number in 0..4 {
        let (own, next) =
            (fold(&here, "eegnet-4.8", number), fold(&here, "eegnet-4.8", (number + 1) % 4));
        assert_eq!(own["validation"]["1"], next["test"]);
        assert_eq!(own["parameters"], 1586 + 32 * 3);
        let losses: Vec<f64> = serde_json::from_value(own["validation_losses"].clone()).unwrap();
        let best = own["measurements"][0][1].as_f64().unwrap() as usize;
        assert!(losses.len() == 12 && losses.iter().all(|&loss| loss >= losses[best - 1]));
        let classical = fold(&here, "ts-lr", number);
        assert!(classical["validation"].is_null() && classical["train"] == own["train"]);
    }
    assert_mentions(&here.read("run/measurements.csv"), &["eegnet-4.8,3,best_epoch"]);
    assert_mentions(&here.read("run/report.html"), &["Validation loss", "the next fold"]);
    here.run("--experiment run/run.toml --out again");
    assert_eq!(here.read("run/predictions.csv"), here.read("again/predictions.csv"));
    here.exits(1, "--experiment run/run.toml --validation 0.2 --out run").mentions(&["validation"]);
    here.exits(2, "--validation 0.9").mentions(&["share"]);
}

#[test]
fn eegnet_4_8_is_eegnet_with_two_options() {
    let here = Sandbox::new();
    here.run(&format!(
        "{STIMULATION} --model eegnet-4.8,eegnet --set eegnet.depth=4 --set eegnet.kernel=8 --epochs 2 --split shuffle:1 --no-refit --out run"
    ));
    assert_eq!(
        fold(&here, "eegnet", 0)["probabilities"],
        fold(&here, "eegnet-4.8", 0)["probabilities"]
    );
}

#[test]
fn a_montage_is_its_channels_with_their_own_average_and_a_flag_outranks_its_sweep() {
    let here = Sandbox::new();
    let data = "--simulate paradigm=stimulation,cap=biosemi,subjects=1,trials=18,runs=1,sessions=1";
    let study = format!("--experiment nerve-stimulation {data} --model logvar-lda --split kfold:3");
    here.run(&format!("{study} --montage 3-motor --out named"));
    here.run(&format!("{study} --channels D19,A1,B22 --out listed"));
    assert_eq!(here.read("named/predictions.csv"), here.read("listed/predictions.csv"));
    here.run("--experiment named/run.toml --out again");
    assert_eq!(here.read("named/run.toml"), here.read("again/run.toml"));
    prints(here.run("inspect named/models/logvar-lda/1.safetensors"), &["D19", "--filter-order 4"]);
    here.exits(2, "--montage 3-motor --channels C3").mentions(&["leave one out"]);
    here.exits(1, "--montage 47 --model ts-lr").mentions(&["47 is not defined"]);
}

#[test]
fn a_detection_task_gets_its_rates_and_keeps_the_columns_of_any_run() {
    let here = Sandbox::new();
    let study = format!("{STIMULATION} --model logvar-lda --window 0.25:3.25 --split kfold:3");
    prints(here.run(&format!("{study} --classes mi,rest --out run")), &["TPR", "FPR"]);
    let predictions = here.rows("run/predictions.csv");
    for row in here.rows("run/detection.csv") {
        for (class, rate) in [("mi", "tpr"), ("rest", "fpr")] {
            let trials: Vec<&Row> = predictions
                .iter()
                .filter(|p| p["fold"] == row["fold"] && p["label"] == class)
                .collect();
            assert_eq!(row[rate].parse(), Ok(share(&trials, |trial| trial["predicted"] == "mi")));
        }
    }
    assert!(header(&here, "run/scores.csv").ends_with(",test_trials,seconds"));
    assert!(header(&here, "run/predictions.csv").ends_with(",predicted,p_mi,p_rest"));
    assert_mentions(&here.read("run/report.html"), &["False positives", "Positive: mi."]);

    assert!(!here.run(&format!("{study} --out other")).stdout.contains("TPR"));
    prints(
        here.run(&format!("{study} --positive mi+mns --out other")).mentions(&["resuming"]),
        &["TPR"],
    );
    here.exits(2, &format!("{study} --positive mi+mn")).mentions(&["mi+mns"]);
}

#[test]
fn rejected_trials_are_marked_and_counted_beside_every_score() {
    let here = Sandbox::new();
    let said = here.run(&format!("{ARTIFACTS} --model power-lr,iforest-lr,ocsvm-lr --set contamination=0.3 --split session --out run"));
    prints(said, &["accepted  kappa", "% accepted)", "accepted test trials alone"]);
    let predictions = here.rows("run/predictions.csv");
    for row in here.rows("run/scores.csv") {
        let mut trials: Vec<&Row> = predictions
            .iter()
            .filter(|p| p["fold"] == row["fold"] && p["model"] == row["model"])
            .collect();
        let accepted = share(&trials, |trial| trial["accepted"] == "true");
        assert_eq!(
            (row["accepted"].parse(), accepted == 1.0),
            (Ok(accepted), row["model"] == "power-lr")
        );
        trials.retain(|trial| trial["accepted"] == "true");
        assert_eq!(
            row["accuracy"].parse(),
            Ok(share(&trials, |trial| trial["label"] == trial["predicted"]))
        );
    }
    for table in ["ranking", "subjects"] {
        assert!(header(&here, &format!("run/{table}.csv")).ends_with(",accepted"));
    }
    assert_mentions(&here.read("run/figures/ranking.svg"), &["% accepted"]);

    here.run(&format!(
        "prepare {ARTIFACTS} --band none --window 0:12 --rate native --out trials.h5"
    ));
    for model in ["iforest-lr", "ocsvm-lr"] {
        prints(
            here.run(&format!(
                "predict run/folds/{model}/1/fold-0.safetensors trials.h5 --out p.csv"
            )),
            &["rejected", "accepted"],
        );
        let scored: Vec<Row> = predictions
            .iter()
            .filter(|row| row["model"] == model && row["fold"] == "0")
            .cloned()
            .collect();
        let rows = &here.rows("p.csv")[..scored.len()];
        assert!(largest_difference(rows, &scored) < 1e-9);
        assert!(
            rows.iter().zip(&scored).all(|(ours, theirs)| ours["accepted"] == theirs["accepted"])
        );
    }
}

#[test]
fn combinations_are_recognised_from_single_movements_and_a_saved_model_does_the_same() {
    let here = Sandbox::new();
    let data = "--simulate paradigm=combined,subjects=1,trials=128,channels=4,effect=2";
    here.write("sweep.toml", "sweep.classifier = ['lda', 'linear-svm', 'rbf-svm', 'tree']");
    here.run(&format!("--experiment sweep.toml {data} --model combined --set power=log --split last-session --no-refit --out run"));
    let predictions = here.rows("run/predictions.csv");
    for model in BTreeSet::from_iter(predictions.iter().map(|row| &row["model"])) {
        let combined: Vec<&Row> = predictions
            .iter()
            .filter(|row| row["model"] == *model && row["label"].contains('+'))
            .collect();
        assert!(share(&combined, |row| row["label"] == row["predicted"]) > 0.5, "{model}");
    }
    here.run(&format!(
        "{data} --model combined --set select=true --split last-session --no-refit --out few"
    ));
    assert!(mean(&here.rows("few/measurements.csv"), "value", |_| true) < 20.0, "of 30 features");

    here.run(&format!(
        "prepare {data} --sessions 2 --band none --window -2.5:12 --rate native --out trials.h5"
    ));
    prints(
        here.run(
            "predict run/folds/combined@classifier=lda/1/fold-0.safetensors trials.h5 --out p.csv",
        ),
        &["TPR"],
    );
    let predicted =
        |rows: &[Row]| Vec::from_iter(rows[..64].iter().map(|row| row["p_left+feet"].clone()));
    assert_eq!(predicted(&here.rows("p.csv")), predicted(&predictions));
}

#[test]
fn spans_that_the_trials_do_not_suit_are_told_of() {
    let here = Sandbox::new();
    let study =
        "--simulate subjects=1,trials=24,channels=3 --model combined --split session --no-refit";
    here.run(study).mentions(&["reaches into the next trial"]);
    here.run(&format!("{study} --window 0:4")).mentions(&[
        "cut to 0.50:4.00",
        "ers=none",
        "log power replaces",
    ]);
    here.exits(1, &format!("{study} --window 0:4 --set erd=none")).mentions(&["no band power"]);
    here.exits(2, &format!("{study} --set erd=4:1")).mentions(&["START:END"]);
}

#[test]
fn every_method_scores_at_chance_on_shuffled_labels() {
    let here = Sandbox::new();
    for subject in 0..8 {
        let file = || TrialsFile::separable(40, subject);
        here.write(&format!("true/{subject}.npz"), file().to_npz());
        here.write(&format!("shuffled/{subject}.npz"), file().with_shuffled_labels().to_npz());
    }
    let models = ["eegnet-4.8", "power-lr", "iforest-lr", "ocsvm-lr", "combined"];
    // One split: two halves that train each other err together, and the binomial interval would not hold.
    for data in ["true", "shuffled"] {
        here.run(&format!(
            "--data {data} --model {} --set select=true --set select-cost=1 --validation 0.25 --epochs 40 --batch 5 --lr 0.01 \
             --split last-session --no-refit --out run-{data}",
            models.join(",")
        ));
        let rows = here.rows(&format!("run-{data}/predictions.csv"));
        for model in models {
            let lead = lead_over_chance(
                rows.iter().filter(|row| row["model"] == model && row["accepted"] == "true"),
            );
            assert!(
                if data == "true" { lead > 1.0 } else { lead.abs() < 1.0 },
                "{model}, {data}: {lead}"
            );
        }
    }
}

#[test]
fn explain_finds_the_desynchronisation_opposite_the_hand_and_no_difference_without_an_effect() {
    let here = Sandbox::new();
    for effect in [1, 0] {
        here.run(&format!(
            "--simulate subjects=12,trials=24,channels=3,runs=1,sessions=1,effect={effect} --model logvar-lda \
             --split shuffle:1 --no-refit --out run{effect}"
        ));
        here.run(&format!("explain run{effect}"));
    }
    let courses = here.rows("run1/explain/erd.csv");
    let mu = |class: &str, channel: &str, time: &str| {
        mean(&courses, "erd", |row| {
            [&row["band"], &row["class"], &row["channel"], &row["time"]]
                == ["8:12", class, channel, time]
        })
    };
    assert!(mu("left", "C4", "2") < -25.0 && mu("right", "C3", "2") < -25.0);
    assert!(mu("left", "C3", "2").abs() < 15.0 && mu("left", "C4", "-1") == 0.0);

    let significant = |run: &str| {
        let tests = here.rows(&format!("{run}/explain/erd-tests.csv"));
        let found =
            tests.iter().filter(|row| row["band"] == "8:12" && row["significant"] == "true");
        Vec::from_iter(found.map(|row| (row["channel"].clone(), row["t"].starts_with('-'))))
    };
    assert_eq!(significant("run1"), [("C3".into(), false), ("C4".into(), true)]);
    assert_eq!(significant("run0"), []);
}

#[test]
fn ready_cut_trials_give_erd_only_with_a_baseline() {
    let here = Sandbox::new();
    for (name, window, expected) in
        [("early", "-1:3", "the 1 s before the cue"), ("late", "0.5:3", "no baseline")]
    {
        here.run(&format!(
            "prepare --simulate subjects=1,trials=16,channels=3 --window {window} --out {name}.h5"
        ));
        here.run(&format!(
            "--data {name}.h5 --model logvar-lda --split shuffle:1 --no-refit --out {name}"
        ));
        here.run(&format!("explain {name} --erd-bands 8:30 --erd-spans 1:2"));
        assert_mentions(&here.read(&format!("{name}/report.html")), &[expected]);
    }
    assert_mentions(&here.read("early/explain/erd-maps.csv"), &["8:30,1:2,left,C3"]);
}
