//! Writing trials files, and what is made of their labels and other facts.

use std::io::Write;
use std::path::PathBuf;

use fcnet_formats::{Unit, write_trials};
use fcnet_signal::{Preprocessing, TrialInfo, Trials};

use crate::common::*;

/// Trials with every fact that a file can hold.
pub fn prepared() -> Trials {
    let info = [0, 1, 3, 4].map(|number| {
        let mut info = TrialInfo::new(number);
        (info.onset, info.run, info.session) =
            (Some(number as f64 * 0.7), Some(4 + number as u32 / 2), Some(1));
        info.subject = Some("Zoë".into());
        info
    });
    let trials = epochs(load(&fixture("trials/plain.npz"))).trials;
    trials.with_info(info.into()).unwrap().with_preprocessing(Some(Preprocessing::default()))
}

/// An `.npz` file of ones in `X`, at 100 Hz, with further arrays of doubles.
fn npz(scratch: &Scratch, shape: &[usize], arrays: &[(&str, &[f64])]) -> PathBuf {
    let ones = vec![1.0; shape.iter().product()];
    let mut archive = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    for (name, values) in [("X", &ones[..]), ("rate", &[100.0])].iter().chain(arrays) {
        let shape = if *name == "X" { shape.to_vec() } else { vec![values.len()] };
        let sizes: String = shape.iter().map(|size| format!("{size},")).collect();
        let header = format!("{{'descr': '<f8', 'fortran_order': False, 'shape': ({sizes})}}\n");
        archive
            .start_file(format!("{name}.npy"), zip::write::SimpleFileOptions::default())
            .unwrap();
        archive
            .write_all(
                &[b"\x93NUMPY\x01\0", &[header.len() as u8, 0][..], header.as_bytes()].concat(),
            )
            .unwrap();
        values.iter().for_each(|value| archive.write_all(&value.to_le_bytes()).unwrap());
    }
    scratch.write("a.npz", archive.finish().unwrap().into_inner())
}

#[test]
fn what_is_written_reads_back_unchanged() {
    let scratch = Scratch::new();
    for name in ["a.h5", "a.npz"] {
        let path = scratch.write(name, "an older file");
        write_trials(&path, &prepared()).unwrap();
        assert_eq!(epochs(load(&path)).trials, prepared(), "{name}");
    }
    assert_eq!(files_in(scratch.path()).len(), 2);
}

#[test]
fn files_of_version_1_still_read() {
    for name in ["version-1/trials.h5", "version-1/trials.npz"] {
        assert_eq!(epochs(load(&fixture(name))).trials, prepared(), "{name}");
    }
}

#[test]
fn a_newer_version_is_refused() {
    refusal(
        &npz(&Scratch::new(), &[2, 3, 9], &[("fcnet_format", &[2.0])]),
        &["version 2", "update fcnet"],
    );
}

#[test]
fn a_refused_write_leaves_the_old_file() {
    let scratch = Scratch::new();
    for (name, trials, remedy) in
        [("a.mat", prepared(), ".h5 or .npz"), ("a.h5", prepared().select(&[]), "no trial")]
    {
        let path = scratch.write(name, "precious");
        assert!(write_trials(&path, &trials).unwrap_err().to_string().contains(remedy));
        assert_eq!(std::fs::read(path).unwrap(), b"precious");
    }
}

#[test]
fn labels_with_gaps_keep_their_own_names() {
    let trials =
        epochs(load(&npz(&Scratch::new(), &[4, 3, 9], &[("y", &[770.0, 99.0, 769.0, 770.0])])))
            .trials;
    assert_eq!(trials.classes(), ["99", "769", "770"]);
    assert_eq!(trials.labels(), [2, 0, 1, 2]);
}

#[test]
fn labels_are_optional_but_may_have_no_holes() {
    let scratch = Scratch::new();
    assert!(!epochs(load(&npz(&scratch, &[2, 3, 9], &[]))).labelled);
    refusal(&npz(&scratch, &[2, 3, 9], &[("y", &[1.0, f64::NAN])]), &["no label for trial 1"]);
    refusal(
        &npz(&scratch, &[2, 3, 9], &[("y", &[0.0, 5.0]), ("classes", &[7.0, 8.0])]),
        &["do not fit the classes"],
    );
}

#[test]
fn axes_that_fit_no_order_or_several_are_refused() {
    let (scratch, y) = (Scratch::new(), ("y", &[0.0, 1.0][..]));
    refusal(&npz(&scratch, &[2, 90, 64], &[y]), &["[2, 90, 64]", "swap", "--axes"]);
    refusal(&npz(&scratch, &[90, 2, 2], &[y]), &["[90, 2, 2]", "--axes"]);
    refusal(
        &npz(&scratch, &[2, 5, 9], &[y, ("channels", &[1.0, 2.0, 3.0])]),
        &["5 channels", "3 are named"],
    );
    refusal(
        &npz(&scratch, &[3, 90, 4], &[y]),
        &["3 trials", "2 labels", "[trials, channels, samples]"],
    );
    refusal(&npz(&scratch, &[2, 90], &[y]), &["[2, 90]", "[trials, channels, samples]"]);
}

#[test]
fn runs_that_restart_in_each_session_are_told_apart() {
    let facts = [
        ("run", &[0.0, 1.0, 0.0, 1.0][..]),
        ("session", &[1.0, 1.0, 2.0, 2.0]),
        ("subject", &[7.0]),
    ];
    let trials = epochs(load(&npz(&Scratch::new(), &[4, 3, 9], &facts))).trials;
    assert!(trials.info().iter().map(|info| info.run.unwrap()).eq(1..=4));
    assert!(trials.info().iter().all(|info| info.subject.as_deref() == Some("7")));
}

#[test]
fn a_unit_scales_arrays_but_not_a_prepared_file() {
    let scratch = Scratch::new();
    let in_millivolts =
        |path: &PathBuf| load_with(path, |options| options.unit = Some(Unit::Millivolt));
    assert_eq!(epochs(in_millivolts(&npz(&scratch, &[1, 1, 2], &[]))).trials.data(), [1000.0; 2]);
    let prepared_file = in_millivolts(&fixture("version-1/trials.h5"));
    assert!(prepared_file.warnings[0].contains("--unit is not used"));
    assert_eq!(epochs(prepared_file).trials, prepared());
}
