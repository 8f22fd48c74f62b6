//! `fcnet inspect`.

use std::collections::BTreeMap;
use std::io::Read;
use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::Args;
use fcnet::formats::{Contents, Loaded, ReadOptions, Unit};
use fcnet::report::columns;
use fcnet::signal::{Channel, ChannelKind, Preprocessing, tidy_channel_name};
use fcnet::{Error, ModelFile};
use serde::Serialize;
use serde_json::json;

use crate::console;

/// Kinds of event that the text lists; the JSON has them all.
const SHOWN_EVENTS: usize = 40;

#[derive(Args)]
#[group(skip)]
#[command(
    after_help = "Examples:\n  fcnet inspect my.edf\n  fcnet inspect model.safetensors --json"
)]
pub struct Arguments {
    /// A recording, a trials file or a model
    file: PathBuf,
    /// Print one JSON object, for scripts
    #[arg(long)]
    json: bool,
    /// The unit of the samples (V, mV, uV or nV), if the file states none
    #[arg(long)]
    unit: Option<Unit>,
    /// The sampling rate of a CSV or TSV file that has no time column
    #[arg(long, value_name = "HZ")]
    file_rate: Option<f64>,
    /// The column or channel that holds the event codes, if its name does not give it away
    #[arg(long, value_name = "NAME")]
    marker: Option<String>,
    /// The stream to take from an XDF file; by default, the largest EEG stream
    #[arg(long, value_name = "NAME")]
    stream: Option<String>,
    /// A table of onsets and labels that replaces the recording's own events
    #[arg(long, value_name = "FILE")]
    events_table: Option<PathBuf>,
}

/// What a recording or a trials file holds, under the names of the JSON.
#[derive(Serialize, Default)]
struct Summary<'a> {
    sample_rate: f64,
    channels: Vec<String>,
    samples: usize,
    events: BTreeMap<&'a str, usize>,
    first_event_s: Option<f64>,
    channel_stats: Vec<Stats>,
    channel_kinds: Vec<ChannelKind>,
    format: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    gaps: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    epochs: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    tmin_s: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    preprocessing: Option<&'a Preprocessing>,
}

/// Of a channel's finite samples.
#[derive(Serialize)]
struct Stats {
    mean: f64,
    std: f64,
    #[serde(skip)]
    not_finite: usize,
}

pub fn run(arguments: Arguments) -> Result<()> {
    let Arguments { file, json, unit, file_rate, marker, stream, events_table } = arguments;
    if let Some(rate) = file_rate.filter(|rate| !(rate.is_finite() && *rate > 0.0)) {
        return Err(
            Error::Usage(format!("--file-rate is {rate}; it must be a positive number")).into()
        );
    }
    let mut options = ReadOptions::default();
    (options.unit, options.file_rate, options.marker) = (unit, file_rate, marker);
    (options.stream, options.events_table) = (stream, events_table);
    if is_model(&file) {
        if options != ReadOptions::default() {
            return Err(Error::Usage(format!(
                "{} is a model, so only --json applies",
                file.display()
            ))
            .into());
        }
        let model = ModelFile::read(&file)?;
        return Ok(console::print(&if json { model_json(&model) } else { model_text(&model) })?);
    }

    let loaded = fcnet::formats::read(&file, &options)?;
    let summary = Summary::of(&loaded);
    console::print(&if json { serde_json::to_string(&summary)? + "\n" } else { summary.text() })?;
    for warning in loaded.warnings.iter().chain(&summary.doubts()) {
        tracing::warn!("{}: {warning}", file.display());
    }
    Ok(())
}

/// Safetensors begins with its header's length, and then the header, which is JSON.
fn is_model(path: &Path) -> bool {
    let mut start = [0; 10];
    let was_read = path.is_file()
        && std::fs::File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok();
    was_read
        && (start.ends_with(b"\0\0\0\0{\"")
            || path.extension().is_some_and(|extension| extension == "safetensors"))
}

