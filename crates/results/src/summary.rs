//! What is made from finished folds: the tables, the ranking and the report.

use std::path::{Path, PathBuf};

use fcnet_core::seed::{quoted, short_hex};
use fcnet_core::{Error, Result};
use sha2::{Digest, Sha256};

use crate::folder::{RunFolder, write_tables};
use crate::ranking::Ranking;
use crate::record::{Entry, Results, SubjectResults};
use crate::sections::write_report;

/// Results whose tables and report have just been written.
pub struct Summary {
    results: Results,
    ranking: Ranking,
    folder: PathBuf,
    /// A shard's labels and subjects. The rest is other shards' business.
    share: Option<Vec<(String, String)>>,
}

impl Summary {
    /// Rebuilds a run's tables and report from its folds. The run may still be going on.
    pub fn rebuild(run: &Path) -> Result<Self> {
        let folder = RunFolder::new(run);
        folder.read_manifest()?;
        // Read under the lock, so that of two shards the later one writes the fuller tables.
        let _lock = folder.lock_summary()?;
        Self::write(Results::read(&[run])?, run)
    }

    /// Sets `runs` side by side in `out`, by default a folder under `runs/` named from them.
    pub fn compare(runs: &[PathBuf], out: Option<&Path>) -> Result<Self> {
        let results = Results::read(runs)?;
        let mut seen = Vec::new();
        for run in runs {
            let path = run.canonicalize().map_err(Error::reading(run))?;
            if seen.contains(&path) {
                return Err(Error::Usage(format!("{} is given twice", run.display())));
            }
            seen.push(path);
        }
        let quoted: Vec<String> = seen.iter().map(|path| quoted(path)).collect();
        let digest = short_hex(Sha256::new().chain_update(format!("[{}]", quoted.join(", "))));
        let default = Path::new("runs").join(format!("compare-{}", &digest[..8]));
        let folder = RunFolder::new(out.unwrap_or(&default));
        if folder.settings_path().exists() {
            return Err(Error::Refused(format!(
                "{} holds a run, whose tables the comparison would replace\n  choose another --out",
                folder.path().display()
            )));
        }
        let _lock = folder.lock_summary()?;
        Self::write(results, folder.path())
    }

    fn write(results: Results, folder: &Path) -> Result<Self> {
        write_tables(&results, folder)?;
        let ranking = write_report(&results, folder)?;
        Ok(Self { results, ranking, folder: folder.to_owned(), share: None })
    }

    /// Limits the [`shortfall`](Self::shortfall) to a shard's labels and subjects.
    #[doc(hidden)]
    pub fn for_shard(self, share: Option<Vec<(String, String)>>) -> Self {
        Self { share, ..self }
    }

    /// Every fold.
    pub fn results(&self) -> &Results {
        &self.results
    }

    /// The models in order, with their tests.
    pub fn ranking(&self) -> &Ranking {
        &self.ranking
    }

    /// Where the tables and `report.html` are.
    pub fn folder(&self) -> &Path {
        &self.folder
    }

    /// What failed or is unfinished; after a shard, only of its own part.
    pub fn shortfall(&self) -> Vec<(&Entry, &SubjectResults)> {
        let is_ours = |entry: &Entry, subject: &SubjectResults| {
            let unit = (entry.label.clone(), subject.subject.clone());
            self.share.as_ref().is_none_or(|share| share.contains(&unit))
        };
        let models = self.results.models.iter();
        let all =
            models.flat_map(|model| model.subjects.iter().map(|subject| (&model.entry, subject)));
        all.filter(|(entry, subject)| !subject.finished && is_ours(entry, subject)).collect()
    }
}
