//! What must hold on a GPU, shown on whichever adapter wgpu finds.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use burn::cubecl::logging::{LaunchObservation, LaunchObserver};
use burn::module::{Module, Param};
use burn::tensor::{Device, Tensor, TensorData};
use fcnet_kernels::Padding;
use fcnet_models::layers::Init;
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
    let noise = Noise::new(6, Dimensions::new(8, 160, 3));
    let signals = Signals::new(&noise.trials(), 8, &device);
    let ten_steps = || {
        let network = config.init(noise.dimensions, 0, &device).unwrap();
        train(network, &signals, &noise, FitSettings::default().with_epochs(10));
    };
    // Tuning a stock operation's kernel reads its timings.
    ten_steps();
    assert_eq!(reads_during(ten_steps), 1);
}

fn train<N: Network>(
    network: N,
    signals: &Signals,
    noise: &Noise,
    settings: FitSettings,
) -> Fitted<N> {
    fit(network, signals, &noise.labels, &settings, |_| Ok::<_, FitError>(())).unwrap()
}

/// The names of the kernels that are launched.
#[derive(Default)]
struct Launches(Mutex<Vec<&'static str>>);

impl LaunchObserver for Launches {
    fn launched(&self, kernel: &'static str) {
        self.0.lock().unwrap().push(kernel);
    }
}

/// The first step's launches are all there are: the rest repeat them inside CubeCL. None is Burn's,
/// so nothing is tuned, in training or in prediction.
fn replays_at_most(most: usize, config: impl Architecture) {
    let (device, _turn) = device();
    let noise = Noise::new(6, Dimensions::new(8, 160, 3));
    let signals = Signals::new(&noise.trials(), 8, &device);
    let launches_in = |epochs| {
        let network = config.init(noise.dimensions, 0, &device).unwrap();
        device.sync().unwrap();
        let launches = Arc::new(Launches::default());
        let _watching = LaunchObservation::new(launches.clone());
        let fitted = train(network, &signals, &noise, FitSettings::default().with_epochs(epochs));
        probabilities(&fitted.network, &noise.trials(), 8);
        std::mem::take(&mut *launches.0.lock().unwrap())
    };
    let launches = launches_in(1);
    assert_eq!(launches, launches_in(4));
    assert!(launches.iter().all(|kernel| kernel.starts_with("fcnet_kernels")), "{launches:#?}");

    // The step is launched twice: once to run, and once to be captured.
    let step = launches.split_inclusive(|kernel| kernel.contains("end_step")).nth(1).unwrap();
    assert!(step.len() <= most, "{} launches: {step:#?}", step.len());
}

#[test]
#[ignore = "needs Vulkan"]
fn the_built_in_networks_replay_one_step_of_few_launches() {
    replays_at_most(40, KcsFcNetConfig::default());
    replays_at_most(40, KcsFcNetConfig::regularised());
    replays_at_most(40, EegNetConfig::default());
    replays_at_most(40, ShallowConvNetConfig::default());
    replays_at_most(50, DeepConvNetConfig::default());
    replays_at_most(150, TcNetFusionConfig::default());
}

/// With dropout and batches of two sizes, and then on from there with all trials at once.
pub fn trains_as_on_the_cpu(config: impl Architecture) {
    let (gpu, _turn) = device();
    let noise = Noise::new(11, Dimensions::new(5, 141, 3));
    let outcome = |device: &Device, rate| {
        let signals = Signals::new(&noise.trials(), 5, device);
        let settings = FitSettings::default().with_epochs(2).with_learning_rate(rate).with_seed(7);
        let network = config.init(noise.dimensions, 7, device).unwrap();
        let first = train(network, &signals, &noise, settings.with_batch(Some(4)));
        let second = train(first.network, &signals, &noise, settings);
        ([first.losses, second.losses].concat(), flatten(&Weights::of(&second.network)))
    };
    assert_close("losses", &outcome(&gpu, 1e-3).0, &outcome(&Device::flex(), 1e-3).0, 1e-4);
    // Adam follows the rounding errors of a bias before a batch norm, so tensors compare only at rest.
    let [found, expected] = [gpu, Device::flex()].map(|device| outcome(&device, 0.0).1);
    assert_close("running statistics and capped weights", &found, &expected, 1e-4);
}

/// A network of stock Burn operations, which may wrongly claim that its step can be recorded.
#[derive(Module, Debug)]
struct Stock {
    weight: Param<Tensor<2>>,
    claims_fixed_step: bool,
}

impl Network for Stock {
    fn forward(&self, trials: &Signals) -> Output {
        let powers = trials.tensor().square().mean_dim(2).squeeze_dim::<2>(2).log();
        Output::new(powers.matmul(self.weight.val()))
    }

    fn has_fixed_step(&self) -> bool {
        self.claims_fixed_step
    }
}

#[test]
#[ignore = "needs Vulkan"]
fn a_network_of_stock_operations_trains_step_by_step() {
    let (gpu, _turn) = device();
    let noise = Noise::new(8, Dimensions::new(4, 16, 2));
    let outcome = |device: &Device, claims_fixed_step| {
        let network = Stock { weight: Init::new(0, device).glorot([4, 2]), claims_fixed_step };
        let settings =
            FitSettings::default().with_epochs(3).with_batch(Some(4)).with_learning_rate(0.01);
        train(network, &Signals::new(&noise.trials(), 4, device), &noise, settings).losses
    };
    let expected = outcome(&Device::flex(), false);
    for claim in [false, true] {
        assert_close("losses", &outcome(&gpu, claim), &expected, 1e-4);
    }
}

#[test]
#[ignore = "needs Vulkan"]
fn validation_sees_each_epochs_weights_between_replayed_steps() {
    let (gpu, _turn) = device();
    let dimensions = Dimensions::new(4, 64, 2);
    let (noise, held) = (Noise::new(8, dimensions), Noise::new(5, dimensions));
    let losses = |device: &Device| {
        let network = KcsFcNetConfig::default().init(dimensions, 0, device).unwrap();
        let [trials, held_out] = [&noise, &held].map(|set| Signals::new(&set.trials(), 4, device));
        let (examples, held_out) = ((&trials, &noise.labels[..]), (&held_out, &held.labels[..]));
        let settings = FitSettings::default().with_epochs(30);
        let outcome =
            fit_validated(network, examples, held_out, &settings, |_| Ok::<_, FitError>(()));
        let (fitted, validation) = outcome.unwrap();
        [fitted.losses, validation.losses].concat()
    };
    assert_close("losses", &losses(&gpu), &losses(&Device::flex()), 1e-4);
}

#[test]
#[ignore = "needs Vulkan"]
fn a_non_finite_sample_stops_a_replayed_training() {
    let (gpu, _turn) = device();
    let mut noise = Noise::new(4, Dimensions::new(5, 130, 2));
    noise.values[700] = f32::NAN;
    let signals = Signals::new(&noise.trials(), 5, &gpu);
    let network = DeepConvNetConfig::default().init(noise.dimensions, 0, &gpu).unwrap();
    let outcome =
        fit(network, &signals, &noise.labels, &FitSettings::default().with_epochs(2), |_| Ok(()));
    assert_eq!(outcome.err(), Some(FitError::NonFiniteLoss { epoch: 1 }));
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
        let settings = FitSettings::default().with_epochs(2).with_batch(Some(trials));
        let fitted = fit(fresh(), &signals, &noise.labels, &settings, |_| Ok::<_, FitError>(()));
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

#[test]
#[ignore = "needs Vulkan"]
fn fused_operations_read_a_tensor_whose_axis_of_one_was_moved() {
    let (gpu, _turn) = device();
    let noise = Noise::new(6, Dimensions::new(10, 1, 2));
    let outcome = |device: Device| {
        let tensor =
            |shape| Tensor::<3>::from_data(TensorData::new(noise.values.clone(), shape), &device);
        let moved = tensor([6, 10, 1]).swap_dims(1, 2);
        values(moved.clone() * tensor([6, 1, 10]) + moved)
    };
    assert_close("values", &outcome(gpu), &outcome(Device::flex()), 1e-6);
}
