//! Finding the other files of a recording.

use std::path::{Path, PathBuf};

use crate::{Error, ErrorKind, Result};

/// The names of the files in the folder of `path`.
pub(crate) fn neighbours(path: &Path) -> Vec<String> {
    let folder =
        path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let entries = folder.read_dir().into_iter().flatten().flatten();
    let mut names: Vec<String> =
        entries.filter_map(|entry| entry.file_name().into_string().ok()).collect();
    names.sort();
    names
}

/// The file `name` beside `path`, in any letter case, as on Windows.
pub(crate) fn beside(path: &Path, name: &str) -> Option<PathBuf> {
    let exact = Some(path.with_file_name(name)).filter(|exact| !name.is_empty() && exact.is_file());
    let other_case =
        || neighbours(path).into_iter().find(|other| other.to_lowercase() == name.to_lowercase());
    exact.or_else(|| other_case().map(|other| path.with_file_name(other)))
}

/// The name of `path` without its extension.
pub(crate) fn stem(path: &Path) -> String {
    path.file_stem().unwrap_or_default().to_string_lossy().into_owned()
}

/// The file that the header at `path` calls `name`. Only the header's own folder is searched, and a
/// set of files that was renamed is found by the header's stem with one of `extensions`.
pub(crate) fn named(path: &Path, name: &str, extensions: &[&str]) -> Result<PathBuf> {
    let name = name.rsplit(['/', '\\']).next().unwrap_or_default().trim();
    let renamed = || {
        extensions.iter().find_map(|extension| beside(path, &format!("{}.{extension}", stem(path))))
    };
    beside(path, name).or_else(renamed).ok_or_else(|| {
        Error::new(
            ErrorKind::Io,
            format!("its companion file \"{name}\" is missing"),
            "put that file in the same folder",
        )
    })
}
