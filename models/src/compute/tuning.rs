//! Keeps Burn's autotuning short on a software rasteriser.
//!
//! There it would take minutes to compile and race every candidate kernel, and no winner would come
//! near the `cpu` device. CubeCL has no switch for this, but it ends a race at the first candidate
//! that nears the device's peak, and it measures each peak only if it has none on record.

use std::time::Duration;

use burn::backend::{CubeDevice, WgpuDevice};
use burn::cubecl::config::autotune::AutotuneLevel;
use burn::cubecl::config::{CubeClRuntimeConfig, RuntimeConfig};
use burn::cubecl::ir::{ElemType, FloatKind};
use burn::cubecl::throughput::{
    MemoryAccess, MemorySpec, ThroughputKey, ThroughputMode, ThroughputValue, working_set_sweep,
};

/// Fewer shapes to tune and one sample for each candidate. It must come before the device starts,
/// and leaves alone a configuration that is already in use.
pub(super) fn sample_sparingly() {
    let mut config = CubeClRuntimeConfig::from_current_dir();
    config.autotune.level = AutotuneLevel::Minimal;
    config.autotune.bench.min_samples = 1;
    config.autotune.bench.max_samples = 1;
    config.autotune.bench.short_circuit_samples = 1;
    CubeClRuntimeConfig::try_set(config.override_from_env());
}

/// Records peaks so low that the first candidate which runs at all is accepted.
pub(super) fn accept_first_candidate(device: &WgpuDevice) {
    let client = CubeDevice::Wgpu(device.clone()).client();
    let copies = working_set_sweep(2 * client.properties().memory.max_page_size)
        .into_iter()
        .map(|bytes| ThroughputMode::Memory(MemorySpec::new(MemoryAccess::Copy, bytes)));
    let arithmetic = ThroughputMode::ComputeDirect { dtype: ElemType::Float(FloatKind::F32) };
    let low = ThroughputValue { ops_count: 1, duration: Duration::from_secs(1) };
    for mode in copies.chain([arithmetic, ThroughputMode::Launch]) {
        // Without the record, tuning is only slower.
        client.measure_throughput(ThroughputKey { mode }, || Ok(low)).ok();
    }
}
