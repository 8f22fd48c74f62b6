//! A fitted decoder, and the checks that all of them share.

use rayon::prelude::*;

use crate::decoders::{Model, Sizes, Training};
use crate::learners::Labels;
use crate::{Error, Extraction, Features, Matrix, Method, Result, Signal, Tensors};

/// A [`Method`] with everything that it learned from its training trials.
pub struct Fitted {
    extraction: Extraction,
    sizes: Sizes,
    model: Box<dyn Model>,
}

impl Fitted {
    /// Learns from the trials at `rows` of `features`, whose classes are `labels`, each below `classes`.
    pub fn fit(
        method: &Method,
        features: &Features,
        rows: &[usize],
        labels: &[usize],
        classes: usize,
    ) -> Result<Self> {
        let sizes = method.sizes(features.signal(), classes)?;
        require_rows(features, method.extraction(), sizes.signal, rows)?;
        if labels.len() != rows.len() || labels.iter().any(|&label| label >= classes) {
            return Err(Error::Data(format!(
                "each of {} training trials needs one label below {classes}",
                rows.len()
            )));
        }
        if let Some(absent) = (0..classes).find(|class| !labels.contains(class)) {
            return Err(Error::Data(format!(
                "class {} of {classes} has no training trial\n  choose a --split that trains on every class, or fewer --classes",
                absent + 1
            )));
        }
        let training =
            Training { features, rows, labels: Labels { of_trial: labels.to_vec(), classes } };
        Ok(Self {
            extraction: method.extraction(),
            sizes,
            model: method.pipeline().fit(&training)?,
        })
    }

    /// Restores what [`tensors`](Self::tensors) gave, checking every shape.
    pub fn load(
        method: &Method,
        signal: Signal,
        classes: usize,
        tensors: &Tensors,
    ) -> Result<Self> {
        let sizes = method.sizes(signal, classes)?;
        Ok(Self {
            extraction: method.extraction(),
            sizes,
            model: method.pipeline().load(tensors, sizes)?,
        })
    }

    /// `[rows, classes]`: each class's probability for the trials at `rows` of `features`.
    pub fn probabilities(&self, features: &Features, rows: &[usize]) -> Result<Matrix> {
        require_rows(features, self.extraction, self.sizes.signal, rows)?;
        let each: Vec<_> = rows
            .par_iter()
            .map(|&row| self.model.probabilities(features, row))
            .collect::<Result<_>>()?;
        if !each.iter().flatten().all(|probability| probability.is_finite()) {
            return Err(Error::Data(
                "a probability is not a number; check the trials' unit and extreme values".into(),
            ));
        }
        Ok(Matrix::from_rows(self.sizes.classes, each))
    }

    /// Each channel's R² on the trials at `rows`, joined in time: `None` for a flat channel. The whole is
    /// `None` unless the method estimates channels and the trials hold all of them.
    pub fn explained_variance(
        &self,
        features: &Features,
        rows: &[usize],
    ) -> Result<Option<Vec<Option<f64>>>> {
        require_rows(features, self.extraction, self.sizes.signal, rows)?;
        Ok(self.model.explained_variance(features, rows))
    }

    /// Whether it accepts each of the trials at `rows`; `None` unless the method rejects trials.
    pub fn accepted(&self, features: &Features, rows: &[usize]) -> Result<Option<Vec<bool>>> {
        require_rows(features, self.extraction, self.sizes.signal, rows)?;
        Ok(rows.iter().map(|&row| self.model.accepts(features, row)).collect())
    }

    /// What the fit chose by itself, by name.
    pub fn choices(&self) -> Vec<(String, f64)> {
        self.model.choices()
    }

    /// Everything learned, by name.
    pub fn tensors(&self) -> Tensors {
        let mut tensors = Tensors::new();
        self.model.save(&mut tensors);
        tensors
    }

    /// How many numbers were fitted.
    pub fn parameters(&self) -> usize {
        self.model.parameters()
    }

    /// What the user should know about this fit, if anything.
    pub fn warning(&self) -> Option<&'static str> {
        self.model.warning()
    }
}

fn require_rows(
    features: &Features,
    extraction: Extraction,
    signal: Signal,
    rows: &[usize],
) -> Result<()> {
    if features.extraction() != extraction {
        return Err(Error::Data(format!(
            "the model needs {extraction:?}, but was given {:?}",
            features.extraction()
        )));
    }
    if features.signal() != signal {
        let describe = |s: Signal| {
            format!("{} channels of {} samples at {} Hz", s.channels, s.samples, s.rate)
        };
        return Err(Error::Data(format!(
            "the model takes {}, but the trials have {}",
            describe(signal),
            describe(features.signal())
        )));
    }
    match rows.iter().find(|&&row| row >= features.trials()) {
        Some(row) => {
            Err(Error::Data(format!("there is no trial {row} among {}", features.trials())))
        }
        None => Ok(()),
    }
}
