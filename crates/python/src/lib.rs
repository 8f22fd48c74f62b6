//! `fcnet._native`: runs the library's tasks on threads of their own, for the Python package to watch.
//!
//! Settings arrive as the command's own flags, so the two cannot come to mean different things.
#![cfg(feature = "extension")]

mod job;
mod log;
mod task;
mod trials;

use std::ffi::OsString;
use std::io::Write;
use std::path::PathBuf;

use pyo3::prelude::*;

/// Runs a command line, and gives its exit status. Slurm's jobs are to run the file `program`.
#[pyfunction]
fn main(py: Python, arguments: Vec<OsString>, program: PathBuf) -> u8 {
    let status = py.detach(|| fcnet_cli::Program::default().with_path(&program).run(arguments));
    // Python's exit does not empty Rust's buffer. If the stream is closed, there is nobody to tell.
    drop(std::io::stdout().flush());
    status
}

#[pymodule]
fn _native(module: &Bound<PyModule>) -> PyResult<()> {
    module.add("VERSION", fcnet::PROGRAM_VERSION)?;
    module.add("MODELS", Vec::from_iter(fcnet::MODELS.iter().map(|model| model.name)))?;
    module.add_class::<job::Job>()?;
    module.add_function(wrap_pyfunction!(main, module)?)
}
