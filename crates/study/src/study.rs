//! A study: settings resolved against the data, and a folder for the results.

use std::path::{Path, PathBuf};

use fcnet_datasets::Source;
use serde_json::json;
use sha2::{Digest, Sha256};
use tracing::{info, warn};

use crate::adapt::require_order;
use crate::detection::positive_classes;
use crate::folder::{FORMAT_VERSION, Manifest, RunFolder, UnitFolder};
use crate::init::Init;
use crate::results::RunInfo;
use crate::run::{Loader, UnitId, pool, run_units};
use crate::seed::short_hex;
use crate::settings::Choices;
use crate::{
    Device, Entry, Error, MODELS, Model, Observer, PROGRAM_VERSION, Recipe, Result, Settings,
    Split, Summary, Tune,
};

const DEFAULT_INNER_FOLDS: usize = 3;

/// Some models on some subjects, ready to run.
pub struct Study {
    pub(crate) settings: Settings,
    pub(crate) models: Vec<Model>,
    pub(crate) init: Option<Init>,
    pub(crate) source: Source,
    /// Under `--slurm` this is the processor: the jobs open their own.
    pub(crate) device: Device,
    pub(crate) manifest: Manifest,
    pub(crate) settings_digest: String,
    pub(crate) folder: RunFolder,
}

impl Study {
    /// Checks `settings`, finds the data and opens the device. Nothing is loaded or written.
    pub fn new(settings: Settings) -> Result<Self> {
        Self::with_models(settings, MODELS)
    }

    /// Like [`new`](Self::new), with `models` as the table that `--model` chooses from.
    pub fn with_models(settings: Settings, models: &[Model]) -> Result<Self> {
        let choices = Choices::new(settings, models)?;
        let (device, device_name) = open_device(&choices)?;
        let source = Source::open(&choices.settings.data)?;
        if choices.settings.adapt {
            require_order(source.order_known()).map_err(|error| error.within(source.name()))?;
        }
        let entries = choices.entries(&source)?;
        let manifest = manifest(&choices, &source, entries, device_name)?;
        let settings_digest =
            short_hex(Sha256::new().chain_update(json!(manifest.identity()).to_string()));
        let Choices { settings, models, init } = choices;
        let out = settings
            .out
            .clone()
            .unwrap_or_else(|| default_folder(&manifest, &models, &settings_digest));
        Ok(Self {
            settings,
            models,
            init,
            source,
            device,
            manifest,
            settings_digest,
            folder: RunFolder::new(&out),
        })
    }

    /// The run folder.
    pub fn folder(&self) -> &Path {
        self.folder.path()
    }

    /// The data.
    pub fn source(&self) -> &Source {
        &self.source
    }

    /// Does whatever the run folder lacks, or this shard's part of it, and rebuilds the tables and
    /// the report. A subject that fails is named in the summary, and the others finish.
    ///
    /// # Errors
    /// If the study is refused before it starts, or stopped: by `observer`, a full disk or a lost
    /// device. Finished folds are kept, and the same study resumes from them.
    pub fn run(&self, observer: &dyn Observer) -> Result<Summary> {
        let shard = self.settings.shard;
        let mut loader = Loader::new(self);
        // A shard records its subjects' failures for the report, even if none of them loads.
        if shard.is_none() {
            self.check_data(&mut loader)?;
        }
        let _lock = self.folder.lock_for_training(shard)?;
        self.begin(shard.is_none())?;
        let units = self.units();
        let units = shard.map_or(&units[..], |shard| shard.of(&units));
        self.announce();
        let outcome = run_units(self, units, loader, self.device.clone(), observer);
        let summary = Summary::rebuild(self.folder());
        outcome?;
        let own = |&unit: &UnitId| (self.entry(unit).label.clone(), self.subject(unit).to_owned());
        Ok(summary?.answering_for(shard.map(|_| units.iter().map(own).collect())))
    }

