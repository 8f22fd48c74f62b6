//! `fcnet explain`.

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use clap::{ArgMatches, Args, Command, FromArgMatches, parser::ValueSource};
use fcnet::{ExplainOptions, Model};

use crate::console;

const EXAMPLES: &str = "\
Examples:
  fcnet explain runs/my-study
  fcnet explain runs/my-study --positions electrodes.tsv";

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Arguments {
    /// A run folder
    run: PathBuf,
    // It must come before the options, which take their values out of the matches.
    #[command(flatten)]
    grouping: GroupingGiven,
    #[command(flatten)]
    options: ExplainOptions,
    /// Log only warnings and errors
    #[arg(long, short)]
    quiet: bool,
}

/// Whether the command line has `--group-by`, which outranks the run's own setting.
struct GroupingGiven(bool);

impl FromArgMatches for GroupingGiven {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        Ok(Self(matches.value_source("group_by") == Some(ValueSource::CommandLine)))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|given| *self = given)
    }
}

impl Args for GroupingGiven {
    fn augment_args(command: Command) -> Command {
        command
    }

    fn augment_args_for_update(command: Command) -> Command {
        command
    }
}

pub fn run(
    Arguments { run, grouping, mut options, quiet }: Arguments,
    models: &[Model],
) -> Result<()> {
    console::set_quiet(quiet);
    if !grouping.0 {
        options.group_by = ExplainOptions::of_run(&run).group_by;
    }
    show(&run, &options, models)
}

pub fn show(run: &Path, options: &ExplainOptions, models: &[Model]) -> Result<()> {
    let explanation = fcnet::explain_with(models, run, options)?;
    console::print(&format!(
        "{explanation}tables and figures: {}\nreport: {}\n",
        explanation.folder().display(),
        run.join("report.html").display()
    ))?;
    ensure!(
        explanation.failures().is_empty(),
        "the explanation is incomplete; the warnings say what it lacks"
    );
    Ok(())
}
