//! The rows of the networks.

use fcnet_core::{Error, Grid, OptionSpec, Result};
use fcnet_models::{
    Architecture, DeepConvNetConfig, EegNetConfig, KcsFcNetConfig, ShallowConvNetConfig,
    TcNetFusionConfig,
};
use serde::de::DeserializeOwned;

use super::AVILOV;
use crate::adapters::network::network_decoder;
use crate::decoder::{Decoder, Setup};
use crate::model::Model;

const SCHIRRMEISTER: &str = "Schirrmeister et al. (2017). Deep learning with convolutional neural networks for EEG decoding and visualization";

const fn filters(default: usize) -> OptionSpec {
    OptionSpec::count("filters", default, [1, 128], "Temporal filters")
}

const fn kernel(default: usize) -> OptionSpec {
    OptionSpec::count("kernel", default, [1, 512], "Samples in a temporal filter")
}

const fn dropout(default: f64) -> OptionSpec {
    OptionSpec::number("dropout", default, [0.0, 0.99], "The share of values dropped in training")
}

const fn depth(default: usize) -> OptionSpec {
    OptionSpec::count("depth", default, [1, 16], "Spatial filters for each temporal one")
}

const POINTWISE: OptionSpec =
    OptionSpec::count("pointwise", 16, [1, 2048], "Maps after the separable convolution");
const ALPHA: OptionSpec =
    OptionSpec::number("alpha", 0.5, [0.0, 1000.0], "The weight of the entropy in the loss");

fn filters_by_kernel() -> Grid {
    Grid::default().vary("filters", [2, 4]).vary("kernel", [25, 50])
}

pub(super) const IRKCS_FCNET: Model =
    Model::new("irkcs-fcnet", "KCS-FCnet with a Rényi-entropy regulariser", |setup| {
        build::<KcsFcNetConfig>("irkcs-fcnet", setup)
    })
    .network()
    .cite("García-Murillo (2024). Regularized Gaussian functional connectivity network with post-hoc interpretation for improved EEG-based motor imagery-BCI classification")
    .with_options(&[filters(4), kernel(50), ALPHA, dropout(0.5)])
    .with_grid(|_| {
        let alphas = [0.0, 0.2, 0.5, 0.7, 1.0, 5.0, 10.0];
        filters_by_kernel().vary("alpha", [0.0]).then().vary("alpha", alphas)
    });

pub(super) const KCS_FCNET: Model =
    Model::new("kcs-fcnet", "Gaussian connectivity between learned bands", |setup| {
        build::<KcsFcNetConfig>("kcs-fcnet", setup)
    })
    .network()
    .cite("García-Murillo, Álvarez-Meza and Castellanos-Domínguez (2023). KCS-FCnet: kernel cross-spectral functional connectivity network for EEG-based motor imagery classification")
    .with_options(&[filters(4), kernel(50), dropout(0.5)])
    .with_grid(|_| filters_by_kernel());

pub(super) const EEGNET: Model =
    Model::new("eegnet", "A compact network of depthwise and separable convolutions", |setup| {
        build::<EegNetConfig>("eegnet", setup)
    })
    .network()
    .cite("Lawhern et al. (2018). EEGNet: a compact convolutional neural network for EEG-based brain-computer interfaces")
    .with_options(&[filters(8), depth(2), POINTWISE, kernel(32), dropout(0.5)]);

pub(super) const EEGNET_4_8: Model = Model::new(
    "eegnet-4.8",
    "EEGNet with more spatial filters and shorter temporal ones",
    |setup| build::<EegNetConfig>("eegnet-4.8", setup),
)
.network()
.variant()
.cite(AVILOV)
.with_options(&[filters(8), depth(4), POINTWISE, kernel(8), dropout(0.5)]);

pub(super) const SHALLOW_CONVNET: Model =
    Model::new("shallow-convnet", "Log power after learned filters in time and space", |setup| {
        build::<ShallowConvNetConfig>("shallow-convnet", setup)
    })
    .network()
    .cite(SCHIRRMEISTER)
    .with_options(&[filters(40), kernel(13), dropout(0.5)]);

pub(super) const DEEP_CONVNET: Model =
    Model::new("deep-convnet", "Four stages of convolution and max pooling", |setup| {
        build::<DeepConvNetConfig>("deep-convnet", setup)
    })
    .network()
    .cite(SCHIRRMEISTER)
    .with_options(&[filters(25), kernel(5), dropout(0.5)]);

pub(super) const TCNET_FUSION: Model =
    Model::new("tcnet-fusion", "EEGNet followed by a temporal convolutional network", |setup| {
        build::<TcNetFusionConfig>("tcnet-fusion", setup)
    })
    .network()
    .cite("Musallam et al. (2021). Electroencephalography-based motor imagery classification using temporal convolutional network fusion")
    .with_options(&[filters(24), depth(2), kernel(32), dropout(0.3)]);

/// A network's options are the fields of its configuration.
fn build<A>(name: &str, setup: &Setup) -> Result<Box<dyn Decoder>>
where
    A: Architecture + DeserializeOwned + Send + 'static,
{
    let config = serde_json::to_value(setup.options).and_then(serde_json::from_value::<A>);
    network_decoder(name, config.map_err(Error::refused)?, setup)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn defaults<A: DeserializeOwned>(model: Model) -> A {
        serde_json::from_value(serde_json::to_value(model.default_options()).unwrap()).unwrap()
    }

    #[test]
    fn the_options_default_to_the_published_configurations() {
        assert_eq!(KcsFcNetConfig::regularised(), defaults(IRKCS_FCNET));
        assert_eq!(KcsFcNetConfig::default(), defaults(KCS_FCNET));
        assert_eq!(EegNetConfig::default(), defaults(EEGNET));
        assert_eq!(EegNetConfig::variant(4, 8), defaults(EEGNET_4_8));
        assert_eq!(ShallowConvNetConfig::default(), defaults(SHALLOW_CONVNET));
        assert_eq!(DeepConvNetConfig::default(), defaults(DEEP_CONVNET));
        assert_eq!(TcNetFusionConfig::default(), defaults(TCNET_FUSION));
    }
}
