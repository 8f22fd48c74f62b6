//! Tables of events on other clocks and in other units.

use std::path::Path;

use fcnet_formats::{Loaded, Onsets, read};

use crate::common::*;

const EXPECTED: [&str; 4] = ["1@50", "2@130", "2@210", "1@290"];

fn with_table(
    recording: &Path,
    text: &str,
    onsets: Option<Onsets>,
) -> fcnet_formats::Result<Loaded> {
    let scratch = Scratch::new();
    let table = scratch.write("cues.txt", text);
    read(
        recording,
        &options(|options| (options.events_table, options.onsets) = (Some(table), onsets)),
    )
}

fn table(heading: &str, row: impl Fn(usize, u8) -> String) -> String {
    rows(heading, CUES.len(), |at| row(CUES[at].0, CUES[at].1))
}

#[test]
fn mnes_own_files_count_from_the_start_of_the_acquisition() {
    let tables = files_in(&fixture("events"));
    assert_eq!(tables.len(), 5);
    for table in tables {
        let given = Some(table.clone());
        let loaded = load_with(&fixture("continuous/dated_raw.fif.gz"), |options| {
            options.events_table = given
        });
        assert_eq!(loaded.warnings, [""; 0]);
        assert_eq!(cues(&recording(loaded)), EXPECTED, "{}", name_of(&table));
    }
}

#[test]
fn the_tables_of_other_toolboxes_give_the_same_cues() {
    let scratch = Scratch::new();
    let path =
        scratch.edited("continuous/mne.edf", |bytes| bytes[176..184].copy_from_slice(b"23.59.59"));
    let seconds = |sample: usize| sample as f64 / 100.0;
    let dated = |sample: usize| match seconds(sample) {
        early @ ..1.0 => format!("2020-01-01 23:59:{}", 59.0 + early),
        late => format!("2020-01-02 00:00:0{:.2}", late - 1.0),
    };
    for text in [
        table("number\ttype\tlatency\tduration", |at, code| format!("1\t{code}\t{}\t0", at + 1)),
        table("Time (s);Identifier;Duration", |at, code| format!("{:e};{code};0", seconds(at))),
        table("latency,duration,type,marker_value,timestamp", |at, code| {
            format!("{},0,{code},7,{}", seconds(at), 1.7e9 + seconds(at))
        }),
        table("onset,duration,description", |at, code| format!("{},0,{code}", dated(at))),
        table("onset,duration,description", |at, code| {
            format!("1970-01-01 00:00:0{},0,{code}", seconds(at))
        }),
        table("0 0.0 0 0", |at, code| format!("{at} {} 0 {code}", seconds(at))),
        table("onset,label", |at, code| format!("{},{code}", at * 10)),
        table("onset,label", |at, code| format!("{at},{code}")),
    ] {
        assert_eq!(cues(&recording(with_table(&path, &text, None).unwrap())), EXPECTED, "{text}");
    }
}

#[test]
fn a_guessed_unit_is_named_and_an_open_one_is_asked_for() {
    let milliseconds = table("onset,label", |at, code| format!("{},{code}", at * 10));
    assert_warns(
        &with_table(&fixture("continuous/mne.edf"), &milliseconds, None).unwrap(),
        &["milliseconds", "--onsets"],
    );

    let scratch = Scratch::new();
    let path = scratch
        .write("a.csv", rows("# sample rate 800\nC3", 3200, |at| format!("{:.1}", signal(0, at))));
    assert!(
        with_table(&path, &milliseconds, None).unwrap_err().remedy().contains("--onsets samples")
    );
    let first = |onsets| {
        recording(with_table(&path, &milliseconds, Some(onsets)).unwrap()).events()[0].onset
    };
    assert_eq!([Onsets::Milliseconds, Onsets::Samples].map(first), [0.5, 0.625]);
}

#[test]
fn two_clocks_that_both_fit_are_named() {
    let scratch = Scratch::new();
    let path = scratch
        .write("a.csv", rows("time,C3", 400, |at| format!("{},1", 0.25 + at as f64 / 100.0)));
    let text = table("onset,label", |at, code| format!("{},{code}", at as f64 / 100.0));
    let loaded = with_table(&path, &text, None).unwrap();
    assert_warns(&loaded, &["from the first sample", "--onsets clock"]);
    assert_eq!(cues(&recording(loaded)), EXPECTED);
    assert_eq!(cues(&recording(with_table(&path, &text, Some(Onsets::Clock)).unwrap()))[0], "1@25");
}

#[test]
fn cues_outside_the_recording_are_counted() {
    let text = table("onset,label", |at, code| format!("{},{code}", 1.7e9 + at as f64));
    let loaded = with_table(&fixture("continuous/mne.edf"), &text, None).unwrap();
    assert_warns(&loaded, &["4 of the 4 cues", "outside the recording", "lasts 4.000 s"]);
}

#[test]
fn a_second_table_beside_a_recording_is_named() {
    let scratch = Scratch::new();
    scratch.copy("continuous/samples_events.tsv");
    scratch.write("samples_markers.csv", "onset,label\n1,a\n");
    assert_warns(
        &load(&scratch.copy("continuous/samples.tsv")),
        &["samples_events.tsv, and not from samples_markers.csv"],
    );
}
