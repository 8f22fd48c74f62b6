//! The simulated recording as devices and toolboxes export it, from `make_exports.py`.

use std::path::Path;

use fcnet_formats::{Role, Unit, companions, probe};
use fcnet_signal::ChannelKind;

use crate::common::*;

/// Each file's number of electrodes, its rate, and the labels of the codes 1 and 2 if it has cues.
#[rustfmt::skip]
const EXPORTS: &[(&str, usize, f64, Option<[&str; 2]>)] = &[
    ("openbci-3.txt", 8, 100.0, None),
    ("openbci-4.txt", 8, 100.0, None),
    ("openbci-5.txt", 8, 100.0, CODES),
    ("openbci-6.txt", 8, 100.0, CODES),
    ("brainflow-cyton.csv", 8, 100.0, CODES),
    ("brainflow-pandas.csv", 4, 100.0, CODES),
    ("emotiv-old.csv", 3, 100.0, CODES),
    ("emotiv-pro.csv", 3, 100.0, CODES),
    ("muse-lsl.csv", 3, 100.0, CODES),
    ("mind-monitor.csv", 3, 100.0, Some(["/Marker/1", "/Marker/2"])),
    ("enobio.easy", 8, 100.0, CODES),
    ("unicorn.csv", 8, 250.0, None),
    ("unicorn-unnamed.csv", 8, 250.0, CODES),
    ("unicorn.xdf", 8, 100.0, CODES),
    ("openvibe.csv", 3, 100.0, CODES),
    ("openvibe-old.csv", 3, 100.0, None),
    ("bci2000.dat", 3, 100.0, CODES),
    ("berlin.mat", 3, 100.0, SIDES),
    ("berlin-toolbox.mat", 3, 100.0, SIDES),
    ("bnci.mat", 3, 100.0, SIDES),
];
const CODES: Option<[&str; 2]> = Some(["1", "2"]);
const SIDES: Option<[&str; 2]> = Some(["left", "right"]);

pub fn check_exports(folder: &Path) {
    for &(name, electrodes, rate, labels) in EXPORTS {
        let recording = recording(load(&folder.join(name)));
        let is_eeg = |&row: &usize| recording.channels()[row].kind == ChannelKind::Eeg;
        let eeg: Vec<usize> = (0..recording.channels().len()).filter(is_eeg).collect();
        assert_eq!(
            (eeg.len(), recording.rate(), recording.samples()),
            (electrodes, rate, 400),
            "{name}"
        );
        // Half of the file's step, and the rounding to `f32`.
        let precision = 2e-5
            + match name {
                "berlin.mat" => 0.05,
                "bci2000.dat" => 0.01,
                _ => 0.0005,
            };
        for (place, &row) in eeg[..3].iter().enumerate() {
            let mut values = recording.row(row).iter().enumerate();
            assert!(
                values.all(|(at, &it)| (f64::from(it) - signal(place, at)).abs() <= precision),
                "{name}"
            );
        }
        let cue = |labels: [&str; 2]| {
            CUES.map(|(at, code)| format!("{}@{at}", labels[usize::from(code) - 1]))
        };
        let mut found = cues(&recording);
        found.retain(|cue| {
            !["33282@", "New Run@", "BAD_"].iter().any(|other| cue.starts_with(other))
        });
        assert_eq!(found, labels.map_or(Vec::new(), |labels| cue(labels).into()), "{name}");
        assert_eq!(recording.segments().len(), if name == "bnci.mat" { 2 } else { 1 }, "{name}");
    }
}

#[test]
fn stock_exports_give_their_electrodes_rate_unit_and_cues_without_a_flag() {
    check_exports(&fixture("exports"));
}

#[test]
fn a_separator_at_the_end_of_each_row_does_not_hide_a_layout() {
    let path = fixture("exports/brainflow-cyton.csv");
    let text = std::fs::read_to_string(&path).unwrap().replace('\n', "\t\n");
    assert_eq!(load_text(&text, |_| {}), load(&path));
}

#[test]
fn enobio_takes_names_from_its_info_file_and_does_without() {
    let (path, scratch) = (fixture("exports/enobio.easy"), Scratch::new());
    assert_eq!(eeg(&load(&path))[..4], ["C3", "Cz", "C4", "F3"]);
    assert_eq!(companions(&path), [fixture("exports/enobio.info")]);
    let alone = load(&scratch.copy("exports/enobio.easy"));
    assert_eq!((eeg(&alone).len(), alone.unit), (8, Some(Unit::Nanovolt)));
    assert_eq!(recording(alone).data(), recording(load(&path)).data());
}

