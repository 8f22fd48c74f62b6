//! The one way in which tests run `fcnet` and read what it wrote.

mod recording;
mod trials;

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};
use std::time::{Duration, Instant};

pub use recording::RecordingFile;
use tempfile::TempDir;
pub use trials::TrialsFile;

/// The simulator's options for a study that takes a moment.
pub const SMALL: &str = "--simulate subjects=2,trials=24,channels=4";

/// A line of a CSV file, by the names in its header.
pub type Row = BTreeMap<String, String>;

/// An empty folder to run in.
pub struct Sandbox {
    folder: TempDir,
    environment: Vec<(&'static str, OsString)>,
}

/// What a command said.
pub struct Said {
    pub stdout: String,
    pub stderr: String,
}

impl Sandbox {
    pub fn new() -> Self {
        Self { folder: TempDir::new().unwrap(), environment: Vec::new() }
    }

    /// Sets a variable for every later command.
    pub fn set_variable(&mut self, name: &'static str, value: impl Into<OsString>) {
        self.environment.push((name, value.into()));
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// Any program, ready to run here.
    pub fn program(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        command
            .current_dir(&self.folder)
            .env_remove("RUST_BACKTRACE")
            .envs(self.environment.clone());
        command
    }

    pub fn python(&self) -> Command {
        self.program(&std::env::var("FCNET_PYTHON").unwrap_or("python3".into()))
    }

    /// Calls functions of `peers.py`, each given as `function=argument`.
    #[track_caller]
    pub fn peers(&self, calls: impl IntoIterator<Item = String>) {
        let script = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../tests/peers.py");
        let output = self.python().arg(script).args(calls).output().unwrap();
        print!("{}", Said::with_status(0, output).stdout);
    }

    /// `fcnet` with the words of `line`, in which `$SHARED` stands for the shared folder.
    pub fn command(&self, line: &str) -> Command {
        let mut command = self.program(env!("CARGO_BIN_EXE_fcnet"));
        command.args(line.split_whitespace().map(|word| match word.strip_prefix("$SHARED/") {
            Some(name) => shared(name).into_os_string(),
            None => word.into(),
        }));
        command
    }

    /// Runs a command that must succeed.
    #[track_caller]
    pub fn run(&self, line: &str) -> Said {
        self.exits(0, line)
    }

    /// Runs a command that must end with `status`.
    #[track_caller]
    pub fn exits(&self, status: i32, line: &str) -> Said {
        Said::with_status(status, self.command(line).output().unwrap())
    }

    #[track_caller]
    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap_or_else(|error| panic!("{name}: {error}"))
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), content).unwrap();
    }

    /// The names in a folder, in alphabetical order.
    #[track_caller]
    pub fn names_in(&self, folder: &str) -> Vec<String> {
        let listed = self.path(folder).read_dir().unwrap();
        let mut names: Vec<_> =
            listed.map(|file| file.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    #[track_caller]
    pub fn rows(&self, name: &str) -> Vec<Row> {
        let text = self.read(name);
        csv::Reader::from_reader(text.as_bytes()).deserialize().map(Result::unwrap).collect()
    }
}

impl Said {
    /// `output`, which must have `status` and show no panic.
    #[track_caller]
    pub fn with_status(status: i32, output: Output) -> Self {
        let [stdout, stderr] =
            [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        assert_eq!(output.status.code(), Some(status), "{stdout}{stderr}");
        assert!(!stderr.contains("panicked") && !stderr.contains("broke off"), "{stderr}");
        Self { stdout, stderr }
    }

    /// Requires each of `words` on standard error.
    #[track_caller]
    pub fn mentions(self, words: &[&str]) -> Self {
        assert_mentions(&self.stderr, words);
        self
    }
}

#[track_caller]
pub fn assert_mentions(text: &str, words: &[&str]) {
    for word in words {
        assert!(text.contains(word), "no \"{word}\" in:\n{text}");
    }
}

/// A file or folder of the shared data, which must exist.
pub fn shared(name: &str) -> PathBuf {
    let beside = || Path::new(env!("CARGO_MANIFEST_DIR")).join("../../../shared");
    let path = std::env::var_os("FCNET_SHARED").map_or_else(beside, PathBuf::from).join(name);
    path.canonicalize()
        .unwrap_or_else(|_| panic!("{} is missing; set FCNET_SHARED", path.display()))
}

/// The content of every file below `folder`, by its path from there.
pub fn files_in(folder: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let mut files = BTreeMap::new();
    for entry in folder.read_dir().unwrap().map(Result::unwrap) {
        let name = PathBuf::from(entry.file_name());
        if entry.path().is_dir() {
            let inner = files_in(&entry.path()).into_iter();
            files.extend(inner.map(|(path, content)| (name.join(path), content)));
        } else {
            files.insert(name, std::fs::read(entry.path()).unwrap());
        }
    }
    files
}

/// The mean of a column over the `rows` that `keep` accepts.
pub fn mean(rows: &[Row], column: &str, keep: impl Fn(&Row) -> bool) -> f64 {
    let values: Vec<f64> =
        rows.iter().filter(|row| keep(row)).map(|row| row[column].parse().unwrap()).collect();
    assert!(!values.is_empty());
    values.iter().sum::<f64>() / values.len() as f64
}

/// The largest difference in a probability between two tables of the same trials.
#[track_caller]
pub fn largest_difference(first: &[Row], second: &[Row]) -> f64 {
    assert!(!first.is_empty() && first.len() == second.len());
    let of_rows = |(a, b): (&Row, &Row)| {
        let [a, b] = [a, b].map(|row| row["p_left"].parse::<f64>().unwrap());
        (a - b).abs()
    };
    first.iter().zip(second).map(of_rows).max_by(f64::total_cmp).unwrap()
}

/// How far the accuracy of `predictions` lies above a half, in half-widths of the 99% binomial
/// interval. A trial that several folds test counts once towards that width.
pub fn lead_over_chance<'a>(predictions: impl IntoIterator<Item = &'a Row>) -> f64 {
    let rows: Vec<&Row> = predictions.into_iter().collect();
    let trials: BTreeMap<_, ()> =
        rows.iter().map(|row| ((&row["subject"], &row["trial"]), ())).collect();
    let correct = rows.iter().filter(|row| row["label"] == row["predicted"]).count();
    (correct as f64 / rows.len() as f64 - 0.5) / (2.576 * (0.25 / trials.len() as f64).sqrt())
}

/// Waits for `condition`. The limit only keeps a broken test from hanging.
#[track_caller]
pub fn wait_until(what: &str, mut condition: impl FnMut() -> bool) {
    let started = Instant::now();
    while !condition() {
        assert!(started.elapsed() < Duration::from_secs(300), "gave up waiting until {what}");
        std::thread::sleep(Duration::from_millis(5));
    }
}
