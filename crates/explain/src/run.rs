//! What an analysis is given: the run, its models, and each model's finished subjects.

use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};

use fcnet_classic::{Graph, NodeMeasure};
use fcnet_core::files::file_name;
use fcnet_core::wording::{counted, list, percent};
use fcnet_decoders::Insight;
use fcnet_decoders::decoder::Decoder;
use fcnet_decoders::internal::{find, graph_of};
use fcnet_signal::{Preprocessing, Trials};
use fcnet_study::ranking::{Standing, SubjectScore};
use fcnet_study::results::{Fold, RunInfo, SubjectPlan, SubjectResults};
use fcnet_study::{Device, Entry, Error, ModelFile, Ranking, Result, SavedRun, Split};
use rayon::prelude::*;

use crate::Options;
use crate::cap::Cap;
use crate::positions::Positions;

/// Trials are kept for the next analysis until they hold this many samples, which is a gigabyte.
const KEPT_SAMPLES: usize = 1 << 28;

pub(crate) struct Run<'a> {
    pub saved: SavedRun,
    pub options: &'a Options,
    /// The rows that say how to load the run's models, and what each can show.
    table: &'a [fcnet_decoders::Model],
    /// Explaining is a small part of training's work, and the processor is always there.
    pub device: Device,
    ranking: Ranking,
    pub positions: Positions,
    /// Why subjects were left out of an analysis.
    failures: Mutex<Vec<String>>,
    loaded: Mutex<Vec<(String, Preprocessing, Arc<Trials>)>>,
}

/// An entry of the run that has a finished subject.
#[derive(Clone, Copy)]
pub(crate) struct Model<'a> {
    run: &'a Run<'a>,
    pub entry: &'a Entry,
    pub standing: &'a Standing,
}

/// One model's finished results on one subject.
#[derive(Clone, Copy)]
pub(crate) struct Subject<'a> {
    pub model: Model<'a>,
    pub name: &'a str,
    pub plan: &'a SubjectPlan,
    pub score: &'a SubjectScore,
    pub results: &'a SubjectResults,
}

impl<'a> Run<'a> {
    pub fn open(
        table: &'a [fcnet_decoders::Model],
        folder: &Path,
        options: &'a Options,
    ) -> Result<Self> {
        let positions = options.positions.as_deref().map(Positions::read).transpose()?;
        let saved = match (&options.trials, &options.data, &options.data_dir) {
            (None, data, data_dir) => SavedRun::open(folder, data.clone(), data_dir.clone())?,
            (Some(trials), None, None) => SavedRun::on_trials(folder, trials.clone())?,
            _ => return Err(Error::Usage("give either trials in memory or their files".into())),
        };
        let run = Self {
            ranking: Ranking::new(saved.results()),
            saved,
            options,
            table,
            device: Device::open("cpu")?,
            positions: positions.unwrap_or_default(),
            failures: Mutex::default(),
            loaded: Mutex::default(),
        };
        let subjects = run.models().flat_map(Model::subjects);
        run.positions.check_use(subjects.flat_map(|subject| &subject.plan.channels))?;
        crate::groups::baseline(&run)?;
        Ok(run)
    }

    pub fn info(&self) -> &RunInfo {
        &self.saved.results().runs[0]
    }

    /// In the order in which the run lists them.
    pub fn models(&self) -> impl Iterator<Item = Model<'_>> {
        let models = self.saved.results().models.iter().enumerate();
        models.filter_map(|(at, model)| {
            let standing = self.ranking.standings.iter().find(|standing| standing.model == at)?;
            let model = Model { run: self, entry: &model.entry, standing };
            (!standing.scored.is_empty()).then_some(model)
        })
    }

    /// The fitted decoder in `file`. Loading it checks its options and every tensor's shape.
    pub fn decoder(&self, file: &ModelFile) -> Result<Box<dyn Decoder>> {
        file.decoder(self.table, &self.device)
    }

    /// Where `channels` lie. Give all of a recording's: what a name means can depend on the others.
    pub fn cap(&self, channels: &[String]) -> Cap {
        self.positions.cap(channels)
    }

    /// Each subject that an analysis has failed on, with the cause.
    pub fn failures(&self) -> Vec<String> {
        self.failures.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    /// What the run has yet to finish, in words.
    pub fn unfinished(&self) -> Option<String> {
        let lacking = self.ranking.standings.iter().filter(|standing| !standing.missing.is_empty());
        let lacking: Vec<String> = lacking
            .map(|standing| {
                format!("{} of {}", counted(standing.missing.len(), "subject"), standing.label)
            })
            .collect();
        (!lacking.is_empty()).then(|| list(lacking, 4))
    }
}

