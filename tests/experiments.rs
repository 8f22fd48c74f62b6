//! Each built-in experiment runs, shrunk, on simulated data, and gives what the manual says.

use std::collections::BTreeSet;

use fcnet_study::EXPERIMENTS;

use crate::manual::shell_lines;
use crate::support::{Row, Sandbox, assert_mentions, files_in, mean};

/// Each experiment with the number of its entries.
const ENTRIES: [(&str, usize); 26] = [
    ("eegmmidb", 13),
    ("cho2017-networks", 6),
    ("cho2017-alpha", 7),
    ("cho2017-windows", 3 * 5),
    ("bciiv2a-across-days", 9),
    ("kcs-fc-bciiv2a", 24),
    ("kcs-fc-high-gamma", 24),
    ("kcs-fc-cho2017", 24),
    ("brain-networks-bciiv2a", 6),
    ("brain-networks-cho2017", 6),
    ("brain-networks-lee2019", 6),
    ("brain-networks-high-gamma", 6),
    ("brain-networks-weibo2014", 6),
    ("brain-networks-zhou2016", 6),
    ("brain-networks-wpli", 4),
    ("channel-prediction", 4),
    ("nerve-stimulation", 7 * 12),
    ("nerve-stimulation-bands", 2 * 12 * 4),
    ("imagery-detection", 7 * 12),
    ("imagery-detection-bands", 2 * 12 * 4),
    ("eegnet-family", 2 * 4),
    ("eegnet-dropout", 2 * 2 * 2),
    ("eegmmidb-montages", 2 * 11),
    ("trial-rejection", 3),
    ("trial-rejection-shin2017", 3),
    ("combined-movements", 6 * 2 + 1),
];

/// The simulator's options and the flags that make the experiment `name` small.
fn shrunk(name: &str) -> (String, &'static str) {
    let (size, flags) = match name.split('-').next() {
        Some("kcs") => ("subjects=5,trials=16,channels=4", "--set bank=rhythms --split shuffle:1"),
        Some("brain" | "channel") => ("subjects=1,trials=24,channels=24", ""),
        Some("nerve" | "imagery" | "eegnet") => (
            "subjects=1,paradigm=stimulation,cap=biosemi,trials=12,sessions=1",
            "--epochs 1 --split shuffle:1",
        ),
        Some("trial") => ("subjects=1,trials=16,cap=8-hands", ""),
        Some("combined") => ("subjects=1,paradigm=combined,cap=26-sensorimotor,trials=32", ""),
        _ if name == "eegmmidb-montages" => (
            "subjects=1,trials=8,channels=64,sessions=1",
            "--events left=rest,right=imagery --epochs 1 --split shuffle:1",
        ),
        _ if name == "cho2017-networks" => {
            ("subjects=6,trials=32,channels=4", "--epochs 1 --split shuffle:2")
        }
        _ => ("subjects=1,trials=16,channels=4", "--epochs 1"),
    };
    // Runs are pooled only if their recordings differ.
    let seed = ENTRIES.iter().position(|entry| entry.0 == name).unwrap();
    (format!("{size},runs=1,seed={seed}"), flags)
}

/// Runs `command` on simulated data. Unlike `--data`, an edited file keeps the published scores.
fn run_shrunk(here: &Sandbox, name: &str, command: &str) {
    let experiment = EXPERIMENTS.iter().find(|known| known.name() == name).unwrap();
    let mut file: toml::Table = experiment.text().parse().unwrap();
    let (simulate, flags) = shrunk(name);
    file.retain(|key, _| !["subjects", "runs", "sessions", "channels"].contains(&key));
    file.insert("data".into(), "simulated".into());
    file.insert("simulate".into(), simulate.into());
    here.write("small.toml", file.to_string());
    let command = command.replace(&format!("--experiment {name}"), "--experiment small.toml");
    here.run(&format!("{command} {flags} --no-refit"));

    let scores = here.rows(&format!("runs/{name}/scores.csv"));
    let labels: BTreeSet<&String> = scores.iter().map(|row| &row["model"]).collect();
    assert!(ENTRIES.contains(&(name, labels.len())), "{name} has {} entries", labels.len());
}

fn value_of<'a>(flag: &str, command: &'a str) -> Option<&'a str> {
    command.split_whitespace().skip_while(|word| *word != flag).nth(1)
}

/// The files in the second column of the first table in `text`.
fn promised_files(text: &str) -> Vec<&str> {
    let is_row = |line: &&str| line.starts_with('|');
    let rows = text.lines().skip_while(|line| !is_row(line)).take_while(is_row);
    rows.flat_map(|row| row.split('|').nth(2).unwrap().split('`').skip(1).step_by(2)).collect()
}

const PUBLICATIONS: &str = include_str!("../docs/reproducing.md");

#[test]
fn every_published_table_and_figure_comes_from_its_command() {
    let here = Sandbox::new();
    for part in PUBLICATIONS.split("```sh\n").skip(1) {
        let (block, after) = part.split_once("```").unwrap();
        let promised = promised_files(after);
        assert!(!promised.is_empty(), "{block}");
        for command in shell_lines(block) {
            match value_of("--experiment", &command) {
                Some(name) => run_shrunk(&here, name, &command),
                None => drop(here.run(&command)),
            }
            let written = files_in(&here.path(value_of("--out", &command).unwrap()));
            for pattern in &promised {
                let fits = |path: &str| match pattern.split_once('*') {
                    Some((start, end)) => path.starts_with(start) && path.ends_with(end),
                    None => path == *pattern,
                };
                let mut paths =
                    written.keys().map(|path| path.to_string_lossy().replace('\\', "/"));
                assert!(paths.any(|path| fits(&path)), "{command} writes no {pattern}");
            }
        }
    }
}

