//! The graph decoders, Riemannian selection and channel prediction, from the command line.

use crate::support::{
    Row, Sandbox, TrialsFile, assert_mentions, largest_difference, lead_over_chance, mean,
};

const CAP: [&str; 16] = [
    "C3", "C4", "C1", "C2", "CP1", "CP2", "Cz", "CPz", "FC3", "FC4", "CP3", "CP4", "F3", "F4",
    "P3", "P4",
];
const GRAPHS: &str = "graph-strength,graph-laterality,graph-segregation,graph-integration";
const PREDICTION: &str = "channel-prediction,control-inputs,control-cap,control-shifted";

/// Simulated noise, in which a class links its own side's first three channels, each lagging the last.
fn linked(seed: u64) -> TrialsFile {
    let mut file = TrialsFile::noise(48, 256, seed);
    for more in 1..CAP.len() as u64 / 4 {
        let more = TrialsFile::noise(48, 256, seed + 100 * more).signal;
        file.signal.iter_mut().zip(more).for_each(|(trial, more)| trial.extend(more));
    }
    for (trial, &side) in file.signal.iter_mut().zip(&file.labels) {
        for step in 1..3 {
            let mut source = trial[side].clone();
            source.rotate_right(step);
            trial[side + 2 * step].iter_mut().zip(source).for_each(|(own, x)| *own += 2.0 * x);
        }
    }
    file.channels = CAP.into();
    file
}

#[test]
fn every_method_learns_true_labels_and_scores_at_chance_on_shuffled_ones() {
    let here = Sandbox::new();
    for subject in 0..4 {
        here.write(&format!("true/{subject}.npz"), linked(subject).to_npz());
        here.write(
            &format!("shuffled/{subject}.npz"),
            linked(subject).with_shuffled_labels().to_npz(),
        );
    }
    let models = format!("{GRAPHS},riemann-select,{PREDICTION}");
    for data in ["true", "shuffled"] {
        for (models, set) in [(&*models, "graph=coherence"), (GRAPHS, "graph=wpli")] {
            let out = format!("{data}-{set}");
            here.run(&format!(
                "--data {data} --model {models} --set {set} --split run --no-refit --out {out}"
            ));
            let rows = here.rows(&format!("{out}/predictions.csv"));
            for model in models.split(',') {
                let lead = lead_over_chance(rows.iter().filter(|row| row["model"] == model));
                let is_right = if data == "true" { lead > 2.0 } else { lead.abs() < 1.0 };
                assert!(is_right, "{model}, {set}, {data} labels: {lead} half-widths");
            }
        }
    }
}

#[test]
fn a_saved_channel_prediction_needs_only_its_eight_channels() {
    let (here, mut file) = (Sandbox::new(), linked(0));
    here.write("cap.npz", file.to_npz());
    file.signal.iter_mut().for_each(|trial| *trial = trial.drain(..8).rev().collect());
    file.channels = CAP[..8].iter().rev().copied().collect();
    here.write("eight.npz", file.to_npz());
    here.run("--data cap.npz --model channel-prediction --split last-run --out run");

    let fold = "run/folds/channel-prediction/cap/fold-0.safetensors";
    here.run(&format!("predict {fold} eight.npz --out fold.csv"));
    let scored = here.rows("run/predictions.csv");
    assert!(largest_difference(&scored, &here.rows("fold.csv")[36..]) < 1e-6);
    let model = "run/models/channel-prediction/cap.safetensors";
    for data in ["cap", "eight"] {
        let said = here.run(&format!("predict {model} {data}.npz --out {data}.csv"));
        assert_mentions(&(said.stdout + &said.stderr), &["trained on"]);
    }
    assert_eq!(here.read("cap.csv"), here.read("eight.csv"));
    here.exits(1, "--data eight.npz --model channel-prediction --out few").mentions(&["full cap"]);
}

#[test]
fn held_out_r_squared_is_recorded_for_each_channel_and_averaged_over_the_unmeasured() {
    let here = Sandbox::new();
    here.run("--simulate subjects=1,trials=24,channels=24 --model channel-prediction,control-inputs --split kfold:2 --out run");
    let rows = here.rows("run/measurements.csv");
    assert_eq!(rows.len(), 2 * (24 + 1));
    let of = |keep: &dyn Fn(&str) -> bool| mean(&rows, "value", |row| keep(&row["measurement"]));
    let is_input = |name: &str| CAP[..8].iter().any(|input| name == format!("r2:{input}"));
    let unmeasured = of(&|name| name != "r2" && !is_input(name));
    assert!((of(&|name| name == "r2") - unmeasured).abs() < 1e-12);
    assert!(of(&is_input) > 0.99 && (0.2..0.95).contains(&unmeasured), "{unmeasured}");
    assert_mentions(
        &here.read("run/report.html"),
        &["Estimated channels", &format!("{unmeasured:.3}")],
    );
    assert!(here.path("run/figures/estimates.svg").is_file());

    here.run("explain run");
    for row in here.rows("run/explain/channels.csv") {
        assert_eq!(row["relevance"] != "0", CAP[..8].contains(&&*row["channel"]), "{row:?}");
    }
}

