//! The published networks, one file each, and the one table of them.

mod atcnet;
mod deep_convnet;
mod eegnet;
mod ifnet;
mod kcs_fcnet;
mod preset;
mod shallow_convnet;
mod tcnet_fusion;

pub use atcnet::{AtcNet, AtcNetConfig};
pub use deep_convnet::{DeepConvNet, DeepConvNetConfig};
pub use eegnet::{EegNet, EegNetConfig};
pub use ifnet::{IfNet, IfNetConfig};
pub use kcs_fcnet::{Activations, KcsFcNet, KcsFcNetConfig, LinkValues};
pub use shallow_convnet::{ShallowConvNet, ShallowConvNetConfig};
pub use tcnet_fusion::{TcNetFusion, TcNetFusionConfig};

/// Hands the table of networks to the macro `$then`, in the order of `fcnet list`.
///
/// A row is the name of the network's tests, its file and its `Preset`. The table of models and
/// the test suite are both made from these rows, so neither can miss a network.
#[doc(hidden)]
#[macro_export]
macro_rules! with_networks {
    ($then:ident) => {
        $then! {
            irkcs_fcnet: kcs_fcnet::IRKCS_FCNET,
            kcs_fcnet: kcs_fcnet::KCS_FCNET,
            eegnet: eegnet::EEGNET,
            shallow_convnet: shallow_convnet::SHALLOW_CONVNET,
            deep_convnet: deep_convnet::DEEP_CONVNET,
            tcnet_fusion: tcnet_fusion::TCNET_FUSION,
            eegnet_4_8: eegnet::EEGNET_4_8,
            atcnet: atcnet::ATCNET,
            ifnet: ifnet::IFNET,
        }
    };
}

/// The presets of the table, for fcnet's own crates.
#[doc(hidden)]
pub mod presets {
    pub use super::preset::Preset;

    macro_rules! gather {
        ($($tests:ident: $file:ident::$preset:ident,)*) => {
            $(pub use super::$file::$preset;)*

            /// The name of every network.
            pub const NAMES: &[&str] = &[$($preset.name),*];
        };
    }

    with_networks!(gather);
}
