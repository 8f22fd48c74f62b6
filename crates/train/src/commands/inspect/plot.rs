//! A page on which a misread shows: traces with their cues, and spectra.

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::Path;

use fcnet::formats::{Contents, Epochs};
use fcnet::report::{Page, Sweeps, Table, Traces};
use fcnet::signal::{Channel, ChannelKind, Recording, Welch};

use super::summary::{Summary, shown_name};

const EXCERPT_SECONDS: f64 = 10.0;
const MOST_LANES: usize = 24;
/// A curve is drawn as its lowest and highest value in each of so many steps.
const STEPS: usize = 600;
/// With more EEG channels than this, the spectra are summarised.
const MOST_SPECTRA: usize = 6;
/// Segments of two seconds, or trials, that a channel's spectrum is the mean of.
const SPECTRUM_PIECES: usize = 200;

type Points = Vec<(f64, f64)>;

fn median(mut values: Vec<f64>) -> f64 {
    values.retain(|value| value.is_finite());
    values.sort_by(f64::total_cmp);
    values.get(values.len() / 2).copied().unwrap_or(0.0)
}

fn is_eeg(channel: &Channel) -> bool {
    channel.kind == ChannelKind::Eeg
}

/// The channels to draw, evenly spread where there are too many. A third of the lanes is kept for
/// those that are not EEG.
fn shown(channels: &[Channel]) -> Vec<usize> {
    let (eeg, others): (Vec<usize>, Vec<usize>) =
        (0..channels.len()).partition(|&at| is_eeg(&channels[at]));
    let for_eeg = eeg.len().min(MOST_LANES - others.len().min(MOST_LANES / 3));
    let spread = |all: &[usize], count: usize| {
        Vec::from_iter((0..count).map(|at| all[at * all.len() / count]))
    };
    [spread(&eeg, for_eeg), spread(&others, others.len().min(MOST_LANES - for_eeg))].concat()
}

/// `values` less their median, as points from the time `start`, keeping every peak.
fn trace(values: &[f32], start: f64, rate: f64, steps: usize) -> Points {
    let centre = median(values.iter().map(|&value| value.into()).collect());
    let size = values.len().div_ceil(steps).max(1);
    let mut points = Points::new();
    for (step, first) in values.chunks(size).zip((0..).step_by(size)) {
        let by_value = |a: &usize, b: &usize| step[*a].total_cmp(&step[*b]);
        let mut peaks = Vec::from_iter(
            (0..step.len()).min_by(by_value).into_iter().chain((0..step.len()).max_by(by_value)),
        );
        peaks.sort_unstable();
        peaks.dedup();
        points.extend(
            peaks
                .into_iter()
                .map(|at| (start + (first + at) as f64 / rate, f64::from(step[at]) - centre)),
        );
    }
    // What follows is not joined to it.
    points.push((start, f64::NAN));
    points
}

/// Adds a lane for each channel that is shown, and says how they are scaled.
fn add_lanes(
    chart: &mut Sweeps,
    channels: &[Channel],
    trace_of: impl Fn(usize) -> Points,
) -> String {
    let lanes: Vec<(&Channel, Points)> =
        shown(channels).into_iter().map(|at| (&channels[at], trace_of(at))).collect();
    let sizes = |points: &Points| Vec::from_iter(points.iter().map(|point| point.1.abs()));
    let usual = median(
        lanes.iter().filter(|lane| is_eeg(lane.0)).map(|lane| median(sizes(&lane.1))).collect(),
    );
    let lane: f64 =
        if usual > 0.0 { format!("{:.0e}", 6.0 * usual).parse().unwrap_or(1.0) } else { 1.0 };
    let mut caption =
        format!("The lanes of EEG are {lane} µV apart, and the signal is not filtered.");
    if !lanes.iter().all(|lane| is_eeg(lane.0)) {
        caption += " Grey channels are not taken as EEG, and each is scaled to its own lane.";
    }
    if lanes.len() < channels.len() {
        caption += &format!(" Of the {} channels, {} are drawn.", channels.len(), lanes.len());
    }
    for (channel, points) in lanes {
        let own = || 2.4 * sizes(&points).into_iter().fold(f64::MIN_POSITIVE, f64::max);
        let unit = if is_eeg(channel) { lane } else { own() };
        let scaled = points.iter().map(|&(time, value)| (time, value / unit)).collect();
        chart.curve(shown_name(&channel.name), scaled, !is_eeg(channel));
    }
    caption
}

