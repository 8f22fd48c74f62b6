//! What every network promises beyond its values.

use std::sync::Barrier;

use burn::tensor::Device;
use fcnet_models::*;

use crate::{Noise, assert_close, flatten};

fn few_epochs() -> FitSettings {
    FitSettings::default().with_epochs(3)
}

pub fn least_length(config: impl Architecture, least: usize) {
    let refusal = config.check(Dimensions::new(3, least - 1, 2)).unwrap_err();
    assert_eq!(refusal, ConfigError::TooFew { what: "samples", least, found: least - 1 });
    let fitted = Noise::new(5, Dimensions::new(3, least, 2)).fit(&config, few_epochs()).unwrap();
    assert_eq!(fitted.losses.len(), 3);
}

pub fn reproducible(config: impl Architecture + Sync) {
    let noise = Noise::new(45, Dimensions::new(64, 320, 2));
    let train = |threads, seed| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        let settings = few_epochs().with_batch(Some(32)).with_seed(seed);
        pool.install(|| Weights::of(&noise.fit(&config, settings).unwrap().network))
    };
    let first = train(1, 0);
    assert!(first == train(2, 0) && first == train(5, 0));
    assert!(first != train(1, 1));
}

/// Folds that are built and trained at the same time do not draw from each other's generators.
pub fn side_by_side(config: impl Architecture + Sync) {
    let noise = Noise::new(12, Dimensions::new(5, config.least_samples().max(130), 2));
    let seeds = [0, 1, 0];
    let train = |seed, meet: &(dyn Fn() + Sync)| {
        meet();
        let network = config.init(noise.dimensions, seed, &Device::flex()).unwrap();
        let signals = Signals::new(&noise.trials(), 5, &Device::flex());
        let settings = few_epochs().with_batch(Some(6)).with_seed(seed);
        let fitted = fit(network, &signals, &noise.labels, &settings, |_| {
            meet();
            Ok::<_, FitError>(())
        });
        Weights::of(&fitted.unwrap().network)
    };
    let alone = seeds.map(|seed| train(seed, &|| ()));
    // Meeting after every epoch makes the folds overlap even on one core.
    let barrier = Barrier::new(seeds.len());
    let meet = || {
        barrier.wait();
    };
    let together = std::thread::scope(|scope| {
        let (train, meet) = (&train, &meet);
        seeds.map(|seed| scope.spawn(move || train(seed, meet))).map(|fold| fold.join().unwrap())
    });
    assert!(together == alone);
    assert!(alone[0] == alone[2] && alone[0] != alone[1]);
}

pub fn independent_predictions(config: impl Architecture) {
    let noise = Noise::new(70, Dimensions::new(5, config.least_samples().max(130), 3));
    let network = noise.fit(&config, few_epochs()).unwrap().network;
    let together = probabilities(&network, &noise.trials(), 5);
    let alone = noise.trials().into_iter().flat_map(|trial| probabilities(&network, &[trial], 5));
    assert_close("probabilities", &alone.collect::<Vec<_>>(), &together, 1e-6);
}

#[test]
fn averaging_ends_on_the_mean_of_the_last_epochs_weights() {
    let (noise, config) = (Noise::new(6, Dimensions::new(3, 64, 2)), EegNetConfig::default());
    let after = |epochs| {
        flatten(&Weights::of(
            &noise.fit(&config, few_epochs().with_epochs(epochs)).unwrap().network,
        ))
    };
    let expected: Vec<f32> = after(2).iter().zip(after(3)).map(|(a, b)| (a + b) / 2.0).collect();
    let network = config.init(noise.dimensions, 0, &Device::flex()).unwrap();
    let trials = (&Signals::new(&noise.trials(), 3, &Device::flex()), &noise.labels[..]);
    let fitted = fit_averaged(network, trials, 2, &few_epochs(), |_| Ok::<_, FitError>(()));
    assert_close("weights", &flatten(&Weights::of(&fitted.unwrap().network)), &expected, 1e-6);
}

pub fn non_finite(config: impl Architecture) {
    for bad in [f32::NAN, f32::INFINITY] {
        let mut noise = Noise::new(4, Dimensions::new(5, config.least_samples().max(130), 2));
        noise.values[700] = bad;
        let error = noise.fit(&config, few_epochs()).err();
        assert_eq!(error, Some(FitError::NonFiniteLoss { epoch: 1 }));
    }
}

pub fn stays_finite(config: impl Architecture) {
    let mut noise = Noise::new(40, Dimensions::new(8, 200, 2));
    // A wholly flat trial, one with a single live channel, and a spike beyond the reach of `exp`.
    noise.values[..15 * 200].fill(0.0);
    noise.values[30 * 200 + 77] = 1e7;
    let network = noise.fit(&config, few_epochs()).unwrap().network;
    assert!(probabilities(&network, &noise.trials(), 8).iter().all(|value| value.is_finite()));
}

#[test]
fn a_batch_norm_never_trains_on_one_value() {
    let noise = Noise::new(5, Dimensions::new(4, 127, 2));
    let with_batch = |size| noise.fit(&TcNetFusionConfig::default(), few_epochs().with_batch(size));
    assert_eq!(with_batch(Some(1)).err(), Some(FitError::BatchTooSmall { least: 2, found: 1 }));
    assert!(with_batch(Some(2)).is_ok(), "the fifth trial joins the second batch");
}

#[test]
fn connectivity_refuses_two_channels() {
    let refusal = KcsFcNetConfig::default().check(Dimensions::new(2, 320, 2)).unwrap_err();
    assert_eq!(refusal.to_string(), "it needs at least 3 channels and has 2");
}

#[test]
fn weights_for_other_dimensions_are_refused_with_both_shapes() {
    let build = |channels| {
        EegNetConfig::default().init(Dimensions::new(channels, 64, 2), 0, &Device::flex()).unwrap()
    };
    let refusal = Weights::of(&build(3)).load_into(build(4)).unwrap_err().to_string();
    assert!(refusal.contains("[16, 1, 3, 1]") && refusal.contains("[16, 1, 4, 1]"), "{refusal}");
}

#[test]
fn initial_weights_fill_the_published_ranges() {
    let config = TcNetFusionConfig::default();
    let weights =
        Weights::of(&config.init(Dimensions::new(64, 320, 2), 0, &Device::flex()).unwrap());
    let fans = [
        ("front.temporal.weight", 32 + 24 * 32),
        ("front.spatial.weight", 64 + 48 * 64),
        ("tcn.0.convs.0.weight", 48 * 4),
        ("tcn.0.skip.weight", 48 + 12),
        ("head.weight", 540 + 2),
    ];
    for (name, fan) in fans {
        let values = &weights.get(name).unwrap().values;
        let reach = values.iter().fold(0.0, |most: f32, value| most.max(value.abs()));
        assert!((0.98..=1.0).contains(&(reach / (6.0 / fan as f32).sqrt())), "{name}");
    }
}
