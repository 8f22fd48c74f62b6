//! What `train`, `compare`, `report` and `list` print and leave behind.

use std::process::Stdio;

use fcnet_study::MODELS;

use crate::support::{SMALL, Said, Sandbox, TrialsFile, assert_mentions, mean};

#[test]
fn a_run_leaves_the_documented_folder() {
    let here = Sandbox::new();
    let said =
        here.run(&format!("{SMALL} --epochs 3 --out run")).mentions(&["device", "irkcs-fcnet"]);
    assert_mentions(&said.stdout, &["accuracy", "kappa", "AUC", "chance", "mean"]);

    let header = |name: &str| here.read(name).lines().next().unwrap().to_owned();
    assert_eq!(
        header("run/scores.csv"),
        "subject,model,fold,accuracy,balanced_accuracy,kappa,auc,train_trials,test_trials,seconds"
    );
    assert_eq!(
        header("run/predictions.csv"),
        "subject,model,fold,trial,label,predicted,p_left,p_right"
    );
    let (scores, predictions) = (here.rows("run/scores.csv"), here.rows("run/predictions.csv"));
    assert_eq!((scores.len(), predictions.len()), (2 * 5, 2 * 5 * 5));
    for (score, rows) in scores.iter().zip(predictions.chunks(5)) {
        let correct = rows.iter().filter(|row| row["label"] == row["predicted"]).count();
        assert_eq!(score["accuracy"].parse(), Ok(correct as f64 / 5.0));
        assert_eq!([&score["train_trials"], &score["test_trials"]], ["19", "5"]);
    }
    assert!(
        (mean(&predictions, "p_left", |_| true) + mean(&predictions, "p_right", |_| true) - 1.0)
            .abs()
            < 1e-6
    );

    let fold: serde_json::Value =
        serde_json::from_str(&here.read("run/folds/irkcs-fcnet/2/fold-4.json")).unwrap();
    assert_eq!(
        ["train", "test", "losses"].map(|key| fold[key].as_array().unwrap().len()),
        [19, 5, 3]
    );
    for name in [
        "models/irkcs-fcnet/2.safetensors",
        "folds/irkcs-fcnet/2/fold-4.safetensors",
        "report.html",
    ] {
        assert!(here.path("run").join(name).is_file(), "{name}");
    }
    let settings: toml::Table = here.read("run/run.toml").parse().unwrap();
    for key in [
        "format-version",
        "program-version",
        "device",
        "data",
        "subjects",
        "band",
        "window",
        "rate",
        "epochs",
        "lr",
        "seed",
        "split",
    ] {
        assert!(settings.contains_key(key), "{key}");
    }
}

#[test]
fn the_seed_alone_decides_predictions_and_models_whatever_the_threads() {
    let here = Sandbox::new();
    let models: Vec<&str> = MODELS.iter().map(|model| model.name).collect();
    // An odd number of jobs, so that the last gets several threads.
    let study = |model: &str| {
        // The models that go by the channels' names need more of the cap.
        let by_name = ["graph-", "channel-", "control-"].iter().any(|kind| model.starts_with(kind));
        let channels = if model == "eye-control" {
            64
        } else if by_name {
            24
        } else {
            5
        };
        format!(
            "--simulate subjects=1,trials=20,channels={channels} --model {model} --epochs 2 --batch 6 --split shuffle:2 --device cpu"
        )
    };
    for model in models {
        let outputs = ["--threads 1", "--threads 2", "--threads 7", "--seed 1"].map(|flags| {
            let out = format!("{model}{}", flags.replace(' ', ""));
            here.run(&format!("{} {flags} --out {out}", study(model)));
            let saved =
                std::fs::read(here.path(&format!("{out}/models/{model}/1.safetensors"))).unwrap();
            (here.read(&format!("{out}/predictions.csv")), saved)
        });
        assert!(outputs[0] == outputs[1] && outputs[0] == outputs[2], "{model}");
        assert_ne!(outputs[0].0, outputs[3].0, "{model}");
    }
}

