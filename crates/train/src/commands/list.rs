//! `fcnet list`.

use anyhow::Result;
use clap::{Args, ValueEnum};
use fcnet::datasets::DATASETS;
use fcnet::decoder::OptionSpec;
use fcnet::report::columns;
use fcnet::signal::Montage;
use fcnet::study::EXPERIMENTS;
use fcnet::{Device, Model, RECIPE_OPTIONS};

use crate::console;

#[derive(Args)]
#[group(skip)]
#[command(after_help = "Examples:\n  fcnet list\n  fcnet list models")]
pub struct Arguments {
    /// List only these; `models` also explains each option and gives the grid that --tune searches
    what: Option<Section>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Section {
    Models,
    Datasets,
    Montages,
    Experiments,
    Devices,
}

pub fn run(arguments: &Arguments, models: &[Model]) -> Result<()> {
    // Whoever is looking for a model should meet `auto` first.
    let mut models = models.to_vec();
    models.sort_by_key(|model| !model.is_automatic());
    let chosen = Section::value_variants()
        .iter()
        .filter(|&&section| arguments.what.is_none_or(|what| what == section));
    let sections: Vec<String> =
        chosen.map(|&section| listing(section, &models, arguments.what.is_some())).collect();
    Ok(console::print(&sections.join("\n"))?)
}

fn listing(section: Section, models: &[Model], in_full: bool) -> String {
    let row = |name: &str, about: &str| vec![format!("  {name}"), about.to_owned()];
    let (heading, rows): (_, Vec<Vec<String>>) = match section {
        Section::Models if in_full => {
            let shared =
                row("any network", "Options besides its own, whose defaults --recipe best changes");
            let shared = [shared].into_iter().chain(RECIPE_OPTIONS.iter().map(option_row));
            ("Models (--model)", models.iter().flat_map(model_rows).chain(shared).collect())
        }
        Section::Models => (
            "Models (--model; `fcnet list models` shows their options)",
            models.iter().map(|model| row(model.name, model.summary)).collect(),
        ),
        Section::Datasets => (
            "Datasets (--data)",
            DATASETS.iter().map(|dataset| row(dataset.name, dataset.summary)).collect(),
        ),
        Section::Montages => {
            let about = |montage: &Montage| match montage.sites().join(" ") {
                sites if sites.is_empty() => "Central electrodes of BioSemi's cap of 128".into(),
                sites => sites,
            };
            let rows = Montage::ALL.iter().map(|montage| row(montage.name(), &about(montage)));
            ("Montages (--montage)", rows.collect())
        }
        Section::Experiments => (
            "Experiments (--experiment)",
            EXPERIMENTS
                .iter()
                .map(|experiment| row(experiment.name(), &experiment.title()))
                .collect(),
        ),
        Section::Devices => (
            "Devices (--device)",
            Device::available()
                .iter()
                .map(|device| row(device.name(), device.description()))
                .collect(),
        ),
    };
    format!("{heading}\n{}", columns(&rows, 2))
}

fn option_row(option: &OptionSpec) -> Vec<String> {
    let setting = format!("    {}={}", option.key(), option.default_value());
    vec![setting, format!("  {} ({})", option.help().trim_end_matches('.'), option.expected())]
}

fn model_rows(model: &Model) -> Vec<Vec<String>> {
    let mut rows = vec![vec![format!("  {}", model.name), model.summary.to_owned()]];
    rows.extend(model.options.iter().map(option_row));
    if !model.is_network {
        rows.extend(model.all_options().skip(model.options.len()).map(option_row));
    }
    let grid = (model.grid)(&model.default_options());
    rows.extend((!grid.is_empty()).then(|| vec!["    --tune".into(), format!("  {grid}")]));
    rows
}
