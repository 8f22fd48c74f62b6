//! A row of the table of models.

use std::collections::BTreeMap;

use fcnet_signal::{Band, Window};
use serde::{Deserialize, Serialize};

use super::{Decoder, OptionSpec, Options, Setup, Value};
use crate::recipe::{Ensemble, Extras};
use crate::{Error, RECIPE_OPTIONS, Result};

/// A kind of decoder: all that a study needs to know before it has seen any data.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Model {
    /// Its name in `--model` and in model files.
    pub name: &'static str,
    /// One line on what it does.
    pub summary: &'static str,
    /// Where it was published.
    pub citation: &'static str,
    /// Whether it trains in epochs on a device, so that `--epochs`, `--batch`, `--lr` and
    /// `--device` apply.
    pub is_network: bool,
    /// Whether it is another model under other defaults, which `compare` takes only when named.
    pub is_variant: bool,
    /// Whether its result stands for a recording of a few electrodes, which an average reference over
    /// all of them would make untrue.
    pub stands_for_few_channels: bool,
    /// What `--set` can change.
    pub options: &'static [OptionSpec],
    /// The preprocessing that it prefers to the dataset's.
    pub signal: SignalDefaults,
    /// Its published search, which may depend on the other options.
    pub grid: fn(&Options) -> Grid,
    /// Makes an unfitted decoder, or refuses a shape that it cannot take. This is also the check
    /// before training, so it must be quick.
    pub build: fn(&Setup) -> Result<Box<dyn Decoder>>,
}

impl Model {
    /// A model with no options, no grid and no preprocessing of its own.
    pub const fn new(
        name: &'static str,
        summary: &'static str,
        build: fn(&Setup) -> Result<Box<dyn Decoder>>,
    ) -> Self {
        Self {
            name,
            summary,
            citation: "",
            is_network: false,
            is_variant: false,
            stands_for_few_channels: false,
            options: &[],
            signal: SignalDefaults::NONE,
            grid: |_| Grid::default(),
            build,
        }
    }

    /// Says where it was published.
    pub const fn cite(self, citation: &'static str) -> Self {
        Self { citation, ..self }
    }

    /// Marks it as a network.
    pub const fn network(self) -> Self {
        Self { is_network: true, ..self }
    }

    /// Marks it as another model under other defaults.
    pub const fn variant(self) -> Self {
        Self { is_variant: true, ..self }
    }

    /// Marks it as standing for a recording of a few electrodes.
    pub const fn on_few_channels(self) -> Self {
        Self { stands_for_few_channels: true, ..self }
    }

    /// Gives it options.
    pub const fn with_options(self, options: &'static [OptionSpec]) -> Self {
        Self { options, ..self }
    }

    /// Gives it preprocessing of its own.
    pub const fn with_signal(self, signal: SignalDefaults) -> Self {
        Self { signal, ..self }
    }

    /// Gives it a published search.
    pub const fn with_grid(self, grid: fn(&Options) -> Grid) -> Self {
        Self { grid, ..self }
    }

    /// The option named `key`.
    pub fn option(&self, key: &str) -> Option<&'static OptionSpec> {
        self.all_options().find(|option| option.key() == key)
    }

    /// Its own options, and for a network also [`RECIPE_OPTIONS`].
    pub(crate) fn all_options(&self) -> impl Iterator<Item = &'static OptionSpec> + Clone + use<> {
        self.options.iter().chain(if self.is_network { RECIPE_OPTIONS } else { &[] })
    }

    /// An unfitted decoder, with whatever [`RECIPE_OPTIONS`] among those of `setup` add to a network.
    pub(crate) fn decoder(&self, setup: &Setup) -> Result<Box<dyn Decoder>> {
        if !self.is_network {
            return (self.build)(setup);
        }
        let (extras, options) = (Extras::of(setup.options), Extras::removed_from(setup.options));
        let setup = Setup { options: &options, ..*setup };
        if extras.are_idle() {
            (self.build)(&setup)
        } else {
            Ok(Box::new(Ensemble::new(self, &setup, extras)?))
        }
    }

    /// Each of its own options at its default.
    pub fn default_options(&self) -> Options {
        Options::defaults(self.options)
    }

    /// The defaults, but for the options `given`, which are checked.
    pub(crate) fn options_with(&self, given: &Options) -> Result<Options> {
        let mut options = self.default_options();
        for (key, value) in given.iter() {
            let unknown = || Error::Refused(format!("{} has no option \"{key}\"", self.name));
            options.insert(
                key,
                self.option(key).ok_or_else(unknown)?.read(value).map_err(Error::Refused)?,
            );
        }
        Ok(options)
    }
}

