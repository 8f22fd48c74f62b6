//! Text tables as spreadsheets, Windows and recording programs save them.

use fcnet_formats::Table;
use fcnet_signal::{ChannelKind, Recording};

use crate::common::*;

fn plain() -> String {
    std::fs::read_to_string(fixture("continuous/markers.csv")).unwrap()
}

fn from(bytes: impl AsRef<[u8]>) -> Recording {
    recording(load(&Scratch::new().write("a.csv", bytes)))
}

fn table(heading: &str, row: impl Fn(usize) -> String) -> String {
    rows(heading, 300, row)
}

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

#[test]
fn the_way_a_table_is_saved_makes_no_difference() {
    let text = plain();
    let german = text.replace(',', ";").replace('.', ",");
    let quoted = |text: &str| {
        text.lines().map(|line| format!("\"{}\"\n", line.replace(';', "\",\""))).collect::<String>()
    };
    let variants: Vec<(&str, Vec<u8>)> = vec![
        ("byte-order mark and CRLF", format!("\u{feff}{}", text.replace('\n', "\r\n")).into()),
        ("CR alone", text.replace('\n', "\r").into()),
        (
            "tabs in UTF-16",
            utf16(&format!("\u{feff}{}", text.replace(',', "\t")), u16::to_le_bytes),
        ),
        ("big-endian UTF-16 without a mark", utf16(&text, u16::to_be_bytes)),
        ("semicolons and decimal commas", german.clone().into()),
        ("quoted decimal commas", quoted(&german).into()),
        ("Excel's hint", format!("sep=;\n{german}").into()),
        (
            "titles",
            format!("Motor imagery, session 2\nExported,2024-01-05,,,,\n,,,,,\n{text}").into(),
        ),
        ("a title in Windows-1252", [b"Gr\xf6\xdfe\n", german.as_bytes()].concat()),
        ("blank rows", text.replace("\n0.5", "\n\n,,,,,\n0.5").into()),
        ("letter case", text.replace("time", "TIME (s)").replace("marker", "Marker").into()),
        ("spaces after commas", text.replace(',', ", ").into()),
        ("aligned with spaces", text.replace(',', "   ").into()),
        ("a separator at each line's end", text.replace('\n', ",\n").into()),
        ("empty cells for no marker", text.replace(",0\n", ",\n").into()),
        ("codes as floats", text.replace(",1\n", ",1.0\n").replace(",0\n", ",0.0\n").into()),
        ("NumPy's commented heading", format!("# {text}").into()),
    ];
    let expected = from(&text);
    variants.into_iter().for_each(|(name, bytes)| assert!(from(bytes) == expected, "{name}"));
}

#[test]
fn the_rate_comes_from_any_kind_of_time_column() {
    let time = |at: usize| at as f64 / 160.0;
    for text in [
        table("time,C3,C4", |at| format!("{:.3},1.5,2", time(at))),
        table("time_ms,C3,C4", |at| format!("{},1.5,2", time(at) * 1e3)),
        table("Time,C3,C4", |at| format!("{},1.5,2", time(at) * 1e3)),
        table("timestamp,C3,C4", |at| format!("{},1.5,2", 1.7e9 + time(at))),
        table("TimeStamp,C3,C4", |at| format!("2024-05-01 12:00:{:09.6},1.5,2", time(at))),
        table("Time:160Hz,C3,C4", |at| format!("{:.2},1.5,2", time(at))),
        table("%Sample Rate = 160 Hz\nC3,C4", |_| "1.5,2".into()),
    ] {
        let recording = from(&text);
        assert_eq!(
            (recording.rate(), recording.samples(), names(&recording)),
            (160.0, 300, vec!["C3", "C4"]),
            "{text:.60}"
        );
        assert_eq!(segment_starts(&recording), [0], "{text:.60}");
    }
}

#[test]
fn without_a_time_column_the_rate_must_be_given() {
    let scratch = Scratch::new();
    let path = scratch.write("a.csv", table("C3,C4", |at| format!("{at},2")));
    refusal(&path, &["--file-rate"]);
    assert_eq!(
        recording(load_with(&path, |options| options.file_rate = Some(250.0))).rate(),
        250.0
    );
}

