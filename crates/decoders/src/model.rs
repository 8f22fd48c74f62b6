//! A row of the table of models.

use fcnet_classic::NodeMeasure;
use fcnet_core::{Error, Grid, OptionSpec, Options, RECIPE_OPTIONS, Recipe, Result};
use fcnet_signal::{Band, Window};

use crate::decoder::{Decoder, Setup};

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
    /// Whether it is another model under other defaults.
    pub is_variant: bool,
    /// Whether its result stands for a recording of a few electrodes, which an average reference over
    /// all of them would make untrue.
    pub stands_for_few_channels: bool,
    /// What `explain` can show of it, beyond what it shows of any model and of any network.
    pub insights: &'static [Insight],
    /// What `--set` can change.
    pub options: &'static [OptionSpec],
    /// The preprocessing that it prefers to the dataset's.
    pub signal: SignalDefaults,
    /// Its published search, which may depend on the other options.
    pub grid: fn(&Options) -> Grid,
    /// Makes an unfitted decoder, or refuses a shape that it cannot take. This is also the check
    /// before training, so it must be quick.
    pub build: fn(&Setup) -> Result<Box<dyn Decoder>>,
    pub(crate) family: Family,
}

/// How a model takes part in recipes, where [`Model::is_network`] does not say it all.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Family {
    Usual,
    /// No network, but it can be aligned, mirrored and pre-trained.
    Tangent,
    /// It follows the best recipe, and chooses its own network and partners.
    Automatic,
}

/// Those of [`RECIPE_OPTIONS`] that [`Family::Tangent`] has.
const TRANSFER_OPTIONS: [&str; 4] = ["mirror", "pretrain", "pretrain-groups", "pretrain-trials"];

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
            insights: &[],
            options: &[],
            signal: SignalDefaults::NONE,
            grid: |_| Grid::default(),
            build,
            family: Family::Usual,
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

    /// Says what `explain` can show of it.
    pub const fn showing(self, insights: &'static [Insight]) -> Self {
        Self { insights, ..self }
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

    pub(crate) const fn in_family(self, family: Family) -> Self {
        Self { family, ..self }
    }

    /// The recipe that it follows when `asked` for one; `None` if recipes do not apply to it.
    #[doc(hidden)]
    pub fn recipe(&self, asked: Recipe) -> Option<Recipe> {
        match self.family {
            Family::Automatic => Some(Recipe::Best),
            Family::Tangent => Some(asked),
            Family::Usual => self.is_network.then_some(asked),
        }
    }

    /// Whether it chooses its own decoders and recipe, as `auto` does.
    #[doc(hidden)]
    pub fn is_automatic(&self) -> bool {
        self.family == Family::Automatic
    }

    /// The option named `key`.
    pub fn option(&self, key: &str) -> Option<&'static OptionSpec> {
        self.all_options().find(|option| option.key() == key)
    }

    /// Its own options, and those of [`RECIPE_OPTIONS`] that apply to it.
    #[doc(hidden)]
    pub fn all_options(&self) -> impl Iterator<Item = &'static OptionSpec> + Clone + use<> {
        let (family, is_network) = (self.family, self.is_network);
        let applies = move |option: &&OptionSpec| match family {
            Family::Usual => is_network,
            Family::Tangent => TRANSFER_OPTIONS.contains(&option.key()),
            Family::Automatic => option.key() != "partner",
        };
        self.options.iter().chain(RECIPE_OPTIONS.iter().filter(applies))
    }

    /// Each of its own options at its default.
    pub fn default_options(&self) -> Options {
        self.options_under(Recipe::Published)
    }

    /// Its own options at their defaults, and those that it takes from its recipe when `asked` for one.
    #[doc(hidden)]
    pub fn options_under(&self, asked: Recipe) -> Options {
        let mut options = Options::defaults(self.options);
        options.extend(self.recipe(asked).unwrap_or_default().options());
        options.retain(|key| self.option(key).is_some());
        options
    }

    /// The defaults, but for the options `given`, which are checked.
    #[doc(hidden)]
    pub fn options_with(&self, given: &Options) -> Result<Options> {
        let mut options = self.default_options();
        for (key, value) in given.iter() {
            let unknown = || Error::Refused(format!("{} has no option \"{key}\"", self.name));
            let spec = self.option(key).ok_or_else(unknown)?;
            options.insert(key, spec.read(value).map_err(Error::Refused)?);
        }
        Ok(options)
    }
}

/// Something that `explain` can show only of some models. Each asks something of the model.
///
/// Every network without [`Links`](Self::Links) gets occlusion maps, and every model that has no
/// other map gets one of how its output follows band power. Neither needs to be declared.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Insight {
    /// The links and rhythms that it has learned. It must be a [`KcsFcNet`](fcnet_models::KcsFcNet).
    Links,
    /// Its weights by link, band and time. It must have the options and tensors of `kcs-fc`.
    KernelWeights,
    /// The CSP filters and patterns of its trials, at the two ends of the spectrum.
    CspEnds,
    /// The patterns of its own spatial filters. It must save the tensors of `csp-lda`.
    Patterns,
    /// The same for filters in several bands. It must save the tensors of `fbcsp`.
    BandPatterns,
    /// How often each channel was selected. It must save their positions as `selected.channels`.
    SelectedChannels,
    /// Where this measure of a brain network differs between the classes. It must have the options
    /// `graph` and `rhythm` of `graph-strength`.
    Nodes(NodeMeasure),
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
