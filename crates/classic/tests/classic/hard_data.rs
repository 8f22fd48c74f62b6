//! Flat, copied and dependent channels, tiny training sets, and options that do not fit.

use fcnet_classic::{Error, Shrinkage};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use super::*;

const CHANNELS: usize = 8;
const SAMPLES: usize = 128;
const HELD_OUT: usize = 60;

/// Simulated trials in which class `k` has a 10 Hz dipole between channels `2k` and `2k + 1`.
fn simulated(classes: usize) -> Trials {
    let mut rng = ChaCha8Rng::seed_from_u64(3);
    let labels: Vec<usize> = (0..2 * HELD_OUT).map(|trial| trial % classes).collect();
    let mut data = Vec::new();
    for (trial, &label) in labels.iter().enumerate() {
        for (channel, time) in
            (0..CHANNELS).flat_map(|channel| (0..SAMPLES).map(move |time| (channel, time)))
        {
            let rhythm = (std::f32::consts::TAU * 0.1 * time as f32 + trial as f32).sin();
            let noise: f32 = rng.sample(StandardNormal);
            data.push(
                10.0 * noise
                    + if channel / 2 == label { [15.0, -15.0][channel % 2] * rhythm } else { 0.0 },
            );
        }
    }
    trials(data, CHANNELS, 100.0, labels)
}

/// `trials` with `change` applied to the channels' values at every moment.
fn remixed(trials: &Trials, change: fn(&mut [f32; CHANNELS])) -> Trials {
    let mut changed = trials.clone();
    for trial in changed.data_mut().chunks_mut(CHANNELS * SAMPLES) {
        for time in 0..SAMPLES {
            let mut frame = std::array::from_fn(|channel| trial[channel * SAMPLES + time]);
            change(&mut frame);
            frame
                .iter()
                .enumerate()
                .for_each(|(channel, &value)| trial[channel * SAMPLES + time] = value);
        }
    }
    changed
}

fn assert_distributions(holdout: &Holdout, method: &Method) {
    for row in holdout.probabilities.values().chunks(holdout.probabilities.cols()) {
        assert!(
            row.iter().all(|p| (0.0..=1.0).contains(p))
                && (row.iter().sum::<f64>() - 1.0).abs() < 1e-12,
            "{method:?}"
        );
    }
}

fn assert_scores_as_well(change: fn(&mut [f32; CHANNELS])) {
    for classes in [2, 3] {
        let original = simulated(classes);
        let changed = remixed(&original, change);
        for method in every_method() {
            let before = Holdout::new(&method, &original, HELD_OUT).unwrap().accuracy(&original);
            let holdout = Holdout::new(&method, &changed, HELD_OUT).unwrap();
            assert_distributions(&holdout, &method);
            let after = holdout.accuracy(&changed);
            assert!(
                before >= 0.75 && after >= before - 0.1,
                "{method:?} on {classes} classes: {before} to {after}"
            );
        }
    }
}

#[test]
fn flat_channels_cost_nothing() {
    assert_scores_as_well(|frame| (frame[6], frame[7]) = (0.0, 4200.0));
}

#[test]
fn copied_and_interpolated_channels_cost_nothing() {
    assert_scores_as_well(|frame| (frame[6], frame[7]) = (frame[0], (frame[1] + frame[2]) / 2.0));
}

#[test]
fn an_average_reference_costs_nothing() {
    assert_scores_as_well(|frame| {
        let average = frame.iter().sum::<f32>() / CHANNELS as f32;
        frame.iter_mut().for_each(|value| *value -= average);
    });
}

#[test]
fn volts_give_the_predictions_of_microvolts() {
    let original = simulated(3);
    let volts = remixed(&original, |frame| frame.iter_mut().for_each(|value| *value *= 1e-6));
    for method in every_method() {
        let predicted = |trials| Holdout::new(&method, trials, HELD_OUT).unwrap().predicted();
        assert_eq!(predicted(&original), predicted(&volts), "{method:?}");
    }
}

#[test]
fn a_channel_that_is_flat_in_one_class_only_stays_finite() {
    let mut trials = simulated(3);
    trials
        .data_mut()
        .chunks_mut(CHANNELS * SAMPLES)
        .step_by(3)
        .for_each(|trial| trial[7 * SAMPLES..].fill(0.0));
    for method in every_method() {
        assert_distributions(&Holdout::new(&method, &trials, HELD_OUT).unwrap(), &method);
    }
}

