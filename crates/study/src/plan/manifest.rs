//! What a run folder records of its study: `study.json` and `run.toml`.

use fcnet_core::detection::positive_classes;
use fcnet_core::{Error, PROGRAM_VERSION, Recipe, Result};
use fcnet_datasets::Source;
use fcnet_results::internal::{FORMAT_VERSION, Manifest};
use fcnet_results::{Entry, RunInfo, Tune};
use serde_json::json;

use super::Plan;
use crate::donors::Donors;
use crate::init::InitialWeights;
use crate::settings::{CheckedSettings, Settings};

const DEFAULT_INNER_FOLDS: usize = 3;

/// The study's manifest, and the settings of its `run.toml`.
pub(super) fn describe(
    checked: &CheckedSettings,
    source: &Source,
    donors: Option<&Donors>,
    device: &str,
) -> Result<(Manifest, Settings)> {
    let asked = &checked.settings;
    let entries = checked.entries(source)?;
    let mut run = run_info(checked, source)?;
    run.device = device.into();
    run.pretrain_on = donors.map(|donors| donors.info.clone());
    let is_nested = entries.iter().any(|entry| entry.tune == Tune::Nested);
    let mut data = source.settings().clone();
    data.data_dir = data.data_dir.or(donors.and_then(|own| own.source.settings().data_dir.clone()));
    // Where and how fast it ran is left out, so that the file can start the same study anywhere.
    let recorded = Settings {
        format_version: Some(FORMAT_VERSION),
        program_version: Some(run.program_version.clone()),
        data,
        pretrain_on: donors.map(|donors| donors.recorded.clone()),
        split: Some(run.split),
        inner_folds: asked.inner_folds.or(is_nested.then_some(run.inner_folds)),
        permutations: Some(run.permutations),
        seed: Some(run.seed),
        device: Some(run.device.clone()),
        out: None,
        threads: None,
        quiet: false,
        shard: None,
        slurm: Default::default(),
        ..checked.spelled_out(&entries)?
    };
    let mut data_settings = json!(recorded.data);
    data_settings["data-dir"].take();
    data_settings["subjects"].take();
    let mut manifest = Manifest {
        format_version: FORMAT_VERSION,
        run,
        data_settings,
        subjects: source.subjects().to_vec(),
        entries,
        id: None,
        relative_paths: Default::default(),
    };
    manifest.run.settings = settings_text(&manifest, &recorded)?;
    Ok((manifest, recorded))
}

fn run_info(checked: &CheckedSettings, source: &Source) -> Result<RunInfo> {
    let asked = &checked.settings;
    let mut run = RunInfo::default();
    run.program_version = PROGRAM_VERSION.into();
    run.title = asked.title.clone();
    run.data = source.name().to_owned();
    run.data_citation = source.citation().map(str::to_owned);
    run.simulated = source.is_simulated();
    run.split = asked.split.unwrap_or_default();
    run.inner_folds = asked.inner_folds.unwrap_or(DEFAULT_INNER_FOLDS);
    run.seed = asked.seed.unwrap_or(0);
    run.permutations = asked.permutations.unwrap_or(0);
    run.refit = !asked.no_refit;
    run.recipe = if checked.takes_recipe() { checked.recipe() } else { Recipe::Published };
    run.rank_by = asked.rank_by;
    run.adapt = asked.adapt;
    run.recentre = asked.recentre;
    run.curve = checked.has_curve()?;
    run.init = checked.init.as_ref().map(InitialWeights::info);
    run.positive = positive_classes(source.classes(), asked.positive.as_deref())?;
    Ok(run)
}

fn settings_text(manifest: &Manifest, recorded: &Settings) -> Result<String> {
    let mut text = String::new();
    if manifest.entries.iter().any(Entry::is_optimistic) {
        text += "# Optimistic: published tuning chooses settings on the test splits.\n";
    }
    // Other weights under the same path must make another text, or the folder would pass for ours.
    if let Some(init) = &manifest.run.init {
        text += &format!("# The content of init has the digest {}.\n", init.digest);
    }
    if let Some(data) = &manifest.run.pretrain_on {
        text += &format!("# The content of pretrain-on has the digest {}.\n", data.digest);
    }
    let settings = toml::to_string(recorded)
        .map_err(|cause| Error::Usage(format!("cannot record the settings: {cause}")))?;
    Ok(text + &settings)
}

impl Plan {
    /// Makes the folder this study's, to be run on `device`. The caller holds the lock for
    /// training, and is `alone` unless it is a shard.
    pub fn begin(&self, device: &str, alone: bool) -> Result<()> {
        let _lock = self.folder.lock_summary()?;
        self.folder.holds(&self.manifest)?;
        if alone {
            self.folder.remove_unfinished_files();
        }
        let stored = self.folder.read_manifest().ok().map(|stored| stored.run);
        let mut recorded = Settings { device: Some(device.into()), ..self.recorded.clone() };
        let mut manifest = self.manifest.clone();
        manifest.run.settings = settings_text(&manifest, &recorded)?;
        manifest.run.device = stored.map_or(device.into(), |run| run.device);
        manifest.relative_paths = recorded.paths_relative_to(self.folder.path());
        self.folder.write_manifest(&manifest)
    }
}
