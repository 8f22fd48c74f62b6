//! Channels and files that could be taken either way.

use fcnet_datasets::{Expectation, NewData, NewDataSettings};
use fcnet_signal::Trials;

use crate::support::*;

const EVENTS: &str = "events = 'T1,T2'";

#[test]
fn a_channel_that_is_named_counts_as_eeg_whatever_it_is_called() {
    let (folder, mut recording) = (Folder::new(), noise(&["C3", "C4", "Pz"], 160, &CUES));
    folder.write("sites.edf", edf(&recording));
    recording.channels_mut()[2].name = "back".into();
    let path = folder.write("a.edf", edf(&recording));
    let settings = format!("{EVENTS}; average-reference = true");
    assert_eq!(folder.load(&format!("data = '$/a.edf'; {settings}")).channels(), ["C3", "C4"]);
    let named = folder.load(&format!("data = '$/a.edf'; {settings}; channels = 'C3,C4,back'"));
    assert_eq!(named.data(), folder.load(&format!("data = '$/sites.edf'; {settings}")).data());

    // So a model that was trained on it gets the same trials as ever.
    let model =
        Expectation::new(named.preprocessing().unwrap().clone(), 320, named.classes().into());
    let batches = NewData::open(&path, &NewDataSettings::default(), &model).unwrap();
    assert_eq!(
        batches.flat_map(|trials| trials.unwrap().into_data()).collect::<Vec<_>>(),
        named.data()
    );
}

#[test]
fn a_channel_that_gives_the_class_away_is_named() {
    let cues: Vec<(f64, &str)> =
        (0..16).map(|at| (f64::from(at + 1), ["T1", "T2"][at as usize % 2])).collect();
    let (folder, mut recording) = (Folder::new(), noise(&["C3", "C4", "T7"], 160, &cues));
    let settings = format!("data = '$/a.edf'; {EVENTS}; window = '0.2:0.8'");
    folder.write("a.edf", edf(&recording));
    folder.load(&settings);
    assert_eq!(folder.log(), "");
    for second in recording.data_mut()[6400..].chunks_mut(160).step_by(2) {
        second.iter_mut().for_each(|sample| *sample *= 100.0);
    }
    folder.write("a.edf", edf(&recording));
    folder.load(&settings);
    assert_has(&folder.log(), &["gives the class away", ": T7;"]);
}

#[test]
fn sidecar_rows_that_match_nothing_are_named_and_its_types_are_believed() {
    let folder = Folder::new();
    folder
        .write("sub-1/eeg/sub-1_task-a_eeg.edf", edf(&noise(&["C3", "vertex", "C4"], 160, &CUES)));
    folder.write("task-a_channels.tsv", "name\ttype\tstatus\nvertex\tEEG\tgood\nC 4\tEEG\tbad\n");
    assert_eq!(folder.load(&format!("data = '$'; {EVENTS}")).channels(), ["C3", "vertex", "C4"]);
    assert_has(
        &folder.log(),
        &["task-a_channels.tsv describes channels that the recording lacks", "C 4"],
    );
}

#[test]
fn sliding_windows_in_a_trials_file_get_onsets_that_show_their_overlap() {
    let (folder, recording) = (Folder::new(), noise(&["C3", "C4"], 100, &[]));
    let onsets = |starts: &[usize]| {
        let cut = |&start: &usize| [0, 1].map(|row| &recording.row(row)[start..][..100]).concat();
        let (names, classes) = (vec!["C3".into(), "C4".into()], vec!["a".into(), "b".into()]);
        let labels = (0..starts.len()).map(|at| at % 2).collect();
        let trials =
            Trials::new(starts.iter().flat_map(cut).collect(), names, 100.0, labels, classes);
        fcnet_formats::write_trials(&folder.path("a.npz"), &trials.unwrap()).unwrap();
        let loaded = folder.load("data = '$/a.npz'");
        loaded.info().iter().map(|info| info.onset).collect::<Option<Vec<f64>>>()
    };
    assert_eq!(onsets(&[0, 100, 300, 200]), None);
    assert_eq!(onsets(&[50, 1000, 0, 1025, 100, 500]).unwrap(), [0.5, 3.0, 0.0, 3.25, 1.0, 5.25]);
}
