//! Where networks compute.

use crate::{Error, Result};

/// An opened device.
#[derive(Debug, Clone)]
pub struct Device {
    name: String,
    description: String,
}

impl Device {
    /// What `--device` takes.
    pub const NAMES: [&str; 5] = ["auto", "cpu", "wgpu", "cuda", "ndarray"];

    /// Opens the device with one of [`NAMES`](Self::NAMES).
    ///
    /// # Errors
    /// If this machine or this build lacks it.
    pub fn open(name: &str) -> Result<Self> {
        match name {
            "auto" | "cpu" => Ok(Self { name: "cpu".into(), description: "the processor".into() }),
            _ => Err(Error::Refused(format!("there is no {name} device\n  use --device cpu"))),
        }
    }

    /// The devices of this machine.
    pub fn available() -> Vec<Self> {
        Self::open("cpu").into_iter().collect()
    }

    /// Its name in `--device`; never `auto`.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// What it is, for a person.
    pub fn description(&self) -> &str {
        &self.description
    }

    /// Whether it is a GPU, which takes one job at a time.
    pub fn is_gpu(&self) -> bool {
        matches!(self.name(), "wgpu" | "cuda")
    }
}
