//! `fcnet live`.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use clap::{ArgGroup, Args};
use fcnet::datasets::{List, NewDataSettings};
use fcnet::internal::wording::{counted, with_corrections};
use fcnet::signal::Event;
use fcnet::{Device, Model, ModelFile, Predictor};
use fcnet_live::lsl::{DecisionOutlet, Inlet};
use fcnet_live::{Decoding, Pace, Playback, Rule, Score, Source};

use super::{ChannelFlags, FileFlags, OPEN_NETWORK, serve_page};
use crate::commands::export::about;
use crate::console;

const EXAMPLES: &str = "\
Examples:
  fcnet live model.safetensors --stream headset
  fcnet live model.safetensors --stream headset --recentre --outlet decoder
  fcnet live model.safetensors --replay day2.edf --fast > decisions.jsonl";

#[derive(Args)]
#[group(skip)]
#[command(after_help = format!("{EXAMPLES}\n\n{OPEN_NETWORK}"))]
#[command(group(ArgGroup::new("source").args(["stream", "replay"]).required(true).multiple(true)))]
#[command(mut_group("file_flags", |group| group.requires("replay")))]
pub struct Arguments {
    /// A saved model, best one that was trained with --causal
    model: PathBuf,
    /// The LSL stream to decode, by name or source id; with --replay, the stream of an XDF file
    #[arg(long, value_name = "NAME")]
    stream: Option<String>,
    /// Decode this recording instead, and score the commands if it has cues
    #[arg(long, value_name = "FILE")]
    replay: Option<PathBuf>,
    /// Replay without waiting, and skip no window
    #[arg(long, requires = "replay")]
    fast: bool,
    /// The replay's cues and their classes, as in T1=left,T2=right; by default, as in training
    #[arg(long, value_name = "LIST", requires = "replay")]
    events: Option<List>,
    /// The time between decisions
    #[arg(long, value_name = "SECONDS", default_value_t = 0.125, allow_negative_numbers = true)]
    every: f64,
    /// The time constant of the smoothing
    #[arg(long, value_name = "SECONDS", default_value_t = 0.5, allow_negative_numbers = true)]
    smooth: f64,
    /// The smoothed probability that a class must exceed to be issued
    #[arg(long, value_name = "P", default_value_t = 0.7, allow_negative_numbers = true)]
    threshold: f64,
    /// How long it must stay above the threshold first
    #[arg(long, value_name = "SECONDS", default_value_t = 0.25, allow_negative_numbers = true)]
    dwell: f64,
    /// Correct each window for the drift over the earlier ones
    #[arg(long)]
    adapt: bool,
    /// Align each window by the earlier ones: for a new person or day
    #[arg(long)]
    recentre: bool,
    /// Also publish the decisions as the LSL streams NAME and NAME-commands
    #[arg(long, value_name = "NAME")]
    outlet: Option<String>,
    /// The page's port on this computer; by default any that is free, and for a replay no page
    #[arg(long, value_name = "N")]
    port: Option<u16>,
    /// Show only warnings, errors, the page's address and the scores on standard error
    #[arg(long, short)]
    quiet: bool,
    #[command(flatten)]
    channels: ChannelFlags,
    #[command(flatten)]
    reading: FileFlags,
}

impl Arguments {
    fn rule(&self) -> Rule {
        let Self { every, smooth, threshold, dwell, .. } = *self;
        Rule { every, smooth, threshold, dwell }
    }

    fn file_settings(&self) -> NewDataSettings {
        let mut settings = self.reading.settings(&self.channels, self.stream.as_ref());
        settings.events.clone_from(&self.events);
        settings
    }
}

