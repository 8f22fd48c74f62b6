//! MATLAB's containers, MAT 5 (`-v6`, `-v7`) and MAT 7.3, for loaders of particular datasets.
//!
//! ```no_run
//! # fn main() -> fcnet_formats::Result<()> {
//! use fcnet_formats::mat::{self, Value};
//!
//! let mut file = mat::read("s01.mat".as_ref(), &["eeg.srate", "eeg.imagery_left"])?;
//! let rate = file.get("eeg.srate").and_then(Value::number);
//! let left = file.take("eeg.imagery_left").and_then(Value::into_numbers);
//! # Ok(()) }
//! ```

mod v5;
mod v73;

use std::path::Path;

use crate::reading::open;
use crate::support::binary::read_bytes;
use crate::value::Wanted;
pub use crate::value::{Numbers, Struct, Value};
use crate::{Error, Result};

/// The version and whether the file is big-endian, from the end of the 128-byte header.
fn version(head: &[u8]) -> Option<(u8, bool)> {
    match *head.get(124..128)? {
        [0, version @ (1 | 2), b'I', b'M'] => Some((version, false)),
        [version @ (1 | 2), 0, b'M', b'I'] => Some((version, true)),
        _ => None,
    }
}

pub(crate) fn recognise(head: &[u8]) -> bool {
    version(head).is_some()
}

/// MAT 4 has no signature: five small integers, then a name that ends in a NUL.
pub(crate) fn is_v4(head: &[u8]) -> bool {
    [u32::from_le_bytes, u32::from_be_bytes].iter().any(|decode| {
        let word =
            |index: usize| head.as_chunks().0.get(index).map_or(u32::MAX, |&bytes| decode(bytes));
        let name = head.get(20..).and_then(|rest| rest.get(..word(4) as usize)).unwrap_or_default();
        word(0) < 1053
            && word(3) < 2
            && matches!(name, [first, .., 0] if first.is_ascii_alphabetic())
    })
}

pub(crate) fn refuse_v4() -> Error {
    Error::unsupported(
        "it is a MAT file of version 4",
        "save it again with MATLAB's -v7 or SciPy's default format",
    )
}

/// Reads the variables and fields at the dotted paths in `wanted`, and all that is below them.
///
/// `*` stands for any name, letter case is ignored, and a path passes through cell and struct
/// arrays to every element. What is not wanted takes no memory, but its name is listed; a wanted
/// path that the file lacks is simply absent.
///
/// # Errors
/// If the file is damaged, over a limit, or not MAT 5 or 7.3.
pub fn read(path: &Path, wanted: &[&str]) -> Result<Struct> {
    variables(path, wanted).map_err(|error| error.in_file(path))
}

pub(crate) fn variables(path: &Path, wanted: &[&str]) -> Result<Struct> {
    let (mut file, length) = open(path)?;
    let head = read_bytes(&mut file, length.min(128))?;
    match version(&head) {
        Some((1, big_endian)) => v5::read(file, length, big_endian, &Wanted::new(wanted)),
        Some(_) => v73::read(path, &Wanted::new(wanted)),
        None if is_v4(&head) => Err(refuse_v4()),
        None => Err(Error::damaged("it does not begin as a MAT file does")),
    }
}

/// The rows of a character array, which is stored column after column and padded with spaces.
fn text_rows<T: Copy>(units: &[T], rows: usize, decode: impl Fn(&[T]) -> String) -> Value {
    let row = |row: usize| units[row..].iter().step_by(rows).copied().collect::<Vec<T>>();
    let rows = (0..rows.min(units.len()))
        .map(|index| decode(&row(index)).trim_end_matches([' ', '\0']).to_owned());
    Value::Text(rows.collect())
}