#[test]
fn settings_that_would_leak_or_lack_channels_are_refused() {
    let here = Sandbox::new();
    let cap = "--simulate subjects=1,trials=24,channels=24";
    here.exits(2, &format!("{cap} --model channel-prediction --average-reference --out a"))
        .mentions(&["average reference", "leave out"]);
    here.exits(2, &format!("{cap} --model channel-prediction --set inputs=C3,,C4 --out b"))
        .mentions(&["names of channels"]);
    let few = "--simulate subjects=1,trials=24,channels=4";
    here.exits(1, &format!("{few} --model channel-prediction --out c"))
        .mentions(&["CPz", "--set inputs="]);
    here.exits(1, &format!("{few} --model graph-laterality --out d")).mentions(&["two midline"]);
    here.exits(1, &format!("{few} --model graph-strength --window 0:0.5 --out e"))
        .mentions(&["at least 1 s"]);
}

#[test]
fn the_maps_find_a_planted_link() {
    let here = Sandbox::new();
    here.write("data/1.npz", linked(1).to_npz());
    here.write("data/2.npz", linked(2).to_npz());
    here.run("--data data --classes right,left --model graph-strength,graph-laterality,riemann-select,csp-svm \
              --set riemann-select.selected=6 --split session-kfold:2 --no-refit --out run");
    let significant = |rows: &[Row]| rows.iter().filter(|row| row["significant"] == "true").count();
    here.run("explain run");
    let nodes = here.rows("run/explain/nodes.csv");
    assert_eq!(nodes.len(), 2 * (16 + 7));
    let at = |rows: &[Row], column: &str, model: &str, channel: &str| {
        mean(rows, column, |row| row["model"] == model && row["channel"] == channel)
    };
    // Left less right, although the classes were listed the other way.
    assert!(at(&nodes, "t", "graph-strength", "C1") > 4.0);
    assert!(at(&nodes, "t", "graph-strength", "C2") < -4.0);
    assert!((at(&nodes, "p", "graph-laterality", "C3") - 1.0 / 5001.0).abs() < 1e-9);

    let selection = here.rows("run/explain/selection.csv");
    for (at_cap, channel) in CAP.into_iter().enumerate() {
        assert_eq!(at(&selection, "share", "riemann-select", channel), f64::from(at_cap < 6));
    }
    let csp = here.rows("run/explain/csp.csv");
    let pattern = |channel: &str| {
        mean(&csp, "weight", |row| {
            [&row["class"], &row["kind"], &row["channel"]] == ["left", "pattern", channel]
        })
    };
    assert!(pattern("C1").max(pattern("CP1")) > 0.8 && pattern("P4") < 0.2);
    let wpli = here.rows("run/explain/wpli.csv");
    let strength = |class: &str| {
        mean(&wpli, "strength", |row| {
            [&row["class"], &row["rhythm"], &row["channel"]] == [class, "beta", "C3"]
        })
    };
    assert!(strength("left") > strength("right") + 1.0);
    let sections =
        ["Brain networks", "Selected channels", "Common spatial patterns", "do not hold those 2 s"];
    assert_mentions(&here.read("run/report.html"), &sections);

    here.run("explain run --fdr");
    let corrected = here.rows("run/explain/nodes.csv");
    let is_below = |row: &&Row| row["p_fdr"].parse::<f64>().unwrap() < 0.05;
    assert_eq!(significant(&corrected), corrected.iter().filter(is_below).count());
    assert!(significant(&corrected) < significant(&nodes));
}

#[test]
fn a_continuous_recording_also_gives_wpli_before_the_cue() {
    let here = Sandbox::new();
    here.run("--simulate subjects=1,trials=16,channels=4 --model graph-strength --split kfold:2 --out run");
    here.run("explain run");
    let rows = here.rows("run/explain/wpli.csv");
    let of = |period: &str| {
        let own = rows.iter().filter(|row| row["period"] == period);
        own.map(|row| row["strength"].parse().unwrap()).collect::<Vec<f64>>()
    };
    let (before, task) = (of("before the cue"), of("task"));
    assert_eq!([before.len(), task.len()], [2 * 2 * 4; 2]);
    assert!(before != task && before.iter().all(|strength| (0.0..3.0).contains(strength)));
}

#[test]
fn runs_on_several_datasets_are_pooled_and_runs_on_one_are_not() {
    let here = Sandbox::new();
    let train = |out: &str, data_seed: u32, more: &str| {
        here.run(&format!(
            "--simulate subjects=3,trials=24,channels=4,seed={data_seed} --model csp-lda,logvar-lda --no-refit --out {out} {more}"
        ))
    };
    train("a", 1, "");
    train("b", 2, "");
    train("again", 1, "--seed 5");
    assert_mentions(&here.run("compare a b --out both").stdout, &["Pooled over 2 datasets"]);
    let rows = here.rows("both/pooled.csv");
    let names: Vec<String> =
        rows.iter().map(|row| format!("{} {}", row["score"], row["dataset"])).collect();
    assert_eq!(names, ["accuracy a", "accuracy b", "accuracy ", "auc a", "auc b", "auc "]);
    assert_eq!(here.rows("both/scores.csv")[0]["subject"], "a/1");
    here.run("compare a again --out both");
    assert!(
        !here.path("both/pooled.csv").exists()
            && !here.path("both/figures/pooled-auc.svg").exists()
    );
}
