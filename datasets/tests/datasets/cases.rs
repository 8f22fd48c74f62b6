//! Simulated files, made by others, that imitate what devices and toolboxes save.

use fcnet_formats::{Contents, ReadOptions};
use fcnet_signal::{ChannelKind, Trials};

use crate::support::*;

/// The trials of the file `name`, unfiltered. In `more`, `%` is its folder.
fn load(name: &str, more: &str) -> Trials {
    let path = shared("cases").join(name);
    let more = more.replace('%', path.parent().unwrap().to_str().unwrap());
    Folder::new().load(&format!("data = {path:?}; {RAW}; {more}"))
}

fn deviation(values: &[f32]) -> f32 {
    (values.iter().map(|value| value * value).sum::<f32>() / values.len() as f32).sqrt()
}

#[test]
#[ignore = "needs ../shared"]
fn each_gives_its_trials_channels_and_rate() {
    for (name, more, trials, channels, rate) in [
        ("arrays-as-people-save-them/X.npy", "file-rate = 100", 8, 3, 100),
        ("arrays-as-people-save-them/berlin.mat", "", 8, 3, 100),
        ("arrays-as-people-save-them/bnci.mat", "", 8, 3, 100),
        ("arrays-as-people-save-them/data_labels.npz", "", 8, 3, 100),
        ("arrays-as-people-save-them/keras.npz", "", 8, 3, 100),
        ("arrays-as-people-save-them/lower_case.mat", "", 8, 3, 100),
        ("arrays-as-people-save-them/one_hot.npz", "", 8, 3, 100),
        ("arrays-as-people-save-them/samples_first.mat", "", 8, 3, 100),
        ("bad-annotations/rec_raw.fif", "", 10, 3, 100),
        ("brainflow-no-headings/rec.csv", "", 6, 4, 100),
        ("class-number-as-eeg/rec.csv", "", 22, 3, 100),
        ("comma-in-label/rec.xdf", "events = 'task,1,go=left,task,2,go=right'", 12, 3, 100),
        ("cue-on-first-sample/rec_raw.fif", "", 12, 3, 100),
        ("emotiv-edf/date_as_version.edf", "", 12, 3, 128),
        ("emotiv-edf/version_0.edf", "", 12, 3, 128),
        ("emotiv-labels-in-title/rec.csv", "", 8, 3, 128),
        ("emotivpro-csv/rec.csv", "", 4, 3, 128),
        ("epochs-as-table/epochs.csv", "", 12, 3, 100),
        ("file-for-each-class/data", "", 8, 3, 100),
        ("label-on-every-row/rec.csv", "", 12, 3, 100),
        ("mind-monitor-csv/rec.csv", "window = '0:1'", 2, 4, 256),
        ("openvibe-joined-events/loses_cues.csv", "", 10, 3, 100),
        ("openvibe-joined-events/refused.csv", "", 10, 3, 100),
        ("rate-from-lossy-stamps/rec.csv", "", 6, 3, 250),
        ("stamps-with-rare-jitter/rec.csv", "", 12, 3, 100),
        ("xdf-marker-with-rate/rec.xdf", "", 12, 3, 100),
        ("xdf-unicorn-unnamed/rec.xdf", "", 6, 8, 100),
    ] {
        let found = load(name, more);
        assert_eq!(
            (found.len(), found.channels().len(), found.rate()),
            (trials, channels, rate.into()),
            "{name}"
        );
    }
}

#[test]
#[ignore = "needs ../shared"]
fn cues_lie_where_they_belong_and_have_their_classes() {
    for table in [
        "eeglab.txt",
        "emotiv_intervalMarker.csv",
        "mne-eve.txt",
        "mne_annotations.txt",
        "mne_dated.csv",
        "mne_undated.csv",
        "onset_in_ms.tsv",
        "openvibe_stimulations.csv",
    ] {
        let trials = load("events-from-toolboxes/rec.edf", &format!("events-table = '%/{table}'"));
        assert_eq!((trials.len(), trials.info()[0].onset), (12, Some(1.0)), "{table}");
    }
    assert_eq!(load("events-on-which-clock/rec.csv", "").info()[0].onset, Some(3.0));
    assert_eq!(load("epochs-as-table/epochs.csv", "window = 'whole'").tmin(), Some(-0.5));
    assert_eq!(load("label-file-from-any-subfolder/A01E.gdf", "").class_counts(), [6, 6]);
    assert_eq!(
        load("trigger-bits-settle/rec.edf", "events = '1=left,3=right'").class_counts(),
        [6, 6]
    );
}

#[test]
#[ignore = "needs ../shared"]
fn signals_have_their_size() {
    for (name, more, size) in [
        ("wrong-unit-in-header/uv_as_mv.edf", "unit = 'uV'", 9.0..13.0),
        ("wrong-unit-in-header/uv_as_volts_raw.fif", "unit = 'uV'", 9.0..13.0),
        ("xdf-same-names/rec.xdf", "stream = 's1'", 9.0..13.0),
        ("xdf-same-names/rec.xdf", "stream = '2'", 27.0..39.0),
    ] {
        assert!(size.contains(&deviation(load(name, more).data())), "{name}");
    }
    for (name, electrodes, rate) in
        [("enobio-easy/rec.easy", 0..3, 500.0), ("openbci-gui-old/rec.txt", 1..9, 250.0)]
    {
        let loaded =
            fcnet_formats::read(&shared("cases").join(name), &ReadOptions::default()).unwrap();
        let Contents::Recording(recording) = loaded.contents else { panic!("{name}") };
        let rows = 0..recording.channels().len();
        assert!(
            rows.filter(|&row| recording.channels()[row].kind == ChannelKind::Eeg)
                .eq(electrodes.clone())
        );
        assert!((9.0..13.0).contains(&deviation(recording.row(electrodes.start))), "{name}");
        assert_eq!(recording.rate(), rate);
    }
}
