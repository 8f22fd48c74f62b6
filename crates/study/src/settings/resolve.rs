//! From what the user asked for to entries in which nothing is left open.
//!
//! A setting comes from the flag, else the experiment file, else `--init`, else the recipe, else the
//! model, else the dataset.

use std::collections::BTreeMap;

use fcnet_core::grid::combinations;
use fcnet_core::wording::suggest;
use fcnet_core::{Error, Grid, OptionSpec, Options, Recipe, Result, Schedule, Value};
use fcnet_datasets::{SignalSettings, Source};
use fcnet_decoders::internal::find;
use fcnet_decoders::{Device, Model, SignalDefaults};
use fcnet_results::{Entry, Tune};
use toml::Table;
use tracing::warn;

use super::file::{from_table, lay_over, to_table};
use super::{ModelSettings, Settings};
use crate::init::InitialWeights;

const DEFAULT_MODEL: &str = "irkcs-fcnet";

/// Settings that have passed every check that needs no data.
pub(crate) struct CheckedSettings {
    pub settings: Settings,
    pub models: Vec<Model>,
    pub init: Option<InitialWeights>,
}

impl CheckedSettings {
    pub fn new(settings: Settings, catalog: &[Model]) -> Result<Self> {
        let init = settings.init.as_deref().map(InitialWeights::read).transpose()?;
        let saved = init.as_ref().and_then(InitialWeights::model);
        let default = saved.map_or(DEFAULT_MODEL, |saved| &saved.architecture);
        let names = settings.model.clone().unwrap_or_else(|| vec![default.into()]);
        let mut models: Vec<Model> = Vec::new();
        for name in &names {
            let model = find(catalog, name.trim())?;
            if models.iter().any(|known| known.name == model.name) {
                return Err(Error::Usage(format!("--model names {} twice", model.name)));
            }
            models.push(model);
        }
        if models.is_empty() {
            return usage("--model names no model".into());
        }
        let assigned = settings.set.iter().filter_map(|set| set.model.as_ref());
        for name in settings.per_model.keys().chain(assigned) {
            find(catalog, name)?;
        }
        if let Some(model) = models.iter().find(|model| init.is_some() && !model.is_network) {
            return usage(format!(
                "--init cannot start {}, which is not a network and is always fitted afresh\n  \
                 score it in a run without --init; fcnet compare RUN RUN ranks the two",
                model.name
            ));
        }
        if init.is_some() && settings.pretrain_on.is_some() {
            return usage(
                "--init and --pretrain-on both say what a fit starts from\n  leave out one of them"
                    .into(),
            );
        }
        let checked = Self { settings, models, init };
        checked.check_numbers()?;
        checked.check_running()?;
        checked.check_keys()?;
        checked.check_tune_at()?;
        Ok(checked)
    }

    fn check_numbers(&self) -> Result<()> {
        let settings = &self.settings;
        let ranges = [
            ("epochs", settings.epochs, 1, 10_000_000),
            ("batch", settings.batch, 1, 10_000_000),
            ("inner-folds", settings.inner_folds, 2, 100),
            ("permutations", settings.permutations, 0, 1_000_000),
            ("threads", settings.threads, 1, 4096),
            ("jobs", settings.slurm.jobs, 1, 1_000_000),
        ];
        for (flag, value, least, most) in ranges {
            if let Some(value) = value.filter(|value| !(least..=most).contains(value)) {
                return usage(format!("--{flag} is {value}; it must be from {least} to {most}"));
            }
        }
        if let Some(rate) = settings.lr.filter(|rate| !(rate.is_finite() && *rate > 0.0)) {
            return usage(format!("--lr is {rate}; it must be a positive number, such as 0.001"));
        }
        if settings.seed.is_some_and(|seed| i64::try_from(seed).is_err()) {
            return usage(format!("--seed must be at most {}", i64::MAX));
        }
        Ok(())
    }

