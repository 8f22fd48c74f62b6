//! Whether EEG steers the notes. The real recordings get invented ratings, so they show nothing
//! about emotion.

use std::fmt::Write;
use std::path::{Path, PathBuf};

use fcnet_core::numbers::{auc, mean};
use fcnet_core::seed::Seed;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use tempfile::TempDir;

use super::ask_python;
use crate::evaluation::shuffled_ratings;
use crate::model::fit_rater;
use crate::simulated::tune;
use crate::table::{COLUMNS, Rating, Segments};
use crate::{Reading, Settings, Sonifier, midi, write_example};

fn narrow(segment: &str) -> Settings {
    Settings::new(["maps=4", "roll-epochs=150", "epochs=100", segment], 0).unwrap()
}

/// For each of `test`, whether the model's notes are nearer to the fast tune than to the slow one.
fn plays_fast(model: &Sonifier, test: &Segments) -> Vec<bool> {
    let tunes = [false, true].map(|is_fast| tune(is_fast, 0, model.seconds()));
    let bars = model.compose(&model.rate(&test.eeg()));
    assert!(bars.iter().all(|bar| bar.roll.sounding() > 0));
    bars.iter().map(|bar| bar.roll.f1(&tunes[1]) > bar.roll.f1(&tunes[0])).collect()
}

/// The share of `test` that gets its own tune, which is the fast one at a high arousal.
fn right_tunes(model: &Sonifier, test: &Segments) -> f64 {
    let both = plays_fast(model, test).into_iter().zip(test.ratings());
    mean(&both.map(|(is_fast, rating)| f64::from(is_fast == (rating[1] > 0.5))).collect::<Vec<_>>())
}

/// `model` with a rating network that was trained on `targets` for `train`.
fn retrained(
    model: Sonifier,
    train: &Segments,
    targets: Vec<Rating>,
    settings: &Settings,
) -> Sonifier {
    Sonifier {
        rater: fit_rater(train, targets, settings).unwrap(),
        steps: train.steps.clone(),
        ..model
    }
}

#[test]
fn alpha_steers_the_tune_and_shuffled_ratings_or_fingerprints_do_not() {
    let (folder, settings) = (TempDir::new().unwrap(), narrow("segment=6"));
    let [table, _] = write_example(folder.path(), 0).unwrap();
    let mut all = Segments::read(&table, 6.0, None, Reading::default()).unwrap();
    let split =
        |all: &Segments| [false, true].map(|held| all.only(|segment| (segment.piece >= 8) == held));
    let [train, test] = split(&all);
    let mut model = Sonifier::fit(&train, &settings).unwrap();
    assert!(right_tunes(&model, &test) >= 0.9);

    // One shuffle may happen to agree with the truth, or to reverse it, so several are averaged.
    let (mut shuffled, mut fingerprinted) = (Vec::new(), Vec::new());
    for seed in 0..10 {
        model = retrained(model, &train, shuffled_ratings(&train, Seed(seed)), &settings);
        shuffled.push(right_tunes(&model, &test));
        for (at, segment) in all.all.iter_mut().enumerate() {
            let mut of_piece = ChaCha8Rng::seed_from_u64(100 * seed + segment.piece as u64);
            let mut noise = ChaCha8Rng::seed_from_u64(10_000 + 100 * seed + at as u64);
            for channel in segment.eeg.chunks_mut(768) {
                let size = of_piece.random_range(2.0..20.0);
                channel.fill_with(|| noise.random_range(-size..size));
            }
        }
        let [train, test] = split(&all);
        model = retrained(model, &train, train.ratings(), &settings);
        fingerprinted.push(right_tunes(&model, &test));
    }
    println!("shuffled {:.2}, fingerprints {:.2}", mean(&shuffled), mean(&fingerprinted));
    assert!((mean(&shuffled) - 0.5).abs() < 0.25, "{shuffled:?}");
    assert!((mean(&fingerprinted) - 0.5).abs() < 0.15, "{fingerprinted:?}");
}