/// An empty chart of `times`, with the recording's gaps and bad spans shaded.
fn chart_of(recording: &Recording, times: Range<f64>) -> Sweeps {
    let mut chart = Sweeps::new("Time (s)", times);
    let gaps =
        recording.segments().iter().skip(1).map(|it| recording.time_of(it.start - 1)..it.onset);
    let bad = recording.events().iter().filter_map(|event| event.bad_span());
    gaps.chain(bad).for_each(|times| chart.shade(times));
    chart
}

fn add_events(page: &mut Page, recording: &Recording) {
    let (events, end) = (recording.events(), recording.time_of(recording.samples()));
    page.section("Events");
    let (Some(first), Some(last)) = (events.first(), events.last()) else {
        page.paragraph("The file has no events.");
        return;
    };
    let mut chart = chart_of(recording, first.onset.min(0.0)..last.onset.max(end));
    [first.onset..0.0, end..last.onset]
        .into_iter()
        .filter(|it| !it.is_empty())
        .for_each(|it| chart.shade(it));
    let mut onsets = BTreeMap::<&str, Vec<f64>>::new();
    events.iter().for_each(|event| onsets.entry(&event.label).or_default().push(event.onset));
    let mut onsets = Vec::from_iter(onsets);
    onsets.sort_by_key(|(_, times)| std::cmp::Reverse(times.len()));
    let which = if onsets.len() > MOST_LANES { "The commonest events" } else { "Every event" };
    for (label, times) in onsets.into_iter().take(MOST_LANES) {
        chart.ticks(format!("{label} ({})", times.len()), times);
    }
    let caption = format!(
        "{which} over the whole recording. Grey marks gaps, spans marked as bad, and times outside the recording."
    );
    page.figure("events", chart.draw(), &caption);
}

/// Ten seconds around the first, the middle and the last event, or at those parts of the recording.
fn add_excerpts(page: &mut Page, recording: &Recording) {
    let (end, rate) = (recording.time_of(recording.samples()), recording.rate());
    let onsets = recording.events().iter().map(|event| event.onset);
    let mut anchors: Vec<f64> = onsets.filter(|onset| (0.0..end).contains(onset)).collect();
    if anchors.is_empty() {
        anchors = vec![0.0, end / 2.0, end];
    }
    let start_for = |at: usize| (anchors[at] - 2.0).min(end - EXCERPT_SECONDS).max(0.0);
    let mut starts = [0, anchors.len() / 2, anchors.len() - 1].map(start_for).to_vec();
    starts.dedup_by(|next, last| *next < *last + EXCERPT_SECONDS / 2.0);
    for start in starts {
        let times = start..end.min(start + EXCERPT_SECONDS);
        let mut chart = chart_of(recording, times.clone());
        recording.events().iter().for_each(|event| chart.cue(event.onset, &event.label));
        let trace_of = |channel: usize| {
            let of_segment = |(index, segment): (usize, &fcnet::signal::Segment)| {
                let row = &recording.row(channel)[recording.segment_samples(index)];
                let sample =
                    |time: f64| (((time - segment.onset) * rate).ceil() as usize).min(row.len());
                let (first, last) = (sample(times.start), sample(times.end));
                let steps = STEPS as f64 * (last - first) as f64 / rate / (times.end - times.start);
                trace(
                    &row[first..last],
                    segment.onset + first as f64 / rate,
                    rate,
                    steps as usize + 1,
                )
            };
            recording.segments().iter().enumerate().flat_map(of_segment).collect()
        };
        let caption = add_lanes(&mut chart, recording.channels(), trace_of);
        page.figure(
            "traces",
            chart.draw(),
            &format!("From {:.1} to {:.1} s. {caption}", times.start, times.end),
        );
    }
}

/// The first trials, end to end.
fn add_trials(page: &mut Page, epochs: &Epochs) {
    let (trials, samples) = (&epochs.trials, epochs.trials.samples());
    let seconds = samples as f64 / trials.rate();
    let count = ((EXCERPT_SECONDS / seconds).ceil() as usize).clamp(2, 10).min(trials.len());
    let mut chart = Sweeps::new("Time through the trials (s)", 0.0..count as f64 * seconds);
    let cue = trials.tmin().map(|tmin| -tmin).filter(|cue| (0.0..seconds).contains(cue));
    for trial in 0..count {
        let start = trial as f64 * seconds;
        chart.shade(start..start);
        chart.cue(start + cue.unwrap_or(0.0), &trials.classes()[trials.labels()[trial]]);
    }
    let trace_of = |channel: usize| {
        let of_trial = |trial: usize| {
            let row = &trials.trial(trial)[channel * samples..][..samples];
            trace(row, trial as f64 * seconds, trials.rate(), STEPS / count)
        };
        (0..count).flat_map(of_trial).collect()
    };
    let caption = add_lanes(&mut chart, &epochs.channels, trace_of);
    let mark = if cue.is_some() { "cue" } else { "start" };
    page.figure(
        "traces",
        chart.draw(),
        &format!("The first {count} trials, with a line at each one's {mark}. {caption}"),
    );
}

