//! Searches and permutation tests.

use crate::support::{SMALL, Sandbox, TrialsFile, assert_mentions, lead_over_chance};

#[test]
fn on_noise_nested_tuning_scores_at_chance_and_published_tuning_above_it() {
    let here = Sandbox::new();
    for subject in 0..30 {
        here.write(&format!("noise/{subject}.npz"), TrialsFile::noise(40, 64, subject).to_npz());
    }
    here.run("compare --data noise --model kcs-fc --set tau=0.25 --set bank=rhythms --tune nested,published --split shuffle:2 --no-refit --out run");
    let rows = here.rows("run/predictions.csv");
    let lead = |model: &str| lead_over_chance(rows.iter().filter(|row| row["model"] == model));
    let (nested, published) = (lead("kcs-fc@tune=nested"), lead("kcs-fc@tune=published"));
    assert!(nested.abs() < 1.0 && published > 1.0, "{nested} and {published} half-widths");
}

#[test]
fn published_tuning_is_labelled_optimistic_in_every_output_and_nested_in_none() {
    let here = Sandbox::new();
    here.write("grid.toml", "model = 'csp-lda'\ngrid = { components = [1, 2, 4] }");
    let files = [
        "run.toml",
        "scores.csv",
        "predictions.csv",
        "tuning.csv",
        "folds/csp-lda/1/fold-0.json",
        "folds/csp-lda/1/fold-0.safetensors",
        "models/csp-lda/1.safetensors",
    ];
    for (tune, optimistic) in [("published", true), ("nested", false)] {
        let said = here.run(&format!("{SMALL} --experiment grid.toml --tune {tune} --out {tune}"));
        assert_eq!(said.stdout.contains("optimistic"), optimistic, "{}", said.stdout);
        for name in ["ranking.csv", "subjects.csv"] {
            assert_eq!(
                here.rows(&format!("{tune}/{name}"))[0]["optimistic"],
                optimistic.to_string()
            );
        }
        for name in files {
            let text = String::from_utf8_lossy(&std::fs::read(here.path(tune).join(name)).unwrap())
                .to_lowercase();
            assert_eq!(text.contains("optimistic"), optimistic, "{name}");
        }
    }
    assert_mentions(&here.read("published/report.html"), &["optimistic"]);
    assert_mentions(
        &here.run("compare nested published --out both").stdout,
        &["nested", "optimistic"],
    );
}

#[test]
fn a_network_searches_its_published_grid_in_stages() {
    let here = Sandbox::new();
    here.run("--simulate subjects=1,trials=16,channels=4 --tune published --epochs 1 --split shuffle:1 --no-refit --out run");
    // Four pairs of filters and kernel at alpha = 0, then the six other weights.
    assert_eq!(here.read("run/folds/irkcs-fcnet/1/journal.jsonl").trim().lines().count(), 4 + 6);
    let chosen: Vec<String> =
        here.rows("run/tuning.csv").iter().map(|row| row["option"].clone()).collect();
    assert_eq!(chosen, ["alpha", "filters", "kernel"]);
}

#[test]
fn permutations_give_each_subject_an_exact_test() {
    let here = Sandbox::new();
    here.write("data/real.npz", TrialsFile::separable(24, 0).to_npz());
    here.write("data/none.npz", TrialsFile::noise(24, 128, 1).to_npz());
    assert_mentions(
        &here.run("--data data --model logvar-lda --permutations 39 --out run").stdout,
        &["0.025"],
    );
    let rows = here.rows("run/permutations.csv");
    let p = |subject| {
        rows.iter().find(|row| row["subject"] == subject).unwrap()["p_value"]
            .parse::<f64>()
            .unwrap()
    };
    assert!(p("real") == 1.0 / 40.0 && p("none") > 0.05, "{rows:?}");
}
