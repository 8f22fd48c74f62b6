//! `fcnet compare`.

use std::path::PathBuf;

use anyhow::{Result, bail};
use clap::Args;
use fcnet::{Error, Summary};

use super::{report, train};
use crate::Program;

/// What is compared unless `--model` says otherwise. Scripts rely on it, so new networks stay out.
pub const COMPARED_MODELS: [&str; 6] =
    ["irkcs-fcnet", "kcs-fcnet", "eegnet", "shallow-convnet", "deep-convnet", "tcnet-fusion"];

pub const EXAMPLES: &str = "\
Examples:
  fcnet compare --data eegmmidb --subjects 1-12 --split run --model irkcs-fcnet,eegnet,ts-lr
  fcnet compare runs/narrow-band runs/wide-band
  fcnet compare runs/bciiv2a runs/cho2017 runs/lee2019";

#[derive(Args)]
#[group(skip)]
pub struct Arguments {
    /// Finished runs to compare, and to pool if they are on several datasets. Without them, the models (by default the six networks) are trained
    #[arg(value_name = "RUN", id = "finished")]
    runs: Vec<PathBuf>,
    #[command(flatten)]
    study: train::Arguments,
}

pub fn run(Arguments { runs, mut study }: Arguments, program: &Program) -> Result<()> {
    if runs.is_empty() {
        let mut settings = study.settings()?;
        settings.model.get_or_insert_with(|| COMPARED_MODELS.map(String::from).into());
        return train::run(settings, program);
    }
    let out = study.flags.out.take();
    crate::console::set_quiet(std::mem::take(&mut study.flags.quiet));
    if study != train::Arguments::default() {
        bail!(Error::Usage(
            "finished runs are compared as they are\n  give only --out and --quiet with them, or leave them out to train".into()
        ));
    }
    let mut summary = Summary::compare(&runs, out.as_deref())?;
    if fcnet::pool_maps(&summary)? {
        summary = Summary::compare(&runs, out.as_deref())?;
    }
    report::show(&summary)
}
