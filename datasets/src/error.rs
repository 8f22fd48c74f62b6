use std::fmt::Display;
use std::path::Path;

/// The result of finding or loading data.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why data cannot be had. Each message gives the file, the cause and the remedy.
#[derive(Debug, Clone, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The settings are wrong whatever the files hold.
    #[error("{0}")]
    Usage(String),
    /// The files are missing or damaged, or do not suit the settings.
    #[error("{0}")]
    Data(String),
    /// A download failed.
    #[error("{0}")]
    Download(String),
}

impl Error {
    /// Whether the settings alone are at fault.
    pub fn is_usage(&self) -> bool {
        matches!(self, Self::Usage(_))
    }

    /// For `map_err`: `cause`, said of the data called `name`.
    pub(crate) fn of<E: Display>(name: impl Display) -> impl Fn(E) -> Self {
        move |cause| Self::Data(format!("{name}: {cause}"))
    }

    /// For `map_err`: the system's refusal to read `path`.
    pub(crate) fn reading(path: &Path) -> impl Fn(std::io::Error) -> Self {
        move |cause| Self::Data(format!("cannot read {}: {cause}", path.display()))
    }
}

impl From<fcnet_formats::Error> for Error {
    fn from(error: fcnet_formats::Error) -> Self {
        Self::Data(error.to_string())
    }
}

impl From<Error> for fcnet_core::Error {
    fn from(error: Error) -> Self {
        if error.is_usage() { Self::Usage(error.to_string()) } else { Self::refused(error) }
    }
}

/// A list for a message, cut short where it would drown the rest.
pub(crate) fn listing(items: impl IntoIterator<Item = impl Display>) -> String {
    const MOST: usize = 24;
    let items: Vec<String> = items.into_iter().map(|item| item.to_string()).collect();
    match items.len() {
        0 => "none".into(),
        1..=MOST => items.join(", "),
        count => format!("{} and {} more", items[..MOST].join(", "), count - MOST),
    }
}