impl<'a> Model<'a> {
    /// Its name in CSV files.
    pub fn label(self) -> &'a str {
        &self.entry.label
    }

    /// Its name for a reader, which admits an optimistic score and `--adapt`.
    pub fn name(self) -> String {
        self.standing.name()
    }

    /// Its name without its value of the swept `key`, which names its line in a figure along that key.
    pub fn name_without(self, key: &str) -> String {
        let parts = self.label().split('@').filter(|part| part.split('=').next() != Some(key));
        parts.collect::<Vec<_>>().join("@")
            + self.name().strip_prefix(self.label()).unwrap_or_default()
    }

    /// Its row, unless it is a user's own model that `explain` has not been given.
    fn row(self) -> Option<fcnet_decoders::Model> {
        find(self.run.table, &self.entry.model).ok()
    }

    pub fn shows(self, insight: Insight) -> bool {
        self.row().is_some_and(|row| row.insights.contains(&insight))
    }

    /// Whether it is a network that can be loaded.
    pub fn is_known_network(self) -> bool {
        self.entry.schedule.is_some() && self.row().is_some_and(|row| row.is_network)
    }

    pub fn is_connectivity_network(self) -> bool {
        self.shows(Insight::Links)
    }

    /// Whether it is a connectivity network that can weigh the entropy in its loss.
    pub fn is_regularised(self) -> bool {
        self.is_connectivity_network()
            && self.row().is_some_and(|row| row.option("alpha").is_some())
    }

    /// Its graph and its measure, if it is a graph decoder.
    pub fn graph(self) -> Result<Option<(Graph, NodeMeasure)>> {
        self.row().map_or(Ok(None), |row| graph_of(&row, &self.entry.options))
    }

    /// The name of its figure `name`.
    pub fn file(self, name: &str) -> String {
        format!("{}/{name}", file_name(self.label()))
    }

    pub fn subjects(self) -> Vec<Subject<'a>> {
        let subject = |results: &'a SubjectResults| {
            let (plan, score) = (results.plan.as_ref()?, self.standing.score(&results.subject)?);
            Some(Subject { model: self, name: &results.subject, plan, score, results })
        };
        let all = &self.run.saved.results().models[self.standing.model].subjects;
        all.iter().filter_map(subject).collect()
    }

    /// Its subject `name`, if that is finished.
    pub fn subject(self, name: &str) -> Option<Subject<'a>> {
        self.subjects().into_iter().find(|subject| subject.name == name)
    }

    /// Does `work` for its subjects side by side, and keeps their order. Those that it fails on are
    /// noted and left out, so none may remain. Only data that are not the run's are an error.
    pub fn each_subject<T: Send>(
        self,
        work: impl Fn(Subject<'a>) -> Result<T> + Sync,
    ) -> Result<Vec<(Subject<'a>, T)>> {
        let subjects = self.subjects();
        tracing::info!("explaining {} on {}", self.label(), counted(subjects.len(), "subject"));
        let attempts: Vec<_> = subjects.into_par_iter().map(|each| (each, work(each))).collect();
        let mut found = Vec::new();
        for (subject, attempt) in attempts {
            let named =
                |cause: Error| format!("subject {}, {}: {cause}", subject.name, self.label());
            match attempt {
                Ok(its) => found.push((subject, its)),
                Err(cause) => {
                    subject.check_trials().map_err(|cause| Error::Refused(named(cause)))?;
                    let mut failures =
                        self.run.failures.lock().unwrap_or_else(PoisonError::into_inner);
                    let failure = named(cause);
                    if !failures.contains(&failure) {
                        failures.push(failure);
                    }
                }
            }
        }
        Ok(found)
    }
}

