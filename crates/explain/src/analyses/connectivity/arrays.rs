//! A connectivity network's links as plain numbers, for a program that draws them itself.

use fcnet_core::{Error, Result};
use fcnet_decoders::{Device, ModelFile};
use fcnet_signal::Trials;

use super::inside::Inside;
use super::magnitudes;
use crate::maths::links::channel_sums;
use crate::network::Network;

/// The Gaussian connectivity of `trials`, averaged over the network's filters, as `[trials, pairs]`.
/// The pairs of channels `i < j` run row by row. `trials` have been through the model's preprocessing.
///
/// # Errors
/// Unless the model's first network is KCS-FCnet or IRKCS-FCnet, and `trials` have its shape.
pub fn connectivity(model: &ModelFile, trials: &Trials) -> Result<Vec<f32>> {
    let shape = &model.shape;
    if (trials.channels().len(), trials.samples()) != (shape.channels.len(), shape.samples) {
        return Err(Error::refused("the trials do not have the model's channels and length"));
    }
    let (data, labels) = (trials.data().into(), vec![0; trials.len()]);
    let trials =
        Trials::new(data, shape.channels.clone(), shape.rate, labels, shape.classes.clone());
    let trials = trials.map_err(Error::refused)?;
    require_links(model)?;
    let network = Network::of(model.clone(), &trials)?;
    let rows: Vec<usize> = (0..trials.len()).collect();
    Ok(Inside::of(&network, &Device::open("cpu")?)?.links(&rows).strengths)
}

/// For each channel, the summed size of the weights that the network's last layer gives its links.
///
/// # Errors
/// Unless the model's first network is KCS-FCnet or IRKCS-FCnet.
pub fn channel_relevance(model: &ModelFile) -> Result<Vec<f64>> {
    require_links(model)?;
    let weights = model.state.tensor("head.weight")?.to_f64();
    let pairs = (weights.len() / model.shape.classes.len()).max(1);
    let classes: Vec<Vec<f64>> = weights.chunks(pairs).map(Vec::from).collect();
    Ok(channel_sums(&magnitudes(&classes), model.shape.channels.len()))
}

fn require_links(model: &ModelFile) -> Result<()> {
    model.state.tensor("pair_norm.weight").map(drop).map_err(|_| {
        Error::Refused(format!(
            "this {} has no connectivity layer\n  use --model kcs-fcnet or irkcs-fcnet",
            model.architecture
        ))
    })
}
