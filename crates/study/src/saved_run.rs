//! A run folder together with its data: what an explanation is made from.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use fcnet_datasets::Source;
use fcnet_signal::{Preprocessing, Trials};
use rayon::prelude::*;
use sha2::{Digest, Sha256};

use crate::folder::{RunFolder, write_explanation};
use crate::results::SubjectResults;
use crate::seed::{Seed, short_hex};
use crate::{Entry, Error, ModelFile, Result, Results, Settings, Split, Summary};

/// A run's results and models, and the data that they came from. The run need not be finished.
pub struct SavedRun {
    folder: RunFolder,
    results: Results,
    source: Source,
}

impl SavedRun {
    /// Reads the run and finds its data: where the run recorded, unless `data` or `data_dir` say
    /// where they have moved, as the flags of those names do.
    ///
    /// # Errors
    /// If no subject is finished, or the data are missing or not those that were scored.
    pub fn open(run: &Path, data: Option<Vec<String>>, data_dir: Option<PathBuf>) -> Result<Self> {
        let (folder, results) = (RunFolder::new(run), Results::read(&[run])?);
        if scored(&results).next().is_none() {
            return Err(Error::Refused(format!(
                "{} has no finished subject\n  run the study's command again to finish it",
                run.display()
            )));
        }
        let recorded =
            Settings::default().over_experiment(&folder.settings_path().to_string_lossy());
        let mut settings = recorded?.data;
        let is_moved = data.is_some() || data_dir.is_some();
        (settings.data, settings.data_dir) =
            (data.or(settings.data), data_dir.or(settings.data_dir));
        let source =
            Source::open(&settings).map_err(|cause| match cause.is_usage() && is_moved {
                true => cause.into(),
                false => not_found(run, cause),
            })?;
        let saved = Self { folder, results, source };
        saved.check_data()?;
        Ok(saved)
    }

    /// Every finished fold.
    pub fn results(&self) -> &Results {
        &self.results
    }

    /// The data.
    pub fn source(&self) -> &Source {
        &self.source
    }

    /// A subject's trials under `preprocessing`, with the channels in the order that it was scored in.
    pub fn trials(
        &self,
        subject: &SubjectResults,
        preprocessing: &Preprocessing,
    ) -> Result<Trials> {
        let mut preprocessing = preprocessing.clone();
        // Pooled subjects take the first one's order.
        if self.results.runs[0].split == Split::Subject && preprocessing.channels.is_none() {
            preprocessing.channels = subject.plan.as_ref().map(|plan| plan.channels.clone());
        }
        Ok(self.source.load(&subject.subject, &preprocessing)?)
    }

    /// The model that was tested in `fold`.
    pub fn fold_model(&self, entry: &Entry, subject: &str, fold: usize) -> Result<ModelFile> {
        let path = self.folder.unit(&entry.label, subject).fold_model_path(fold);
        ModelFile::read(&path).map_err(|error| match error {
            Error::Read { .. } => Error::Refused(format!(
                "{error}\n  restore it, or delete the fold's .json file and run the study's command again"
            )),
            other => other,
        })
    }

    /// The seed from which a network drew its starting weights in `fold`.
    pub fn fold_seed(&self, subject: &str, fold: usize) -> u64 {
        Seed::of_subject(self.results.runs[0].seed, subject).fits().branch(fold).0
    }

    /// The model that was refitted on all the subject's trials, if there is one.
    pub fn refitted_model(&self, entry: &Entry, subject: &str) -> Result<Option<ModelFile>> {
        let path = self.folder.unit(&entry.label, subject).refit_path();
        path.is_file().then(|| ModelFile::read(&path)).transpose()
    }

    /// Replaces the run's explanation by `files`, named from its folder `explain`, and by
    /// `sections`, a page's fragment. The report holds those for as long as the results stand.
    pub fn save_explanation(
        &self,
        files: &BTreeMap<String, String>,
        sections: &str,
    ) -> Result<Summary> {
        {
            let _lock = self.folder.lock_summary()?;
            write_explanation(self.folder.path(), &self.results, files, sections)?;
        }
        Summary::rebuild(self.folder.path())
    }

    fn check_data(&self) -> Result<()> {
        let (run, all) = (self.folder.path(), &self.results.subjects);
        let pooled = self.results.runs[0].split == Split::Subject;
        let is_needed =
            |name: &&String| pooled || scored(&self.results).any(|s| s.subject == **name);
        let digests: BTreeMap<&String, _> = all
            .par_iter()
            .filter(is_needed)
            .map(|name| (name, self.source.fingerprint(name)))
            .collect();
        for SubjectResults { subject, plan, .. } in scored(&self.results) {
            digests[subject].as_ref().map_err(|cause| not_found(run, cause))?;
            let read = if pooled { &all[..] } else { std::slice::from_ref(subject) };
            let read = read.iter().flat_map(|name| &digests[name]);
            let digest = short_hex(read.fold(Sha256::new(), Sha256::chain_update));
            if plan.as_ref().is_some_and(|plan| !plan.fingerprint.starts_with(&digest)) {
                let whose = if pooled { "a subject".into() } else { format!("subject {subject}") };
                return Err(Error::Refused(format!(
                    "the data of {whose} have changed since {} was trained\n  \
                     give the original files with --data or --data-dir, or run the study's command again",
                    run.display()
                )));
            }
        }
        Ok(())
    }
}

fn scored(results: &Results) -> impl Iterator<Item = &SubjectResults> {
    let subjects = results.models.iter().flat_map(|model| &model.subjects);
    subjects.filter(|subject| subject.scores().is_some())
}

fn not_found(run: &Path, cause: impl ToString) -> Error {
    Error::Refused(format!(
        "cannot open the data that {} was trained on: {}\n  \
         if they have moved, say where to with --data (your own files) or --data-dir (a public dataset)",
        run.display(),
        cause.to_string().lines().next().unwrap_or_default()
    ))
}
