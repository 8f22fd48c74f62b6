use fcnet_datasets::Simulation;
use fcnet_signal::Trials;

use crate::support::*;

/// The mean log power of `channel` in left-hand trials, less that in right-hand trials.
fn contrast(trials: &Trials, channel: usize) -> f64 {
    let signed = |trial: usize| {
        let row = &trials.trial(trial)[channel * trials.samples()..][..trials.samples()];
        row.iter().map(|&sample| f64::from(sample).powi(2)).sum::<f64>().ln()
            * [1.0, -1.0][trials.labels()[trial]]
    };
    2.0 * (0..trials.len()).map(signed).sum::<f64>() / trials.len() as f64
}

#[test]
fn mu_and_beta_weaken_opposite_the_hand_and_only_during_imagery() {
    let folder = Folder::new();
    let load = |options: &str, rest: &str| {
        folder.load(&format!("simulate = 'channels=2,trials=60{options}'; {rest}"))
    };
    for band in ["8:14", "17:27"] {
        let trials = load("", &format!("band = '{band}'"));
        assert_eq!(trials.channels(), ["C3", "C4"]);
        assert!(contrast(&trials, 0) > 0.3 && contrast(&trials, 1) < -0.3, "{band}");
    }
    assert!(contrast(&load("", "window = '-1.4:0'"), 0).abs() < 0.2);
    assert!(contrast(&load(",effect=0", ""), 0).abs() < 0.2);
    assert!(contrast(&load("", "subjects = 2"), 0) < contrast(&load("", ""), 0));
}

#[test]
fn drift_changes_each_sessions_gains_and_not_its_runs() {
    let power = |drift: &str, run: usize| {
        let simulation: Simulation = format!("trials=40,channels=4,drift={drift}").parse().unwrap();
        let recording = simulation.recording(0, run).unwrap();
        let of_channel = |at| recording.row(at).iter().map(|x| x * x).sum::<f32>().ln();
        [0, 1, 2, 3].map(of_channel)
    };
    let apart = |a: [f32; 4], b: [f32; 4]| (0..4).map(|at| (a[at] - b[at]).abs()).sum::<f32>();
    assert!(apart(power("1", 0), power("1", 2)) > 2.0);
    assert!(apart(power("1", 0), power("1", 1)) < 1.0);
    assert!(apart(power("0", 0), power("0", 2)) < 1.0);
}

#[test]
fn trials_are_balanced_repeatable_and_spread_over_runs_and_sessions() {
    let folder = Folder::new();
    let data =
        |options: &str| folder.open(&format!("simulate = 'trials=8,classes=4,{options}'")).unwrap();
    let trials = data("channels=64").load(0).unwrap();
    assert_eq!((trials.shape(), trials.class_counts()), ([8, 64, 320], vec![2; 4]));
    assert_eq!(
        places(&trials),
        [(1, 1), (1, 2), (2, 3), (2, 4)].map(|(session, run)| (Some(session), Some(run)))
    );

    let outcome = |options: &str| {
        (data(options).load(0).unwrap(), data(options).source.fingerprint("1").unwrap())
    };
    let (first, again, other) =
        (outcome("channels=3"), outcome("channels=3,subjects=1"), outcome("channels=3,seed=1"));
    assert_eq!(first, again);
    assert!(first.0 != other.0 && first.1 != other.1);
}

#[test]
fn options_out_of_range_are_refused() {
    for options in [
        "channels=65",
        "trials=1",
        "classes=5",
        "effect=nan",
        "runs=0",
        "skill=1",
        "seed",
        "link=C3",
        "link=C3:C3",
        "link=C3:Oz,channels=4",
        "cap=47",
        "cap=biosemi,channels=4",
        "paradigm=x",
        "paradigm=combined,classes=2",
        "artifacts=2",
    ] {
        assert!(options.parse::<Simulation>().is_err(), "{options}");
    }
}

