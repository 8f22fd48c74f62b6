//! Real recordings read as MNE and pyxdf read them, except where `expected.json` notes that they are wrong.

use std::collections::BTreeMap;

use fcnet_formats::Contents;
use serde_json::{Value, json};

use crate::common::*;

/// The expectation, corrected by its note and with the trigger channel's codes among the events.
fn corrected(name: &str, mut expected: Value) -> Value {
    match name {
        "edf/S001R04_gap.edf" => expected["events"] = json!({"T0": 3, "T1": 1, "T2": 2}),
        "edf/duplicate_channel_labels.edf" => {
            expected["channels"] = json!(["EEG F1-Ref", "EEG F2-Ref", "EEG F1-Ref"])
        }
        _ => {}
    }
    for (index, channel) in expected["channels"]
        .as_array_mut()
        .unwrap()
        .iter_mut()
        .enumerate()
        .filter(|(_, name)| **name == "")
    {
        *channel = json!(format!("ch{}", index + 1));
    }
    if let Some(trigger) = expected.get("trigger_channel").cloned() {
        expected["events"]
            .as_object_mut()
            .unwrap()
            .extend(trigger["events"].as_object().unwrap().clone());
        let first = [&expected, &trigger]
            .iter()
            .filter_map(|it| it["first_event_s"].as_f64())
            .reduce(f64::min);
        expected["first_event_s"] = json!(first);
    }
    expected
}

#[test]
#[ignore = "needs ../shared"]
fn every_recording_reads_as_expected() {
    let all: BTreeMap<String, Value> =
        serde_json::from_slice(&std::fs::read(shared("expected.json")).unwrap()).unwrap();
    assert!(all.len() >= 25);
    for (name, expected) in all {
        let (expected, loaded) = (corrected(&name, expected), load(&shared(&name)));
        let (rate, channels, samples, first_row, labels): (_, _, _, Vec<f32>, Vec<&String>) =
            match &loaded.contents {
                Contents::Recording(it) => (
                    it.rate(),
                    json!(names(it)),
                    it.samples(),
                    it.row(0).to_vec(),
                    it.events().iter().map(|event| &event.label).collect(),
                ),
                Contents::Epochs(it) => {
                    let it = &it.trials;
                    assert_eq!(
                        (&json!(it.len()), &json!(it.tmin())),
                        (&expected["epochs"], &expected["tmin_s"]),
                        "{name}"
                    );
                    let row = (0..it.len())
                        .flat_map(|trial| &it.trial(trial)[..it.samples()])
                        .copied()
                        .collect();
                    (
                        it.rate(),
                        json!(it.channels()),
                        it.samples(),
                        row,
                        it.labels().iter().map(|&label| &it.classes()[label]).collect(),
                    )
                }
            };
        let mut events = BTreeMap::new();
        labels.into_iter().for_each(|label| *events.entry(label).or_insert(0) += 1);
        for (key, found) in [
            ("sample_rate", json!(rate)),
            ("channels", channels),
            ("samples", json!(samples)),
            ("events", json!(events)),
        ] {
            assert_eq!(found, expected[key], "{name}: {key}");
        }
        match (loaded.first_event, expected["first_event_s"].as_f64()) {
            (Some(found), Some(first)) => {
                assert!((found - first).abs() < 1e-5, "{name}: {found} for {first}")
            }
            (found, first) => assert_eq!(found, first, "{name}"),
        }

        let row: Vec<f64> = first_row.into_iter().map(f64::from).collect();
        let mean = row.iter().sum::<f64>() / row.len() as f64;
        let std =
            (row.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / row.len() as f64).sqrt();
        let theirs = &expected["first_channel_uv"];
        let wanted =
            theirs["first5"].as_array().unwrap().iter().chain([&theirs["mean"], &theirs["std"]]);
        for (found, wanted) in
            row[..5].iter().chain([&mean, &std]).zip(wanted.map(|value| value.as_f64().unwrap()))
        {
            let rounding = f64::from(f32::EPSILON) * (mean.abs() + 4.0 * std);
            assert!((found - wanted).abs() <= rounding, "{name}: {found} for {wanted}");
        }
    }
}

#[test]
#[ignore = "needs ../shared"]
fn times_stay_true_across_a_gap() {
    let (cut, whole) = (
        recording(load(&shared("edf/S001R04_gap.edf"))),
        recording(load(&shared("edf/S001R04_latin1.edf"))),
    );
    assert_eq!(cues(&cut), ["T0@0", "T2@672", "T0@1328", "T1@3328", "T0@3984", "T2@4656"]);
    assert_eq!((segment_starts(&cut), cut.time_of(1600)), (vec![0, 1600], 20.0));
    assert_eq!(cut.row(2)[1600..], whole.row(2)[3200..]);
}

#[test]
#[ignore = "needs ../shared"]
fn each_channel_has_its_own_unit() {
    let (mixed, plain) = (
        recording(load(&shared("brainvision/test_units.vhdr"))),
        recording(load(&shared("brainvision/test.vhdr"))),
    );
    (0..4).for_each(|row| assert_eq!(mixed.row(row), plain.row(row)));
    let eeg =
        mixed.channels().iter().filter(|channel| channel.kind == fcnet_signal::ChannelKind::Eeg);
    assert_eq!(eeg.count(), 26);
}

#[test]
#[ignore = "needs ../shared"]
fn a_slow_channel_is_resampled_to_the_fastest() {
    // A square wave of 0.2 Hz between 1 and 0 µV, stored at 12.8 Hz.
    let recording = recording(load(&shared("edf/test_uneven_samp.edf")));
    for period in 0..22 {
        let [high, low] = [125, 375].map(|at| recording.row(1)[period * 500 + at]);
        assert!((high - 1.0).abs() < 0.02 && low.abs() < 0.02, "{high}, {low}");
    }
}

#[test]
#[ignore = "needs ../shared"]
fn a_trigger_channel_of_an_unusual_name_can_be_named() {
    let path = shared("edf/test_edf_stim_channel.edf");
    assert!(load(&path).warnings.concat().contains("--marker \"DIG DTRIG\""));
    let named = recording(load_with(&path, |options| options.marker = Some("dig dtrig".into())));
    assert!(
        !named.events().is_empty() && named.events().iter().all(|event| event.label == "100"),
        "{:?}",
        cues(&named)
    );
}
