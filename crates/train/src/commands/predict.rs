//! `fcnet predict`.

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use fcnet::datasets::NewDataSettings;
use fcnet::internal::wording::{plural, with_corrections};
use fcnet::report::columns;
use fcnet::results::chance_level;
use fcnet::{Device, Model, ModelFile, Predictions, Predictor};

use super::export::{about, refuse_overwriting};
use super::report::{score_cells, score_header, three_decimals};
use crate::console;

const EXAMPLES: &str = "\
Examples:
  fcnet predict model.safetensors day2.edf --out day2.csv
  fcnet predict model.safetensors day2.edf --events 769=left,770=right --out day2.csv
  fcnet predict model.safetensors day2.edf --events cue --out day2.csv       classes unknown
  fcnet predict model.safetensors rest.edf --every 0.5 --out rest.csv        no cues at all";

#[derive(Args)]
#[group(skip)]
#[command(after_help = EXAMPLES)]
pub struct Arguments {
    /// A saved model, such as RUN/models/eegnet/1.safetensors
    model: PathBuf,
    /// A recording, an epochs file or a trials file
    data: PathBuf,
    /// The table of predictions to write
    #[arg(long, value_name = "FILE.csv")]
    out: PathBuf,
    /// Correct each trial for the drift over the earlier ones, without their labels
    #[arg(long)]
    adapt: bool,
    /// Align each trial by the earlier ones, without their labels: for a new person or day
    #[arg(long)]
    recentre: bool,
    /// Where a network computes; auto is cpu, since predicting is a short job
    #[arg(long, value_name = "NAME", default_value = "auto")]
    device: String,
    /// Processor threads (default all cores)
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=4096))]
    threads: Option<u16>,
    /// Show only warnings and errors on standard error
    #[arg(long, short)]
    quiet: bool,
    #[command(flatten)]
    settings: NewDataSettings,
}

pub fn run(arguments: &Arguments, models: &[Model]) -> Result<()> {
    let Arguments { model, data, out, settings, .. } = arguments;
    console::set_quiet(arguments.quiet);
    let companions = fcnet::formats::companions(data);
    refuse_overwriting(out, [model, data].into_iter().chain(&settings.events_table))?;
    refuse_overwriting(out, &companions)?;
    let saved = ModelFile::read(model)?;
    let device = open_device(&arguments.device, &saved, models)?;
    let threads = arguments.threads.map_or(0, usize::from);
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build()?;
    let predictions = pool.install(|| -> Result<Predictions> {
        let predictor = Predictor::new(saved, models, &device).map_err(about(model))?;
        let predictor = predictor.recentring(arguments.recentre).adapting(arguments.adapt);
        Ok(predictor.predict_file(data, settings)?)
    })?;
    predictions.write_csv(out)?;
    let kind = if settings.every.is_some() { "window" } else { "trial" };
    Ok(console::print(&format!(
        "{}{}predictions: {}\n",
        counts(&predictions, kind),
        scores(&predictions),
        out.display()
    ))?)
}

fn open_device(name: &str, saved: &ModelFile, models: &[Model]) -> Result<Device> {
    let is_network =
        fcnet::internal::find(models, &saved.architecture).is_ok_and(|model| model.is_network);
    if !is_network && !["auto", "cpu"].contains(&name) {
        tracing::warn!("--device has no effect: {} is not a network", saved.architecture);
    }
    Ok(Device::open(if is_network { name } else { "cpu" })?)
}

fn counts(
    Predictions { classes, trials, adapted, recentred, .. }: &Predictions,
    kind: &str,
) -> String {
    let accepted = || trials.iter().filter(|trial| trial.accepted != Some(false));
    let count = |class| accepted().filter(|trial| trial.predicted == class).count();
    let rejected = match trials.iter().any(|trial| trial.accepted.is_some()) {
        true => format!("; {} rejected", trials.len() - accepted().count()),
        false => String::new(),
    };
    let each: Vec<String> =
        classes.iter().enumerate().map(|(at, class)| format!("{} {class}", count(at))).collect();
    let kind = plural(trials.len(), kind);
    let how = with_corrections(*recentred, *adapted);
    format!("{} {kind}, predicted{how} as {}{rejected}\n", trials.len(), each.join(", "))
}

/// The table of scores; nothing for trials without labels.
fn scores(predictions: &Predictions) -> String {
    let Some(scores) = predictions.scores() else { return String::new() };
    let labels: Vec<usize> = predictions.outcomes().map(|(label, _)| label).collect();
    let counts = predictions.detection();
    let mut row = score_cells("scores", scores, counts.as_slice());
    row.extend([labels.len().to_string(), three_decimals(Some(chance_level(&labels)))]);
    let header = score_header("", Some(&scores), counts.as_slice());
    let caution = match predictions.labelled().filter(|(trial, _)| trial.seen_in_training).count() {
        0 => String::new(),
        seen => format!("optimistic: the model was trained on {seen} of these trials\n"),
    };
    columns(&[header, row], 1) + &caution
}
