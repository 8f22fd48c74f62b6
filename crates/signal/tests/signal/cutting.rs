use std::f64::consts::TAU;

use fcnet_signal::{
    Channel, Cut, DropReason, Epochs, NonFinite, Preprocessing, Recording, Segment, Trials,
};

const RATE: f64 = 200.0;

/// Twenty seconds in which `sample(channel, index)` gives the values.
fn recording(labels: &[&str], sample: impl Fn(usize, usize) -> f64) -> Recording {
    let data = (0..labels.len() * 4000).map(|at| sample(at / 4000, at % 4000) as f32).collect();
    Recording::new(labels.iter().copied().map(Channel::from_label).collect(), RATE, data).unwrap()
}

fn tone(frequency: f64, index: usize) -> f64 {
    (TAU * frequency * index as f64 / RATE).sin()
}

fn only_window(window: &str) -> Preprocessing {
    let mut settings = Preprocessing::none();
    settings.window = Some(window.parse().unwrap());
    settings
}

fn cut(settings: &Preprocessing, recording: Recording, cues: &[f64]) -> Cut {
    settings.cut(recording, cues, NonFinite::Refuse).unwrap()
}

fn peak(samples: &[f32]) -> f32 {
    samples.iter().fold(0.0, |peak, sample| peak.max(sample.abs()))
}

#[test]
fn a_pulse_at_the_cue_stays_at_time_zero_at_any_rate() {
    for rate in [100.0, 128.0, 200.0, 250.0] {
        let mut settings = Preprocessing::default();
        (settings.window, settings.rate) = (Some("-1:2".parse().unwrap()), Some(rate));
        let epochs = cut(
            &settings,
            recording(&["C3"], |_, index| f64::from(index == 1507)),
            &[1507.0 / RATE],
        )
        .epochs;
        let highest = epochs.data.iter().position(|&sample| sample == peak(&epochs.data));
        assert_eq!(
            (highest, epochs.samples, epochs.tmin),
            (Some(rate as usize), 3 * rate as usize, Some(-1.0))
        );
    }
}

#[test]
fn windows_outside_the_recording_or_across_a_gap_are_dropped() {
    let segments = vec![Segment::new(0, 0.0), Segment::new(2000, 50.0)];
    let ramp = recording(&["C3"], |_, index| index as f64).with_segments(segments).unwrap();
    let cues = [0.4, 0.5, 9.0, 9.1, 30.0, 50.4, 50.5, 59.0, 59.1, f64::NAN, 1e300];
    let cut = cut(&only_window("-0.5:1"), ramp, &cues);
    let kept: Vec<f64> = cues
        .iter()
        .zip(&cut.dropped)
        .filter(|(_, why)| why.is_none())
        .map(|(cue, _)| *cue)
        .collect();
    assert_eq!(kept, [0.5, 9.0, 50.5, 59.0]);
    assert_eq!([0, 1, 2, 3].map(|trial| cut.epochs.epoch(trial)[0]), [0.0, 1700.0, 2000.0, 3700.0]);
}

#[test]
fn the_filter_does_not_cross_a_gap() {
    let step = || recording(&["C3"], |_, index| if index < 2000 { 0.0 } else { 1e4 });
    let split = step().with_segments(vec![Segment::new(0, 0.0), Segment::new(2000, 10.0)]).unwrap();
    assert!(peak(&cut(&Preprocessing::default(), split, &[7.0, 9.5]).epochs.data) < 1e-6);
    assert!(peak(&cut(&Preprocessing::default(), step(), &[7.0, 9.5]).epochs.data) > 1e3);
}

#[test]
fn a_causal_filter_knows_nothing_of_the_future() {
    let with_future = |future: f64| {
        recording(&["C3"], move |_, index| {
            tone(10.0, index) + if index >= 1600 { future } else { 0.0 }
        })
    };
    let mut settings = Preprocessing::default();
    assert_ne!(
        cut(&settings, with_future(0.0), &[5.0]),
        cut(&settings, with_future(100.0), &[5.0])
    );
    settings.causal = true;
    assert_eq!(
        cut(&settings, with_future(0.0), &[5.0]),
        cut(&settings, with_future(100.0), &[5.0])
    );
}

#[test]
fn the_notch_removes_the_mains_and_keeps_the_rest() {
    let mut settings = only_window("0:2");
    settings.notch = Some(50.0);
    let epochs = cut(
        &settings,
        recording(&["C3", "C4"], |channel, index| tone([50.0, 10.0][channel], index)),
        &[9.0],
    )
    .epochs;
    assert!(peak(&epochs.data[..400]) < 1e-4 && peak(&epochs.data[400..]) > 0.999);
}

#[test]
fn the_average_reference_is_of_the_kept_eeg_alone() {
    let levels =
        || recording(&["C3", "Cz", "C4", "EOG"], |channel, _| [1.0, 50.0, 5.0, 1000.0][channel]);
    let mut settings = only_window("0:1");
    settings.average_reference = true;
    settings.channels = Some(["EOG", "C4", "C3"].map(String::from).into());
    let epochs = cut(&settings, levels(), &[1.0]).epochs;
    assert_eq!([0, 200, 400].map(|at| epochs.data[at]), [1000.0, 2.0, -2.0]);
}

