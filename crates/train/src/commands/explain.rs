//! `fcnet explain`.

use std::path::PathBuf;

use anyhow::{Result, ensure};
use clap::Args;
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
    #[command(flatten)]
    options: ExplainOptions,
    /// Log only warnings and errors
    #[arg(long, short)]
    quiet: bool,
}

pub fn run(Arguments { run, options, quiet }: &Arguments, models: &[Model]) -> Result<()> {
    console::set_quiet(*quiet);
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