pub fn run(arguments: &Arguments, models: &[Model]) -> Result<()> {
    console::set_quiet(arguments.quiet);
    arguments.rule().validate()?;
    let saved = ModelFile::read(&arguments.model)?;
    // One window is too little to share, and idle threads would spin.
    rayon::ThreadPoolBuilder::new().num_threads(1).build()?.install(|| {
        let predictor = Predictor::new(saved, models, &Device::open("cpu")?);
        let predictor = predictor.map_err(about(&arguments.model))?;
        let predictor = predictor.recentring(arguments.recentre).adapting(arguments.adapt);
        match (&arguments.replay, &arguments.stream) {
            (Some(file), _) => replay(arguments, &predictor, file),
            (None, stream) => {
                let ChannelFlags { rename, unit } = &arguments.channels;
                let name = stream.as_deref().unwrap_or_default();
                decode(arguments, &predictor, &mut Inlet::open(name, *unit, rename.as_ref())?, &[])
            }
        }
    })
}

fn replay(arguments: &Arguments, predictor: &Predictor, file: &Path) -> Result<()> {
    let name = file.display().to_string();
    let (mut recording, cues) = predictor.read_continuous(file, &arguments.file_settings())?;
    if let Some(renames) = &arguments.channels.rename {
        renames.apply(recording.channels_mut(), &name)?;
    }
    let step = (arguments.every * recording.rate()) as usize;
    let pace = if arguments.fast { Pace::Chunks(step) } else { Pace::RealTime };
    decode(arguments, predictor, &mut Playback::new(&recording, &name, pace), &cues)?;

    let onsets: Vec<f64> = cues.iter().map(|cue| cue.onset).collect();
    match predictor.trials_seen_in(recording, &onsets) {
        _ if cues.is_empty() => tracing::info!(
            "no cue has one of the model's classes, so nothing is scored; --events names them"
        ),
        0 => {}
        seen => {
            console::note(&format!("optimistic: the model was trained on {seen} of these trials"))
        }
    }
    Ok(())
}

fn decode(
    arguments: &Arguments,
    predictor: &Predictor,
    source: &mut dyn Source,
    cues: &[Event],
) -> Result<()> {
    let (model, rule, name) = (predictor.model(), arguments.rule(), source.layout().name.clone());
    let classes = &model.shape.classes;
    let how = with_corrections(arguments.recentre, arguments.adapt);
    let mut decoding = Decoding::new(predictor, source, rule)?.skipping_when_late(!arguments.fast);

    let title = format!("{}{how} on {name}", model.architecture);
    let port = arguments.port.or(arguments.replay.is_none().then_some(0));
    let page = port.map(|port| serve_page(port, &title)).transpose()?;
    if let Some(page) = &page {
        page.prepare_feedback(classes, rule.threshold);
        decoding.show_on(page.clone());
    }
    let outlet = arguments.outlet.as_ref().map(|name| DecisionOutlet::open(name, classes));
    let mut outlet = outlet.transpose()?;

    let seconds = decoding.window_seconds();
    let mut score = Score::new(cues, model, seconds, rule.every);
    let (mut decided, mut reason) = (0, None);
    console::catch_interrupts();
    while !console::is_interrupted() {
        let Some(decisions) = decoding.step()? else { break };
        for decision in decisions {
            outlet.iter_mut().for_each(|outlet| outlet.push(&decision));
            console::print(&(serde_json::to_string(&decision)? + "\n"))?;
            score.add(&decision);
            page.iter().for_each(|page| page.show_feedback(score.cue()));
            decided += usize::from(decision.p.is_some());
            reason = decision.reason;
        }
    }

    if decided == 0 && !console::is_interrupted() {
        let reason = reason.unwrap_or("it is too short");
        bail!(
            "{name} gave no window of {seconds} s to decode: {reason}\n  look at it with fcnet inspect"
        );
    }
    tracing::info!(
        "decoded {}{how}, and skipped {} for being late",
        counted(decided, "window"),
        decoding.skipped()
    );
    if !cues.is_empty() {
        let corrections = if how.is_empty() { String::new() } else { format!("scores{how}\n") };
        console::note(&format!("{corrections}{score}"));
    }
    Ok(())
}