#[test]
fn run_toml_repeats_the_run() {
    let here = Sandbox::new();
    here.write("a.npz", TrialsFile::separable(24, 0).to_npz());
    here.run("--data a.npz --model fbcsp,kcs-fcnet --set filters=2 --epochs 2 --seed 3 --split run --device cpu --out first");
    here.run("--experiment first/run.toml --out second");
    assert_eq!(here.read("first/predictions.csv"), here.read("second/predictions.csv"));
    assert_eq!(here.read("first/run.toml"), here.read("second/run.toml"));
}

#[test]
fn the_same_command_finds_its_folder_and_another_gets_its_own() {
    let here = Sandbox::new();
    let folders = || std::fs::read_dir(here.path("runs")).unwrap().count();
    let first = here.run(&format!("{SMALL} --model csp-lda"));
    let again = here
        .run(&format!("train {SMALL} --model csp-lda --threads 1 --seed 0"))
        .mentions(&["resuming"]);
    assert_eq!((first.stdout, folders()), (again.stdout, 1));
    here.run(&format!("{SMALL} --model csp-lda --set components=2"));
    assert_eq!(folders(), 2);
}

#[test]
fn every_split_scheme_tests_the_trials_that_it_names() {
    let here = Sandbox::new();
    let schemes = [
        ("shuffle:2", 2, 5),
        ("kfold:3", 3, 8),
        ("run", 4, 6),
        ("session", 2, 12),
        ("subject", 1, 24),
        ("last-run", 1, 6),
        ("last-session", 1, 12),
    ];
    for (at, (split, folds, tested)) in schemes.into_iter().enumerate() {
        here.run(&format!("{SMALL} --model logvar-lda --split {split} --no-refit --out {at}"));
        let scores = here.rows(&format!("{at}/scores.csv"));
        assert_eq!(
            (scores.len(), mean(&scores, "test_trials", |_| true)),
            (2 * folds, tested.into()),
            "{split}"
        );
        assert!(!here.path(&format!("{at}/models")).exists());
    }
    assert_eq!(here.rows("5/predictions.csv")[0]["trial"], "18");
}

#[test]
fn more_classes_and_the_data_flags_reach_the_results() {
    let here = Sandbox::new();
    here.run("--simulate subjects=3,trials=48,channels=6,classes=4 --subjects 3,1 --classes feet,right,left --channels C4,Cz,C3 --model mdrm --out run");
    assert!(
        here.read("run/predictions.csv")
            .starts_with("subject,model,fold,trial,label,predicted,p_feet,p_right,p_left\n")
    );
    let model = fcnet_study::ModelFile::read(&here.path("run/models/mdrm/3.safetensors")).unwrap();
    assert_eq!(model.shape.channels, ["C4", "Cz", "C3"]);
    assert!(!here.path("run/models/mdrm/2.safetensors").exists());
}

#[test]
fn an_undefined_score_is_an_empty_cell() {
    let (here, mut file) = (Sandbox::new(), TrialsFile::separable(24, 0));
    file.labels[18..].fill(0);
    here.write("a.npz", file.to_npz());
    here.run("--data a.npz --model csp-lda --split last-run --out run");
    assert_eq!(here.rows("run/scores.csv")[0]["auc"], "");
}

#[test]
fn users_text_stays_text() {
    let (here, mut file) = (Sandbox::new(), TrialsFile::separable(24, 0));
    file.classes = ["=1+1", "<script>\"x\"\x1b"];
    here.write("@a.npz", file.to_npz());
    let said = here.run("--data @a.npz --model csp-lda --out run");
    let rows = here.rows("run/predictions.csv");
    assert!(
        rows.iter()
            .all(|row| row["subject"] == "'@a"
                && ["'=1+1", file.classes[1]].contains(&&*row["label"]))
    );
    assert!(
        !here.read("run/report.html").contains("<script>\"x")
            && !(said.stdout + &said.stderr).contains('\x1b')
    );
}

