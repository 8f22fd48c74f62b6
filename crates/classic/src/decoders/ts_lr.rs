//! Logistic regression in the tangent space at the mean covariance (Barachant et al. 2012).

use super::{Model, Pipeline, Sizes, Training, require_positive};
use crate::learners::{Linear, contrasts, logistic};
use crate::linalg::triangle_len;
use crate::riemann::{self, Reference};
use crate::{Extraction, Features, Matrix, Result, Shrinkage, Tensors};

/// Tangent space and logistic regression.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct TsLr {
    /// How each trial's covariance is estimated.
    pub shrinkage: Shrinkage,
    /// The weight of the loss against the penalty: 1.
    pub cost: f64,
}

impl Default for TsLr {
    fn default() -> Self {
        Self { shrinkage: Shrinkage::default(), cost: 1.0 }
    }
}

struct Fitted {
    mean: Reference,
    classifier: Linear,
}

impl Pipeline for TsLr {
    fn extraction(&self) -> Extraction {
        Extraction::Covariance(self.shrinkage)
    }

    fn check(&self) -> Result<()> {
        require_positive("cost", self.cost)
    }

    fn fit(&self, training: &Training<'_>) -> Result<Box<dyn Model>> {
        let mean = riemann::mean(&training.matrices(0..training.rows.len()))?;
        let table = training.table(&|packed| tangent_vector(&mean, packed))?;
        Ok(Box::new(Fitted {
            mean,
            classifier: logistic::fit(&table, &training.labels, self.cost),
        }))
    }

    fn load(&self, tensors: &Tensors, sizes: Sizes) -> Result<Box<dyn Model>> {
        let mean = Reference::load("mean", tensors, sizes.signal.channels)?;
        let classifier =
            Linear::load("classifier", tensors, contrasts(sizes.classes).len(), sizes.width)?;
        Ok(Box::new(Fitted { mean, classifier }))
    }
}

impl Model for Fitted {
    fn probabilities(&self, features: &Features, trial: usize) -> Result<Vec<f64>> {
        Ok(self.classifier.probabilities(&tangent_vector(&self.mean, features.row(trial))?))
    }

    fn save(&self, tensors: &mut Tensors) {
        tensors.insert("mean".into(), self.mean.point().clone());
        self.classifier.save("classifier", tensors);
    }

    fn parameters(&self) -> usize {
        triangle_len(self.mean.point().rows()) + self.classifier.parameters()
    }
}

fn tangent_vector(mean: &Reference, packed: &[f64]) -> Result<Vec<f64>> {
    mean.tangent_vector(&Matrix::unpack(mean.point().rows(), packed))
}
