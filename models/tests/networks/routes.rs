//! The rewrites and the kernels against the layer-by-layer path, dropout and mini-batches included.

use burn::{module::Module, tensor::Device};
use fcnet_kernels::Vectors;
use fcnet_models::*;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::{Noise, assert_close, flatten, values};

/// The fast routes of the CPU.
pub fn agree<A: Architecture>(draw: impl Fn(&mut ChaCha8Rng) -> A) {
    let routes = Vectors::available().into_iter().map(Route::Simd).chain([Route::Rewritten]);
    agree_on(&Device::flex(), &routes.collect::<Vec<_>>(), &[3, 4, 7, 16, 17, 22, 35, 67], draw);
}

pub fn agree_on<A: Architecture>(
    device: &Device,
    routes: &[Route],
    channel_counts: &[usize],
    draw: impl Fn(&mut ChaCha8Rng) -> A,
) {
    let mut random = ChaCha8Rng::seed_from_u64(5);
    for (case, &channels) in channel_counts.iter().enumerate() {
        let config = draw(&mut random);
        let samples = config.least_samples() + random.random_range(2..180);
        let dimensions = Dimensions::new(channels, samples, random.random_range(2..=5));
        let noise = Noise::new(random.random_range(6..=9), dimensions);
        agree_at(device, routes, &config, &noise, case as u64);
    }
}

/// The drawn shapes are too short for the spectra of the channels to be worth their transforms.
#[test]
fn long_trials_of_few_channels_agree() {
    let routes: Vec<_> = Vectors::available().into_iter().map(Route::Simd).collect();
    let shapes = [(1, 320, 2, 32), (3, 301, 3, 33), (5, 900, 2, 64), (8, 448, 5, 40)];
    for (channels, samples, depth, taps) in shapes {
        let noise = Noise::new(6, Dimensions::new(channels, samples, 2));
        agree_at(&Device::flex(), &routes, &EegNetConfig::variant(depth, taps), &noise, 0);
    }
}

fn agree_at(
    device: &Device,
    routes: &[Route],
    config: &impl Architecture,
    noise: &Noise,
    seed: u64,
) {
    let dimensions = noise.dimensions;
    let members: Vec<usize> = (1..noise.labels.len()).rev().collect();
    let labels: Vec<usize> = members.iter().map(|&trial| noise.labels[trial]).collect();

    let outcome = |device: &Device, route| {
        let signals = Signals::on_route(&noise.trials(), dimensions.channels, device, route);
        let network = config.init(dimensions, seed, device).unwrap().train();
        let step = train_step(&network, Batch::new(signals.select(&members), &labels));
        let frozen = network.clone().freeze().set_require_grad(true);
        let frozen_step = train_step(&frozen, Batch::new(signals.clone(), &noise.labels));
        [
            ("loss", values(step.item.loss)),
            ("training logits", values(step.item.output)),
            ("gradients", flatten(&Weights::gradients(&network, &step.grads))),
            ("running statistics", flatten(&Weights::of(&network))),
            ("inference logits", values(network.valid().forward(&signals).logits)),
            ("frozen gradients", flatten(&Weights::gradients(&frozen, &frozen_step.grads))),
        ]
    };
    let plain = outcome(&Device::flex(), Route::Plain);
    for &route in routes {
        for ((what, found), (_, expected)) in outcome(device, route).iter().zip(&plain) {
            assert_close(&format!("{what}, {route:?}, {dimensions:?}"), found, expected, 1e-4);
        }
    }
}

/// Whole fits, in which the CPU does without Burn's graph and works on a trial once for all its twins.
pub fn train_alike(config: impl Architecture) {
    for channels in [3, 17] {
        let samples = config.least_samples() + 20;
        let mut noise = Noise::new(12, Dimensions::new(channels, samples, 2));
        let turned = |trial: &&[f32]| [&trial[samples..], &trial[..samples]].concat();
        let images: Vec<f32> = noise.trials().iter().flat_map(turned).collect();
        noise.values.extend(images);
        noise.labels.extend((0..12).map(|at| 1 - at % 2));
        let settings = FitSettings::default().with_epochs(2).with_batch(Some(16));
        let losses = |route| {
            let signals = Signals::on_route(&noise.trials(), channels, &Device::flex(), route);
            let network = config.init(noise.dimensions, 0, &Device::flex()).unwrap();
            let fitted =
                fit(network, &signals, &noise.labels, &settings, |_| Ok::<_, FitError>(()));
            fitted.unwrap().losses
        };
        let plain = losses(Route::Plain);
        for route in Vectors::available().into_iter().map(Route::Simd) {
            assert_close(&format!("{route:?}, {channels} channels"), &losses(route), &plain, 1e-4);
        }
    }
}