fn row(trials: &Trials, trial: usize, channel: usize) -> impl Iterator<Item = f64> {
    let row = &trials.trial(trial)[channel * trials.samples()..][..trials.samples()];
    row.iter().map(|&sample| f64::from(sample))
}

/// For each class, the mean product of two channels.
fn products(trials: &Trials, first: usize, second: usize) -> Vec<f64> {
    let mut sums = vec![0.0; trials.classes().len()];
    for (trial, &label) in trials.labels().iter().enumerate() {
        let sum: f64 =
            row(trials, trial, first).zip(row(trials, trial, second)).map(|(a, b)| a * b).sum();
        sums[label] += sum / (trials.samples() * trials.class_counts()[label]) as f64;
    }
    sums
}

#[test]
fn a_link_joins_two_channels_in_the_first_class_and_leaves_their_power() {
    let trials = Folder::new().load("simulate = 'link=F3:P4,effect=0'; channels = 'F3,P4'");
    let (shared, own) = (products(&trials, 0, 1), products(&trials, 1, 1));
    assert!(shared[0] > 0.5 * own[0] && shared[1].abs() < 0.1 * own[1], "{shared:?}");
    assert!((own[0] / own[1] - 1.0).abs() < 0.1);
}

#[test]
fn imagery_abolishes_the_rebound_after_a_stimulus_that_both_classes_have_at_one_time() {
    let load = |rest: &str| {
        Folder::new().load(&format!(
            "simulate = 'paradigm=stimulation,cap=biosemi,trials=48'; montage = '3-motor'; {rest}"
        ))
    };
    let beta = load("band = '17:27'; window = '1.5:2.3'");
    assert_eq!(beta.classes(), ["mns", "mi+mns"]);
    assert_eq!(beta.channels(), ["D19", "A1", "B22"]);
    let [left, right] = [0, 2].map(|channel| products(&beta, channel, channel));
    assert!(left[0] > 3.0 * left[1] && right[0] < 1.5 * right[1], "{left:?} {right:?}");

    let early = load("band = '1:30'; window = '0.77:0.8'");
    for class in 0..2 {
        let members = (0..early.len()).filter(|&trial| early.labels()[trial] == class);
        assert!(members.flat_map(|trial| row(&early, trial, 0)).sum::<f64>() > 16.0 * 4.0 * 3.0);
    }
}

#[test]
fn a_moved_cue_makes_a_second_class_from_one_marker() {
    let trials = Folder::new().load(
        "simulate = 'paradigm=stimulation,trials=12,channels=1'; classes = 'rest,mi'; window = '0.25:3.25'",
    );
    assert_eq!(trials.labels(), [0, 1].repeat(4));
    for pair in trials.info().chunks(2) {
        assert_eq!(pair[1].onset.unwrap() - pair[0].onset.unwrap(), 3.25);
    }
}

#[test]
fn a_combined_movement_weakens_the_areas_of_its_limbs_and_beta_rebounds_after_it() {
    let load = |rest: &str| {
        Folder::new().load(&format!("simulate = 'paradigm=combined,channels=3,effect=1.5'; {rest}"))
    };
    let (during, after) = (load("window = '0.5:6'"), load("window = '7.5:9.5'; band = '17:27'"));
    for (channel, bit) in [(1, 1), (0, 2), (2, 4)] {
        let [during, after] = [&during, &after].map(|trials| products(trials, channel, channel));
        for class in 1..8 {
            let moved = class & bit != 0;
            assert_eq!(during[class] < 0.7 * during[0], moved, "{during:?}");
            assert_eq!(after[class] > 2.2 * after[0], moved, "{after:?}");
        }
    }
}

#[test]
fn every_option_reads_back_from_its_text() {
    let simulation: Simulation =
        "link=D19:B22,cap=biosemi,paradigm=combined,artifacts=0.25".parse().unwrap();
    assert_eq!((simulation.channels, simulation.classes), (128, 8));
    assert_eq!(simulation.to_string().parse::<Simulation>().unwrap(), simulation);
}
