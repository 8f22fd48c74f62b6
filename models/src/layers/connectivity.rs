//! The Gaussian connectivity layer and the Rényi regulariser.

use burn::{
    module::{Module, Param},
    tensor::Tensor,
};
use fcnet_kernels::{Links, Signals, pair_count, training};

use super::{BatchNorm, Filtered, Init, TemporalFilters, pairs};
use crate::trace::{Attribute::Ints, Recorder, Value, traced};

/// How alike each pair of channels is: `exp(−D / (2·10ᵍ·median D))`, where D is the squared
/// distance between their waveforms, averaged over a bank of filters.
///
/// A link is 1 for identical waveforms and tends to 0 as they part in amplitude or phase. The median
/// makes it blind to the signal's scale, and the learned g widens or narrows all kernels at once.
/// It needs at least three channels.
///
/// A network of one's own, here with no filters before the layer:
///
/// ```
/// use burn::{module::Module, tensor::{Device, Int, Tensor}};
/// use fcnet_models::layers::{Dense, GaussianConnectivity, Init, RenyiRegulariser, pair_count};
/// use fcnet_models::layers::functional::reshape;
/// use fcnet_models::{Network, Output, Signals};
///
/// #[derive(Module, Debug)]
/// struct Broadband {
///     connectivity: GaussianConnectivity,
///     head: Dense,
/// }
///
/// impl Network for Broadband {
///     fn forward(&self, trials: &Signals) -> Output {
///         let [count, channels, samples] = trials.dims();
///         let one_band = reshape(trials.tensor(), [count, 1, channels, samples]);
///         let links = self.connectivity.forward(one_band);
///         Output::new(self.head.forward(links.strengths)).with_entropy(links.entropy)
///     }
///
///     fn loss(&self, output: &Output, labels: Tensor<1, Int>) -> Tensor<1> {
///         RenyiRegulariser::new(0.5).apply(output.cross_entropy(labels), output.entropy.clone())
///     }
/// }
///
/// let init = &mut Init::new(0, &Device::flex());
/// let network = Broadband {
///     connectivity: GaussianConnectivity::new(init),
///     head: Dense::new(pair_count(3), 2, init),
/// };
/// let trial = [0.0, 0.0, 1.0, 0.0, 0.0, 2.0];
/// let output = network.forward(&Signals::new(&[&trial], 3, init.device()));
/// let entropy: f32 = output.entropy.unwrap().into_scalar();
/// assert!((entropy - 0.427989).abs() < 1e-5);
/// ```
#[derive(Module, Debug)]
pub struct GaussianConnectivity {
    /// g, as `[1]`.
    log_bandwidth: Param<Tensor<1>>,
}

impl GaussianConnectivity {
    /// Starts with g = 0.
    pub fn new(init: &Init) -> Self {
        Self { log_bandwidth: init.filled(1, 0.0) }
    }

    /// The links between any signals, `[trials, filters, channels, samples]`, with a gradient back
    /// to them.
    pub fn forward(&self, filtered: Tensor<4>) -> Links {
        let compute = |filtered| Links::between(filtered, self.log_bandwidth.val());
        traced("GaussianConnectivity", filtered, |graph, x| self.describe(graph, x), compute)
    }

    /// The links between filtered trials.
    ///
    /// After unpadded filters without a bias, a batch norm and ELU, this is one fused operation that
    /// never holds the filtered signals of more than one trial.
    pub fn links(&self, filtered: Filtered) -> Links {
        match filtered.merged_before_elu() {
            Some((taps, bias)) => {
                Links::after_filters(filtered.trials(), taps, bias, self.log_bandwidth.val())
            }
            None => self.forward(filtered.into_tensor()),
        }
    }

    /// The former way to write [`links`](Self::links) after filters, a batch norm and ELU.
    #[doc(hidden)]
    pub fn after(&self, temporal: &TemporalFilters, norm: &BatchNorm, trials: &Signals) -> Links {
        self.links(temporal.filter(trials).normalise(norm).elu())
    }

    fn describe(&self, graph: &mut Recorder, filtered: &Tensor<4>) -> Value {
        let channels = filtered.dims()[2];
        let signals = graph.input(filtered);
        let distances = pairs::describe_distances(graph, signals, channels);
        let log_bandwidth = graph.weight(self.log_bandwidth.val());
        let kernel = pairs::describe_kernel(graph, distances, log_bandwidth, pair_count(channels));
        let strengths = graph.apply_with("ReduceMean", &[kernel], [("axes", Ints(vec![1]))]);
        graph.permute(strengths, &[0, 2, 1])
    }
}

/// Rewards a high Rényi entropy of the connectivity. That pushes the kernel matrix towards the
/// identity, so that only the links which help to classify stay strong.
#[derive(Clone, Copy, Debug)]
pub struct RenyiRegulariser {
    alpha: f64,
}

impl RenyiRegulariser {
    /// `alpha` weighs the entropy against the loss; 0 turns it off.
    pub fn new(alpha: f64) -> Self {
        Self { alpha }
    }

    /// `loss − α·mean(entropy)`, for a loss of shape `[1]` and each trial's [`Links::entropy`].
    pub fn apply(&self, loss: Tensor<1>, entropy: impl Into<Option<Tensor<1>>>) -> Tensor<1> {
        match entropy.into() {
            Some(entropy) if self.alpha != 0.0 => {
                training::subtract_mean(loss, entropy, self.alpha)
            }
            _ => loss,
        }
    }
}
