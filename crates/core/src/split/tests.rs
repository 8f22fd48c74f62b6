use super::*;

/// Cues in runs of ten and sessions of twenty.
fn cues(labels: &[usize]) -> Vec<Cue> {
    let cue = |(number, &label)| {
        let (run, session) = (Some(number as u32 / 10), Some(number as u32 / 20));
        Cue {
            number,
            label,
            run,
            session,
            subject: 0,
            row: Some(number),
            span: None,
            block: number,
        }
    };
    labels.iter().enumerate().map(cue).collect()
}

fn classes(count: usize) -> Vec<String> {
    (0..count).map(|class| format!("class {class}")).collect()
}

fn alternating(count: usize) -> Vec<Cue> {
    cues(&(0..count).map(|number| number % 2).collect::<Vec<_>>())
}

fn tests_of(split: &str, cues: &[Cue]) -> Vec<Vec<usize>> {
    let folds = split.parse::<Split>().unwrap().draw(cues, &classes(2), Seed(0)).unwrap();
    folds.into_iter().map(|fold| fold.test).collect()
}

#[test]
fn k_folds_are_scikit_learns() {
    #[derive(Deserialize)]
    struct Case {
        labels: Vec<usize>,
        tests: Vec<Vec<usize>>,
    }
    let cases = include_str!("../../tests/fixtures/kfold.json");
    for Case { labels, tests } in serde_json::from_str::<Vec<Case>>(cases).unwrap() {
        let classes = classes(labels.iter().max().unwrap() + 1);
        let folds = Split::KFold(tests.len()).draw(&cues(&labels), &classes, Seed(0)).unwrap();
        assert_eq!(folds.into_iter().map(|fold| fold.test).collect::<Vec<_>>(), tests);
    }
}

#[test]
fn shuffled_splits_test_a_stratified_fifth() {
    for case in 0..200 {
        let sizes: Vec<usize> =
            (0..2 + case % 3).map(|class| 5 + Seed(case).branch(class).0 as usize % 60).collect();
        let labels: Vec<usize> =
            sizes.iter().enumerate().flat_map(|(class, &size)| vec![class; size]).collect();
        let folds = Split::Shuffle(2).draw(&cues(&labels), &classes(sizes.len()), Seed(case));
        for Partition { train, test } in folds.unwrap() {
            assert_eq!(test.len(), labels.len().div_ceil(5));
            assert_eq!(train.iter().chain(&test).collect::<BTreeSet<_>>().len(), labels.len());
            for (class, size) in sizes.iter().enumerate() {
                let tested = test.iter().filter(|&&at| labels[at] == class).count() as f64;
                let share = (size * test.len()) as f64 / labels.len() as f64;
                assert!((tested - share).abs() < 1.0, "{tested} of {sizes:?}");
            }
        }
    }
}

#[test]
fn shuffled_splits_follow_the_seed_and_the_fold() {
    let draw = |seed| Split::Shuffle(2).draw(&alternating(50), &classes(2), Seed(seed)).unwrap();
    assert_eq!(draw(1), draw(1));
    assert_ne!(draw(1), draw(2));
    assert_ne!(draw(1)[0], draw(1)[1]);
}

#[test]
fn groups_are_left_out_whole() {
    let range = |from, to| (from..to).collect::<Vec<usize>>();
    let cues = alternating(30);
    assert_eq!(tests_of("run", &cues), [range(0, 10), range(10, 20), range(20, 30)]);
    assert_eq!(tests_of("session", &cues), [range(0, 20), range(20, 30)]);
    assert_eq!(tests_of("last-run", &cues), [range(20, 30)]);
    assert_eq!(tests_of("last-session", &alternating(40)), [range(20, 40)]);
}

#[test]
fn inner_folds_keep_runs_whole_unless_a_class_would_vanish() {
    let inner = Split::Run.draw_inner(&alternating(60), &classes(2), 3).unwrap();
    assert_eq!(inner[1].test, (20..40).collect::<Vec<_>>());
    let a_class_per_run = cues(&[[0; 10], [1; 10]].concat());
    let inner = Split::Run.draw_inner(&a_class_per_run, &classes(2), 2).unwrap();
    assert_eq!(inner[0].test, [0, 1, 2, 3, 4, 10, 11, 12, 13, 14]);
}

#[test]
fn impossible_splits_are_refused() {
    let refusal = |split: Split, count| {
        split.draw(&alternating(count), &classes(2), Seed(0)).unwrap_err().to_string()
    };
    assert!(refusal(Split::KFold(5), 9).contains("\"class 1\" has 4"));
    assert!(refusal(Split::Shuffle(5), 4).contains("too few trials"));
    assert!(refusal(Split::LastSession, 20).contains("two sessions"));
    for text in ["kfold:1", "shuffle:0", "shuffle:x", "run:2", "runs", ""] {
        assert!(text.parse::<Split>().is_err(), "{text}");
    }
}

#[test]
fn session_folds_train_and_test_within_one_session() {
    let (cues, split) = (alternating(40), "session-kfold:2".parse::<Split>().unwrap());
    let sides = |fold: &Partition| [fold.test.clone(), fold.train.clone()];
    let folds: Vec<_> =
        split.draw(&cues, &classes(2), Seed(0)).unwrap().iter().map(sides).collect();
    let ten_from = |start: usize| Vec::from_iter(start..start + 10);
    assert_eq!(folds, [[0, 10], [10, 0], [20, 30], [30, 20]].map(|starts| starts.map(ten_from)));
    let refusal = split.draw(&cues[..23], &classes(2), Seed(0)).unwrap_err().to_string();
    assert!(refusal.contains("one has 1 of \"class 1\""), "{refusal}");
}
