//! The ways to compute one and the same network.

use burn::{backend::DispatchDevice, tensor::Device};

use crate::Vectors;

/// How operations run. All routes give the same values and gradients, up to rounding.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Route {
    /// Layer by layer, as the papers state them: the reference for the others. Any device.
    Plain,
    /// With the exact algebraic rewrites, in CubeCL kernels on a GPU and as Burn operations elsewhere.
    Rewritten,
    /// With the rewrites, in the CPU kernels. The flex device only.
    Simd(Vectors),
}

impl Route {
    /// The fastest route on `device`; `ndarray`, being the reference, takes the plain one.
    pub fn for_device(device: &Device) -> Self {
        match device.clone().without_autodiff().as_dispatch() {
            DispatchDevice::Flex(_) => Self::Simd(Vectors::usual()),
            DispatchDevice::NdArray(_) => Self::Plain,
            _ => Self::Rewritten,
        }
    }
}

/// Makes Burn's fusion safe for these networks, for the whole process, and says whether it is.
///
/// Only a call before the first operation on any GPU can succeed. Opening a device with
/// `fcnet_models::Compute` makes that call, as does building a network or its input on a GPU.
#[must_use = "if it failed, training on a GPU may give wrong weights"]
pub fn restrict_gpu_fusion() -> bool {
    #[cfg(feature = "gpu")]
    return crate::gpu::restrict_fusion();
    #[cfg(not(feature = "gpu"))]
    true
}

#[cfg(feature = "gpu")]
pub(crate) fn is_gpu(device: &Device) -> bool {
    matches!(device.clone().without_autodiff().as_dispatch(), DispatchDevice::Cube(_))
}

#[cfg(not(feature = "gpu"))]
pub(crate) fn is_gpu(_: &Device) -> bool {
    false
}
