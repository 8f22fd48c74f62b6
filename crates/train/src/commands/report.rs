//! `fcnet report`, and the results as every command prints them.

use std::path::PathBuf;

use anyhow::{Result, bail};
use clap::Args;
use fcnet::internal::numbers::mean_if_any;
use fcnet::internal::wording::or_absent;
use fcnet::internal::wording::with_corrections;
use fcnet::report::columns;
use fcnet::results::{ModelResults, SubjectResults, chance_level};
use fcnet::study::Tune;
use fcnet::{Detection, Scores, Summary};

use crate::console;

/// More than this many failures are only counted.
const FAILURES_SHOWN: usize = 5;

#[derive(Args)]
#[command(after_help = "Example:\n  fcnet report runs/my-study")]
pub struct Arguments {
    /// A run folder
    run: PathBuf,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    show(&Summary::rebuild(&arguments.run)?)
}

/// Prints the scores and the ranking, then fails if anything is missing from them.
pub fn show(summary: &Summary) -> Result<()> {
    let tables: Vec<String> = summary.results().models.iter().map(scores_table).collect();
    let folder = summary.folder();
    let printed = console::print(&format!(
        "{}\n{}\nresults: {}\nreport: {}\n",
        tables.join("\n"),
        summary.ranking().to_string().trim_end(),
        folder.display(),
        folder.join("report.html").display()
    ));
    let shortfall = summary.shortfall();
    if shortfall.is_empty() {
        return Ok(printed?);
    }
    let mut causes = String::new();
    for (entry, subject) in shortfall.iter().take(FAILURES_SHOWN) {
        let cause = subject.failure.as_deref().and_then(|cause| cause.lines().next());
        causes += &format!(
            "\n  subject {}, {}: {}",
            subject.subject,
            entry.label,
            cause.unwrap_or("unfinished")
        );
    }
    if shortfall.len() > FAILURES_SHOWN {
        causes += &format!("\n  and {} more", shortfall.len() - FAILURES_SHOWN);
    }
    bail!(
        "the results are incomplete{causes}\n  the study's command, run again, does only what is missing"
    )
}

fn scores_table(model: &ModelResults) -> String {
    let permuted = model.subjects.iter().any(|subject| subject.permutation_p().is_some());
    let scores: Vec<Scores> = model.subjects.iter().filter_map(SubjectResults::scores).collect();
    let counts: Vec<Detection> = model.subjects.iter().filter_map(|s| s.detection()).collect();
    let mut header = score_header("subject", scores.first(), &counts);
    header.extend(permuted.then(|| "p".into()));
    let mut rows: Vec<Vec<String>> = vec![header];
    rows.extend(model.subjects.iter().map(|subject| subject_row(subject, permuted)));

    let name = match (scores.len(), model.subjects.len()) {
        (scored, all) if scored < all => format!("mean of {scored}/{all}"),
        _ => "mean".into(),
    };
    if let Some(mean) = Scores::mean(scores) {
        let mut row = score_cells(&name, mean, &counts);
        row.resize(rows[0].len(), String::new());
        rows.push(row);
    }
    let tuning = match model.entry.tune {
        Tune::None => String::new(),
        tune => format!(", tuning: {}", tune.label()),
    };
    let seen = model.subjects.iter().any(SubjectResults::is_seen_by_init);
    let seen = if seen { ", --init has seen test trials (optimistic)" } else { "" };
    let any = |is_on: fn(&SubjectResults) -> bool| model.subjects.iter().any(is_on);
    let corrections =
        with_corrections(any(|subject| subject.recentre), any(|subject| subject.adapt));
    let comma = if corrections.is_empty() { "" } else { "," };
    format!("{}{comma}{corrections}{tuning}{seen}\n{}", model.entry.label, columns(&rows, 1))
}

fn subject_row(subject: &SubjectResults, permuted: bool) -> Vec<String> {
    let Some(scores) = subject.scores() else {
        let state = if subject.failure.is_some() { "failed" } else { "unfinished" };
        let folds = subject
            .plan
            .as_ref()
            .map(|plan| format!(": {} of {} folds done", subject.folds.len(), plan.folds));
        return vec![subject.subject.clone(), state.to_owned() + &folds.unwrap_or_default()];
    };
    let mut row = score_cells(&subject.subject, scores, subject.detection().as_slice());
    let labels = subject.tested_labels();
    row.extend([labels.len().to_string(), three_decimals(Some(chance_level(&labels)))]);
    row.extend(permuted.then(|| three_decimals(subject.permutation_p())));
    row
}

/// The headings of [`score_cells`], and of the trials and the level of chance after them.
pub(super) fn score_header(
    name: &str,
    scores: Option<&Scores>,
    counts: &[Detection],
) -> Vec<String> {
    let mut header = vec![name, "accuracy"];
    header.extend(scores.and_then(|scores| scores.accepted).map(|_| "accepted"));
    header.extend(["kappa", "AUC"]);
    header.extend(counts.first().map(|_| ["TPR", "FPR"]).into_iter().flatten());
    header.into_iter().chain(["trials", "chance"]).map(String::from).collect()
}

/// The scores, with the mean rates of `counts` if there are any.
pub(super) fn score_cells(name: &str, scores: Scores, counts: &[Detection]) -> Vec<String> {
    let mut row = vec![name.to_owned(), three_decimals(Some(scores.accuracy))];
    row.extend(scores.accepted.map(|share| three_decimals(Some(share))));
    row.extend([scores.kappa, scores.auc].map(three_decimals));
    if !counts.is_empty() {
        row.extend(
            [Detection::true_positive_rate, Detection::false_positive_rate]
                .map(|rate| three_decimals(mean_if_any(counts.iter().filter_map(rate)))),
        );
    }
    row
}

pub(super) fn three_decimals(value: Option<f64>) -> String {
    or_absent(value.map(|value| format!("{value:.3}")))
}
