//! What went wrong for users of other tools, as far as reading is concerned, and each format's corners.

use fcnet_formats::{ErrorKind, Role, Unit, probe, read};

use crate::common::*;

#[test]
fn a_unit_applies_only_where_the_file_has_none() {
    let scratch = Scratch::new();
    let in_millivolts =
        |path: &std::path::Path| load_with(path, |options| options.unit = Some(Unit::Millivolt));
    let stated = load(&fixture("continuous/millivolts.edf"));
    let blank = scratch.edited("continuous/millivolts.edf", |bytes| {
        (0..4).for_each(|_| replace(bytes, "mV      ", "        "))
    });
    assert!(!recording(load(&blank)).channels()[0].unit_known);
    assert_eq!(in_millivolts(&blank), stated);
    let overruled = in_millivolts(&fixture("continuous/plus.bdf"));
    assert!(overruled.warnings[0].contains("--unit is not used"));
    assert_eq!(overruled.contents, load(&fixture("continuous/plus.bdf")).contents);
}

#[test]
fn channels_may_share_a_label() {
    let scratch = Scratch::new();
    let path = scratch.edited("continuous/mne.edf", |bytes| replace(bytes, "C4  ", "C3  "));
    assert_eq!(names(&recording(load(&path))), ["C3", "Cz", "C3", "EOG1"]);
}

#[test]
fn two_events_on_one_sample_stay_two() {
    let scratch = Scratch::new();
    let path = scratch.edited("continuous/v1.99.gdf", |bytes| {
        replace(bytes, [51, 0, 0, 0, 131], [51, 0, 0, 0, 51])
    });
    assert_eq!(cues(&recording(load(&path))), ["1@50", "2@50", "2@210", "1@290"]);
}

#[test]
fn a_cut_off_file_is_called_damaged() {
    let scratch = Scratch::new();
    let recordings = [
        "mne.edf",
        "status.bdf",
        "v1.25.gdf",
        "v2.20.gdf",
        "inline.set",
        "v73.set",
        "stim_raw.fif",
        "dated_raw.fif.gz",
    ];
    let trials =
        files_in(&fixture("trials")).into_iter().map(|path| format!("trials/{}", name_of(&path)));
    for name in recordings.map(|name| format!("continuous/{name}")).into_iter().chain(trials) {
        let path = scratch.edited(&name, |bytes| bytes.truncate(bytes.len() * 2 / 3));
        assert_eq!(
            refusal(&path, &[name_of(&path), "damaged", "again"]).kind(),
            ErrorKind::Damaged
        );
    }
    for (header, samples) in [("int16.vhdr", "int16.eeg"), ("pair.set", "pair.fdt")] {
        let header = scratch.copy(&format!("continuous/{header}"));
        refusal(&header, &[samples, "missing"]);
        let samples =
            scratch.edited(&format!("continuous/{samples}"), |bytes| bytes.truncate(1001));
        assert_eq!(refusal(&header, &["damaged"]).path(), samples);
    }
}

#[test]
fn damage_inside_compressed_data_is_noticed() {
    let scratch = Scratch::new();
    for name in [
        "trials/struct.mat",
        "trials/fortran.npz",
        "trials/plain.npz",
        "continuous/dated_raw.fif.gz",
    ] {
        refusal(&scratch.edited(name, |bytes| bytes[2000] ^= 4), &["damaged"]);
    }
}

#[test]
fn a_failed_download_is_named_as_one() {
    let scratch = Scratch::new();
    for (content, cause) in [
        ("<!DOCTYPE html><html>404</html>", "web page"),
        ("", "empty"),
        ("\0\0\0\0\0\0", "does not begin"),
    ] {
        let path = scratch.write("s01.mat", content);
        assert_eq!(
            (refusal(&path, &[cause, "download"]).kind(), probe(&path)),
            (ErrorKind::Damaged, Role::Data)
        );
    }
    refusal(
        &scratch.write("a.edf", "version https://git-lfs.github.com/spec/v1\n"),
        &["git lfs pull"],
    );
    refusal(&scratch.path().join("absent.edf"), &["absent.edf", "no such file"]);
    refusal(scratch.path(), &["a folder"]);
    refusal(
        &scratch.write("notes", "a = 1\nb = 2\nc = 3\nd = 4\nname = x\ntask = y\n"),
        &["not a recording", "GDF"],
    );
}

#[test]
fn what_a_crashed_recorder_leaves_is_read() {
    let scratch = Scratch::new();
    let uncounted =
        scratch.edited("continuous/mne.edf", |bytes| bytes[236..244].copy_from_slice(b"-1      "));
    assert_eq!(load(&uncounted), load(&fixture("continuous/mne.edf")));
    let cut = load(&scratch.edited("continuous/number-markers.xdf", |bytes| bytes.truncate(5000)));
    assert!(cut.warnings[0].contains("cut off"));
    assert_eq!(recording(cut).samples(), 128);
}

#[test]
fn an_edf_gap_keeps_true_times() {
    let scratch = Scratch::new();
    let with_third_record_at = |start: &'static str| {
        scratch.edited("continuous/mne.edf", |bytes| {
            replace(bytes, "EDF+C", "EDF+D");
            replace(bytes, "+3\x14\x14", "+8\x14\x14");
            replace(bytes, "+2\x14\x14", format!("+{start}\x14\x14"));
        })
    };
    let recording = recording(load(&with_third_record_at("7")));
    assert_eq!((segment_starts(&recording), recording.time_of(399)), (vec![0, 200], 8.99));
    refusal(&with_third_record_at("0"), &["record 3 begins before"]);
}

#[test]
fn splices_break_the_recording() {
    let scratch = Scratch::new();
    scratch.copy("continuous/int16.eeg");
    scratch.edited("continuous/int16.vmrk", |bytes| {
        bytes.extend(b"Mk9=New Segment,,201,1,0\nMk10=Comment,a\\1b,301,1,0\n")
    });
    let paused = recording(load(&scratch.copy("continuous/int16.vhdr")));
    assert_eq!(
        (segment_starts(&paused), cues(&paused).pop().unwrap()),
        (vec![0, 200], "Comment/a,b@300".into())
    );

    // The fifth record of half a second, with every channel at the digital minimum.
    let filler = scratch.edited("continuous/v1.99.gdf", |bytes| {
        bytes[1280 + 1600..][..400].copy_from_slice(&[1, 0x80].repeat(200))
    });
    assert_eq!(segment_starts(&recording(load(&filler))), [0, 200, 250]);
}

#[test]
fn an_xdf_stream_can_be_chosen() {
    let path = fixture("continuous/text-markers.xdf");
    let audio = recording(load_with(&path, |options| options.stream = Some("MIC".into())));
    assert_eq!((audio.rate(), audio.samples()), (500.0, 2000));
    let error = read(&path, &options(|options| options.stream = Some("eeg".into()))).unwrap_err();
    assert!(error.remedy().contains("\"mic\", \"amp\""), "{error}");
}

#[test]
fn sizes_beyond_the_limits_are_refused() {
    let scratch = Scratch::new();
    refusal(
        &scratch.edited("continuous/v1.25.gdf", |bytes| bytes[254] = 1),
        &["65540 channels", "limit is 16384"],
    );
    refusal(
        &scratch.edited("continuous/mne.edf", |bytes| bytes[236..244].fill(b'9')),
        &["after 4 of its 99999999 records"],
    );
    let huge = scratch.edited("trials/plain.npz", |bytes| {
        replace(bytes, "(4, 4, 60), }          ", "(4, 4, 600000000000), }")
    });
    refusal(&huge, &["9600000000000 values", "limit"]);
}
