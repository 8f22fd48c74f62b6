//! Minimum distance to the Riemannian mean (Barachant et al. 2012).

use super::{Model, Pipeline, Sizes, Training};
use crate::linalg::{softmax, triangle_len};
use crate::riemann::{self, Reference};
use crate::{Extraction, Features, Matrix, Result, Shrinkage, Tensors};

/// The class whose mean covariance is nearest.
#[derive(Debug, Clone, PartialEq, Default)]
#[non_exhaustive]
pub struct Mdrm {
    /// How each trial's covariance is estimated.
    pub shrinkage: Shrinkage,
}

struct Fitted {
    means: Vec<Reference>,
}

impl Pipeline for Mdrm {
    fn extraction(&self) -> Extraction {
        Extraction::Covariance(self.shrinkage)
    }

    fn fit(&self, training: &Training<'_>) -> Result<Box<dyn Model>> {
        let mean = |class| riemann::mean(&training.matrices(training.labels.members(class)));
        Ok(Box::new(Fitted {
            means: (0..training.labels.classes).map(mean).collect::<Result<_>>()?,
        }))
    }

    fn load(&self, tensors: &Tensors, sizes: Sizes) -> Result<Box<dyn Model>> {
        let mean =
            |class| Reference::load(&format!("mean.{class}"), tensors, sizes.signal.channels);
        Ok(Box::new(Fitted { means: (0..sizes.classes).map(mean).collect::<Result<_>>()? }))
    }
}

impl Model for Fitted {
    fn probabilities(&self, features: &Features, trial: usize) -> Result<Vec<f64>> {
        let covariance = Matrix::unpack(features.signal().channels, features.row(trial));
        let mut scores: Vec<f64> = self
            .means
            .iter()
            .map(|mean| Ok(-mean.squared_distance(&covariance)?))
            .collect::<Result<_>>()?;
        softmax(&mut scores);
        Ok(scores)
    }

    fn save(&self, tensors: &mut Tensors) {
        tensors.extend(
            self.means
                .iter()
                .enumerate()
                .map(|(class, mean)| (format!("mean.{class}"), mean.point().clone())),
        );
    }

    fn parameters(&self) -> usize {
        self.means.iter().map(|mean| triangle_len(mean.point().rows())).sum()
    }
}
