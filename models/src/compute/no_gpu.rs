//! Takes the place of `gpu.rs` in a build without the `gpu` feature.

use super::{Compute, DeviceError};

pub(super) fn has_hardware_adapter() -> bool {
    false
}

pub(super) fn open_wgpu() -> Result<Compute, DeviceError> {
    Err(DeviceError::GpuNotBuilt)
}

pub(super) fn open_cuda() -> Result<Compute, DeviceError> {
    Err(DeviceError::CudaNotBuilt)
}
