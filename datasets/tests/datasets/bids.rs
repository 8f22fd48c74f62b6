use crate::support::*;

const EVENTS: &str =
    "\u{feff}onset\tduration\ttrial_type\n-5\t4\tb\n2\t4\ta\n6\tn/a\tn/a\n10.5\t4\tb\n";

/// Two subjects of two sessions, with markers in the files that the tables overrule.
fn root() -> Folder {
    let folder = Folder::new();
    for (subject, session, run) in [(1, 1, 1), (1, 1, 2), (1, 2, 1), (2, 1, 1)] {
        let stem = format!(
            "sub-0{subject}/ses-{session}/eeg/sub-0{subject}_ses-{session}_task-mi_run-{run}"
        );
        folder
            .write(&format!("{stem}_eeg.edf"), edf(&noise(&["C3", "Cz", "C4", "X1"], 160, &CUES)));
    }
    folder.write("task-mi_events.tsv", EVENTS);
    folder.write(
        "task-mi_channels.tsv",
        "name\ttype\tunits\nX1\tHEOG\tuV\nC4\tEEG\tuV\nCz\tEEG\tuV\nC3\tEEG\tuV\n",
    );
    folder.write("participants.tsv", "participant_id\nsub-01\nsub-02\n");
    folder.write("derivatives/sub-03/eeg/sub-03_task-mi_eeg.edf", run(&CUES));
    folder
}

#[test]
fn subjects_sessions_runs_events_and_types_come_from_names_and_sidecars() {
    let folder = root();
    assert_eq!(folder.open("data = '$'").unwrap().source.subjects(), ["sub-01", "sub-02"]);
    let trials = folder.load("data = '$'; subjects = 1");
    assert_eq!(places(&trials), [(Some(1), Some(1)), (Some(1), Some(2)), (Some(2), Some(3))]);
    assert_eq!(
        (trials.classes().join(","), trials.channels().join(",")),
        ("a,b".into(), "C3,Cz,C4".into())
    );
    assert_eq!(
        trials.info().iter().map(|info| info.onset.unwrap()).collect::<Vec<_>>(),
        [2.0, 10.5].repeat(3)
    );
    assert_eq!(folder.load("data = '$/sub-01'"), trials);
}

#[test]
fn the_nearest_sidecar_wins_and_changes_the_fingerprint() {
    let folder = root();
    let fingerprints = || {
        ["sub-01", "sub-02"]
            .map(|subject| folder.open("data = '$'").unwrap().source.fingerprint(subject).unwrap())
    };
    let before = fingerprints();
    folder.write(
        "sub-01/ses-1/eeg/sub-01_ses-1_task-mi_run-2_events.tsv",
        "onset\tduration\ttrial_type\n7\t4\ta\n",
    );
    assert_eq!(folder.load("data = '$'").labels(), [0, 1, 0, 0, 1]);
    let after = fingerprints();
    assert!(before[0] != after[0] && before[1] == after[1]);
}

#[test]
fn a_channel_that_is_bad_in_one_run_is_left_out_of_all_unless_named() {
    let folder = root();
    folder.write(
        "sub-01/ses-2/sub-01_ses-2_channels.tsv",
        "name\ttype\tunits\tstatus\nCz\tEEG\tuV\tbad\nX1\tMISC\tn/a\tgood\n",
    );
    assert_eq!(folder.load("data = '$'").channels(), ["C3", "C4"]);
    assert_eq!(folder.load("data = '$'; subjects = '02'").channels(), ["C3", "Cz", "C4"]);
    assert_eq!(folder.load("data = '$'; channels = 'Cz,C3'").channels(), ["Cz", "C3"]);
}

#[test]
fn a_sidecar_gives_the_unit_that_a_file_lacks_and_a_contradiction_is_reported() {
    let (folder, recording) = (Folder::new(), noise(&["C3"], 160, &CUES));
    folder.write("sub-a/eeg/sub-a_task-mi_eeg.edf", edf_in(&recording, "", "32"));
    folder.write("sub-a/eeg/sub-a_task-mi_channels.tsv", "name\ttype\tunits\nC3\tEEG\tmV\n");
    folder.write("task-mi_eeg.json", r#"{"SamplingFrequency": 250}"#);
    let trials = folder.load(&format!("data = '$'; events = 'T1,T2'; {RAW}"));
    assert!(difference(trials.trial(0), &recording.row(0)[240..640]) < 1e-5);
    assert_has(&folder.log(), &["says 250 Hz"]);
}

#[test]
fn several_tasks_need_a_choice_but_rest_does_not_count() {
    let folder = root();
    folder.write("sub-01/ses-1/eeg/sub-01_ses-1_task-rest_eeg.edf", run(&[]));
    assert_eq!(folder.load("data = '$'").len(), 6);
    folder.write("sub-02/ses-1/eeg/sub-02_ses-1_task-move_eeg.edf", run(&CUES));
    assert_has(&folder.refusal("data = '$'"), &["several tasks", "mi, move, rest", "--task"]);
    assert_eq!(
        folder.open("data = '$'; task = 'move'; events = 'T1,T2'").unwrap().source.subjects(),
        ["sub-02"]
    );
}
