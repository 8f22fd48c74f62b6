//! Which channels and times a network needs, found by blanking each in its test trials.

use std::ops::Range;

use fcnet_report::{ColourBar, Figure, ScalpMaps, Traces};
use fcnet_signal::Trials;
use fcnet_study::decoder::{SharedWork, Subset};
use fcnet_study::{Decoder, Result};

use crate::maths::{mean, mean_of_rows, peak};
use crate::network::Network;
use crate::output::Output;
use crate::relevance::{Kind, Relevance};
use crate::run::{Model, Run, Subject, test_rows};

const KIND: Kind = Kind {
    name: "occlusion",
    meaning: "how much of the true class's logit is lost on test trials when the channel is blanked",
};
/// A trial is blanked in stretches of about this many seconds, but in no more than so many.
const STRETCH: f64 = 0.2;
const MOST_STRETCHES: usize = 20;

struct Found {
    channels: Relevance,
    /// The middle of each stretch, in seconds from the cue, and the logit lost without it.
    times: Vec<(f64, f64)>,
}

pub(super) fn analyse(run: &Run, out: &mut Output) -> Result<()> {
    let networks = run.models().filter(|model| model.is_known_network());
    for model in networks.filter(|model| !model.is_connectivity_network()) {
        let found = model.each_subject(examine)?;
        if found.is_empty() {
            continue;
        }
        out.page.section(&format!("{}: channels and times", model.name()));
        for (subject, found) in &found {
            for (time, relevance) in &found.times {
                out.csv(
                    "times",
                    "subject,model,time,relevance",
                    row![subject.name, model.label(), time, relevance],
                );
            }
        }
        if found.len() > 1 {
            draw_times(model, &found, out);
        }
        out.each_subject(&found, draw_subject);
        out.relevance.extend(found.into_iter().map(|found| found.1.channels));
    }
    Ok(())
}

fn examine(subject: Subject) -> Result<Found> {
    let (trials, run) = (subject.trials()?, subject.run());
    let [_, channels, samples] = trials.shape();
    let count = ((samples as f64 / trials.rate() / STRETCH) as usize).clamp(2, MOST_STRETCHES);
    let stretches: Vec<_> =
        (0..count).map(|at| at * samples / count..(at + 1) * samples / count).collect();
    let each_channel: Vec<_> = (0..channels).map(|at| (at..at + 1, 0..samples)).collect();
    let each_stretch: Vec<_> =
        stretches.iter().map(|stretch| (0..channels, stretch.clone())).collect();
    let (mut folds, mut random, mut times) = (Vec::new(), Vec::new(), Vec::new());
    for fold in subject.folds() {
        let (file, rows) = (subject.fold_model(fold)?, test_rows(&trials, fold)?);
        let network = Network::of(file.clone(), &trials)?;
        let tested = network.input.select(&rows);
        // In `auto` the network has the smaller part of the say, so the whole model is examined.
        let (decoder, input) = match file.parts() {
            Some(_) => (run.decoder(&file)?, &trials.select(&rows)),
            None => (run.decoder(&network.file)?, &tested),
        };
        folds.push(effects(&*decoder, input, &each_channel)?);
        times.push(effects(&*decoder, input, &each_stretch)?);
        let untrained = run.decoder(&network.untrained(fold.fold as u64, run)?.file)?;
        random.push(effects(&*untrained, &tested, &each_channel)?);
    }
    let time = |span: &Range<usize>| {
        trials.tmin().unwrap_or(0.0) + (span.start + span.end) as f64 / 2.0 / trials.rate()
    };
    let mut channels = Relevance::mean_of(subject, KIND, folds);
    // A channel that the network is better off without has no relevance.
    let positive = |values: Vec<f64>| values.into_iter().map(|value| value.max(0.0)).collect();
    (channels.values, channels.random) =
        (positive(channels.values), Some(positive(mean_of_rows(random))));
    Ok(Found { channels, times: stretches.iter().map(time).zip(mean_of_rows(times)).collect() })
}

/// The lead that the true class loses when each block of channels and samples is blanked, which sets
/// it to its channel's mean in that trial.
fn effects(
    decoder: &dyn Decoder,
    trials: &Trials,
    blocks: &[(Range<usize>, Range<usize>)],
) -> Result<Vec<f64>> {
    let (intact, [_, channels, samples]) = (lead(decoder, trials)?, trials.shape());
    let effect = |(rows, stretch): &(Range<usize>, Range<usize>)| {
        let mut blanked = trials.clone();
        let signals = blanked.data_mut().chunks_mut(samples).enumerate();
        for (_, signal) in signals.filter(|(at, _)| rows.contains(&(at % channels))) {
            let level = signal.iter().sum::<f32>() / samples as f32;
            signal[stretch.clone()].fill(level);
        }
        Ok(intact - lead(decoder, &blanked)?)
    };
    blocks.iter().map(effect).collect()
}

/// How far the true class's logit lies above the mean of all. Probabilities would hide every change
/// in a confident trial. Classes count equally, so that a shift towards one of them cancels.
fn lead(decoder: &dyn Decoder, trials: &Trials) -> Result<f64> {
    let (rows, shared): (Vec<usize>, _) = ((0..trials.len()).collect(), SharedWork::default());
    let probabilities = decoder.probabilities(&Subset::new(trials, &rows, &shared))?;
    let logits: Vec<f64> =
        probabilities.iter().map(|p| p.max(f32::MIN_POSITIVE.into()).ln()).collect();
    let counts = trials.class_counts();
    let each = logits.chunks(counts.len()).zip(trials.labels());
    let sum: f64 =
        each.map(|(logits, &label)| (logits[label] - mean(logits)) / counts[label] as f64).sum();
    Ok(sum / counts.iter().filter(|&&count| count > 0).count() as f64)
}

fn time_chart(subject: Subject, points: impl IntoIterator<Item = (f64, f64)>) -> Figure {
    let mut chart = Traces::new(subject.time_axis(), "Logit lost").level(0.0);
    chart.curve("", points);
    chart.draw()
}

fn draw_times(model: Model, found: &[(Subject, Found)], out: &mut Output) {
    let first = &found[0].1.times;
    let alike = found.iter().map(|each| &each.1.times).filter(|times| times.len() == first.len());
    let means =
        mean_of_rows(alike.map(|times| times.iter().map(|time| time.1).collect::<Vec<_>>()));
    let caption = format!(
        "{}: which part of the trial the network needs. The curve is what the true class's logit loses on test \
         trials when a short stretch is blanked in all channels, averaged over subjects. An early, sharp peak \
         suggests a response to the cue and not imagery.",
        model.name()
    );
    out.figure(
        &model.file("times"),
        time_chart(found[0].0, first.iter().map(|time| time.0).zip(means)),
        &caption,
    );
}

fn draw_subject(out: &mut Output, subject: Subject, found: &Found) {
    let (mut figure, values) =
        (time_chart(subject, found.times.iter().copied()), &found.channels.values);
    if let Some(map) = subject.cap().map(values) {
        let mut chart = ScalpMaps::new(ColourBar::purple("Logit lost", 0.0, peak(values)));
        let top = found.channels.ranked().into_iter().take(10).filter(|&at| values[at] > 0.0);
        chart.map("", map.name(top));
        figure = chart.draw().above(figure);
    }
    let caption = "What the true class's logit loses on test trials when a channel (the map, with the top ten named) \
                   or a stretch of time (the curve) is blanked. The more it loses, the more the network needs that part.";
    out.figure(&subject.file("occlusion"), figure, &subject.caption(caption));
}
