//! A fitted decoder on disk: safetensors, with all that is needed to use it in the metadata.

use std::collections::BTreeMap;
use std::path::Path;

use fcnet_signal::Preprocessing;
use safetensors::{Dtype, SafeTensors};
use serde::de::DeserializeOwned;
use serde_json::json;

use crate::decoder::{Options, Setup, Shape, State, TensorValues};
use crate::folder::write_atomically;
use crate::{Decoder, Device, Error, Model, PROGRAM_VERSION, Result, catalog};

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
    /// What was learned.
    pub state: State,
}

impl ModelFile {
    /// Writes the file in one step. Equal models give equal bytes.
    pub fn write(&self, path: &Path) -> Result<()> {
        write_atomically(path, self.to_bytes())
    }

    /// Reads a file of this or an earlier format version.
    pub fn read(path: &Path) -> Result<Self> {
        let bytes = std::fs::read(path).map_err(Error::reading(path))?;
        Self::from_bytes(&bytes)
            .map_err(|cause| Error::Refused(format!("{} {cause}", path.display())))
    }

    /// The fitted decoder, as one of `models` on `device`.
    pub fn decoder(&self, models: &[Model], device: &Device) -> Result<Box<dyn Decoder>> {
        let model = catalog::find(models, &self.architecture).map_err(Error::refused)?;
        let mut options = model.default_options();
        for (key, value) in self.options.iter() {
            let spec = model.option(key).ok_or_else(|| {
                Error::Refused(format!("{} has no option \"{key}\"\n  update fcnet", model.name))
            })?;
            options.insert(key, spec.read(value).map_err(Error::Refused)?);
        }
        let mut decoder = (model.build)(&Setup::new(&options, &self.shape, device))?;
        decoder.load(&self.state)?;
        Ok(decoder)
    }

    fn metadata(&self) -> BTreeMap<String, String> {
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
        let theirs = self.state.metadata.iter();
        let theirs = theirs.map(|(key, value)| (format!("{DECODER_KEYS}{key}"), value.clone()));
        ours.map(|(key, value)| (key.to_owned(), value)).chain(theirs).collect()
    }

    /// The `safetensors` crate writes metadata in the order of a hash map, which differs between
    /// runs, so the header is laid out here.
    fn to_bytes(&self) -> Vec<u8> {
        let mut header = BTreeMap::from([("__metadata__", json!(self.metadata()))]);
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

    fn from_bytes(bytes: &[u8]) -> Result<Self, String> {
        let (_, header) = SafeTensors::read_metadata(bytes).map_err(damaged)?;
        let metadata = Metadata(header.metadata().clone().into_iter().flatten().collect());
        if !metadata.0.contains_key("format_version") {
            return Err(
                "holds tensors but no fcnet model\n  give a file from a run's models folder".into(),
            );
        }
        let version: u32 = metadata.json("format_version")?;
        if version > FORMAT_VERSION {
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
                other => return Err(damaged(format!("{name} has type {other}"))),
            };
            state.insert(name, view.shape(), values);
        }
        state.metadata = (metadata.0.iter())
            .filter_map(|(key, value)| {
                Some((key.strip_prefix(DECODER_KEYS)?.into(), value.clone()))
            })
            .collect();
        Ok(Self {
            architecture: metadata.text("architecture")?.to_owned(),
            options: metadata.json("options")?,
            shape: Shape {
                channels: metadata.json("channels")?,
                samples: metadata.json("samples")?,
                rate: metadata.json("rate")?,
                classes: metadata.json("classes")?,
            },
            preprocessing: metadata.json("preprocessing")?,
            scale: metadata.json("scale")?,
            tuning: metadata.0.get("tuning").cloned(),
            state,
        })
    }
}

struct Metadata(BTreeMap<String, String>);

impl Metadata {
    fn text(&self, key: &str) -> Result<&str, String> {
        self.0.get(key).map(String::as_str).ok_or_else(|| damaged(format!("no {key}")))
    }

    fn json<T: DeserializeOwned>(&self, key: &str) -> Result<T, String> {
        serde_json::from_str(self.text(key)?).map_err(|cause| damaged(format!("{key}: {cause}")))
    }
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
                classes: names(&["left", "right"]),
            },
            preprocessing: Preprocessing::default(),
            scale: 12.5,
            tuning: Some("nested".into()),
            state,
        }
    }

    #[test]
    fn a_model_comes_back_from_its_bytes_and_from_the_stored_file() {
        assert_eq!(ModelFile::from_bytes(&sample().to_bytes()), Ok(sample()));
        assert_eq!(ModelFile::from_bytes(STORED), Ok(sample()));
        assert_eq!(sample().to_bytes(), sample().to_bytes());
    }

    #[test]
    fn a_cut_or_altered_file_is_refused_or_read_without_a_panic() {
        for at in 0..STORED.len() {
            assert!(ModelFile::from_bytes(&STORED[..at]).unwrap_err().contains("damaged"));
            let mut altered = STORED.to_vec();
            altered[at] ^= 1 << (at % 8);
            let _ = ModelFile::from_bytes(&altered);
        }
    }

    #[test]
    fn a_newer_format_is_refused() {
        let marker = br#""format_version":"1"#;
        let at = STORED.windows(marker.len()).position(|bytes| bytes == marker).unwrap();
        let mut newer = STORED.to_vec();
        newer[at + marker.len() - 1] = b'2';
        assert!(ModelFile::from_bytes(&newer).unwrap_err().contains("update fcnet"));
    }
}
