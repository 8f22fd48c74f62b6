//! Spans that other toolboxes have marked as bad.

use fcnet_signal::DropReason;

use crate::support::*;

const SHORT: &str = "window = '0.1:0.5'; band = 'none'; rate = 'native'";

#[test]
fn bad_annotations_drop_the_trials_that_mne_drops() {
    let (folder, path) = (Folder::new(), fixture("marked/bad_raw.fif"));
    let by_mne = std::fs::read_to_string(fixture("marked/kept-by-mne.json")).unwrap();
    let settings = format!("data = {path:?}; {SHORT}");
    let trials = folder.load(&settings);
    assert_eq!(format!("{:?}\n", numbers(&trials)), by_mne);
    assert!(trials.dropped().iter().all(|trial| trial.reason == DropReason::BadSpan));
    assert_eq!(folder.load(&format!("{settings}; keep-bad-trials = true")).len(), 4);
}

#[test]
fn a_table_of_cues_does_not_unmark_them() {
    let folder = Folder::new();
    folder.write("a.edf", run(&[(2.0, "BAD_blink")]));
    folder.write("cues.csv", "onset,label\n1,a\n5,b\n9,a\n");
    assert_eq!(numbers(&folder.load("data = '$/a.edf'; events-table = '$/cues.csv'")), [1, 2]);
    assert_has(&folder.log(), &["dropped 1 of 3", "--keep-bad-trials"]);
}

#[test]
fn an_eeglab_boundary_drops_its_trial_unless_bad_ones_are_kept() {
    let (folder, path) = (Folder::new(), fixture("marked/boundary.set"));
    let settings = format!("data = {path:?}; {SHORT}");
    assert_eq!(numbers(&folder.load(&settings)), [0, 2, 3]);
    assert_eq!(folder.load(&format!("{settings}; keep-bad-trials = true")).len(), 4);
}

#[test]
fn bnci_runs_and_artifacts_are_heeded() {
    let trials = Folder::new().load(&format!("data = {:?}; {SHORT}", fixture("exports/bnci.mat")));
    assert_eq!(
        (numbers(&trials), places(&trials)),
        (vec![0, 1, 2], vec![(None, Some(1)), (None, Some(2))])
    );
}
