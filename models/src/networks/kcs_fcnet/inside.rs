//! What passes between KCS-FCnet's layers in inference mode, on the host, for explaining it. A trial
//! is `[channels, samples]` in row-major order.

use burn::module::Module;
use fcnet_kernels::{Padding, elu};

use super::KcsFcNet;
use crate::{Array, Route, Signals};

/// Each trial's way from the connectivity layer to the head.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct LinkValues {
    /// The kernel of each pair, averaged over the filters: `[trials, pairs]`.
    pub strengths: Vec<f32>,
    /// Rényi's entropy, averaged over the filters: `[trials]`.
    pub entropy: Vec<f32>,
    /// What the head reads: `[trials, pairs]`.
    pub features: Vec<f32>,
}

/// What class activation maps are made of. Each array is `[trials, filters, channels, samples′]`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Activations {
    /// The temporal filters' output, before its batch norm.
    pub filtered: Array,
    /// For each class, the gradient of its logit with respect to `filtered`.
    pub gradients: Vec<Array>,
}

impl KcsFcNet {
    /// The links of `trials`.
    pub fn link_values(&self, trials: &[&[f32]], channels: usize) -> LinkValues {
        let network = self.valid();
        let signals = Signals::new(trials, channels, &network.devices()[0]);
        let links = network.links(&signals);
        let features = network.features(links.strengths.clone());
        LinkValues {
            strengths: Array::of(links.strengths.into_tensor()).values,
            entropy: Array::of(links.entropy).values,
            features: Array::of(features.into_tensor()).values,
        }
    }

    /// The filtered `trials`, and each logit's gradient there. The fused operation never holds those
    /// signals, so this goes layer by layer: give it a few trials at a time.
    pub fn activations(&self, trials: &[&[f32]], channels: usize, classes: usize) -> Activations {
        let network = self.valid();
        let signals = Signals::on_route(trials, channels, &network.devices()[0], Route::Plain);
        let filtered = network.temporal.forward(signals.tensor(), Padding::NONE);
        let gradient = |class: usize| {
            let leaf = filtered.clone().autodiff().require_grad();
            let links =
                network.connectivity.forward(elu(network.temporal_norm.forward(leaf.clone())));
            let features = network.features(links.strengths);
            // No trial's logit depends on another trial, so the sum has each one's own gradient.
            let gradients = network.head.forward(features).narrow(1, class, 1).sum().backward();
            Array::of(leaf.grad(&gradients).expect("the logit depends on the filtered signals"))
        };
        Activations {
            gradients: (0..classes).map(gradient).collect(),
            filtered: Array::of(filtered),
        }
    }
}
