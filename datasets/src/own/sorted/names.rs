//! Classes from the names of folders and files: `left/01.csv`, `s1/left/01.npy` or `left_01.csv`.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use fcnet_formats::FORMATS;

use crate::classes::same_label;
use crate::own::guess::is_limb;
use crate::store::{entries, file_name, stem};

const DEEPEST: usize = 3;
const MOST_CLASSES: usize = 12;
/// Words that order data without naming a class.
#[rustfmt::skip]
const NEUTRAL: &[&str] = &[
    "sub", "subj", "subject", "participant", "s", "p", "ses", "session", "day", "run", "r", "block",
    "trial", "t", "epoch", "sample", "rec", "recording", "eeg", "data", "raw", "x", "train", "training",
    "test", "testing", "val", "validation", "pre", "post",
];

/// A file whose path names its class.
#[derive(Debug, Clone)]
pub(super) struct Labelled {
    pub path: PathBuf,
    pub label: String,
    /// The topmost folder above the one that names the class, such as a subject's.
    pub group: Option<String>,
}

/// A file, and the folders from the top down to it.
type Found = (PathBuf, Vec<String>);

fn walk(path: &Path, folders: &[String], found: &mut Vec<Found>) {
    let extension = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
    if !path.is_dir() {
        if FORMATS.iter().any(|format| format.extensions().contains(&&*extension)) {
            found.push((path.into(), folders.into()));
        }
    } else if folders.len() < DEEPEST {
        let folders = [folders, &[file_name(path)]].concat();
        entries(path).unwrap_or_default().iter().for_each(|inner| walk(inner, &folders, found));
    }
}

fn is_neutral(word: &str) -> bool {
    word.is_empty() || NEUTRAL.contains(&&*word.to_lowercase())
}

/// What a file's name says beyond its numbers: `left_hand` for `left_hand_trial_03`.
fn label_in_stem(path: &Path) -> Option<String> {
    let stem = stem(path);
    let words: Vec<&str> =
        stem.split(|c: char| !c.is_alphabetic()).filter(|it| !is_neutral(it)).collect();
    (!words.is_empty()).then(|| words.join("_"))
}

/// A folder's name, unless that is a subject's, a session's or the like.
fn label_in_folder(name: &str) -> Option<String> {
    let is_numbered_class =
        ["class", "label", "cond"].iter().any(|it| name.to_lowercase().starts_with(it));
    let is_word = !name.contains(|c: char| c.is_ascii_digit())
        && !name.split(['_', '-', ' ']).all(is_neutral);
    (is_numbered_class || is_word || is_limb(name)).then(|| name.into())
}

fn by_folder((path, folders): &Found) -> Option<Labelled> {
    let (own, above) = folders.split_last()?;
    Some(Labelled {
        path: path.clone(),
        label: label_in_folder(own)?,
        group: above.first().cloned(),
    })
}

fn by_stem((path, folders): &Found) -> Option<Labelled> {
    Some(Labelled {
        path: path.clone(),
        label: label_in_stem(path)?,
        group: folders.first().cloned(),
    })
}

/// The file, if a folder above it or a part of its name is one of the `wanted` labels.
fn as_named((path, folders): &Found, wanted: &[String]) -> Option<Labelled> {
    let is_wanted = |name: &String| wanted.iter().any(|label| same_label(label, name));
    let group = folders.iter().find(|name| !is_wanted(name)).cloned();
    let stem = stem(path);
    // A number in a file's name more likely counts the trials.
    let words = stem.split(|c: char| !c.is_alphabetic()).map(String::from);
    let label = folders.iter().cloned().chain(label_in_stem(path)).chain(words).find(is_wanted)?;
    Some(Labelled { path: path.clone(), label, group })
}

/// Whether `files` look sorted by class: a few labels, with several files each or the names of limbs.
fn are_classes(files: &[Labelled]) -> bool {
    let mut counts = BTreeMap::<String, usize>::new();
    files.iter().for_each(|file| *counts.entry(file.label.to_lowercase()).or_default() += 1);
    let has_limbs = counts.keys().filter(|label| is_limb(label)).count() >= 2;
    (2..=MOST_CLASSES).contains(&counts.len())
        && (has_limbs || counts.values().all(|&count| count >= 2))
}

/// The files at `paths` with the classes that their names suggest, if they suggest any. `wanted`
/// are the labels that the user gave.
pub(super) fn labelled(paths: &[PathBuf], wanted: Option<&[String]>) -> Option<Vec<Labelled>> {
    let inside = match paths {
        [folder] => entries(folder).ok()?,
        several => several.to_vec(),
    };
    let mut found = Vec::new();
    inside.iter().for_each(|path| walk(path, &[], &mut found));
    if let Some(wanted) = wanted {
        return Some(found.iter().filter_map(|file| as_named(file, wanted)).collect());
    }
    let under =
        |rule: fn(&Found) -> Option<Labelled>| found.iter().filter_map(rule).collect::<Vec<_>>();
    let candidates =
        [under(by_folder), under(by_stem)].into_iter().filter(|files| are_classes(files));
    // Folders may be people, with the class in each file's name.
    let names_limbs = |files: &Vec<Labelled>| files.iter().any(|file| is_limb(&file.label));
    candidates.rev().max_by_key(names_limbs)
}
