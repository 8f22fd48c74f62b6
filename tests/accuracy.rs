//! Scores are as high as they should be, and no higher.

use crate::support::{Row, Sandbox, TrialsFile, lead_over_chance, mean};

const EEGMMIDB: &str = "--data eegmmidb --data-dir $SHARED/data/eegmmidb --subjects 1-12 --split run --no-refit --device cpu";

#[test]
fn with_no_arguments_the_simulator_is_decoded_well_but_not_perfectly() {
    let here = Sandbox::new();
    here.run("");
    let run = std::fs::read_dir(here.path("runs")).unwrap().next().unwrap().unwrap().path();
    let accuracy = mean(&here.rows(run.join("scores.csv").to_str().unwrap()), "accuracy", |_| true);
    assert!((0.7..0.95).contains(&accuracy), "{accuracy}");
}

#[test]
fn with_shuffled_labels_every_scheme_scores_at_chance() {
    let here = Sandbox::new();
    for subject in 0..4 {
        let file = || TrialsFile::separable(48, subject);
        here.write(&format!("true/{subject}.npz"), file().to_npz());
        here.write(&format!("shuffled/{subject}.npz"), file().with_shuffled_labels().to_npz());
    }
    let lead = |data: &str, split: &str| {
        let out = format!("{data}-{}", split.replace(':', ""));
        here.run(&format!("--data {data} --model kcs-fcnet,csp-lda --epochs 60 --lr 0.02 --split {split} --no-refit --out {out}"));
        let rows = here.rows(&format!("{out}/predictions.csv"));
        ["kcs-fcnet", "csp-lda"]
            .map(|model| lead_over_chance(rows.iter().filter(|row| row["model"] == model)))
    };
    assert!(lead("true", "session").iter().all(|&lead| lead > 1.0));
    for split in ["shuffle:3", "kfold:3", "run", "session", "subject", "last-run", "last-session"] {
        let leads = lead("shuffled", split);
        assert!(leads.iter().all(|lead| lead.abs() < 1.0), "{split}: {leads:?} half-widths");
    }
}

#[test]
#[ignore = "needs the shared eegmmidb recordings"]
fn kcs_fcnet_reaches_the_references_accuracy_on_real_people() {
    let here = Sandbox::new();
    let of_seed = |seed| {
        here.run(&format!("{EEGMMIDB} --model kcs-fcnet --seed {seed} --out {seed}"));
        here.rows(&format!("{seed}/scores.csv"))
    };
    let scores: Vec<Row> = (0..3).flat_map(of_seed).collect();
    let all = mean(&scores, "accuracy", |_| true);
    let best = mean(&scores, "accuracy", |row| ["2", "7"].contains(&&*row["subject"]));
    assert!(
        scores.len() == 3 * 12 * 3 && all >= 0.62 && best > 0.82,
        "{all} over all, {best} for 2 and 7"
    );
}

#[test]
#[ignore = "needs the shared eegmmidb recordings"]
fn real_recordings_with_shuffled_labels_score_at_chance() {
    let here = Sandbox::new();
    let mut settings = fcnet_datasets::DataSettings::new("eegmmidb");
    settings.data_dir = Some(crate::support::shared("data/eegmmidb"));
    let source = fcnet_datasets::Source::open(&settings).unwrap();
    // The subjects whom the network decodes best would show a leak most.
    for subject in [1, 2, 7, 10] {
        let trials = source.load(&subject.to_string(), source.defaults()).unwrap();
        let mut file = TrialsFile::noise(0, 0, subject);
        let channels =
            |row| trials.trial(row).chunks(trials.samples()).map(<[f32]>::to_vec).collect();
        (file.signal, file.labels) =
            ((0..44).map(channels).collect(), trials.labels()[..44].to_vec());
        here.write(&format!("data/{subject}.npz"), file.with_shuffled_labels().to_npz());
    }
    here.run(
        "--data data --band none --model kcs-fcnet --split run --no-refit --device cpu --out run",
    );
    let lead = lead_over_chance(&here.rows("run/predictions.csv"));
    assert!(lead.abs() < 1.0, "{lead} half-widths");
}

#[test]
#[ignore = "needs the shared eegmmidb recordings"]
fn csp_lda_and_ts_lr_score_each_subject_as_mne_and_pyriemann_do() {
    let here = Sandbox::new();
    here.run(&format!("{EEGMMIDB} --model csp-lda,ts-lr --out run"));
    here.write("reference.csv", include_str!("../benches/reference/scores.csv"));
    let (ours, mut theirs) = (here.rows("run/scores.csv"), here.rows("reference.csv"));
    let number = |row: &Row| row["subject"].trim_start_matches('S').parse::<u32>().unwrap();
    theirs.retain(|row| {
        row["runs"] == "4+8+12"
            && ["csp-lda", "ts-lr"].contains(&&*row["model"])
            && number(row) <= 12
    });
    assert_eq!(theirs.len(), 24);
    for row in theirs {
        let accuracy = mean(&ours, "accuracy", |own| {
            own["model"] == row["model"] && number(own) == number(&row)
        });
        let trials_off = (accuracy - row["accuracy"].parse::<f64>().unwrap()).abs() * 45.0;
        assert!(trials_off < 1.01, "{row:?}: we have {accuracy}");
    }
}
