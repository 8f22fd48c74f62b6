//! `fcnet calibrate`.

use std::io::IsTerminal;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use anyhow::{Result, anyhow, bail};
use clap::{Args, Parser};
use fcnet::datasets::List;
use fcnet::formats::shell_word;
use fcnet::signal::Window;
use fcnet::{Error, Preprocessing, Settings, Study, Summary};
use fcnet_live::lsl::{CUE_STREAM, Inlet, MarkerOutlet};
use fcnet_live::{Calibration, Layout, Page, Paradigm, Source};

use super::{ChannelFlags, OPEN_NETWORK, serve_page};
use crate::Program;
use crate::commands::report;
use crate::console::{self, Watcher};

const EXAMPLES: &str = "\
Examples:
  fcnet calibrate --stream headset --out me.xdf
  fcnet calibrate --stream headset --out me.xdf --classes left,right,feet --trials 30";

/// docs/results.md has what other lengths cost.
const WINDOW: Window = Window { start: 0.5, end: 2.5 };
/// The top of the β band, in Hz.
const HIGHEST_RHYTHM: f64 = 30.0;
const MOST_FOLDS: usize = 5;

#[derive(Args)]
#[group(skip)]
#[command(after_help = format!("{EXAMPLES}\n\n{OPEN_NETWORK}"))]
pub struct Arguments {
    /// The LSL stream to record, by name or source id
    #[arg(long, value_name = "NAME")]
    stream: String,
    /// The recording to write, which must not exist yet
    #[arg(long, value_name = "FILE.xdf")]
    out: PathBuf,
    /// What the cues ask the person to imagine
    #[arg(long, value_name = "LIST", value_delimiter = ',', default_value = "left,right")]
    classes: Vec<String>,
    /// The trials of each class
    #[arg(long, value_name = "N", default_value_t = 20)]
    trials: usize,
    /// How long a cue stays
    #[arg(long, value_name = "SECONDS", default_value_t = 4.0, allow_negative_numbers = true)]
    imagery: f64,
    /// The mean time between trials
    #[arg(long, value_name = "SECONDS", default_value_t = 3.0, allow_negative_numbers = true)]
    pause: f64,
    /// Decides the order of the cues; by default it is new each time
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// Wait for the page's Start button or for Enter, which is the default at a terminal
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    wait: Option<bool>,
    /// The page's port on this computer; by default any that is free
    #[arg(long, value_name = "N")]
    port: Option<u16>,
    /// The model to train
    #[arg(long, value_name = "NAME", default_value = "auto")]
    model: String,
    /// The channels to train on; by default every EEG channel. All are recorded
    #[arg(long, value_name = "LIST")]
    channels: Option<List>,
    /// The seconds after a cue to train on; by default 0.5:2.5, or as far as the cue stays
    #[arg(long, value_name = "START:END", allow_hyphen_values = true)]
    window: Option<Window>,
    #[command(flatten)]
    naming: ChannelFlags,
}

/// The flags of `fcnet train`.
#[derive(Parser)]
struct Training {
    #[command(flatten)]
    settings: Settings,
}

pub fn run(arguments: &Arguments, program: &Program) -> Result<()> {
    let paradigm = arguments.paradigm();
    arguments.check(&paradigm, program)?;
    // First, so that other programs can find it while we search.
    let cues = MarkerOutlet::open(CUE_STREAM)?;
    let ChannelFlags { rename, unit } = &arguments.naming;
    let mut inlet = Inlet::open(&arguments.stream, *unit, rename.as_ref())?;
    let rows = arguments.rows_in(inlet.layout())?;

    let page = serve_page(
        arguments.port.unwrap_or(0),
        &format!("Calibration on {}", inlet.layout().name),
    )?;
    console::catch_interrupts();
    let calibration =
        Calibration::new(&mut inlet, rows, &arguments.out, &page, &console::is_interrupted)?;
    arrange_start(arguments.wait, &page);
    let trained = calibration.run(&paradigm, &cues).map_err(Into::into).and_then(|()| {
        drop(inlet);
        page.show_message("Training\nYou can relax.");
        train(arguments, program, &page)
    });
    trained.map_err(|error| {
        page.show_message("Stopped\nThe terminal says why.");
        arguments.with_what_is_kept(error)
    })
}

fn arrange_start(wait: Option<bool>, page: &Page) {
    if !wait.unwrap_or_else(|| std::io::stdin().is_terminal()) {
        return page.start();
    }
    console::note("open the page, check the electrodes, and press Start there or Enter here");
    let page = page.clone();
    std::thread::spawn(move || {
        if std::io::stdin().read_line(&mut String::new()).is_ok_and(|bytes| bytes > 0) {
            page.start();
        }
    });
}

