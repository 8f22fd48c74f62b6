//! Why a file cannot be read or written, and what to do about it.

use std::io;
use std::path::{Path, PathBuf};

/// The result of reading or writing a file.
pub type Result<T> = std::result::Result<T, Error>;

/// The broad reason for an [`Error`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The operating system refused: no such file, no permission, no space.
    Io,
    /// The file is cut off or corrupt, so a fresh copy may help.
    Damaged,
    /// The file is of a kind, a version or a size that is not read.
    Unsupported,
    /// The file is intact, but lacks something or contradicts itself or the options.
    Content,
}

/// A refusal, which prints the file, the cause and, on a second line, the remedy.
#[derive(Debug, Clone, thiserror::Error)]
#[error("{}: {cause}\n  {remedy}", path.display())]
pub struct Error {
    path: PathBuf,
    kind: ErrorKind,
    cause: String,
    remedy: String,
}

impl Error {
    /// The file at fault, which may be a companion of the one asked for.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The broad reason.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// What is wrong, without the file's name.
    pub fn cause(&self) -> &str {
        &self.cause
    }

    /// What the user can do.
    pub fn remedy(&self) -> &str {
        &self.remedy
    }

    pub(crate) fn new(
        kind: ErrorKind,
        cause: impl Into<String>,
        remedy: impl Into<String>,
    ) -> Self {
        Self {
            path: PathBuf::new(),
            kind,
            cause: printable(&cause.into()),
            remedy: printable(&remedy.into()),
        }
    }

    pub(crate) fn damaged(detail: impl AsRef<str>) -> Self {
        let cause = format!("the file is damaged: {}", detail.as_ref());
        Self::new(ErrorKind::Damaged, cause, "download, copy or export it again")
    }

    pub(crate) fn cut_off() -> Self {
        Self::damaged("it is cut off")
    }

    pub(crate) fn unsupported(cause: impl Into<String>, remedy: impl Into<String>) -> Self {
        Self::new(ErrorKind::Unsupported, cause, remedy)
    }

    pub(crate) fn content(cause: impl Into<String>, remedy: impl Into<String>) -> Self {
        Self::new(ErrorKind::Content, cause, remedy)
    }

    /// Names the file, unless the error already names a companion.
    pub(crate) fn in_file(mut self, path: &Path) -> Self {
        if self.path.as_os_str().is_empty() {
            self.path = path.to_owned();
        }
        self
    }
}

/// Messages quote the file, whose control characters must not reach a terminal.
pub(crate) fn printable(text: &str) -> String {
    text.replace(char::is_control, "\u{fffd}")
}

/// The first few of `names`, for a message.
pub(crate) fn listed(names: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    const SHOWN: usize = 24;
    let names: Vec<String> =
        names.into_iter().map(|name| name.as_ref().chars().take(40).collect()).collect();
    match names.len() {
        0 => "nothing".into(),
        1..=SHOWN => names.join(", "),
        count => format!("{} and {} more", names[..SHOWN].join(", "), count - SHOWN),
    }
}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::UnexpectedEof => Self::cut_off(),
            io::ErrorKind::InvalidData | io::ErrorKind::InvalidInput => {
                Self::damaged(error.to_string())
            }
            io::ErrorKind::NotFound => {
                Self::new(ErrorKind::Io, "no such file or folder", "check the path")
            }
            _ => Self::new(
                ErrorKind::Io,
                error.to_string(),
                "check the path, its permissions and the free space",
            ),
        }
    }
}

impl From<fcnet_signal::Error> for Error {
    fn from(error: fcnet_signal::Error) -> Self {
        Self::content(error.to_string(), "correct the file, or export it again")
    }
}
