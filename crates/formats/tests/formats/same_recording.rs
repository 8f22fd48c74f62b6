//! One recording saved in each format gives the same samples, events and trials.

use std::path::Path;

use fcnet_formats::{Epochs, FORMATS, Role, probe};
use fcnet_signal::ChannelKind::{Eeg, Eog};

use crate::common::*;

/// The format's step (16 bits over ±200 µV, a stated resolution, three decimals), plus the rounding to `f32`.
fn precision(name: &str) -> f64 {
    let step = match name.rsplit('.').next().unwrap() {
        "edf" | "gdf" => 400.0 / 65_535.0,
        "bdf" => 400.0 / 16_777_215.0,
        "vhdr" => 0.01,
        "csv" | "tsv" => 0.0005,
        _ => 0.0,
    };
    step + 100.0 * f64::from(f32::EPSILON)
}

pub fn check_recordings(folder: &Path) {
    let files: Vec<_> =
        files_in(folder).into_iter().filter(|path| probe(path) == Role::Data).collect();
    assert_eq!(files.len(), 22);
    for path in files {
        let (name, recording) = (name_of(&path), recording(load(&path)));
        assert_eq!(
            (recording.rate(), recording.samples(), &names(&recording)[..4]),
            (100.0, 400, &NAMES[..]),
            "{name}"
        );
        assert!(
            recording.channels()[..4].iter().map(|channel| channel.kind).eq([Eeg, Eeg, Eeg, Eog]),
            "{name}"
        );
        assert!(recording.channels()[4..].iter().all(|channel| channel.kind != Eeg), "{name}");
        assert_eq!(segment_starts(&recording), [0], "{name}");
        for row in 0..4 {
            let errors = recording
                .row(row)
                .iter()
                .enumerate()
                .map(|(at, &value)| (f64::from(value) - signal(row, at)).abs());
            assert!(
                errors.clone().all(|error| error <= precision(name)),
                "{name}: {}",
                errors.fold(0.0, f64::max)
            );
        }
        let prefix = if name.ends_with("vhdr") { "Stimulus/S  " } else { "" };
        assert_eq!(
            cues(&recording),
            CUES.map(|(sample, code)| format!("{prefix}{code}@{sample}")),
            "{name}"
        );
    }
}

pub fn check_trials(path: &Path) {
    check_epochs(name_of(path), &epochs(load(path)));
}

pub fn check_epochs(name: &str, epochs: &Epochs) {
    let trials = &epochs.trials;
    assert_eq!((trials.shape(), trials.rate()), ([4, 4, 60], 100.0), "{name}");
    assert_eq!(trials.channels(), NAMES, "{name}");
    assert_eq!(trials.classes(), ["left", "right"], "{name}");
    assert_eq!(trials.labels(), [0, 1, 1, 0], "{name}");
    assert!(epochs.labelled && (trials.tmin().unwrap() + 0.1).abs() < 1e-9, "{name}");
    for (at, &value) in trials.data().iter().enumerate() {
        let expected = signal(at / 60 % 4, CUES[at / 240].0 - 10 + at % 60);
        assert!(
            (f64::from(value) - expected).abs() <= precision(name),
            "{name}: {value} for {expected}"
        );
    }
}

pub fn check_all_trials(folder: &Path) {
    let files = files_in(folder);
    assert_eq!(files.len(), 9);
    files.iter().for_each(|path| check_trials(path));
}

#[test]
fn continuous_formats_agree() {
    check_recordings(&fixture("continuous"));
}

#[test]
fn formats_of_trials_agree_with_the_recording() {
    check_all_trials(&fixture("trials"));
}

#[test]
fn every_format_has_a_fixture() {
    let files = ["continuous", "trials", "exports"].map(|name| files_in(&fixture(name))).concat();
    for format in FORMATS {
        let extensions = if format.extensions().is_empty() { &["gz"] } else { format.extensions() };
        let is_one = |path: &std::path::PathBuf| {
            extensions.contains(&path.extension().unwrap().to_str().unwrap())
        };
        assert!(files.iter().any(is_one), "{}", format.name());
    }
}

#[test]
fn the_content_decides_where_the_extension_misleads() {
    let scratch = Scratch::new();
    let recordings = [
        "mne.edf",
        "plus.bdf",
        "v1.99.gdf",
        "inline.set",
        "v73.set",
        "stim_raw.fif",
        "dated_raw.fif.gz",
        "text-markers.xdf",
        "markers.csv",
    ];
    let trials = ["plain.npz", "oldest.h5", "struct.mat"];
    for name in recordings
        .map(|name| format!("continuous/{name}"))
        .into_iter()
        .chain(trials.map(|name| format!("trials/{name}")))
    {
        for disguise in ["a.gdf", "a.csv", "a.eeg", "a"] {
            let path = scratch.write(disguise, std::fs::read(fixture(&name)).unwrap());
            assert_eq!(load(&path), load(&fixture(&name)), "{name} as {disguise}");
        }
    }
}
