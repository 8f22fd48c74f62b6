//! One training step, and the loops that repeat it.

mod averaged;
mod batches;
mod fit;
#[cfg(feature = "gpu")]
mod replayed;
mod steps;
mod taped;
mod trainer;
mod validation;

pub use averaged::fit_averaged;
pub use fit::{FitError, FitSettings, Fitted, fit, probabilities};
pub use steps::{Batch, adam, inference_step, train_step};
pub use validation::{Validation, fit_validated};
