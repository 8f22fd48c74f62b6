//! The networks of `fcnet-models` behind the [`Decoder`] trait.

use fcnet_models::{
    Architecture, Array, Compute, ConfigError, DeepConvNetConfig, Dimensions, EegNetConfig,
    FitError, KcsFcNetConfig, Recipe, ShallowConvNetConfig, Signals, TcNetFusionConfig, Weights,
    fit, fit_averaged, fit_validated, layers::Init, probabilities, trainable_parameters,
};
use serde::de::DeserializeOwned;

use super::AVILOV;
use crate::decoder::{Fit, Grid, OptionSpec, Setup, State, Subset, Training};
use crate::{Decoder, Error, Model, Result};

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

/// Puts any [`Architecture`] behind [`Decoder`], for the `build` of a [`Model`] called `name`.
///
/// # Errors
/// If the trials are too small for the network.
pub fn network_decoder<A>(name: &str, config: A, setup: &Setup) -> Result<Box<dyn Decoder>>
where
    A: Architecture + Send + 'static,
{
    let shape = setup.shape;
    let dimensions = Dimensions::new(shape.channels.len(), shape.samples, shape.classes.len());
    shape.require_samples(name, config.least_samples())?;
    config.check(dimensions).map_err(|cause| {
        let remedy = match cause {
            ConfigError::TooFew { what: "channels", .. } => "name more in --channels",
            _ => "change --set",
        };
        Error::Refused(format!(
            "{name} cannot be built: {cause}\n  {remedy}, or choose another --model"
        ))
    })?;
    let compute = setup.device.compute().clone();
    Ok(Box::new(NetworkDecoder { config, dimensions, compute, start: None, network: None }))
}

struct NetworkDecoder<A: Architecture> {
    config: A,
    dimensions: Dimensions,
    compute: Compute,
    /// What training starts from, if not from random weights.
    start: Option<Weights>,
    network: Option<A::Network>,
}

impl<A: Architecture> NetworkDecoder<A> {
    /// A network with these weights, or without any a fresh one, ready for `training`.
    fn with(&self, weights: Option<&Weights>, training: &Training) -> Result<A::Network> {
        let init = Init::new(training.seed, &self.compute.device());
        let network =
            self.config.build(self.dimensions, &mut init.with_least_momentum(training.momentum));
        match weights {
            Some(weights) => weights.load_into(network).map_err(Error::refused),
            None => Ok(network),
        }
    }

    fn signals(&self, trials: &Subset) -> Signals {
        let trials: Vec<_> = trials.iter().collect();
        Signals::new(&trials, self.dimensions.channels, &self.compute.device())
    }

    fn fitted(&self) -> Result<&A::Network> {
        self.network.as_ref().ok_or_else(|| Error::refused("the network has not been trained"))
    }

    fn on_device<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        self.compute.guard(work).map_err(|cause| Error::Device(cause.to_string()))?
    }
}

impl From<FitError> for Error {
    fn from(error: FitError) -> Self {
        match error {
            FitError::NonFiniteLoss { epoch } => Self::NonFiniteLoss { epoch },
            other => Self::Refused(format!("{other}\n  raise --batch or widen --window")),
        }
    }
}

impl<A: Architecture + Send> Decoder for NetworkDecoder<A> {
    fn fit(&mut self, trials: &Subset, labels: &[usize], training: &Training) -> Result<Fit> {
        let recipe = Recipe::default().with_epochs(training.epochs).with_batch(training.batch);
        let recipe = recipe.with_learning_rate(training.learning_rate).with_seed(training.seed);
        let (fitted, validation) = self.on_device(|| {
            let network = self.with(self.start.as_ref(), training)?;
            let (signals, on_epoch) = (self.signals(trials), |done| training.report_epoch(done));
            let Some((held_out, held_labels)) = training.validation else {
                let fitted = match (training.average * training.epochs as f64).round() as usize {
                    0 | 1 => fit(network, &signals, labels, &recipe, on_epoch),
                    last => fit_averaged(network, (&signals, labels), last, &recipe, on_epoch),
                };
                return Ok((fitted?, None));
            };
            let held_out = (&self.signals(&held_out), held_labels);
            fit_validated(network, (&signals, labels), held_out, &recipe, on_epoch)
                .map(|(fitted, validation)| (fitted, Some(validation)))
        })?;
        // No loss is taken after the last step, so only the weights show whether that one diverged.
        if !self.on_device(|| Ok(Weights::of(&fitted.network).are_finite()))? {
            return Err(Error::NonFiniteLoss { epoch: training.epochs });
        }
        self.network = Some(fitted.network);
        let mut fit = Fit { losses: fitted.losses, ..Fit::default() };
        if let Some(validation) = validation {
            fit.measurements.push(("best_epoch".into(), validation.best_epoch as f64));
            fit.validation_losses = validation.losses;
        }
        Ok(fit)
    }

    fn probabilities(&self, trials: &Subset) -> Result<Vec<f64>> {
        let (network, trials) = (self.fitted()?, trials.iter().collect::<Vec<_>>());
        let found =
            self.on_device(|| Ok(probabilities(network, &trials, self.dimensions.channels)))?;
        Ok(found.into_iter().map(f64::from).collect())
    }

    fn parameter_count(&self) -> usize {
        self.network.as_ref().map_or(0, trainable_parameters)
    }

    fn save(&self) -> Result<State> {
        let mut state = State::default();
        for (name, array) in self.on_device(|| Ok(Weights::of(self.fitted()?)))?.iter() {
            state.insert(name, &array.shape, array.values.clone());
        }
        Ok(state)
    }

    fn load(&mut self, state: &State) -> Result<()> {
        self.network =
            Some(self.on_device(|| self.with(Some(&weights_of(state)), &Training::default()))?);
        Ok(())
    }

    fn start_from(&mut self, state: &State) -> Result<()> {
        let weights = weights_of(state);
        let own =
            self.on_device(|| Ok(Weights::of(&self.with(Some(&weights), &Training::default())?)))?;
        // PyTorch's batch norm counts its batches, and does nothing with the count.
        let is_foreign =
            |name: &&String| own.get(name).is_none() && !name.ends_with(".num_batches_tracked");
        if let Some(name) = state.tensors.keys().find(is_foreign) {
            return Err(Error::Refused(format!("the network has no place for its tensor {name}")));
        }
        self.start = Some(weights);
        Ok(())
    }
}

fn weights_of(state: &State) -> Weights {
    let tensors = state.tensors.iter();
    tensors
        .map(|(name, all)| (name.clone(), Array::new(all.shape().into(), all.to_f32())))
        .collect()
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
