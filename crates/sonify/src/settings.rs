//! What can be chosen in training.

use fcnet_core::wording::suggest;
use fcnet_core::{Error, OptionSpec, Options, Result};

static OPTIONS: &[OptionSpec] = &[
    OptionSpec::number("segment", 6.0, [1.0, 6.4], "Seconds in a segment"),
    OptionSpec::count("epochs", 500, [1, 1_000_000], "Epochs of the rating network"),
    OptionSpec::count("roll-epochs", 250, [1, 1_000_000], "Epochs of the autoencoder"),
    OptionSpec::count("maps", 32, [1, 256], "Maps in the autoencoder's first layer"),
    OptionSpec::number("test-share", 0.2, [0.01, 0.9], "The share of the pieces that is held out"),
];

/// How a [`Sonifier`](crate::Sonifier) is trained and scored.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Settings {
    /// Seconds in a segment. A piano roll has room for 6.4.
    pub segment: f64,
    /// Full-batch epochs of the rating network.
    pub epochs: usize,
    /// Epochs of the autoencoder.
    pub roll_epochs: usize,
    /// Maps in the autoencoder's first layer; its blocks have two and four times as many.
    pub maps: usize,
    /// The share of the pieces that is held out.
    pub test_share: f64,
    /// The source of every random choice.
    pub seed: u64,
}

impl Settings {
    /// The defaults, with each `KEY=VALUE` of `assignments` applied in turn.
    ///
    /// # Errors
    /// Names a key that does not exist, or a value outside its range.
    pub fn new<'a>(assignments: impl IntoIterator<Item = &'a str>, seed: u64) -> Result<Self> {
        let mut options = Options::defaults(OPTIONS);
        for assignment in assignments {
            let (key, value) = assignment.split_once('=').unwrap_or((assignment, ""));
            let Some(spec) = OPTIONS.iter().find(|spec| spec.key() == key.trim()) else {
                let advice = suggest(key, OPTIONS.iter().map(OptionSpec::key));
                return Err(Error::Usage(format!(
                    "--set: sonify has no option \"{key}\"\n  {advice}"
                )));
            };
            options.insert(spec.key(), spec.read(&value.trim().into()).map_err(Error::Usage)?);
        }
        Ok(Self {
            segment: options.number("segment"),
            epochs: options.count("epochs"),
            roll_epochs: options.count("roll-epochs"),
            maps: options.count("maps"),
            test_share: options.number("test-share"),
            seed,
        })
    }
}
