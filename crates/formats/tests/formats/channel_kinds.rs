//! Which columns count as EEG.

use crate::common::*;

/// The cell of each row.
type Column = fn(usize) -> String;

/// Simulated electrodes, then `more`.
fn beside_signals(heading: &str, more: impl Fn(usize) -> String) -> fcnet_formats::Loaded {
    let row = |at: usize| {
        format!("{:.2},{:.2},{:.2},{}", signal(0, at), signal(1, at), signal(2, at), more(at))
    };
    load_text(&rows(heading, 1000, row), |options| options.file_rate = Some(100.0))
}

#[test]
fn another_name_beside_electrodes_is_left_out_aloud() {
    let loaded = beside_signals("C3,Cz,C4,force", |at| format!("{:.2}", signal(3, at)));
    assert_eq!(eeg(&loaded), ["C3", "Cz", "C4"]);
    assert_warns(&loaded, &["force", "--channels"]);
    assert_eq!(loaded.columns[3].reason, "not named as the electrodes are");
}

#[test]
fn counters_clocks_codes_and_sensors_show_by_their_numbers() {
    let columns: [(&str, Column); 7] = [
        ("a counter", |at| (at % 256).to_string()),
        ("an uptime", |at| format!("{:.3}", 812.0 + at as f64 * 0.01)),
        ("a class", |at| (at / 300 % 2 * 100).to_string()),
        ("a rare pulse", |at| u8::from(at == 999).to_string()),
        ("a grade", |at| (at * at % 7 % 4).to_string()),
        ("a band power", |at| format!("{:.2}", signal(3, at / 10 * 10))),
        ("a sparse value", |at| if at % 9 == 0 { at.to_string() } else { String::new() }),
    ];
    for (what, column) in columns {
        assert_eq!(
            eeg(&beside_signals("ch1,ch2,ch3,ch4", column)),
            ["ch1", "ch2", "ch3"],
            "{what}"
        );
    }
    let motion = |at| [3, 4, 5].map(|row| format!("{:.4}", signal(row, at) / 2000.0)).join(",");
    assert_eq!(eeg(&beside_signals("a,b,c,d,e,f", motion)), ["a", "b", "c"]);
}

#[test]
fn poor_electrodes_stay_eeg() {
    let columns: [(&str, Column); 3] = [
        ("flat", |_| "0".into()),
        ("quiet", |at| format!("{:.4}", signal(3, at) / 2000.0)),
        ("at the rail most of the time", |at| {
            format!("{:.2}", if at < 900 { 187_500.0 } else { signal(3, at) })
        }),
    ];
    for (what, column) in columns {
        assert_eq!(eeg(&beside_signals("ch1,ch2,ch3,ch4", column)).len(), 4, "{what}");
    }
}

#[test]
fn a_files_own_types_and_the_callers_word_outweigh_a_name() {
    let scratch = Scratch::new();
    let typed = scratch
        .edited("continuous/undated_raw.fif", |bytes| replace(bytes, "Cz\0\0\0\0", "vertex"));
    assert_eq!(eeg(&load(&typed)), ["C3", "vertex", "C4"]);
    let untyped = scratch.edited("continuous/mne.edf", |bytes| replace(bytes, "Cz    ", "vertex"));
    assert_eq!(eeg(&load(&untyped)), ["C3", "C4"]);
    let listed = load_with(&untyped, |options| options.eeg_channels = vec!["Vertex".into()]);
    assert_eq!(eeg(&listed), ["C3", "vertex", "C4"]);
}
