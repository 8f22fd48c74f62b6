//! Markers that are not one isolated pulse for each trial.

use fcnet_formats::Loaded;

use crate::common::*;

/// A table at 100 Hz whose last columns, under `heading`, hold each of `cells` for 100 rows.
fn held(heading: &str, cells: &[&str], zero_is_event: bool) -> Loaded {
    let row = |at: usize| format!("{},{:.2},{}", at as f64 / 100.0, signal(0, at), cells[at / 100]);
    let text = rows(&format!("time,C3,{heading}"), 100 * cells.len(), row);
    load_text(&text, |options| options.zero_is_event = zero_is_event)
}

#[test]
fn a_column_of_trials_parts_those_of_one_class() {
    let loaded = held("Trial No,label", &["1,a", "2,a", "3,b", "4,b"], false);
    assert_eq!(cues(&recording(loaded)), ["a@0", "a@100", "b@200", "b@300"]);
}

#[test]
fn so_do_the_pauses_between_them() {
    let row = |at: usize| {
        format!("{},1,{}", (at + at / 100 * 300) as f64 / 100.0, ["a", "a", "b"][at / 100])
    };
    let loaded = load_text(&rows("time,C3,label", 300, row), |_| {});
    assert_eq!(cues(&recording(loaded)), ["a@0", "a@400", "b@800"]);
}

#[test]
fn trials_that_nothing_parts_are_counted_aloud() {
    let loaded = held("label", &["a", "b", "a", "a", "b", "a", "b"], false);
    assert_warns(&loaded, &["1 of the 6 stretches", "named trial"]);
}

#[test]
fn zero_is_a_class_where_the_table_shows_that() {
    for (heading, cells, expected) in [
        ("label", &["0", "", "1", "", "0", ""][..], &["0@0", "1@200", "0@400"][..]),
        ("label", &["0", "1", "0", "1"], &["0@0", "1@100", "0@200", "1@300"]),
        (
            "trial,label",
            &["1,0", "2,1", "3,2", "4,0", "5,0"],
            &["0@0", "1@100", "2@200", "0@300", "0@400"],
        ),
        ("trial,label", &["0,0", "1,1", "0,0", "2,2", "0,0"], &["1@100", "2@300"]),
    ] {
        assert_eq!(cues(&recording(held(heading, cells, false))), expected, "{cells:?}");
    }
}

#[test]
fn zero_between_other_classes_is_one_on_request() {
    let cells = ["0", "1", "0", "2"];
    assert_warns(&held("class", &cells, false), &["0 in the column class", "2 times", "0=rest"]);
    assert_eq!(cues(&recording(held("class", &cells, true))), ["0@0", "1@100", "0@200", "2@300"]);
}

#[test]
fn another_spelling_within_a_stretch_begins_no_trial() {
    assert_eq!(
        cues(&recording(held("label", &["left", "Left", "right"], false))),
        ["left@0", "right@200"]
    );
}

#[test]
fn a_time_that_starts_afresh_makes_ready_cut_trials_of_those_with_one_label() {
    let with_marks = |places: &[usize]| {
        let label =
            |at: usize| if places.contains(&(at % 200)) { ["a", "b"][at / 400] } else { "" };
        let row = |at: usize| format!("{},1,{}", (at % 200) as f64 / 100.0 - 0.5, label(at));
        load_text(&rows("time,C3,label", 800, row), |_| {})
    };
    for place in [0, 50] {
        let trials = epochs(with_marks(&[place])).trials;
        assert_eq!((trials.labels(), trials.tmin()), (&[0, 0, 1, 1][..], Some(-0.5)));
    }
    let runs = recording(with_marks(&[20, 120]));
    assert_eq!((runs.rate(), runs.events().len()), (100.0, 8));
    assert_eq!(segment_starts(&runs), [0, 200, 400, 600]);
}

#[test]
fn joined_codes_are_several_events() {
    let loaded = held("marker", &["769:33282", "", "10:30"], false);
    assert_eq!(cues(&recording(loaded)), ["769@0", "33282@0", "10:30@200"]);
}

/// `status.bdf` with these samples of its trigger channel set to a code.
fn with_status(codes: &[(usize, u8)]) -> Loaded {
    let place = |sample: usize| 6 * 256 + (sample / 100 * 500 + 400 + sample % 100) * 3;
    load(&Scratch::new().edited("continuous/status.bdf", |bytes| {
        codes.iter().for_each(|&(sample, code)| bytes[place(sample)] = code)
    }))
}

#[test]
fn a_cue_may_be_on_the_first_sample() {
    assert_eq!(cues(&recording(with_status(&[(0, 2), (1, 2), (2, 2)])))[..2], ["2@0", "1@50"]);
    let stranger = with_status(&[(0, 9)]);
    assert_warns(&stranger, &["already at 9 on the first sample"]);
    assert_eq!(cues(&recording(stranger))[0], "1@50");
}

#[test]
fn trigger_bits_that_settle_late_make_one_cue() {
    let loaded = with_status(&[(51, 3), (52, 3), (53, 2)]);
    assert_warns(&loaded, &["Status", "2 times", "settle"]);
    assert_eq!(cues(&recording(loaded))[..2], ["3@50", "2@130"]);
    let row = |at: usize| format!("{},1,{}", at as f64 / 100.0, [0, 1, 3, 3, 0][at.min(4)]);
    assert_eq!(cues(&recording(load_text(&rows("time,C3,trigger", 200, row), |_| {}))), ["3@1"]);
}
