//! A fitted decoder on disk: safetensors, with all that is needed to use it in the metadata.

mod first_network;
mod format;

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use fcnet_core::files::write_atomically;
use fcnet_core::{Error, Options, PROGRAM_VERSION, Recipe, Result};
use fcnet_signal::{Preprocessing, Trials};
pub use format::Saved;
use serde_json::json;

use crate::catalog;
use crate::decoder::{Decoder, Setup, Shape, State};
use crate::device::Device;
use crate::model::Model;
use crate::provenance::{Scale, trial_digest};

const FORMAT_VERSION: u32 = 1;
/// Starts the metadata keys that belong to the decoder.
const DECODER_KEYS: &str = "decoder.";

/// The content of a model file.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct ModelFile {
    /// The model's name in `--model`.
    pub architecture: String,
    /// Its options.
    pub options: Options,
    /// The channels, samples, rate and classes that it was fitted on.
    pub shape: Shape,
    /// What was done to the training signal.
    pub preprocessing: Preprocessing,
    /// The size of the training signal in µV: the median over channels of the standard deviation.
    pub scale: f64,
    /// How the options were chosen, if by a search.
    pub tuning: Option<String>,
    /// The recipe whose defaults it was trained under.
    pub recipe: Recipe,
    /// What was learned.
    pub state: State,
    /// The class that each of the training files' own labels stood for.
    pub events: BTreeMap<String, String>,
    /// The classes that raise an alarm; none unless it was trained for detection.
    pub positive: Vec<String>,
    /// The digests of the trials that it, and any model that it started from, was trained on.
    pub(crate) trained_on: BTreeSet<u64>,
}

impl ModelFile {
    /// The model that `decoder` has learned from the trials at `rows`.
    pub(crate) fn new(
        architecture: &str,
        options: Options,
        decoder: &dyn Decoder,
        trials: &Trials,
        rows: &[usize],
    ) -> Result<Self> {
        let mut shape = Shape::of(trials);
        let mut preprocessing = trials.preprocessing().cloned().unwrap_or_else(Preprocessing::none);
        let mut kept: Vec<usize> = (0..shape.channels.len()).collect();
        // An average reference is taken from every channel.
        if let Some(inputs) = decoder.inputs().filter(|_| !preprocessing.average_reference) {
            shape.channels = inputs.iter().map(|&input| trials.channels()[input].clone()).collect();
            (preprocessing.channels, preprocessing.montage) = (Some(shape.channels.clone()), None);
            kept = inputs;
        }
        let mut scale = Scale::new(kept.len());
        let mut trained_on = BTreeSet::new();
        for &row in rows {
            let channel = |&at: &usize| &trials.trial(row)[at * shape.samples..][..shape.samples];
            let trial = kept.iter().map(channel).collect::<Vec<_>>().concat();
            scale.add(&trial);
            trained_on.insert(trial_digest(&trial));
        }
        Ok(Self {
            architecture: architecture.into(),
            options,
            shape,
            preprocessing,
            scale: scale.median(),
            tuning: None,
            recipe: Recipe::Published,
            state: decoder.save()?,
            events: trials.events().clone(),
            positive: Vec::new(),
            trained_on,
        })
    }

    /// Writes the file in one step. Equal models give equal bytes.
    pub fn write(&self, path: &Path) -> Result<()> {
        write_atomically(path, self.to_bytes())
    }

    /// Reads a file of this or an earlier format version.
    pub fn read(path: &Path) -> Result<Self> {
        Saved::read(path)?.0.into_model(path.display())
    }

    /// Reads what [`to_bytes`](Self::to_bytes) gave, or a model file's content.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let name = "the model";
        Saved::named(bytes, name)?.into_model(name)
    }

    /// Whether it was trained on this very trial, as preprocessed for it.
    pub fn has_seen(&self, trial: &[f32]) -> bool {
        self.trained_on.contains(&trial_digest(trial))
    }

    /// Whether it says which trials it was trained on.
    pub fn lists_its_trials(&self) -> bool {
        !self.trained_on.is_empty()
    }

    /// The fitted decoder, as one of `models` on `device`.
    pub fn decoder(&self, models: &[Model], device: &Device) -> Result<Box<dyn Decoder>> {
        let model = catalog::find(models, &self.architecture).map_err(Error::refused)?;
        let options = (model.options_with(&self.options))
            .map_err(|cause| Error::Refused(format!("{cause}\n  update fcnet")))?;
        let mut decoder = model.decoder(&Setup::new(&options, &self.shape, device))?;
        decoder.load(&self.state).map_err(|error| match error {
            Error::Refused(cause) => Error::Refused(format!("the file {}", format::damaged(cause))),
            other => other,
        })?;
        Ok(decoder)
    }

    /// All that someone needs in order to use the tensors, as every export carries it.
    pub(crate) fn description(&self) -> BTreeMap<String, String> {
        let ours = [
            ("format_version", FORMAT_VERSION.to_string()),
            ("program_version", PROGRAM_VERSION.into()),
            ("architecture", self.architecture.clone()),
            ("options", json!(self.options).to_string()),
            ("channels", json!(self.shape.channels).to_string()),
            ("classes", json!(self.shape.classes).to_string()),
            ("samples", self.shape.samples.to_string()),
            ("rate", self.shape.rate.to_string()),
            ("preprocessing", json!(self.preprocessing).to_string()),
            ("scale", self.scale.to_string()),
        ];
        let ours = ours.into_iter().chain(self.tuning.clone().map(|tuning| ("tuning", tuning)));
        let events = (!self.events.is_empty()).then(|| ("events", json!(self.events).to_string()));
        let positive =
            (!self.positive.is_empty()).then(|| ("positive", json!(self.positive).to_string()));
        let tmin = self.shape.tmin.map(|tmin| ("tmin", tmin.to_string()));
        let ours = ours.chain(events).chain(positive).chain(tmin);
        let ours = ours
            .chain((self.recipe != Recipe::Published).then(|| ("recipe", self.recipe.to_string())));
        let theirs = self.state.metadata.iter();
        let theirs = theirs.map(|(key, value)| (format!("{DECODER_KEYS}{key}"), value.clone()));
        ours.map(|(key, value)| (key.to_owned(), value)).chain(theirs).collect()
    }
}
