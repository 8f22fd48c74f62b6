//! Files and plain folders as subjects, sessions and runs.

use fcnet_datasets::Source;

use crate::support::*;

const NAMED: [(f64, &str); 4] = [(0.0, "start"), (1.0, "Right"), (5.0, "Left"), (9.0, "pause")];

#[test]
fn each_file_or_subfolder_is_a_subject_chosen_by_name_or_number() {
    let folder = Folder::new();
    for name in ["P10.edf", "P2.edf", "P3/rec4.edf", "P3/rec12.edf", "P3/._rec4.edf"] {
        folder.write(name, run(&NAMED));
    }
    folder.write("notes/readme.txt", "nothing here");
    assert_eq!(folder.open("data = '$'").unwrap().source.subjects(), ["P2", "P3", "P10"]);
    assert_eq!(
        folder.open("data = '$'; subjects = 'p10,2-3'").unwrap().source.subjects(),
        ["P10", "P2", "P3"]
    );
    assert_has(&folder.refusal("data = '$'; subjects = 4"), &["no subject 4", "P2, P3, P10"]);

    let trials = folder.load("data = '$'; subjects = 3");
    assert_eq!(
        (trials.classes().join(","), trials.labels()),
        ("Left,Right".into(), &[1, 0, 1, 0][..])
    );
    assert_eq!(places(&trials), [(None, Some(4)), (None, Some(12))]);
    assert_eq!(places(&folder.load("data = '$'; subjects = 3; runs = 12")), [(None, Some(12))]);
    assert_has(
        &folder.refusal("data = '$'; subjects = 3; runs = 1"),
        &["no run 1", "it has: 4, 12"],
    );
}

#[test]
fn listed_files_are_subjects_or_the_runs_of_one() {
    let folder = Folder::new();
    for name in ["anna/b.edf", "anna/a.edf", "ben/a.edf"] {
        folder.write(name, run(&NAMED));
    }
    assert_eq!(
        folder.open("data = '$/anna/b.edf,$/anna/a.edf'").unwrap().source.subjects(),
        ["b", "a"]
    );
    assert_eq!(
        folder.open("data = ['$/anna/a.edf', '$/ben/a.edf']").unwrap().source.subjects(),
        ["anna-a", "ben-a"]
    );
    for data in ["['$/anna/b.edf', '$/anna/a.edf']", "'$/anna'"] {
        let trials = folder.load(&format!("data = {data}; one-subject = true"));
        assert_eq!(trials.info()[0].subject.as_deref(), Some("anna"));
        assert_eq!(
            (numbers(&trials), places(&trials)),
            (vec![0, 1, 2, 3], vec![(None, Some(1)), (None, Some(2))])
        );
    }
}

#[test]
fn subfolders_are_sessions_whose_runs_get_distinct_numbers() {
    let folder = Folder::new();
    for name in ["s/post/run1.edf", "s/pre/run1.edf", "s/pre/run2.edf"] {
        folder.write(name, run(&NAMED));
    }
    assert_eq!(
        places(&folder.load("data = '$'")),
        [(Some(1), Some(1)), (Some(1), Some(2)), (Some(2), Some(3))]
    );
    assert_eq!(places(&folder.load("data = '$'; sessions = 2")), [(Some(2), Some(1))]);
}

#[test]
fn runs_with_other_channels_need_a_choice() {
    let folder = Folder::new();
    folder.write("s/1.edf", run(&NAMED));
    folder.write("s/2.edf", edf(&noise(&["C3", "C4"], 160, &NAMED)));
    assert_has(&folder.refusal("data = '$'"), &["2.edf", "Cz", "--channels"]);
    assert_eq!(folder.load("data = '$'; channels = 'C3,C4'").shape(), [4, 2, 320]);
}

#[test]
fn the_resolved_settings_give_the_same_trials() {
    let folder = Folder::new();
    folder.write("01-02.edf", run(&NAMED));
    let data = folder.open("data = '$'").unwrap();
    let again = Source::open_in(
        &toml::from_str(&toml::to_string(data.source.settings()).unwrap()).unwrap(),
        &folder.store(),
    );
    assert_eq!(
        again.unwrap().load("01-02", data.source.defaults()).unwrap(),
        data.load(0).unwrap()
    );
}

#[test]
fn a_fingerprint_follows_the_content_and_not_the_path() {
    let folder = Folder::new();
    let fingerprint = |name: &str, bytes: &[u8]| {
        folder.write(name, bytes);
        let source = folder.open(&format!("data = '$/{name}'")).unwrap().source;
        source.fingerprint(&source.subjects()[0]).unwrap()
    };
    let mut bytes = run(&NAMED);
    let original = fingerprint("a.edf", &bytes);
    assert_eq!(fingerprint("elsewhere/b.edf", &bytes), original);
    bytes[1500] ^= 1;
    assert_ne!(fingerprint("a.edf", &bytes), original);
}

#[test]
fn missing_empty_and_cut_off_data_are_refused() {
    let folder = Folder::new();
    assert_has(&folder.refusal("data = '$/absent.edf'"), &["absent.edf"]);
    assert_has(&folder.refusal("data = '$'"), &["holds no recording"]);
    assert_has(&folder.refusal("data = 'eegmidb'"), &["did you mean \"eegmmidb\""]);
    folder.write("a.edf", &run(&NAMED)[..700]);
    assert_has(&folder.refusal("data = '$/a.edf'"), &["a.edf"]);
    folder.write("b.edf", run(&[]));
    assert_has(&folder.refusal("data = '$/b.edf'"), &["b.edf has no events", "--events-table"]);
    folder.write("cues.txt", "onset,label\n1,a\n6,b\n");
    assert_eq!(folder.load("data = '$/b.edf'; events-table = '$/cues.txt'").labels(), [0, 1]);
}

#[test]
fn a_damaged_first_subject_does_not_hold_up_the_others() {
    let folder = Folder::new();
    folder.write("1.edf", &run(&NAMED)[..700]);
    folder.write("2.edf", run(&NAMED));
    let data = folder.open("data = '$'").unwrap();
    assert_has(&data.load(0).unwrap_err().to_string(), &["1.edf"]);
    assert_eq!(data.load(1).unwrap().len(), 2);
}
