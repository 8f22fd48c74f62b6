//! `tests/fixtures/make.py` wrote what these compare with.

mod peers;
mod steering;

use std::path::{Path, PathBuf};
use std::process::Command;

use serde::de::DeserializeOwned;

fn in_tests(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests").join(name)
}

/// What `tests/peers.py` prints.
fn ask_python<T: DeserializeOwned>(task: &str, file: &Path, more: &[&str]) -> T {
    let mut python = Command::new(std::env::var_os("FCNET_PYTHON").unwrap_or("python3".into()));
    let output = python.arg(in_tests("peers.py")).arg(task).arg(file).args(more).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    serde_json::from_slice(&output.stdout).unwrap()
}
