//! What a recording or a trials file holds.

use std::collections::BTreeMap;

use fcnet::formats::{Column, Contents, Loaded};
use fcnet::report;
use fcnet::signal::{Channel, ChannelKind, Preprocessing, label_key, tidy_channel_name};
use serde::Serialize;

use super::{described, fact};

/// Kinds of event that the text lists; the JSON has them all.
const SHOWN_EVENTS: usize = 40;

/// What a recording or a trials file holds, under the names of the JSON.
#[derive(Serialize, Default)]
pub(super) struct Summary<'a> {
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
    #[serde(skip_serializing_if = "Vec::is_empty")]
    left_out: Vec<LeftOut<'a>>,
    #[serde(skip)]
    columns: &'a [Column],
}

/// A channel that is neither EEG, EOG, EMG nor a trigger.
#[derive(Serialize)]
struct LeftOut<'a> {
    channel: &'a str,
    reason: &'a str,
}

/// Of a channel's finite samples.
#[derive(Serialize)]
struct Stats {
    mean: f64,
    std: f64,
    #[serde(skip)]
    not_finite: usize,
}

impl Stats {
    fn cells(&self) -> [String; 2] {
        let is_tiny = self.std > 0.0 && self.std < 0.01;
        [self.mean, self.std]
            .map(|value| if is_tiny { format!("{value:.2e}") } else { format!("{value:.2}") })
    }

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
    pub fn of(loaded: &'a Loaded) -> Self {
        let mut summary =
            Self { format: loaded.format, first_event_s: loaded.first_event, ..Self::default() };
        summary.columns = &loaded.columns;
        let others = loaded.columns.iter().filter(|column| column.kind == Some(ChannelKind::Other));
        summary.left_out =
            others.map(|it| LeftOut { channel: &it.name, reason: it.reason }).collect();
        let labels: Vec<&String> = match &loaded.contents {
            Contents::Recording(recording) => {
                (summary.sample_rate, summary.samples) = (recording.rate(), recording.samples());
                summary.gaps = Some(recording.segments().len() - 1);
                recording.events().iter().map(|event| &event.label).collect()
            }
            Contents::Epochs(epochs) => {
                let trials = &epochs.trials;
                (summary.sample_rate, summary.samples) = (trials.rate(), trials.samples());
                (summary.epochs, summary.tmin_s) = (Some(trials.len()), trials.tmin());
                summary.preprocessing = trials.preprocessing();
                let labels = trials.labels().iter().filter(|_| epochs.labelled);
                labels.map(|&label| &trials.classes()[label]).collect()
            }
        };
        labels.into_iter().for_each(|label| *summary.events.entry(label).or_default() += 1);
        for (index, Channel { name, kind, .. }) in loaded.contents.channels().iter().enumerate() {
            summary.channels.push(shown_name(name));
            summary.channel_kinds.push(*kind);
            summary.channel_stats.push(Stats::of(loaded.contents.rows(index)));
        }
        summary
    }

    /// What would get in the way of training.
    pub fn doubts(&self) -> Vec<String> {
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
        let mut spellings = BTreeMap::<String, Vec<String>>::new();
        for label in self.events.keys() {
            spellings.entry(label_key(label)).or_default().push(format!("{label:?}"));
        }
        let respelt = spellings.into_values().find(|all| all.len() > 1);
        let doubts = [
            named("flat channels", |stats| stats.std == 0.0),
            named("channels with missing or infinite samples", |stats| stats.not_finite > 0),
            respelt.map(|all| {
                format!("labels that differ only in spelling make one class: {}", all.join(", "))
            }),
        ];
        doubts.into_iter().flatten().collect()
    }

    /// The format, the length and so on, each with its name.
    pub fn facts(&self) -> Vec<Vec<String>> {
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
        facts
    }

    pub fn text(&self) -> String {
        let mut events = vec![fact(if self.epochs.is_some() { "label" } else { "event" }, "count")];
        let shown = self.events.iter().take(SHOWN_EVENTS);
        events.extend(shown.map(|(label, count)| {
            fact(&label.chars().take(70).collect::<String>().replace('\n', " "), count.to_string())
        }));
        let events = match self.events.len() {
            0 => format!("no {}\n", if self.epochs.is_some() { "labels" } else { "events" }),
            1..=SHOWN_EVENTS => report::columns(&events, 1),
            count => format!(
                "{}and {} more kinds, which --json lists\n",
                report::columns(&events, 1),
                count - SHOWN_EVENTS
            ),
        };

        let columns = self.columns();
        let numbers: Vec<Vec<String>> = columns.iter().map(|row| row[..4].to_vec()).collect();
        let numbers = report::columns(&numbers, 2);
        // The reasons are flush left, after numbers that are flush right.
        let with_reason = |(line, row): (&str, &Vec<String>)| fact(line, &row[4]);
        let columns: Vec<_> = numbers.lines().zip(&columns).map(with_reason).collect();
        [report::columns(&self.facts(), 2), events, report::columns(&columns, 2)].join("\n")
    }

    /// Under a row of headings, what became of each channel and of a table's other columns.
    pub fn columns(&self) -> Vec<Vec<String>> {
        let mut rows =
            vec![["channel", "kind", "mean µV", "std µV", "why"].map(String::from).to_vec()];
        for (index, Column { name, kind, reason, .. }) in self.columns.iter().enumerate() {
            let [mean, std] =
                self.channel_stats.get(index).map_or_else(Default::default, Stats::cells);
            let name = self.channels.get(index).unwrap_or(name).replace(char::is_control, " ");
            let kind = kind.map_or("-".into(), |kind| format!("{kind:?}").to_lowercase());
            rows.push(vec![name, kind, mean, std, reason.to_string()]);
        }
        rows
    }
}

/// Names stay as the file spells them, except that BCI2000's `Fcz.` is written `FCz`.
pub(super) fn shown_name(name: &str) -> String {
    if name.ends_with('.') { tidy_channel_name(name) } else { name.into() }
}

/// To the millisecond, and without a minus before zero.
fn seconds(time: f64) -> f64 {
    (time * 1e3).round() / 1e3 + 0.0
}
