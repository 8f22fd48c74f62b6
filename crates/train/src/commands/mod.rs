//! The commands, one file each.

mod bench;
pub mod compare;
mod completions;
mod explain;
mod export;
mod fetch;
mod inspect;
mod list;
mod live;
mod predict;
mod prepare;
mod report;
mod sonify;
pub mod train;

use clap::Subcommand;

use crate::Program;

#[derive(Subcommand)]
pub enum Command {
    /// Score each model on each subject, then refit it on all the subject's trials and save it
    #[command(after_help = train::EXAMPLES)]
    Train(train::Arguments),
    /// Score several models on the same splits, or take finished runs, and rank them
    #[command(after_help = compare::EXAMPLES)]
    Compare(compare::Arguments),
    /// Show what a run's models have learned: links, scalp maps, spectra, and how far to trust them
    Explain(explain::Arguments),
    /// Write the preprocessed trials as a trials file
    Prepare(prepare::Arguments),
    /// Download a public dataset ahead of time
    Fetch(fetch::Arguments),
    /// Apply a saved model to a recording or a trials file, and score it if there are labels
    Predict(predict::Arguments),
    /// List the Lab Streaming Layer streams, with their channels, rate and signal quality
    Streams(live::streams::Arguments),
    /// Show cues, record a stream, and train a model for live use
    Calibrate(live::calibrate::Arguments),
    /// Decode a stream or a recording as it runs, to JSON lines, a page and LSL
    Live(live::decode::Arguments),
    /// Play a recording, or simulated EEG, as a stream
    Replay(live::replay::Arguments),
    /// Write a saved model as ONNX, safetensors or HDF5
    Export(export::Arguments),
    /// Turn EEG into music, after Gómez-Morales et al., untested on emotion data
    Sonify(sonify::Arguments),
    /// Rebuild a run's tables and report from its folds
    Report(report::Arguments),
    /// Say what a recording, a trials file or a model holds
    Inspect(inspect::Arguments),
    /// List the models, datasets, experiments and devices
    List(list::Arguments),
    /// Time the networks on this machine's processor and GPU
    Bench(bench::Arguments),
    /// Print a script that completes commands and flags in your shell
    Completions(completions::Arguments),
}

impl Command {
    pub fn run(self, program: &Program) -> anyhow::Result<()> {
        match self {
            Self::Train(arguments) => train::run(arguments.settings()?, program),
            Self::Compare(arguments) => compare::run(arguments, program),
            Self::Explain(arguments) => explain::run(arguments, &program.models),
            Self::Prepare(arguments) => prepare::run(arguments),
            Self::Fetch(arguments) => fetch::run(arguments),
            Self::Predict(arguments) => predict::run(&arguments, &program.models),
            Self::Streams(_) => live::streams::run(),
            Self::Calibrate(arguments) => live::calibrate::run(&arguments, program),
            Self::Live(arguments) => live::decode::run(&arguments, &program.models),
            Self::Replay(arguments) => live::replay::run(&arguments),
            Self::Export(arguments) => export::run(&arguments, &program.models),
            Self::Bench(arguments) => bench::run(&arguments, &program.models),
            Self::Completions(arguments) => completions::run(&arguments, &program.models),
            Self::Sonify(arguments) => sonify::run(&arguments),
            Self::Report(arguments) => report::run(&arguments),
            Self::Inspect(arguments) => inspect::run(arguments),
            Self::List(arguments) => list::run(&arguments, &program.models),
        }
    }
}
