//! A single NumPy array: trials with `y.npy` beside them, or a recording.

use std::io::BufReader;
use std::path::{Path, PathBuf};

use super::npz::{self, MAGIC};
use crate::reading::{Reading, open};
use crate::support::binary::text;
use crate::support::companion;
use crate::value::Struct;
use crate::{Error, Loaded, Result, Role};

/// What a file of samples is called, in whole or in part.
const SAMPLES: [&str; 5] = ["x", "data", "eeg", "epochs", "trials"];
/// Each part of a trials file, and what its own file is called.
const PARTS: [(&str, &[&str]); 8] = [
    ("y", &["y", "labels", "label", "targets"]),
    ("rate", &["rate", "sfreq", "fs"]),
    ("channels", &["channels", "ch_names"]),
    ("classes", &["classes"]),
    ("tmin", &["tmin"]),
    ("run", &["run"]),
    ("session", &["session"]),
    ("subject", &["subject"]),
];
/// A matrix with no longer side than this holds labels, and no signal.
const SHORTEST_SIGNAL: usize = 32;

pub(crate) fn recognise(head: &[u8]) -> bool {
    head.starts_with(MAGIC)
}

/// What the array that begins with `head` is in a folder.
pub(crate) fn role(path: &Path, head: &[u8]) -> Role {
    let header = text(&head[..head.len().min(1024)]);
    let shape = npz::parse_header(&header).map(|(.., shape)| shape).unwrap_or_default();
    let stem = companion::stem(path).to_lowercase();
    let is_labels = stem.split(['_', '-', ' ', '.']).any(|word| PARTS[0].1.contains(&word));
    let is_signal = shape.len() > 1 && shape.iter().any(|&size| size > SHORTEST_SIGNAL);
    let may_be_one_hot =
        shape.len() == 2 && is_labels && !stem.contains(|c: char| c.is_ascii_digit());
    if is_signal && !may_be_one_hot { Role::Fallback } else { Role::Companion }
}

/// The files of the other parts: `y_train.npy` for `X_train.npy`, or a plain `rate.npy`.
pub(crate) fn companions(path: &Path) -> Vec<(&'static str, PathBuf)> {
    let stem = companion::stem(path);
    let words: Vec<&str> = stem.split_inclusive(['_', '-', ' ', '.']).collect();
    let bare = |word: &str| word.trim_end_matches(|c: char| !c.is_alphabetic()).to_lowercase();
    let Some(at) = words.iter().position(|word| SAMPLES.contains(&&*bare(word))) else {
        return Vec::new();
    };
    let (before, after) = (words[..at].concat(), words[at..].concat());
    let after = after.trim_start_matches(char::is_alphabetic);
    let find = |(part, names): (&'static str, &[&str])| {
        let twins = names.iter().map(|name| format!("{before}{name}{after}.npy"));
        // What differs from trial to trial cannot be shared by several files.
        let is_shared = ["rate", "channels", "classes", "tmin"].contains(&part);
        let shared = names.iter().filter(|_| is_shared).map(|name| format!("{name}.npy"));
        Some((part, twins.chain(shared).find_map(|name| companion::beside(path, &name))?))
    };
    PARTS.into_iter().filter_map(find).collect()
}

pub(crate) fn read(reading: &mut Reading) -> Result<Loaded> {
    let samples = npz::array(&mut BufReader::new(reading.open()?.0))?;
    if samples.numbers().is_some_and(|numbers| numbers.shape().len() < 2) {
        return Err(Error::content(
            "it is a list of numbers, and no array of channels and samples",
            "name the file of samples, such as X.npy; y.npy is found beside it",
        ));
    }
    let mut variables = Struct::default();
    variables.fields.push(("X".into(), samples));
    for (part, path) in companions(&reading.path) {
        let value = npz::array(&mut BufReader::new(open(&path)?.0));
        variables.fields.push((part.into(), value.map_err(|error| error.in_file(&path))?));
    }
    super::from_parts("NumPy trials", variables, reading)
}
