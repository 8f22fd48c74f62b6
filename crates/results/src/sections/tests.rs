//! The report of made-up results, from the smallest study to the largest.

use std::fs;

use fcnet_core::{Grid, Schedule};

use super::layout_check::layout_faults;
use super::*;
use crate::ranking::tests::{TRIALS, fold, model, results};
use crate::record::{Published, Tune};

const NAMES: [&str; 13] = [
    "irkcs-fcnet",
    "kcs-fcnet",
    "eegnet",
    "shallow-convnet",
    "deep-convnet",
    "tcnet-fusion",
    "csp-lda",
    "csp-svm",
    "fbcsp",
    "logvar-lda",
    "mdrm",
    "ts-lr",
    "kcs-fc",
];
const MARKUP: &str = "=</svg><script>document.title='run'</script>\u{1}&\"";

/// A model whose subjects differ widely, and which is the worse the higher its `rank`. The first six are networks.
fn varied(label: &str, rank: usize, subjects: usize) -> ModelResults {
    let correct = |subject: usize| {
        (19 + subject * 7 % 19 + (subject * 31 + rank * rank * 17 + subject * rank) % 7
            - rank % 13 / 2)
            .min(TRIALS)
    };
    let mut model = model(label, &(0..subjects).map(correct).collect::<Vec<_>>());
    model.entry.schedule = (rank < 6).then_some(Schedule::PUBLISHED);
    for (index, subject) in model.subjects.iter_mut().enumerate() {
        let loss = |epoch: usize| {
            (0.7 * (-(epoch as f32) / (60 + 9 * (index % 17)) as f32).exp()
                - 0.2 * (rank % 2) as f32)
                * 0.1f32.powi(rank as i32 / 4)
        };
        subject.folds[0].losses = (0..if rank < 6 { 500 } else { 0 }).map(loss).collect();
        subject.folds[0].parameters = 65 + 4000 * (rank * 5 % 13).pow(2) / 3;
    }
    model
}

fn comparison(models: usize, subjects: usize) -> Results {
    results((0..models).map(|rank| varied(NAMES[rank], rank, subjects)).collect())
}

/// Two networks under both kinds of tuning, with published scores and a failed subject.
fn tuned() -> Results {
    let mut models = vec![varied("eegnet", 5, 50)];
    for (rank, name) in NAMES[..2].iter().enumerate() {
        for (tune, handicap) in [(Tune::Published, 0), (Tune::Nested, 4)] {
            let mut model = varied(&format!("{name}@tune={tune}"), rank + handicap, 50);
            (model.entry.tune, model.entry.grid) = (tune, Grid::default().vary("filters", [2, 4]));
            model.entry.swept.insert("tune", &*tune.to_string());
            model.entry.citation = "A source".into();
            let subjects = (0..50)
                .map(|subject| {
                    ((subject + 1).to_string(), 0.55 + f64::from(subject * 7 % 19) / 45.0)
                })
                .collect();
            model.entry.published = Some(Published {
                source: "a thesis".into(),
                accuracy: 0.764,
                optimistic: true,
                subjects,
                ..Published::default()
            });
            model
                .subjects
                .iter_mut()
                .enumerate()
                .for_each(|(at, s)| s.folds[0].chosen.insert("filters", [2, 4, 4][at % 3]));
            models.push(model);
        }
    }
    models[0].subjects[4].folds.clear();
    models[0].subjects[4].failure = Some("non-finite loss at epoch 3\n  lower --lr".into());
    results(models)
}

/// The KCS-FC study's 24 entries.
fn swept() -> Results {
    let mut models = Vec::new();
    for features in ["concat", "csp"] {
        for measure in ["gaussian", "correlation", "plv"] {
            for tau in [2.0, 0.5, 1.0, 1.5] {
                let mut model = varied(
                    &format!("kcs-fc@features={features}@measure={measure}@tau={tau}"),
                    6 + models.len(),
                    9,
                );
                model.entry.swept.insert("features", features);
                model.entry.swept.insert("measure", measure);
                model.entry.swept.insert("tau", tau);
                model.entry.tune = Tune::Published;
                model
                    .subjects
                    .iter_mut()
                    .for_each(|subject| subject.folds[0].chosen.insert("rho", 0.5));
                let published = Published {
                    source: "a thesis".into(),
                    accuracy: 0.8,
                    optimistic: true,
                    ..Published::default()
                };
                model.entry.published = (tau == 2.0).then_some(published);
                models.push(model);
            }
        }
    }
    results(models)
}

/// Long names with markup in every place that takes a user's text, and five classes.
fn awkward() -> Results {
    let mut results = comparison(3, 7);
    let subject =
        |index: usize| format!("{MARKUP} Zoë's recording from the second afternoon {index}");
    results.subjects = (0..7).map(subject).collect();
    (results.runs[0].title, results.runs[0].data, results.runs[0].settings) =
        (Some(MARKUP.into()), MARKUP.into(), MARKUP.into());
    for model in &mut results.models {
        model.entry.label = format!(
            "{MARKUP} {} (a run folder with a very long name, by 運動想起 LAB)",
            model.entry.label
        );
        for (index, own) in model.subjects.iter_mut().enumerate() {
            own.subject = subject(index);
            own.folds = vec![fold(5, 10 + 4 * index)];
            own.plan.as_mut().unwrap().classes =
                ["left hand", "right hand", "both feet", "tongue", MARKUP].map(String::from).into();
        }
        model.subjects[0].failure = Some(MARKUP.into());
    }
    results
}

