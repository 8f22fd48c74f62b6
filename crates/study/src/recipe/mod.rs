//! Ways to train any network better than as published. Each is an option; a recipe sets their
//! defaults, with a schedule and a band to match.

mod augment;
pub(crate) mod combine;
mod ensemble;
mod layout;
mod options;
mod partner;
mod temperature;

use std::fmt;
use std::str::FromStr;

pub(crate) use ensemble::Ensemble;
use fcnet_signal::Band;
pub(crate) use layout::{ALIGNMENT, PARTNER, WEIGHTS, member_prefix};
pub use options::RECIPE_OPTIONS;
pub(crate) use options::{Extras, TANGENT};
use serde::{Deserialize, Serialize};

use crate::decoder::{Options, SignalDefaults, Value};
use crate::{Error, Result, Schedule};

/// The defaults of a network's training.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
#[non_exhaustive]
pub enum Recipe {
    /// As in the networks' papers.
    #[default]
    Published,
    /// The most accurate that we know.
    Best,
}

impl Recipe {
    /// The values that it gives to [`RECIPE_OPTIONS`].
    pub fn options(self) -> Options {
        let mut options = Options::default();
        if self == Self::Best {
            options.insert("align", Value::Switch(true));
            options.insert("mirror", Value::Switch(true));
            options.insert("pretrain", 5);
            options.insert("momentum", 0.3);
            options.insert("partner", TANGENT);
        }
        options
    }

    pub(crate) fn schedule(self) -> Schedule {
        match self {
            Self::Published => Schedule::PUBLISHED,
            Self::Best => Schedule { epochs: 30, batch: Some(64), lr: 5e-3, ..Schedule::PUBLISHED },
        }
    }

    /// The μ and β rhythms, for as long as the task lasts, if that is known. The first half second
    /// and the slow waves stay out: they hold the response to the cue, and the eyes' movements.
    pub(crate) fn signal(self, own: SignalDefaults, task_seconds: Option<f64>) -> SignalDefaults {
        if self == Self::Published {
            return own;
        }
        let rhythms = own.band(Some(Band { low: 8.0, high: 30.0 }));
        task_seconds.map_or(rhythms, |end| rhythms.window(0.5, end))
    }
}

impl FromStr for Recipe {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match &*text.trim().to_lowercase() {
            "published" => Ok(Self::Published),
            "best" => Ok(Self::Best),
            _ => Err(Error::Usage(format!("\"{text}\" is not published or best"))),
        }
    }
}

impl fmt::Display for Recipe {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if *self == Self::Best { "best" } else { "published" })
    }
}

text_serde!(Recipe);