impl Stats {
    fn of<'a>(rows: impl Iterator<Item = &'a [f32]> + Clone) -> Self {
        let finite = || {
            rows.clone().flatten().filter(|value| value.is_finite()).map(|&value| f64::from(value))
        };
        let (count, sum) = finite().fold((0, 0.0), |(count, sum), value| (count + 1, sum + value));
        let mean = sum / count as f64;
        let variance = finite().map(|value| (value - mean).powi(2)).sum::<f64>() / count as f64;
        Self {
            mean,
            std: variance.sqrt(),
            not_finite: rows.map(<[f32]>::len).sum::<usize>() - count,
        }
    }
}

impl<'a> Summary<'a> {
    fn of(loaded: &'a Loaded) -> Self {
        let mut summary =
            Self { format: loaded.format, first_event_s: loaded.first_event, ..Self::default() };
        let (channels, data, labels): (&[Channel], _, Vec<&String>) = match &loaded.contents {
            Contents::Recording(recording) => {
                (summary.sample_rate, summary.samples) = (recording.rate(), recording.samples());
                summary.gaps = Some(recording.segments().len() - 1);
                (
                    recording.channels(),
                    recording.data(),
                    recording.events().iter().map(|event| &event.label).collect(),
                )
            }
            Contents::Epochs(epochs) => {
                let trials = &epochs.trials;
                (summary.sample_rate, summary.samples) = (trials.rate(), trials.samples());
                (summary.epochs, summary.tmin_s) = (Some(trials.len()), trials.tmin());
                summary.preprocessing = trials.preprocessing();
                let labels = trials.labels().iter().filter(|_| epochs.labelled);
                (
                    &epochs.channels,
                    trials.data(),
                    labels.map(|&label| &trials.classes()[label]).collect(),
                )
            }
        };
        labels.into_iter().for_each(|label| *summary.events.entry(label).or_default() += 1);
        for (index, Channel { name, kind, .. }) in channels.iter().enumerate() {
            // Names stay as the file spells them, except that BCI2000's `Fcz.` is written `FCz`.
            summary.channels.push(if name.ends_with('.') {
                tidy_channel_name(name)
            } else {
                name.clone()
            });
            summary.channel_kinds.push(*kind);
            summary.channel_stats.push(Stats::of(
                data.chunks_exact(summary.samples).skip(index).step_by(channels.len()),
            ));
        }
        summary
    }

    /// What would get in the way of training.
    fn doubts(&self) -> Vec<String> {
        let all = || self.channels.iter().zip(&self.channel_kinds).zip(&self.channel_stats);
        let eeg = || {
            all()
                .filter(|((_, kind), _)| **kind == ChannelKind::Eeg)
                .map(|((name, _), stats)| (name.as_str(), stats))
        };
        let named = |what: &str, has: fn(&Stats) -> bool| {
            let names: Vec<&str> =
                eeg().filter(|(_, stats)| has(stats)).map(|(name, _)| name).collect();
            (!names.is_empty()).then(|| format!("{what}: {}", names.join(", ")))
        };
        let mut sizes: Vec<f64> =
            eeg().map(|(_, stats)| stats.std).filter(|&std| std > 0.0).collect();
        sizes.sort_by(f64::total_cmp);
        let odd_size = sizes.get(sizes.len() / 2).filter(|size| !(0.01..=10_000.0).contains(*size));
        let doubts = [
            named("flat channels", |stats| stats.std == 0.0),
            named("channels with missing or infinite samples", |stats| stats.not_finite > 0),
            odd_size.map(|size| format!("a deviation of {size:.1e} µV is not the size of EEG; if the file states no unit, give --unit")),
        ];
        doubts.into_iter().flatten().collect()
    }

