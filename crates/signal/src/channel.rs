//! Channels, and the many ways in which amplifiers spell their names.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};

use crate::{Error, Result};

/// What a channel measures. Only EEG reaches a model unless a channel is asked for by name.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum ChannelKind {
    /// Brain activity.
    Eeg,
    /// Eye movements.
    Eog,
    /// Muscle activity.
    Emg,
    /// Event codes.
    Trigger,
    /// Anything else: heart, breathing, motion, counters.
    Other,
}

/// Words that name a kind of signal, as a label's prefix or the whole of it.
const KIND_WORDS: &[(ChannelKind, &[&str])] = &[
    (ChannelKind::Eog, &["eog", "heog", "veog", "heo", "veo", "leog", "reog", "loc", "roc", "eye"]),
    (ChannelKind::Emg, &["emg", "chin"]),
    (
        ChannelKind::Trigger,
        &[
            "status", "trigger", "triggers", "trig", "trg", "sti", "stim", "marker", "markers",
            "event", "events", "mkidx",
        ],
    ),
    (
        ChannelKind::Other,
        &[
            "ecg",
            "ekg",
            "exg",
            "gsr",
            "eda",
            "erg",
            "resp",
            "respiration",
            "plet",
            "pleth",
            "ppg",
            "pulse",
            "temp",
            "temperature",
            "spo",
            "sao",
            "acc",
            "accel",
            "accelerometer",
            "gyro",
            "gyroscope",
            "aux",
            "misc",
            "photic",
            "counter",
            "battery",
            "time",
            "timestamp",
            "sample",
            "index",
            "validation",
            "interpolated",
            "cq",
            "dc",
            "meg",
            "packet",
        ],
    ),
];

impl ChannelKind {
    /// The kind that a label suggests: `EOG-left`, `hEOG`, `EMG_RH`, `Status`, `ECG`. Otherwise EEG.
    pub fn from_label(label: &str) -> Self {
        let label = label.to_lowercase();
        // Writers put "EEG" before anything at all, so the word after it decides.
        let word = label
            .split(|c: char| !c.is_alphabetic())
            .find(|word| !word.is_empty() && *word != "eeg");
        let Some(word) = word else { return Self::Eeg };
        if let Some((kind, _)) = KIND_WORDS.iter().find(|(_, words)| words.contains(&word)) {
            return *kind;
        }
        let inside =
            [("eog", Self::Eog), ("emg", Self::Emg), ("ecg", Self::Other), ("ekg", Self::Other)];
        if let Some((_, kind)) = inside.iter().find(|(part, _)| label.contains(part)) {
            return *kind;
        }
        if ["acc", "gyr"].iter().any(|prefix| word.starts_with(prefix)) {
            Self::Other
        } else {
            Self::Eeg
        }
    }
}

/// One row of a signal.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Channel {
    /// The label. Several channels may share one.
    pub name: String,
    /// What it measures.
    pub kind: ChannelKind,
    /// Whether the file stated a unit. If not, the numbers are as stored and may not be µV.
    pub unit_known: bool,
    /// Whether only a reader's guess keeps it from being EEG. Asking for it by name overrules that.
    pub eeg_if_named: bool,
}

impl Channel {
    /// A channel in µV.
    pub fn new(name: impl Into<String>, kind: ChannelKind) -> Self {
        Self { name: name.into(), kind, unit_known: true, eeg_if_named: false }
    }

    /// A channel in µV whose kind is guessed from its label.
    pub fn from_label(label: impl Into<String>) -> Self {
        let name = label.into();
        let kind = ChannelKind::from_label(&name);
        Self::new(name, kind)
    }

    /// Marks the numbers as stored without a unit.
    pub fn without_unit(self) -> Self {
        Self { unit_known: false, ..self }
    }
}

/// The letters of 10-05 sites, in their usual case.
const SITE_ROWS: &[&str] = &[
    "N", "NFp", "Fp", "AFp", "AF", "AFF", "F", "FFC", "FFT", "FC", "FT", "FCC", "FTT", "C", "T",
    "CCP", "TTP", "CP", "TP", "CPP", "TPP", "P", "PPO", "PO", "POO", "O", "OI", "I", "A", "M",
];

/// `site` in its usual case, if it has the form of a 10-05 site.
fn spell_site(site: &str) -> Option<String> {
    let lower = site.to_ascii_lowercase();
    let (row, column) = lower.split_at(lower.find(|c: char| c == 'z' || c.is_ascii_digit())?);
    let row = SITE_ROWS.iter().find(|known| known.eq_ignore_ascii_case(row))?;
    let number = column.strip_suffix('h').unwrap_or(column);
    (column == "z" || matches!(number.parse::<u8>(), Ok(1..=10))).then(|| format!("{row}{column}"))
}