    fn check_running(&self) -> Result<()> {
        let Settings { device, slurm, shard, .. } = &self.settings;
        device.as_deref().map(Device::parse).transpose()?;
        if slurm.submit && shard.is_some() {
            return usage("--slurm divides the study itself\n  leave out --shard".into());
        }
        match to_table(slurm)?.keys().next() {
            Some(flag) if !slurm.submit => {
                usage(format!("--{flag} is an option of --slurm\n  add --slurm, or leave it out"))
            }
            _ => Ok(()),
        }
    }

    /// Refuses an option that no chosen model has.
    fn check_keys(&self) -> Result<()> {
        let check = |place: &str, key: &str, known: &[&str]| {
            if known.contains(&key) {
                return Ok(());
            }
            let advice = if known.is_empty() {
                "they have no options".into()
            } else {
                suggest(key, known.iter().copied())
            };
            usage(format!("{place}: no chosen model has an option \"{key}\"\n  {advice}"))
        };
        for set in &self.settings.set {
            let models = self.models.iter().filter(|model| set.is_for(model.name));
            let known: Vec<_> = models.flat_map(Model::all_options).map(OptionSpec::key).collect();
            check("--set", &set.key, &known)?;
        }
        let mut known: Vec<&str> =
            self.models.iter().flat_map(variables).map(OptionSpec::key).collect();
        for key in self.settings.grid.iter().flat_map(Grid::keys) {
            check("grid", key, &known)?;
        }
        let signal_keys = SignalSettings::KEYS;
        known.extend(signal_keys);
        for (key, values) in &self.settings.sweep {
            check("sweep", key, &known)?;
            if values.is_empty() {
                return usage(format!("sweep: {key} has no values"));
            }
        }
        Ok(())
    }

    /// One entry for each model, point of the sweep and way of tuning.
    pub fn entries(&self, source: &Source) -> Result<Vec<Entry>> {
        let mut entries = Vec::new();
        for model in &self.models {
            for point in combinations(&self.sweep_of(model)?) {
                let entry = self.entry(model, point, source)?;
                entries.extend(self.tunings(entry));
            }
        }
        for (at, entry) in entries.iter().enumerate() {
            if entries[..at].iter().any(|earlier| earlier.label == entry.label) {
                return usage(format!("sweep: {} occurs twice", entry.label));
            }
        }
        self.drop_inapplicable_options(&mut entries, source)?;
        self.warn_of_unused(&entries);
        self.carry_settings_over(&mut entries);
        Ok(entries)
    }

    /// The axes of the sweep that mean something to `model`.
    fn sweep_of(&self, model: &Model) -> Result<BTreeMap<String, Vec<Value>>> {
        let signal_keys = SignalSettings::KEYS;
        let mut axes = BTreeMap::new();
        for (key, values) in &self.settings.sweep {
            let is_own = |set: &&super::Assignment| set.model.as_deref() == Some(model.name);
            if signal_keys.contains(&key.as_str()) {
                axes.insert(key.clone(), values.clone());
            } else if variable(model, key).is_some()
                && !self.settings.set.iter().filter(is_own).any(|set| set.key == *key)
            {
                axes.insert(key.clone(), read_values(model, key, values)?);
            }
        }
        Ok(axes)
    }

