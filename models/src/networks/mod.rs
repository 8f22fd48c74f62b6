//! The published networks, one file each.

mod deep_convnet;
mod eegnet;
mod kcs_fcnet;
mod shallow_convnet;
mod tcnet_fusion;

pub use deep_convnet::{DeepConvNet, DeepConvNetConfig};
pub use eegnet::{EegNet, EegNetConfig};
pub use kcs_fcnet::{Activations, KcsFcNet, KcsFcNetConfig, LinkValues};
pub use shallow_convnet::{ShallowConvNet, ShallowConvNetConfig};
pub use tcnet_fusion::{TcNetFusion, TcNetFusionConfig};
