//! Training that keeps the weights of the epoch with the lowest validation loss.

use super::fit::{PREDICTION_BATCH, fit_watched};
use crate::{Batch, FitError, FitSettings, Fitted, Network, Signals, Weights, inference_step};

/// What trials that were held out of training showed.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Validation {
    /// Their mean loss after each epoch, in inference mode.
    pub losses: Vec<f32>,
    /// The first epoch with the lowest of those, counted from 1.
    pub best_epoch: usize,
}

/// As [`fit`](crate::fit), but the network comes back as it was after the epoch in which it did
/// best on `held_out`: trials with their labels, which give no gradient and no statistics.
///
/// # Panics
/// If there is no epoch or no held-out trial.
pub fn fit_validated<N: Network, E: From<FitError>>(
    network: N,
    (trials, labels): (&Signals, &[usize]),
    held_out: (&Signals, &[usize]),
    settings: &FitSettings,
    mut on_epoch: impl FnMut(usize) -> Result<(), E>,
) -> Result<(Fitted<N>, Validation), E> {
    let positions: Vec<usize> = (0..held_out.1.len()).collect();
    let batches: Vec<Batch> =
        (positions.chunks(PREDICTION_BATCH).zip(held_out.1.chunks(PREDICTION_BATCH)))
            .map(|(members, labels)| Batch::new(held_out.0.select(members), labels))
            .collect();
    let (mut losses, mut best) = (Vec::new(), None::<(usize, Weights)>);
    let watch = |epoch: usize, network: &N| {
        let network = network.valid();
        let share_of_loss = |batch: &Batch| {
            let loss = inference_step(&network, batch.clone()).loss.into_data();
            loss.iter::<f32>().sum::<f32>() * batch.trials.dims()[0] as f32 / positions.len() as f32
        };
        let loss: f32 = batches.iter().map(share_of_loss).sum();
        if !loss.is_finite() {
            return Err(FitError::NonFiniteLoss { epoch }.into());
        }
        if best.as_ref().is_none_or(|(best, _)| loss < losses[best - 1]) {
            // A clone of the network would go on sharing its running statistics.
            best = Some((epoch, Weights::of(&network)));
        }
        losses.push(loss);
        on_epoch(epoch)
    };
    let mut fitted = fit_watched(network, trials, labels, settings, watch)?;
    let (best_epoch, weights) = best.expect("there is an epoch");
    fitted.network = weights.load_into(fitted.network).expect("the weights are this network's");
    Ok((fitted, Validation { losses, best_epoch }))
}
