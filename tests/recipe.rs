//! `--recipe best`, its options, and `--adapt`.

use crate::support::{Row, Sandbox, TrialsFile, assert_mentions, largest_difference, mean};

/// Every option at once, briefly trained. Fold 0 tests the first ten of a person's forty trials.
const EVERYTHING: &str = "--recipe best --split run --no-refit --curve=false --epochs 4 --set kernel=9 --set pretrain=1 \
    --set crops=1 --set recombine=1 --set average=0.5 --set members=2 --set calibrate=true";

/// What fold 0 predicts for `first`, in a study with two others.
fn first_fold(first: &TrialsFile, flags: &str) -> Vec<String> {
    let sandbox = Sandbox::new();
    for (name, file) in [("a", first), ("b", &TrialsFile::person(1)), ("c", &TrialsFile::person(2))]
    {
        sandbox.write(&format!("people/{name}.npz"), file.to_npz());
    }
    sandbox.run(&format!("--data people {EVERYTHING} {flags} --shard 1/3 --out run"));
    let rows = sandbox.rows("run/predictions.csv").into_iter();
    let found: Vec<String> =
        rows.filter(|row| row["fold"] == "0").map(|row| row["p_left"].clone()).collect();
    assert_eq!(found.len(), 10);
    found
}

#[test]
fn no_test_label_and_no_other_test_trial_changes_a_prediction() {
    let (mut relabelled, mut replaced) = (TrialsFile::person(0), TrialsFile::person(0));
    relabelled.labels[..7].iter_mut().for_each(|label| *label = 1 - *label);
    replaced.signal[3..6].clone_from_slice(&TrialsFile::noise(3, 128, 9).signal);
    for flags in ["", "--adapt", "--recentre --set partner=fb-ts"] {
        let usual = first_fold(&TrialsFile::person(0), flags);
        assert_eq!(first_fold(&relabelled, &format!("{flags} --threads 1")), usual);
        let found = first_fold(&replaced, flags);
        let changed: Vec<usize> = (0..10).filter(|&at| found[at] != usual[at]).collect();
        // Only with --adapt or --recentre do the replaced trials count, and then only for later ones.
        assert_eq!(changed, Vec::from_iter(3..if flags.is_empty() { 6 } else { 10 }));
    }
}

#[test]
fn a_pretrained_model_serves_a_new_person_and_knows_whom_it_has_seen() {
    let sandbox = Sandbox::new();
    for (seed, name) in ["people/a", "people/b", "people/c", "new"].into_iter().enumerate() {
        sandbox.write(&format!("{name}.npz"), TrialsFile::person(seed as u64).to_npz());
    }
    let best = "--split last-run --epochs 3";
    let study = format!(
        "--data people --recipe best {best} --set kernel=9 --set pretrain=30 --set pretrain-groups=2 --out run"
    );
    let said = sandbox.run(&study);
    assert_eq!(said.stderr.matches("pre-training on").count(), 3, "two groups, and everyone");
    let curve = sandbox.rows("run/calibration.csv");
    let sizes: Vec<&str> = curve.iter().take(5).map(|row| &*row["train_trials"]).collect();
    assert_eq!(sizes, ["0", "4", "8", "16", "30"]);
    assert!(mean(&curve, "accuracy", |row| row["train_trials"] == "0") > 0.9);
    assert_mentions(
        &sandbox.read("run/report.html"),
        &["Calibration curve", "never the one being scored"],
    );
    assert!(!sandbox.run(&study).stderr.contains("pre-training on"));

    // The model of a and b's fold has met 30 of a's trials, none of b's, and all of c's.
    let fold = "run/folds/irkcs-fcnet/a/fold-0.safetensors";
    let seen =
        |name: &str| sandbox.run(&format!("predict {fold} people/{name}.npz --out p.csv")).stdout;
    assert_mentions(&seen("a"), &["trained on 30 of"]);
    assert!(!seen("b").contains("optimistic"));
    assert_mentions(&seen("c"), &["trained on 40 of"]);

    let init = "--init run/pretrained/irkcs-fcnet/all-subjects.safetensors";
    let said = sandbox.run(&format!("--data new.npz {init} {best} --out next"));
    assert!(!said.stderr.contains("warning") && !said.stdout.contains("optimistic"));
    assert_mentions(&sandbox.read("next/run.toml"), &["recipe = \"best\"", "align = true"]);
    assert!(mean(&sandbox.rows("next/calibration.csv"), "accuracy", |_| true) > 0.9);
    sandbox
        .run(&format!("--data new.npz {init} {best} --model kcs-fcnet --no-refit --out sibling"));
    let said = sandbox.run(&format!("--data people/b.npz {init} {best} --no-refit --out seen"));
    assert_mentions(&said.stdout, &["optimistic"]);
    sandbox.exits(1, &format!("--data new.npz {init} --set align=false")).mentions(&["align=true"]);

    sandbox.write("people/c.npz", TrialsFile::person(7).to_npz());
    sandbox.run(&study).mentions(&["subject a, irkcs-fcnet: the data have changed"]);
}

