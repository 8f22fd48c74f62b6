//! Which channels and times a network needs, found by blanking each in its test trials.

use std::ops::Range;

use fcnet_report::{ColourBar, ScalpMaps, Traces};
use fcnet_signal::Trials;
use fcnet_study::decoder::{SharedWork, Subset};
use fcnet_study::{Decoder, Result};

use crate::maths::{mean, mean_of_rows, over, peak};
use crate::network::Network;
use crate::output::Output;
use crate::relevance::{Kind, Relevance};
use crate::run::{Model, Run, Subject, test_rows};

const KIND: Kind = Kind {
    name: "occlusion",
    meaning: "how far the network's logits move on test trials when the channel is blanked",
};
/// A trial is blanked in stretches of about this many seconds, but in no more than so many.
const STRETCH: f64 = 0.2;
const MOST_STRETCHES: usize = 20;

struct Found {
    channels: Relevance,
    /// The middle of each stretch, in seconds from the cue, and its share of the largest effect.
    times: Vec<(f64, f64)>,
}

pub(super) fn analyse(run: &Run, out: &mut Output) -> Result<()> {
    let is_built_in =
        |model: &Model| fcnet_study::MODELS.iter().any(|known| known.name == model.entry.model);
    let networks =
        run.models().filter(|model| model.entry.schedule.is_some() && is_built_in(model));
    for model in networks.filter(|model| !model.is_connectivity_network()) {
        let found = model.each_subject(examine)?;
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
        draw_times(model, &found, out);
        out.each_subject(&found, draw_subject);
        out.relevance.extend(found.into_iter().map(|found| found.1.channels));
    }
    Ok(())
}

fn examine(subject: Subject) -> Result<Found> {
    let (trials, device) = (subject.trials()?, &subject.run().device);
    let [_, channels, samples] = trials.shape();
    let count = ((samples as f64 / trials.rate() / STRETCH) as usize).clamp(2, MOST_STRETCHES);
    let stretches: Vec<_> =
        (0..count).map(|at| at * samples / count..(at + 1) * samples / count).collect();
    let each_channel: Vec<_> = (0..channels).map(|at| (at..at + 1, 0..samples)).collect();
    let each_stretch: Vec<_> =
        stretches.iter().map(|stretch| (0..channels, stretch.clone())).collect();
    let (mut folds, mut random, mut times) = (Vec::new(), Vec::new(), Vec::new());
    for fold in subject.folds() {
        let network = Network::of(subject.fold_model(fold)?, &trials)?;
        let (tested, decoder) =
            (network.input.select(&test_rows(&trials, fold)?), network.decoder(device)?);
        folds.push(effects(&*decoder, &tested, &each_channel)?);
        times.push(effects(&*decoder, &tested, &each_stretch)?);
        random.push(effects(
            &*network.untrained(fold.fold, device)?.decoder(device)?,
            &tested,
            &each_channel,
        )?);
    }
    let time = |span: &Range<usize>| {
        trials.tmin().unwrap_or(0.0) + (span.start + span.end) as f64 / 2.0 / trials.rate()
    };
    let times = mean_of_rows(times);
    Ok(Found {
        channels: Relevance {
            random: Some(mean_of_rows(random)),
            ..Relevance::mean_of(subject, KIND, folds)
        },
        times: stretches.iter().map(time).zip(over(&times, peak(&times))).collect(),
    })
}

/// The mean absolute change in the logits when each block of channels and samples is blanked, which
/// sets it to its channel's mean in that trial.
fn effects(
    decoder: &dyn Decoder,
    trials: &Trials,
    blocks: &[(Range<usize>, Range<usize>)],
) -> Result<Vec<f64>> {
    let (intact, [_, channels, samples]) = (logits(decoder, trials)?, trials.shape());
    let effect = |(rows, stretch): &(Range<usize>, Range<usize>)| {
        let mut blanked = trials.clone();
        let signals = blanked.data_mut().chunks_mut(samples).enumerate();
        for (_, signal) in signals.filter(|(at, _)| rows.contains(&(at % channels))) {
            let level = signal.iter().sum::<f32>() / samples as f32;
            signal[stretch.clone()].fill(level);
        }
        let changes =
            logits(decoder, &blanked)?.into_iter().zip(&intact).map(|(a, b)| (a - b).abs());
        Ok(mean(&changes.collect::<Vec<_>>()))
    };
    blocks.iter().map(effect).collect()
}

/// Less each trial's mean. Probabilities themselves would hide every change in a confident trial.
fn logits(decoder: &dyn Decoder, trials: &Trials) -> Result<Vec<f64>> {
    let (rows, shared): (Vec<usize>, _) = ((0..trials.len()).collect(), SharedWork::default());
    let mut logits = decoder.probabilities(&Subset::new(trials, &rows, &shared))?;
    for trial in logits.chunks_mut(trials.classes().len()) {
        trial.iter_mut().for_each(|value| *value = value.max(f32::MIN_POSITIVE.into()).ln());
        let centre = mean(trial);
        trial.iter_mut().for_each(|value| *value -= centre);
    }
    Ok(logits)
}

fn draw_times(model: Model, found: &[(Subject, Found)], out: &mut Output) {
    let mut chart = Traces::new("Time from the cue (s)", "Relevance").level(0.0);
    let first = &found[0].1.times;
    let alike = found.iter().map(|each| &each.1.times).filter(|times| times.len() == first.len());
    let means =
        mean_of_rows(alike.map(|times| times.iter().map(|time| time.1).collect::<Vec<_>>()));
    chart.panel(model.name());
    chart.curve("", first.iter().map(|time| time.0).zip(means));
    let caption = "Which part of the trial the network needs: how far its logits move on test trials when a short \
                   stretch is blanked in all channels, as a share of each subject's largest effect and averaged over \
                   subjects. An early, sharp peak suggests a response to the cue and not imagery.";
    out.figure(&model.file("times"), chart.draw(), caption);
}

fn draw_subject(out: &mut Output, subject: Subject, found: &Found) {
    let mut times = Traces::new("Time from the cue (s)", "Relevance").level(0.0);
    times.curve("", found.times.iter().copied());
    let mut figure = times.draw();
    let values = &found.channels.values;
    if let Some(map) = subject.cap().map(&over(values, peak(values))) {
        let mut chart = ScalpMaps::new(ColourBar::purple("Relevance", 0.0, 1.0));
        chart.map("", map.name(found.channels.ranked().into_iter().take(10)));
        figure = chart.draw().above(figure);
    }
    let caption = "How far the network's logits move on test trials when a channel (the map, with the top ten named) or \
                   a stretch of time (the curve) is blanked, as a share of the largest effect.";
    out.figure(&subject.file("occlusion"), figure, &subject.caption(caption));
}
