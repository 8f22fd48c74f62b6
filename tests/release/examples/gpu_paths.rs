//! Counts the kernel launches of a training step on a GPU, and times it on the plain and fast paths.
//!
//!     cargo run -p fcnet-models --example gpu_paths -- [DEVICE [TRIALS CHANNELS SAMPLES [NETWORK…]]]
//!
//! The default shape is small enough for a software driver. The trials are random numbers.

use std::error::Error;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Instant;

use burn::cubecl::logging::{LaunchObservation, LaunchObserver};
use burn::module::Module;
use fcnet_models::{
    Architecture, Batch, Compute, DeepConvNetConfig, Dimensions, EegNetConfig, KcsFcNetConfig,
    Network, Route, ShallowConvNetConfig, Signals, TcNetFusionConfig, adam, train_step,
};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

type Outcome<T> = Result<T, Box<dyn Error>>;
type Measure = fn(&Signals) -> Outcome<Step>;

const NETWORKS: [(&str, Measure); 6] = [
    ("irkcs-fcnet", |trials| measure(KcsFcNetConfig::regularised(), trials)),
    ("kcs-fcnet", |trials| measure(KcsFcNetConfig::default(), trials)),
    ("eegnet", |trials| measure(EegNetConfig::default(), trials)),
    ("shallow-convnet", |trials| measure(ShallowConvNetConfig::default(), trials)),
    ("deep-convnet", |trials| measure(DeepConvNetConfig::default(), trials)),
    ("tcnet-fusion", |trials| measure(TcNetFusionConfig::default(), trials)),
];
/// These compile the kernels, tune them and settle what is fused.
const WARM_UP_STEPS: usize = 3;
const TIMED_STEPS: usize = 5;

/// Medians over the timed steps.
struct Step {
    launches: usize,
    milliseconds: f64,
}

#[derive(Default)]
struct Launches(AtomicUsize);

impl LaunchObserver for Launches {
    fn launched(&self, _kernel: &'static str) {
        self.0.fetch_add(1, Ordering::Relaxed);
    }
}

fn measure(architecture: impl Architecture, trials: &Signals) -> Outcome<Step> {
    let ([count, channels, samples], device) = (trials.dims(), trials.device());
    let mut network = architecture.init(Dimensions::new(channels, samples, 2), 0, &device)?.train();
    let batch = Batch::new(trials.clone(), &(0..count).map(|trial| trial % 2).collect::<Vec<_>>());
    let mut optimiser = adam();
    let launches = Arc::new(Launches::default());
    let _watching = LaunchObservation::new(launches.clone());

    let (mut counts, mut times) = (Vec::new(), Vec::new());
    for step in 0..WARM_UP_STEPS + TIMED_STEPS {
        let start = Instant::now();
        let gradients = train_step(&network, batch.clone()).grads;
        network = optimiser.step(1e-3, network, gradients).constrain();
        device.sync()?;
        let launched = launches.0.swap(0, Ordering::Relaxed);
        if step >= WARM_UP_STEPS {
            times.push(start.elapsed());
            counts.push(launched);
        }
    }
    counts.sort();
    times.sort();
    let middle = TIMED_STEPS / 2;
    Ok(Step { launches: counts[middle], milliseconds: 1e3 * times[middle].as_secs_f64() })
}

fn run(arguments: &[String]) -> Outcome<()> {
    let compute = Compute::open(arguments.first().map_or("wgpu", String::as_str).parse()?)?;
    if !compute.is_gpu() {
        return Err("this compares two paths on a GPU: name wgpu or cuda".into());
    }
    let size = |at: usize, default: usize| match arguments.get(at).map(|text| text.parse()) {
        None => Ok(default),
        Some(Ok(size)) if size > 0 => Ok(size),
        Some(_) => Err(format!("{} is not a positive whole number", arguments[at])),
    };
    let (count, channels, samples) = (size(1, 16)?, size(2, 32)?, size(3, 160)?);
    let wanted = arguments.get(4..).unwrap_or_default();
    if let Some(unknown) = wanted.iter().find(|name| NETWORKS.iter().all(|known| known.0 != *name))
    {
        return Err(format!("there is no network named {unknown}").into());
    }

    let mut random = ChaCha8Rng::seed_from_u64(0);
    let values: Vec<f32> =
        (0..count * channels * samples).map(|_| random.random_range(-20.0..20.0)).collect();
    let trials: Vec<&[f32]> = values.chunks(channels * samples).collect();

    println!(
        "{count} trials × {channels} channels × {samples} samples; {}\n",
        compute.description()
    );
    println!("| Network | Launches, plain | Launches, fast | ms, plain | ms, fast | Ratio |");
    println!("|---|---|---|---|---|---|");
    for (name, measure) in NETWORKS {
        if !wanted.is_empty() && !wanted.iter().any(|wanted| wanted == name) {
            continue;
        }
        let on = |route| {
            compute
                .guard(|| measure(&Signals::on_route(&trials, channels, &compute.device(), route)))
        };
        let (plain, fast) = (on(Route::Plain)??, on(Route::Rewritten)??);
        println!(
            "| `{name}` | {} | {} | {:.1} | {:.1} | {:.1}× |",
            plain.launches,
            fast.launches,
            plain.milliseconds,
            fast.milliseconds,
            plain.milliseconds / fast.milliseconds
        );
    }
    Ok(())
}

fn main() {
    if let Err(error) = run(&std::env::args().skip(1).collect::<Vec<_>>()) {
        eprintln!("error: {error}");
        std::process::exit(1);
    }
}
