//! Takes the place of `gpu.rs` in a build without the `gpu` feature.

use super::{Card, Compute, DeviceError};

pub(super) fn may_be_present() -> bool {
    false
}

pub(super) fn wgpu_cards() -> Result<Vec<Card>, DeviceError> {
    Err(DeviceError::GpuNotBuilt)
}

pub(super) fn cuda_cards() -> Result<Vec<Card>, DeviceError> {
    Err(DeviceError::CudaNotBuilt)
}

pub(super) fn open(_: &Card) -> Result<Compute, DeviceError> {
    Err(DeviceError::GpuNotBuilt)
}
