//! The networks' layers, which also serve in networks of your own.
//!
//! They hold their weights as PyTorch does, and draw those and their dropout from the fold's own
//! [`Init`]. Burn's layers draw from one generator for the whole process, so with them a seed no
//! longer gives one result. A network that is made only of these layers and of [`functional`] can be
//! exported to ONNX.
//!
//! | Layers | Take | Speed |
//! |---|---|---|
//! | [`TemporalFilters`], then [`SpatialFilters`] or [`GaussianConnectivity`] | [`Signals`] | Rewritten and fused |
//! | [`Conv`], [`DepthwiseConv`], [`BatchNorm::normalise`], [`Dense`] | [`Maps`] | Our own kernels |
//! | [`Linear`], [`LayerNorm`], [`SelfAttention`], [`GroupedConv`], [`FilterBank`], [`BatchNorm`], [`Dropout`] | Tensors | Burn's operations |
//!
//! [`Maps::into_tensor`] and [`Maps::like`] lead from one kind to the other.
//!
//! ```
//! use burn::{module::Module, tensor::Device};
//! use fcnet_models::layers::functional::{add, flatten, mean_dim, swap_dims};
//! use fcnet_models::layers::*;
//! use fcnet_models::{Network, Output, Signals};
//!
//! #[derive(Module, Debug)]
//! struct Attentive {
//!     temporal: TemporalFilters,
//!     spatial: SpatialFilters,
//!     norm: BatchNorm,
//!     dropout: Dropout,
//!     attention: SelfAttention,
//!     head: Linear,
//! }
//!
//! impl Network for Attentive {
//!     fn forward(&self, trials: &Signals) -> Output {
//!         let maps = self.spatial.mix(self.temporal.filter(trials));
//!         let maps = self.norm.normalise(maps).elu().average_pool(8).dropout(&self.dropout);
//!         let steps = swap_dims(maps.into_tensor(), 1, 2); // [trials, steps, maps]
//!         let steps = add(steps.clone(), self.attention.forward(steps));
//!         Output::new(self.head.forward(flatten(mean_dim(steps, 1))))
//!     }
//! }
//!
//! let init = &mut Init::new(0, &Device::flex());
//! let network = Attentive {
//!     temporal: TemporalFilters::with_bias(8, 13, init),
//!     spatial: SpatialFilters::full(8, 3, init),
//!     norm: BatchNormConfig::new(8).init(init),
//!     dropout: DropoutConfig::new(0.5).init(init),
//!     attention: SelfAttentionConfig::new(8, 2, 4).init(init),
//!     head: LinearConfig::new(8, 2).init(init),
//! };
//! let trials = Signals::from_tensor(burn::Tensor::ones([5, 3, 128], init.device()));
//! assert_eq!(network.forward(&trials).logits.dims(), [5, 2]);
//! ```
//!
//! [`Signals`]: crate::Signals
//! [`Maps`]: crate::Maps
//! [`Maps::into_tensor`]: crate::Maps::into_tensor
//! [`Maps::like`]: crate::Maps::like

mod attention;
mod batch_norm;
mod connectivity;
mod conv;
mod dense;
mod dropout;
mod filter_bank;
pub mod functional;
mod grouped_conv;
mod init;
mod layer_norm;
mod linear;
mod max_norm;
mod normalised;
mod pairs;
mod spatial;
mod temporal;

pub use attention::{SelfAttention, SelfAttentionConfig};
pub use batch_norm::{BatchNorm, BatchNormConfig};
pub use connectivity::{GaussianConnectivity, RenyiRegulariser};
pub use conv::{Conv, DepthwiseConv};
pub use dense::Dense;
pub use dropout::{Dropout, DropoutConfig};
#[doc(hidden)]
pub use fcnet_kernels::Response;
pub use fcnet_kernels::{Links, Padding, pair_count, renyi_entropy};
pub use filter_bank::FilterBank;
#[doc(hidden)]
pub use functional::elu;
pub use grouped_conv::{GroupedConv, GroupedConvConfig};
pub use init::Init;
pub use layer_norm::{LayerNorm, LayerNormConfig};
pub use linear::{Linear, LinearConfig};
pub use max_norm::cap_norm;
pub use normalised::Normalised;
pub use pairs::{gaussian_kernel, pair_distances};
pub use spatial::SpatialFilters;
pub use temporal::{Filtered, TemporalFilters};
