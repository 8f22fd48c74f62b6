//! A model file's bytes.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::path::Path;

use fcnet_core::seed::short_hex;
use fcnet_core::{Error, Recipe, Result};
use safetensors::{Dtype, SafeTensors};
use serde::de::DeserializeOwned;
use serde_json::json;
use sha2::{Digest, Sha256};

use super::{DECODER_KEYS, FORMAT_VERSION, ModelFile};
use crate::decoder::{Shape, State, TensorValues};

/// No trial holds more values; a damaged number would otherwise exhaust the memory.
const LARGEST_TRIAL: usize = 1 << 26;

/// What a safetensors file holds.
#[derive(Debug, PartialEq)]
pub enum Saved {
    /// A model of fcnet.
    Model(Box<ModelFile>),
    /// Tensors alone, as PyTorch saves a state dict.
    Tensors(State),
}

impl ModelFile {
    /// The content of its file. Equal models give equal bytes.
    pub fn to_bytes(&self) -> Vec<u8> {
        // The `safetensors` crate writes metadata in the order of a hash map, which differs between
        // runs, so the header is laid out here.
        let mut metadata = self.description();
        let digests: Vec<String> =
            self.trained_on.iter().map(|digest| format!("{digest:016x}")).collect();
        metadata.insert("trained_on".into(), digests.join(" "));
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
        Ok((Self::named(&bytes, &name)?, bytes))
    }

    /// The model, unless these are bare tensors.
    pub fn model(&self) -> Option<&ModelFile> {
        match self {
            Self::Model(model) => Some(model),
            Self::Tensors(_) => None,
        }
    }

    pub(super) fn into_model(self, name: impl Display) -> Result<ModelFile> {
        match self {
            Self::Model(model) => Ok(*model),
            Self::Tensors(_) => Err(Error::Refused(format!(
                "{name} holds tensors but no fcnet model\n  give a file from a run's models folder; --init trains one from a state dict"
            ))),
        }
    }

    /// The content of `bytes`, which messages call `name`.
    pub(super) fn named(bytes: &[u8], name: &str) -> Result<Self> {
        Self::from_bytes(bytes, name).map_err(|cause| Error::Refused(format!("{name} {cause}")))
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
        let digests =
            metadata.0.get("trained_on").into_iter().flat_map(|all| all.split_whitespace());
        let digests = digests.map(|digest| u64::from_str_radix(digest, 16));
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
            trained_on: digests.collect::<Result<_, _>>().map_err(damaged)?,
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

pub(super) fn damaged(cause: impl Display) -> String {
    format!("is damaged or not a model ({cause})\n  copy it again from its run folder")
}

fn decode<T, const N: usize>(bytes: &[u8], from_bytes: fn([u8; N]) -> T) -> Vec<T> {
    bytes.as_chunks().0.iter().copied().map(from_bytes).collect()
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use fcnet_core::Options;
    use fcnet_signal::Preprocessing;

    use super::*;

    /// Written by the first release, and never to be made again.
    const STORED: &[u8] = include_bytes!("../../tests/fixtures/model-v1.safetensors");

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
