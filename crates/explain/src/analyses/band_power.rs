//! A map for any decoder: how its held-out output follows each channel's band power.
//!
//! It needs only the recorded predictions. Like a pattern (Haufe et al. 2014), it shows where the
//! signal that the decoder follows is, and not the weights that cancel noise.

use fcnet_signal::{Trials, Welch};
use fcnet_study::Result;

use crate::maths::{correlation, mean};
use crate::output::Output;
use crate::relevance::{Kind, Relevance};
use crate::run::{Run, Subject, test_rows};

const KIND: Kind = Kind {
    name: "power correlation",
    meaning: "how closely the decoder's output on test trials follows the channel's power below 8 Hz, \
              at 8–13, at 13–30 and above 30 Hz (the root mean square of those correlations)",
};
const EDGES: [f64; 5] = [1.0, 8.0, 13.0, 30.0, 45.0];
/// From this many channels on, power is taken relative to the trial's mean over channels, which
/// removes what rises and falls everywhere at once.
const ENOUGH_TO_CENTRE: usize = 8;

/// Each trial's `[bands][channels]`.
type Powers = Vec<Vec<Vec<f64>>>;

pub(super) fn analyse(run: &Run, out: &mut Output) -> Result<()> {
    for model in run.models() {
        if out.relevance.iter().all(|map| map.model != model.label()) {
            out.relevance.extend(model.each_subject(examine)?.into_iter().map(|found| found.1));
        }
    }
    Ok(())
}

fn examine(subject: Subject) -> Result<Relevance> {
    let trials = subject.trials()?;
    let powers = log_powers(&trials);
    let mut folds: Vec<Vec<(usize, &Vec<f64>)>> = Vec::new();
    for fold in subject.folds() {
        folds.push(test_rows(&trials, fold)?.into_iter().zip(&fold.probabilities).collect());
    }
    // A model that predicts from a few inputs cannot rely on the other channels.
    let read = match subject.model.entry.options.get("inputs") {
        Some(_) => subject.one_model()?.shape.channels,
        None => trials.channels().to_vec(),
    };
    let map = |tested: &[(usize, &Vec<f64>)]| {
        let of_channel = |channel: usize| {
            if !read.contains(&trials.channels()[channel]) {
                return 0.0;
            }
            let mut squares = Vec::new();
            for class in 0..trials.classes().len() {
                let output: Vec<f64> = tested.iter().map(|trial| trial.1[class]).collect();
                squares.extend((0..powers[0].len()).map(|band| {
                    let power: Vec<f64> =
                        tested.iter().map(|trial| powers[trial.0][band][channel]).collect();
                    correlation(&power, &output).unwrap_or(0.0).powi(2)
                }));
            }
            mean(&squares).sqrt()
        };
        (0..trials.channels().len()).map(of_channel).collect::<Vec<f64>>()
    };
    let each = folds.iter().map(|tested| map(tested)).collect();
    Ok(Relevance::new(subject, KIND, map(&folds.concat()), each))
}

fn log_powers(trials: &Trials) -> Powers {
    let welch = Welch::new(trials.rate().ceil() as usize, trials.samples(), trials.rate());
    let (frequencies, passed) =
        (welch.frequencies(), trials.preprocessing().and_then(|done| done.band));
    let bins = |edges: &[f64]| -> Vec<usize> {
        let is_passed = |hz: f64| passed.is_none_or(|band| (band.low..band.high).contains(&hz));
        let is_inside = |hz: f64| (edges[0]..edges[1]).contains(&hz) && is_passed(hz);
        (0..frequencies.len()).filter(|&bin| is_inside(frequencies[bin])).collect()
    };
    let mut bands: Vec<_> = EDGES.windows(2).map(bins).filter(|bins| !bins.is_empty()).collect();
    if bands.is_empty() {
        bands.push((0..frequencies.len()).collect());
    }
    let of_trial = |row: usize| {
        let channels = trials.trial(row).chunks(trials.samples());
        let spectra: Vec<Vec<f64>> = channels.map(|signal| welch.density(signal)).collect();
        let of_band = |bins: &Vec<usize>| {
            let power = |spectrum: &Vec<f64>| bins.iter().map(|&bin| spectrum[bin]).sum::<f64>();
            let powers: Vec<f64> = spectra.iter().map(power).collect();
            let logs: Vec<f64> = powers.iter().filter(|&&p| p > 0.0).map(|p| p.ln()).collect();
            let centre = if logs.len() >= ENOUGH_TO_CENTRE { mean(&logs) } else { 0.0 };
            // A flat channel stays constant, and so correlates with nothing.
            powers.iter().map(|&p| if p > 0.0 { p.ln() - centre } else { 0.0 }).collect()
        };
        bands.iter().map(of_band).collect()
    };
    (0..trials.len()).map(of_trial).collect()
}
