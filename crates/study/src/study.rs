//! A study: some models on some subjects, scored into a run folder.

use std::path::Path;

use fcnet_core::Result;
use fcnet_core::wording::counted;
use fcnet_datasets::{DataSettings, Source};
use fcnet_decoders::{Device, MODELS, Model, ModelFile};
use fcnet_models::Card;
use fcnet_results::internal::Manifest;
use fcnet_results::{Entry, Summary};
use fcnet_signal::Trials;
use tracing::{info, warn};

use crate::plan::{Plan, UnitId};
use crate::run::{Loader, Observer, choose_device, fit_unscored, run_units};
use crate::settings::{CheckedSettings, Settings};

/// Some models on some subjects, ready to run.
pub struct Study {
    pub(crate) plan: Plan,
    /// Under `--slurm` this is the processor: the jobs open their own.
    pub(crate) device: Device,
}

impl Study {
    /// Checks `settings`, finds the data and opens the device. Nothing is loaded or written.
    pub fn new(settings: Settings) -> Result<Self> {
        Self::with_models(settings, MODELS)
    }

    /// Like [`new`](Self::new), with `models` as the table that `--model` chooses from.
    pub fn with_models(settings: Settings, models: &[Model]) -> Result<Self> {
        Self::open(settings, models, Source::open)
    }

    /// Like [`with_models`](Self::with_models), on `trials` in memory. They are treated as a trials
    /// file with the same content would be: see [`Source::from_trials`].
    pub fn on_trials(trials: Trials, settings: Settings, models: &[Model]) -> Result<Self> {
        Self::open(settings, models, |data| Source::from_trials(trials, data))
    }

    /// Like [`on_trials`](Self::on_trials), for trials that their owner has filtered and cut. They get a
    /// band or a window only if `settings`, the model or its recipe asks for one.
    pub fn on_cut_trials(trials: Trials, settings: Settings, models: &[Model]) -> Result<Self> {
        Self::open(settings, models, |data| Source::from_trials(trials, data).map(Source::as_cut))
    }

    fn open(
        settings: Settings,
        models: &[Model],
        source: impl FnOnce(&DataSettings) -> fcnet_datasets::Result<Source>,
    ) -> Result<Self> {
        let checked = CheckedSettings::new(settings, models)?;
        let (device, device_name) = open_device(&checked)?;
        let source = source(&checked.settings.own_data())?;
        Ok(Self { plan: Plan::new(checked, source, &device_name)?, device })
    }

    /// The run folder.
    pub fn folder(&self) -> &Path {
        self.plan.folder.path()
    }

    /// Whether the settings ask for an explanation after [`run`](Self::run). That is left to the
    /// caller, and a shard never asks.
    pub fn wants_explanation(&self) -> bool {
        self.plan.settings.explain == Some(true) && self.plan.settings.shard.is_none()
    }

    /// How many processor threads it uses.
    pub fn threads(&self) -> usize {
        self.plan.threads()
    }

    /// The data.
    pub fn source(&self) -> &Source {
        &self.plan.source
    }

    /// Does whatever the run folder lacks, or this shard's part of it, and rebuilds the tables and
    /// the report. A subject that fails is named in the summary, and the others finish.
    ///
    /// # Errors
    /// If the study is refused before it starts, or stopped: by `observer`, a full disk or a lost
    /// device that was named. Finished folds are kept, and the same study resumes from them.
    pub fn run(&self, observer: &dyn Observer) -> Result<Summary> {
        let plan = &self.plan;
        let shard = plan.settings.shard;
        let mut loader = Loader::new(plan);
        let is_resumed = plan.is_resumed()?;
        // A shard records its subjects' failures for the report, even if none of them loads.
        if shard.is_none() {
            loader.check_data(is_resumed)?;
        }
        let _lock = plan.folder.lock_for_training(shard.map(|shard| (shard.part, shard.parts)))?;
        let units = &shard.map_or_else(|| plan.units(), |shard| plan.units_of(shard));
        let may_move = self.device.is_automatic();
        let card = may_move.then(|| Card::hardware(plan.settings.shard_index())).flatten();
        let choice = card.map(|card| choose_device(plan, units, &mut loader, &card)).transpose()?;
        let device = choice.as_ref().map_or(&self.device, |choice| &choice.device);
        // Later shards read `run.toml`, and each must choose for its own machine.
        let recorded = if shard.is_some() && choice.is_some() { "auto" } else { device.name() };
        plan.begin(recorded, shard.is_none())?;
        self.announce(device, choice.as_ref().map(|choice| &choice.reason[..]));
        let outcome = run_units(plan, units, loader, device.clone(), observer);
        let summary = Summary::rebuild(self.folder());
        outcome?;
        let own = |&unit: &UnitId| (plan.entry(unit).label.clone(), plan.subject(unit).to_owned());
        Ok(summary?.for_shard(shard.map(|_| units.iter().map(own).collect())))
    }

    /// Fits the study's one model on all trials, and scores nothing. It is the very model that
    /// [`run`](Self::run) would save for the one subject, or under the split `subject` for all together.
    ///
    /// # Errors
    /// If there are several models, or several subjects under another split, or the fit fails.
    pub fn fit(&self, observer: &dyn Observer) -> Result<ModelFile> {
        fit_unscored(&self.plan, &self.device, observer)
    }

    fn announce(&self, device: &Device, reason: Option<&str>) {
        let Manifest { run, subjects, entries, .. } = &self.plan.manifest;
        let models = match &entries[..] {
            [only] => only.label.clone(),
            all => counted(all.len(), "model"),
        };
        let subjects = counted(subjects.len(), "subject");
        let shard = self.plan.settings.shard.map(|shard| format!(", shard {shard}"));
        info!(
            "{models} on {subjects} of {}, split {}{}",
            run.data,
            run.split,
            shard.unwrap_or_default()
        );
        let threads = counted(self.plan.threads(), "thread");
        let reason = reason.map(|reason| format!("; {reason}")).unwrap_or_default();
        info!("device {} ({}), {threads}{reason}", device.name(), device.description());
        match &run.init {
            Some(init) if init.checked => info!("starting from {}", init.file),
            Some(init) => warn!(
                "{} does not say what it was trained on; if that includes these trials, the scores are too good",
                init.file
            ),
            None => {}
        }
        if run.recentre {
            info!(
                "--recentre: each test trial is aligned by the earlier ones, without their labels"
            );
        }
        if run.adapt {
            info!(
                "--adapt: each test trial is corrected by the earlier ones, without their labels"
            );
        }
        if entries.iter().any(Entry::is_optimistic) {
            warn!(
                "--tune published chooses settings on the test splits, so its scores are optimistic"
            );
        }
    }
}

/// The device to use here, and the name to record.
fn open_device(checked: &CheckedSettings) -> Result<(Device, String)> {
    let settings = &checked.settings;
    let asked = settings.device.as_deref().unwrap_or("auto");
    let processor = || Ok((Device::open("cpu")?, "cpu".into()));
    if settings.slurm.submit {
        let has_no_gpu = asked == "auto" && settings.slurm.gpus.is_none();
        if has_no_gpu || !checked.has_network() {
            return processor();
        }
        return Ok((Device::open("cpu")?, asked.into()));
    }
    let device = Device::open_for_shard(asked, settings.shard_index())?;
    if !checked.has_network() {
        if device.name() != "cpu" {
            warn!("--device has no effect: no chosen model is a network");
        }
        return processor();
    }
    let name = device.name().to_owned();
    Ok((device, name))
}
