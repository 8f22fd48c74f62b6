//! `[tune-at]` in an experiment file: one point of a sweep searches, and the others keep its choice.

use fcnet_core::wording::list;
use fcnet_core::{Grid, Result};
use fcnet_results::{Entry, Tune};

use super::resolve::{CheckedSettings, usage};

impl CheckedSettings {
    pub(super) fn check_tune_at(&self) -> Result<()> {
        if self.settings.tune.iter().flatten().any(|&tune| tune == Tune::Carried) {
            return usage("--tune is none, nested or published\n  [tune-at] in an experiment file carries settings over".into());
        }
        for (key, value) in &self.settings.tune_at {
            let Some(values) = self.settings.sweep.get(key) else {
                return usage(format!(
                    "tune-at: {key} is not swept\n  give it values under [sweep]"
                ));
            };
            if !values.iter().any(|swept| swept.to_string() == value.to_string()) {
                let values = list(values, 12);
                return usage(format!(
                    "tune-at: the sweep of {key} has no value {value}\n  choose among {values}"
                ));
            }
        }
        Ok(())
    }

    /// Has each tuned entry that lies elsewhere in the sweep take the choice of its sibling there.
    pub(super) fn carry_settings_over(&self, entries: &mut [Entry]) {
        let tune_at = &self.settings.tune_at;
        let is_source_for = |source: &Entry, entry: &Entry| {
            let wanted =
                |key: &str| tune_at.get(key).or(entry.swept.get(key)).map(ToString::to_string);
            (&source.model, source.tune) == (&entry.model, entry.tune)
                && source.swept.iter().all(|(key, value)| wanted(key) == Some(value.to_string()))
        };
        let source_of = |entry: &Entry| {
            let source = entries.iter().find(|source| is_source_for(source, entry))?;
            (entry.tune != Tune::None && source.label != entry.label).then(|| source.label.clone())
        };
        let sources: Vec<Option<String>> = entries.iter().map(source_of).collect();
        for (entry, source) in entries.iter_mut().zip(sources).filter(|both| both.1.is_some()) {
            (entry.tune, entry.grid, entry.carried_from) = (Tune::Carried, Grid::default(), source);
        }
    }
}
