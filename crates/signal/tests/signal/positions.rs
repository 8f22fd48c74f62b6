//! Electrode positions against a published table.

use std::path::{Path, PathBuf};

use fcnet_signal::Position;

#[test]
#[ignore = "needs the shared data"]
fn every_site_lies_where_eeg_positions_puts_it() {
    let beside = || Path::new(env!("CARGO_MANIFEST_DIR")).join("../../../shared");
    let shared = std::env::var_os("FCNET_SHARED").map_or_else(beside, PathBuf::from);
    let table = std::fs::read_to_string(shared.join("data/standard-1005.tsv")).unwrap();
    let mut sites = 0;
    for line in table.lines().skip(2) {
        let (name, cells) = line.split_once('\t').unwrap();
        if ["NAS", "LPA", "RPA"].contains(&name) {
            continue;
        }
        let ours = Position::standard(name).unwrap_or_else(|| panic!("no {name}")).xyz();
        for (ours, theirs) in ours.iter().zip(cells.split('\t')) {
            assert!((ours - theirs.parse::<f64>().unwrap()).abs() < 1e-3, "{line}: {ours}");
        }
        sites += 1;
    }
    assert_eq!(sites, 345);
}

#[test]
fn from_above_the_nose_is_up_and_the_left_ear_left() {
    let sites = [("Cz", [0.0, 0.0]), ("Nz", [0.0, 1.0]), ("T9", [-1.0, 0.0]), ("c4..", [0.4, 0.0])];
    for (name, [x, y]) in sites {
        let flat = Position::standard(name).unwrap().flat();
        assert!((flat[0] - x).hypot(flat[1] - y) < 1e-9, "{name}: {flat:?}");
    }
}

#[test]
fn old_names_are_known_and_others_are_not() {
    for (old, new) in [("T3", "T7"), ("T4", "T8"), ("T5", "P7"), ("T6", "P8")] {
        assert_eq!(Position::standard(old).unwrap(), Position::standard(new).unwrap());
    }
    for name in ["", "z", "C0", "C0h", "C11", "Fp3", "Czh", "A7", "C3-C4", "EEG 001", "é1"] {
        assert_eq!(Position::standard(name), None, "{name}");
    }
}
