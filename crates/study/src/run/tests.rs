use std::collections::BTreeSet;
use std::sync::atomic::{AtomicUsize, Ordering};

use fcnet_decoders::ModelFile;
use fcnet_decoders::decoder::Subset;
use fcnet_results::{Fold, Results, SubjectResults};
use tempfile::TempDir;

use super::*;
use crate::study::Study;
use crate::testing::{Call, MODELS, SMALL, calls, flags, study};

const ONE: &str = "--simulate subjects=1,trials=24,channels=4";

fn in_folder(out: &TempDir, line: &str) -> Study {
    let mut settings = flags(line);
    settings.model.get_or_insert(vec!["power".into()]);
    settings.out = Some(out.path().into());
    study(settings).unwrap()
}

fn stored(out: &TempDir) -> Vec<SubjectResults> {
    Results::read(&[out]).unwrap().models.into_iter().flat_map(|model| model.subjects).collect()
}

fn run(line: &str) -> Vec<SubjectResults> {
    let out = TempDir::new().unwrap();
    in_folder(&out, line).run(&()).unwrap();
    stored(&out)
}

/// All of the folds but their times.
fn outcome(subjects: &[SubjectResults]) -> Vec<Fold> {
    let folds = subjects.iter().flat_map(|subject| &subject.folds);
    let mut folds: Vec<Fold> = folds.cloned().collect();
    folds.iter_mut().for_each(|fold| fold.seconds = 0.0);
    folds
}

fn fits(shift: u32) -> usize {
    calls(shift).iter().filter(|call| matches!(call, Call::Fit(_))).count()
}

#[test]
fn a_nested_search_never_meets_the_test_trials() {
    for (shift, split) in [(11, "shuffle:1"), (12, "last-run"), (13, "last-session")] {
        let subjects =
            run(&format!("{ONE} --tune nested --no-refit --split {split} --set shift={shift}"));
        let (mut calls, test) = (calls(shift), &subjects[0].folds[0].test);
        assert_eq!(calls.pop(), Some(Call::Predict(test.clone())));
        assert!(calls.len() > 4 * 2 * 2);
        for call in calls {
            if let Call::Fit(rows) | Call::Predict(rows) = call {
                assert!(rows.iter().all(|row| !test.contains(row)), "{split}");
            }
        }
    }
}

#[test]
fn published_tuning_reports_the_best_point_on_the_test_splits() {
    let accuracy = |line: String| run(&format!("{ONE} {line}"))[0].scores().unwrap().accuracy;
    let best =
        (0..4).map(|channel| accuracy(format!("--set channel={channel}"))).fold(0.0, f64::max);
    assert_eq!(accuracy("--tune published".into()), best);
}

#[test]
fn label_free_work_is_done_once_for_all_folds_points_and_permutations() {
    run(&format!("{SMALL} --tune nested --permutations 2 --threads 3 --set shift=21"));
    assert_eq!(calls(21).iter().filter(|&call| *call == Call::Describe).count(), 2);
}

#[test]
fn seeds_differ_by_seed_subject_and_fold() {
    let folds = [0, 1]
        .map(|seed| outcome(&run(&format!("{SMALL} --split kfold:3 --seed {seed}"))))
        .concat();
    assert_eq!(folds.iter().map(|fold| fold.losses[0] as u32).collect::<BTreeSet<_>>().len(), 12);
}

#[test]
fn a_left_out_subject_is_absent_from_its_training() {
    let out = TempDir::new().unwrap();
    in_folder(&out, "--simulate subjects=3,trials=12,channels=4 --split subject").run(&()).unwrap();
    let fold = &stored(&out)[1].folds[0];
    assert_eq!((fold.train.len(), fold.train_trials(), fold.test.len()), (0, 24, 12));
    assert_eq!(fold.train_others.keys().collect::<Vec<_>>(), ["1", "3"]);
    assert!(out.path().join("models/power/all-subjects.safetensors").is_file());
}

#[test]
fn dropping_trials_moves_no_other_trial_across_a_split() {
    let (all, some) = (run(ONE), run(&format!("{ONE} --window 6.5:9")));
    assert_eq!(some[0].plan.as_ref().unwrap().trials, 20);
    assert_eq!(all[0].plan.as_ref().unwrap().split_id, some[0].plan.as_ref().unwrap().split_id);
    for (all, some) in all[0].folds.iter().zip(&some[0].folds) {
        assert!(some.test.iter().all(|trial| all.test.contains(trial)));
        assert!(some.train.iter().all(|trial| all.train.contains(trial)));
    }
}

