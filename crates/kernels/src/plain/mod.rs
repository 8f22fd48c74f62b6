//! Every operation in stock Burn operations: the reference that the kernels are tested against, and
//! what runs on maps that are plain tensors.

mod connectivity;
mod layers;

pub use connectivity::{gaussian_kernel, pair_distances, renyi_entropy};
pub(crate) use layers::{batch_norm, convolve, drop_out, filter_channels, respond};
pub use layers::{elu, gelu};
