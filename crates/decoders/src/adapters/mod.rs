//! Networks and classical methods behind the [`Decoder`](crate::decoder::Decoder) trait.

pub(crate) mod classical;
pub(crate) mod network;
pub(crate) mod on_gpu;
pub(crate) mod tangent;