#[test]
fn one_training_trial_for_each_class_is_enough() {
    for classes in [2, 3] {
        let trials = simulated(classes).select(&(0..12).collect::<Vec<_>>());
        for method in every_method() {
            assert_distributions(&Holdout::new(&method, &trials, 12 - classes).unwrap(), &method);
        }
    }
}

#[test]
fn fewer_samples_than_channels_need_the_default_shrinkage() {
    let short = trials(
        simulated(2).data()[..20 * 32 * 16].to_vec(),
        32,
        100.0,
        (0..20).map(|trial| trial % 2).collect(),
    );
    for method in [
        Method::TsLr(TsLr::default()),
        Method::Mdrm(Mdrm::default()),
        Method::CspLda(CspLda::default()),
    ] {
        assert_distributions(&Holdout::new(&method, &short, 4).unwrap(), &method);
    }
    let unshrunk = Method::TsLr(with(|options: &mut TsLr| options.shrinkage = Shrinkage::None));
    assert_eq!(Holdout::new(&unshrunk, &short, 4).err(), Some(Error::NotPositiveDefinite));
}

#[test]
fn wholly_flat_trials_give_a_refusal_or_even_odds() {
    let flat = remixed(&simulated(2), |frame| frame.fill(0.0));
    for method in every_method() {
        match Holdout::new(&method, &flat, HELD_OUT) {
            Ok(holdout) => assert!(
                holdout.probabilities.values().iter().all(|p| (p - 0.5).abs() < 1e-6),
                "{method:?}"
            ),
            Err(error) => {
                assert!(error.to_string().contains("flat on every channel"), "{method:?}: {error}")
            }
        }
    }
}

#[test]
fn a_penalty_that_leaves_no_weight_predicts_the_commonest_class_and_warns() {
    let mut options = small_kcs_fc(Measure::Gaussian, Form::Concatenated);
    options.lambda = 100.0;
    for classes in [2, 3] {
        let holdout =
            Holdout::new(&Method::KcsFc(options.clone()), &fixture(classes), TEST).unwrap();
        assert_eq!(holdout.predicted(), [1; TEST]);
        assert!(holdout.fitted.warning().unwrap().contains("commonest"));
    }
}

#[test]
fn an_exact_fit_still_gives_probabilities_that_rank_the_trials() {
    let mut options = ridge();
    options.lambda = 0.0;
    let probabilities =
        Holdout::new(&Method::KcsFc(options), &fixture(2), TEST).unwrap().probabilities;
    assert!(
        probabilities.values().iter().all(|p| (1e-6..1.0 - 1e-6).contains(p)),
        "{probabilities:?}"
    );
}

#[test]
fn refusals_give_the_cause() {
    let check =
        |method: Method, channels, rate| refusal(method.check(Signal::new(channels, 150, rate)));
    assert!(check(Method::KcsFc(KcsFc::default()), 8, 100.0).contains("between 0.04 and 1.5 s"));
    assert!(check(Method::KcsFc(ridge()), 2, 100.0).contains("at least 3 channels"));
    assert!(
        check(Method::KcsFc(small_kcs_fc(Measure::Covariance, Form::Concatenated)), 8, 100.0)
            .contains("features=csp")
    );
    assert!(check(Method::Fbcsp(Fbcsp::default()), 8, 64.0).contains("--rate above 80"));
    assert!(
        check(Method::TsLr(with(|options: &mut TsLr| options.cost = 0.0)), 8, 100.0)
            .contains("cost must be above 0")
    );

    let (mut trials, method) = (simulated(3), Method::Mdrm(Mdrm::default()));
    assert!(
        refusal(Holdout::new(&method, &trials, trials.len() - 2))
            .contains("class 3 of 3 has no training trial")
    );
    trials.data_mut()[(5 * CHANNELS + 2) * SAMPLES] = f32::NAN;
    assert!(
        refusal(Holdout::new(&method, &trials, 1))
            .starts_with("trial 5 holds a value that is not a number on channel 2")
    );
}
