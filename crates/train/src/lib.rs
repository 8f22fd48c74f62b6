//! The commands of `fcnet`, as a library: arguments, progress and printing.
//!
//! A program with models of its own gets every command by handing them over:
//!
//! ```no_run
//! let models = fcnet::MODELS.to_vec(); // and its own
//! let status = fcnet_cli::Program::default().with_models(&models).run(std::env::args_os());
//! std::process::exit(status.into());
//! ```

mod commands;
mod console;

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use anyhow::Context;
use clap::Parser;
use commands::Command;
#[doc(hidden)]
pub use commands::compare::COMPARED_MODELS;
use fcnet::{Error, MODELS, Model};

const EXAMPLES: &str = "\
Examples:
  fcnet                                                train irkcs-fcnet on simulated EEG
  fcnet --data eegmmidb --subjects 1-3 --split run     a public dataset, leaving one run out
  fcnet --data my.edf --events T1=left,T2=right        your own recording
  fcnet compare --model kcs-fcnet,eegnet,ts-lr         which model is best, and is the lead real?
  fcnet explain runs/my-study                          which links and channels decide?
  fcnet predict MODEL new.edf --out new.csv            apply a saved model
  fcnet calibrate --stream NAME --out me.xdf           record cues from a headset, and train
  fcnet live MODEL --stream NAME                       decode it as it runs
  fcnet export MODEL --out model.onnx                  take it to other software
  fcnet list                                           models, datasets, experiments and devices";

/// Train, compare, explain and export motor-imagery EEG decoders. Without a command, `train` runs.
#[derive(Parser)]
#[command(name = "fcnet", version, args_conflicts_with_subcommands = true, after_help = EXAMPLES)]
struct Cli {
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten)]
    train: commands::train::Arguments,
}

/// The `fcnet` command.
#[derive(Debug, Clone)]
pub struct Program {
    models: Vec<Model>,
    path: Option<PathBuf>,
}

impl Default for Program {
    /// With the built-in models, as the running executable.
    fn default() -> Self {
        Self { models: MODELS.into(), path: None }
    }
}

impl Program {
    /// Has the commands choose from `models` in place of the built-in table.
    pub fn with_models(self, models: &[Model]) -> Self {
        Self { models: models.into(), ..self }
    }

    /// Names the file that Slurm's jobs are to run. An interpreter needs this, since it is itself
    /// the running executable.
    pub fn with_path(self, path: &Path) -> Self {
        Self { path: Some(path.into()), ..self }
    }

    /// Runs a command line, which starts with the program's name, and gives its exit status.
    ///
    /// It prints to the standard streams and handles Ctrl-C. It also sets the process's panic hook,
    /// and its logger unless there is one.
    pub fn run(&self, arguments: impl IntoIterator<Item = impl Into<OsString> + Clone>) -> u8 {
        let Cli { command, train } = match Cli::try_parse_from(arguments) {
            Ok(cli) => cli,
            Err(help_or_error) => {
                // With the stream closed there is nobody to tell.
                drop(help_or_error.print());
                return if help_or_error.use_stderr() { 2 } else { 0 };
            }
        };
        console::start();
        match command.unwrap_or(Command::Train(train)).run(self) {
            Ok(()) => 0,
            Err(error) if console::is_closed_pipe(&error) => 0,
            Err(error) => {
                console::note(&format!("error: {error:#}"));
                exit_status(&error)
            }
        }
    }

    fn path(&self) -> anyhow::Result<PathBuf> {
        let path = self.path.as_ref().map_or_else(std::env::current_exe, std::path::absolute);
        path.context("cannot find the path of fcnet itself")
    }
}

fn exit_status(error: &anyhow::Error) -> u8 {
    match error.downcast_ref() {
        Some(Error::Usage(_)) => 2,
        Some(Error::Cancelled) => 130,
        _ if error.downcast_ref().is_some_and(fcnet::datasets::Error::is_usage) => 2,
        _ => 1,
    }
}
