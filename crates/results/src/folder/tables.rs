//! The CSV files at the top of a run folder, made afresh from the folds' records.

use std::path::Path;

use fcnet_core::files::{csv_number, csv_text, remove_if_present, write_atomically};
use fcnet_core::{Detection, Error, Result};

use crate::record::{Entry, Fold, Results, SubjectResults};

/// Writes `scores.csv` and `predictions.csv`, and where there is something to put in them,
/// `detection.csv`, `measurements.csv`, `calibration.csv`, `tuning.csv`, `permutations.csv` and `failures.csv`.
pub(crate) fn write_tables(results: &Results, out: &Path) -> Result<()> {
    let mut units: Vec<(&Entry, &SubjectResults)> = Vec::new();
    for name in &results.subjects {
        for model in &results.models {
            let subject = model.subjects.iter().find(|subject| subject.subject == *name);
            units.extend(subject.map(|subject| (&model.entry, subject)));
        }
    }
    let mut classes: Vec<&String> = Vec::new();
    for class in units.iter().flat_map(|(_, subject)| &subject.plan).flat_map(|plan| &plan.classes)
    {
        if !classes.contains(&class) {
            classes.push(class);
        }
    }
    let write =
        |name: &str, columns: &[String], rows: &dyn Fn(&SubjectResults) -> Vec<Vec<String>>| {
            write_table(&out.join(name), columns, &units, rows)
        };
    let columns = |names: &str| names.split(',').map(String::from).collect::<Vec<_>>();

    // The column `accepted` is there only if some model rejects trials.
    let rejects = units.iter().flat_map(|unit| &unit.1.folds).any(|fold| fold.accepted.is_some());
    let accepted = || rejects.then(|| "accepted".to_owned());

    let mut header =
        columns("fold,accuracy,balanced_accuracy,kappa,auc,train_trials,test_trials,seconds");
    header.extend(accepted());
    write("scores.csv", &header, &|subject| {
        subject.folds.iter().map(|fold| score_row(fold, rejects)).collect()
    })?;

    let mut header = columns("fold,trial,label,predicted");
    header.extend(classes.iter().map(|class| format!("p_{class}")));
    header.extend(accepted());
    write("predictions.csv", &header, &|subject| prediction_rows(subject, &classes, rejects))?;

    let mut header = columns("fold,tpr,fpr,tp,fn,fp,tn");
    header.extend(accepted());
    write("detection.csv", &header, &|subject| {
        subject.folds.iter().filter_map(|fold| detection_row(subject, fold, rejects)).collect()
    })?;
    write("measurements.csv", &columns("fold,measurement,value"), &|subject| {
        subject.folds.iter().flat_map(measurement_rows).collect()
    })?;

    write("calibration.csv", &columns("fold,train_trials,accuracy"), &|subject| {
        subject.folds.iter().flat_map(curve_rows).collect()
    })?;
    write("tuning.csv", &columns("fold,option,value"), &|subject| {
        subject.folds.iter().flat_map(choice_rows).collect()
    })?;
    write("permutations.csv", &columns("accuracy,permutations,p_value"), &|subject| {
        let count = subject.permutations.len().to_string();
        let test = subject.scores().zip(subject.permutation_p());
        Vec::from_iter(
            test.map(|(scores, p)| vec![scores.accuracy.to_string(), count, p.to_string()]),
        )
    })?;
    write("failures.csv", &columns("cause"), &|subject| {
        Vec::from_iter(subject.failure.as_ref().map(|cause| vec![cause.clone()]))
    })
}

fn choice_rows(fold: &Fold) -> impl Iterator<Item = Vec<String>> {
    fold.chosen
        .iter()
        .map(|(key, value)| vec![fold.fold.to_string(), key.into(), value.to_string()])
}

fn curve_rows(fold: &Fold) -> impl Iterator<Item = Vec<String>> {
    let all = (!fold.curve.is_empty() && fold.scores().is_defined())
        .then(|| (fold.train.len(), fold.scores().accuracy));
    let row = |(trials, accuracy): (usize, f64)| {
        vec![fold.fold.to_string(), trials.to_string(), accuracy.to_string()]
    };
    fold.curve.iter().copied().chain(all).map(row)
}

fn measurement_rows(fold: &Fold) -> impl Iterator<Item = Vec<String>> {
    let row =
        |(name, value): &(String, _)| vec![fold.fold.to_string(), name.clone(), csv_number(*value)];
    fold.measurements.iter().map(row)
}

