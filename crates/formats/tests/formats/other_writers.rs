//! Files written now by MNE, SciPy, h5py and others, and ours read by them.

use fcnet_formats::{Contents, write_trials};

use crate::common::*;
use crate::same_recording::{check_all_trials, check_recordings};
use crate::trials_files::prepared;

/// The script also requires that MNE and pyxdf read its GDF and XDF files to the same recording.
#[test]
#[ignore = "needs Python"]
fn fresh_fixtures_agree() {
    let scratch = Scratch::new();
    python(&tests_folder(), &["make_fixtures.py", scratch.path().to_str().unwrap()]);
    check_recordings(&scratch.path().join("continuous"));
    check_all_trials(&scratch.path().join("trials"));
}

/// The script also requires that MNE reads its BCI2000 file to the same numbers and codes.
#[test]
#[ignore = "needs Python"]
fn fresh_exports_agree() {
    let scratch = Scratch::new();
    python(&tests_folder(), &["make_exports.py", scratch.path().to_str().unwrap()]);
    crate::exports::check_exports(&scratch.path().join("exports"));
}

#[test]
#[ignore = "needs Python"]
fn large_split_and_oddly_typed_files_read_as_their_toolbox_reads_them() {
    let scratch = Scratch::new();
    python(&tests_folder(), &["make_large.py", scratch.path().to_str().unwrap()]);
    let files = files_in(scratch.path())
        .into_iter()
        .filter(|path| path.with_added_extension("npz").exists());
    let mut count = 0;
    for path in files {
        let (name, expected) =
            (name_of(&path), epochs(load(&path.with_added_extension("npz"))).trials);
        let (channels, data) = match load(&path).contents {
            Contents::Epochs(it) => (it.trials.channels().join(","), it.trials.into_data()),
            Contents::Recording(it) => {
                let events = std::fs::read_to_string(path.with_added_extension("events")).unwrap();
                let events = events
                    .lines()
                    .map(|line| line.split_once('\t').unwrap())
                    .map(|(at, label)| format!("{label}@{at}"));
                assert_eq!(cues(&it), events.collect::<Vec<_>>(), "{name}");
                assert_eq!(
                    segment_starts(&it),
                    if name == "short_raw.fif" { &[0, 5001][..] } else { &[0] },
                    "{name}"
                );
                (names(&it).join(","), it.data().to_vec())
            }
        };
        assert_eq!(
            (channels, data.len()),
            (expected.channels().join(","), expected.data().len()),
            "{name}"
        );
        assert!(
            data.iter().zip(expected.data()).all(|(ours, theirs)| (ours - theirs).abs() < 2e-5),
            "{name}"
        );
        count += 1;
    }
    assert_eq!(count, 49);
    let (first, second) =
        (scratch.path().join("split_raw.fif"), scratch.path().join("split_raw-1.fif"));
    assert_eq!(fcnet_formats::probe(&second), fcnet_formats::Role::Companion);
    assert_eq!(fcnet_formats::companions(&first)[0], second);
    std::fs::remove_file(second).unwrap();
    refusal(&first, &["split_raw-1.fif", "missing"]);
}

#[test]
#[ignore = "needs Python"]
fn numpy_and_h5py_read_our_trials_files() {
    let scratch = Scratch::new();
    ["a.h5", "a.npz"]
        .iter()
        .for_each(|name| write_trials(&scratch.path().join(name), &prepared()).unwrap());
    let script = r#"
import json, sys, h5py, numpy as np
original, h5, npz = np.load(sys.argv[1]), h5py.File("a.h5"), np.load("a.npz")
for file in (h5, npz):
    assert np.array_equal(file["X"][()], original["X"]) and file["X"].dtype == "f4"
    assert list(file["y"]) == [0, 1, 1, 0] and file["rate"][()] == 100 and file["tmin"][()] == -0.1
assert list(h5["classes"].asstr()) == list(npz["classes"]) == ["left", "right"]
assert list(h5["subject"].asstr()) == list(npz["subject"]) == ["Zoë"] * 4
assert json.loads(h5.attrs["preprocessing"]) == json.loads(npz["preprocessing"].item())
assert h5.attrs["fcnet_format"] == npz["fcnet_format"] == 1
"#;
    python(scratch.path(), &["-c", script, fixture("trials/plain.npz").to_str().unwrap()]);
}
