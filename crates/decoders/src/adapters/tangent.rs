//! The tangent-space decoders behind the [`Decoder`] trait: `tangent`, `fb-ts` and `acm-ts`.

use fcnet_classic::Signal;
use fcnet_classic::transfer::{Mirror, Person, Tangent, TangentSettings, Views};
use fcnet_core::{Error, Result};

use super::classical::{matrices_of, state_of};
use crate::decoder::{Decoder, Fit, Recentring, Shape, State, Subset, Training};

/// Up to this many trials a person's cost is 1. Beyond that it falls in proportion, because what
/// limits a long calibration is how much the next day differs, and more trials do not show that.
const TRIALS_AT_FULL_COST: f64 = 60.0;

pub(crate) struct TangentDecoder {
    views: Views,
    signal: Signal,
    classes: usize,
    /// `None` lets the number of trials decide.
    pub cost: Option<f64>,
    /// Whether each person is centred on their own trials, and not everyone on all of them.
    pub aligns: bool,
    pub mirror: Option<Mirror>,
    /// How it had to be suited to the trials.
    pub warning: Option<String>,
    start: Option<Tangent>,
    fitted: Option<Tangent>,
}

impl TangentDecoder {
    /// Aligned, not mirrored, and at a cost of 1.
    pub fn new(views: Views, shape: &Shape) -> Self {
        Self {
            views,
            signal: signal_of(shape),
            classes: shape.classes.len(),
            cost: Some(1.0),
            aligns: true,
            mirror: None,
            warning: None,
            start: None,
            fitted: None,
        }
    }

    fn read(&self, state: &State) -> Result<Tangent> {
        Tangent::load_for(&matrices_of(state)?, self.signal, self.classes).map_err(Error::refused)
    }

    fn fitted(&self) -> Result<&Tangent> {
        self.fitted.as_ref().ok_or_else(|| Error::refused("the decoder has not been fitted"))
    }
}

pub(crate) fn signal_of(shape: &Shape) -> Signal {
    Signal::new(shape.channels.len(), shape.samples, shape.rate)
}

/// `trials` by whose they are.
pub(crate) fn people<'a>(trials: &Subset<'a>, labels: &[usize]) -> Vec<Person<'a>> {
    let (mut names, mut people) = (Vec::new(), Vec::<Person>::new());
    for ((trial, name), &label) in trials.iter().zip(trials.subjects()).zip(labels) {
        let at = names.iter().position(|known| *known == name).unwrap_or_else(|| {
            names.push(name);
            people.push(Person::default());
            people.len() - 1
        });
        people[at].trials.push(trial);
        people[at].labels.push(label);
    }
    people
}

impl Decoder for TangentDecoder {
    fn fit(&mut self, trials: &Subset, labels: &[usize], _: &Training) -> Result<Fit> {
        let mut people = people(trials, labels);
        if !self.aligns {
            people.truncate(1);
            (people[0].trials, people[0].labels) = (trials.iter().collect(), labels.into());
        }
        let views = self.start.as_ref().map_or(&self.views, Tangent::views);
        let mut settings = TangentSettings::new(views.clone(), self.classes);
        settings.cost = self.cost.unwrap_or((TRIALS_AT_FULL_COST / labels.len() as f64).min(1.0));
        let fitted =
            Tangent::fit_with(&settings, &people, self.mirror.as_ref(), self.start.as_ref());
        self.fitted = Some(fitted.map_err(Error::refused)?);
        Ok(Fit { warnings: self.warning.iter().cloned().collect(), ..Fit::default() })
    }

    fn probabilities(&self, trials: &Subset) -> Result<Vec<f64>> {
        self.fitted()?.probabilities(&trials.iter().collect::<Vec<_>>()).map_err(Error::refused)
    }

    fn parameter_count(&self) -> usize {
        self.fitted.as_ref().map_or(0, Tangent::parameters)
    }

    fn save(&self) -> Result<State> {
        Ok(state_of(self.fitted()?.tensors()))
    }

    fn load(&mut self, state: &State) -> Result<()> {
        self.fitted = Some(self.read(state)?);
        Ok(())
    }

    fn start_from(&mut self, state: &State) -> Result<()> {
        self.start = Some(self.read(state)?);
        Ok(())
    }

    fn can_go_on_from(&self, state: &State) -> bool {
        let has = |name| state.tensors.contains_key(name);
        let has_delays = self.views.copies_and_lag() != [1, 0];
        has("centre") && has("bands") == self.views.bins().is_some() && has("delays") == has_delays
    }

    fn recentring(&self) -> Option<Box<dyn Recentring + '_>> {
        Some(Box::new(self.fitted.clone()?))
    }

    fn can_recentre(&self) -> bool {
        true
    }
}

impl Recentring for Tangent {
    fn follow(&mut self, trial: &Subset, step: f64) -> Result<Vec<f64>> {
        Tangent::follow(self, trial.only(), step).map_err(Error::refused)
    }
}
