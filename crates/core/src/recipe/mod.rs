//! Ways to train any network better than as published. Each is an option; a recipe sets their
//! defaults, with a schedule and a band to match.

mod options;
mod schedule;

use std::fmt;
use std::str::FromStr;

pub use options::{
    ACM_TS, AUTO, DEPENDENT_OPTIONS, EYE_CONTROL, FB_TS, RECIPE_OPTIONS, RecipeOptions, TANGENT,
    TANGENT_PARTNERS,
};
pub use schedule::Schedule;
use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::options::{Options, Value};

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

    /// Its epochs, batches and learning rate.
    #[doc(hidden)]
    pub fn schedule(self) -> Schedule {
        match self {
            Self::Published => Schedule::PUBLISHED,
            Self::Best => Schedule { epochs: 30, batch: Some(64), lr: 5e-3, ..Schedule::PUBLISHED },
        }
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
