//! Backward selection of channels by the Riemannian distance between the classes' means (Barachant and
//! Bonnet 2011), then the tangent space and a linear SVM.

use rayon::prelude::*;

use super::{Model, Pipeline, Sizes, Training, require_positive};
use crate::learners::{Linear, svm};
use crate::linalg::{add_scaled, falling_order, triangle_len};
use crate::riemann::{self, Reference};
use crate::tensors::{indices, take_indices};
use crate::{Extraction, Features, Matrix, Result, Shrinkage, Tensors};

/// Riemannian channel selection.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct RiemannSelect {
    /// How each trial's covariance is estimated, on all channels.
    pub shrinkage: Shrinkage,
    /// The channels to keep: 10.
    pub selected: usize,
    /// The weight of the hinge loss against the margin: 1.
    pub cost: f64,
}

impl Default for RiemannSelect {
    fn default() -> Self {
        Self { shrinkage: Shrinkage::default(), selected: 10, cost: 1.0 }
    }
}

struct Fitted {
    channels: Vec<usize>,
    mean: Reference,
    classifier: Linear,
    classes: usize,
}

impl Pipeline for RiemannSelect {
    fn extraction(&self) -> Extraction {
        Extraction::Covariance(self.shrinkage)
    }

    fn check(&self) -> Result<()> {
        require_positive("selected", self.selected as f64).and(require_positive("cost", self.cost))
    }

    fn fit(&self, training: &Training<'_>) -> Result<Box<dyn Model>> {
        let labels = &training.labels;
        let channels = self.survivors(training)?;
        let all = training.matrices(0..training.rows.len());
        let cut: Vec<Matrix> = all.iter().map(|matrix| matrix.select_square(&channels)).collect();
        let mean = riemann::mean(&cut)?;
        let vectors = cut.iter().map(|matrix| mean.tangent_vector(matrix));
        let table =
            Matrix::from_rows(triangle_len(channels.len()), vectors.collect::<Result<Vec<_>>>()?);
        let classifier = svm::fit(&table, labels, self.cost);
        Ok(Box::new(Fitted { channels, mean, classifier, classes: labels.classes }))
    }

    fn load(&self, tensors: &Tensors, sizes: Sizes) -> Result<Box<dyn Model>> {
        let (present, machines) = (sizes.signal.channels, svm::class_pairs(sizes.classes).count());
        let count = self.selected.min(present);
        Ok(Box::new(Fitted {
            channels: take_indices(tensors, "selected.channels", Some(count), present)?,
            mean: Reference::load("mean", tensors, count)?,
            classifier: Linear::load("classifier", tensors, machines, triangle_len(count))?,
            classes: sizes.classes,
        }))
    }
}

impl RiemannSelect {
    fn survivors(&self, training: &Training<'_>) -> Result<Vec<usize>> {
        let mut channels: Vec<usize> = (0..training.channels()).collect();
        if channels.len() <= self.selected {
            return Ok(channels);
        }
        let labels = &training.labels;
        let mean = |class| riemann::mean(&training.matrices(labels.members(class)));
        let means: Vec<Reference> = (0..labels.classes).map(mean).collect::<Result<_>>()?;
        let pairs: Vec<(usize, usize)> = svm::class_pairs(labels.classes).collect();
        while channels.len() > self.selected {
            let cut = |class: usize| means[class].point().select_square(&channels);
            let of_pair = |&(first, second): &(usize, usize)| {
                Reference::new(cut(first))?.distances_without_each(&cut(second))
            };
            let mut remaining = vec![0.0; channels.len()];
            for distances in pairs.par_iter().map(of_pair).collect::<Result<Vec<_>>>()? {
                add_scaled(&mut remaining, 1.0, &distances);
            }
            channels.remove(falling_order(&remaining)[0]);
        }
        Ok(channels)
    }
}

impl Model for Fitted {
    fn probabilities(&self, features: &Features, trial: usize) -> Result<Vec<f64>> {
        let covariance = Matrix::unpack(features.signal().channels, features.row(trial));
        let vector = self.mean.tangent_vector(&covariance.select_square(&self.channels))?;
        Ok(svm::probabilities(self.classifier.scores(&vector), self.classes))
    }

    fn save(&self, tensors: &mut Tensors) {
        tensors.insert("selected.channels".into(), indices(&self.channels));
        tensors.insert("mean".into(), self.mean.point().clone());
        self.classifier.save("classifier", tensors);
    }

    fn parameters(&self) -> usize {
        triangle_len(self.channels.len()) + self.classifier.parameters()
    }
}