    fn entry(&self, model: &Model, swept: Options, source: &Source) -> Result<Entry> {
        let settings = &self.settings;
        let own = settings.per_model.get(model.name).cloned().unwrap_or_default();
        let mut options = Options::default();
        for (key, value) in self.starting_options(model).iter().chain(own.options.iter()) {
            options.insert(key, read_value(model, model.all_options(), key, value)?);
        }
        let mut fixed = Options::default();
        let mut assignments: Vec<_> =
            settings.set.iter().filter(|set| set.is_for(model.name)).collect();
        assignments.sort_by_key(|set| set.model.is_some());
        for set in assignments.into_iter().filter(|set| model.option(&set.key).is_some()) {
            fixed.insert(&set.key, read_value(model, model.all_options(), &set.key, &set.value)?);
        }
        let mut signal = to_table(&settings.signal)?;
        lay_over(&mut signal, to_table(&own.signal)?);
        let mut label = model.name.to_owned();
        for (key, value) in swept.iter() {
            // Windows forbids a colon in a folder's name.
            label += &format!("@{key}={}", value.to_string().replace(':', ".."));
            match variable(model, key) {
                Some(_) => fixed.insert(key, value.clone()),
                None => lay_over(&mut signal, to_table(&BTreeMap::from([(key, value)]))?),
            }
        }
        let signal =
            from_table(signal).map_err(|cause| Error::Usage(format!("{label}: {cause}")))?;
        let usual = self.usual_signal(model, source.task_seconds());
        let preferred = self.init.as_ref().and_then(InitialWeights::signal);
        let preferred = preferred.map_or_else(|| preferred_signal(usual), Ok)?;
        let mut entry = Entry::new(model.name, source.resolve(&signal, &preferred)?);
        entry.published = settings.published.as_ref().and_then(|table| table.of(&label));
        entry.label = label;
        entry.citation = model.citation.into();
        entry.options = options;
        entry.schedule = model.is_network.then(|| self.schedule(model));
        entry.swept = swept;
        let mut entry = entry.at(&fixed);
        if model.stands_for_few_channels && entry.preprocessing.average_reference {
            return usage(format!(
                "an average reference would carry the other channels into the inputs of {}\n  leave out --average-reference",
                model.name
            ));
        }
        entry.grid = self.grid(model, &own, &entry.options, &fixed)?;
        Ok(entry)
    }

    /// The model's own grid from the file, else its part of the file's, else the published one.
    /// What the user has fixed is not searched.
    fn grid(
        &self,
        model: &Model,
        own: &ModelSettings,
        options: &Options,
        fixed: &Options,
    ) -> Result<Grid> {
        let common = self.settings.grid.clone().and_then(|mut grid| {
            grid.retain(|key| variable(model, key).is_some());
            (!grid.is_empty()).then_some(grid)
        });
        let mut grid = own.grid.clone().or(common).unwrap_or_else(|| (model.grid)(options));
        grid.retain(|key| fixed.get(key).is_none());
        for (key, values) in grid.stages.iter_mut().flatten() {
            if values.is_empty() {
                return usage(format!("grid: {key} has no values"));
            }
            *values = read_values(model, key, values)?;
        }
        Ok(grid)
    }

    fn tunings(&self, entry: Entry) -> Vec<Entry> {
        let mut ways = self.settings.tune.clone().unwrap_or_default();
        ways.sort();
        ways.dedup();
        if ways.is_empty() || entry.grid.is_empty() {
            ways = vec![Tune::None];
        }
        let tuned = |&tune: &Tune| {
            let mut tuned = entry.clone();
            tuned.tune = tune;
            if ways.len() > 1 {
                tuned.label += &format!("@tune={tune}");
            }
            if tune == Tune::None {
                tuned.grid = Grid::default();
            }
            tuned
        };
        ways.iter().map(tuned).collect()
    }

    fn warn_of_unused(&self, entries: &[Entry]) {
        let Settings { epochs, batch, lr, validation, tune, grid, inner_folds, .. } =
            &self.settings;
        if entries.iter().all(|entry| entry.schedule.is_none()) {
            let given = [
                ("recipe", self.settings.recipe.is_some() && !self.takes_recipe()),
                ("epochs", epochs.is_some()),
                ("batch", batch.is_some()),
                ("lr", lr.is_some()),
                ("validation", validation.is_some()),
            ];
            for (flag, _) in given.iter().filter(|(_, given)| *given) {
                warn!("--{flag} has no effect: no chosen model is a network");
            }
        } else if self.settings.recipe == Some(Recipe::Published) && !self.takes_recipe() {
            warn!("--recipe has no effect: auto has a recipe of its own");
        }
        let asked = tune.iter().flatten().any(|&tune| tune != Tune::None);
        if asked && entries.iter().all(|entry| entry.tune == Tune::None) {
            warn!(
                "--tune has no effect: no chosen model has a grid left to search; give one in an experiment file"
            );
        } else if grid.is_some() && tune.is_none() {
            warn!("the experiment's grid is searched only with --tune");
        } else if inner_folds.is_some() && entries.iter().all(|entry| entry.tune != Tune::Nested) {
            warn!("--inner-folds has no effect without --tune nested");
        }
    }