/// A label as papers print it: `Fcz.`, `EEG FCZ` and `EEG:FCz-Ref` all give `FCz`.
///
/// A label that names no 10-05 site only loses its padding and type prefix.
pub fn tidy_channel_name(label: &str) -> String {
    let label = label.trim().trim_end_matches('.');
    let bare = match label.split_once([' ', ':', '-', '_', '.']) {
        Some((prefix, rest)) if !rest.trim().is_empty() => {
            let rest = rest.trim();
            let says_kind =
                ["eog", "emg", "ecg"].iter().any(|kind| prefix.eq_ignore_ascii_case(kind));
            // "EEG 001" and "EOG left" would lose their meaning without the prefix.
            let redundant = (prefix.eq_ignore_ascii_case("eeg")
                && rest.starts_with(char::is_alphabetic))
                || (says_kind && rest.to_lowercase().contains(&prefix.to_lowercase()));
            if redundant { rest } else { label }
        }
        _ => label,
    };
    let site = match bare.rsplit_once('-') {
        Some((site, reference)) if reference.eq_ignore_ascii_case("ref") => site,
        _ => bare,
    };
    spell_site(site).unwrap_or_else(|| bare.to_owned())
}

/// What two labels share when they mean the same channel.
pub fn channel_key(label: &str) -> String {
    tidy_channel_name(label).to_lowercase()
}

/// Tidy names, in which channels that share a label become `EEG#1`, `EEG#2` and so on.
pub fn unique_channel_names(labels: &[impl AsRef<str>]) -> Vec<String> {
    let mut names: Vec<String> =
        labels.iter().map(|label| tidy_channel_name(label.as_ref())).collect();
    let mut sharers: HashMap<String, Vec<usize>> = HashMap::new();
    names
        .iter()
        .enumerate()
        .for_each(|(row, name)| sharers.entry(name.to_lowercase()).or_default().push(row));
    for rows in sharers.values().filter(|rows| rows.len() > 1) {
        rows.iter().zip(1..).for_each(|(&row, place)| names[row] += &format!("#{place}"));
    }
    names
}

/// The position in `present` of each of `wanted`, whatever the spelling.
///
/// # Errors
/// Lists every name that matches nothing; refuses a name that matches several channels.
pub fn find_channels(
    present: &[impl AsRef<str>],
    wanted: &[impl AsRef<str>],
) -> Result<Vec<usize>> {
    let keys: Vec<String> = present.iter().map(|name| channel_key(name.as_ref())).collect();
    let unique = unique_channel_names(present);
    let (mut found, mut missing) = (Vec::new(), Vec::new());
    for name in wanted.iter().map(AsRef::as_ref) {
        let key = channel_key(name);
        let matches: Vec<usize> = (0..keys.len()).filter(|&row| keys[row] == key).collect();
        match matches[..] {
            [] => match unique.iter().position(|unique| unique.to_lowercase() == key) {
                Some(row) => found.push(row),
                None => missing.push(name.to_owned()),
            },
            [row] => found.push(row),
            _ => {
                return Err(Error::AmbiguousChannel {
                    name: name.to_owned(),
                    count: matches.len(),
                });
            }
        }
    }
    if missing.is_empty() {
        return Ok(found);
    }
    Err(Error::MissingChannels {
        missing,
        present: present.iter().map(|n| tidy_channel_name(n.as_ref())).collect(),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spellings_of_a_site_agree() {
        for (label, tidy) in [
            ("Fcz.", "FCz"),
            ("FP2", "Fp2"),
            ("EEG C3", "C3"),
            ("EEG:C3", "C3"),
            ("EEG FP1-REF", "Fp1"),
            ("T10.", "T10"),
            ("ffc5H", "FFC5h"),
            ("EOG EOGh", "EOGh"),
            ("EOG-left", "EOG-left"),
            ("EEG 001", "EEG 001"),
            ("Fp1-F7", "Fp1-F7"),
            ("électrode", "électrode"),
        ] {
            assert_eq!(tidy_channel_name(label), tidy);
        }
    }

    #[test]
    fn labels_suggest_kinds() {
        use ChannelKind::*;
        for (kind, labels) in [
            (Eeg, &["C3", "EEG", "EEG 001", "EEG Fp1", "T7", "A1", "ch12"][..]),
            (Eog, &["EOG:ch01", "hEOG", "EEG VEOG", "EOGv"]),
            (Emg, &["EMG EMG_RH", "EMG1"]),
            (Trigger, &["Status", "STI 014", "TRIGGER"]),
            (Other, &["ECG", "EXG3", "AccX", "Resp"]),
        ] {
            labels
                .iter()
                .for_each(|label| assert_eq!(ChannelKind::from_label(label), kind, "{label}"));
        }
    }

    #[test]
    fn channels_are_found_in_the_order_asked() {
        let present = ["C3..", "EEG Cz", "c4", "X", "X"];
        assert_eq!(find_channels(&present, &["C4", "cz", "EEG:C3"]).unwrap(), [2, 1, 0]);
        assert!(matches!(
            find_channels(&present, &["x"]),
            Err(Error::AmbiguousChannel { count: 2, .. })
        ));
        assert!(
            find_channels(&present, &["Pz", "C3", "Oz"])
                .unwrap_err()
                .to_string()
                .contains("Pz, Oz")
        );
    }
}
