//! A last look at a subject's trials.

use std::collections::BTreeSet;

use fcnet_signal::Trials;

use super::Assembly;
use crate::checks::{Excerpt, telltales};
use crate::error::listing;
use crate::{Error, Result};

impl Assembly<'_> {
    /// Refuses an empty class, and warns of channels that are probably not what they seem.
    pub(super) fn review(
        &self,
        name: &str,
        trials: &Trials,
        flat: &BTreeSet<String>,
        is_scale_checked: bool,
    ) -> Result<()> {
        if let Some(class) = trials.class_counts().iter().position(|&count| count == 0) {
            return Err(Error::Data(format!(
                "{name}: every trial of \"{}\" was dropped\n  check --window, --reject and --keep-bad-trials, or leave the class out with --classes",
                trials.classes()[class]
            )));
        }
        let channels = trials.channels();
        if !flat.is_empty() {
            self.notices.warn(format!(
                "{name} has flat channels: {}; --channels can leave them out",
                listing(flat)
            ));
        }
        let telling = telltales(trials);
        // A simulated effect is as strong as it is asked to be.
        if !telling.is_empty() && self.settings.simulate.is_none() {
            self.notices.warn(format!(
                "{name}: a single channel gives the class away in every trial, which EEG hardly ever does: {}; if it holds codes, muscle or movement, leave it out with --channels",
                listing(telling)
            ));
        }
        let excerpt = Excerpt::of(trials);
        if let Some(size) = excerpt.odd_size().filter(|_| {
            self.description.calibrated && !is_scale_checked && flat.len() * 2 < channels.len()
        }) {
            self.notices.warn(format!(
                "{name}: a typical channel varies by {size:.1e} µV, which is not the size of EEG"
            ));
        }
        if !self.description.calibrated && self.preprocessing.reject.is_some() {
            let dataset = &self.description.name;
            self.notices.warn(format!(
                "the scale of {dataset} is uncertain, so --reject is in its stored unit, not µV"
            ));
        }
        let mut redundant = excerpt.redundant(|channel| !flat.contains(&channels[channel]));
        if self.preprocessing.average_reference
            && redundant.last().is_some_and(|(_, copied)| copied.is_none())
        {
            // The average reference itself makes one channel minus the sum of the others.
            redundant.pop();
        }
        if !redundant.is_empty() {
            let describe = |&(channel, copied): &(usize, Option<usize>)| match copied {
                Some(copied) => format!("{} (a copy of {})", channels[channel], channels[copied]),
                None => channels[channel].clone(),
            };
            let list = listing(redundant.iter().map(describe));
            self.notices
                .warn(format!("{name} has channels that are copies or mixtures of others: {list}"));
        }
        Ok(())
    }
}
