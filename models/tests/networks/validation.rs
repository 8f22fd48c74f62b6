//! Keeping the best epoch's weights, and the size of EEGNet-4.8.

use burn::tensor::Device;
use fcnet_models::*;

use crate::Noise;

#[test]
fn the_best_epochs_weights_are_those_of_a_training_that_ends_there() {
    let (dimensions, device) = (Dimensions::new(3, 64, 2), Device::flex());
    let (train, held) = (Noise::new(12, dimensions), Noise::new(70, dimensions));
    let [signals, held_signals] =
        [&train, &held].map(|noise| Signals::new(&noise.trials(), 3, &device));
    let settings = FitSettings::default().with_batch(Some(6)).with_learning_rate(0.02);
    let config = EegNetConfig::variant(4, 8);
    let (kept, validation) = fit_validated(
        config.init(dimensions, 0, &device).unwrap(),
        (&signals, &train.labels),
        (&held_signals, &held.labels),
        &settings.with_epochs(40),
        |_| Ok::<_, FitError>(()),
    )
    .unwrap();

    let Validation { losses, best_epoch, .. } = validation;
    assert!(losses.len() == 40 && best_epoch < 40, "noise is overfitted: {losses:?}");
    assert!(losses.iter().all(|&loss| loss >= losses[best_epoch - 1]));
    let stopped = train.fit(&config, settings.with_epochs(best_epoch)).unwrap();
    assert!(Weights::of(&kept.network) == Weights::of(&stopped.network));
    assert_eq!(kept.losses, train.fit(&config, settings.with_epochs(40)).unwrap().losses);

    let found = probabilities(&kept.network, &held.trials(), 3);
    let surprise: f32 =
        found.chunks(2).zip(&held.labels).map(|(row, &label)| -row[label].ln()).sum();
    assert!((surprise / 70.0 - losses[best_epoch - 1]).abs() < 1e-5);
}

#[test]
fn eegnet_4_8_has_the_size_that_its_thesis_gives() {
    for channels in [3, 128] {
        let dimensions = Dimensions::new(channels, 384, 2);
        let network = EegNetConfig::variant(4, 8).init(dimensions, 0, &Device::flex()).unwrap();
        assert_eq!(trainable_parameters(&network), 1586 + 32 * channels);
        assert_eq!(crate::flatten(&Weights::of(&network)).len(), 1586 + 32 * channels + 112);
    }
}
