//! The ranking of made-up results, and the means to make them.

use fcnet_signal::Preprocessing;

use super::*;
use crate::record::{Entry, Fold, RunInfo, SubjectPlan, Tune};

/// Test trials in a made-up fold.
pub(crate) const TRIALS: usize = 40;

/// A fold in which the first `correct` trials are right and the others go to the next class.
pub(crate) fn fold(classes: usize, correct: usize) -> Fold {
    let labels: Vec<usize> = (0..TRIALS).map(|trial| trial % classes).collect();
    let row = |trial: usize| {
        let guess = (labels[trial] + usize::from(trial >= correct)) % classes;
        (0..classes).map(|class| f64::from(class == guess)).collect()
    };
    let probabilities = (0..TRIALS).map(row).collect();
    Fold {
        test: (0..TRIALS).collect(),
        labels,
        probabilities,
        parameters: 1234,
        seconds: 0.5,
        ..Fold::default()
    }
}

/// An entry with one fold for each of the subjects 1, 2, …, and so many trials right in it.
pub(crate) fn model(label: &str, correct: &[usize]) -> ModelResults {
    let subject = |(index, &correct): (usize, &usize)| SubjectResults {
        subject: (index + 1).to_string(),
        plan: Some(SubjectPlan {
            folds: 1,
            trials: 200,
            classes: vec!["left".into(), "right".into()],
            channels: vec![String::new(); 64],
            ..SubjectPlan::default()
        }),
        folds: vec![fold(2, correct)],
        finished: true,
        ..SubjectResults::default()
    };
    let name = label.split('@').next().unwrap();
    let entry = Entry { label: label.into(), ..Entry::new(name, Preprocessing::default()) };
    ModelResults { entry, run: 0, subjects: correct.iter().enumerate().map(subject).collect() }
}

pub(crate) fn results(models: Vec<ModelResults>) -> Results {
    let subjects = models[0].subjects.iter().map(|subject| subject.subject.clone()).collect();
    let run = RunInfo {
        data: "made-up scores".into(),
        program_version: fcnet_core::PROGRAM_VERSION.into(),
        ..RunInfo::default()
    };
    Results { runs: vec![run], subjects, models, ..Results::default() }
}

/// An entry's label, and each subject's correct trials.
type Entrant<'a> = (&'a str, &'a [usize]);

/// Runs side by side, each given as its dataset's name and its entries.
pub(crate) fn on_datasets(runs: &[(&str, Vec<Entrant>)]) -> Results {
    let mut all = Results::default();
    for (run, (data, entries)) in runs.iter().enumerate() {
        let mut own =
            results(entries.iter().map(|(label, correct)| model(label, correct)).collect());
        (own.runs[0].data, own.runs[0].settings) = (data.to_string(), format!("data = {data:?}"));
        for model in &mut own.models {
            model.run = run;
            for plan in model.subjects.iter_mut().flat_map(|subject| &mut subject.plan) {
                (plan.fingerprint, plan.split_id) = (data.to_string(), data.to_string());
            }
        }
        all.runs.extend(own.runs);
        all.models.extend(own.models);
        all.subjects = own.subjects;
    }
    all.tell_apart();
    all
}

const GOOD: [usize; 8] = [30, 34, 28, 36, 31, 33, 29, 35];
const CLOSE: [usize; 8] = [31, 32, 29, 33, 31, 34, 27, 35];
const POOR: [usize; 8] = [20, 22, 19, 25, 24, 18, 23, 21];

fn labels(ranking: &Ranking) -> Vec<&str> {
    ranking.standings.iter().map(|standing| &*standing.label).collect()
}

