//! Finding and starting GPUs.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::{LazyLock, Mutex, PoisonError};

use burn::backend::{AutoGraphicsApi, WgpuBackend, WgpuDevice, WgpuDeviceKind};
use burn::cubecl::future::block_on;
use burn::cubecl::wgpu::{RuntimeOptions, WgpuInitError, try_init_setup};
use burn::tensor::{Device, Tensor};
use wgpu::{AdapterInfo, Backend, Backends, DeviceType, Instance, InstanceDescriptor};

use super::{Card, Compute, DeviceChoice, DeviceError, failure, tuning};

/// Rasterisers that a virtual machine or a translation layer may present as a GPU.
const SOFTWARE_NAMES: [&str; 4] = ["llvmpipe", "lavapipe", "swiftshader", "basic render driver"];

/// Best first. Found once: the Vulkan loader can crash when instances come and go on several threads.
static ADAPTERS: LazyLock<Vec<Adapter>> = LazyLock::new(|| ranked(&adapters()));

struct Adapter {
    device: WgpuDevice,
    description: String,
    software: bool,
    /// Lower for a card of its own than for one that shares the processor's memory.
    rank: u8,
}

/// OpenGL is left out: its drivers print warnings on machines without a screen.
fn adapters() -> Vec<AdapterInfo> {
    let backends = Backends::VULKAN | Backends::METAL | Backends::DX12;
    let instance = Instance::new(InstanceDescriptor {
        backends,
        ..InstanceDescriptor::new_without_display_handle()
    });
    block_on(instance.enumerate_adapters(backends)).iter().map(wgpu::Adapter::get_info).collect()
}

/// Hardware before software, then by kind, then along the PCI bus, as schedulers number cards.
fn ranked(found: &[AdapterInfo]) -> Vec<Adapter> {
    let mut all: Vec<_> = (0..found.len()).map(|at| (adapter(found, at), &found[at])).collect();
    all.sort_by_key(|(adapter, info)| {
        (adapter.software, adapter.rank, info.backend as u8, &info.device_pci_bus_id)
    });
    // Windows lists each card under both Vulkan and DirectX.
    let backend = all.first().map(|(_, info)| info.backend);
    all.retain(|(_, info)| Some(info.backend) == backend);
    all.into_iter().map(|(adapter, _)| adapter).collect()
}

fn adapter(found: &[AdapterInfo], position: usize) -> Adapter {
    let AdapterInfo { name, device_type, backend, .. } = &found[position];
    let is_alike =
        |other: &&AdapterInfo| (other.device_type, other.backend) == (*device_type, *backend);
    let index = found[..position].iter().filter(is_alike).count();
    let (rank, selector) = match device_type {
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
    let software = *device_type == DeviceType::Cpu
        || SOFTWARE_NAMES.iter().any(|known| name.to_lowercase().contains(known));
    let warning = if software { ", a software rasteriser (slower than cpu)" } else { "" };
    let description = format!("{name} on {api_name}{warning}");
    Adapter { device: WgpuDevice::new(selector).on(api), description, software, rank }
}

/// Linux reaches a GPU through a device file. Without one, or a driver that the user has named, there
/// is no need to load the Vulkan drivers, which takes time and memory and lets them print warnings.
pub(super) fn may_be_present() -> bool {
    let files = ["/dev/dri", "/dev/nvidiactl", "/dev/nvgpu", "/dev/dxg", "/dev/mali0"];
    let variables = ["VK_ICD_FILENAMES", "VK_DRIVER_FILES", "VK_ADD_DRIVER_FILES"];
    !cfg!(target_os = "linux")
        || files.iter().any(|file| Path::new(file).exists())
        || variables.iter().any(|name| std::env::var_os(name).is_some())
}

pub(super) fn wgpu_cards() -> Result<Vec<Card>, DeviceError> {
    let choice = DeviceChoice::Wgpu;
    let needs = "a Vulkan, Metal or DirectX 12 driver";
    let best = ADAPTERS.first().ok_or(DeviceError::Absent { device: choice, needs })?;
    let card = |(number, adapter): (usize, &Adapter)| Card {
        choice,
        number,
        description: adapter.description.clone(),
        is_software: adapter.software,
        is_of_the_best_kind: (adapter.software, adapter.rank) == (best.software, best.rank),
    };
    Ok(ADAPTERS.iter().enumerate().map(card).collect())
}

pub(super) fn open(card: &Card) -> Result<Compute, DeviceError> {
    static OPENED: Mutex<BTreeMap<String, Result<Compute, DeviceError>>> =
        Mutex::new(BTreeMap::new());
    let start = || match card.choice {
        DeviceChoice::Cuda => start_cuda(card.number),
        _ => start_wgpu(&ADAPTERS[card.number]),
    };
    let mut opened = OPENED.lock().unwrap_or_else(PoisonError::into_inner);
    opened.entry(card.name()).or_insert_with(start).clone()
}

fn start_wgpu(adapter: &Adapter) -> Result<Compute, DeviceError> {
    let choice = DeviceChoice::Wgpu;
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
        Err(error) => Err(failure::explain_words(&description, &error.to_string())),
    }
}

fn restrict_fusion() -> Result<(), DeviceError> {
    fcnet_kernels::restrict_gpu_fusion().then_some(()).ok_or(DeviceError::AlreadyInUse)
}

#[cfg(not(feature = "cuda"))]
fn cuda_devices() -> Result<Vec<Device>, DeviceError> {
    Err(DeviceError::CudaNotBuilt)
}

#[cfg(feature = "cuda")]
fn cuda_devices() -> Result<Vec<Device>, DeviceError> {
    let found = Device::enumerate(burn::tensor::DeviceType::Cuda).to_vec();
    let needs = "NVIDIA's driver and the CUDA toolkit";
    (!found.is_empty())
        .then_some(found)
        .ok_or(DeviceError::Absent { device: DeviceChoice::Cuda, needs })
}

pub(super) fn cuda_cards() -> Result<Vec<Card>, DeviceError> {
    let card = |number| Card {
        choice: DeviceChoice::Cuda,
        number,
        // Its name is known only once it has started.
        description: format!("NVIDIA GPU {number} on CUDA"),
        is_software: false,
        is_of_the_best_kind: true,
    };
    Ok((0..cuda_devices()?.len()).map(card).collect())
}

fn start_cuda(number: usize) -> Result<Compute, DeviceError> {
    let device = cuda_devices()?.swap_remove(number);
    let unnamed = "the NVIDIA GPU";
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

    fn info(name: &str, kind: DeviceType, backend: Backend) -> AdapterInfo {
        AdapterInfo { name: name.into(), ..AdapterInfo::new(kind, backend) }
    }

    fn best(adapters: &[(&str, DeviceType)]) -> Option<Adapter> {
        let on_vulkan = adapters.iter().map(|&(name, kind)| info(name, kind, Backend::Vulkan));
        ranked(&on_vulkan.collect::<Vec<_>>()).into_iter().next()
    }

    #[test]
    fn cards_are_numbered_once_each_along_the_bus() {
        let card = |name: &str, backend| AdapterInfo {
            device_pci_bus_id: format!("0000:{name}:00.0"),
            ..info(name, DeviceType::DiscreteGpu, backend)
        };
        let found =
            [card("3b", Backend::Vulkan), card("1a", Backend::Vulkan), card("1a", Backend::Dx12)];
        let kinds: Vec<_> = ranked(&found).into_iter().map(|card| card.device.kind).collect();
        assert_eq!(kinds, [1, 0].map(WgpuDeviceKind::DiscreteGpu));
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
