//! What users of other EEG tools ran into, as far as loading can prevent it.

use fcnet_signal::DropReason;

use crate::support::*;

const EDF: &str = "data = '$/a.edf'; events = 'T1=left,T2=right'";
const CSV: &str = "data = '$/a.csv'; events = 'T1=left,T2=right'";
const SITES: [&str; 3] = ["C3", "Cz", "C4"];

#[test]
fn the_unit_comes_from_the_header_or_the_user_and_a_wrong_one_is_noticed() {
    let (folder, recording) = (Folder::new(), noise(&SITES, 160, &CUES));
    folder.write("a.edf", edf(&recording));
    let microvolts = folder.load(EDF);
    folder.write("a.edf", edf_in(&recording, "V", "0.032"));
    folder.write("a.csv", csv(&recording, 1e-6));
    for settings in [EDF.to_owned(), format!("{CSV}; unit = 'V'")] {
        assert!(difference(folder.load(&settings).data(), microvolts.data()) < 1e-5);
    }
    assert!(!folder.log().contains("size of EEG"));
    folder.load(CSV);
    assert_has(&folder.log(), &["not the size of EEG", "--unit V"]);
}

#[test]
fn a_missing_second_is_refused_or_costs_its_trial() {
    let (folder, mut recording) = (Folder::new(), noise(&SITES, 160, &CUES));
    recording.data_mut()[3200 + 960..][..160].fill(f32::NAN);
    folder.write("a.csv", csv(&recording, 1.0));
    assert_has(&folder.refusal(CSV), &["a.csv", "channel Cz", "6.000 s", "--drop-non-finite"]);
    let trials = folder.load(&format!("{CSV}; drop-non-finite = true"));
    assert_eq!(
        (numbers(&trials), trials.dropped()[0].reason),
        (vec![0, 2, 3], DropReason::NonFinite)
    );
    assert!(trials.data().iter().all(|sample| sample.is_finite()));
}

#[test]
fn flat_copied_and_interpolated_channels_are_named() {
    let (folder, mut recording) =
        (Folder::new(), noise(&["C3", "Cz", "C4", "Pz", "P3", "P4"], 160, &CUES));
    folder.write("a.edf", edf(&recording));
    folder.load(&format!("{EDF}; average-reference = true"));
    assert_eq!(folder.log(), "");

    let data = recording.data_mut();
    data[3200..6400].fill(7.0);
    data.copy_within(..3200, 9600);
    (0..3200).for_each(|at| data[12800 + at] = data[at] + data[6400 + at]);
    folder.write("a.edf", edf(&recording));
    assert!(folder.load(EDF).data().iter().all(|sample| sample.is_finite()));
    assert_has(&folder.log(), &["flat channels: Cz;", "mixtures of others: Pz (a copy of C3), P3"]);
    assert!(!folder.log().contains("P4"));
}

#[test]
fn channels_that_share_a_label_load_but_the_label_chooses_none() {
    let folder = Folder::new();
    folder.write("a.edf", edf(&noise(&["EEG", "C3", "EEG"], 160, &CUES)));
    assert_eq!(folder.load(EDF).channels(), ["EEG#1", "C3", "EEG#2"]);
    assert_has(
        &folder.refusal(&format!("{EDF}; channels = 'EEG'")),
        &["2 channels are named EEG", "EEG#1"],
    );
}

#[test]
fn a_trial_past_the_end_goes_with_its_label_and_the_rest_keep_their_numbers() {
    let folder = Folder::new();
    folder.write("a.edf", run(&[(0.25, "T1"), (5.0, "T2"), (9.0, "T1"), (19.0, "T2")]));
    let trials = folder.load(&format!("{EDF}; window = '-1:3'"));
    assert_eq!((numbers(&trials), trials.labels()), (vec![1, 2], &[1, 0][..]));
    assert_eq!(trials.info()[1].onset, Some(9.0));
    assert_eq!(
        trials.dropped().iter().map(|trial| (trial.info.number, trial.label)).collect::<Vec<_>>(),
        [(0, 0), (3, 1)]
    );
    assert_has(&folder.log(), &["dropped 2 of 4 trials", "past the recording"]);
    assert_eq!(numbers(&folder.load(&format!("{EDF}; window = '0:1'"))), [0, 1, 2, 3]);
    assert_has(&folder.refusal(&format!("{EDF}; window = '0:1e9'")), &["none of its 4 trials"]);
    assert_has(
        &folder.refusal(&format!("{EDF}; window = '-6:1.5'")),
        &["every trial of \"right\""],
    );
}

#[test]
fn simultaneous_events_matter_only_if_their_classes_differ() {
    let folder = Folder::new();
    folder.write(
        "a.edf",
        run(&[(1.0, "start"), (1.0, "T1"), (1.0, "reject"), (1.0, "T1"), (5.0, "T2")]),
    );
    assert_eq!(folder.load(EDF).labels(), [0, 1]);
    folder.write("a.edf", run(&[(1.0, "T1"), (5.5, "T2"), (5.5, "T1")]));
    assert_has(&folder.refusal(EDF), &["a.edf", "both \"right\" and \"left\" at 5.500 s"]);
}

