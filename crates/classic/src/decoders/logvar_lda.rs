//! Each channel's log-variance and shrinkage LDA (Blankertz et al. 2011).

use super::{Model, Pipeline, Sizes, Training};
use crate::learners::lda::{self, Within};
use crate::learners::{Linear, contrasts};
use crate::{Extraction, Features, Result, Tensors};

/// Log-variance and shrinkage LDA. It has no options.
#[derive(Debug, Clone, PartialEq, Default)]
#[non_exhaustive]
pub struct LogvarLda {}

struct Fitted(Linear);

impl Pipeline for LogvarLda {
    fn extraction(&self) -> Extraction {
        Extraction::LogVariance
    }

    fn fit(&self, training: &Training<'_>) -> Result<Box<dyn Model>> {
        let table = training.table(&|row| Ok(row.to_vec()))?;
        Ok(Box::new(Fitted(lda::fit(&table, &training.labels, Within::Shrunk)?)))
    }

    fn load(&self, tensors: &Tensors, sizes: Sizes) -> Result<Box<dyn Model>> {
        Ok(Box::new(Fitted(Linear::load(
            "classifier",
            tensors,
            contrasts(sizes.classes).len(),
            sizes.width,
        )?)))
    }
}

impl Model for Fitted {
    fn probabilities(&self, features: &Features, trial: usize) -> Result<Vec<f64>> {
        Ok(self.0.probabilities(features.row(trial)))
    }

    fn save(&self, tensors: &mut Tensors) {
        self.0.save("classifier", tensors);
    }

    fn parameters(&self) -> usize {
        self.0.parameters()
    }
}
