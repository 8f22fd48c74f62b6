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
    for options in
        ["channels=65", "trials=1", "classes=5", "effect=nan", "runs=0", "skill=1", "seed"]
    {
        assert!(options.parse::<Simulation>().is_err(), "{options}");
    }
}
