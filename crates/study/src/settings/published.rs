//! `[published]` in an experiment file.

use std::collections::BTreeMap;

use fcnet_results::Published;
use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct PublishedTable {
    pub source: String,
    /// By the entry's label.
    pub scores: BTreeMap<String, PublishedScore>,
}

/// Means over subjects, and their standard deviations.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub(crate) struct PublishedScore {
    accuracy: Option<f64>,
    accuracy_sd: Option<f64>,
    kappa: Option<f64>,
    kappa_sd: Option<f64>,
    auc: Option<f64>,
    auc_sd: Option<f64>,
    optimistic: bool,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    subjects: BTreeMap<String, f64>,
}

impl PublishedTable {
    pub fn of(&self, label: &str) -> Option<Published> {
        let score = self.scores.get(label)?;
        let mut published = Published::default();
        published.source = self.source.clone();
        published.accuracy = score.accuracy.unwrap_or(f64::NAN);
        (published.kappa, published.auc) = (score.kappa, score.auc);
        let deviations =
            [("accuracy", score.accuracy_sd), ("kappa", score.kappa_sd), ("auc", score.auc_sd)];
        let known = deviations.into_iter().filter_map(|(name, size)| Some((name.into(), size?)));
        published.deviations = known.collect();
        published.optimistic = score.optimistic;
        published.subjects = score.subjects.clone();
        Some(published)
    }
}
