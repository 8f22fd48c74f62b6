//! `fcnet sonify`.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use clap::Args;
use fcnet::Error;
use fcnet::formats::Unit;
use fcnet_sonify::{CAVEAT, Reading, Segments, Settings, Sonifier, evaluate};
use fcnet_sonify::{write_evaluation, write_example, write_music};

use super::export::refuse_overwriting;
use crate::console;

const EXAMPLES: &str = "\
Examples:
  fcnet sonify                                           a simulated example
  fcnet sonify pieces.csv --out runs/mine                train on what one person heard
  fcnet sonify runs/mine/model.safetensors new.edf --out new.mid";

/// Narrow and short, so that the example is done in a moment.
const EXAMPLE_OPTIONS: [&str; 3] = ["maps=8", "roll-epochs=120", "epochs=150"];

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Arguments {
    /// To train: a table with the columns recording, onset, duration, midi, valence and arousal.
    /// To play: a saved model. With neither, a simulated example runs
    #[arg(value_name = "TABLE|MODEL")]
    source: Option<PathBuf>,
    /// The recording that the model turns into music
    #[arg(conflicts_with_all = ["channels", "set", "seed"], requires = "out")]
    data: Option<PathBuf>,
    /// In training, a folder (default runs/sonify-NAME). In playing, the .mid file; its ratings
    /// and its piano roll go beside it, as .csv and .svg
    #[arg(long, value_name = "PATH")]
    out: Option<PathBuf>,
    /// The channels to train on (default all EEG channels)
    #[arg(long, value_name = "NAME,…", value_delimiter = ',')]
    channels: Option<Vec<String>>,
    /// An option of training: segment (6 seconds), epochs (500), roll-epochs (250), maps (32) or
    /// test-share (0.2)
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    /// The seed of the split, the initial weights and dropout (default 0)
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// The unit of a file that states none: V, mV, uV (the default) or nV
    #[arg(long)]
    unit: Option<Unit>,
    /// The sampling rate of a file that states none
    #[arg(long, value_name = "HZ")]
    file_rate: Option<f64>,
    /// Show only warnings and errors on standard error
    #[arg(long, short)]
    quiet: bool,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    console::set_quiet(arguments.quiet);
    let reading = Reading { unit: arguments.unit, file_rate: arguments.file_rate };
    let said = match (&arguments.source, &arguments.data, &arguments.out) {
        (Some(model), Some(data), Some(out)) => {
            refuse_unless_free(out, [model, data])?;
            let model = Sonifier::read(model)?;
            format!("{model}\n{}", play(&model, data, out, reading)?)
        }
        (table, ..) => train(table.as_deref(), arguments, reading)?,
    };
    Ok(console::print(&format!("{CAVEAT}\n\n{said}"))?)
}

fn refuse_unless_free(out: &Path, inputs: [&PathBuf; 2]) -> Result<()> {
    if !out
        .extension()
        .is_some_and(|end| end.eq_ignore_ascii_case("mid") || end.eq_ignore_ascii_case("midi"))
    {
        bail!(Error::Usage(format!(
            "{} is not named as a MIDI file\n  end --out in .mid",
            out.display()
        )));
    }
    let written = [out.into(), out.with_extension("csv"), out.with_extension("svg")];
    written.iter().try_for_each(|path: &PathBuf| refuse_overwriting(path, inputs))
}

fn play(model: &Sonifier, data: &Path, out: &Path, reading: Reading) -> Result<String> {
    write_music(&model.play(data, reading)?, out)?;
    let [ratings, roll] = ["csv", "svg"].map(|end| out.with_extension(end));
    Ok(format!(
        "music: {}\nratings: {}\npiano roll: {}\n",
        out.display(),
        ratings.display(),
        roll.display()
    ))
}

fn train(table: Option<&Path>, arguments: &Arguments, reading: Reading) -> Result<String> {
    if table.is_some_and(|table| table.extension().is_some_and(|end| end == "safetensors")) {
        bail!(Error::Usage(
            "a model needs a recording to play\n  run: fcnet sonify MODEL DATA --out FILE.mid"
                .into()
        ));
    }
    let preset = EXAMPLE_OPTIONS.into_iter().filter(|_| table.is_none());
    let seed = arguments.seed.unwrap_or(0);
    let settings = Settings::new(preset.chain(arguments.set.iter().map(String::as_str)), seed)?;
    let name =
        table.and_then(Path::file_stem).map_or("simulated".into(), |stem| stem.to_string_lossy());
    let default =
        || Path::new("runs").join(fcnet::internal::files::file_name(&format!("sonify-{name}")));
    let folder = arguments.out.clone().unwrap_or_else(default);
    let saved = folder.join("model.safetensors");
    // Only the example, in its own folder, is quick enough to replace unasked.
    let is_example = table.is_none() && arguments.out.is_none();
    let taken = [&saved, &folder.join("scores.csv"), &folder.join("report.html")]
        .into_iter()
        .any(|path| path.exists());
    if taken && !is_example {
        bail!(Error::Refused(format!(
            "{} already holds results\n  choose another --out, or delete it",
            folder.display()
        )));
    }
    let (table, later) = match table {
        Some(table) => (table.to_owned(), None),
        None => write_example(&folder.join("simulated"), seed)
            .map(|[table, later]| (table, Some(later)))?,
    };
    let segments = Segments::read(&table, settings.segment, arguments.channels.clone(), reading)?;
    // Before the training, so that a folder which cannot be written costs no time.
    std::fs::create_dir_all(&folder).map_err(|cause| {
        Error::Refused(format!("cannot make {}: {cause}\n  choose another --out", folder.display()))
    })?;
    let (evaluation, model) =
        evaluate(&segments, &settings).map_err(|error| error.within(table.display()))?;
    model.write(&saved)?;
    write_evaluation(&evaluation, later.is_some(), &folder)?;
    let mut said = format!("{model}\n");
    if let Some(later) = later {
        said += "The data are simulated.\n";
        said += &play(&model, &later, &folder.join("later.mid"), reading)?;
    }
    Ok(format!(
        "{said}model: {}\nreport: {}\n",
        saved.display(),
        folder.join("report.html").display()
    ))
}
