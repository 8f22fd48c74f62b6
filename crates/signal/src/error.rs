/// The result of an operation on signals.
pub type Result<T> = std::result::Result<T, Error>;

/// Why a signal cannot be built or processed. Callers add the file's name.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Sizes, labels or times contradict each other.
    #[error("{0}")]
    Inconsistent(String),
    /// A setting is impossible, by itself or for this signal.
    #[error("{0}")]
    Setting(String),
    /// Channels were asked for that the signal lacks.
    #[error("no channel named {}\n  it has: {}", missing.join(", "), present.join(", "))]
    MissingChannels {
        /// The names that matched nothing.
        missing: Vec<String>,
        /// The signal's channels.
        present: Vec<String>,
    },
    /// A name matches several channels.
    #[error(
        "{count} channels are named {name}, so that name cannot choose one\n  write {name}#1 for the first of them, and so on"
    )]
    AmbiguousChannel {
        /// The name as it was asked for.
        name: String,
        /// How many channels have it.
        count: usize,
    },
    /// A sample is NaN or infinite.
    #[error(
        "channel {channel} has a non-finite sample at {seconds:.3} s{}\n  drop the trials that it touches with --drop-non-finite, or leave the channel out with --channels",
        trial.map(|trial| format!(" of trial {trial}")).unwrap_or_default()
    )]
    NonFinite {
        /// The channel's name.
        channel: String,
        /// The time in the recording, or from the cue.
        seconds: f64,
        /// The position among ready-cut trials.
        trial: Option<usize>,
    },
}

pub(crate) fn check_rate(rate: f64) -> Result<()> {
    if rate.is_finite() && rate > 0.0 {
        Ok(())
    } else {
        Err(Error::Inconsistent(format!(
            "the sampling rate is {rate} Hz; it must be a positive number"
        )))
    }
}
