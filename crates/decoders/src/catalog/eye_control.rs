//! `eye-control`: a baseline that reads only where the eyes went just after the cue.

use std::ops::Range;

use fcnet_core::numbers::{mean, softmax};
use fcnet_core::recipe::EYE_CONTROL;
use fcnet_core::{Error, Result};
use fcnet_signal::channel_key;

use crate::decoder::{Decoder, Fit, Shape, State, Subset, Training};
use crate::model::{Model, SignalDefaults};

/// Electrodes beside the left and the right eye, the best first.
const PAIRS: [[&str; 2]; 4] = [["F7", "F8"], ["AF7", "AF8"], ["FT7", "FT8"], ["Fp1", "Fp2"]];
/// Seconds from the cue.
const BEFORE: [f64; 2] = [-0.5, 0.0];
const AFTER: [f64; 2] = [0.3, 1.0];

pub(super) const CONTROL: Model = Model::new(
    EYE_CONTROL,
    "A control for eye movements: how unfiltered F7 − F8 shifts after the cue",
    |setup| Ok(Box::new(EyeControl::new(setup.shape)?)),
)
.with_signal(SignalDefaults::NONE.band(None).window(BEFORE[0], AFTER[1]));

struct EyeControl {
    shape: Shape,
    pair: [usize; 2],
    before: Range<usize>,
    after: Range<usize>,
    /// A class's logit is its weight times the shift, plus its bias.
    weight: Vec<f64>,
    bias: Vec<f64>,
}

impl EyeControl {
    fn new(shape: &Shape) -> Result<Self> {
        let find =
            |name| shape.channels.iter().position(|own| channel_key(own) == channel_key(name));
        let pair = PAIRS.iter().find_map(|[left, right]| Some([find(left)?, find(right)?]));
        let pair = pair.ok_or_else(|| {
            Error::Refused(format!(
                "{EYE_CONTROL} needs an electrode beside each eye: F7 and F8, AF7 and AF8, FT7 and FT8, or Fp1 and Fp2\n  add them to --channels, or leave out this model"
            ))
        })?;
        let sample = |seconds: f64| {
            let from_start = seconds - shape.tmin.unwrap_or(0.0);
            ((from_start * shape.rate).round() as usize).min(shape.samples)
        };
        let [before, after] = [BEFORE, AFTER].map(|[start, end]| sample(start)..sample(end));
        if before.is_empty() || after.is_empty() {
            return Err(Error::Refused(format!(
                "{EYE_CONTROL} compares the signal before the cue with that from {} to {} s, and these trials lack one of the two\n  leave out --window, or give the continuous recordings",
                AFTER[0], AFTER[1]
            )));
        }
        Ok(Self { shape: shape.clone(), pair, before, after, weight: Vec::new(), bias: Vec::new() })
    }

    /// A glance to the left turns the eyes' positive fronts towards F7, and makes this positive.
    fn shift(&self, trial: &[f32]) -> f64 {
        let [left, right] = self.pair.map(|channel| &trial[channel * self.shape.samples..]);
        let level = |span: &Range<usize>| {
            span.clone().map(|at| f64::from(left[at] - right[at])).sum::<f64>() / span.len() as f64
        };
        level(&self.after) - level(&self.before)
    }

    /// +1 for the left class and −1 for the right one, if those are the two.
    fn sides(&self) -> Option<Vec<f64>> {
        let side = |name: &String| {
            let name = name.to_lowercase();
            f64::from(name.contains("left")) - f64::from(name.contains("right"))
        };
        let sides: Vec<f64> = self.shape.classes.iter().map(side).collect();
        (sides == [1.0, -1.0] || sides == [-1.0, 1.0]).then_some(sides)
    }
}

impl Decoder for EyeControl {
    /// Left against right needs no labels: the sign decides. Other classes go to the nearest mean.
    fn fit(&mut self, trials: &Subset, labels: &[usize], _: &Training) -> Result<Fit> {
        let shifts: Vec<f64> = trials.iter().map(|trial| self.shift(trial)).collect();
        let spread = |centre: f64| {
            let squares: Vec<f64> = shifts.iter().map(|shift| (shift - centre).powi(2)).collect();
            mean(&squares).max(1e-12)
        };
        let of_class = |class: usize| {
            let own = shifts.iter().zip(labels).filter(|(_, label)| **label == class);
            mean(&own.map(|(shift, _)| *shift).collect::<Vec<_>>())
        };
        let (centres, variance): (Vec<f64>, f64) = match self.sides() {
            Some(sides) => {
                (sides.iter().map(|side| side * spread(0.0).sqrt()).collect(), spread(0.0))
            }
            None => ((0..self.shape.classes.len()).map(of_class).collect(), spread(mean(&shifts))),
        };
        self.weight = centres.iter().map(|centre| centre / variance).collect();
        self.bias = centres.iter().map(|centre| -centre * centre / (2.0 * variance)).collect();
        Ok(Fit::default())
    }

    fn probabilities(&self, trials: &Subset) -> Result<Vec<f64>> {
        let row = |trial| {
            let shift = self.shift(trial);
            let logits =
                self.weight.iter().zip(&self.bias).map(|(weight, bias)| weight * shift + bias);
            let mut row: Vec<f64> = logits.collect();
            softmax(&mut row);
            row
        };
        Ok(trials.iter().flat_map(row).collect())
    }

    fn parameter_count(&self) -> usize {
        if self.sides().is_some() { 1 } else { self.weight.len() + 1 }
    }

    fn save(&self) -> Result<State> {
        let mut state = State::default();
        state.insert("weight", &[self.weight.len()], self.weight.clone());
        state.insert("bias", &[self.bias.len()], self.bias.clone());
        Ok(state)
    }

    fn load(&mut self, state: &State) -> Result<()> {
        (self.weight, self.bias) =
            (state.tensor("weight")?.to_f64(), state.tensor("bias")?.to_f64());
        let classes = self.shape.classes.len();
        if [self.weight.len(), self.bias.len()] != [classes; 2] {
            return Err(Error::Refused(format!(
                "its weight and bias are not {classes} numbers each"
            )));
        }
        Ok(())
    }
}