#[test]
fn amplitude_is_judged_after_filtering() {
    let blink = recording(&["C3"], |_, index| {
        5000.0 + tone(10.0, index) * if (2200..2300).contains(&index) { 300.0 } else { 20.0 }
    });
    let mut settings = Preprocessing::default();
    settings.reject = Some(100.0);
    let cut = cut(&settings, blink, &[2.0, 10.0, 15.0]);
    assert_eq!(cut.dropped, [None, Some(DropReason::Amplitude), None]);
    assert!(cut.epochs.len() == 2 && peak(&cut.epochs.data) < 25.0);
}

#[test]
fn a_hole_is_refused_or_costs_only_its_trials() {
    let holed = || {
        recording(&["C3", "C4"], |channel, index| {
            if channel == 1 && (2200..2400).contains(&index) { f64::NAN } else { tone(10.0, index) }
        })
    };
    let (mut settings, cues) = (Preprocessing::default(), [2.0, 10.0, 12.0]);
    let refusal = settings.cut(holed(), &cues, NonFinite::Refuse).unwrap_err().to_string();
    assert!(refusal.contains("C4") && refusal.contains("11.000 s"), "{refusal}");
    let cut = settings.cut(holed(), &cues, NonFinite::Drop).unwrap();
    assert_eq!(cut.dropped, [None, Some(DropReason::NonFinite), None]);
    assert!(cut.epochs.data.iter().all(|sample| sample.is_finite()));
    settings.channels = Some(vec!["C3".into()]);
    assert_eq!(settings.cut(holed(), &cues, NonFinite::Refuse).unwrap().epochs.len(), 3);
}

#[test]
fn epochs_are_cropped_from_the_sample_before_the_start() {
    let ramp = || {
        Epochs::new(
            vec![Channel::from_label("C3")],
            100.0,
            400,
            Some(-2.0),
            (0..800).map(|at| at as f32).collect(),
        )
        .unwrap()
    };
    for (window, first) in [
        ("0.3:1.3", 230.0),
        ("0.309:1.309", 230.0),
        ("1:2", 300.0),
        ("-2.01:-1.01", 0.0),
        ("1.01:2.01", 300.0),
    ] {
        let epochs = only_window(window).apply(ramp(), NonFinite::Refuse).unwrap().epochs;
        assert_eq!(
            (epochs.samples, epochs.epoch(0)[0], epochs.epoch(1)[0]),
            (100, first, first + 400.0)
        );
    }
    assert_eq!(Preprocessing::none().apply(ramp(), NonFinite::Refuse).unwrap().epochs, ramp());
    let refusal = only_window("0.5:3").apply(ramp(), NonFinite::Refuse).unwrap_err().to_string();
    assert!(refusal.contains("-2.000 to 2.000"), "{refusal}");
}

#[test]
fn impossible_settings_are_refused() {
    type Change = fn(&mut Preprocessing);
    let cases: [(Change, &str); 7] = [
        (|s| (s.band, s.rate) = ("4:100".parse().ok(), None), "half the sampling rate of 200"),
        (|s| s.rate = Some(80.0), "half the rate of 80"),
        (|s| s.rate = Some(1e12), "more than 16 times"),
        (|s| s.notch = Some(120.0), "notch at 120"),
        (|s| s.window = None, "--window"),
        (|s| s.channels = Some(vec!["C3".into(), "c3.".into()]), "twice"),
        (|s| s.average_reference = true, "two EEG channels"),
    ];
    for (change, expected) in cases {
        let mut settings = Preprocessing::default();
        change(&mut settings);
        let refusal = settings
            .cut(recording(&["C3"], |_, _| 0.0), &[1.0], NonFinite::Refuse)
            .unwrap_err()
            .to_string();
        assert!(refusal.contains(expected), "{refusal}");
    }
}

#[test]
fn a_stored_preprocessing_reads_back_and_an_absent_step_is_left_out() {
    let published = Preprocessing::default();
    assert_eq!(
        serde_json::from_str::<Preprocessing>(&serde_json::to_string(&published).unwrap()).unwrap(),
        published
    );
    let stored: Preprocessing =
        serde_json::from_str(r#"{"window": {"start": 0, "end": 4}}"#).unwrap();
    assert_eq!(stored, only_window("0:4"));
}

#[test]
fn trials_are_selected_and_pooled_by_channel_name() {
    let trials = |channels: [&str; 2], data: [f32; 4]| {
        Trials::new(
            data.into(),
            channels.map(String::from).into(),
            128.0,
            vec![0, 1],
            vec!["a".into(), "b".into()],
        )
        .unwrap()
    };
    let mut pooled = trials(["C3", "C4"], [1.0, 2.0, 3.0, 4.0]).select(&[1]);
    pooled.append(&trials(["c4", "C3"], [6.0, 5.0, 8.0, 7.0])).unwrap();
    assert_eq!(
        (pooled.data(), pooled.labels()),
        (&[3.0, 4.0, 5.0, 6.0, 7.0, 8.0][..], &[1, 0, 1][..])
    );
    assert_eq!(pooled.info().iter().map(|info| info.number).collect::<Vec<_>>(), [1, 0, 1]);
    assert!(pooled.append(&trials(["C3", "Cz"], [0.0; 4])).is_err());
}
