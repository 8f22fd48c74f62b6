//! Common spatial patterns (Ramoser et al. 2000) with a linear classifier on their log-power.

use super::{Model, Pipeline, Sizes, Training, require_positive};
use crate::csp::{self, Order, log_power};
use crate::learners::lda::{self, Within};
use crate::learners::{Linear, contrasts, svm};
use crate::tensors::take;
use crate::{Extraction, Features, Matrix, Result, Tensors};

/// CSP and linear discriminant analysis.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct CspLda {
    /// Spatial filters to keep: 4. Data of lower rank get fewer.
    pub components: usize,
}

/// CSP and a linear support vector machine.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct CspSvm {
    /// Spatial filters to keep: 8. Data of lower rank get fewer.
    pub components: usize,
    /// The weight of the hinge loss against the margin: 1.
    pub cost: f64,
}

impl Default for CspLda {
    fn default() -> Self {
        Self { components: 4 }
    }
}

impl Default for CspSvm {
    fn default() -> Self {
        Self { components: 8, cost: 1.0 }
    }
}

struct Fitted {
    /// `[components, channels]`.
    filters: Matrix,
    classifier: Linear,
    /// The number of classes, if the classifier's outputs are votes between pairs of them.
    voting: Option<usize>,
}

impl Pipeline for CspLda {
    fn extraction(&self) -> Extraction {
        Extraction::Scatter
    }

    fn check(&self) -> Result<()> {
        require_positive("components", self.components as f64)
    }

    fn fit(&self, training: &Training<'_>) -> Result<Box<dyn Model>> {
        let (filters, table) = spatial_filters(training, self.components)?;
        Ok(Box::new(Fitted {
            filters,
            classifier: lda::fit(&table, &training.labels, Within::Sample)?,
            voting: None,
        }))
    }

    fn load(&self, tensors: &Tensors, sizes: Sizes) -> Result<Box<dyn Model>> {
        load(tensors, sizes, contrasts(sizes.classes).len(), None)
    }
}

impl Pipeline for CspSvm {
    fn extraction(&self) -> Extraction {
        Extraction::Scatter
    }

    fn check(&self) -> Result<()> {
        require_positive("components", self.components as f64)
            .and(require_positive("cost", self.cost))
    }

    fn fit(&self, training: &Training<'_>) -> Result<Box<dyn Model>> {
        let (filters, table) = spatial_filters(training, self.components)?;
        let classifier = svm::fit(&table, &training.labels, self.cost);
        Ok(Box::new(Fitted { filters, classifier, voting: Some(training.labels.classes) }))
    }

    fn load(&self, tensors: &Tensors, sizes: Sizes) -> Result<Box<dyn Model>> {
        load(tensors, sizes, svm::class_pairs(sizes.classes).count(), Some(sizes.classes))
    }
}

impl Model for Fitted {
    fn probabilities(&self, features: &Features, trial: usize) -> Result<Vec<f64>> {
        let powers = log_powers(&self.filters, features.row(trial));
        Ok(match self.voting {
            Some(classes) => svm::probabilities(self.classifier.scores(&powers), classes),
            None => self.classifier.probabilities(&powers),
        })
    }

    fn save(&self, tensors: &mut Tensors) {
        tensors.insert("csp.filters".into(), self.filters.clone());
        self.classifier.save("classifier", tensors);
    }

    fn parameters(&self) -> usize {
        self.filters.values().len() + self.classifier.parameters()
    }
}

/// The filters, and the training trials' log-power behind them.
fn spatial_filters(training: &Training<'_>, components: usize) -> Result<(Matrix, Matrix)> {
    let filters =
        csp::filters(&training.class_covariances(&training.labels)[0], components, Order::Extreme)?;
    let table = training.table(&|scatter| Ok(log_powers(&filters, scatter)))?;
    Ok((filters, table))
}

fn log_powers(filters: &Matrix, scatter: &[f64]) -> Vec<f64> {
    filters.each_row().map(|filter| log_power(csp::power(filter, scatter))).collect()
}

fn load(
    tensors: &Tensors,
    sizes: Sizes,
    outputs: usize,
    voting: Option<usize>,
) -> Result<Box<dyn Model>> {
    let filters = take(tensors, "csp.filters", None, sizes.signal.channels)?;
    let classifier = Linear::load("classifier", tensors, outputs, filters.rows())?;
    Ok(Box::new(Fitted { filters, classifier, voting }))
}
