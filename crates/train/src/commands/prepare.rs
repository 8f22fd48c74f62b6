//! `fcnet prepare`.

use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow, bail};
use clap::Args;
use fcnet::datasets::{DataSettings, Error, SignalSettings, Source};

use super::fetch::Bar;
use crate::console;

#[derive(Args)]
#[group(skip)]
#[command(
    after_help = "Example:\n  fcnet prepare --data my.edf --events T1=left,T2=right --band 8:30 --out trials.h5"
)]
pub struct Arguments {
    /// The trials file to write: .h5 or .npz
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    /// Show only warnings and errors on standard error
    #[arg(long)]
    quiet: bool,
    #[command(flatten)]
    data: DataSettings,
    #[command(flatten)]
    signal: SignalSettings,
}

pub fn run(Arguments { out, quiet, data, signal }: Arguments) -> Result<()> {
    console::set_quiet(quiet);
    check_destination(&out, &data)?;
    let source = Source::open(&data)?;
    let preprocessing = source.resolve(&signal, &SignalSettings::default())?;
    source.download(&Bar::new(quiet))?;

    let load = |subject: &String| {
        source
            .load(subject, &preprocessing)
            .inspect(|trials| tracing::info!("subject {subject}: {} trials", trials.len()))
    };
    let mut all = load(&source.subjects()[0])?;
    for subject in &source.subjects()[1..] {
        all.append(&load(subject)?).map_err(|cause| {
            anyhow!("subject {subject}: {cause}\n  choose shared --channels, --window and --rate, or prepare it by itself with --subjects")
        })?;
    }
    fcnet::formats::write_trials(&out, &all)?;

    let [trials, channels, samples] = all.shape();
    let classes: Vec<String> = all
        .classes()
        .iter()
        .zip(all.class_counts())
        .map(|(class, count)| format!("{count} {class}"))
        .collect();
    Ok(console::print(&format!(
        "{}: {trials} {}trials ({}), {channels} channels, {samples} samples at {} Hz\n",
        out.display(),
        if source.is_simulated() { "simulated " } else { "" },
        classes.join(", "),
        all.rate()
    ))?)
}

/// Before the work, which may take long.
fn check_destination(out: &Path, data: &DataSettings) -> Result<()> {
    let extension = out.extension().unwrap_or_default();
    if !["h5", "hdf5", "npz"].iter().any(|known| extension.eq_ignore_ascii_case(known)) {
        bail!(Error::Usage(format!("cannot write {}\n  end --out in .h5 or .npz", out.display())));
    }
    let inputs = data.data.iter().flatten().flat_map(|item| item.split(',').chain([item.as_str()]));
    let mut inputs = inputs.filter_map(|input| Path::new(input).canonicalize().ok());
    if out.canonicalize().is_ok_and(|out| inputs.any(|input| out.starts_with(input))) {
        bail!(Error::Usage(format!(
            "{} is part of --data, and would be overwritten\n  choose another --out",
            out.display()
        )));
    }
    Ok(())
}
