//! A [`Sonifier`] as a safetensors file.

use std::collections::HashMap;
use std::path::Path;

use fcnet_core::files::write_output;
use fcnet_core::{Error, Result};
use fcnet_models::{Array, Weights};
use fcnet_signal::Preprocessing;
use safetensors::{Dtype, SafeTensors, tensor::TensorView};
use serde::{Deserialize, Serialize};

use crate::Sonifier;
use crate::autoencoder::{Autoencoder, DROPOUT, code_len};
use crate::evaluation::Score;
use crate::model::shape;
use crate::ratings::RatingNetwork;

const FORMAT_VERSION: u32 = 1;
/// The key of the metadata.
const KEY: &str = "fcnet-sonify";

#[derive(Serialize, Deserialize)]
struct Description {
    format_version: u32,
    preprocessing: Preprocessing,
    sources: Vec<String>,
    scores: Vec<Score>,
}

impl Sonifier {
    /// Saves it.
    ///
    /// # Errors
    /// If the file cannot be written.
    pub fn write(&self, path: &Path) -> Result<()> {
        let count = self.sources.len();
        let mut arrays = vec![
            (
                "codes".to_owned(),
                Array::new(vec![count, self.codes.len() / count], self.codes.clone()),
            ),
            ("ratings".to_owned(), Array::new(vec![count, 2], self.ratings.concat())),
        ];
        for (prefix, weights) in
            [("rater", Weights::of(&self.rater)), ("rolls", Weights::of(&self.autoencoder))]
        {
            arrays.extend(
                weights.iter().map(|(name, array)| (format!("{prefix}.{name}"), array.clone())),
            );
        }
        let to_bytes = |(_, array): &(String, Array)| {
            array.values.iter().flat_map(|value| value.to_le_bytes()).collect()
        };
        let bytes: Vec<Vec<u8>> = arrays.iter().map(to_bytes).collect();
        let views = arrays.iter().zip(&bytes).map(|((name, array), bytes)| {
            (
                name,
                TensorView::new(Dtype::F32, array.shape.clone(), bytes)
                    .expect("an array fills its shape"),
            )
        });
        let description = Description {
            format_version: FORMAT_VERSION,
            preprocessing: self.steps.clone(),
            sources: self.sources.clone(),
            scores: self.scores.clone(),
        };
        let metadata = HashMap::from([(
            KEY.into(),
            serde_json::to_string(&description).map_err(Error::refused)?,
        )]);
        write_output(path, safetensors::serialize(views, Some(metadata)).map_err(Error::refused)?)
    }

    /// Opens what [`write`](Self::write) saved.
    ///
    /// # Errors
    /// If it is another kind of model, is damaged, or is of a later format.
    pub fn read(path: &Path) -> Result<Self> {
        let bytes = std::fs::read(path).map_err(Error::reading(path))?;
        Self::from_bytes(&bytes).map_err(|cause| {
            Error::Refused(format!(
                "{} is not a model that this fcnet sonify can use: {cause}\n  train one with: fcnet sonify TABLE.csv",
                path.display()
            ))
        })
    }

    fn from_bytes(bytes: &[u8]) -> Result<Self, Box<dyn std::error::Error>> {
        let header = SafeTensors::read_metadata(bytes)?.1;
        let text = header
            .metadata()
            .as_ref()
            .and_then(|all| all.get(KEY))
            .ok_or("it has no piano rolls")?;
        let description: serde_json::Value = serde_json::from_str(text)?;
        if description["format_version"] != FORMAT_VERSION {
            return Err(format!(
                "it is of format {}; upgrade fcnet",
                description["format_version"]
            )
            .into());
        }
        let Description { preprocessing: steps, sources, scores, .. } =
            serde_json::from_value(description)?;
        steps.validate()?;
        let all = weights_of(bytes)?;
        let under = |prefix: &str| -> Weights {
            let own = |(name, array): (&str, &Array)| {
                Some((name.strip_prefix(prefix)?.to_owned(), array.clone()))
            };
            all.iter().filter_map(own).collect()
        };
        let table = |name: &str, width: usize| {
            let array = all
                .get(name)
                .filter(|array| array.shape == [sources.len(), width] && !sources.is_empty());
            array
                .map(|array| array.values.clone())
                .ok_or(format!("its tensor {name} is missing or misshapen"))
        };
        // Sizes come from tensors that the file really has, so a damaged one cannot ask for much memory.
        let maps = all
            .get("rolls.stem.bias")
            .map(|bias| bias.values.len())
            .filter(|maps| (1..=256).contains(maps));
        let (maps, shape) = (maps.ok_or("it has no autoencoder")?, shape(&steps));
        if !all.are_finite() || shape[0] < 2 || !(128..=820).contains(&shape[1]) {
            return Err("its weights or its segments are impossible".into());
        }
        Ok(Self {
            rater: under("rater.").load_into(RatingNetwork::new(shape, 1, 0))?,
            autoencoder: under("rolls.").load_into(Autoencoder::new(maps, DROPOUT, 0))?,
            codes: table("codes", code_len(maps))?,
            ratings: table("ratings", 2)?.as_chunks().0.into(),
            steps,
            sources,
            scores,
        })
    }
}

pub(crate) fn weights_of(bytes: &[u8]) -> Result<Weights, Box<dyn std::error::Error>> {
    let array = |(name, view): (String, TensorView)| {
        if view.dtype() != Dtype::F32 {
            return Err(format!("its tensor {name} is not float32").into());
        }
        let values = view.data().as_chunks().0.iter().copied().map(f32::from_le_bytes).collect();
        Ok((name, Array::new(view.shape().into(), values)))
    };
    SafeTensors::deserialize(bytes)?.tensors().into_iter().map(array).collect()
}
