//! The one error of fitting, studies and run folders.

use std::io;
use std::path::{Path, PathBuf};

/// The result of a study's operations.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a study, or a part of it, could not go on. Each message gives the cause and the remedy.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The settings are wrong whatever the data.
    #[error("{0}")]
    Usage(String),
    /// The data, a model, a device or a run folder cannot serve the request.
    #[error("{0}")]
    Refused(String),
    /// Training diverged.
    #[error("non-finite loss at epoch {epoch}\n  lower --lr, or check the signal's unit")]
    NonFiniteLoss {
        /// The epoch, counted from 1.
        epoch: usize,
    },
    /// A GPU was lost or ran out of memory. This stops the whole run.
    #[error("{0}")]
    Device(String),
    /// The caller asked to stop.
    #[error("interrupted")]
    Cancelled,
    /// A file could not be read.
    #[error("cannot read {}: {cause}", path.display())]
    Read {
        /// The file.
        path: PathBuf,
        /// What the system said.
        cause: io::Error,
    },
    /// A file could not be written.
    #[error(
        "cannot write {}: {cause}\n  finished folds are kept: check the space and permissions there, then run the same command again",
        path.display()
    )]
    Write {
        /// The file.
        path: PathBuf,
        /// What the system said.
        cause: io::Error,
    },
}

impl Error {
    /// A refusal in the words of `cause`; made for `map_err`.
    pub fn refused(cause: impl ToString) -> Self {
        Self::Refused(cause.to_string())
    }

    /// Whether nothing else in the run can succeed after it.
    #[doc(hidden)]
    pub fn stops_the_run(&self) -> bool {
        matches!(self, Self::Device(_) | Self::Cancelled | Self::Write { .. })
    }

    /// Says where it happened, if its message does not.
    #[doc(hidden)]
    pub fn within(self, place: impl std::fmt::Display) -> Self {
        match self {
            Self::Usage(cause) => Self::Usage(format!("{place}: {cause}")),
            Self::Device(cause) => Self::Device(format!("{place}: {cause}")),
            Self::Cancelled | Self::Write { .. } => self,
            _ => Self::Refused(format!("{place}: {self}")),
        }
    }

    /// For `map_err`: the system's refusal to read `path`.
    #[doc(hidden)]
    pub fn reading(path: &Path) -> impl FnOnce(io::Error) -> Self {
        move |cause| Self::Read { path: path.to_owned(), cause }
    }

    /// For `map_err`: the system's refusal to write `path`.
    #[doc(hidden)]
    pub fn writing(path: &Path) -> impl FnOnce(io::Error) -> Self {
        move |cause| Self::Write { path: path.to_owned(), cause }
    }
}
