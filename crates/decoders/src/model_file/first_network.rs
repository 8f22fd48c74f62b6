//! An ensemble's first network, as a model of its own.

use std::borrow::Cow;

use fcnet_core::recipe::{AUTO, RecipeOptions};
use fcnet_core::{Error, Result};
use fcnet_signal::Trials;

use super::ModelFile;
use crate::ensemble::layout::{NETWORK_KEY, PARTS_KEY, WEIGHTS, network_state, stored_alignment};

impl ModelFile {
    /// Whether other decoders vote beside its first network.
    pub fn is_ensemble(&self) -> bool {
        self.state.tensor(WEIGHTS).is_ok_and(|weights| weights.values().len() > 1)
    }

    /// What it is made of, in words, if it chose that itself as `auto` does.
    pub fn parts(&self) -> Option<&str> {
        self.state.metadata.get(PARTS_KEY).filter(|_| self.architecture == AUTO).map(String::as_str)
    }

    /// Its first network as a model of its own, and `trials` as that network takes them: aligned, if
    /// the model aligns. Any other model comes back as it is.
    ///
    /// # Errors
    /// If the alignment is damaged, or `trials` do not have the model's channels and length.
    pub fn into_first_network(mut self, trials: &Trials) -> Result<(Self, Cow<'_, Trials>)> {
        let mut input = Cow::Borrowed(trials);
        // A tangent-space decoder has an alignment too, which is not for the trials themselves.
        if !self.state.tensors.contains_key(WEIGHTS) && self.state.tensors.contains_key("centre") {
            return Ok((self, input));
        }
        if RecipeOptions::of(&self.options).align {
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
        if let Some(name) =
            self.state.metadata.get(NETWORK_KEY).filter(|_| self.architecture == AUTO)
        {
            self.architecture = name.clone();
        }
        if self.state.tensors.contains_key(WEIGHTS) {
            self.state = network_state(&self.state, 0);
        }
        self.options = RecipeOptions::removed_from(&self.options);
        Ok((self, input))
    }
}
