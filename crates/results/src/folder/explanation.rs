//! The folder `explain/`. Its sections of the report are stored as they were drawn, so that the
//! page can be rebuilt without the data, under a digest of the results that they explain.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Component, Path};

use fcnet_core::files::{remove_if_present, write_output};
use fcnet_core::seed::short_hex;
use fcnet_core::{Error, Result};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::FORMAT_VERSION;
use crate::record::Results;

const FOLDER: &str = "explain";
const RECORD: &str = "sections.json";

/// What a run folder has of an explanation.
#[derive(Debug, PartialEq)]
pub(crate) enum StoredExplanation {
    None,
    /// Its sections, as a page's fragment.
    Current(String),
    /// It is of other results, damaged or unfinished.
    Outdated,
}

#[derive(Default, Serialize, Deserialize)]
struct Record {
    format_version: u32,
    /// Empty while the files are being replaced.
    results: String,
    /// What was written, and so may be removed; the user may keep other files here.
    files: Vec<String>,
    sections: String,
}

pub(crate) fn read_explanation(run: &Path, results: &Results) -> StoredExplanation {
    let path = run.join(FOLDER).join(RECORD);
    match read_record(&path) {
        Some(record) if record.results == digest(results) => {
            StoredExplanation::Current(record.sections)
        }
        _ if path.exists() => StoredExplanation::Outdated,
        _ => StoredExplanation::None,
    }
}

/// Whether the run in `run` has an explanation of its `results` as they stand.
pub fn has_current_explanation(run: &Path, results: &Results) -> bool {
    matches!(read_explanation(run, results), StoredExplanation::Current(_))
}

/// Replaces the explanation of the run in `run`.
pub fn write_explanation(
    run: &Path,
    results: &Results,
    files: &BTreeMap<String, String>,
    sections: &str,
) -> Result<()> {
    let folder = run.join(FOLDER);
    let path = folder.join(RECORD);
    let write =
        |record: &Record| write_output(&path, serde_json::to_vec(record).map_err(Error::refused)?);
    let mut record = Record { format_version: FORMAT_VERSION, ..Record::default() };
    let mut earlier = read_record(&path).unwrap_or_default().files;
    earlier.retain(|name| !files.contains_key(name));
    record.files = files.keys().chain(&earlier).cloned().collect();
    write(&record)?;
    for (name, content) in files {
        write_output(&folder.join(name), content)?;
    }
    let is_inside = |name: &&String| {
        Path::new(name).components().all(|part| matches!(part, Component::Normal(_)))
    };
    for stale in earlier.iter().filter(is_inside).map(|name| folder.join(name)) {
        remove_if_present(&stale)?;
    }
    record.files.truncate(files.len());
    write(&Record { results: digest(results), sections: sections.into(), ..record })
}

fn read_record(path: &Path) -> Option<Record> {
    let record: Record = serde_json::from_slice(&fs::read(path).ok()?).ok()?;
    (record.format_version <= FORMAT_VERSION).then_some(record)
}

/// Of the finished subjects' data and predictions. Refits and permutations that are added later
/// leave an explanation true.
fn digest(results: &Results) -> String {
    let mut digest = Sha256::new();
    for model in &results.models {
        for subject in model.subjects.iter().filter(|subject| subject.scores().is_some()) {
            let data = subject.plan.as_ref().map(|plan| &plan.fingerprint);
            digest
                .update(serde_json::json!([model.entry.label, subject.subject, data]).to_string());
            let probabilities = subject.folds.iter().flat_map(|fold| &fold.probabilities).flatten();
            probabilities.for_each(|value| digest.update(value.to_le_bytes()));
        }
    }
    short_hex(digest)
}
