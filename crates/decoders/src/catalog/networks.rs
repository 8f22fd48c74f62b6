//! The rows of the networks, made from their table in `fcnet-models`.

use fcnet_core::{Error, Result};
use fcnet_models::Architecture;
use fcnet_models::presets::{self, Preset};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::adapters::network::network_decoder;
use crate::decoder::{Decoder, Setup};
use crate::model::{Insight, Model};

macro_rules! rows {
    ($($tests:ident: $file:ident::$preset:ident,)*) => {
        pub(super) const NETWORKS: &[Model] =
            &[$(row(&presets::$preset, |setup| build(&presets::$preset, setup))),*];
    };
}

fcnet_models::with_networks!(rows);

const fn row<A>(preset: &Preset<A>, build: fn(&Setup) -> Result<Box<dyn Decoder>>) -> Model {
    let model = Model::new(preset.name, preset.summary, build)
        .network()
        .cite(preset.citation)
        .with_options(preset.options)
        .with_grid(preset.grid)
        .showing(if preset.shows_links { &[Insight::Links] } else { &[] });
    if preset.is_variant { model.variant() } else { model }
}

/// Each option replaces the field of the same name in the preset's configuration.
fn build<A>(preset: &Preset<A>, setup: &Setup) -> Result<Box<dyn Decoder>>
where
    A: Architecture + Serialize + DeserializeOwned + Send + 'static,
{
    let mut fields = serde_json::to_value(&preset.config).map_err(Error::refused)?;
    for (key, value) in setup.options.iter() {
        fields[key] = serde_json::json!(value);
    }
    let config: A = serde_json::from_value(fields).map_err(Error::refused)?;
    network_decoder(preset.name, config, setup)
}

#[cfg(test)]
mod tests {
    /// A network that got into the table of models in another way would miss the test suite.
    #[test]
    fn every_network_is_a_row_of_the_tested_table() {
        let networks =
            crate::MODELS.iter().filter(|model| model.is_network && !model.is_automatic());
        let names: Vec<&str> = networks.map(|model| model.name).collect();
        assert_eq!(names, super::presets::NAMES);
    }
}
