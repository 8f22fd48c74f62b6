//! Each built-in experiment runs, shrunk, on simulated data.

use std::collections::BTreeSet;

use fcnet_study::EXPERIMENTS;

use crate::support::{Sandbox, assert_mentions};

#[test]
fn every_experiment_scores_all_of_its_entries() {
    let entries = [
        ("eegmmidb", 13),
        ("cho2017-networks", 6),
        ("cho2017-alpha", 7),
        ("cho2017-windows", 2 * 5),
        ("bciiv2a-across-days", 9),
        ("kcs-fc-bciiv2a", 24),
        ("kcs-fc-high-gamma", 24),
        ("kcs-fc-cho2017", 24),
        ("brain-networks-bciiv2a", 6),
        ("brain-networks-cho2017", 6),
        ("brain-networks-lee2019", 6),
        ("brain-networks-high-gamma", 6),
        ("brain-networks-wpli", 4),
        ("channel-prediction", 4),
        ("nerve-stimulation", 5 * 12),
        ("imagery-detection", 5),
        ("eegnet-family", 2 * 4),
        ("eegmmidb-montages", 2 * 11),
        ("trial-rejection", 3),
        ("combined-movements", 6 * 2 + 1),
    ];
    assert_eq!(entries.len(), EXPERIMENTS.len());
    let here = Sandbox::new();
    for (name, count) in entries {
        let (size, shrink) = match name.split('-').next() {
            Some("kcs") => ("trials=16,channels=4", "--set bank=rhythms --split shuffle:1"),
            Some("brain" | "channel") => ("trials=24,channels=24", ""),
            Some("nerve" | "imagery" | "eegnet") => (
                "paradigm=stimulation,cap=biosemi,trials=12,sessions=1",
                "--epochs 1 --split shuffle:1",
            ),
            _ if name == "eegmmidb-montages" => (
                "trials=8,channels=64,sessions=1",
                "--events left=rest,right=imagery --epochs 1 --split shuffle:1",
            ),
            Some("trial") => ("trials=16,cap=8-hands", ""),
            Some("combined") => ("paradigm=combined,cap=26-sensorimotor,trials=32", ""),
            _ => ("trials=16,channels=4", "--epochs 1"),
        };
        here.run(&format!(
            "compare --experiment {name} --data simulated --simulate subjects=1,{size},runs=1 {shrink} --no-refit --out {name}"
        ));
        let labels: BTreeSet<String> = here
            .rows(&format!("{name}/scores.csv"))
            .iter()
            .map(|row| row["model"].clone())
            .collect();
        assert_eq!(labels.len(), count, "{name}");
    }
}

#[test]
fn published_scores_stand_beside_ours_in_the_report() {
    let here = Sandbox::new();
    let file = "simulate = 'subjects=2,trials=24,channels=4'\nmodel = 'csp-lda'\n\
                [published]\nsource = 'An invented table'\nscores.csp-lda = { accuracy = 0.617 }";
    here.write("mine.toml", file);
    here.run("compare --experiment mine.toml --out run");
    // The page ends with run.toml, which holds the table too.
    let page = here.read("run/report.html");
    let section = page.split_once(">Published scores</h2>").unwrap().1;
    assert_mentions(section.split("<h2").next().unwrap(), &["An invented table", "61.7"]);
}
