//! Finding a study's run folder again, also after it has moved with its data.

use std::path::{Path, PathBuf};

use fcnet_core::Result;
use fcnet_core::files::file_name;
use fcnet_datasets::Source;
use fcnet_decoders::Model;
use fcnet_results::Results;
use fcnet_results::internal::{Manifest, RunFolder};

use super::Plan;
use crate::digests::{DataDigests, subjects_read};

const RUNS: &str = "runs";

/// The folder under `runs/` of a study without `--out`.
///
/// Its name comes from the settings, which include the device and the data's paths. If there is no
/// such folder yet, a run that differs in those alone is taken up instead.
pub(super) fn default(
    manifest: &Manifest,
    models: &[Model],
    source: &Source,
    names_a_device: bool,
) -> RunFolder {
    let named = Path::new(RUNS).join(name(manifest, models));
    if named.exists() {
        return RunFolder::new(&named);
    }
    let listed = std::fs::read_dir(RUNS).into_iter().flatten().flatten();
    // A folder that the user has named is used only when it is named again.
    let mut others: Vec<PathBuf> =
        listed.map(|run| run.path()).filter(|run| is_ours(run)).collect();
    others.sort();
    let is_this_run = |folder: &RunFolder| {
        let Ok(stored) = folder.read_manifest() else { return false };
        manifest.changes_since(&stored).is_empty()
            && (!names_a_device || suits_device(folder, &manifest.run.device))
            && (manifest.moves_since(&stored).is_empty()
                || has_the_same_data(folder, manifest, source) == Some(true))
    };
    let found = others.iter().map(|run| RunFolder::new(run)).find(is_this_run);
    found.unwrap_or_else(|| RunFolder::new(&named))
}

/// As in `eegmmidb-kcs-fcnet-1f3a9c0e`.
fn name(manifest: &Manifest, models: &[Model]) -> String {
    let data = Path::new(&manifest.run.data).file_stem().unwrap_or_default().to_string_lossy();
    let data: String =
        data.chars().map(|c| if c.is_alphanumeric() { c } else { '-' }).take(32).collect();
    let models = match models {
        [only] => only.name.to_owned(),
        all => format!("{}-models", all.len()),
    };
    let name = format!("{data}-{models}-{}", &manifest.digest(&manifest.run.device)[..8]);
    file_name(name.trim_start_matches('-'))
}

/// Whether [`name`] could have named it.
fn is_ours(run: &Path) -> bool {
    let name = run.file_name().unwrap_or_default().to_string_lossy();
    let digest = name.rsplit('-').next().unwrap_or_default();
    digest.len() == 8 && digest.chars().all(|digit| digit.is_ascii_hexdigit())
}

/// An unfinished run goes on with any device. Whoever repeats a finished one on another device
/// wants to see what that device gives.
fn suits_device(folder: &RunFolder, device: &str) -> bool {
    Results::read(&[folder.path()]).is_ok_and(|results| {
        let mut used = results.models.iter().flat_map(|model| model.devices(&results.runs[0]));
        !results.is_finished() || used.any(|used| used == device)
    })
}

/// Whether every result in `folder` was made from the data of `source`; `None` if it holds none.
fn has_the_same_data(folder: &RunFolder, manifest: &Manifest, source: &Source) -> Option<bool> {
    let digests = DataDigests::new(source, folder);
    let mut verdict = None;
    for (position, subject) in manifest.subjects.iter().enumerate() {
        let read = subjects_read(manifest.run.split, &manifest.subjects, position);
        for entry in &manifest.entries {
            match folder.unit(&entry.label, subject).read_plan() {
                Ok(Some(plan)) if digests.are_those_of(read, &plan) => verdict = Some(true),
                Ok(Some(_)) => return Some(false),
                _ => {}
            }
        }
    }
    verdict
}

impl Plan {
    /// Whether the folder already holds this run.
    ///
    /// # Errors
    /// If it holds anything else. Data under another path are the same only if their content is.
    pub fn is_resumed(&self) -> Result<bool> {
        if !self.folder.holds(&self.manifest)? {
            return Ok(false);
        }
        let stored = self.folder.read_manifest();
        let mut moves = stored.map(|stored| self.manifest.moves_since(&stored)).unwrap_or_default();
        if !moves.is_empty()
            && has_the_same_data(&self.folder, &self.manifest, &self.source) == Some(false)
        {
            moves.push("and the content differs from that of its results".into());
            return Err(self.folder.holds_another_run(&moves));
        }
        Ok(true)
    }
}
