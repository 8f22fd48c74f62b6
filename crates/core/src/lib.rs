//! The plain values that every part of fcnet shares: errors, options, recipes, splits and scores.
//!
//! Users name the crate `fcnet`, which re-exports what is theirs. The modules that are hidden from
//! this documentation serve fcnet's other crates, and may change in any release.

/// Lets `#[serde(try_from = "String", into = "String")]` use a type's `FromStr` and `Display`, so
/// that a file spells a value as the command line does.
#[doc(hidden)]
#[macro_export]
macro_rules! text_serde {
    ($type:ty) => {
        impl TryFrom<String> for $type {
            type Error = <$type as std::str::FromStr>::Err;

            fn try_from(text: String) -> std::result::Result<Self, Self::Error> {
                text.parse()
            }
        }

        impl From<$type> for String {
            fn from(value: $type) -> Self {
                value.to_string()
            }
        }
    };
}

#[doc(hidden)]
pub mod detection;
mod error;
#[doc(hidden)]
pub mod files;
#[doc(hidden)]
pub mod grid;
#[doc(hidden)]
pub mod numbers;
mod options;
#[doc(hidden)]
pub mod recipe;
#[doc(hidden)]
pub mod scores;
#[doc(hidden)]
pub mod seed;
#[doc(hidden)]
pub mod split;
#[doc(hidden)]
pub mod wording;

pub use error::{Error, Result};
pub use options::{OptionSpec, Options, Value};

#[doc(inline)]
pub use self::{
    detection::Detection,
    grid::Grid,
    recipe::{RECIPE_OPTIONS, Recipe, Schedule},
    scores::Scores,
    split::{Split, Validation},
};

/// The version of fcnet, as run folders and model files record it.
pub const PROGRAM_VERSION: &str = env!("CARGO_PKG_VERSION");
