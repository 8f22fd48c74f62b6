//! Training that ends on the mean of its last epochs' weights (Izmailov et al. 2018).

use super::fit::fit_watched;
use crate::{Array, FitError, FitSettings, Fitted, Network, Signals, Weights};

/// As [`fit`](crate::fit), but the network comes back with the mean of its weights and running
/// statistics after each of the `last` epochs, at least one.
pub fn fit_averaged<N: Network, E: From<FitError>>(
    network: N,
    (trials, labels): (&Signals, &[usize]),
    last: usize,
    settings: &FitSettings,
    mut on_epoch: impl FnMut(usize) -> Result<(), E>,
) -> Result<Fitted<N>, E> {
    let (mut mean, mut count) = (Vec::<(String, Array)>::new(), 0.0);
    let watch = |epoch: usize, network: &N| {
        if epoch + last.max(1) > settings.epochs {
            let weights = Weights::of(network);
            if mean.is_empty() {
                mean.extend(weights.iter().map(|(name, array)| (name.into(), array.clone())));
            }
            count += 1.0;
            for ((_, mean), (_, array)) in mean.iter_mut().zip(weights.iter()) {
                let values = mean.values.iter_mut().zip(&array.values);
                values.for_each(|(mean, value)| *mean += (value - *mean) / count);
            }
        }
        on_epoch(epoch)
    };
    let mut fitted = fit_watched(network, trials, labels, settings, watch)?;
    if !mean.is_empty() {
        let diverged = |_| FitError::NonFiniteLoss { epoch: settings.epochs };
        fitted.network = Weights::from_iter(mean).load_into(fitted.network).map_err(diverged)?;
    }
    Ok(fitted)
}