fn unstarted() -> Results {
    let mut results = comparison(2, 3);
    results
        .models
        .iter_mut()
        .flat_map(|model| &mut model.subjects)
        .for_each(|subject| (subject.plan, subject.folds) = (None, vec![]));
    results
}

/// Writes the report, and returns its page and the names of its figures.
fn written(results: &Results, out: &Path) -> (String, String) {
    write_report(results, out).unwrap();
    let files = fs::read_dir(out.join("figures")).into_iter().flatten();
    let mut figures: Vec<String> =
        files.map(|file| file.unwrap().file_name().to_string_lossy().replace(".svg", "")).collect();
    figures.sort();
    let html = fs::read_to_string(out.join("report.html")).unwrap();
    assert!(!html.contains("NaN") && !html.contains("inf "));
    (html, figures.join(" "))
}

#[test]
fn each_study_gets_the_figures_that_it_can_fill_and_no_stale_one() {
    let out = tempfile::tempdir().unwrap();
    let figures = |results: Results| written(&results, out.path()).1;
    assert_eq!(
        figures(tuned()),
        "confusion gains learning parameters published ranking subjects tuning"
    );
    assert_eq!(figures(swept()), "confusion gains parameters ranking subjects sweep");
    assert_eq!(figures(comparison(1, 1)), "confusion learning ranking subjects");
    assert_eq!(figures(unstarted()), "");
}

#[test]
fn a_second_sweeps_figure_goes_when_it_is_stale_and_the_users_own_files_stay() {
    let out = tempfile::tempdir().unwrap();
    let mut twice = swept();
    for (model, value) in twice.models[22..].iter_mut().zip([1, 2]) {
        model.entry.swept.retain(|_| false);
        model.entry.swept.insert("zeta", value);
    }
    assert!(written(&twice, out.path()).1.contains("sweep sweep-"));
    fs::write(out.path().join("figures/sweep-final.svg"), "<svg>edited</svg>").unwrap();
    assert_eq!(written(&unstarted(), out.path()).1, "sweep-final");
}

#[test]
fn the_page_opens_with_the_verdict_and_admits_what_is_optimistic_or_missing() {
    let out = tempfile::tempdir().unwrap();
    let (html, _) = written(&tuned(), out.path());
    assert!(html.contains("<main>\n<h2 id=\"section-1\">Verdict</h2>"));
    for text in [
        "non-finite loss at epoch 3",
        "Missing from eegnet",
        "76.4 (optimistic)",
        "filters=4 (33)",
        "4–40 Hz",
        "kcs-fcnet [1]",
        "<li>A source",
    ] {
        assert!(html.contains(text), "{text}");
    }
    for name in ["ranking", "gains", "confusion", "learning", "parameters"] {
        let svg = fs::read_to_string(out.path().join(format!("figures/{name}.svg"))).unwrap();
        assert!(svg.contains("(optimistic)") && svg.contains("49 of 50"), "{name}");
    }
}

#[test]
fn confusions_are_counted_by_class_name() {
    let mut results = results(vec![model("a", &[39, 40])]);
    results.models[0].subjects[1].plan.as_mut().unwrap().classes =
        vec!["right".into(), "feet".into()];
    let ranking = Ranking::new(&results);
    let (classes, counts) =
        Report { results: &results, ranking: &ranking }.confusion(&ranking.standings[0]);
    assert_eq!(classes, ["left", "right", "feet"]);
    assert_eq!(counts, [[20, 0, 0], [1, 39, 0], [0, 0, 20]]);
}

#[test]
fn users_text_stays_text() {
    let out = tempfile::tempdir().unwrap();
    let (html, _) = written(&awkward(), out.path());
    assert!(
        !html.contains("<script") && !html.contains('\u{1}') && html.contains("&lt;script&gt;")
    );
    for name in ["ranking.csv", "comparisons.csv", "subjects.csv"] {
        let mut rows = csv::Reader::from_path(out.path().join(name)).unwrap();
        assert!(
            rows.records().all(|row| row.unwrap().iter().all(|cell| !cell.starts_with('='))),
            "{name}"
        );
    }
}

/// Set `FCNET_KEEP_REPORTS` to a folder to look at the pages afterwards.
#[test]
#[ignore = "needs Chromium, on the path or at $FCNET_CHROMIUM"]
fn in_chromium_no_label_overlaps_or_is_cut_off() {
    let temporary = tempfile::tempdir().unwrap();
    let folder =
        std::env::var_os("FCNET_KEEP_REPORTS").map_or(temporary.path().to_owned(), Into::into);
    let sizes = [(1, 1), (1, 109), (2, 12), (4, 109), (6, 50), (13, 1), (13, 12), (13, 109)];
    let sized = sizes
        .map(|(models, subjects)| (format!("{models}x{subjects}"), comparison(models, subjects)));
    let special = [("tuned", tuned()), ("swept", swept()), ("awkward", awkward())]
        .map(|(name, results)| (name.into(), results));
    let pages = sized.into_iter().chain(special).map(|(name, results)| {
        let (html, _) = written(&results, &folder.join(&name));
        (name, html)
    });
    assert_eq!(layout_faults(pages), "11 pages, 63 figures, 0 faults");
}
