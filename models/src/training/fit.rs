//! The training loop, and prediction.

use burn::tensor::{Tensor, activation::softmax};
use rand::{SeedableRng, seq::SliceRandom};
use rand_chacha::ChaCha8Rng;

use crate::{Batch, Network, Route, Signals, adam, train_step};

/// Reading from a GPU stalls its queue, so the loss is read only after this many steps.
const STEPS_BETWEEN_READS: usize = 25;
/// Trials predicted at once, which bounds the memory that prediction takes.
pub(crate) const PREDICTION_BATCH: usize = 64;

/// How to train. The default is the published recipe: 500 full-batch epochs at a rate of 0.001.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Recipe {
    /// Passes over the trials.
    pub epochs: usize,
    /// Trials in a batch; `None` is all of them.
    pub batch: Option<usize>,
    /// Adam's step size.
    pub learning_rate: f64,
    /// The source of the batches' order and, on a GPU, of dropout.
    pub seed: u64,
}

impl Default for Recipe {
    fn default() -> Self {
        Self { epochs: 500, batch: None, learning_rate: 1e-3, seed: 0 }
    }
}

impl Recipe {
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
    recipe: &Recipe,
    mut on_epoch: impl FnMut(usize) -> Result<(), E>,
) -> Result<Fitted<N>, E> {
    fit_watched(network, trials, labels, recipe, |epoch, _| on_epoch(epoch))
}

/// As [`fit`], with the network, in training mode, shown to `on_epoch`.
pub(crate) fn fit_watched<N: Network, E: From<FitError>>(
    network: N,
    trials: &Signals,
    labels: &[usize],
    recipe: &Recipe,
    mut on_epoch: impl FnMut(usize, &N) -> Result<(), E>,
) -> Result<Fitted<N>, E> {
    let mut batches = Batches::new(trials, labels, recipe, network.least_batch())?;
    let on_host = !matches!(trials.route(), Route::Rewritten);
    if !on_host {
        trials.device().seed(recipe.seed);
    }
    let mut curve = LossCurve::default();
    let (mut network, mut optimiser) = (network.train(), adam());
    for epoch in 1..=recipe.epochs {
        for batch in batches.next_epoch() {
            let share = batch.trials.dims()[0] as f32 / labels.len() as f32;
            let step = train_step(&network, batch);
            curve.unread.push((epoch, share, step.item.loss.without_autodiff()));
            network = optimiser.step(recipe.learning_rate, network, step.grads).constrain();
            if on_host || curve.unread.len() >= STEPS_BETWEEN_READS {
                curve.read()?;
            }
        }
        on_epoch(epoch, &network)?;
    }
    curve.read()?;
    Ok(Fitted { network: network.valid(), losses: curve.by_epoch })
}

/// Each trial's probability for each class, as `[trials, classes]`, in inference mode.
/// A trial is `[channels, samples]` in row-major order.
pub fn probabilities(network: &impl Network, trials: &[&[f32]], channels: usize) -> Vec<f32> {
    let network = network.valid();
    let device = network.devices().swap_remove(0);
    let of_batch = |trials: &[&[f32]]| {
        let logits = network.forward(&Signals::new(trials, channels, &device)).logits;
        softmax(logits, 1).into_data().iter::<f32>().collect::<Vec<_>>()
    };
    trials.chunks(PREDICTION_BATCH).flat_map(of_batch).collect()
}

/// Deals the trials into batches, anew for each epoch.
struct Batches<'a> {
    whole: Batch,
    labels: &'a [usize],
    size: usize,
    order: Vec<usize>,
    random: ChaCha8Rng,
}

impl<'a> Batches<'a> {
    fn new(
        trials: &Signals,
        labels: &'a [usize],
        recipe: &Recipe,
        least: usize,
    ) -> Result<Self, FitError> {
        let size = recipe.batch.unwrap_or(usize::MAX).min(labels.len());
        if size < least.max(1) {
            return Err(FitError::BatchTooSmall { least, found: size });
        }
        let mut random = ChaCha8Rng::seed_from_u64(recipe.seed);
        // The same seed's first stream draws the initial weights.
        random.set_stream(1);
        let (whole, order) = (Batch::new(trials.clone(), labels), (0..labels.len()).collect());
        Ok(Self { whole, labels, size, order, random })
    }

    fn next_epoch(&mut self) -> impl Iterator<Item = Batch> {
        let total = self.labels.len();
        // A lone last trial joins the batch before it: one trial makes poor running statistics.
        let count = total.div_ceil(self.size) - usize::from(total % self.size == 1);
        if count > 1 {
            self.order.shuffle(&mut self.random);
        }
        (0..count).map(move |number| {
            if count == 1 {
                return self.whole.clone();
            }
            let end = if number + 1 == count { total } else { (number + 1) * self.size };
            let members = &self.order[number * self.size..end];
            let labels: Vec<usize> = members.iter().map(|&trial| self.labels[trial]).collect();
            Batch::new(self.whole.trials.select(members), &labels)
        })
    }
}

#[derive(Default)]
struct LossCurve {
    by_epoch: Vec<f32>,
    /// Steps' losses still on the device, each with its epoch and its share of that epoch's trials.
    unread: Vec<(usize, f32, Tensor<1>)>,
}

impl LossCurve {
    fn read(&mut self) -> Result<(), FitError> {
        if self.unread.is_empty() {
            return Ok(());
        }
        let losses = Tensor::cat(self.unread.iter().map(|step| step.2.clone()).collect(), 0);
        for ((epoch, share, _), loss) in self.unread.drain(..).zip(losses.into_data().iter::<f32>())
        {
            if !loss.is_finite() {
                return Err(FitError::NonFiniteLoss { epoch });
            }
            self.by_epoch.resize(epoch, 0.0);
            self.by_epoch[epoch - 1] += share * loss;
        }
        Ok(())
    }
}
