//! Writing files that are whole or absent, and keeping users' text from acting as anything else.

use std::borrow::Cow;
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::Path;

use crate::error::{Error, Result};

/// Ends the name of a file that is still being written.
pub const UNFINISHED: &str = ".unfinished";

/// Replaces `path` with `bytes` in one step, making its folder if need be.
pub fn write_atomically(path: &Path, bytes: impl AsRef<[u8]>) -> Result<()> {
    let write = || -> io::Result<()> {
        let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty());
        let folder = folder.unwrap_or(Path::new("."));
        fs::create_dir_all(folder)?;
        let mut file = tempfile::Builder::new()
            .prefix(".")
            .suffix(UNFINISHED)
            // Temporary files are private by default, and results are for sharing.
            .make_in(folder, |path| File::create_new(path))?;
        file.as_file_mut().write_all(bytes.as_ref())?;
        // A network file system may report a full disk only here.
        file.as_file().sync_data()?;
        file.persist(path)?;
        Ok(())
    };
    write().map_err(Error::writing(path))
}

/// As [`write_atomically`], for a file that is no part of a run.
pub fn write_output(path: &Path, bytes: impl AsRef<[u8]>) -> Result<()> {
    write_atomically(path, bytes).map_err(|error| match error {
        Error::Write { cause, .. } => Error::Refused(format!(
            "cannot write {}: {cause}\n  check the path, and the space and permissions there",
            path.display()
        )),
        other => other,
    })
}

/// Takes a missing file as `None`.
pub fn unless_missing<T>(result: io::Result<T>) -> io::Result<Option<T>> {
    match result {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        other => other.map(Some),
    }
}

/// Removes `path`, which need not exist.
pub fn remove_if_present(path: &Path) -> Result<()> {
    unless_missing(fs::remove_file(path)).map(drop).map_err(Error::writing(path))
}

/// `text` as a CSV cell that a spreadsheet will not run as a formula.
pub fn csv_text(text: &str) -> Cow<'_, str> {
    let formula = text.trim_start_matches(' ').starts_with(['=', '+', '-', '@', '\t', '\r']);
    if formula && text.parse::<f64>().is_err() { format!("'{text}").into() } else { text.into() }
}

/// A number as a CSV cell, which is empty if there is none.
pub fn csv_number(number: Option<f64>) -> String {
    number.map(|number| number.to_string()).unwrap_or_default()
}

/// `name` as one component of a path on any system. Distinct names stay distinct.
pub fn file_name(name: &str) -> String {
    let escape = |(at, letter): (usize, char)| {
        let at_an_end = at == 0 || at + 1 == name.len();
        let reserved = letter.is_ascii_control() || r#"/\:*?"<>|%"#.contains(letter);
        if reserved || (at_an_end && matches!(letter, '.' | ' ')) {
            format!("%{:02X}", letter as u32)
        } else {
            letter.to_string()
        }
    };
    if name.is_empty() { "%".into() } else { name.char_indices().map(escape).collect() }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn formulas_become_text_and_numbers_stay() {
        assert_eq!(csv_text("=SUM(A1)"), "'=SUM(A1)");
        assert_eq!(csv_text("-1+2"), "'-1+2");
        assert_eq!([csv_text("-1"), csv_text("left")], ["-1", "left"]);
    }

    #[test]
    fn a_name_cannot_leave_its_folder() {
        assert_eq!(file_name("../a/b"), "%2E.%2Fa%2Fb");
        assert_eq!(file_name(".."), "%2E%2E");
        assert_eq!(file_name("Zoë 1.5"), "Zoë 1.5");
    }
}