fn train(arguments: &Arguments, program: &Program, page: &Page) -> Result<()> {
    let flags = arguments.training_flags();
    console::note(&format!(
        "recording: {}\ntraining as: {}",
        arguments.out.display(),
        command("train", &flags)
    ));
    let settings = Training::try_parse_from(["fcnet".into()].into_iter().chain(flags))?.settings;
    let summary = Study::with_models(settings, &program.models)?.run(&Watcher::start())?;
    report::show(&summary)?;

    let model = model_of(&summary, &arguments.model)?.display().to_string();
    let mut flags = vec![model.clone(), format!("--stream={}", arguments.stream)];
    flags.extend(arguments.naming.rename.iter().map(|renames| format!("--rename={renames}")));
    flags.extend(arguments.naming.unit.map(|unit| format!("--unit={unit}")));
    let next = command("live", &flags);
    console::print(&format!("model: {model}\nnext: {next}\n"))?;
    let scores = summary.results().models[0].subjects[0].scores();
    let accuracy =
        scores.map(|it| format!("Cross-validated accuracy: {:.0}%.\n", 100.0 * it.accuracy));
    page.show_message(&format!(
        "Done\n{}To steer the bar, run: {next}",
        accuracy.unwrap_or_default()
    ));
    Ok(())
}

fn model_of(summary: &Summary, name: &str) -> Result<PathBuf> {
    let folder = summary.folder().join("models").join(name);
    let file = folder.read_dir().ok().and_then(|mut files| files.next()?.ok());
    file.map(|file| file.path()).ok_or_else(|| anyhow!("{} holds no model", folder.display()))
}

fn command(name: &str, flags: &[String]) -> String {
    flags.iter().fold(format!("fcnet {name}"), |line, flag| format!("{line} {}", shell_word(flag)))
}

impl Arguments {
    fn paradigm(&self) -> Paradigm {
        let from_clock = || SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_nanos() as u64;
        Paradigm {
            classes: self.classes.iter().map(|class| class.trim().into()).collect(),
            trials: self.trials,
            imagery: self.imagery,
            pause: self.pause,
            seed: self.seed.unwrap_or_else(from_clock),
        }
    }

    fn window(&self) -> Window {
        self.window.unwrap_or(Window { end: WINDOW.end.min(self.imagery), ..WINDOW })
    }

    /// Refuses what can be foreseen, before anyone has sat through the trials.
    fn check(&self, paradigm: &Paradigm, program: &Program) -> Result<()> {
        paradigm.validate()?;
        fcnet::internal::find(&program.models, &self.model)?;
        let (out, window) = (self.out.display(), self.window());
        let cause = if self.out.extension().is_none_or(|ending| !ending.eq_ignore_ascii_case("xdf"))
        {
            format!(
                "a calibration is written as XDF\n  give --out a name such as {}",
                self.out.with_extension("xdf").display()
            )
        } else if self.out.to_str().is_none() {
            format!("the path {out} is not UTF-8\n  give --out another")
        } else if Path::exists(&self.out) {
            format!("{out} exists, and a recording is never overwritten\n  give --out another name")
        } else if window.start < 0.0 || window.end > self.imagery || window.seconds() < 0.5 {
            format!(
                "the window {window} s must last half a second or more, within the {} s of imagery\n  change --window or --imagery",
                self.imagery
            )
        } else {
            return Ok(());
        };
        Err(Error::Usage(cause))?
    }

    /// The channels to train on, if the stream suits the usual preprocessing.
    fn rows_in(&self, layout: &Layout) -> Result<Vec<usize>> {
        let named = self.channels.as_ref().map(|list| &list.0[..]);
        let rows = layout.rows(named)?;
        let mut steps = Preprocessing::none();
        steps.channels = named.map(Vec::from);
        if layout.rate <= 2.0 * HIGHEST_RHYTHM {
            bail!(
                "{} has {} Hz, too few for rhythms up to {HIGHEST_RHYTHM} Hz\n  raise the amplifier's rate",
                layout.name,
                layout.rate
            );
        }
        let suited = steps.running(&layout.channels, layout.rate, self.window().seconds());
        suited.map_err(|cause| Error::refused(cause).within(&layout.name))?;
        Ok(rows)
    }

    fn training_flags(&self) -> Vec<String> {
        let mut flags = vec![
            format!("--data={}", self.out.display()),
            format!("--events={}", self.paradigm().classes.join(",")),
            format!("--model={}", self.model),
            "--causal".into(),
            format!("--window={}", self.window()),
            format!("--split=kfold:{}", MOST_FOLDS.min(self.trials)),
            "--drop-non-finite".into(),
        ];
        flags.extend(self.channels.iter().map(|list| format!("--channels={}", list.0.join(","))));
        flags
    }

    fn with_what_is_kept(&self, error: anyhow::Error) -> anyhow::Error {
        if self.out.exists() && !console::is_closed_pipe(&error) {
            let train = command("train", &self.training_flags());
            console::note(&format!("what was recorded is kept, and trains with: {train}"));
        }
        error
    }
}
