//! Choosing and opening the device that the networks run on.

mod cards;
mod failure;
#[cfg_attr(not(feature = "gpu"), path = "compute/no_gpu.rs")]
mod gpu;
#[cfg(feature = "gpu")]
mod tuning;
mod worker;

use std::fmt;
use std::str::FromStr;

use burn::tensor::Device;
pub use cards::Card;
use fcnet_kernels::Vectors;
use serde::{Deserialize, Serialize};

/// The device that a user asks for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum DeviceChoice {
    /// A hardware GPU if there is one, else the CPU. Never a software rasteriser.
    #[default]
    Auto,
    /// Burn's flex backend with this project's kernels.
    Cpu,
    /// A GPU through Vulkan, Metal or DirectX 12, or failing that a software rasteriser.
    Wgpu,
    /// An NVIDIA GPU, in a build with the `cuda` feature.
    Cuda,
    /// The plain layer-by-layer path, which the others are tested against.
    Ndarray,
}

impl DeviceChoice {
    /// Every choice, the default first.
    pub const ALL: &[Self] = &[Self::Auto, Self::Cpu, Self::Wgpu, Self::Cuda, Self::Ndarray];

    /// The choice as it is spelt in flags and files.
    pub fn name(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::Cpu => "cpu",
            Self::Wgpu => "wgpu",
            Self::Cuda => "cuda",
            Self::Ndarray => "ndarray",
        }
    }
}

impl fmt::Display for DeviceChoice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for DeviceChoice {
    type Err = DeviceError;

    fn from_str(text: &str) -> Result<Self, DeviceError> {
        let named = Self::ALL.iter().find(|choice| choice.name() == text);
        named.copied().ok_or_else(|| DeviceError::Unknown(text.to_owned()))
    }
}

/// Why a device could not be opened, or stopped working.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum DeviceError {
    /// The text names no device.
    #[error("there is no device named {0:?}\n  choose auto, cpu, wgpu, cuda or ndarray")]
    Unknown(String),
    /// CUDA was asked of a build without it.
    #[error(
        "this build has no CUDA support\n  \
         rebuild with --features cuda, or use --device wgpu, which also drives NVIDIA GPUs"
    )]
    CudaNotBuilt,
    /// A GPU was asked of a build without the `gpu` feature.
    #[error(
        "this build has no GPU support\n  \
         rebuild without --no-default-features, or use --device cpu"
    )]
    GpuNotBuilt,
    /// `FCNET_SIMD` names vector instructions that the processor lacks.
    #[error("{0}")]
    Vectors(String),
    /// The machine has no such device.
    #[error("device {device} found no GPU\n  install {needs}, or use --device cpu")]
    Absent {
        /// The device asked for.
        device: DeviceChoice,
        /// The software that it needs.
        needs: &'static str,
    },
    /// The machine has fewer cards.
    #[error("there is no GPU {device}:{card}\n  this machine has {cards}")]
    NoSuchCard {
        /// The kind of device asked for.
        device: DeviceChoice,
        /// The number asked for.
        card: usize,
        /// Those that there are, with their numbers.
        cards: String,
    },
    /// The program ran an operation on a GPU first, after which fusion can no longer be made safe.
    #[error("a GPU is already in use\n  open the device before the first operation on any GPU")]
    AlreadyInUse,
    /// The GPU had no room for a tensor; with what the driver said.
    #[error(
        "the GPU is out of memory: {0}\n  \
         use --device cpu, which takes up a run where it stopped"
    )]
    OutOfMemory(String),
    /// The driver reset or the GPU went away. Only a new process can use it again.
    #[error(
        "the GPU was lost: {0}\n  run the command again, or with --device cpu; a run goes on where it stopped"
    )]
    Lost(String),
    /// The device refused to start, or to run a kernel.
    #[error("{device} failed: {cause}\n  update its driver, or use --device cpu")]
    Failed {
        /// The device's description.
        device: String,
        /// What the driver said.
        cause: String,
    },
}

/// An open device.
///
/// ```
/// use fcnet_models::{Compute, DeviceChoice};
///
/// let compute = Compute::open(DeviceChoice::Cpu)?;
/// let ones = burn::Tensor::<1>::ones([3], &compute.device());
/// assert_eq!(ones.sum().into_scalar::<f32>(), 3.0);
/// # Ok::<(), fcnet_models::DeviceError>(())
/// ```
#[derive(Clone, Debug)]
pub struct Compute {
    choice: DeviceChoice,
    device: Device,
    description: String,
}

impl Compute {
    /// Opens the device. A GPU is started once in a process and shared from then on. Of several, it
    /// takes the [`Card::assigned`] to this process.
    pub fn open(choice: DeviceChoice) -> Result<Self, DeviceError> {
        match choice {
            DeviceChoice::Auto => Self::best(),
            DeviceChoice::Cpu => Self::cpu(),
            DeviceChoice::Wgpu | DeviceChoice::Cuda => Card::assigned(choice, 0)?.open(),
            DeviceChoice::Ndarray => Ok(Self::ndarray()),
        }
    }

