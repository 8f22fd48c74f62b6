//! Where an ensemble's parts lie among a model's tensors. The first network keeps its usual names.

use std::borrow::Cow;

use fcnet_classic::transfer::Alignment;
use fcnet_signal::Trials;

use super::Extras;
use crate::catalog::matrices_of;
use crate::decoder::{Shape, State};
use crate::{Error, ModelFile, Result};

pub(crate) const ALIGNMENT: &str = "alignment";
/// What each network's logits, and then the partner's, are multiplied by before they are added.
pub(crate) const WEIGHTS: &str = "votes";
pub(crate) const PARTNER: &str = "partner.";
const MEMBER: &str = "member.";

/// What starts the names of a network's tensors.
pub(crate) fn member_prefix(member: usize) -> String {
    if member == 0 { String::new() } else { format!("{MEMBER}{member}.") }
}

/// The tensors of one network, under their usual names.
pub(super) fn network_state(state: &State, member: usize) -> State {
    let mut own = state.under(&member_prefix(member));
    own.tensors.retain(|name, _| {
        name != ALIGNMENT
            && name != WEIGHTS
            && !name.starts_with(PARTNER)
            && !name.starts_with(MEMBER)
    });
    own
}

pub(super) fn stored_alignment(state: &State, shape: &Shape) -> Result<Alignment> {
    let mut own = State::default();
    own.tensors.insert(ALIGNMENT.into(), state.tensor(ALIGNMENT)?.clone());
    Alignment::load(ALIGNMENT, &matrices_of(&own)?, shape.channels.len()).map_err(Error::refused)
}

impl ModelFile {
    /// Whether other decoders vote beside its first network.
    pub fn is_ensemble(&self) -> bool {
        self.state.tensor(WEIGHTS).is_ok_and(|weights| weights.values().len() > 1)
    }

    /// Its first network as a model of its own, and `trials` as that network takes them: aligned, if
    /// the model aligns. Any other model comes back as it is.
    ///
    /// # Errors
    /// If the alignment is damaged, or `trials` do not have the model's channels and length.
    pub fn into_first_network(mut self, trials: &Trials) -> Result<(Self, Cow<'_, Trials>)> {
        let mut input = Cow::Borrowed(trials);
        if Extras::of(&self.options).align {
            if (trials.channels().len(), trials.samples())
                != (self.shape.channels.len(), self.shape.samples)
            {
                return Err(Error::refused(
                    "the trials do not have the model's channels and length",
                ));
            }
            let alignment = stored_alignment(&self.state, &self.shape)?;
            let size = self.shape.channels.len() * self.shape.samples;
            for trial in input.to_mut().data_mut().chunks_mut(size) {
                trial.copy_from_slice(&alignment.apply(trial));
            }
        }
        if self.state.tensors.contains_key(WEIGHTS) {
            self.state = network_state(&self.state, 0);
        }
        self.options = Extras::removed_from(&self.options);
        Ok((self, input))
    }
}