    /// Refuses a folder that holds something else, and data that no subject can be scored on.
    pub(crate) fn check_data<'a>(&'a self, loader: &mut Loader<'a>) -> Result<()> {
        let resumed = self.folder.holds(&self.manifest)?;
        // With one result from the data as they are, the checks have passed before.
        if resumed && self.units().into_iter().any(|unit| loader.is_finished(unit)) {
            return Ok(());
        }
        pool(self.threads())?.install(|| loader.check_every_entry(&self.device))
    }

    /// Makes the folder this study's. The caller holds the lock for training.
    pub(crate) fn begin(&self, alone: bool) -> Result<()> {
        let _lock = self.folder.lock_summary()?;
        self.folder.holds(&self.manifest)?;
        if alone {
            self.folder.remove_unfinished_files();
        }
        self.folder.write_manifest(&self.manifest)
    }

    fn announce(&self) {
        let Manifest { run, subjects, entries, .. } = &self.manifest;
        let count = |count: usize, noun: &str| {
            format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
        };
        let models = match &entries[..] {
            [only] => only.label.clone(),
            all => count(all.len(), "model"),
        };
        let shard = self.settings.shard.map(|shard| format!(", shard {shard}")).unwrap_or_default();
        info!(
            "{models} on {} of {}, split {}{shard}",
            count(subjects.len(), "subject"),
            run.data,
            run.split
        );
        info!(
            "device {} ({}), {}",
            self.device.name(),
            self.device.description(),
            count(self.threads(), "thread")
        );
        match &run.init {
            Some(init) if init.checked => info!("starting from {}", init.file),
            Some(init) => warn!(
                "{} does not say what it was trained on; if that includes these trials, the scores are too good",
                init.file
            ),
            None => {}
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

    pub(crate) fn threads(&self) -> usize {
        self.settings
            .threads
            .unwrap_or_else(|| std::thread::available_parallelism().map_or(1, usize::from))
    }

    /// The entries' positions, with equal preprocessing side by side so that it is done once.
    pub(crate) fn entry_order(&self) -> Vec<usize> {
        let entries = &self.manifest.entries;
        let mut order: Vec<usize> = (0..entries.len()).collect();
        order.sort_by_key(|&at| {
            entries.iter().position(|entry| entry.preprocessing == entries[at].preprocessing)
        });
        order
    }

    /// All the work, in the order that loads least.
    pub(crate) fn units(&self) -> Vec<UnitId> {
        let order = self.entry_order();
        let of_subject = |subject| order.iter().map(move |&entry| UnitId { subject, entry });
        let mut units: Vec<UnitId> =
            (0..self.manifest.subjects.len()).flat_map(of_subject).collect();
        if self.manifest.run.split == Split::Subject {
            units.sort_by_key(|unit| order.iter().position(|&entry| entry == unit.entry));
        }
        units
    }

    fn entry(&self, unit: UnitId) -> &Entry {
        &self.manifest.entries[unit.entry]
    }

    fn subject(&self, unit: UnitId) -> &str {
        &self.manifest.subjects[unit.subject]
    }

    pub(crate) fn model(&self, entry: &Entry) -> &Model {
        self.models
            .iter()
            .find(|model| model.name == entry.model)
            .expect("entries are made from these models")
    }

    pub(crate) fn unit_folder(&self, unit: UnitId) -> UnitFolder {
        self.folder.unit(&self.entry(unit).label, self.subject(unit))
    }

    pub(crate) fn unit_name(&self, unit: UnitId) -> String {
        format!("subject {}, {}", self.subject(unit), self.entry(unit).label)
    }
}

/// The device to use here, and the name to record.
fn open_device(choices: &Choices) -> Result<(Device, String)> {
    let slurm = &choices.settings.slurm;
    let networks = choices.models.iter().any(|model| model.is_network);
    let name = match choices.settings.device.as_deref().unwrap_or("auto") {
        "auto" if !networks || (slurm.submit && slurm.gpus.is_none()) => "cpu",
        "auto" if slurm.submit && cfg!(feature = "cuda") => "cuda",
        "auto" if slurm.submit => "wgpu",
        name => name,
    };
    if slurm.submit {
        return Ok((Device::open("cpu")?, if networks { name } else { "cpu" }.into()));
    }
    let mut device = Device::open(name)?;
    if !networks && name != "cpu" {
        warn!("--device has no effect: no chosen model is a network");
        device = Device::open("cpu")?;
    }
    let name = device.name().to_owned();
    Ok((device, name))
}

fn manifest(
    choices: &Choices,
    source: &Source,
    entries: Vec<Entry>,
    device: String,
) -> Result<Manifest> {
    let asked = &choices.settings;
    let mut run = RunInfo {
        program_version: PROGRAM_VERSION.into(),
        title: asked.title.clone(),
        data: source.name().to_owned(),
        data_citation: source.citation().map(str::to_owned),
        simulated: source.is_simulated(),
        split: asked.split.unwrap_or_default(),
        inner_folds: asked.inner_folds.unwrap_or(DEFAULT_INNER_FOLDS),
        seed: asked.seed.unwrap_or(0),
        device,
        permutations: asked.permutations.unwrap_or(0),
        refit: !asked.no_refit,
        recipe: if entries.iter().any(|entry| entry.schedule.is_some()) {
            choices.recipe()
        } else {
            Recipe::Published
        },
        adapt: asked.adapt,
        curve: choices.has_curve()?,
        init: choices.init.as_ref().map(Init::info),
        positive: positive_classes(source.classes(), asked.positive.as_deref())?,
        ..RunInfo::default()
    };
    let nested = entries.iter().any(|entry| entry.tune == Tune::Nested);
    // Where and how fast it ran is left out, so that the file can start the same study anywhere.
    let resolved = Settings {
        format_version: Some(FORMAT_VERSION),
        program_version: Some(run.program_version.clone()),
        data: source.settings().clone(),
        split: Some(run.split),
        inner_folds: asked.inner_folds.or(nested.then_some(run.inner_folds)),
        permutations: Some(run.permutations),
        seed: Some(run.seed),
        device: Some(run.device.clone()),
        out: None,
        threads: None,
        quiet: false,
        shard: None,
        slurm: Default::default(),
        ..choices.spelled_out(&entries)?
    };
    if entries.iter().any(Entry::is_optimistic) {
        run.settings += "# Optimistic: published tuning chooses settings on the test splits.\n";
    }
    // Other weights under the same path must make another text, or the folder would pass for ours.
    if let Some(init) = &run.init {
        run.settings += &format!("# The content of init has the digest {}.\n", init.digest);
    }
    run.settings += &toml::to_string(&resolved)
        .map_err(|cause| Error::Usage(format!("cannot record the settings: {cause}")))?;
    let mut data_settings = json!(resolved.data);
    data_settings["data-dir"].take();
    data_settings["subjects"].take();
    Ok(Manifest {
        format_version: FORMAT_VERSION,
        run,
        data_settings,
        subjects: source.subjects().to_vec(),
        entries,
    })
}

/// As in `runs/eegmmidb-kcs-fcnet-1f3a9c0e`.
fn default_folder(manifest: &Manifest, models: &[Model], digest: &str) -> PathBuf {
    let data = Path::new(&manifest.run.data).file_stem().unwrap_or_default().to_string_lossy();
    let data: String =
        data.chars().map(|c| if c.is_alphanumeric() { c } else { '-' }).take(32).collect();
    let models = match models {
        [only] => only.name.to_owned(),
        all => format!("{}-models", all.len()),
    };
    let name = format!("{data}-{models}-{}", &digest[..8]);
    Path::new("runs").join(crate::folder::file_name(name.trim_start_matches('-')))
}
