//! Trials under other names, in other orders and in other containers.

use fcnet_formats::{Axes, Variables};

use crate::common::*;
use crate::same_recording::{check_epochs, check_trials};

#[test]
fn other_layouts_give_the_same_trials() {
    for name in ["other-names.npz", "keras.npz", "X.npy"] {
        check_trials(&fixture(&format!("arrays/{name}")));
    }
    let plain = epochs(load(&fixture("trials/plain.npz"))).trials;
    for name in ["samples-first.mat", "group.h5"] {
        let trials = epochs(load(&fixture(&format!("arrays/{name}")))).trials;
        assert_eq!((trials.rate(), trials.labels()), (100.0, plain.labels()), "{name}");
        assert_eq!(trials.channels(), &NAMES[..3], "{name}");
        assert!((0..4).all(|at| *trials.trial(at) == plain.trial(at)[..3 * 60]), "{name}");
    }
    assert_warns(&load(&fixture("arrays/other-names.npz")), &["--variables X=data,y=labels"]);
    assert_warns(&load(&fixture("arrays/group.h5")), &["--axes channels,samples,trials"]);
}

#[test]
fn a_data_frame_of_epochs_gives_the_same_trials() {
    for name in ["data-frame.csv", "data-frame-ms.csv"] {
        let trials = epochs(load(&fixture(&format!("arrays/{name}")))).trials;
        assert_eq!((trials.shape(), trials.rate(), trials.tmin()), ([4, 5, 60], 100.0, Some(-0.1)));
        assert_eq!(
            (trials.labels(), &trials.classes()[1]),
            (&[0, 1, 1, 0][..], &"right".to_owned())
        );
        // The first column of numbers counts the epochs.
        assert!((f64::from(trials.trial(2)[2 * 60 + 10]) - signal(1, CUES[2].0)).abs() < 1e-5);
    }
}

#[test]
fn a_choice_between_arrays_is_the_users() {
    let path = fixture("arrays/two-sets.npz");
    refusal(&path, &["X_train, X_test", "--variables X=X_train"]);
    let chosen = |text: &str| load_with(&path, |options| options.variables = text.parse().ok());
    check_epochs("X_train", &epochs(chosen("X=X_train")));
    assert_eq!(epochs(chosen("x=X_test, y=y_test")).trials.labels(), [0, 1]);
    let absent = options(|options| options.variables = "X=eeg".parse().ok());
    assert!(fcnet_formats::read(&path, &absent).unwrap_err().remedy().contains("X_train"));
}

#[test]
fn axes_can_be_stated() {
    let with = |name: &str, axes: &str| {
        let given =
            options(|options| (options.axes, options.file_rate) = (axes.parse().ok(), Some(100.0)));
        fcnet_formats::read(&fixture(name), &given)
    };
    check_epochs("keras", &epochs(with("arrays/keras.npz", "trials,samples,channels").unwrap()));
    assert!(
        with("arrays/keras.npz", "trials,channels,samples")
            .unwrap_err()
            .cause()
            .contains("4 are named")
    );
    assert!(
        with("arrays/keras.npz", "channels,samples").unwrap_err().cause().contains("does not fit")
    );
    assert_eq!(recording(with("exports/matrix.npy", "channels,samples").unwrap()).samples(), 3);
    let matrix = recording(with("exports/matrix.npy", "").unwrap());
    assert_eq!((matrix.samples(), matrix.row(2)[9]), (400, signal(2, 9) as f32));
}

#[test]
fn flags_that_name_no_layout_are_refused() {
    assert!(
        ["trials,samples", "samples,samples", "time,channels"]
            .iter()
            .all(|it| it.parse::<Axes>().is_err())
    );
    assert!(["data", "Z=a", "X=a,X=b", "y="].iter().all(|it| it.parse::<Variables>().is_err()));
}