#[test]
fn channels_are_matched_by_name_whatever_their_order_and_spelling() {
    let folder = Folder::new();
    folder.write("a.edf", run(&CUES));
    let trained = folder.load(EDF);
    folder.write("a.edf", edf(&noise(&["EEG:C4", "Fp2", "cz..", "EEG C3"], 160, &CUES)));
    let source = folder.open(EDF).unwrap().source;
    assert_eq!(source.load("a", trained.preprocessing().unwrap()).unwrap(), trained);
    assert_eq!(folder.load(&format!("{EDF}; channels = 'FP2,c3'")).channels(), ["Fp2", "C3"]);
    assert_has(
        &folder.refusal(&format!("{EDF}; channels = 'Pz,C3,Oz'")),
        &["a.edf", "Pz, Oz", "C4, Fp2, Cz, C3"],
    );
}

#[test]
fn only_eeg_is_loaded_unless_other_channels_are_named() {
    let folder = Folder::new();
    folder.write("a.edf", edf(&noise(&["C3", "EOG left", "EMG1", "ECG", "C4"], 160, &CUES)));
    assert_eq!(folder.load(EDF).channels(), ["C3", "C4"]);
    assert_eq!(folder.load(&format!("{EDF}; channels = 'EMG1,C3'")).channels(), ["EMG1", "C3"]);
}

#[test]
fn runs_at_different_rates_and_in_different_channel_orders_come_out_alike() {
    let folder = Folder::new();
    for (name, rate, sites) in [("s/1.edf", 160, SITES), ("s/2.edf", 100, ["C4", "C3", "Cz"])] {
        let mut recording = noise(&sites, rate, &CUES);
        for (site, row) in sites.iter().zip(recording.data_mut().chunks_mut(20 * rate)) {
            let size = if *site == "C3" { 9000.0 } else { 2000.0 };
            (0..row.len()).for_each(|at| {
                row[at] =
                    size * (std::f32::consts::TAU * (10 * at % rate) as f32 / rate as f32).sin()
            });
        }
        folder.write(name, edf(&recording));
    }
    for (rate, samples) in [("128", 320), ("'native'", 400)] {
        let trials = folder.load(&format!("data = '$'; events = 'T1,T2'; rate = {rate}"));
        assert_eq!(trials.shape(), [8, 3, samples]);
        assert!(difference(trials.trial(5), trials.trial(1)) < 0.01);
    }
    assert_has(&folder.log(), &["2.edf is sampled at 100 Hz, not 160 Hz"]);
    assert_has(
        &folder.refusal("data = '$'; events = 'T1,T2'; band = '4:50'"),
        &["2.edf", "half the sampling rate of 100"],
    );
}

#[test]
fn labels_become_positions_in_the_order_asked_and_one_class_is_refused() {
    let folder = Folder::new();
    folder.write("a.edf", run(&[(1.0, "5"), (5.0, "770"), (9.0, "1"), (13.0, "Stimulus/S  2")]));
    let trials = folder.load("data = '$/a.edf'; classes = [770, 1, 5]");
    assert_eq!((trials.classes().join(","), trials.labels()), ("770,1,5".into(), &[2, 0, 1][..]));
    let trials = folder.load("data = '$/a.edf'; events = '1=a,5=b,S2=a,770=c'; classes = 'b,a'");
    assert_eq!((trials.classes().join(","), trials.labels()), ("b,a".into(), &[0, 1, 1][..]));
    assert_has(&folder.refusal("data = '$/a.edf'; events = '1=a,5=a'"), &["a single class"]);
}

#[test]
fn events_are_chosen_by_their_own_text_and_listed_if_none_matches() {
    let folder = Folder::new();
    folder.write("s/1.edf", run(&CUES));
    folder.write("s/2.edf", run(&[(1.0, "T2")]));
    assert_eq!(folder.load("data = '$'; events = 'T1,T2'").labels(), [0, 1, 1, 0, 1]);
    let listing = ["it has: T0 (1), T1 (2), T2 (2)", "--events T1=left,T2=right"];
    let refusal = folder.refusal("data = '$/s/1.edf'; classes = 'left,right'");
    assert_has(&refusal, &["1.edf has no event named \"left\""]);
    assert_has(&refusal, &listing);
    assert_has(&folder.refusal("data = '$/s/1.edf'"), &listing);
}

#[test]
fn graz_codes_give_classes_runs_and_bad_trials_and_hidden_classes_need_their_file() {
    let folder = Folder::new();
    let events = [
        (0.0, "32766"),
        (0.5, "32766"),
        (1.0, "768"),
        (1.0, "1023"),
        (2.0, "769"),
        (4.0, "768"),
        (5.0, "770"),
        (9.0, "32766"),
        (10.0, "769"),
    ];
    folder.write("a.edf", run(&events));
    let trials = folder.load("data = '$/a.edf'");
    assert_eq!((trials.classes().join(","), numbers(&trials)), ("left,right".into(), vec![1, 2]));
    assert_eq!(places(&trials), [(None, Some(1)), (None, Some(2))]);
    assert_eq!(numbers(&folder.load("data = '$/a.edf'; keep-bad-trials = true")), [0, 1, 2]);
    folder.write("A01E.edf", run(&[(1.0, "768"), (2.0, "783"), (5.0, "768"), (6.0, "783")]));
    assert_has(
        &folder.refusal("data = '$/A01E.edf'"),
        &["hides the classes of its 2 cues", "label file", "A01E.mat"],
    );
}
