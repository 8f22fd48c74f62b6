//! `fcnet explain`.

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use fcnet_explain::Options;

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
    options: Options,
    /// Log only warnings and errors
    #[arg(long)]
    quiet: bool,
}

pub fn run(Arguments { run, options, quiet }: &Arguments) -> Result<()> {
    console::set_quiet(*quiet);
    let explanation = fcnet_explain::explain(run, options)?;
    Ok(console::print(&format!(
        "{explanation}tables and figures: {}\nreport: {}\n",
        explanation.folder().display(),
        run.join("report.html").display()
    ))?)
}
