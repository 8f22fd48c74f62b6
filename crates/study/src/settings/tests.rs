use std::path::Path;

use clap::{Args, FromArgMatches};
use fcnet_core::{Error, Result};
use fcnet_results::Entry;

use super::*;
use crate::testing::{flags, study};

/// The settings of `flags` over a file that holds `text`.
fn over(text: &str, line: &str) -> Result<Settings> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("study.toml");
    std::fs::write(&path, text).unwrap();
    flags(line).over_experiment(path.to_str().unwrap())
}

fn entries(text: &str, line: &str) -> Vec<Entry> {
    study(over(text, line).unwrap()).unwrap().plan.manifest.entries
}

fn refusal(text: &str, line: &str) -> String {
    match over(text, line).and_then(study).map(drop) {
        Err(Error::Usage(message)) => message,
        other => panic!("{text} with {line} gave {other:?}"),
    }
}

#[test]
fn every_flag_is_a_key_with_the_same_meaning() {
    let given = [
        "data=x",
        "data-dir=x",
        "subjects=1",
        "sessions=1",
        "runs=1",
        "events=a=b",
        "classes=a",
        "task=x",
        "one-subject",
        "unit=mV",
        "file-rate=250",
        "keep-bad-trials",
        "drop-non-finite",
        "simulate=seed=1",
        "channels=C3",
        "montage=3-motor",
        "band=8:30",
        "filter-order=4",
        "window=0:1",
        "rate=100",
        "causal",
        "average-reference",
        "notch=50",
        "reject=100",
        "model=a,b",
        "set=a=b",
        "recipe=best",
        "adapt",
        "recentre",
        "pretrain-on=x",
        "curve",
        "epochs=2",
        "batch=2",
        "lr=0.5",
        "validation=0.2",
        "positive=a,b",
        "rank-by=auc",
        "explain",
        "group-by=accuracy",
        "split=run",
        "tune=nested,published",
        "inner-folds=2",
        "permutations=2",
        "seed=2",
        "no-refit",
        "device=cpu",
        "out=x",
        "threads=2",
        "quiet",
        "shard=1/2",
        "slurm",
        "jobs=2",
        "partition=x",
        "gpus=1",
        "time=90",
        "mem=4G",
        "sbatch=-x",
    ];
    for flag in given {
        let (key, value) = flag.split_once('=').unwrap_or((flag, "true"));
        let bare = value == "true" || value.parse::<f64>().is_ok();
        let text = if bare { format!("{key} = {value}") } else { format!("{key} = {value:?}") };
        let from_flag = flags(&format!("--{flag}"));
        assert_eq!(Settings::parse(&text, Path::new("")).unwrap(), from_flag, "{flag}");
        assert_eq!(over("", &format!("--{flag}")).unwrap(), from_flag, "{flag} over a file");
        assert_ne!(from_flag, Settings::default(), "{flag}");
    }
    let none = Settings::augment_args(clap::Command::new("")).get_matches_from([""]);
    assert_eq!(Settings::from_arg_matches(&none).unwrap(), Settings::default());
}

#[test]
fn a_setting_comes_from_the_flag_then_the_file_then_the_model_then_the_default() {
    let windows = |text, line| -> Vec<String> {
        let entries = entries(&format!("model = 'power,picky'\n{text}"), line);
        entries.iter().map(|entry| entry.preprocessing.window.unwrap().to_string()).collect()
    };
    assert_eq!(windows("", ""), ["0.5:3", "0:1"]);
    assert_eq!(windows("window = '1:2'", ""), ["1:2", "1:2"]);
    assert_eq!(windows("window = '1:2'\nper-model.picky.window = '1:3'", ""), ["1:2", "1:3"]);
    let everywhere =
        "window = '1:2'\nper-model.picky.window = '1:3'\nsweep.window = ['0:2', '0:3']";
    assert_eq!(windows(everywhere, "--window 2:3"), ["2:3", "2:3"]);
}

#[test]
fn set_flags_override_the_files_options_sweeps_and_grids() {
    let file = "model = 'power'\ntune = 'nested'\nset = { power.channel = 1, shift = 2 }\ngrid = { channel = [0, 1] }";
    let entry = &entries(file, "--set channel=3")[0];
    assert_eq!(entry.options.to_string(), "channel=3 fault=none shift=2");
    assert_eq!(entries("model = 'power'\nsweep.channel = [0, 1]", "--set channel=3").len(), 1);
    // With nothing left of its grid, the model is not tuned.
    assert_eq!(entry.tune, Tune::None);
}

