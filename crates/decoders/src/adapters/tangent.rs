//! The tangent-space partner behind the [`Decoder`] trait.

use fcnet_classic::transfer::{Mirror, Person, Tangent};
use fcnet_core::{Error, Result};

use super::classical::{matrices_of, state_of};
use crate::decoder::{Decoder, Fit, Shape, State, Subset, Training};

pub(crate) struct TangentPartner {
    /// Channels and classes.
    sizes: [usize; 2],
    mirror: Option<Mirror>,
    start: Option<Tangent>,
    fitted: Option<Tangent>,
}

impl TangentPartner {
    pub fn new(shape: &Shape, mirror: Option<Mirror>) -> Self {
        Self {
            sizes: [shape.channels.len(), shape.classes.len()],
            mirror,
            start: None,
            fitted: None,
        }
    }

    fn read(&self, state: &State) -> Result<Option<Tangent>> {
        Tangent::load(&matrices_of(state)?, self.sizes).map(Some).map_err(Error::refused)
    }

    fn fitted(&self) -> Result<&Tangent> {
        self.fitted.as_ref().ok_or_else(|| Error::refused("the decoder has not been fitted"))
    }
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

impl Decoder for TangentPartner {
    fn fit(&mut self, trials: &Subset, labels: &[usize], _: &Training) -> Result<Fit> {
        let people = people(trials, labels);
        let fitted = Tangent::fit(&people, self.sizes, self.mirror.as_ref(), self.start.as_ref());
        self.fitted = Some(fitted.map_err(Error::refused)?);
        Ok(Fit::default())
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
        self.fitted = self.read(state)?;
        Ok(())
    }

    fn start_from(&mut self, state: &State) -> Result<()> {
        self.start = self.read(state)?;
        Ok(())
    }
}
