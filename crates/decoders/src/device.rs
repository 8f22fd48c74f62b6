//! Where networks compute.

use fcnet_core::{Error, Result};
use fcnet_models::Compute;

/// An opened device.
#[derive(Debug, Clone)]
pub struct Device(Compute);

impl Device {
    /// What `--device` takes.
    pub const NAMES: [&str; 5] = ["auto", "cpu", "wgpu", "cuda", "ndarray"];

    /// Opens the device with one of [`NAMES`](Self::NAMES).
    ///
    /// # Errors
    /// If this machine or this build lacks it.
    pub fn open(name: &str) -> Result<Self> {
        name.parse().and_then(Compute::open).map(Self).map_err(Error::refused)
    }

    /// The devices of this machine.
    pub fn available() -> Vec<Self> {
        Compute::available().into_iter().map(Self).collect()
    }

    /// Its name in `--device`; never `auto`.
    pub fn name(&self) -> &str {
        self.0.name()
    }

    /// What it is, for a person.
    pub fn description(&self) -> &str {
        self.0.description()
    }

    /// Whether it is a GPU, which takes one job at a time.
    pub fn is_gpu(&self) -> bool {
        self.0.is_gpu()
    }

    /// The device as the networks take it.
    pub fn compute(&self) -> &Compute {
        &self.0
    }
}
