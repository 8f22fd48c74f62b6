//! What the names of a file's channels say, taken together.

use fcnet_signal::Position;

/// Words for what a device derives from the electrodes, or measures beside them.
#[rustfmt::skip]
const NOT_EEG: &[&str] = &[
    "delta", "theta", "alpha", "beta", "gamma", "pow", "power", "psd", "cq", "rawcq", "eq", "hsi",
    "quality", "imp", "impedance", "resistance", "aux", "battery", "counter", "timestamp",
];
/// Words that stand beside a site or a number without changing what it is.
#[rustfmt::skip]
const FILLERS: &[&str] = &[
    "eeg", "exg", "raw", "ref", "ch", "chan", "channel", "electrode", "lead", "sensor", "signal",
    "uv", "µv", "μv", "mv", "v", "left", "right",
];
/// Sites on common caps that the 10-05 system lacks.
const FURTHER_ROWS: &[&str] = &["cb", "sp", "pg"];
/// A lettered bundle of a cap, such as BioSemi's B1 to B32, has at least this many sockets.
const BUNDLE: usize = 4;

/// What a name makes of a channel.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Name {
    /// A place on the head, as in `C3`, `RAW_TP9` or `Fp1-F7`.
    Site,
    /// An electrode that goes by number, as in `EEG 4`, `ch12` or `B7`.
    Numbered,
    /// A band power, a quality and the like.
    Derived,
    /// Unlike the names of the electrodes beside it.
    Foreign,
    /// Nothing, in a file that names no electrodes.
    Unknown,
}

fn words(label: &str) -> Vec<String> {
    let words = label.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
    words.map(str::to_lowercase).collect()
}

fn letters(word: &str) -> &str {
    word.trim_matches(|c: char| c.is_ascii_digit())
}

/// Caps go beyond the 10-05 system, so any number counts after a row's letters.
fn is_site(word: &str) -> bool {
    let row = word.strip_suffix('z').or_else(|| {
        let numbered = word.strip_suffix('h').unwrap_or(word);
        let row = numbered.trim_end_matches(|c: char| c.is_ascii_digit());
        (row.len() < numbered.len()).then_some(row)
    });
    let is_row =
        |row: &str| FURTHER_ROWS.contains(&row) || Position::standard(&format!("{row}1")).is_some();
    row.is_some_and(|row| row.chars().all(|c| c.is_ascii_alphabetic()) && is_row(row))
}

/// What one name says by itself.
fn alone(label: &str) -> Name {
    let words = words(label);
    let is_filler = |word: &String| letters(word).is_empty() || FILLERS.contains(&letters(word));
    let is_number = |word: &String| letters(word).len() < word.len() && letters(word).len() <= 3;
    let telling: Vec<&String> = words.iter().filter(|word| !is_filler(word)).collect();
    // Whatever follows a site and a hyphen is its reference.
    let is_derivation = label.contains('-') && telling.first().is_some_and(|word| is_site(word));
    if words.iter().any(|word| NOT_EEG.contains(&letters(word))) {
        Name::Derived
    } else if is_derivation || (!telling.is_empty() && telling.iter().all(|word| is_site(word))) {
        Name::Site
    } else if telling.iter().all(|word| is_number(word))
        && (says_eeg(label) || label.contains(|c: char| c.is_ascii_digit()))
    {
        Name::Numbered
    } else {
        Name::Unknown
    }
}

pub(super) fn says_eeg(label: &str) -> bool {
    words(label).iter().any(|word| letters(word) == "eeg")
}

/// What each of `labels` says beside the others.
pub(super) fn together(labels: &[&str]) -> Vec<Name> {
    let names: Vec<Name> = labels.iter().map(|label| alone(label)).collect();
    let count = |wanted: Name| names.iter().filter(|&&name| name == wanted).count();
    let (sites, numbered) = (count(Name::Site), count(Name::Numbered));
    let bundle = |label: &str| match letters(&label.to_lowercase()).as_bytes() {
        &[letter @ b'a'..=b'h'] => Some(usize::from(letter - b'a')),
        _ => None,
    };
    let mut sockets = [0; 8];
    labels.iter().filter_map(|label| bundle(label)).for_each(|letter| sockets[letter] += 1);
    let is_electrode = |label: &str| {
        numbered > sites || says_eeg(label) || bundle(label).is_some_and(|at| sockets[at] >= BUNDLE)
    };
    let has_electrodes = sites > 0 || numbered >= count(Name::Unknown).max(2);
    let beside_others = |(&name, label): (&Name, &&str)| match name {
        Name::Numbered if !is_electrode(label) => Name::Foreign,
        Name::Unknown if has_electrodes => Name::Foreign,
        name => name,
    };
    names.iter().zip(labels).map(beside_others).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn left_out(labels: &str) -> Vec<&str> {
        let labels: Vec<&str> = labels.split(',').collect();
        let judged = together(&labels).into_iter().zip(labels);
        judged
            .filter(|(name, _)| matches!(name, Name::Derived | Name::Foreign))
            .map(|it| it.1)
            .collect()
    }

    #[test]
    fn other_names_beside_electrodes_are_not_eeg() {
        assert_eq!(left_out("C3,Cz,C4,class_id,x1,SYNC"), ["class_id", "x1", "SYNC"]);
        assert_eq!(left_out("Alpha_TP9,RAW_TP9,RAW_AF7,Right AUX"), ["Alpha_TP9", "Right AUX"]);
        assert_eq!(left_out("EEG.C3,EEG.RawCq,C3_filtered"), ["EEG.RawCq", "C3_filtered"]);
        assert_eq!(left_out("EEG 1,EEG 2,EEG 3,mood"), ["mood"]);
    }

    #[test]
    fn caps_with_other_systems_of_names_stay_whole() {
        for labels in [
            "Fp1-F7,C3-AVE,EEG FP2-REF,Fcz.,C3 (left),CB1,FT11,FFC5h,M1,T3",
            "A1,A2,A3,A16,B1,B2,B3,B4,C1,C2,C17,C32",
            "E1,E2,E3,E129,Cz",
            "1L,2L,1Z,2R,3RB",
            "EEG-Fz,EEG-0,EEG,EEG-C3,EEG-Cz",
            "motor left,motor right,vertex",
        ] {
            assert_eq!(left_out(labels), [""; 0], "{labels}");
        }
    }
}
