//! `--init`: saved weights that every fit starts from.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use fcnet_datasets::SignalSettings;
use fcnet_signal::channel_key;
use sha2::{Digest, Sha256};

use crate::decoder::{Shape, State};
use crate::model_file::Saved;
use crate::results::InitInfo;
use crate::seed::short_hex;
use crate::{Decoder, Error, ModelFile, Result};

pub(crate) struct Init {
    /// Absolute, so that `run.toml` finds it from any folder.
    pub path: PathBuf,
    digest: String,
    saved: Saved,
}

impl Init {
    pub fn read(path: &Path) -> Result<Self> {
        let (saved, bytes) = Saved::read(path)?;
        Ok(Self {
            path: std::path::absolute(path).map_err(Error::reading(path))?,
            digest: short_hex(Sha256::new().chain_update(bytes)),
            saved,
        })
    }

    /// `None` for a bare state dict, which does not say what it was trained on.
    pub fn model(&self) -> Option<&ModelFile> {
        match &self.saved {
            Saved::Model(model) => Some(model),
            Saved::Tensors(_) => None,
        }
    }

    fn state(&self) -> &State {
        match &self.saved {
            Saved::Model(model) => &model.state,
            Saved::Tensors(state) => state,
        }
    }

    /// The marks of the trials that the weights are known to have been trained on.
    pub fn trained_on(&self) -> BTreeSet<u64> {
        self.model().map(|model| model.trained_on.clone()).unwrap_or_default()
    }

    pub fn info(&self) -> InitInfo {
        InitInfo {
            file: self.path.file_name().unwrap_or_default().to_string_lossy().into_owned(),
            digest: self.digest.clone(),
            checked: self.model().is_some_and(|model| !model.trained_on.is_empty()),
        }
    }

    /// The preprocessing that the weights are used to. Which trials to reject is no part of it.
    pub fn signal(&self) -> Option<SignalSettings> {
        let mut signal = SignalSettings::from(&self.model()?.preprocessing);
        signal.reject = None;
        Some(signal)
    }

    /// Has `decoder`, built for `shape` as the model `name`, start from the weights.
    pub fn give_to(&self, decoder: &mut dyn Decoder, name: &str, shape: &Shape) -> Result<()> {
        let refuse = |cause: String| {
            Error::Refused(format!("--init {} does not fit {name}: {cause}", self.path.display()))
        };
        if let Some(cause) = self.model().and_then(|model| mismatch(&model.shape, shape)) {
            return Err(refuse(cause));
        }
        decoder.start_from(self.state()).map_err(|cause| match cause {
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
