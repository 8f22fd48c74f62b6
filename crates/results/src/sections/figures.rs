//! The folder `figures`: the report's figures as files of their own.

use std::path::Path;

use fcnet_core::Result;
use fcnet_core::files::{file_name, remove_if_present, write_atomically};
use fcnet_report::Page;

/// Every figure that a report can have, but for those that are named after a swept setting.
const FIXED_NAMES: [&str; 14] = [
    "calibration",
    "pooled-accuracy",
    "pooled-auc",
    "estimates",
    "ranking",
    "subjects",
    "gains",
    "tuning",
    "sweep",
    "published",
    "confusion",
    "learning",
    "validation",
    "parameters",
];

/// Writes the figures of `page` into `folder`, and removes those of the report that it replaces.
/// The user may keep other files there.
pub(super) fn replace(folder: &Path, page: &Page) -> Result<()> {
    let mut current = Vec::new();
    for (name, svg) in page.figures() {
        let path = folder.join(file_name(&format!("{name}.svg")));
        write_atomically(&path, svg)?;
        current.push(path);
    }
    for file in std::fs::read_dir(folder).into_iter().flatten().flatten() {
        let path = file.path();
        if !current.contains(&path) && is_a_reports_figure(&path) {
            remove_if_present(&path)?;
        }
    }
    Ok(())
}

fn is_a_reports_figure(path: &Path) -> bool {
    let name = path.file_name().and_then(|name| name.to_str()?.strip_suffix(".svg"));
    name.is_some_and(|name| {
        FIXED_NAMES.contains(&name) || (name.starts_with("sweep-") && is_in_the_report(path))
    })
}

/// A report holds each of its figures whole, which a user's own `sweep-final.svg` would not match.
fn is_in_the_report(figure: &Path) -> bool {
    let report = figure.ancestors().nth(2).map(|run| run.join("report.html"));
    let report = report.and_then(|path| std::fs::read_to_string(path).ok());
    let svg = std::fs::read_to_string(figure).ok().filter(|svg| !svg.is_empty());
    report.zip(svg).is_some_and(|(report, svg)| report.contains(&svg))
}
