//! A fitted decoder on disk: safetensors, with all that is needed to use it in the metadata.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use fcnet_signal::{Preprocessing, Trials};
use safetensors::{Dtype, SafeTensors};
use serde::de::DeserializeOwned;
use serde_json::json;
use sha2::{Digest, Sha256};

use crate::decoder::{Options, Setup, Shape, State, TensorValues};
use crate::folder::write_atomically;
use crate::provenance::{Scale, mark};
use crate::seed::short_hex;
use crate::{Decoder, Device, Error, Model, PROGRAM_VERSION, Recipe, Result, catalog};

const FORMAT_VERSION: u32 = 1;
/// Starts the metadata keys that belong to the decoder.
const DECODER_KEYS: &str = "decoder.";
/// No trial holds more values; a damaged number would otherwise exhaust the memory.
const LARGEST_TRIAL: usize = 1 << 26;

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
    /// The marks of the trials that it, and any model that it started from, was trained on.
    pub(crate) trained_on: BTreeSet<u64>,
}

/// What a safetensors file holds.
#[derive(Debug, PartialEq)]
pub(crate) enum Saved {
    Model(Box<ModelFile>),
    /// Tensors alone, as PyTorch saves a state dict.
    Tensors(State),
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
        let (mut scale, mut trained_on) = (Scale::new(kept.len()), BTreeSet::new());
        for &row in rows {
            let channel = |&at: &usize| &trials.trial(row)[at * shape.samples..][..shape.samples];
            let trial = kept.iter().map(channel).collect::<Vec<_>>().concat();
            scale.add(&trial);
            trained_on.insert(mark(&trial));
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
        match Saved::read(path)?.0 {
            Saved::Model(model) => Ok(*model),
            Saved::Tensors(_) => Err(Error::Refused(format!(
                "{} holds tensors but no fcnet model\n  give a file from a run's models folder; --init trains one from a state dict",
                path.display()
            ))),
        }
    }

