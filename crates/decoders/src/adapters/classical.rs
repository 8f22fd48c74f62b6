//! The decoders of `fcnet-classic` behind the [`Decoder`] trait.

use std::sync::Arc;

use fcnet_classic::{Features, Fitted, Matrix, Method, Signal, Tensors};
use fcnet_core::numbers::mean_if_any;
use fcnet_core::scores::R_SQUARED;
use fcnet_core::{Error, Result};
use serde_json::json;

use crate::decoder::{Decoder, Fit, Setup, Shape, State, Subset, Training};

/// Puts `method` behind [`Decoder`].
pub(crate) fn build(method: Method, setup: &Setup) -> Result<Box<dyn Decoder>> {
    build_with_warnings(method, setup, Vec::new())
}

/// `warnings` say how the method had to be suited to the trials.
pub(crate) fn build_with_warnings(
    method: Method,
    setup: &Setup,
    warnings: Vec<String>,
) -> Result<Box<dyn Decoder>> {
    let signal = Signal::new(setup.shape.channels.len(), setup.shape.samples, setup.shape.rate);
    method.check(signal).map_err(Error::refused)?;
    Ok(Box::new(Classical { method, signal, shape: setup.shape.clone(), warnings, fitted: None }))
}

struct Classical {
    method: Method,
    signal: Signal,
    shape: Shape,
    warnings: Vec<String>,
    fitted: Option<Fitted>,
}

impl Classical {
    fn features(&self, trials: &Subset) -> Result<Arc<Features>> {
        let extraction = self.method.extraction();
        trials.shared(&format!("{extraction:?}"), |all| {
            Features::extract(extraction, all).map_err(Error::refused)
        })
    }

    fn fitted(&self) -> Result<&Fitted> {
        self.fitted.as_ref().ok_or_else(|| Error::refused("the decoder has not been fitted"))
    }
}

impl Decoder for Classical {
    fn fit(&mut self, trials: &Subset, labels: &[usize], training: &Training) -> Result<Fit> {
        let features = self.features(trials)?;
        let fitted = Fitted::fit(
            &self.method.clone().with_seed(training.seed),
            &features,
            trials.indices(),
            labels,
            self.shape.classes.len(),
        )
        .map_err(Error::refused)?;
        let fitted = self.fitted.insert(fitted);
        let warnings = self.warnings.iter().cloned().chain(fitted.warning().map(String::from));
        Ok(Fit { warnings: warnings.collect(), measurements: fitted.choices(), ..Fit::default() })
    }

    fn probabilities(&self, trials: &Subset) -> Result<Vec<f64>> {
        let probabilities =
            self.fitted()?.probabilities(&*self.features(trials)?, trials.indices());
        Ok(probabilities.map_err(Error::refused)?.values().to_vec())
    }

    fn accepted(&self, trials: &Subset) -> Result<Option<Vec<bool>>> {
        self.fitted()?.accepted(&*self.features(trials)?, trials.indices()).map_err(Error::refused)
    }

    fn measure(&self, trials: &Subset) -> Result<Vec<(String, f64)>> {
        let Some(inputs) = self.inputs() else { return Ok(Vec::new()) };
        let shares = self.fitted()?.explained_variance(&*self.features(trials)?, trials.indices());
        let named = |shares: Vec<_>| r_squared(&self.shape.channels, &inputs, &shares);
        Ok(shares.map_err(Error::refused)?.map(named).unwrap_or_default())
    }

    fn inputs(&self) -> Option<Vec<usize>> {
        match &self.method {
            Method::ChannelPrediction(method) => Some(method.inputs.clone()),
            _ => None,
        }
    }

    fn parameter_count(&self) -> usize {
        self.fitted.as_ref().map_or(0, Fitted::parameters)
    }

    fn save(&self) -> Result<State> {
        let mut state = state_of(self.fitted()?.tensors());
        let estimated = state.tensors.get("regression.weight").map(|weight| weight.shape()[0]);
        if estimated == Some(self.shape.channels.len()) {
            state
                .metadata
                .insert("estimated_channels".into(), json!(self.shape.channels).to_string());
        }
        Ok(state)
    }

    fn load(&mut self, state: &State) -> Result<()> {
        let tensors = matrices_of(state)?;
        self.fitted = Some(
            Fitted::load(&self.method, self.signal, self.shape.classes.len(), &tensors)
                .map_err(Error::refused)?,
        );
        Ok(())
    }
}

/// A fold's measurements from each channel's R²: the mean over those that are not `inputs`, then each.
fn r_squared(channels: &[String], inputs: &[usize], shares: &[Option<f64>]) -> Vec<(String, f64)> {
    let unmeasured = (0..shares.len()).filter(|channel| !inputs.contains(channel));
    let overall =
        (R_SQUARED.to_owned(), mean_if_any(unmeasured.filter_map(|channel| shares[channel])));
    let each =
        channels.iter().zip(shares).map(|(name, &share)| (format!("{R_SQUARED}:{name}"), share));
    [overall]
        .into_iter()
        .chain(each)
        .map(|(name, share)| (name, share.unwrap_or(f64::NAN)))
        .collect()
}

pub(crate) fn state_of(tensors: Tensors) -> State {
    let mut state = State::default();
    for (name, tensor) in tensors {
        state.insert(&name, &[tensor.rows(), tensor.cols()], tensor.values().to_vec());
    }
    state
}

pub(crate) fn matrices_of(state: &State) -> Result<Tensors> {
    let matrices = state.tensors.iter().map(|(name, tensor)| match *tensor.shape() {
        [rows, cols] => Ok((name.clone(), Matrix::new(rows, cols, tensor.to_f64()))),
        ref shape => Err(Error::Refused(format!(
            "the tensor {name} has shape {shape:?}, but two axes were expected"
        ))),
    });
    matrices.collect()
}