    /// `self.settings` with the models' resolved options and preprocessing written out. What all
    /// models share stands at the top, and the rest under `[per-model]`.
    pub fn spelled_out(&self, entries: &[Entry]) -> Result<Settings> {
        let mut signals: BTreeMap<&str, Table> = BTreeMap::new();
        let mut per_model = BTreeMap::new();
        for entry in entries {
            let mut signal = to_table(&SignalSettings::from(&entry.preprocessing))?;
            signal.retain(|key, _| entry.swept.get(key).is_none());
            signals.insert(&entry.model, signal);
            let mut own = self.settings.per_model.get(&entry.model).cloned().unwrap_or_default();
            own.options = entry.options.clone();
            own.options.retain(|key| entry.swept.get(key).is_none());
            per_model.insert(entry.model.clone(), own);
        }
        let mut common = signals.values().next().cloned().unwrap_or_default();
        common.retain(|key, value| signals.values().all(|signal| signal.get(key) == Some(value)));
        for (own, mut signal) in per_model.values_mut().zip(signals.into_values()) {
            signal.retain(|key, _| !common.contains_key(key));
            own.signal = from_table(signal)?;
        }
        per_model.retain(|_, own| *own != ModelSettings::default());
        let schedules = self.models.iter().filter(|model| model.is_network);
        let schedules: Vec<Schedule> = schedules.map(|model| self.schedule(model)).collect();
        // Beside networks under another recipe, `auto` has another schedule, and none can be spelt out.
        let schedule = schedules.first().filter(|first| schedules.iter().all(|own| own == *first));
        let given = (!schedules.is_empty()).then_some(&self.settings);
        Ok(Settings {
            model: Some(self.models.iter().map(|model| model.name.into()).collect()),
            signal: from_table(common)?,
            per_model,
            init: self.init.as_ref().map(|init| init.path.clone()),
            recipe: self.takes_recipe().then(|| self.recipe()),
            epochs: schedule.map(|own| own.epochs).or(given.and_then(|given| given.epochs)),
            batch: schedule.and_then(|own| own.batch).or(given.and_then(|given| given.batch)),
            lr: schedule.map(|own| own.lr).or(given.and_then(|given| given.lr)),
            validation: given.and_then(|given| given.validation),
            tune: Some(self.settings.tune.clone().unwrap_or_else(|| vec![Tune::None])),
            ..self.settings.clone()
        })
    }
}

pub(super) fn usage<T>(message: String) -> Result<T> {
    Err(Error::Usage(message))
}

/// What a grid or a sweep can vary in `model`.
fn variables(model: &Model) -> impl Iterator<Item = &'static OptionSpec> + Clone + use<> {
    model.all_options().chain(if model.is_network { &Schedule::OPTIONS[..] } else { &[] })
}

fn variable(model: &Model, key: &str) -> Option<&'static OptionSpec> {
    variables(model).find(|spec| spec.key() == key)
}

fn read_value(
    model: &Model,
    specs: impl Iterator<Item = &'static OptionSpec> + Clone,
    key: &str,
    value: &Value,
) -> Result<Value> {
    let Some(spec) = specs.clone().find(|spec| spec.key() == key) else {
        let advice = suggest(key, specs.map(OptionSpec::key));
        return usage(format!("{} has no option \"{key}\"\n  {advice}", model.name));
    };
    spec.read(value).map_err(|cause| Error::Usage(format!("{}: {cause}", model.name)))
}

fn read_values(model: &Model, key: &str, values: &[Value]) -> Result<Vec<Value>> {
    values.iter().map(|value| read_value(model, variables(model), key, value)).collect()
}

fn preferred_signal(signal: SignalDefaults) -> Result<SignalSettings> {
    let preferred = [
        ("band", signal.band.map(|band| band.map_or("none".into(), |band| band.to_string()))),
        ("window", signal.window.map(|window| window.to_string())),
        ("rate", signal.max_rate.map(|rate| rate.to_string())),
    ];
    let mut settings: SignalSettings = from_table(
        preferred.into_iter().filter_map(|(key, text)| Some((key.into(), text?.into()))).collect(),
    )?;
    settings.filter_order = signal.filter_order;
    Ok(settings)
}