impl<'a> Subject<'a> {
    pub fn run(self) -> &'a Run<'a> {
        self.model.run
    }

    pub fn folds(self) -> &'a [Fold] {
        &self.results.folds
    }

    pub fn cap(self) -> Cap {
        self.run().cap(&self.plan.channels)
    }

    /// Its accuracy, and whether that is at chance.
    pub fn verdict(self) -> String {
        let chance = if self.score.is_above_chance() { "" } else { ", at chance" };
        format!("{}%{chance}", percent(self.score.accuracy))
    }

    /// Starts the caption of a figure of its own, which may be read without the page.
    pub fn caption(self, rest: &str) -> String {
        format!("{}, subject {} ({}). {rest}", self.model.name(), self.name, self.verdict())
    }

    /// The name of its figure `name`.
    pub fn file(self, name: &str) -> String {
        self.model.file(&format!("subject-{}-{name}", file_name(self.name)))
    }

    /// Its trials as the model saw them.
    pub fn trials(self) -> Result<Arc<Trials>> {
        let trials = self.trials_with(&self.model.entry.preprocessing)?;
        let plan = self.plan;
        match trials.shape() == [plan.trials, plan.channels.len(), plan.samples] {
            true => Ok(trials),
            false => Err(not_the_trials()),
        }
    }

    /// Refuses data that no longer give the trials that were scored.
    fn check_trials(self) -> Result<()> {
        let trials = self.trials()?;
        self.folds().iter().try_for_each(|fold| test_rows(&trials, fold).map(drop))
    }

    /// The title of an axis of the times in its trials.
    pub fn time_axis(self) -> &'static str {
        match self.trials().is_ok_and(|trials| trials.tmin().is_some()) {
            true => "Time from the cue (s)",
            false => "Time from the trial's start (s)",
        }
    }

    /// Its trials cut another way. They keep their numbers, but not their rows.
    pub fn trials_with(self, preprocessing: &Preprocessing) -> Result<Arc<Trials>> {
        let loaded = || self.run().loaded.lock().unwrap_or_else(PoisonError::into_inner);
        let is_ours = |kept: &&(String, _, _)| kept.0 == self.name && kept.1 == *preprocessing;
        if let Some(kept) = loaded().iter().find(is_ours) {
            return Ok(kept.2.clone());
        }
        let trials = Arc::new(self.run().saved.trials(self.results, preprocessing)?);
        let mut loaded = loaded();
        if loaded.iter().map(|kept| kept.2.data().len()).sum::<usize>() < KEPT_SAMPLES {
            loaded.push((self.name.into(), preprocessing.clone(), trials.clone()));
        }
        Ok(trials)
    }

    /// The model that `fold` tested.
    pub fn fold_model(self, fold: &Fold) -> Result<ModelFile> {
        self.run().saved.fold_model(self.model.entry, self.name, fold.fold)
    }

    /// The one model that stands for the subject: the refitted one, or else the first fold's. Across
    /// subjects it is always the fold's, since the refitted one is not of the kind that was scored.
    pub fn one_model(self) -> Result<ModelFile> {
        let refitted = match self.run().info().split {
            Split::Subject => None,
            _ => self.run().saved.refitted_model(self.model.entry, self.name)?,
        };
        refitted.map_or_else(|| self.fold_model(&self.folds()[0]), Ok)
    }
}

/// The rows of `trials` that `fold` tested, in the order of its predictions.
pub(crate) fn test_rows(trials: &Trials, fold: &Fold) -> Result<Vec<usize>> {
    let row = |(&number, &label): (&usize, &usize)| {
        let row = trials.info().iter().position(|info| info.number == number);
        row.filter(|&row| trials.labels()[row] == label).ok_or_else(not_the_trials)
    };
    fold.test.iter().zip(&fold.labels).map(row).collect()
}

fn not_the_trials() -> Error {
    Error::refused(
        "the data no longer give the trials that were scored\n  train again into a new --out",
    )
}