#[test]
fn missing_rows_make_a_gap_and_missing_cells_are_not_numbers() {
    let row = |at: usize| {
        format!(
            "{},{},2,{}",
            (at + at / 200 * 50) as f64 / 100.0,
            if at == 7 { "" } else { "1" },
            u8::from(at == 210)
        )
    };
    let recording = from(table("time,C3,C4,marker", row));
    assert_eq!(
        (segment_starts(&recording), cues(&recording)),
        (vec![0, 200], vec!["1@260".to_owned()])
    );
    assert!(recording.row(0).iter().enumerate().all(|(at, value)| value.is_nan() == (at == 7)));
}

#[test]
fn units_come_from_headings_or_a_row_of_their_own() {
    for heading in ["t,C3 (mV),C4 [V]", "t,C3,C4\ns,mV,V"] {
        let recording = from(table(heading, |at| format!("{},0.002,3e-6", at as f64 / 100.0)));
        assert_eq!(
            (names(&recording), recording.row(0)[0], recording.row(1)[0]),
            (vec!["C3", "C4"], 2.0, 3.0)
        );
    }
}

#[test]
fn only_electrodes_count_as_eeg() {
    let heading = "%OpenBCI Raw EXG Data\n%Sample Rate = 250 Hz\nSample Index, EXG Channel 0, Accel Channel 0, Other, trial, mood";
    let recording =
        from(table(heading, |at| format!("{at}, 1.5, 0.1, 0, 3, {}", ["rest", "left"][at / 150])));
    let eeg = recording.channels().iter().filter(|channel| channel.kind == ChannelKind::Eeg);
    assert!(eeg.map(|channel| &channel.name).eq(["EXG Channel 0"]));
    assert_eq!(cues(&recording), ["rest@0", "left@150"]);
}

#[test]
fn a_bad_line_is_named() {
    let scratch = Scratch::new();
    for (line, cause) in [
        ("1,oops,2", "\"oops\" under C3"),
        ("#DIV/0!,1,2", "under time"),
        ("1,2", "ends before the column C4"),
        ("1,2,5,3", "more cells"),
    ] {
        let text = table("time,C3,C4", |at| {
            if at == 100 { line.into() } else { format!("{},1,2", at as f64 / 100.0) }
        });
        refusal(&scratch.write("a.csv", text.replace('\n', "\r\n")), &["line 102", cause]);
    }
    let second = table("time,C3,C4", |at| {
        if at == 1 { "0.01,oops,2".into() } else { format!("{},1,2", at as f64 / 100.0) }
    });
    refusal(&scratch.write("a.csv", second), &["line 3 ", "under C3"]);
}

#[test]
fn an_events_table_may_count_seconds_samples_or_the_time_column() {
    let scratch = Scratch::new();
    let path = scratch.write(
        "s1_eeg.csv",
        table("time,C3,C4", |at| format!("{},1,2", 500.0 + at as f64 / 100.0)),
    );
    for events in [
        "onset,label\n0.5,left\n2.0,right\n",
        "Cues of subject 1\n\nOnset (ms);Trial Type\n500;left\n2000,0;right\n",
        "sample\tvalue\n50\tleft\n200\tright\n",
        "time,event\n500.5,left\n502,right\n",
    ] {
        let table = scratch.write("s1_events.csv", events);
        assert_eq!(cues(&recording(load(&path))), ["left@50", "right@200"], "{events}");
        if !events.starts_with("time") {
            let replaced = load_with(&fixture("continuous/status.bdf"), |options| {
                options.events_table = Some(table)
            });
            assert_eq!(cues(&recording(replaced)), ["left@50", "right@200"], "{events}");
        }
    }
    scratch.write("s1_events.csv", "when,what\n1,left\n");
    refusal(&path, &["s1_events.csv", "no column of onsets", "when, what"]);
}

#[test]
fn a_sidecar_reads_by_column_name() {
    let text = "\u{feff}Channels\n\nName\ttype\tlow_cutoff\nC3\tEEG\t0,5\n\nEOG\tn/a\tn/a\n";
    let table = Table::read(&Scratch::new().write("channels.tsv", text)).unwrap();
    assert_eq!(
        (table.len(), table.column("name"), table.column("Low Cutoff")),
        (2, Some(0), Some(2))
    );
    assert_eq!(
        (table.text(0, 1), table.text(1, 1), table.number(0, 2), table.line(1)),
        (Some("EEG"), None, Some(0.5), Some(6))
    );
}