/// A model's own preprocessing. It yields to the user's settings and overrides the dataset's.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct SignalDefaults {
    /// `Some(None)` asks for no band-pass.
    pub band: Option<Option<Band>>,
    /// The order of the band-pass.
    pub filter_order: Option<usize>,
    /// The window, as far as ready-cut trials reach.
    pub window: Option<Window>,
    /// The rate, unless the recording's is lower.
    pub max_rate: Option<f64>,
}

impl SignalDefaults {
    /// No preference.
    pub const NONE: Self = Self { band: None, filter_order: None, window: None, max_rate: None };

    /// Prefers a band in Hz, or with `None` the unfiltered signal.
    pub const fn band(self, band: Option<Band>) -> Self {
        Self { band: Some(band), ..self }
    }

    /// Prefers a band-pass of this order.
    pub const fn filter_order(self, order: usize) -> Self {
        Self { filter_order: Some(order), ..self }
    }

    /// Prefers a window, in seconds from the cue.
    pub const fn window(self, start: f64, end: f64) -> Self {
        Self { window: Some(Window { start, end }), ..self }
    }

    /// Prefers the recording's rate, up to `rate` Hz.
    pub const fn max_rate(self, rate: f64) -> Self {
        Self { max_rate: Some(rate), ..self }
    }
}

/// A search in stages. Each stage tries every combination of its values, and the next starts
/// from the winner.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Grid {
    pub(crate) stages: Vec<BTreeMap<String, Vec<Value>>>,
}

impl Grid {
    /// Adds a key and its values to the current stage.
    pub fn vary<V: Into<Value>>(mut self, key: &str, values: impl IntoIterator<Item = V>) -> Self {
        let mut stage = self.stages.pop().unwrap_or_default();
        stage.insert(key.to_owned(), values.into_iter().map(Into::into).collect());
        self.stages.push(stage);
        self
    }

    /// Begins another stage.
    pub fn then(mut self) -> Self {
        self.stages.push(BTreeMap::new());
        self
    }

    /// Whether there is nothing to search.
    pub fn is_empty(&self) -> bool {
        self.stages.iter().all(BTreeMap::is_empty)
    }

    pub(crate) fn keys(&self) -> impl Iterator<Item = &str> {
        self.stages.iter().flat_map(BTreeMap::keys).map(String::as_str)
    }

    pub(crate) fn retain(&mut self, keep: impl Fn(&str) -> bool) {
        self.stages.iter_mut().for_each(|stage| stage.retain(|key, _| keep(key)));
        self.stages.retain(|stage| !stage.is_empty());
    }
}

/// Every way to take one value from each axis, the last axis changing fastest.
pub(crate) fn combinations(axes: &BTreeMap<String, Vec<Value>>) -> Vec<Options> {
    axes.iter().fold(vec![Options::default()], |points, (key, values)| {
        let extend = |mut point: Options, value: &Value| {
            point.insert(key, value.clone());
            point
        };
        points
            .iter()
            .flat_map(|point| values.iter().map(|value| extend(point.clone(), value)))
            .collect()
    })
}

impl std::fmt::Display for Grid {
    /// As in `filters ∈ {2, 4} × kernel ∈ {25, 50}, then alpha ∈ {0, 0.5}`.
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let axis = |(key, values): (&String, &Vec<Value>)| {
            let values: Vec<String> = values.iter().map(Value::to_string).collect();
            format!("{key} ∈ {{{}}}", values.join(", "))
        };
        let stage = |stage: &BTreeMap<_, _>| stage.iter().map(axis).collect::<Vec<_>>().join(" × ");
        f.write_str(&self.stages.iter().map(stage).collect::<Vec<_>>().join(", then "))
    }
}
