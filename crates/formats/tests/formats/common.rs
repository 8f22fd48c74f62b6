//! Finding files, and the simulated recording that `make_fixtures.py` saves.

use std::path::{Path, PathBuf};

use fcnet_formats::{Contents, Epochs, Error, Loaded, ReadOptions, read};
use fcnet_signal::{ChannelKind, Recording};
use tempfile::TempDir;

pub const NAMES: [&str; 4] = ["C3", "Cz", "C4", "EOG1"];
/// Each cue's sample and code, at 100 Hz.
pub const CUES: [(usize, u8); 4] = [(50, 1), (130, 2), (210, 2), (290, 1)];

/// The simulated signal in µV.
pub fn signal(row: usize, sample: usize) -> f64 {
    let (row, time) = (row as f64, sample as f64 / 100.0);
    40.0 * (std::f64::consts::TAU * (7.3 + 3.0 * row) * time + row).sin() + 10.0 * time - 5.0 * row
}

pub fn tests_folder() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests")
}

pub fn fixture(name: &str) -> PathBuf {
    tests_folder().join("fixtures").join(name)
}

pub fn shared(name: &str) -> PathBuf {
    let root = std::env::var_os("FCNET_SHARED")
        .map_or_else(|| tests_folder().join("../../../../shared"), PathBuf::from);
    root.join("data/formats").join(name)
}

/// Runs Python in `folder`, and fails the test if it does.
pub fn python(folder: &Path, arguments: &[&str]) {
    let python = std::env::var_os("FCNET_PYTHON").unwrap_or("python3".into());
    let output = std::process::Command::new(python)
        .arg("-B")
        .args(arguments)
        .current_dir(folder)
        .output()
        .expect("Python");
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
}

pub fn files_in(folder: &Path) -> Vec<PathBuf> {
    let mut files: Vec<PathBuf> =
        folder.read_dir().unwrap().map(|entry| entry.unwrap().path()).collect();
    files.sort();
    files
}

pub fn name_of(path: &Path) -> &str {
    path.file_name().unwrap().to_str().unwrap()
}

pub fn options(set: impl FnOnce(&mut ReadOptions)) -> ReadOptions {
    let mut options = ReadOptions::default();
    set(&mut options);
    options
}

pub fn load(path: &Path) -> Loaded {
    load_with(path, |_| {})
}

pub fn load_with(path: &Path, set: impl FnOnce(&mut ReadOptions)) -> Loaded {
    read(path, &options(set)).unwrap_or_else(|error| panic!("{error}"))
}

/// The refusal of `path`, which must mention each of `words`.
#[track_caller]
pub fn refusal(path: &Path, words: &[&str]) -> Error {
    let Err(error) = read(path, &ReadOptions::default()) else {
        panic!("{} was read", path.display())
    };
    words
        .iter()
        .for_each(|word| assert!(error.to_string().contains(word), "no \"{word}\" in: {error}"));
    error
}

pub fn recording(loaded: Loaded) -> Recording {
    let Contents::Recording(recording) = loaded.contents else {
        panic!("{} is not continuous", loaded.format)
    };
    recording
}

pub fn epochs(loaded: Loaded) -> Epochs {
    let Contents::Epochs(epochs) = loaded.contents else { panic!("{} is not cut", loaded.format) };
    epochs
}

pub fn names(recording: &Recording) -> Vec<&str> {
    recording.channels().iter().map(|channel| channel.name.as_str()).collect()
}

/// Each event as `label@sample`, in a recording without gaps.
pub fn cues(recording: &Recording) -> Vec<String> {
    recording
        .events()
        .iter()
        .map(|event| format!("{}@{}", event.label, (event.onset * recording.rate()).round()))
        .collect()
}

pub fn segment_starts(recording: &Recording) -> Vec<usize> {
    recording.segments().iter().map(|segment| segment.start).collect()
}

/// A folder that is removed with the value.
pub struct Scratch(TempDir);

impl Scratch {
    pub fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    pub fn path(&self) -> &Path {
        self.0.path()
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) -> PathBuf {
        let path = self.path().join(name);
        std::fs::write(&path, bytes).unwrap();
        path
    }

    /// A copy of a fixture, changed by `edit`.
    pub fn edited(&self, name: &str, edit: impl FnOnce(&mut Vec<u8>)) -> PathBuf {
        let mut bytes = std::fs::read(fixture(name)).unwrap();
        edit(&mut bytes);
        self.write(name_of(name.as_ref()), bytes)
    }

    pub fn copy(&self, name: &str) -> PathBuf {
        self.edited(name, |_| {})
    }
}

/// Replaces the first `old`.
pub fn replace(bytes: &mut Vec<u8>, old: impl AsRef<[u8]>, new: impl AsRef<[u8]>) {
    let old = old.as_ref();
    let at =
        bytes.windows(old.len()).position(|window| window == old).expect("the bytes to replace");
    bytes.splice(at..at + old.len(), new.as_ref().iter().copied());
}

/// `heading` above so many rows.
pub fn rows(heading: &str, count: usize, row: impl Fn(usize) -> String) -> String {
    (0..count).fold(format!("{heading}\n"), |table, at| table + &row(at) + "\n")
}

pub fn load_text(text: &str, set: impl FnOnce(&mut ReadOptions)) -> Loaded {
    load_with(&Scratch::new().write("a.csv", text), set)
}

pub fn eeg(loaded: &Loaded) -> Vec<&str> {
    let eeg = loaded.contents.channels().iter().filter(|channel| channel.kind == ChannelKind::Eeg);
    eeg.map(|channel| channel.name.as_str()).collect()
}

/// One of the warnings must mention each of `words`.
#[track_caller]
pub fn assert_warns(loaded: &Loaded, words: &[&str]) {
    let says_so = |warning: &String| words.iter().all(|word| warning.contains(word));
    assert!(loaded.warnings.iter().any(says_so), "no {words:?} in {:#?}", loaded.warnings);
}
