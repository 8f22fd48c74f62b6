//! Telling recordings from the files around them.

use fcnet_formats::{Role, companions, probe};

use crate::common::*;

#[test]
fn a_folder_is_sorted_into_data_companions_and_the_rest() {
    let scratch = Scratch::new();
    for (name, content, role) in [
        ("README.txt", "Recorded in 2024\n1 2 3\n4 5 6\n", Role::Other),
        ("participants.tsv", "participant_id\tage\nsub-1\t20\nsub-2\t30\n", Role::Companion),
        ("._a.edf", "resource fork", Role::Other),
        ("a.edf.event", "", Role::Companion),
        ("a_eeg.json", "{\n\"SamplingFrequency\": 100\n}", Role::Other),
        ("empty.EDF", "", Role::Data),
    ] {
        assert_eq!(probe(&scratch.write(name, content)), role, "{name}");
    }
    for (header, others) in [
        ("int16.vhdr", &["int16.eeg", "int16.vmrk"][..]),
        ("pair.set", &["pair.fdt"]),
        ("samples.tsv", &["samples_events.tsv"]),
    ] {
        let found = companions(&fixture(&format!("continuous/{header}")));
        assert_eq!(found.iter().map(|path| name_of(path)).collect::<Vec<_>>(), others);
        assert!(found.iter().all(|path| probe(path) == Role::Companion));
    }
}

#[test]
fn renamed_companions_are_found_and_stand_for_their_header() {
    let scratch = Scratch::new();
    let renamed = |from: &str, to| {
        scratch.write(to, std::fs::read(fixture(&format!("continuous/{from}"))).unwrap())
    };
    let files = [
        renamed("int16.vhdr", "sub-1.vhdr"),
        renamed("int16.eeg", "SUB-1.EEG"),
        renamed("int16.vmrk", "sub-1.vmrk"),
    ];
    files.iter().for_each(|path| assert_eq!(load(path), load(&fixture("continuous/int16.vhdr"))));
}

#[test]
fn a_header_cannot_name_a_file_in_another_folder() {
    let scratch = Scratch::new();
    let elsewhere = format!("DataFile={}", fixture("continuous/int16.eeg").display());
    refusal(
        &scratch.edited("continuous/int16.vhdr", |bytes| {
            replace(bytes, "DataFile=int16.eeg", elsewhere)
        }),
        &["missing"],
    );
}