fn eegmmidb(subject: usize, run: usize) -> PathBuf {
    let beside = || Path::new(env!("CARGO_MANIFEST_DIR")).join("../../../shared");
    let shared = std::env::var_os("FCNET_SHARED").map_or_else(beside, PathBuf::from);
    shared
        .join(format!("data/eegmmidb/S{subject:03}/S{subject:03}R{run:02}.edf"))
        .canonicalize()
        .unwrap()
}

/// Segments of 4 s, each a recording, an onset and whether the fast tune goes with it.
fn heard(rows: impl Iterator<Item = (PathBuf, f64, bool)>) -> Segments {
    let (folder, mut table) = (TempDir::new().unwrap(), COLUMNS.join(",") + "\n");
    for is_fast in [false, true] {
        std::fs::write(
            folder.path().join(format!("{is_fast}.mid")),
            midi::write(&tune(is_fast, 0, 4.0)),
        )
        .unwrap();
    }
    for (recording, onset, is_fast) in rows {
        let rating = if is_fast { 8 } else { 2 };
        writeln!(table, "{},{onset},4,{is_fast}.mid,{rating},{rating}", recording.display())
            .unwrap();
    }
    std::fs::write(folder.path().join("table.csv"), table).unwrap();
    Segments::read(&folder.path().join("table.csv"), 4.0, None, Reading::default()).unwrap()
}

#[test]
#[ignore = "needs the shared eegmmidb files"]
fn imagery_against_rest_steers_the_tune_in_a_run_that_is_left_out() {
    let of_runs = |subject, runs: &[usize]| {
        let rows = runs.iter().flat_map(|&run| {
            let path = eegmmidb(subject, run);
            let events = Reading::default().read(&path).unwrap().events().to_vec();
            events.into_iter().map(move |event| (path.clone(), event.onset, event.label != "T0"))
        });
        heard(rows)
    };
    let settings = narrow("segment=4");
    // Everyone has the same two tunes with the same ratings, so one autoencoder serves all.
    let mut tunes = of_runs(1, &[4]);
    tunes.all.truncate(10);
    let (mut model, mut shares) = (Sonifier::fit(&tunes, &settings).unwrap(), Vec::new());
    for subject in 1..=12 {
        let train = of_runs(subject, &[4, 8]);
        model = retrained(model, &train, train.ratings(), &settings);
        shares.push(right_tunes(&model, &of_runs(subject, &[12])));
    }
    let error = fcnet_core::numbers::deviation(&shares) / 11f64.sqrt();
    println!("right tune in {:.3}, with a standard error of {error:.3}", mean(&shares));
    // Student's one-sided 5% point for eleven degrees of freedom.
    assert!(mean(&shares) - 0.5 > 1.796 * error, "{shares:?}");
}

#[test]
#[ignore = "needs Python with SciPy, and the shared eegmmidb files"]
fn the_tune_follows_occipital_alpha_between_open_and_closed_eyes() {
    let from = |start: usize| {
        let of_run =
            |run| (0..7).map(move |at| (eegmmidb(1, run), (start + 4 * at) as f64, run == 1));
        heard([1, 2].into_iter().flat_map(of_run))
    };
    let is_fast = plays_fast(&Sonifier::fit(&from(0), &narrow("segment=4")).unwrap(), &from(32));
    let alpha = [1, 2]
        .map(|run| ask_python::<Vec<f64>>("alpha", &eegmmidb(1, run), &["32", "60"]))
        .concat();
    let following = auc(alpha.into_iter().zip(is_fast.iter().map(|is_fast| !is_fast)));
    println!("alpha power tells the slow tune with an AUC of {following:.2}");
    assert!(is_fast.contains(&true) && is_fast.contains(&false) && following > 0.9, "{following}");
}