    /// Every device that opens on this machine.
    pub fn available() -> Vec<Self> {
        let named = DeviceChoice::ALL.iter().filter(|&&choice| choice != DeviceChoice::Auto);
        named.filter_map(|&choice| Self::open(choice).ok()).collect()
    }

    /// Burn's device, without autodiff.
    pub fn device(&self) -> Device {
        self.device.clone()
    }

    /// The choice that opens this device; never [`DeviceChoice::Auto`].
    pub fn choice(&self) -> DeviceChoice {
        self.choice
    }

    /// `cpu`, `wgpu`, `cuda` or `ndarray`.
    pub fn name(&self) -> &'static str {
        self.choice.name()
    }

    /// What does the work, such as the adapter's name.
    pub fn description(&self) -> &str {
        &self.description
    }

    /// Whether tensors live behind a GPU driver, a software one included, where reading is costly.
    pub fn is_gpu(&self) -> bool {
        matches!(self.choice, DeviceChoice::Wgpu | DeviceChoice::Cuda)
    }

    /// Runs `work`, and returns an error where Burn would panic because the GPU is lost or full.
    ///
    /// It cannot end a wait for a GPU that has stopped answering, as [`run`](Self::run) can.
    /// Any other panic passes through. On a GPU the first call wraps the process's panic hook, so
    /// that a failure which is returned is not printed as well.
    pub fn guard<T>(&self, work: impl FnOnce() -> T) -> Result<T, DeviceError> {
        if self.is_gpu() { failure::guard(&self.device, work) } else { Ok(work()) }
    }

    /// As [`guard`](Self::guard), and it returns within seconds even if a lost GPU leaves `work`
    /// waiting for ever.
    ///
    /// On a GPU, `work` therefore runs on another thread, which can be left behind. This thread calls
    /// `meanwhile` many times a second, and once more at the end.
    pub fn run<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> T + Send + 'static,
        mut meanwhile: impl FnMut(),
    ) -> Result<T, DeviceError> {
        let this = self.clone();
        let guarded = move || this.guard(work);
        let outcome = if self.is_gpu() { worker::run(guarded, &mut meanwhile) } else { guarded() };
        meanwhile();
        outcome
    }

    fn best() -> Result<Self, DeviceError> {
        match Card::hardware(0).map(|card| card.open()) {
            Some(Ok(gpu)) => Ok(gpu),
            Some(Err(_)) => Self::cpu().map(|mut cpu| {
                cpu.description += "; the GPU did not start, --device wgpu says why";
                cpu
            }),
            None => Self::cpu(),
        }
    }

    fn cpu() -> Result<Self, DeviceError> {
        let vectors = Vectors::chosen().map_err(DeviceError::Vectors)?;
        let description = format!("the processor, with {vectors} vectors");
        Ok(Self { choice: DeviceChoice::Cpu, device: Device::flex(), description })
    }

    #[expect(
        deprecated,
        reason = "a backend that shares no code with flex is the better reference"
    )]
    fn ndarray() -> Self {
        let description = "the processor, layer by layer (slow reference path)".to_owned();
        Self { choice: DeviceChoice::Ndarray, device: Device::ndarray(), description }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_round_trip() {
        for &choice in DeviceChoice::ALL {
            assert_eq!(choice.to_string().parse::<DeviceChoice>().unwrap(), choice);
        }
        let refusal = "gpu".parse::<DeviceChoice>().unwrap_err().to_string();
        assert!(DeviceChoice::ALL.iter().all(|choice| refusal.contains(choice.name())));
    }

    #[test]
    fn auto_never_takes_a_software_rasteriser() {
        let compute = Compute::open(DeviceChoice::Auto).unwrap();
        assert_ne!(compute.choice(), DeviceChoice::Auto);
        assert!(!compute.description().contains("software"), "{}", compute.description());
    }

    #[test]
    #[cfg(not(feature = "cuda"))]
    fn cuda_is_refused_by_a_build_without_it() {
        let refusal = Compute::open(DeviceChoice::Cuda).unwrap_err();
        assert!(refusal.to_string().contains("--features cuda"));
    }

    #[test]
    #[ignore = "needs Vulkan"]
    fn wgpu_opens_twice_and_is_listed() {
        let first = Compute::open(DeviceChoice::Wgpu).unwrap();
        assert!(first.is_gpu());
        assert_eq!(first.device(), Compute::open(DeviceChoice::Wgpu).unwrap().device());
        assert!(Compute::available().iter().any(|compute| compute.name() == "wgpu"));
    }
}
