//! Saved weights that a fit goes on from.

use std::collections::BTreeSet;

use fcnet_core::{Error, Result};
use fcnet_signal::channel_key;

use crate::decoder::{Decoder, Shape, State};
use crate::model_file::{ModelFile, Saved};

/// Weights to start from, with whatever is known of their training.
#[derive(Clone, Copy)]
pub struct Start<'a> {
    name: &'a str,
    state: &'a State,
    model: Option<&'a ModelFile>,
}

impl<'a> Start<'a> {
    /// The weights of `model`, which messages call `name`.
    pub fn of_model(model: &'a ModelFile, name: &'a str) -> Self {
        Self { name, state: &model.state, model: Some(model) }
    }

    /// The weights in a file, which messages call `name`.
    pub fn of_saved(saved: &'a Saved, name: &'a str) -> Self {
        match saved {
            Saved::Model(model) => Self::of_model(model, name),
            Saved::Tensors(state) => Self { name, state, model: None },
        }
    }

    /// The digests of the trials that the weights are known to have been trained on.
    pub(super) fn trained_on(self) -> BTreeSet<u64> {
        self.model.map(|model| model.trained_on.clone()).unwrap_or_default()
    }

    /// Has `decoder`, built for `shape` as the model `label`, start from the weights.
    pub(super) fn give_to(
        self,
        decoder: &mut dyn Decoder,
        label: &str,
        shape: &Shape,
    ) -> Result<()> {
        let refuse = |cause| Error::Refused(format!("{} does not fit {label}: {cause}", self.name));
        if let Some(cause) = self.model.and_then(|model| mismatch(&model.shape, shape)) {
            return Err(refuse(cause));
        }
        decoder.start_from(self.state).map_err(|cause| match cause {
            Error::Refused(cause) => refuse(format!(
                "{cause}\n  give the --model, --set, --channels, --window and number of classes that it was made for, and tune none of its sizes"
            )),
            other => other,
        })
    }
}

/// A difference in meaning, which the tensors' shapes would not show.
fn mismatch(saved: &Shape, found: &Shape) -> Option<String> {
    let keys = |shape: &Shape| shape.channels.iter().map(|name| channel_key(name)).collect();
    let (ours, theirs): (Vec<_>, Vec<_>) = (keys(saved), keys(found));
    let classes = |shape: &Shape| BTreeSet::from_iter(shape.classes.clone());
    if ours != theirs {
        Some(format!(
            "it was trained on the channels {}, and these trials have {}\n  leave out --channels",
            saved.channels.join(","),
            found.channels.join(",")
        ))
    } else if saved.rate != found.rate {
        let (saved, found) = (saved.rate, found.rate);
        Some(format!(
            "it was trained at {saved} Hz, and these trials are at {found} Hz\n  add --rate {saved}"
        ))
    } else if saved.classes != found.classes && classes(saved) == classes(found) {
        let order = saved.classes.join(",");
        Some(format!("it has the classes in another order\n  add --classes {order}"))
    } else {
        None
    }
}