fn accepted_share(fold: &Fold) -> String {
    fold.scores().accepted.unwrap_or(1.0).to_string()
}

fn detection_row(subject: &SubjectResults, fold: &Fold, rejects: bool) -> Option<Vec<String>> {
    let counts =
        Detection::count(&subject.plan.as_ref()?.classes, &subject.positive, fold.outcomes())?;
    let Detection { true_positives, false_negatives, false_positives, true_negatives, .. } = counts;
    let mut row = vec![fold.fold.to_string()];
    row.extend([counts.true_positive_rate(), counts.false_positive_rate()].map(csv_number));
    row.extend(
        [true_positives, false_negatives, false_positives, true_negatives].map(|n| n.to_string()),
    );
    row.extend(rejects.then(|| accepted_share(fold)));
    Some(row)
}

fn score_row(fold: &Fold, rejects: bool) -> Vec<String> {
    let scores = fold.scores();
    let mut row = vec![
        fold.fold.to_string(),
        csv_number(scores.is_defined().then_some(scores.accuracy)),
        csv_number(scores.is_defined().then_some(scores.balanced_accuracy)),
        csv_number(scores.kappa),
        csv_number(scores.auc),
        fold.train_trials().to_string(),
        fold.test.len().to_string(),
        format!("{:.4}", fold.seconds),
    ];
    row.extend(rejects.then(|| accepted_share(fold)));
    row
}

/// A class of `columns` that this subject lacks gets empty cells.
fn prediction_rows(
    subject: &SubjectResults,
    columns: &[&String],
    rejects: bool,
) -> Vec<Vec<String>> {
    let Some(plan) = &subject.plan else { return Vec::new() };
    let positions: Vec<Option<usize>> = columns
        .iter()
        .map(|&column| plan.classes.iter().position(|class| class == column))
        .collect();
    let mut rows = Vec::new();
    for fold in &subject.folds {
        for (at, predicted) in fold.predicted().into_iter().enumerate() {
            let mut row = vec![fold.fold.to_string(), fold.test[at].to_string()];
            row.extend([fold.labels[at], predicted].map(|class| plan.classes[class].clone()));
            // `{:?}` keeps every digit, and writes 1e-300 as such.
            let cell = |class: usize| format!("{:?}", fold.probabilities[at][class]);
            row.extend(positions.iter().map(|class| class.map(cell).unwrap_or_default()));
            row.extend(rejects.then(|| fold.is_accepted(at).to_string()));
            rows.push(row);
        }
    }
    rows
}

/// Each row starts with the subject and the model. If any entry is optimistic, adapts or recentres, a
/// further column says which.
fn write_table(
    path: &Path,
    columns: &[String],
    units: &[(&Entry, &SubjectResults)],
    rows: &dyn Fn(&SubjectResults) -> Vec<Vec<String>>,
) -> Result<()> {
    let is_marked = |entry: &Entry| entry.is_optimistic() || entry.carried_from.is_some();
    let marked = units.iter().any(|(entry, subject)| is_marked(entry) || subject.is_seen_by_init());
    let adapts = units.iter().any(|(_, subject)| subject.adapt);
    let recentres = units.iter().any(|(_, subject)| subject.recentre);
    let mut writer = csv::Writer::from_writer(Vec::new());
    let mut write = |first: [&str; 2], middle: &[String], [tuning, adapt, recentre]: [&str; 3]| {
        let cells = first.into_iter().chain(middle.iter().map(String::as_str));
        let cells = cells
            .chain(marked.then_some(tuning))
            .chain(adapts.then_some(adapt))
            .chain(recentres.then_some(recentre))
            .map(|cell| csv_text(cell).into_owned());
        writer.write_record(cells).map_err(Error::refused)
    };
    write(["subject", "model"], columns, ["tuning", "adapt", "recentre"])?;
    let mut is_empty = true;
    for (entry, subject) in units {
        let seen =
            subject.is_seen_by_init().then_some("; --init has seen test trials (optimistic)");
        let tuning = entry.tune.label().to_owned() + seen.unwrap_or_default();
        let [adapt, recentre] = [subject.adapt, subject.recentre].map(|is_on| is_on.to_string());
        for row in rows(subject) {
            write([&subject.subject, &entry.label], &row, [&tuning, &adapt, &recentre])?;
            is_empty = false;
        }
    }
    if is_empty && !["scores.csv", "predictions.csv"].iter().any(|name| path.ends_with(name)) {
        return remove_if_present(path);
    }
    write_atomically(path, writer.into_inner().map_err(Error::refused)?)
}
