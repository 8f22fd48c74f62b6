//! The training loop, and prediction.

use burn::tensor::{Device, Tensor, activation::softmax};

use super::batches::Batches;
use super::taped::Taped;
use super::trainer::{Examples, STEPS_BETWEEN_READS, StepByStep, Trainer};
use crate::{Network, Route, Signals};

/// Trials predicted at once, which bounds the memory that prediction takes.
pub(crate) const PREDICTION_BATCH: usize = 64;

/// How to train. The default is the published recipe: 500 full-batch epochs at a rate of 0.001.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct FitSettings {
    /// Passes over the trials.
    pub epochs: usize,
    /// Trials in a batch; `None` is all of them.
    pub batch: Option<usize>,
    /// Adam's step size.
    pub learning_rate: f64,
    /// The source of the batches' order and, on a GPU, the seed of Burn's own generator.
    pub seed: u64,
}

impl Default for FitSettings {
    fn default() -> Self {
        Self { epochs: 500, batch: None, learning_rate: 1e-3, seed: 0 }
    }
}

impl FitSettings {
    /// Sets the number of epochs.
    pub fn with_epochs(self, epochs: usize) -> Self {
        Self { epochs, ..self }
    }

    /// Sets the size of a batch.
    pub fn with_batch(self, batch: Option<usize>) -> Self {
        Self { batch, ..self }
    }

    /// Sets the learning rate.
    pub fn with_learning_rate(self, learning_rate: f64) -> Self {
        Self { learning_rate, ..self }
    }

    /// Sets the seed.
    pub fn with_seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }
}

/// Why training stopped.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum FitError {
    /// Training diverged, or the trials hold a value that is not finite.
    #[error("non-finite loss at epoch {epoch}")]
    NonFiniteLoss {
        /// Counted from 1.
        epoch: usize,
    },
    /// A batch norm would see a single value.
    #[error("a batch of {found} is too small: at this length of trial it needs {least} trials")]
    BatchTooSmall {
        /// The least that works.
        least: usize,
        /// The batch asked for.
        found: usize,
    },
}

/// A trained network, in inference mode.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Fitted<N> {
    /// The weights after the last epoch, or the best one under validation.
    pub network: N,
    /// The mean training loss in each epoch.
    pub losses: Vec<f32>,
}

/// Trains `network` with Adam and its max-norm limits. `labels` are class positions.
///
/// `on_epoch` hears how many epochs are done, and stops the training by returning an error.
pub fn fit<N: Network, E: From<FitError>>(
    network: N,
    trials: &Signals,
    labels: &[usize],
    settings: &FitSettings,
    mut on_epoch: impl FnMut(usize) -> Result<(), E>,
) -> Result<Fitted<N>, E> {
    fit_watched(network, trials, labels, settings, |epoch, _| on_epoch(epoch))
}

/// As [`fit`], with the network, in training mode, shown to `on_epoch`.
pub(crate) fn fit_watched<N: Network, E: From<FitError>>(
    network: N,
    trials: &Signals,
    labels: &[usize],
    settings: &FitSettings,
    mut on_epoch: impl FnMut(usize, &N) -> Result<(), E>,
) -> Result<Fitted<N>, E> {
    let mut batches = Batches::new(labels.len(), settings, network.least_batch())?;
    assert_eq!(trials.dims()[0], labels.len(), "each trial needs one label");
    let on_host = !matches!(trials.route(), Route::Rewritten);
    if !on_host {
        trials.device().seed(settings.seed);
    }
    let mut trainer = fastest_trainer(network, Examples { trials, labels }, &batches.sizes());
    let mut curve = LossCurve::default();
    for epoch in 1..=settings.epochs {
        for members in batches.next_epoch() {
            trainer.step(members, settings.learning_rate);
            curve.unread.push((epoch, members.len() as f32 / labels.len() as f32));
            if on_host || curve.unread.len() >= STEPS_BETWEEN_READS {
                curve.extend(trainer.take_losses())?;
            }
        }
        on_epoch(epoch, trainer.network())?;
    }
    curve.extend(trainer.take_losses())?;
    Ok(Fitted { network: trainer.network().valid(), losses: curve.by_epoch })
}

#[cfg_attr(not(feature = "gpu"), expect(unused_variables))]
fn fastest_trainer<'a, N: Network>(
    network: N,
    examples: Examples<'a>,
    batch_sizes: &[usize],
) -> Box<dyn Trainer<N> + 'a> {
    #[cfg(feature = "gpu")]
    if let Some(replayed) = super::replayed::Replayed::new(&network, examples, batch_sizes) {
        return Box::new(replayed);
    }
    match examples.trials.route() {
        Route::Simd(vectors) if network.has_fixed_step() => {
            Box::new(Taped::new(network.train(), examples, vectors))
        }
        _ => Box::new(StepByStep::new(network.train(), examples)),
    }
}

/// Each trial's probability for each class, as `[trials, classes]`, in inference mode.
/// A trial is `[channels, samples]` in row-major order.
pub fn probabilities(network: &impl Network, trials: &[&[f32]], channels: usize) -> Vec<f32> {
    let network = network.valid();
    let device = network.devices().swap_remove(0);
    let of_batch = |trials: &[&[f32]]| {
        let logits = network.forward(&Signals::new(trials, channels, &device)).logits;
        // On a GPU, Burn's softmax would first be compiled and tuned, for a handful of numbers.
        let logits = match Route::for_device(&device) {
            Route::Rewritten => Tensor::from_data(logits.into_data(), &Device::flex()),
            _ => logits,
        };
        softmax(logits, 1).into_data().iter::<f32>().collect::<Vec<_>>()
    };
    trials.chunks(PREDICTION_BATCH).flat_map(of_batch).collect()
}

#[derive(Default)]
struct LossCurve {
    by_epoch: Vec<f32>,
    /// The steps whose losses are still on the device: their epochs, and their shares of its trials.
    unread: Vec<(usize, f32)>,
}

impl LossCurve {
    fn extend(&mut self, losses: Vec<f32>) -> Result<(), FitError> {
        for ((epoch, share), loss) in self.unread.drain(..).zip(losses) {
            if !loss.is_finite() {
                return Err(FitError::NonFiniteLoss { epoch });
            }
            self.by_epoch.resize(epoch, 0.0);
            self.by_epoch[epoch - 1] += share * loss;
        }
        Ok(())
    }
}