#[test]
fn a_sweep_multiplies_only_the_models_that_it_applies_to() {
    let file = "model = 'power,picky'\nsweep.channel = [0, 1]\nsweep.window = ['-1:1']";
    let labels: Vec<String> = entries(file, "").into_iter().map(|entry| entry.label).collect();
    assert_eq!(
        labels,
        ["power@channel=0@window=-1..1", "power@channel=1@window=-1..1", "picky@window=-1..1"]
    );
}

#[test]
fn run_toml_resolves_to_itself() {
    let files = [
        "model = 'power'",
        "model = 'power,picky'\ntune = 'nested,published'\nset.shift = 1\nbatch = 4\nchannels = 'C4,C3'",
        "model = 'power,picky'\ntune = 'nested'\ngrid = [{ lr = [0.1, 1] }, { shift = [1, 2] }]\nsweep.window = ['0:1', '1:2']",
    ];
    for file in files {
        let first = study(over(file, "").unwrap()).unwrap();
        let second = study(over(&first.plan.manifest.run.settings, "").unwrap()).unwrap();
        assert_eq!(first.plan.manifest.run.settings, second.plan.manifest.run.settings);
        assert_eq!(
            (first.folder(), &first.plan.manifest.entries),
            (second.folder(), &second.plan.manifest.entries)
        );
    }
}

#[test]
fn a_misspelt_name_is_refused_with_the_right_one() {
    let cases = [
        ("epocs = 3", "", "\"epochs\""),
        ("no_refit = true", "", "\"no-refit\""),
        ("per-model.power.windw = '0:1'", "", "\"window\""),
        ("per-model.powr.window = '0:1'", "", "\"power\""),
        ("per-model.power.options.shft = 1", "", "\"shift\""),
        ("sweep.chanel = [1]", "", "\"channel\""),
        ("grid.shft = [1]", "", "\"shift\""),
        ("", "--set shiftt=1", "\"shift\""),
        ("split = 'runs'", "", "\"run\""),
        ("device = 'cpuu'", "", "\"cpu\""),
    ];
    for (text, line, advice) in cases {
        let message = refusal(&format!("model = 'power'\n{text}"), line);
        assert!(message.contains(&format!("did you mean {advice}")), "{message}");
    }
}

#[test]
fn impossible_values_are_refused_by_name() {
    let cases = [
        ("epochs = 0", "epochs"),
        ("epochs = 'many'", "epochs"),
        ("lr = nan", "lr"),
        ("shard = '3/2'", "shard"),
        ("set.channel = -1", "channel"),
        ("grid.channel = []", "channel"),
        ("sweep.channel = [1, 1.0]", "twice"),
        ("sweep.window = ['3:1']", "window"),
        ("partition = 'gpu'", "--slurm"),
    ];
    for (text, name) in cases {
        let message = refusal(&format!("model = 'power'\n{text}"), "");
        assert!(message.contains(name), "{message}");
    }
}

#[test]
fn a_file_saved_on_windows_reads_the_same() {
    let plain = "model = 'power'\n[sweep]\nchannel = [0, 1]\n";
    let windows = format!("\u{feff}{}", plain.replace('\n', "\r\n"));
    assert_eq!(over(&windows, "").unwrap(), over(plain, "").unwrap());
}

#[test]
fn a_newer_file_is_refused_before_its_keys_are_judged() {
    let message = over("format-version = 2\nnew-key = 1", "").unwrap_err().to_string();
    assert!(message.contains("update fcnet"), "{message}");
}

#[test]
fn published_scores_go_when_the_data_change() {
    let on = |line| flags(line).over_experiment("cho2017-networks").unwrap().published;
    assert!(on("--subjects 1").is_some() && on("--data cho2017").is_some());
    assert!(on("--data simulated").is_none());
}

#[test]
fn every_file_in_experiments_is_built_in_and_its_published_scores_find_their_entries() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../experiments");
    assert_eq!(std::fs::read_dir(folder).unwrap().count(), EXPERIMENTS.len());
    for experiment in EXPERIMENTS {
        let mut settings =
            flags("--data simulated --device cpu").over_experiment(experiment.name()).unwrap();
        settings.published = Settings::parse(experiment.text(), Path::new("")).unwrap().published;
        let expected = settings.published.as_ref().map_or(0, |table| table.scores.len());
        let entries = crate::study::Study::new(settings).unwrap().plan.manifest.entries;
        let found = entries.iter().filter(|entry| entry.published.is_some()).count();
        assert_eq!(found, expected, "{}", experiment.name());
    }
}

#[test]
fn shards_divide_the_work_between_them() {
    let work: Vec<usize> = (0..7).collect();
    for parts in 1..10 {
        let shares: Vec<&[usize]> =
            (1..=parts).map(|part| Shard { part, parts }.of(&work)).collect();
        assert_eq!(shares.concat(), work);
        assert!(shares.iter().all(|share| share.len() <= work.len().div_ceil(parts)));
    }
}
