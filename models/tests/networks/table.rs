//! The table of networks, from which the suite is made, misses nothing.

use std::collections::BTreeSet;
use std::path::Path;

use fcnet_models::presets::{NAMES, Preset};
use serde::Serialize;

/// The stems of the files in `folder` of this crate whose content is `wanted`.
fn stems(folder: &str, wanted: impl Fn(&Path) -> bool) -> BTreeSet<String> {
    let entries = Path::new(env!("CARGO_MANIFEST_DIR")).join(folder).read_dir().unwrap();
    let paths = entries.map(|entry| entry.unwrap().path());
    let files = paths.filter(|path| path.is_file() && wanted(path));
    files.map(|path| path.file_stem().unwrap().to_str().unwrap().to_owned()).collect()
}

#[test]
fn every_file_with_a_network_has_a_row() {
    macro_rules! files {
        ($($tests:ident: $file:ident::$preset:ident,)*) => {
            BTreeSet::from([$(stringify!($file).to_owned()),*])
        };
    }
    let has_network =
        |path: &Path| std::fs::read_to_string(path).unwrap().contains("impl Architecture for");
    assert_eq!(stems("src/networks", has_network), fcnet_models::with_networks!(files));
}

#[test]
fn the_rows_are_the_golden_cases() {
    let cases = stems("tests/networks/golden", |_| true);
    assert_eq!(cases, NAMES.iter().map(|&name| name.to_owned()).collect());
    assert_eq!(cases.len(), NAMES.len(), "two rows have one name");
}

/// Each option is a field of the configuration, and has that field's value as its default.
pub fn options_are_fields(preset: Preset<impl Serialize>) {
    let fields = serde_json::to_value(preset.config).unwrap();
    for option in preset.options {
        let default = serde_json::to_value(option.default_value()).unwrap();
        assert_eq!(fields[option.key()], default, "{}", option.key());
    }
}
