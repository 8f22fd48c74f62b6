//! The networks' layers, which also serve in networks of your own.
//!
//! They hold their weights as PyTorch does, start as published, and take whichever [`Route`] their
//! input is on. [`GaussianConnectivity`] shows a whole network built from them.
//!
//! [`Route`]: crate::Route

mod batch_norm;
mod connectivity;
mod conv;
mod dense;
mod dropout;
mod init;
mod max_norm;
mod space_time;

pub use batch_norm::BatchNorm;
pub use connectivity::{GaussianConnectivity, RenyiRegulariser};
pub use conv::{Conv, DepthwiseConv};
pub use dense::Dense;
pub use dropout::Dropout;
pub use fcnet_kernels::{
    Links, Padding, Response, elu, gaussian_kernel, pair_count, pair_distances, renyi_entropy,
};
pub use init::Init;
pub use max_norm::cap_norm;
pub(crate) use max_norm::replace_value;
pub(crate) use space_time::SpatialFilters;
pub use space_time::TemporalFilters;
