//! The `fcnet` command: arguments, progress and printing. The work is done in the libraries.

mod commands;
mod console;
mod table;

use std::process::ExitCode;

use clap::Parser;
use commands::Command;
use fcnet_study::Error;

const EXAMPLES: &str = "\
Examples:
  fcnet                                                train irkcs-fcnet on simulated EEG
  fcnet --data eegmmidb --subjects 1-3 --split run     a public dataset, leaving one run out
  fcnet --data my.edf --events T1=left,T2=right        your own recording
  fcnet compare --model kcs-fcnet,eegnet,ts-lr         which model is best, and is the lead real?
  fcnet explain runs/my-study                          which links and channels decide?
  fcnet predict MODEL new.edf --out new.csv            apply a saved model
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

fn main() -> ExitCode {
    let Cli { command, train } = Cli::parse();
    console::start();
    match command.unwrap_or(Command::Train(train)).run() {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) if console::is_closed_pipe(&error) => ExitCode::SUCCESS,
        Err(error) => {
            console::note(&format!("error: {error:#}"));
            ExitCode::from(exit_status(&error))
        }
    }
}

fn exit_status(error: &anyhow::Error) -> u8 {
    match error.downcast_ref() {
        Some(Error::Usage(_)) => 2,
        Some(Error::Cancelled) => 130,
        _ if error.downcast_ref().is_some_and(fcnet_datasets::Error::is_usage) => 2,
        _ => 1,
    }
}
