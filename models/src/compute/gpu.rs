//! Finding and starting GPUs.

use std::path::Path;
use std::sync::LazyLock;

use burn::backend::{AutoGraphicsApi, WgpuBackend, WgpuDevice, WgpuDeviceKind};
use burn::cubecl::future::block_on;
use burn::cubecl::wgpu::{RuntimeOptions, WgpuInitError, try_init_setup};
use burn::tensor::{Device, Tensor};
use wgpu::{Backend, Backends, DeviceType, Instance, InstanceDescriptor};

use super::{Compute, DeviceChoice, DeviceError, failure, tuning};

/// Rasterisers that a virtual machine or a translation layer may present as a GPU.
const SOFTWARE_NAMES: [&str; 4] = ["llvmpipe", "lavapipe", "swiftshader", "basic render driver"];

/// Found once: the Vulkan loader can crash when instances come and go on several threads.
static BEST_ADAPTER: LazyLock<Option<Adapter>> = LazyLock::new(|| best_adapter(&adapters()));

struct Adapter {
    device: WgpuDevice,
    description: String,
    software: bool,
}

/// OpenGL is left out: its drivers print warnings on machines without a screen.
fn adapters() -> Vec<(String, DeviceType, Backend)> {
    let backends = Backends::VULKAN | Backends::METAL | Backends::DX12;
    let instance = Instance::new(InstanceDescriptor {
        backends,
        ..InstanceDescriptor::new_without_display_handle()
    });
    let found = block_on(instance.enumerate_adapters(backends));
    found
        .iter()
        .map(|adapter| adapter.get_info())
        .map(|i| (i.name, i.device_type, i.backend))
        .collect()
}

/// Hardware before software, and a card of its own before one that shares the processor's memory.
fn best_adapter(adapters: &[(String, DeviceType, Backend)]) -> Option<Adapter> {
    let ranked = adapters.iter().enumerate().map(|(position, (name, kind, backend))| {
        let earlier = adapters[..position].iter();
        let index = earlier.filter(|other| other.1 == *kind && other.2 == *backend).count();
        let (rank, selector) = match kind {
            DeviceType::DiscreteGpu => (0, WgpuDeviceKind::DiscreteGpu(index)),
            DeviceType::IntegratedGpu => (1, WgpuDeviceKind::IntegratedGpu(index)),
            DeviceType::VirtualGpu => (2, WgpuDeviceKind::VirtualGpu(index)),
            DeviceType::Other => (3, WgpuDeviceKind::Other(index)),
            DeviceType::Cpu => (4, WgpuDeviceKind::Cpu),
        };
        let (api, api_name) = match backend {
            Backend::Metal => (WgpuBackend::Metal, "Metal"),
            Backend::Dx12 => (WgpuBackend::Dx12, "DirectX 12"),
            _ => (WgpuBackend::Vulkan, "Vulkan"),
        };
        let software = *kind == DeviceType::Cpu
            || SOFTWARE_NAMES.iter().any(|known| name.to_lowercase().contains(known));
        let warning = if software { ", a software rasteriser (slower than cpu)" } else { "" };
        let description = format!("{name} on {api_name}{warning}");
        (rank, Adapter { device: WgpuDevice::new(selector).on(api), description, software })
    });
    ranked.min_by_key(|(rank, adapter)| (adapter.software, *rank)).map(|(_, adapter)| adapter)
}

pub(super) fn has_hardware_adapter() -> bool {
    may_have_gpu() && BEST_ADAPTER.as_ref().is_some_and(|adapter| !adapter.software)
}

/// Linux reaches a GPU through a device file. Without one there is no need to load the Vulkan
/// drivers, which takes time and memory, and lets them print their own warnings.
fn may_have_gpu() -> bool {
    let files = ["/dev/dri", "/dev/nvidiactl", "/dev/nvgpu", "/dev/dxg", "/dev/mali0"];
    !cfg!(target_os = "linux") || files.iter().any(|file| Path::new(file).exists())
}

pub(super) fn open_wgpu() -> Result<Compute, DeviceError> {
    static OPENED: LazyLock<Result<Compute, DeviceError>> = LazyLock::new(start_wgpu);
    OPENED.clone()
}

fn start_wgpu() -> Result<Compute, DeviceError> {
    let choice = DeviceChoice::Wgpu;
    let needs = "a Vulkan, Metal or DirectX 12 driver";
    let adapter = BEST_ADAPTER.as_ref().ok_or(DeviceError::Absent { device: choice, needs })?;
    let description = adapter.description.clone();
    if adapter.software {
        tuning::sample_sparingly();
    }
    restrict_fusion()?;
    let started = RuntimeOptions::try_default()
        .and_then(|options| try_init_setup::<AutoGraphicsApi>(&adapter.device, options));
    match started {
        // Registration fails when the program around us has already started this adapter.
        Ok(_) | Err(WgpuInitError::Registration { .. }) => {
            if adapter.software {
                tuning::accept_first_candidate(&adapter.device);
            }
            Ok(Compute { choice, device: Device::new(adapter.device.clone()), description })
        }
        Err(error) => Err(DeviceError::Failed { device: description, cause: error.to_string() }),
    }
}

fn restrict_fusion() -> Result<(), DeviceError> {
    fcnet_kernels::restrict_gpu_fusion().then_some(()).ok_or(DeviceError::AlreadyInUse)
}

#[cfg(not(feature = "cuda"))]
fn first_cuda_device() -> Result<Device, DeviceError> {
    Err(DeviceError::CudaNotBuilt)
}

#[cfg(feature = "cuda")]
fn first_cuda_device() -> Result<Device, DeviceError> {
    let found = Device::enumerate(burn::tensor::DeviceType::Cuda).first().cloned();
    let needs = "NVIDIA's driver and the CUDA toolkit";
    found.ok_or(DeviceError::Absent { device: DeviceChoice::Cuda, needs })
}

pub(super) fn open_cuda() -> Result<Compute, DeviceError> {
    let (device, unnamed) = (first_cuda_device()?, "the NVIDIA GPU");
    restrict_fusion()?;
    // A missing toolkit shows only when a kernel that needs its maths library is built.
    let identity = failure::catch(|| {
        Tensor::<1>::ones([2], &device).exp().into_data();
        device.identity()
    });
    let identity = identity.map_err(|payload| failure::explain(unnamed, &*payload))?;
    let description = format!("{} on CUDA", identity.as_ref().map_or(unnamed, |gpu| &gpu.name));
    Ok(Compute { choice: DeviceChoice::Cuda, device, description })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn best(adapters: &[(&str, DeviceType)]) -> Option<Adapter> {
        let on_vulkan = adapters.iter().map(|&(name, kind)| (name.into(), kind, Backend::Vulkan));
        best_adapter(&on_vulkan.collect::<Vec<_>>())
    }

    #[test]
    fn a_discrete_card_is_preferred() {
        let adapter = best(&[
            ("llvmpipe", DeviceType::Cpu),
            ("small", DeviceType::IntegratedGpu),
            ("large", DeviceType::DiscreteGpu),
        ]);
        assert_eq!(adapter.unwrap().description, "large on Vulkan");
        assert!(best(&[]).is_none());
    }

    #[test]
    fn a_rasteriser_that_poses_as_a_gpu_counts_as_software() {
        let posing = ("Virtio-GPU Venus (llvmpipe)", DeviceType::VirtualGpu);
        assert!(best(&[posing]).unwrap().software);
        let real = best(&[posing, ("real", DeviceType::VirtualGpu)]).unwrap();
        assert_eq!(real.device.kind, WgpuDeviceKind::VirtualGpu(1));
    }
}
