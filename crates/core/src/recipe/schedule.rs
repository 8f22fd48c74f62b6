//! A network's epochs, batches and learning rate.

use serde::{Deserialize, Serialize};

use crate::options::OptionSpec;
use crate::split::Validation;

/// How a network trains.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Schedule {
    /// Passes over the training trials.
    pub epochs: usize,
    /// Trials in a batch; `None` is all of them.
    pub batch: Option<usize>,
    /// Adam's step size.
    pub lr: f64,
    /// The training trials that are held out to find the best epoch, if any are.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub validation: Option<Validation>,
}

impl Schedule {
    /// As in the networks' papers.
    #[doc(hidden)]
    pub const PUBLISHED: Self = Self { epochs: 500, batch: None, lr: 1e-3, validation: None };

    /// The fields as options, which a grid or a sweep can vary like a model's own.
    #[doc(hidden)]
    pub const OPTIONS: [OptionSpec; 3] = [
        OptionSpec::count("epochs", 500, [1, 10_000_000], ""),
        OptionSpec::count("batch", 1, [1, 10_000_000], ""),
        OptionSpec::number("lr", 1e-3, [1e-9, 1e9], ""),
    ];
}
