//! Times training steps and single predictions on noise, for profiling the networks on their own.
//!
//! `cargo run -p fcnet-models --example step_time [NETWORK ...]` prints JSON with median
//! milliseconds. `SHAPE=trials,channels,samples,classes` sets another shape than 160,64,320,2, and
//! `STEPS` another number of steps than 30.

use std::{env, error::Error, time::Instant};

use burn::tensor::Device;
use fcnet_models::*;
use rand::{RngExt, SeedableRng};

type Outcome<T> = Result<T, Box<dyn Error>>;

fn main() -> Outcome<()> {
    let mut names: Vec<String> = env::args().skip(1).collect();
    if names.is_empty() {
        names = presets::NAMES.iter().map(|&name| name.into()).collect();
    }
    // Inside a pool, as the command trains: the calling thread then takes its share of the work.
    let pool = rayon::ThreadPoolBuilder::new().build()?;
    for name in names {
        let [step, prediction] = pool.install(|| time_named(&name).map_err(|e| e.to_string()))?;
        println!(r#"{{"network": "{name}", "step": {step:.3}, "prediction": {prediction:.3}}}"#);
    }
    Ok(())
}

fn time_named(name: &str) -> Outcome<[f64; 2]> {
    macro_rules! each {
        ($($tests:ident: $file:ident::$preset:ident,)*) => {$(
            if name == presets::$preset.name {
                return time(presets::$preset.config);
            }
        )*};
    }
    with_networks!(each);
    Err(format!("{name} is not one of {}", presets::NAMES.join(", ")).into())
}

fn time(config: impl Architecture) -> Outcome<[f64; 2]> {
    let shape = env::var("SHAPE").unwrap_or_else(|_| "160,64,320,2".into());
    let shape: Vec<usize> = shape.split(',').map(str::parse).collect::<Result<_, _>>()?;
    let [count, channels, samples, classes] = shape[..] else {
        return Err("SHAPE is trials,channels,samples,classes".into());
    };
    let steps = env::var("STEPS").map_or(Ok(30), |steps| steps.parse())?;

    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(0);
    let noise: Vec<f32> =
        (0..count * channels * samples).map(|_| random.random_range(-20.0..20.0)).collect();
    let trials: Vec<&[f32]> = noise.chunks(channels * samples).collect();
    let labels: Vec<usize> = (0..count).map(|trial| trial % classes).collect();
    let network = config.init(Dimensions::new(channels, samples, classes), 0, &Device::flex())?;
    let signals = Signals::new(&trials, channels, &Device::flex());

    let mut ends = vec![Instant::now()];
    let fitted =
        fit(network, &signals, &labels, &FitSettings::default().with_epochs(steps), |_| {
            ends.push(Instant::now());
            Ok::<_, FitError>(())
        })?;
    let step = median_gap(&ends);
    ends = vec![Instant::now()];
    for trial in trials.iter().cycle().take(50) {
        std::hint::black_box(probabilities(&fitted.network, &[trial], channels));
        ends.push(Instant::now());
    }
    Ok([step, median_gap(&ends)])
}

fn median_gap(instants: &[Instant]) -> f64 {
    let mut gaps: Vec<_> = instants.windows(2).map(|pair| pair[1] - pair[0]).collect();
    gaps.sort();
    gaps.get(gaps.len() / 2).map_or(0.0, |gap| gap.as_secs_f64() * 1e3)
}
