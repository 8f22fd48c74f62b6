//! The options that a search tries.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::options::{Options, Value};

/// A search in stages. Each stage tries every combination of its values, and the next starts
/// from the winner.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Grid {
    /// For each stage, the values of each key.
    #[doc(hidden)]
    pub stages: Vec<BTreeMap<String, Vec<Value>>>,
}

impl Grid {
    /// Adds a key and its values to the current stage.
    pub fn vary<V: Into<Value>>(mut self, key: &str, values: impl IntoIterator<Item = V>) -> Self {
        let mut stage = self.stages.pop().unwrap_or_default();
        stage.insert(key.to_owned(), values.into_iter().map(Into::into).collect());
        self.stages.push(stage);
        self
    }

    /// Begins another stage.
    pub fn then(mut self) -> Self {
        self.stages.push(BTreeMap::new());
        self
    }

    /// Whether there is nothing to search.
    pub fn is_empty(&self) -> bool {
        self.stages.iter().all(BTreeMap::is_empty)
    }

    /// The options that it varies.
    #[doc(hidden)]
    pub fn keys(&self) -> impl Iterator<Item = &str> {
        self.stages.iter().flat_map(BTreeMap::keys).map(String::as_str)
    }

    /// Stops varying the options that `keep` does not accept.
    #[doc(hidden)]
    pub fn retain(&mut self, keep: impl Fn(&str) -> bool) {
        self.stages.iter_mut().for_each(|stage| stage.retain(|key, _| keep(key)));
        self.stages.retain(|stage| !stage.is_empty());
    }
}

/// Every way to take one value from each axis, the last axis changing fastest.
pub fn combinations(axes: &BTreeMap<String, Vec<Value>>) -> Vec<Options> {
    axes.iter().fold(vec![Options::default()], |points, (key, values)| {
        let extend = |mut point: Options, value: &Value| {
            point.insert(key, value.clone());
            point
        };
        points
            .iter()
            .flat_map(|point| values.iter().map(|value| extend(point.clone(), value)))
            .collect()
    })
}

impl std::fmt::Display for Grid {
    /// As in `filters ∈ {2, 4} × kernel ∈ {25, 50}, then alpha ∈ {0, 0.5}`.
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let axis = |(key, values): (&String, &Vec<Value>)| {
            let values: Vec<String> = values.iter().map(Value::to_string).collect();
            format!("{key} ∈ {{{}}}", values.join(", "))
        };
        let stage = |stage: &BTreeMap<_, _>| stage.iter().map(axis).collect::<Vec<_>>().join(" × ");
        f.write_str(&self.stages.iter().map(stage).collect::<Vec<_>>().join(", then "))
    }
}
