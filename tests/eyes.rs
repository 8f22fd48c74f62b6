//! `eye-control`, and the warning about eye movements.

use crate::support::{Sandbox, assert_mentions, lead_over_chance, mean};

const EEGMMIDB: &str = "--data eegmmidb --data-dir $SHARED/data/eegmmidb --split run";

#[test]
#[ignore = "needs shared data"]
fn the_eyes_alone_score_well_on_eegmmidb_until_slow_waves_are_filtered_out() {
    let sandbox = Sandbox::new();
    let study = format!("{EEGMMIDB} --subjects 1-12 --model eye-control --channels F7,F8");
    let said = sandbox.run(&format!("{study} --out raw"));
    assert!(!said.stderr.contains("eye movements"));
    let accuracy = mean(&sandbox.rows("raw/scores.csv"), "accuracy", |_| true);
    assert!((accuracy - 0.783).abs() < 0.01, "{accuracy}");
    sandbox.run(&format!("{study} --band 8:30 --out filtered"));
    assert!(lead_over_chance(&sandbox.rows("filtered/predictions.csv")).abs() < 1.0);

    // Classes whose names tell no side are learned.
    sandbox.run(&format!("{study} --events T1=a,T2=b --out named"));
    assert!(mean(&sandbox.rows("named/scores.csv"), "accuracy", |_| true) > 0.7);
    sandbox.run("predict raw/models/eye-control/1.safetensors $SHARED/data/eegmmidb/S001/S001R03.edf --out p.csv");
}

#[test]
fn without_eyes_it_scores_at_chance_and_without_their_electrodes_it_is_refused() {
    let sandbox = Sandbox::new();
    let study = "--simulate subjects=3,channels=64 --model eye-control --split session";
    sandbox.run(&format!("{study} --out run"));
    assert!(lead_over_chance(&sandbox.rows("run/predictions.csv")).abs() < 1.0);
    sandbox.exits(1, &format!("{study} --channels C3,C4")).mentions(&["F7 and F8"]);
    sandbox.exits(1, &format!("{study} --window 0.5:2")).mentions(&["before the cue"]);
}

#[test]
fn a_band_and_window_that_let_the_eyes_in_are_warned_of() {
    let sandbox = Sandbox::new();
    let cases = [
        ("", false),
        ("--band none", true),
        ("--band 1:40 --window 1:3", false),
        ("--window 0:2", true),
        ("--window 0:2 --band 8:30", false),
    ];
    for (at, (flags, is_warned)) in cases.into_iter().enumerate() {
        let study =
            "--simulate subjects=1,trials=16,channels=64 --model logvar-lda --split session";
        let said = sandbox.run(&format!("{study} {flags} --channels F7,C3,C4 --out {at}"));
        assert_eq!(said.stderr.contains("--model eye-control"), is_warned, "{flags}");
        if is_warned {
            assert_mentions(&sandbox.read(&format!("{at}/report.html")), &["eye movements"]);
            let said = sandbox.run(&format!("{study} {flags} --channels C3,C4 --out central-{at}"));
            assert!(!said.stderr.contains("eye"));
        }
    }
}
