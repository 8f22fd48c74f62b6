//! Ready-cut trials, raw and prepared.

use fcnet_datasets::SignalSettings;
use fcnet_formats::write_trials;
use fcnet_signal::Trials;

use crate::support::*;

const SIMULATED: &str = "simulate = 'subjects=2,trials=8,channels=4,classes=3'";

fn raw(folder: &Folder, window: &str, tmin: bool) -> Trials {
    let trials =
        folder.load(&format!("{SIMULATED}; {RAW}; window = '{window}'")).with_preprocessing(None);
    let trials = if tmin { trials } else { trials.with_tmin(None) };
    write_trials(&folder.path("raw.npz"), &trials).unwrap();
    trials
}

#[test]
fn prepared_trials_come_back_unchanged_for_each_subject() {
    let folder = Folder::new();
    let data = folder
        .open(&format!(
            "{SIMULATED}; window = '0.3:3'; notch = 50; average-reference = true; causal = true"
        ))
        .unwrap();
    let subjects = [data.load(0).unwrap().select(&[0, 1, 2, 3, 4, 6, 7]), data.load(1).unwrap()];
    let mut pooled = subjects[0].clone();
    pooled.append(&subjects[1]).unwrap();
    write_trials(&folder.path("all.h5"), &pooled).unwrap();

    let prepared = folder.open("data = '$/all.h5'").unwrap();
    assert_eq!(prepared.source.subjects(), ["1", "2"]);
    assert_eq!([0, 1].map(|subject| prepared.load(subject).unwrap()), subjects);
    assert_eq!(folder.load("data = '$/all.h5'; subjects = 2"), subjects[1]);

    folder.write("other.edf", run(&CUES));
    assert_has(&folder.refusal("data = '$'"), &["all.h5 holds several subjects"]);
}

#[test]
fn what_prepare_did_can_be_narrowed_but_not_undone() {
    let folder = Folder::new();
    let trials = folder.load(SIMULATED);
    write_trials(&folder.path("one.h5"), &trials).unwrap();
    for undo in ["band = 'none'", "band = '1:30'", "causal = true"] {
        assert_has(
            &folder.refusal(&format!("data = '$/one.h5'; {undo}")),
            &["one.h5", "cannot be undone"],
        );
    }
    assert!(
        difference(folder.load("data = '$/one.h5'; band = '8:12'").data(), trials.data()) > 0.5
    );
    assert_eq!(
        folder.load("data = '$/one.h5'; window = '1:2'").trial(0)[..128],
        trials.trial(0)[64..192]
    );

    let model: SignalSettings =
        toml::from_str("band = 'none'\nwindow = '0:4'\nrate = 256").unwrap();
    let source = folder.open("data = '$/one.h5'").unwrap().source;
    assert_eq!(&source.resolve(&SignalSettings::default(), &model).unwrap(), source.defaults());
}

#[test]
fn the_default_window_is_as_much_as_the_trials_have() {
    let folder = Folder::new();
    for (window, tmin, expected) in [
        ("-1:4", true, (Some(0.5), 320)),
        ("0:2", true, (Some(0.5), 192)),
        ("-1:0.75", true, (Some(-1.0), 224)),
        ("-1:4", false, (None, 640)),
    ] {
        raw(&folder, window, tmin);
        let trials = folder.load("data = '$/raw.npz'");
        assert_eq!((trials.tmin(), trials.samples()), expected, "{window}");
    }
    assert_eq!(folder.load("data = '$/raw.npz'; window = '1:2'").samples(), 128);
    assert_has(&folder.log(), &["has no tmin"]);
    assert_has(
        &folder.refusal("data = '$/raw.npz'; window = '1:6'"),
        &["raw.npz", "0.000 to 5.000 s"],
    );
}

#[test]
fn chosen_classes_keep_the_files_trial_numbers() {
    let folder = Folder::new();
    let all = raw(&folder, "0:1", true);
    let chosen =
        folder.load(&format!("data = '$/raw.npz'; classes = 'feet,left'; window = 'whole'; {RAW}"));
    let rows: Vec<usize> = (0..all.len()).filter(|&row| all.labels()[row] != 1).collect();
    assert_eq!((numbers(&chosen), chosen.data()), (rows.clone(), all.select(&rows).data()));
    assert!(
        rows.iter().zip(chosen.labels()).all(|(&row, &label)| all.labels()[row] == [2, 0][label])
    );

    let lefts: Vec<usize> = (0..all.len()).filter(|&row| all.labels()[row] == 0).collect();
    write_trials(&folder.path("raw.npz"), &all.select(&lefts)).unwrap();
    assert_has(&folder.refusal("data = '$/raw.npz'"), &["raw.npz has a single class"]);
}