    fn text(&self) -> String {
        let rate = (self.sample_rate * 1e4).round() / 1e4;
        let length = format!(
            "{} samples ({} s) at {rate} Hz",
            self.samples,
            seconds(self.samples as f64 / self.sample_rate)
        );
        let mut facts = vec![fact("format", self.format)];
        match self.epochs {
            Some(count) => facts.push(fact("trials", format!("{count} of {length}"))),
            None => facts.push(fact("length", length)),
        }
        facts.extend(
            self.tmin_s.map(|tmin| fact("start", format!("{} s from the cue", seconds(tmin)))),
        );
        facts.extend(self.gaps.filter(|&gaps| gaps > 0).map(|gaps| fact("gaps", gaps.to_string())));
        facts.extend(self.preprocessing.map(|steps| fact("prepared", described(steps))));
        let eeg = self.channel_kinds.iter().filter(|&&kind| kind == ChannelKind::Eeg).count();
        facts.push(fact("channels", format!("{}, of which {eeg} EEG", self.channels.len())));
        facts.extend(
            self.first_event_s.map(|first| fact("first event", format!("{} s", seconds(first)))),
        );

        let mut events = vec![fact(if self.epochs.is_some() { "label" } else { "event" }, "count")];
        let shown = self.events.iter().take(SHOWN_EVENTS);
        events.extend(shown.map(|(label, count)| {
            fact(&label.chars().take(70).collect::<String>().replace('\n', " "), count.to_string())
        }));
        let events = match self.events.len() {
            0 => format!("no {}\n", if self.epochs.is_some() { "labels" } else { "events" }),
            1..=SHOWN_EVENTS => columns(&events, 1),
            count => format!(
                "{}and {} more kinds, which --json lists\n",
                columns(&events, 1),
                count - SHOWN_EVENTS
            ),
        };

        let mut channels =
            vec![["channel", "kind", "mean µV", "std µV"].map(String::from).to_vec()];
        for ((name, kind), stats) in
            self.channels.iter().zip(&self.channel_kinds).zip(&self.channel_stats)
        {
            let size = |value: f64| {
                if stats.std > 0.0 && stats.std < 0.01 {
                    format!("{value:.2e}")
                } else {
                    format!("{value:.2}")
                }
            };
            channels.push(vec![
                name.clone(),
                format!("{kind:?}").to_lowercase(),
                size(stats.mean),
                size(stats.std),
            ]);
        }
        [columns(&facts, 2), events, columns(&channels, 2)].join("\n")
    }
}

fn fact(name: &str, value: impl Into<String>) -> Vec<String> {
    vec![name.into(), value.into()]
}

/// To the millisecond, and without a minus before zero.
fn seconds(time: f64) -> f64 {
    (time * 1e3).round() / 1e3 + 0.0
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

fn model_json(model: &ModelFile) -> String {
    let tensors: BTreeMap<_, _> =
        model.state.tensors.iter().map(|(name, tensor)| (name, tensor.shape())).collect();
    let summary = json!({
        "format": "model",
        "architecture": model.architecture,
        "options": model.options,
        "tuning": model.tuning,
        "classes": model.shape.classes,
        "events": model.events,
        "channels": model.shape.channels,
        "samples": model.shape.samples,
        "sample_rate": model.shape.rate,
        "preprocessing": model.preprocessing,
        "scale_uv": model.scale,
        "tensors": tensors,
    });
    format!("{summary}\n")
}

fn model_text(model: &ModelFile) -> String {
    let (shape, tensors) = (&model.shape, &model.state.tensors);
    let options: Vec<String> =
        model.options.iter().map(|(key, value)| format!("{key}={value}")).collect();
    let values: usize =
        tensors.values().map(|tensor| tensor.shape().iter().product::<usize>()).sum();
    let mut facts = vec![fact("model", &model.architecture)];
    facts.extend((!options.is_empty()).then(|| fact("options", options.join(" "))));
    facts.extend(model.tuning.as_ref().map(|tuning| fact("tuning", tuning)));
    let events: Vec<String> =
        model.events.iter().map(|(label, class)| format!("{label}={class}")).collect();
    facts.extend((!events.is_empty()).then(|| fact("events", events.join(", "))));
    facts.extend([
        fact("classes", shape.classes.join(", ")),
        fact(
            "input",
            format!(
                "{} channels of {} samples at {} Hz",
                shape.channels.len(),
                shape.samples,
                shape.rate
            ),
        ),
        fact("channels", shape.channels.join(", ")),
        fact("preprocessing", described(&model.preprocessing)),
        fact("training signal", format!("{:.2} µV deviation", model.scale)),
        fact("stored", format!("{values} numbers in {} tensors", tensors.len())),
    ]);
    columns(&facts, 2)
}
