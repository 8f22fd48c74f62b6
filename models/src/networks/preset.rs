//! What the table of models says of a built-in network.

use fcnet_core::{Grid, OptionSpec, Options};

/// A network under one name, with its defaults and what `--set` can change.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Preset<A> {
    /// Its name in `--model`, in model files and among the PyTorch twins.
    pub name: &'static str,
    /// One line on what it does.
    pub summary: &'static str,
    /// Where it was published.
    pub citation: &'static str,
    /// Its configuration unless options change it.
    pub config: A,
    /// Each sets the field of the configuration that has its name.
    pub options: &'static [OptionSpec],
    /// Its published search.
    pub grid: fn(&Options) -> Grid,
    /// Whether it is another network under other defaults.
    pub is_variant: bool,
    /// Whether it is a [`KcsFcNet`](crate::KcsFcNet), whose links can be explained.
    pub shows_links: bool,
}

impl<A: Copy> Preset<A> {
    /// With no options and no search.
    pub const fn new(
        name: &'static str,
        summary: &'static str,
        citation: &'static str,
        config: A,
    ) -> Self {
        Self {
            name,
            summary,
            citation,
            config,
            options: &[],
            grid: |_| Grid::default(),
            is_variant: false,
            shows_links: false,
        }
    }

    /// Gives it options.
    pub const fn with_options(self, options: &'static [OptionSpec]) -> Self {
        Self { options, ..self }
    }

    /// Gives it a published search.
    pub const fn with_grid(self, grid: fn(&Options) -> Grid) -> Self {
        Self { grid, ..self }
    }

    /// Marks it as another network under other defaults.
    pub const fn variant(self) -> Self {
        Self { is_variant: true, ..self }
    }

    /// Marks it as one whose links can be explained.
    pub const fn showing_links(self) -> Self {
        Self { shows_links: true, ..self }
    }
}

/// The options that several networks have, each from its default.
pub(super) mod option {
    use fcnet_core::OptionSpec;

    pub const fn filters(default: usize) -> OptionSpec {
        OptionSpec::count("filters", default, [1, 128], "Temporal filters")
    }

    pub const fn kernel(default: usize) -> OptionSpec {
        OptionSpec::count("kernel", default, [1, 512], "Samples in a temporal filter")
    }

    pub const fn depth(default: usize) -> OptionSpec {
        OptionSpec::count("depth", default, [1, 16], "Spatial filters for each temporal one")
    }

    pub const fn dropout(default: f64) -> OptionSpec {
        let help = "The share of values dropped in training";
        OptionSpec::number("dropout", default, [0.0, 0.99], help)
    }
}
