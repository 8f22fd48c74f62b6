//! Where an ensemble's parts lie among a model's tensors. The first network keeps its usual names.

use fcnet_classic::transfer::Alignment;
use fcnet_core::{Error, Result};

use crate::adapters::classical::matrices_of;
use crate::decoder::{Shape, State};

pub(crate) const ALIGNMENT: &str = "alignment";
/// What each network's logits, and then each partner's, are multiplied by before they are added.
pub(crate) const WEIGHTS: &str = "votes";
pub(crate) const PARTNER: &str = "partner.";
const MEMBER: &str = "member.";

/// The metadata of `auto`: its network's name, its partners' names, and all of them in words.
pub(crate) const NETWORK_KEY: &str = "network";
pub(crate) const PARTNERS_KEY: &str = "partners";
pub(crate) const PARTS_KEY: &str = "parts";

/// What starts the names of the tensors of the partner `name`, where there are several.
pub(crate) fn prefix_among_several(name: &str) -> String {
    format!("{PARTNER}{name}.")
}

/// What starts the names of a network's tensors.
pub(crate) fn member_prefix(member: usize) -> String {
    if member == 0 { String::new() } else { format!("{MEMBER}{member}.") }
}

/// The tensors of one network, under their usual names.
pub(crate) fn network_state(state: &State, member: usize) -> State {
    let mut own = state.under(&member_prefix(member));
    own.tensors.retain(|name, _| {
        name != ALIGNMENT
            && name != WEIGHTS
            && !name.starts_with(PARTNER)
            && !name.starts_with(MEMBER)
    });
    own
}

pub(crate) fn stored_alignment(state: &State, shape: &Shape) -> Result<Alignment> {
    let mut own = State::default();
    own.tensors.insert(ALIGNMENT.into(), state.tensor(ALIGNMENT)?.clone());
    Alignment::load(ALIGNMENT, &matrices_of(&own)?, shape.channels.len()).map_err(Error::refused)
}
