//! Why a decoder refused its input.

/// A refusal, worded for the person who chose the data and the options.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An option is out of range, or does not suit the trials.
    #[error("{0}")]
    Option(String),
    /// The trials or labels cannot be decoded.
    #[error("{0}")]
    Data(String),
    /// A covariance has no logarithm.
    #[error(
        "a trial's covariance is not positive definite\n  \
         flat or copied channels, an average reference or a very short window cause this\n  \
         keep the default --set shrinkage=oas, and leave out trials that are flat on every channel"
    )]
    NotPositiveDefinite,
    /// Saved tensors do not describe a model of this method and signal.
    #[error("{0}\n  the model file is damaged or belongs to another model; train it again")]
    Saved(String),
}

/// The result of anything that can refuse its input.
pub type Result<T> = std::result::Result<T, Error>;
