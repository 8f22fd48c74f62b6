//! How much each channel matters to one model of one subject, and the evidence for believing it.

use fcnet_core::wording::or_absent;

use crate::maths::{correlation, falling_order, mean, mean_of_rows, pairs};
use crate::run::Subject;

#[derive(Debug, Clone)]
pub(crate) struct Relevance {
    /// The model's label.
    pub model: String,
    pub subject: String,
    pub kind: Kind,
    /// A magnitude for each of the subject's channels.
    pub values: Vec<f64>,
    /// The same from each fold alone.
    pub folds: Vec<Vec<f64>>,
    /// The same from a network with random weights.
    pub random: Option<Vec<f64>>,
}

/// What a map measures.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Kind {
    /// A few words, such as "head weights".
    pub name: &'static str,
    /// A sentence for a caption: what a channel's value is.
    pub meaning: &'static str,
}

impl Relevance {
    /// A map that is the mean of the `folds`' maps.
    pub fn mean_of(subject: Subject, kind: Kind, folds: Vec<Vec<f64>>) -> Self {
        Self::new(subject, kind, mean_of_rows(&folds), folds)
    }

    pub fn new(subject: Subject, kind: Kind, values: Vec<f64>, folds: Vec<Vec<f64>>) -> Self {
        let (model, subject) = (subject.model.label().into(), subject.name.into());
        Self { model, subject, kind, values, folds, random: None }
    }

    /// The channels from the most relevant down.
    pub fn ranked(&self) -> Vec<usize> {
        falling_order(&self.values)
    }

    /// The mean correlation between two folds' maps.
    pub fn fold_agreement(&self) -> Option<f64> {
        let pairs = pairs(self.folds.len());
        let each: Vec<f64> =
            pairs.filter_map(|[a, b]| correlation(&self.folds[a], &self.folds[b])).collect();
        (!each.is_empty()).then(|| mean(&each))
    }

    /// The correlation with the map of random weights.
    pub fn random_similarity(&self) -> Option<f64> {
        correlation(&self.values, self.random.as_ref()?)
    }
}

/// A correlation or the like for a table, or a dash.
pub(crate) fn two_decimals(value: Option<f64>) -> String {
    or_absent(value.map(|value| format!("{:.2}", (100.0 * value).round() / 100.0 + 0.0)))
}