#[test]
fn the_other_experiments_score_all_of_their_entries() {
    assert_eq!(ENTRIES.len(), EXPERIMENTS.len());
    let here = Sandbox::new();
    for (name, _) in ENTRIES {
        if !PUBLICATIONS.contains(&format!("--out runs/{name}\n")) {
            run_shrunk(&here, name, &format!("compare --experiment {name} --out runs/{name}"));
        }
    }
}

#[test]
fn published_scores_and_deviations_stand_beside_ours() {
    let here = Sandbox::new();
    let file = "simulate = 'subjects=2,trials=24,channels=4'\nmodel = 'csp-lda'\n\
                [published]\nsource = 'An invented table'\n\
                scores.csp-lda = { accuracy = 0.617, accuracy-sd = 0.123, kappa = 0.234 }";
    here.write("mine.toml", file);
    here.run("compare --experiment mine.toml --out run");
    // The page ends with run.toml, which holds the table too.
    let page = here.read("run/report.html");
    let section = page.split_once(">Published scores</h2>").unwrap().1;
    let section = section.split("<h2").next().unwrap();
    assert_mentions(section, &["An invented table", "61.7 ± 12.3", "23.4"]);

    let (beside, scores) = (here.rows("run/published.csv"), here.rows("run/scores.csv"));
    assert_eq!(beside.len(), 2);
    for row in beside {
        let of = |subject: &str| mean(&scores, &row["score"], |fold| fold["subject"] == subject);
        let found = ["mean", "deviation"].map(|column| row[column].parse::<f64>().unwrap());
        assert!((found[0] - (of("1") + of("2")) / 2.0).abs() < 1e-5);
        assert!((found[1] - (of("1") - of("2")).abs() / 2.0).abs() < 1e-5);
    }
}

#[test]
fn other_windows_keep_the_main_windows_choice_and_are_not_called_optimistic() {
    let here = Sandbox::new();
    let file = "simulate = 'subjects=4,trials=24,channels=4'\nmodel = 'csp-svm'\ntune = 'published'\n\
                grid = { cost = [0.001, 0.1, 10], components = [2, 4] }\n\
                sweep = { window = ['-2:0', '0.5:3'] }\ntune-at = { window = '0.5:3' }";
    here.write("mine.toml", file);
    assert_mentions(
        &here.run("compare --experiment mine.toml --out run").stdout,
        &["carried over"],
    );
    let tuning = here.rows("run/tuning.csv");
    let choices = |window: &str| -> Vec<[&String; 3]> {
        let own = tuning.iter().filter(|row| row["model"].ends_with(window));
        own.map(|row| [&row["subject"], &row["option"], &row["value"]]).collect()
    };
    assert!(!choices("0.5..3").is_empty() && choices("-2..0") == choices("0.5..3"));
    for row in here.rows("run/ranking.csv") {
        assert_eq!(row["optimistic"], row["model"].ends_with("0.5..3").to_string());
    }

    for shard in ["2/3", "1/3", "3/3"] {
        here.run(&format!("compare --experiment mine.toml --out parts --shard {shard}"));
    }
    assert_eq!(here.read("parts/predictions.csv"), here.read("run/predictions.csv"));
    here.write("wrong.toml", file.replace("{ window = '0.5:3' }", "{ window = '1:2' }"));
    here.exits(2, "compare --experiment wrong.toml").mentions(&["has no value 1:2"]);
}

#[test]
fn a_study_can_be_ranked_by_auc() {
    let here = Sandbox::new();
    let study = "compare --simulate subjects=3,trials=24,channels=4,effect=0.3 \
                 --model mdrm,csp-lda,logvar-lda,ts-lr,fbcsp --out run";
    let falls = |column: &str| {
        let value = |row: &Row| row[column].parse::<f64>().unwrap();
        here.rows("run/ranking.csv").is_sorted_by(|a, b| value(a) >= value(b))
    };
    here.run(study);
    assert!(falls("accuracy") && !falls("auc"));
    assert_mentions(&here.run(&format!("{study} --rank-by auc")).stdout, &["mean AUC"]);
    assert!(falls("auc"));
}

#[test]
fn a_pooled_map_is_the_mean_over_the_subjects_of_all_datasets() {
    let here = Sandbox::new();
    for (out, size) in [("a", "subjects=1,channels=4"), ("b", "subjects=2,channels=6,seed=1")] {
        here.run(&format!(
            "--simulate {size},trials=24 --model graph-strength --split kfold:2 --explain --out {out}"
        ));
    }
    here.run("compare a b --out both");
    let nodes = [here.rows("a/explain/nodes.csv"), here.rows("b/explain/nodes.csv")].concat();
    let mut pooled = here.rows("both/explain/pooled_maps.csv");
    pooled.retain(|row| row["figure"] == "node-t");
    assert_eq!(pooled.len(), 6);
    for row in pooled {
        let expected = mean(&nodes, "t", |node| node["channel"] == row["channel"]);
        assert!((row["mean"].parse::<f64>().unwrap() - expected).abs() < 1e-4);
    }
    assert_mentions(&here.read("both/report.html"), &["Maps pooled over datasets"]);
}
