//! `fcnet inspect`.

mod model;
mod plot;
mod summary;

use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::Args;
use fcnet::formats::{Axes, Onsets, ReadOptions, Unit, Variables};
use fcnet::signal::Preprocessing;
use fcnet::{Error, ModelFile};

use self::summary::Summary;
use super::export::refuse_overwriting;
use crate::console;

#[derive(Args)]
#[group(skip)]
#[command(
    after_help = "Examples:\n  fcnet inspect my.edf\n  fcnet inspect my.csv --plot my.html\n  fcnet inspect model.safetensors --json"
)]
pub struct Arguments {
    /// A recording, a trials file or a model
    file: PathBuf,
    /// Print one JSON object, for scripts
    #[arg(long)]
    json: bool,
    /// Also write a page with the traces, their cues and their spectra
    #[arg(long, value_name = "FILE.html")]
    plot: Option<PathBuf>,
    /// The unit of the samples (V, mV, uV or nV), if the file states none or a wrong one
    #[arg(long)]
    unit: Option<Unit>,
    /// The sampling rate of a file that states none
    #[arg(long, value_name = "HZ")]
    file_rate: Option<f64>,
    /// The column, channel or stream that holds the event codes, if its name does not give it away
    #[arg(long, value_name = "NAME")]
    marker: Option<String>,
    /// The stream to take from an XDF file, by name, number or source id; by default, the largest EEG stream
    #[arg(long, value_name = "NAME")]
    stream: Option<String>,
    /// A table of onsets and labels that replaces the recording's own events
    #[arg(long, value_name = "FILE")]
    events_table: Option<PathBuf>,
    /// How an events table's onsets count: s, ms or samples from the first sample, or clock for the recording's own
    #[arg(long, value_name = "UNIT")]
    onsets: Option<Onsets>,
    /// The arrays of a NumPy, MAT or HDF5 file that has other names for them, as in X=data,y=labels
    #[arg(long, value_name = "PART=NAME,…")]
    variables: Option<Variables>,
    /// The order of an array's axes, as in samples,channels,trials
    #[arg(long, value_name = "LIST")]
    axes: Option<Axes>,
}

pub fn run(arguments: Arguments) -> Result<()> {
    let Arguments { file, json, plot, unit, file_rate, marker, stream, events_table, .. } =
        arguments;
    if let Some(rate) = file_rate.filter(|rate| !(rate.is_finite() && *rate > 0.0)) {
        return Err(
            Error::Usage(format!("--file-rate is {rate}; it must be a positive number")).into()
        );
    }
    let mut options = ReadOptions::default();
    (options.unit, options.file_rate, options.marker) = (unit, file_rate, marker);
    (options.stream, options.events_table) = (stream, events_table);
    (options.onsets, options.variables) = (arguments.onsets, arguments.variables);
    options.axes = arguments.axes;
    if model::is_model(&file) {
        if options != ReadOptions::default() || plot.is_some() {
            return Err(Error::Usage(format!(
                "{} is a model, so only --json applies",
                file.display()
            ))
            .into());
        }
        let model = ModelFile::read(&file)?;
        return Ok(console::print(&if json { model::json(&model) } else { model::text(&model) })?);
    }

    if let Some(page) = &plot {
        let companions = fcnet::formats::companions(&file);
        refuse_overwriting(page, companions.iter().chain([&file]).chain(&options.events_table))?;
        if !page.extension().is_some_and(|it| it.eq_ignore_ascii_case("html") || it == "htm") {
            return Err(Error::Usage(format!(
                "--plot writes a web page\n  end {} in .html",
                page.display()
            ))
            .into());
        }
    }
    let loaded = fcnet::formats::read(&file, &options)?;
    let summary = Summary::of(&loaded);
    let mut warnings = [loaded.warnings.clone(), summary.doubts()].concat();
    warnings.extend(loaded.doubt_of_scale());
    if let Some(page) = &plot {
        let html = plot::page(&file, &loaded.contents, &summary, &warnings);
        let folder = page.parent().map_or(Ok(()), std::fs::create_dir_all);
        let written = folder.and_then(|()| std::fs::write(page, html));
        written.with_context(|| format!("cannot write {}", page.display()))?;
    }
    console::print(&if json { serde_json::to_string(&summary)? + "\n" } else { summary.text() })?;
    for warning in warnings {
        tracing::warn!("{}: {warning}", file.display());
    }
    Ok(())
}

fn fact(name: &str, value: impl Into<String>) -> Vec<String> {
    vec![name.into(), value.into()]
}

/// The steps as the flags that ask for them.
fn described(steps: &Preprocessing) -> String {
    let flags = [
        Some(format!("--band {}", steps.band.map_or("none".into(), |band| band.to_string()))),
        (steps.filter_order != Preprocessing::none().filter_order)
            .then(|| format!("--filter-order {}", steps.filter_order)),
        steps.window.map(|window| format!("--window {window}")),
        Some(format!("--rate {}", steps.rate.map_or("native".into(), |rate| rate.to_string()))),
        steps.average_reference.then(|| "--average-reference".into()),
        steps.notch.map(|notch| format!("--notch {notch}")),
        steps.causal.then(|| "--causal".into()),
        steps.reject.map(|limit| format!("--reject {limit}")),
    ];
    flags.into_iter().flatten().collect::<Vec<_>>().join(" ")
}