#[test]
fn compare_trains_the_six_networks_on_the_same_splits() {
    let here = Sandbox::new();
    here.run(&format!("compare {SMALL} --epochs 1 --split shuffle:1 --no-refit --out run"));
    let rows = here.rows("run/predictions.csv");
    let trials = |model: &str| -> Vec<_> {
        rows.iter()
            .filter(|row| row["model"] == model)
            .map(|row| (&row["subject"], &row["trial"]))
            .collect()
    };
    for model in ["kcs-fcnet", "eegnet", "shallow-convnet", "deep-convnet", "tcnet-fusion"] {
        assert_eq!(trials(model), trials("irkcs-fcnet"), "{model}");
    }
    assert_eq!(rows.len(), 6 * 2 * 5);
}

#[test]
fn finished_runs_are_paired_only_if_their_splits_are_the_same() {
    let here = Sandbox::new();
    let data = "--simulate subjects=6,trials=24,channels=4 --no-refit";
    here.run(&format!("{data} --model csp-lda --out a"));
    here.run(&format!("{data} --model mdrm --band 8:30 --out b"));
    here.run(&format!("{data} --model csp-lda --seed 1 --out c"));
    here.run("compare a b --out ab");
    assert_mentions(&here.run("compare a c --out ac").stdout, &["csp-lda (a)", "csp-lda (c)"]);
    assert_eq!(
        ["ab", "ac"]
            .map(|out| here.rows(&format!("{out}/comparisons.csv"))[0]["unpaired"].is_empty()),
        [true, false]
    );
    here.exits(1, "compare a b --out a").mentions(&["holds a run"]);
    here.exits(2, "compare a b --epochs 3").mentions(&["as they are"]);
}

#[test]
fn report_rebuilds_a_stored_run_of_the_first_format() {
    let here = Sandbox::new();
    let stored =
        std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("../../tests/fixtures/run-v1");
    let records = ["plan.json", "fold-0.json", "journal.jsonl"]
        .map(|name| format!("folds/logvar-lda/1/{name}"));
    for name in records.iter().map(String::as_str).chain(["run.toml", "study.json"]) {
        here.write(&format!("old/{name}"), std::fs::read(stored.join(name)).unwrap());
    }
    here.run("report old");
    assert_eq!(
        here.read("old/predictions.csv"),
        std::fs::read_to_string(stored.join("predictions.csv")).unwrap()
    );
    assert!(here.path("old/report.html").is_file() && here.path("old/permutations.csv").is_file());

    here.run("--experiment old/run.toml --out new");
    let trials = |run: &str| -> Vec<String> {
        here.rows(&format!("{run}/predictions.csv"))
            .iter()
            .map(|row| row["trial"].clone())
            .collect()
    };
    assert_eq!(trials("new"), trials("old"));

    here.write(
        "old/run.toml",
        here.read("old/run.toml").replace("format-version = 1", "format-version = 2"),
    );
    here.exits(1, "report old").mentions(&["update fcnet"]);
}

#[test]
fn quiet_prints_only_the_results() {
    let said = Sandbox::new().run(&format!("{SMALL} --model csp-lda --quiet"));
    assert!(said.stderr.is_empty() && said.stdout.contains("accuracy"), "{}", said.stderr);
}

#[test]
fn a_closed_pipe_ends_quietly() {
    let (here, (reader, writer)) = (Sandbox::new(), std::io::pipe().unwrap());
    drop(reader);
    let output =
        here.command("list models").stdout(writer).stderr(Stdio::piped()).output().unwrap();
    assert_eq!(Said::with_status(0, output).stderr, "");
}

#[test]
fn list_names_all_that_can_be_chosen() {
    let listed = Sandbox::new().run("list").stdout;
    assert_mentions(&listed, &MODELS.iter().map(|model| model.name).collect::<Vec<_>>());
    assert_mentions(&listed, &["simulated", "eegmmidb", "cho2017-networks", "cpu"]);
    assert_mentions(&Sandbox::new().run("list models").stdout, &["filters=4", "lambda ∈"]);
}