#[test]
fn a_bci2000_state_can_be_chosen() {
    let path = fixture("exports/bci2000.dat");
    assert_warns(&load(&path), &["StimulusCode", "--marker TargetCode"]);
    let targets = recording(load_with(&path, |options| options.marker = Some("targetcode".into())));
    assert_eq!((names(&targets), &cues(&targets)[0]), (vec!["C3", "Cz", "C4"], &"9@50".to_owned()));
    let unknown = fcnet_formats::read(&path, &options(|options| options.marker = Some("x".into())));
    assert!(unknown.unwrap_err().remedy().contains("SourceTime, StimulusCode"));
    let cut = load(
        &Scratch::new().edited("exports/bci2000.dat", |bytes| bytes.truncate(bytes.len() - 5)),
    );
    assert_warns(&cut, &["cut off"]);
}

#[test]
fn by_products_count_only_where_a_folder_has_nothing_else() {
    for name in ["exports/bci2000.dat", "exports/enobio.easy", "exports/matrix.npy", "arrays/X.npy"]
    {
        assert_eq!(probe(&fixture(name)), Role::Fallback, "{name}");
    }
    assert_eq!(probe(&fixture("arrays/y.npy")), Role::Companion);
}

#[test]
fn xdf_streams_of_one_name_go_by_number_and_a_steady_one_holds_its_codes() {
    let path = fixture("exports/twins.xdf");
    let chosen = |stream: &str| load_with(&path, |options| options.stream = Some(stream.into()));
    assert_warns(&chosen("amp"), &["1 (\"amp\")", "reads 2 (\"amp\")", "--stream"]);
    let [first, second] = ["1", "2"].map(|number| recording(chosen(number)));
    assert_eq!(first.row(1)[7] * 2.0, second.row(1)[7]);
    assert_eq!(cues(&first), ["1@50", "2@130", "2@210", "1@290"]);
}

#[test]
fn an_edf_file_may_have_a_date_for_its_version() {
    let dated = Scratch::new();
    let dated = dated.edited("continuous/mne.edf", |bytes| bytes[..8].copy_from_slice(b"20160101"));
    assert_eq!(load(&dated), load(&fixture("continuous/mne.edf")));
}

/// `undated_raw.fif` with its second tag copied to the end, from where it leads on to `then`.
fn fif_with_a_detour(scratch: &Scratch, then: fn(u32, u32) -> u32) -> std::path::PathBuf {
    scratch.edited("continuous/undated_raw.fif", |bytes| {
        let (second, third, end) = (36, 56, bytes.len() as u32);
        bytes.extend_from_within(second..third);
        bytes[12..16].copy_from_slice(&end.to_be_bytes());
        bytes[end as usize + 12..][..4].copy_from_slice(&then(third as u32, end).to_be_bytes());
    })
}

#[test]
fn a_fif_tag_may_point_backwards_but_not_in_a_circle() {
    let scratch = Scratch::new();
    assert_eq!(
        load(&fif_with_a_detour(&scratch, |third, _| third)),
        load(&fixture("continuous/undated_raw.fif"))
    );
    refusal(&fif_with_a_detour(&scratch, |_, itself| itself), &["damaged", "circle"]);
}

#[test]
fn a_wrong_unit_in_a_header_is_named_and_overruled() {
    let scratch = Scratch::new();
    let right = recording(load(&fixture("continuous/mne.edf")));
    for wrong in ["V ", "mV", "nV"] {
        let path = scratch.edited("continuous/mne.edf", |bytes| {
            (0..4).for_each(|_| replace(bytes, "uV      ", format!("{wrong}      ")))
        });
        assert!(load(&path).doubt_of_scale().unwrap().ends_with("give --unit uV"), "{wrong}");
        let mended = load_with(&path, |options| options.unit = Some(Unit::Microvolt));
        assert_eq!(mended.doubt_of_scale(), None);
        let mended = recording(mended);
        assert!(
            mended
                .data()
                .iter()
                .zip(right.data())
                .all(|(a, b)| (a - b).abs() <= 2.0 * f32::EPSILON * b.abs())
        );
    }
}
