//! Which labels are the classes, when the user has not said.

use std::collections::BTreeSet;

use crate::classes::offer;
use crate::error::listing;
use crate::part::Cue;
use crate::store::natural;
use crate::{Error, Result, graz};

const LIMBS: [&str; 7] = ["left", "right", "feet", "foot", "tongue", "hand", "fist"];
/// What recorders and toolboxes write by themselves.
const HOUSEKEEPING: [&str; 6] = ["bad", "edge", "boundary", "new segment", "recording", "comment/"];
/// With more kinds of event than this, they are not all classes.
const MOST_TRIAL_TYPES: usize = 8;

/// The classes among the events of a continuous recording. `typed` says that they come from a
/// BIDS events table, which names trial types rather than markers.
pub(super) fn classes(name: &str, cues: &[Cue], typed: bool) -> Result<Vec<String>> {
    let coded =
        graz::CLASSES.iter().filter(|class| cues.iter().any(|cue| cue.meaning == Some(class)));
    let coded: Vec<String> = coded.map(|class| class.to_string()).collect();
    if coded.len() >= 2 {
        return Ok(coded);
    }
    let mut labels =
        Vec::from_iter(cues.iter().map(|cue| cue.label.clone()).collect::<BTreeSet<_>>());
    labels.retain(|label| !HOUSEKEEPING.iter().any(|word| label.to_lowercase().starts_with(word)));
    labels.sort_by_cached_key(|label| natural(label));
    let is_limb = |label: &str| LIMBS.iter().any(|limb| label.to_lowercase().contains(limb));
    let chosen: Vec<String> = match labels.iter().filter(|label| is_limb(label)).count() {
        2.. => labels
            .iter()
            .filter(|l| is_limb(l) || typed && l.eq_ignore_ascii_case("rest"))
            .cloned()
            .collect(),
        _ if labels.len() == 2 || typed && (2..=MOST_TRIAL_TYPES).contains(&labels.len()) => labels,
        _ if cues.is_empty() => {
            return Err(Error::Data(format!(
                "{name} has no events\n  give a table of onsets and labels with --events-table, or name the channel of event codes with --marker"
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