#[test]
fn permutations_tell_a_real_effect_from_none() {
    let p_values = |effect: u32| -> Vec<f64> {
        let data = format!("--simulate subjects=1,trials=48,channels=4,effect={effect}");
        let p = |split| {
            run(&format!("{data} --split {split} --permutations 19"))[0].permutation_p().unwrap()
        };
        ["shuffle:3", "run"].map(p).into()
    };
    assert_eq!(p_values(2), [0.05, 0.05]);
    assert!(p_values(0).iter().all(|&p| p > 0.05));
}

#[test]
fn a_fold_that_diverges_or_panics_is_named_and_has_no_score() {
    for (fault, cause) in [("diverge", "non-finite loss at epoch 7"), ("panic", "out of luck")] {
        let subject = &run(&format!("{ONE} --split kfold:3 --set fault={fault}"))[0];
        let failure = subject.failure.as_deref().unwrap();
        assert!(failure.starts_with("fold 0: ") && failure.contains(cause), "{failure}");
        assert_eq!(subject.folds.iter().map(|fold| fold.fold).collect::<Vec<_>>(), [1, 2]);
        assert!(subject.scores().is_none() && !subject.finished);
    }
}

#[test]
fn a_lost_device_stops_the_run() {
    let out = TempDir::new().unwrap();
    let line =
        format!("{SMALL} --split kfold:3 --threads 1 --set fault=lose-device --set shift=31");
    let error = in_folder(&out, &line).run(&()).map(drop).unwrap_err();
    assert_eq!(error.to_string(), "subject 1, power, fold 0: the GPU is lost");
    assert_eq!(fits(31), 1);
}

#[test]
fn a_run_stopped_anywhere_resumes_to_the_same_results_and_repeats_little() {
    struct StopAfter(AtomicUsize);
    impl Observer for StopAfter {
        fn progress(&self, _: Progress) {
            let _ =
                self.0.fetch_update(Ordering::SeqCst, Ordering::SeqCst, |left| left.checked_sub(1));
        }
        fn is_cancelled(&self) -> bool {
            self.0.load(Ordering::SeqCst) == 0
        }
    }
    let line = |shift| {
        format!("{ONE} --split kfold:2 --tune nested,published --threads 1 --set shift={shift}")
    };
    let whole = outcome(&run(&line(40)));
    for (shift, reports) in (41..).zip([1, 15, 30, 70, 85, 98]) {
        let out = TempDir::new().unwrap();
        let stopped = in_folder(&out, &line(shift)).run(&StopAfter(reports.into()));
        assert!(matches!(stopped, Err(Error::Cancelled)));
        assert!(in_folder(&out, &line(shift)).run(&()).unwrap().shortfall().is_empty());
        assert_eq!(outcome(&stored(&out)), whole);
        // At most the three inner folds of one grid point.
        assert!(fits(shift) <= fits(40) + 3, "{} fits for {}", fits(shift), fits(40));
    }
}

#[test]
fn refits_and_permutations_are_added_to_a_finished_run() {
    let out = TempDir::new().unwrap();
    let line = format!("{ONE} --split kfold:2 --set shift=51");
    in_folder(&out, &format!("{line} --no-refit")).run(&()).unwrap();
    in_folder(&out, &format!("{line} --permutations 3")).run(&()).unwrap();
    assert_eq!(fits(51), 2 + 1 + 3 * 2);
}

#[test]
fn a_folds_saved_model_gives_its_predictions() {
    let out = TempDir::new().unwrap();
    let study = in_folder(&out, &format!("{ONE} --tune nested"));
    study.run(&()).unwrap();
    let file = ModelFile::read(&out.path().join("folds/power/1/fold-2.safetensors")).unwrap();
    let decoder = file.decoder(&MODELS, &study.device).unwrap();
    let (trials, fold) =
        (study.source().load("1", &file.preprocessing).unwrap(), &stored(&out)[0].folds[2]);
    let probabilities =
        decoder.probabilities(&Subset::new(&trials, &fold.test, &SharedWork::default()));
    assert_eq!(probabilities.unwrap(), fold.probabilities.concat());
}