#[test]
fn the_verdict_tells_real_differences_from_noise() {
    let ranking = Ranking::new(&results(vec![
        model("poor", &POOR),
        model("close", &CLOSE),
        model("good", &GOOD),
    ]));
    assert_eq!(labels(&ranking), ["good", "close", "poor"]);
    // Eight wins of eight give 2 / 256, and the least of three p-values is tripled.
    assert_eq!(ranking.between(0, 2).unwrap().p_holm, 3.0 * 2.0 / 256.0);
    assert_eq!(ranking.between(2, 0).unwrap().wins_ties_losses(), [0, 0, 8]);
    let verdict = ranking.verdict().join(" ");
    assert!(
        verdict.starts_with(
            "good ranks first, with a mean accuracy of 80.0% (95% CI 73.9 to 86.1) on 8 subjects."
        ),
        "{verdict}"
    );
    assert!(
        verdict.contains("better than poor (p = 0.023)") && verdict.contains("apart from close"),
        "{verdict}"
    );
    assert_eq!((ranking.standings[0].above_chance(), ranking.standings[2].above_chance()), (8, 0));
    assert!(ranking.cautions().is_empty());
}

#[test]
fn too_few_subjects_are_called_too_few() {
    let ranking =
        Ranking::new(&results(vec![model("good", &GOOD[..5]), model("poor", &POOR[..5])]));
    assert!(ranking.to_string().contains(
        "With 5 subjects no difference can be significant: 1 paired test would need at least 6."
    ));
}

#[test]
fn different_splits_are_never_paired() {
    let mut other = model("poor", &POOR);
    other.subjects[3].plan.as_mut().unwrap().split_id = "another seed".into();
    let ranking = Ranking::new(&results(vec![model("good", &GOOD), other]));
    assert_eq!(ranking.comparisons[0].test, Err(Unpaired::DifferentSplits));
    let text = ranking.to_string();
    assert!(text.contains("no paired test") && !text.contains("significantly"), "{text}");
    assert!(
        String::from_utf8(ranking.comparisons_csv())
            .unwrap()
            .ends_with("good,poor,false,,,,,,,,,different splits\n")
    );
}

#[test]
fn a_missing_subject_is_named_and_wins_no_place() {
    let mut partial = model("good", &GOOD);
    partial.subjects[2].plan.as_mut().unwrap().folds = 2;
    let ranking = Ranking::new(&results(vec![partial, model("poor", &POOR)]));
    assert_eq!(labels(&ranking), ["poor", "good"]);
    assert_eq!(ranking.between(0, 1).unwrap().differences.len(), 7);
    let text = ranking.to_string();
    assert!(
        text.contains("7 of 8") && text.contains("Missing from good: 1 of 8 subjects, namely 3."),
        "{text}"
    );
    assert!(text.contains("significantly less than good"), "{text}");
    assert!(String::from_utf8(ranking.subjects_csv()).unwrap().ends_with("3,good,false,,,\n"));
}

#[test]
fn an_optimistic_score_is_labelled_and_does_not_get_the_verdict() {
    let mut selected = model("good", &GOOD);
    selected.entry.tune = Tune::Published;
    let ranking =
        Ranking::new(&results(vec![selected, model("close", &CLOSE), model("poor", &POOR)]));
    assert!(
        ranking.verdict()[0].starts_with("close ranks first of the models that are scored fairly")
    );
    assert!(
        ranking
            .to_string()
            .lines()
            .filter(|line| line.contains("good"))
            .all(|line| line.contains("optimistic"))
    );
    for csv in [ranking.standings_csv(), ranking.comparisons_csv(), ranking.subjects_csv()] {
        assert!(
            String::from_utf8(csv)
                .unwrap()
                .lines()
                .skip(1)
                .all(|line| line.contains("good") == line.contains("true"))
        );
    }
}

#[test]
fn one_subject_is_set_against_chance() {
    let mut only = model("good", &[25]);
    only.subjects[0].permutations = vec![0.5, 0.7, 0.4];
    let verdict = Ranking::new(&results(vec![only])).verdict().join(" ");
    assert_eq!(
        verdict,
        "good has a mean accuracy of 62.5% on 1 subject. It is not above the 62.5% that chance can reach on this many trials. \
         The permutation test gives p = 0.500."
    );
}
