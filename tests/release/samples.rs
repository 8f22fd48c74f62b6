//! Files that the release wrote: see `make-samples`.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use crate::support::{Sandbox, files_in, largest_difference};

/// The commands that made the sample's run folders, each with the start of its folder's name.
const RUNS: [(&str, &str); 3] = [
    ("simulated-2-models", "compare --experiment experiment.toml"),
    (
        "simulated-irkcs-fcnet",
        "--experiment experiment.toml --model irkcs-fcnet --recipe best --curve=false",
    ),
    ("trials-csp-lda", "--data trials.h5 --model csp-lda --split kfold:2"),
];

fn with_samples() -> Sandbox {
    let sandbox = Sandbox::new();
    let samples = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../tests/release/samples-v1");
    for (name, content) in files_in(&samples) {
        sandbox.write(name.to_str().unwrap(), content);
    }
    sandbox
}

fn run_folder(sandbox: &Sandbox, start: &str) -> String {
    let mut names = sandbox.names_in("runs").into_iter();
    format!("runs/{}", names.find(|name| name.starts_with(start)).unwrap())
}

#[test]
fn its_models_predict_the_same_from_its_trials_file() {
    let here = with_samples();
    for model in ["network", "classical", "best"] {
        here.run(&format!("predict {model}.safetensors trials.h5 --device cpu --out now.csv"));
        // Another processor may round differently.
        let difference =
            largest_difference(&here.rows("now.csv"), &here.rows(&format!("{model}.csv")));
        assert!(difference < 1e-5, "{model}: {difference}");
    }
}

#[test]
fn its_run_folders_are_found_again_and_resume_without_training() {
    let here = with_samples();
    let results = || -> BTreeMap<PathBuf, Vec<u8>> {
        let mut files = files_in(&here.path("runs"));
        files.retain(|name, _| name.iter().count() > 2 || name.ends_with("predictions.csv"));
        files.retain(|name, _| !name.iter().any(|part| part == "figures" || part == ".locks"));
        // A plan gains the note that its trials are still read as the release read them.
        files.retain(|name, _| !name.ends_with("plan.json"));
        files
    };
    let before = results();
    for (start, command) in RUNS {
        let folder = run_folder(&here, start);
        let said = here.run(command).mentions(&["already finished"]);
        assert!(said.stdout.contains(&folder[5..]), "{}", said.stdout);
        assert!(here.path(&format!("{folder}/report.html")).is_file());
    }
    assert!(results() == before, "a result was made again");
}

#[test]
fn its_experiment_files_give_the_same_splits_and_predictions() {
    let here = with_samples();
    for (start, _) in &RUNS[..2] {
        let then = run_folder(&here, start);
        here.run(&format!("--experiment {then}/run.toml --out {start}"));
        let [now, stored] = [*start, &then].map(|run| here.rows(&format!("{run}/predictions.csv")));
        assert!(largest_difference(&now, &stored) < 1e-4, "{start}");
        // Scores are paired only where the digests of the splits agree.
        here.run(&format!("compare {then} {start} --out both"));
        assert!(here.rows("both/comparisons.csv").iter().all(|pair| pair["unpaired"].is_empty()));
    }
}

#[test]
fn its_runs_can_be_explained() {
    let here = with_samples();
    here.run(&format!("explain {}", run_folder(&here, "simulated-irkcs-fcnet")));
    here.run(&format!("explain {} --data trials.h5", run_folder(&here, "trials-csp-lda")));
}
