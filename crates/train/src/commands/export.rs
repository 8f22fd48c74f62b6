//! `fcnet export`.

use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow, bail};
use clap::Args;
use fcnet::{Error, ExportFormat, Model, ModelFile};

use crate::console;

const EXAMPLES: &str = "\
Examples:
  fcnet export runs/mine/models/eegnet/1.safetensors --format onnx --out eegnet.onnx
  fcnet export runs/mine/models/ts-lr/1.safetensors --out ts-lr.h5";

#[derive(Args)]
#[group(skip)]
#[command(after_help = EXAMPLES)]
pub struct Arguments {
    /// A saved model, such as RUN/models/eegnet/1.safetensors
    model: PathBuf,
    /// What to write; by default, what the extension of --out says
    #[arg(long, ignore_case = true)]
    format: Option<ExportFormat>,
    /// The file to write
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
}

pub fn run(Arguments { model, format, out }: &Arguments, models: &[Model]) -> Result<()> {
    let Some(format) = format.or_else(|| ExportFormat::of(out)) else {
        bail!(Error::Usage(format!(
            "the name {} does not say what to write\n  add --format onnx, safetensors or h5",
            out.display()
        )));
    };
    refuse_overwriting(out, [model])?;
    let saved = ModelFile::read(model)?;
    saved.export_with(models, format, out).map_err(about(model))?;
    let shape = &saved.shape;
    Ok(console::print(&format!(
        "{}: {} as {format}, for trials of {} channels and {} samples at {} Hz; classes {}\n",
        out.display(),
        saved.architecture,
        shape.channels.len(),
        shape.samples,
        shape.rate,
        shape.classes.join(", ")
    ))?)
}

/// For `map_err`: names the model that a refusal is about.
pub(super) fn about(model: &Path) -> impl Fn(Error) -> anyhow::Error {
    move |error| anyhow!(error).context(model.display().to_string())
}

pub(super) fn refuse_overwriting<'a>(
    out: &Path,
    inputs: impl IntoIterator<Item = &'a PathBuf>,
) -> Result<()> {
    let mut inputs = inputs.into_iter().filter_map(|input| input.canonicalize().ok());
    if out.canonicalize().is_ok_and(|out| inputs.any(|input| input == out)) {
        bail!(Error::Usage(format!(
            "{} is an input, and would be overwritten\n  choose another --out",
            out.display()
        )));
    }
    Ok(())
}
