//! A run folder together with its data: what an explanation is made from.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use fcnet_core::seed::Seed;
use fcnet_core::{Error, Result, Split};
use fcnet_datasets::{DataSettings, Source};
use fcnet_decoders::ModelFile;
use fcnet_results::internal::{RunFolder, write_explanation};
use fcnet_results::{Entry, Results, SubjectResults, Summary};
use fcnet_signal::{Preprocessing, Trials};
use rayon::prelude::*;

use crate::digests::DataDigests;
use crate::reading::{self, READING};
use crate::settings::{GroupBy, Settings};

/// A run's results and models, and the data that they came from. The run need not be finished.
pub struct SavedRun {
    folder: RunFolder,
    results: Results,
    source: Source,
}

impl SavedRun {
    /// Reads the run and finds its data: where the run recorded, or where they have moved together
    /// with it. `data` or `data_dir` name any other place, as the flags of those names do.
    ///
    /// # Errors
    /// If no subject is finished, or the data are missing or not those that were scored.
    pub fn open(run: &Path, data: Option<Vec<String>>, data_dir: Option<PathBuf>) -> Result<Self> {
        let is_moved = data.is_some() || data_dir.is_some();
        Self::with_source(run, |mut settings| {
            settings.data = data.or(settings.data);
            settings.data_dir = data_dir.or(settings.data_dir);
            Source::open(&settings).map_err(|cause| match cause.is_usage() && is_moved {
                true => cause.into(),
                false => not_found(run, cause),
            })
        })
    }

    /// As [`open`](Self::open), for a run that [`Study::on_trials`](crate::study::Study::on_trials)
    /// made from `trials`.
    pub fn on_trials(run: &Path, trials: Trials) -> Result<Self> {
        Self::with_source(run, |mut settings| {
            settings.data = None;
            Ok(Source::from_trials(trials, &settings)?)
        })
    }

    fn with_source(run: &Path, open: impl FnOnce(DataSettings) -> Result<Source>) -> Result<Self> {
        let folder = RunFolder::new(run);
        let results = Results::read(&[run])?;
        if scored(&results).next().is_none() {
            return Err(Error::Refused(format!(
                "{} has no finished subject\n  run the study's command again to finish it",
                run.display()
            )));
        }
        let recorded =
            Settings::default().over_experiment(&folder.settings_path().to_string_lossy())?;
        let saved = Self { folder, results, source: open(recorded.own_data())? };
        saved.check_data()?;
        saved.check_reading()?;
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

    /// What its settings ask the skill groups to be found from.
    pub fn group_by(folder: &Path) -> Option<GroupBy> {
        let text = std::fs::read_to_string(RunFolder::new(folder).settings_path()).ok()?;
        text.parse::<toml::Table>().ok()?.remove("group-by")?.try_into().ok()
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

    /// Refuses results that an earlier fcnet made from other trials of the same files.
    fn check_reading(&self) -> Result<()> {
        for model in &self.results.models {
            for subject in &model.subjects {
                let earlier = subject.plan.as_ref().filter(|plan| plan.reading != READING);
                let (Some(plan), Some(fold)) = (earlier, subject.folds.first()) else { continue };
                let trials = self.trials(subject, &model.entry.preprocessing)?;
                let was_trained = |&row: &usize| fold.train.contains(&trials.info()[row].number);
                let rows: Vec<usize> = (0..trials.len()).filter(was_trained).collect();
                let saved = self.fold_model(&model.entry, &subject.subject, fold.fold).ok();
                let is_as_before = (trials.len(), trials.channels())
                    == (plan.trials, &plan.channels[..])
                    && saved.is_none_or(|saved| reading::knows(&saved, &trials, &rows));
                if !is_as_before {
                    return Err(Error::Refused(format!(
                        "this version of fcnet reads the trials of subject {} otherwise than when {} was trained\n  run the study's command again",
                        subject.subject,
                        self.folder.path().display()
                    )));
                }
            }
        }
        Ok(())
    }

    fn check_data(&self) -> Result<()> {
        let (run, all) = (self.folder.path(), &self.results.subjects);
        let pooled = self.results.runs[0].split == Split::Subject;
        let digests = DataDigests::new(&self.source, &self.folder);
        let is_needed =
            |name: &&String| pooled || scored(&self.results).any(|s| s.subject == **name);
        // Reading side by side, for the loop below to find the digests ready.
        all.par_iter().filter(is_needed).for_each(|name| drop(digests.of_subject(name)));
        for SubjectResults { subject, plan, .. } in scored(&self.results) {
            digests.of_subject(subject).map_err(|cause| not_found(run, cause))?;
            let read = if pooled { &all[..] } else { std::slice::from_ref(subject) };
            if plan.as_ref().is_some_and(|plan| !digests.are_those_of(read, plan)) {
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