/// Each EEG channel's power density in decibels, with the frequencies.
fn spectra(contents: &Contents, rate: f64) -> (Vec<f64>, Vec<(&str, Vec<f64>)>) {
    let samples = contents.rows(0).next().map_or(1, <[f32]>::len);
    let length = ((2.0 * rate) as usize).clamp(1, samples).min(8192);
    let welch = Welch::new(length, length, rate);
    let eeg = contents.channels().iter().enumerate().filter(|(_, channel)| is_eeg(channel));
    let of_channel = |index: usize| {
        let pieces: Vec<&[f32]> =
            contents.rows(index).flat_map(|row| row.chunks_exact(length)).collect();
        let some = pieces.iter().step_by(pieces.len().div_ceil(SPECTRUM_PIECES).max(1));
        let whole: Vec<&[f32]> =
            some.copied().filter(|it| it.iter().all(|value| value.is_finite())).collect();
        welch.density(&whole.concat()).into_iter().map(|power| 10.0 * power.log10()).collect()
    };
    (welch.frequencies(), eeg.map(|(index, channel)| (&*channel.name, of_channel(index))).collect())
}

fn add_spectra(page: &mut Page, contents: &Contents, rate: f64) {
    let (frequencies, mut curves) = spectra(contents, rate);
    curves.retain(|(_, curve)| curve.iter().skip(1).any(|value| value.is_finite()));
    page.section("Spectra");
    if curves.is_empty() {
        page.paragraph("No EEG channel varies, so there is no spectrum.");
        return;
    }
    if curves.len() > MOST_SPECTRA {
        let at_rank = |share: f64| {
            let of_bin = |bin: usize| {
                let mut values: Vec<f64> = curves.iter().map(|(_, curve)| curve[bin]).collect();
                values.sort_by(f64::total_cmp);
                values[(share * (values.len() - 1) as f64).round() as usize]
            };
            (0..frequencies.len()).map(of_bin).collect()
        };
        curves = vec![
            ("Median channel", at_rank(0.5)),
            ("Highest", at_rank(1.0)),
            ("Lowest", at_rank(0.0)),
        ];
    }
    let mut chart = Traces::new("Frequency (Hz)", "Power (dB, µV²/Hz)");
    chart.panel("");
    for (name, curve) in curves {
        let points = frequencies.iter().copied().zip(curve).skip(1);
        chart.curve(shown_name(name), points.take_while(|point| point.0 <= 130.0));
    }
    let caption = "Welch's spectra of the EEG channels. EEG falls with frequency, and often has a peak near 10 Hz. \
                   Mains hum lies at 50 or 60 Hz: a sharp line near them but elsewhere means that the rate is wrong.";
    page.figure("spectra", chart.draw(), caption);
}

/// The page for the file at `path`.
pub(super) fn page(
    path: &Path,
    contents: &Contents,
    summary: &Summary,
    warnings: &[String],
) -> String {
    let facts: Vec<String> = summary.facts().iter().map(|fact| fact.join(": ")).collect();
    let mut page =
        Page::new(path.file_name().unwrap_or_default().to_string_lossy(), facts.join(" · "));
    for warning in warnings {
        page.caution(warning);
    }
    let rate = match contents {
        Contents::Recording(recording) => {
            add_events(&mut page, recording);
            add_excerpts(page.section("Traces"), recording);
            recording.rate()
        }
        Contents::Epochs(epochs) => {
            add_trials(page.section("Traces"), epochs);
            epochs.trials.rate()
        }
    };
    add_spectra(&mut page, contents, rate);
    let mut rows = summary.columns().into_iter();
    let mut table = Table::new(rows.next().unwrap_or_default()).prose();
    rows.for_each(|row| table.push(row));
    page.section("Channels")
        .table(&table, "Only EEG reaches a model, unless --channels names another channel.");
    page.html()
}
