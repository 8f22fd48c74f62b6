//! Which labels are the classes, when the user has not said.

use std::collections::BTreeMap;

use crate::classes::{distinct_spellings, is_housekeeping, offer};
use crate::error::listing;
use crate::part::Cue;
use crate::store::natural;
use crate::{Error, Result, graz};

const LIMBS: [&str; 7] = ["left", "right", "feet", "foot", "tongue", "hand", "fist"];
/// With more kinds of event than this, they are not all classes.
const MOST_TRIAL_TYPES: usize = 8;

pub(super) fn is_limb(label: &str) -> bool {
    LIMBS.iter().any(|limb| label.to_lowercase().contains(limb))
}

/// The commonest spelling of each label.
pub(super) fn spellings<'a>(labels: impl Iterator<Item = &'a str>) -> Vec<String> {
    let mut counts = BTreeMap::<&str, usize>::new();
    labels.for_each(|label| *counts.entry(label).or_default() += 1);
    let mut all: Vec<String> = counts.keys().map(|label| label.to_string()).collect();
    all.sort_by_key(|label| std::cmp::Reverse(counts[&**label]));
    distinct_spellings(all)
}

/// The classes among the events of a continuous recording. `typed` says that they come from a
/// BIDS events table, which names trial types rather than markers.
pub(super) fn classes(name: &str, cues: &[Cue], typed: bool) -> Result<Vec<String>> {
    let coded =
        graz::CLASSES.iter().filter(|class| cues.iter().any(|cue| cue.meaning == Some(class)));
    let coded: Vec<String> = coded.map(|class| class.to_string()).collect();
    if coded.len() >= 2 {
        return Ok(coded);
    }
    let mut labels = spellings(cues.iter().map(|cue| &*cue.label));
    labels.retain(|label| !is_housekeeping(label));
    labels.sort_by_cached_key(|label| natural(label));
    let chosen: Vec<String> = match labels.iter().filter(|label| is_limb(label)).count() {
        2.. => labels
            .iter()
            .filter(|l| is_limb(l) || typed && l.eq_ignore_ascii_case("rest"))
            .cloned()
            .collect(),
        _ if labels.len() == 2 || typed && (2..=MOST_TRIAL_TYPES).contains(&labels.len()) => labels,
        _ if cues.is_empty() => {
            return Err(Error::Data(format!(
                "{name} has no events\n  give a table of onsets and labels with --events-table, or name the channel of event codes with --marker; if folders or file names give the classes, name those with --classes"
            )));
        }
        _ => {
            return Err(Error::Data(format!(
                "{name} does not say which events are the classes\n{}",
                offer(cues.iter())
            )));
        }
    };
    tracing::info!(
        "taking the events {} as the classes; --events chooses others",
        listing(&chosen)
    );
    Ok(chosen)
}