    /// The fitted decoder, as one of `models` on `device`.
    pub fn decoder(&self, models: &[Model], device: &Device) -> Result<Box<dyn Decoder>> {
        let model = catalog::find(models, &self.architecture).map_err(Error::refused)?;
        let options = (model.options_with(&self.options))
            .map_err(|cause| Error::Refused(format!("{cause}\n  update fcnet")))?;
        let mut decoder = model.decoder(&Setup::new(&options, &self.shape, device))?;
        decoder.load(&self.state).map_err(|error| match error {
            Error::Refused(cause) => Error::Refused(format!("the file {}", damaged(cause))),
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

    /// The `safetensors` crate writes metadata in the order of a hash map, which differs between
    /// runs, so the header is laid out here.
    pub(crate) fn to_bytes(&self) -> Vec<u8> {
        let mut metadata = self.description();
        let marks: Vec<String> =
            self.trained_on.iter().map(|mark| format!("{mark:016x}")).collect();
        metadata.insert("trained_on".into(), marks.join(" "));
        metadata.insert("checksum".into(), checksum(&self.state));
        let mut header = BTreeMap::from([("__metadata__", json!(metadata))]);
        let mut tensors: Vec<_> = self.state.tensors.iter().collect();
        // Wide elements first keep every tensor aligned.
        tensors.sort_by_key(|(_, tensor)| matches!(tensor.values(), TensorValues::F32(_)));
        let mut data = Vec::new();
        for (name, tensor) in tensors {
            let start = data.len();
            let dtype = match tensor.values() {
                TensorValues::F32(values) => {
                    data.extend(values.iter().flat_map(|value| value.to_le_bytes()));
                    Dtype::F32
                }
                TensorValues::F64(values) => {
                    data.extend(values.iter().flat_map(|value| value.to_le_bytes()));
                    Dtype::F64
                }
                TensorValues::I64(values) => {
                    data.extend(values.iter().flat_map(|value| value.to_le_bytes()));
                    Dtype::I64
                }
            };
            let offsets = [start, data.len()];
            let entry = json!({"dtype": dtype, "shape": tensor.shape(), "data_offsets": offsets});
            header.insert(name, entry);
        }
        let mut header = json!(header).to_string().into_bytes();
        header.resize(header.len().next_multiple_of(8), b' ');
        [&(header.len() as u64).to_le_bytes()[..], &header, &data].concat()
    }

    /// Refuses facts that no fitted model has.
    fn check(&self) -> Result<(), String> {
        let Shape { channels, samples, rate, classes, .. } = &self.shape;
        let named = self.preprocessing.channels.as_ref();
        let faults = [
            ("samples", !(1..=LARGEST_TRIAL).contains(&samples.saturating_mul(channels.len()))),
            ("channels", named.is_some_and(|named| named.len() != channels.len())),
            ("rate", *rate <= 0.0),
            ("classes", classes.len() < 2),
            ("preprocessing", self.preprocessing.validate().is_err()),
        ];
        let fault = faults.iter().find(|(_, is_wrong)| *is_wrong);
        fault.map_or(Ok(()), |(key, _)| Err(damaged(format!("impossible {key}"))))
    }
}

impl Saved {
    /// The file's content, and its bytes.
    pub fn read(path: &Path) -> Result<(Self, Vec<u8>)> {
        let name = path.display().to_string();
        if path.is_dir() {
            return Err(Error::Refused(format!(
                "{name} is a folder\n  give one model, such as a run's models/<model>/<subject>.safetensors"
            )));
        }
        let bytes = std::fs::read(path).map_err(Error::reading(path))?;
        let saved = Self::from_bytes(&bytes, &name);
        Ok((saved.map_err(|cause| Error::Refused(format!("{name} {cause}")))?, bytes))
    }

    fn from_bytes(bytes: &[u8], name: &str) -> Result<Self, String> {
        if bytes.starts_with(b"PK\x03\x04") {
            return Err(
                "is a zip archive, not a model\n  if torch.save wrote it, use safetensors.torch.save_file instead"
                    .into(),
            );
        }
        let (_, header) = SafeTensors::read_metadata(bytes).map_err(damaged)?;
        let metadata = Metadata(header.metadata().clone().into_iter().flatten().collect());
        let version: Option<u32> = metadata.optional("format_version")?;
        if let Some(version) = version.filter(|&version| version > FORMAT_VERSION) {
            return Err(format!(
                "has model format {version}, and this fcnet reads up to {FORMAT_VERSION}\n  update fcnet"
            ));
        }
        let mut state = State::default();
        for (name, view) in SafeTensors::deserialize(bytes).map_err(damaged)?.iter() {
            let values: TensorValues = match view.dtype() {
                Dtype::F32 => decode(view.data(), f32::from_le_bytes).into(),
                Dtype::F64 => decode(view.data(), f64::from_le_bytes).into(),
                Dtype::I64 => decode(view.data(), i64::from_le_bytes).into(),
                other => return Err(format!("has {name} as {other}\n  save it as float32")),
            };
            state.insert(name, view.shape(), values);
        }
        if version.is_none() {
            return Ok(Self::Tensors(state));
        }
        // Only a warning, since editing the tensors in another program is a fair thing to do.
        if metadata.0.get("checksum").is_some_and(|stored| *stored != checksum(&state)) {
            tracing::warn!(
                "{name} is damaged or has been edited: its tensors do not match its checksum\n  unless you changed them, copy it again from its run folder"
            );
        }
        let marks = metadata.0.get("trained_on").into_iter().flat_map(|all| all.split_whitespace());
        let marks = marks.map(|mark| u64::from_str_radix(mark, 16));
        state.metadata = (metadata.0.iter())
            .filter_map(|(key, value)| {
                Some((key.strip_prefix(DECODER_KEYS)?.into(), value.clone()))
            })
            .collect();
        let model = ModelFile {
            architecture: metadata.text("architecture")?.to_owned(),
            options: metadata.json("options")?,
            shape: Shape {
                channels: metadata.json("channels")?,
                samples: metadata.json("samples")?,
                rate: metadata.json("rate")?,
                tmin: metadata.optional("tmin")?,
                classes: metadata.json("classes")?,
            },
            preprocessing: metadata.json("preprocessing")?,
            scale: metadata.json("scale")?,
            tuning: metadata.0.get("tuning").cloned(),
            recipe: metadata
                .0
                .get("recipe")
                .map_or(Ok(Recipe::Published), |name| name.parse())
                .map_err(damaged)?,
            state,
            events: metadata.optional("events")?.unwrap_or_default(),
            positive: metadata.optional("positive")?.unwrap_or_default(),
            trained_on: marks.collect::<Result<_, _>>().map_err(damaged)?,
        };
        model.check()?;
        Ok(Self::Model(model.into()))
    }
}

struct Metadata(BTreeMap<String, String>);

impl Metadata {
    fn text(&self, key: &str) -> Result<&str, String> {
        self.0.get(key).map(String::as_str).ok_or_else(|| damaged(format!("no {key}")))
    }

    fn optional<T: DeserializeOwned>(&self, key: &str) -> Result<Option<T>, String> {
        self.0.contains_key(key).then(|| self.json(key)).transpose()
    }

    fn json<T: DeserializeOwned>(&self, key: &str) -> Result<T, String> {
        serde_json::from_str(self.text(key)?).map_err(|cause| damaged(format!("{key}: {cause}")))
    }
}

/// Of the values alone, so that it survives another program's order of tensors in the file.
fn checksum(state: &State) -> String {
    let values = state.tensors.values().flat_map(|tensor| tensor.to_f64());
    short_hex(Sha256::new().chain_update(values.flat_map(f64::to_le_bytes).collect::<Vec<_>>()))
}

fn damaged(cause: impl std::fmt::Display) -> String {
    format!("is damaged or not a model ({cause})\n  copy it again from its run folder")
}

fn decode<T, const N: usize>(bytes: &[u8], from_bytes: fn([u8; N]) -> T) -> Vec<T> {
    bytes.as_chunks().0.iter().copied().map(from_bytes).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Written by the first release, and never to be made again.
    const STORED: &[u8] = include_bytes!("../tests/fixtures/model-v1.safetensors");

    fn sample() -> ModelFile {
        let (mut options, mut state) = (Options::default(), State::default());
        options.insert("alpha", 1.0);
        options.insert("filters", 4);
        state.insert("a.weight", &[1, 3], vec![0.5f32, -1.0, 2.0]);
        state.insert("b.count", &[], vec![7i64]);
        state.insert("c.mean", &[2], vec![0.1f64, 1e-300]);
        state.metadata.insert("note".into(), "kept".into());
        let names = |names: &[&str]| names.iter().map(|&name| name.into()).collect();
        ModelFile {
            architecture: "sample".into(),
            options,
            shape: Shape {
                channels: names(&["C3", "C4"]),
                samples: 320,
                rate: 128.0,
                tmin: None,
                classes: names(&["left", "right"]),
            },
            preprocessing: Preprocessing::default(),
            scale: 12.5,
            tuning: Some("nested".into()),
            recipe: Recipe::Published,
            state,
            events: BTreeMap::new(),
            positive: Vec::new(),
            trained_on: BTreeSet::new(),
        }
    }

    fn read(bytes: &[u8]) -> Result<Saved, String> {
        Saved::from_bytes(bytes, "sample")
    }

    #[test]
    fn a_model_comes_back_from_its_bytes_and_from_the_stored_file() {
        let events = [("T1".into(), "left".into())].into();
        let full = ModelFile { events, trained_on: [7, u64::MAX].into(), ..sample() };
        assert_eq!(read(&full.to_bytes()), Ok(Saved::Model(full.into())));
        assert_eq!(read(STORED), Ok(Saved::Model(sample().into())));
        assert_eq!(sample().to_bytes(), sample().to_bytes());
    }

    #[test]
    fn a_cut_or_altered_file_is_refused_or_read_without_a_panic() {
        for at in 0..STORED.len() {
            assert!(read(&STORED[..at]).unwrap_err().contains("damaged"));
            let mut altered = STORED.to_vec();
            altered[at] ^= 1 << (at % 8);
            let _ = read(&altered);
        }
    }

    #[test]
    fn a_newer_format_is_refused() {
        let marker = br#""format_version":"1"#;
        let at = STORED.windows(marker.len()).position(|bytes| bytes == marker).unwrap();
        let mut newer = STORED.to_vec();
        newer[at + marker.len() - 1] = b'2';
        assert!(read(&newer).unwrap_err().contains("update fcnet"));
    }
}