#[test]
fn a_damaged_or_flat_subject_costs_nobody_else_and_a_copy_cannot_leak() {
    let (sandbox, mut flat) = (Sandbox::new(), TrialsFile::person(0));
    flat.signal.iter_mut().flatten().for_each(|row| row.fill(0.0));
    let mut one_class = TrialsFile::person(0);
    one_class.labels.fill(0);
    for (name, file) in [
        ("a", one_class),
        ("b", flat),
        ("c", TrialsFile::person(1)),
        ("d", TrialsFile::person(2)),
        ("e", TrialsFile::person(2)),
    ] {
        sandbox.write(&format!("people/{name}.npz"), file.to_npz());
    }
    let study = "--data people --classes left,right --recipe best --curve=false --epochs 1 --set kernel=9 --split last-run";
    sandbox.exits(1, &format!("{study} --out run")).mentions(&["flat", "also another subject's"]);
    let scored: Vec<Row> = sandbox.rows("run/scores.csv");
    assert_eq!(Vec::from_iter(scored.iter().map(|row| &row["subject"])), ["c"]);
    assert!(sandbox.path("run/pretrained/irkcs-fcnet/all-subjects.safetensors").is_file());
}

#[test]
fn best_says_what_it_does_without() {
    let sandbox = Sandbox::new();
    sandbox.write("alone.npz", TrialsFile::separable(24, 0).to_npz());
    let alone = "--data alone.npz --recipe best --model eegnet --split last-run";
    sandbox.run(&format!("{alone} --validation 0.3 --out run")).mentions(&[
        "no other subject",
        "--init",
        "without mirror images",
    ]);
    assert_mentions(
        &sandbox.read("run/report.html"),
        &["There was no pre-training", "Mirror images were left out"],
    );
    assert_eq!(mean(&sandbox.rows("run/scores.csv"), "accuracy", |_| true), 1.0);
    sandbox
        .exits(2, &format!("{alone} --validation 0.3 --set average=0.5"))
        .mentions(&["--validation", "average"]);
    sandbox.exits(2, "--recipe better").mentions(&["published or best"]);
    sandbox.exits(2, "--model ts-lr --set align=true").mentions(&["no chosen model"]);
    sandbox.exits(2, "--curve --split subject").mentions(&["--curve"]);
}

#[test]
fn adapt_follows_a_drift_is_named_everywhere_and_needs_the_order() {
    let (sandbox, mut drifting) = (Sandbox::new(), TrialsFile::separable(120, 0));
    drifting.signal[90..]
        .iter_mut()
        .for_each(|trial| trial[0].iter_mut().for_each(|value| *value *= 5.0));
    sandbox.write("a.npz", drifting.to_npz());
    let study = "compare --data a.npz --model ts-lr,mdrm --split last-run --no-refit";
    sandbox.run(&format!("{study} --out plain"));
    let said = sandbox.run(&format!("{study} --adapt --out run"));
    let accuracy = |run: &str| {
        mean(&sandbox.rows(&format!("{run}/scores.csv")), "accuracy", |row| row["model"] == "ts-lr")
    };
    assert!(accuracy("plain") < 0.6 && accuracy("run") > 0.8);
    assert_mentions(&said.stdout, &["ts-lr with --adapt"]);
    for table in ["scores", "predictions", "ranking", "subjects", "comparisons"] {
        assert!(sandbox.rows(&format!("run/{table}.csv")).iter().all(|row| row["adapt"] == "true"));
        assert!(!sandbox.read(&format!("plain/{table}.csv")).contains("adapt"));
    }
    for file in ["report.html", "figures/ranking.svg", "run.toml"] {
        assert_mentions(&sandbox.read(&format!("run/{file}")), &["adapt"]);
    }
    sandbox.exits(1, &format!("{study} --out run")).mentions(&["adapt was true"]);

    drifting.signal.drain(..90);
    drifting.labels.drain(..90);
    sandbox.write("last.npz", drifting.to_npz());
    let predict = "predict run/folds/ts-lr/a/fold-0.safetensors last.npz --adapt --out p.csv";
    assert_mentions(&sandbox.run(predict).stdout, &["with --adapt"]);
    let scored: Vec<Row> = sandbox.rows("run/predictions.csv").into_iter().take(30).collect();
    assert!(largest_difference(&sandbox.rows("p.csv"), &scored) < 1e-9);
    assert_eq!(sandbox.rows("p.csv")[0]["adapt"], "true");

    drifting.labels.sort_unstable();
    sandbox.write("last.npz", drifting.to_npz());
    for line in [predict, "--data last.npz --adapt", "--data cho2017 --adapt"] {
        sandbox.exits(1, line).mentions(&["order of recording"]);
    }
    let mut sorted_in_runs = TrialsFile::person(1);
    sorted_in_runs.labels.chunks_mut(10).for_each(<[usize]>::sort_unstable);
    sandbox.write("two/a.npz", TrialsFile::person(0).to_npz());
    sandbox.write("two/b.npz", sorted_in_runs.to_npz());
    sandbox
        .exits(1, "--data two --model mdrm --adapt")
        .mentions(&["subject b", "order of recording"]);
}

/// The files hold simulated data, were written by the first release, and are never to be made again.
#[test]
fn a_stored_ensemble_of_the_first_format_predicts_as_it_did() {
    let sandbox = Sandbox::new();
    sandbox.write("model.safetensors", include_bytes!("fixtures/ensemble-v1/model.safetensors"));
    sandbox.write("trials.npz", include_bytes!("fixtures/ensemble-v1/trials.npz"));
    sandbox.write("then.csv", include_bytes!("fixtures/ensemble-v1/predictions.csv"));
    assert_eq!(
        sandbox.run("predict model.safetensors trials.npz --quiet --out now.csv").stderr,
        ""
    );
    assert!(largest_difference(&sandbox.rows("now.csv"), &sandbox.rows("then.csv")) < 1e-5);
}
