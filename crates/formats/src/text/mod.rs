//! Text tables, as programs, spreadsheets and people write them.

mod body;
mod columns;
mod counter;
mod devices;
mod dialect;
mod epochs;
mod headings;
mod marks;
mod number;
pub(crate) mod samples;
mod table;
mod timing;

use std::path::{Path, PathBuf};

pub use self::dialect::decode;
pub use self::table::Table;

/// How the stems of tables end that describe a recording rather than hold one.
const SIDECARS: &[&str] = &[
    "events",
    "markers",
    "channels",
    "electrodes",
    "scans",
    "sessions",
    "participants",
    "physio",
    "stim",
    "intervalmarker",
    "stimulations",
    "eve",
    "annot",
    "annotations",
];

/// Whether the table at `path` describes another: its name says so, and its columns are not electrodes.
pub(crate) fn is_sidecar(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    let mut parts = name.trim_end_matches(".gz").rsplit(['.', '_', '-', ' ']);
    let has_electrodes = || {
        let head = crate::registry::head(path).unwrap_or_default();
        dialect::Rows::open(&head[..]).is_ok_and(|(_, sample)| headings::names_electrodes(&sample))
    };
    parts.next().is_some_and(|extension| ["csv", "tsv", "txt"].contains(&extension))
        && parts.next().is_some_and(|last| SIDECARS.contains(&last))
        && !has_electrodes()
}

/// The other files that are read with the table of samples at `path`.
pub(crate) fn companions(path: &Path) -> Vec<PathBuf> {
    samples::events_beside(path).into_iter().take(1).chain(devices::enobio_info(path)).collect()
}

/// A heading's words, and the unit in brackets after them: `C3 (uV)` gives `C3` and `uV`.
fn split_heading(heading: &str) -> (&str, Option<&str>) {
    let bracketed = heading.strip_suffix([')', ']']).and_then(|rest| rest.rsplit_once(['(', '[']));
    bracketed.map_or((heading, None), |(name, unit)| (name.trim_end(), Some(unit.trim())))
}

/// What headings share that differ only in case, spaces and punctuation.
pub(crate) fn key(heading: &str) -> String {
    heading.to_lowercase().replace(|c: char| !c.is_alphanumeric(), "")
}

/// Seconds in the unit of time that `word` names.
fn seconds_in(word: &str) -> Option<f64> {
    match key(word).as_str() {
        "s" | "sec" | "secs" | "second" | "seconds" => Some(1.0),
        "ms" | "msec" | "millis" | "millisecond" | "milliseconds" => Some(1e-3),
        "us" | "µs" | "μs" | "microsecond" | "microseconds" => Some(1e-6),
        "ns" | "nanoseconds" => Some(1e-9),
        _ => None,
    }
}

/// If `heading` is one of `names`, perhaps with a unit of time after it: the seconds in that unit.
pub(crate) fn time_heading(heading: &str, names: &[&str]) -> Option<Option<f64>> {
    let key = key(heading);
    names.iter().filter_map(|name| key.strip_prefix(name)).find_map(|rest| match rest {
        "" => Some(None),
        unit => seconds_in(unit).map(Some),
    })
}

/// Whether a cell says that there is no value.
fn is_missing(cell: &str) -> bool {
    cell.is_empty()
        || ["n/a", "na", "nan", "#n/a", "null"].iter().any(|word| cell.eq_ignore_ascii_case(word))
}
