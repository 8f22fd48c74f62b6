//! What must hold on a GPU, shown on whichever adapter wgpu finds.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};

use burn::module::Module;
use burn::tensor::{Device, Tensor, TensorData};
use fcnet_kernels::Padding;
use fcnet_models::*;

use crate::{Noise, assert_close, flatten, values};

/// The device, for one test at a time, so that no other's reads are counted.
pub fn device() -> (Device, MutexGuard<'static, ()>) {
    static TURN: Mutex<()> = Mutex::new(());
    let turn = TURN.lock().unwrap_or_else(PoisonError::into_inner);
    (Compute::open(DeviceChoice::Wgpu).unwrap().device(), turn)
}

/// Counts reads from wgpu's trace of its own calls: each must map a buffer.
struct Reads(AtomicUsize);

impl log::Log for Reads {
    fn enabled(&self, _: &log::Metadata) -> bool {
        true
    }

    fn log(&self, record: &log::Record) {
        let from_wgpu = record.target() == "wgpu_core::device::global";
        if from_wgpu && record.args().to_string().starts_with("Buffer::map_async") {
            self.0.fetch_add(1, Ordering::SeqCst);
        }
    }

    fn flush(&self) {}
}

fn reads_during(work: impl FnOnce()) -> usize {
    static READS: Reads = Reads(AtomicUsize::new(0));
    log::set_logger(&READS).ok();
    log::set_max_level(log::LevelFilter::Trace);
    work();
    log::set_max_level(log::LevelFilter::Off);
    READS.0.swap(0, Ordering::SeqCst)
}

/// Ten steps with dropout read once: their losses, at the end.
pub fn steps_read_nothing_back(config: impl Architecture) {
    let (device, _turn) = device();
    // The golden files' shape, whose kernels are compiled anyway.
    let noise = Noise::new(6, Dimensions::new(8, 160, 3));
    let signals = Signals::new(&noise.trials(), 8, &device);
    let train = |epochs| {
        let network = config.init(noise.dimensions, 0, &device).unwrap();
        let recipe = Recipe::default().with_epochs(epochs);
        fit(network, &signals, &noise.labels, &recipe, |_| Ok::<_, FitError>(())).unwrap();
    };
    // Tuning a kernel reads its timings.
    train(3);
    assert_eq!(reads_during(|| train(10)), 1);
}

/// Gradients, and then an epoch of mini-batches, equal those of the plain path on the CPU.
fn agrees_with_the_cpu(config: impl Architecture, trials: usize, dimensions: Dimensions) {
    let (gpu, _turn) = device();
    let noise = Noise::new(2 * trials, dimensions);
    let outcome = |device: &Device, route| {
        let signals = Signals::on_route(&noise.trials(), dimensions.channels, device, route);
        let fresh = || config.init(dimensions, 0, device).unwrap();
        let (network, half) = (fresh().train(), (0..trials).collect::<Vec<_>>());
        let step = train_step(&network, Batch::new(signals.select(&half), &noise.labels[..trials]));
        let recipe = Recipe::default().with_epochs(2).with_batch(Some(trials));
        let fitted = fit(fresh(), &signals, &noise.labels, &recipe, |_| Ok::<_, FitError>(()));
        (flatten(&Weights::gradients(&network, &step.grads)), fitted.unwrap().losses)
    };
    let (found, expected) =
        (outcome(&gpu, Route::Rewritten), outcome(&Device::flex(), Route::Plain));
    assert_close("gradients", &found.0, &expected.0, 1e-4);
    assert_close("losses", &found.1, &expected.1, 1e-4);
}

#[test]
#[ignore = "needs Vulkan"]
fn maps_of_one_sample_train_as_on_the_cpu() {
    let mut config = EegNetConfig::default();
    config.dropout = 0.0;
    agrees_with_the_cpu(config, 4, Dimensions::new(4, 35, 2));
}

/// Sizes at which tuning picks the convolutions that are matrix products.
#[test]
#[ignore = "needs Vulkan"]
fn a_padded_convolution_passes_the_right_gradient_to_a_pointwise_one() {
    let (gpu, _turn) = device();
    let (maps, taps) = (128, 4);
    let noise = Noise::new(8, Dimensions::new(maps, 8, 2));
    let gradient = |device: Device| {
        let device = device.autodiff();
        let tensor = |shape: [usize; 3]| {
            let values = noise.values.iter().copied().cycle().take(shape.iter().product());
            Tensor::<3>::from_data(TensorData::new(values.collect::<Vec<_>>(), shape), &device)
        };
        let pointwise = tensor([maps, maps, 1]).require_grad();
        let mixed = Maps::from(tensor([8, maps, 8]));
        let mixed = mixed.convolve(pointwise.clone(), None, Padding::NONE, 1);
        let last = mixed.convolve(tensor([maps, maps, taps]), None, Padding::causal(taps, 1), 1);
        let loss = (last.into_tensor() * tensor([8, maps, 8])).sum();
        values(pointwise.grad(&loss.backward()).unwrap())
    };
    assert_close(
        "the pointwise kernel's gradient",
        &gradient(gpu),
        &gradient(Device::flex()),
        1e-4,
    );
}
