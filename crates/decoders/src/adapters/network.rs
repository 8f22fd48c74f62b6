//! The networks of `fcnet-models` behind the [`Decoder`] trait.

use fcnet_core::{Error, Result};
use fcnet_models::trace::{Graph, TraceError};
use fcnet_models::{
    Architecture, Array, Compute, ConfigError, Dimensions, FitSettings, Signals, Weights, fit,
    fit_averaged, fit_validated, layers::Init, probabilities, trainable_parameters,
};

use crate::decoder::{Decoder, Fit, Setup, State, Subset, Training};

/// Puts any [`Architecture`] behind [`Decoder`], for the `build` of a [`Model`](crate::Model) called
/// `name`.
///
/// # Errors
/// If the trials are too small for the network.
pub fn network_decoder<A>(name: &str, mut config: A, setup: &Setup) -> Result<Box<dyn Decoder>>
where
    A: Architecture + Send + 'static,
{
    let shape = setup.shape;
    config.set_rate(shape.rate);
    let dimensions = Dimensions::new(shape.channels.len(), shape.samples, shape.classes.len());
    shape.require_samples(name, config.least_samples())?;
    config.check(dimensions).map_err(|cause| {
        let remedy = match cause {
            ConfigError::TooFew { what: "channels", .. } => "name more in --channels",
            ConfigError::Rate { .. } => "change --rate",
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
    fn network_with(&self, weights: Option<&Weights>, training: &Training) -> Result<A::Network> {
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

impl<A: Architecture + Send> Decoder for NetworkDecoder<A> {
    fn fit(&mut self, trials: &Subset, labels: &[usize], training: &Training) -> Result<Fit> {
        let settings =
            FitSettings::default().with_epochs(training.epochs).with_batch(training.batch);
        let settings = settings.with_learning_rate(training.learning_rate).with_seed(training.seed);
        let (fitted, validation) = self.on_device(|| {
            let network = self.network_with(self.start.as_ref(), training)?;
            let (signals, on_epoch) = (self.signals(trials), |done| training.report_epoch(done));
            let Some((held_out, held_labels)) = training.validation else {
                let fitted = match (training.average * training.epochs as f64).round() as usize {
                    0 | 1 => fit(network, &signals, labels, &settings, on_epoch),
                    last => fit_averaged(network, (&signals, labels), last, &settings, on_epoch),
                };
                return Ok((fitted?, None));
            };
            let held_out = (&self.signals(&held_out), held_labels);
            fit_validated(network, (&signals, labels), held_out, &settings, on_epoch)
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
        self.network = Some(
            self.on_device(|| self.network_with(Some(&weights_of(state)), &Training::default()))?,
        );
        Ok(())
    }

    fn start_from(&mut self, state: &State) -> Result<()> {
        let weights = weights_of(state);
        let unused = self.on_device(|| {
            let network = self.network_with(Some(&weights), &Training::default())?;
            Ok(weights.unused_by(&network))
        })?;
        // PyTorch's batch norm counts its batches, and does nothing with the count.
        if let Some(name) = unused.iter().find(|name| !name.ends_with(".num_batches_tracked")) {
            return Err(Error::Refused(format!("the network has no place for its tensor {name}")));
        }
        self.start = Some(weights);
        Ok(())
    }

    fn network_graphs(&self) -> Result<Vec<Graph>, TraceError> {
        self.network.iter().map(|network| Graph::of(network, self.dimensions)).collect()
    }
}

fn weights_of(state: &State) -> Weights {
    let tensors = state.tensors.iter();
    tensors
        .map(|(name, all)| (name.clone(), Array::new(all.shape().into(), all.to_f32())))
        .collect()
}
