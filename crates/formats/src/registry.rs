//! The table of formats, and what is common to reading any of them.

use std::io::Read;
use std::path::{Path, PathBuf};

use crate::reading::{Reading, open};
use crate::support::{companion, events, hdf5, triggers};
use crate::{
    Contents, Error, Loaded, ReadOptions, Result, bci2000, brainvision, edf, events_table, fif,
    gdf, gzip, kinds, mat, matlab, scale, text, trials_file, xdf,
};

/// A kind of file that [`read`] reads.
#[derive(Debug)]
pub struct Format {
    name: &'static str,
    extensions: &'static [&'static str],
    /// Whether a file that begins with these bytes is of this format.
    recognise: fn(&[u8]) -> bool,
    read: fn(&mut Reading) -> Result<Loaded>,
}

/// Every format, in the order in which they are tried. Text tables have no signature, so come last.
#[rustfmt::skip]
pub const FORMATS: &[Format] = &[
    Format { name: "EDF or BDF", extensions: &["edf", "bdf"], recognise: edf::recognise, read: edf::read },
    Format { name: "GDF", extensions: &["gdf"], recognise: gdf::recognise, read: gdf::read },
    Format { name: "FIF", extensions: &["fif"], recognise: fif::recognise, read: fif::read },
    Format { name: "XDF", extensions: &["xdf", "xdfz"], recognise: xdf::recognise, read: xdf::read },
    Format { name: "EEGLAB or MATLAB", extensions: &["set", "mat"], recognise: mat::recognise, read: matlab::read },
    Format { name: "NumPy", extensions: &["npz"], recognise: trials_file::npz::recognise, read: trials_file::npz::read },
    Format { name: "NumPy array", extensions: &["npy"], recognise: trials_file::npy::recognise, read: trials_file::npy::read },
    Format { name: "HDF5", extensions: &["h5", "hdf5"], recognise: hdf5::recognise, read: trials_file::h5::read },
    Format { name: "gzip", extensions: &[], recognise: gzip::recognise, read: gzip::read },
    Format { name: "BrainVision", extensions: &["vhdr"], recognise: brainvision::recognise, read: brainvision::read },
    Format { name: "BCI2000", extensions: &["dat"], recognise: bci2000::recognise, read: bci2000::read },
    Format { name: "CSV or TSV", extensions: &["csv", "tsv", "txt", "easy"], recognise: text::samples::recognise, read: text::samples::read },
];

impl Format {
    /// What people call it.
    pub fn name(&self) -> &'static str {
        self.name
    }

    /// Its usual extensions, without the dot. The content decides, not these.
    pub fn extensions(&self) -> &'static [&'static str] {
        self.extensions
    }
}

/// What a file in a folder of recordings is.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Role {
    /// A recording or trials file, or a damaged file that is named as one: pass it to [`read`].
    Data,
    /// A part of another file's recording: samples, markers, an events table, a later FIF part.
    Companion,
    /// Anything else.
    Other,
    /// Data in a format that often lies beside other data, as a by-product or a second copy: a bare
    /// NumPy array, BCI2000's `.dat` or Enobio's `.easy`. It counts where a folder has no other.
    Fallback,
}

/// The extension in lower case.
pub(crate) fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

/// Enough of a file's start to recognise it, even a wide table under a long title.
pub(crate) const HEAD_BYTES: u64 = 1 << 16;

pub(crate) fn head(path: &Path) -> Result<Vec<u8>> {
    let mut head = Vec::with_capacity(HEAD_BYTES as usize);
    open(path)?.0.take(HEAD_BYTES).read_to_end(&mut head)?;
    Ok(head)
}

/// The format of the file at `path`, which begins with `head`.
pub(crate) fn recognise(path: &Path, head: &[u8]) -> Result<&'static Format> {
    FORMATS.iter().find(|format| (format.recognise)(head)).ok_or_else(|| unrecognised(path, head))
}

/// The format that the extension promises. Text and `.dat` files hold all sorts of things, so
/// promise nothing.
fn promised(path: &Path) -> Option<&'static Format> {
    let extension = Some(extension(path)).filter(|extension| extension != "dat")?;
    FORMATS.iter().find(|format| {
        format.extensions.contains(&extension.as_str()) && !format.extensions.contains(&"csv")
    })
}

/// The header that `path` belongs to, if it holds only samples or markers.
fn header_of(path: &Path) -> Option<PathBuf> {
    let headers: &[&str] = match extension(path).as_str() {
        "eeg" | "vmrk" | "seg" => &["vhdr"],
        "fdt" => &["set"],
        "dat" => &["vhdr", "set"],
        _ => &[],
    };
    headers
        .iter()
        .find_map(|header| companion::beside(path, &format!("{}.{header}", companion::stem(path))))
}

/// Says what a file is from its name and its first bytes.
pub fn probe(path: &Path) -> Role {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    // macOS leaves a `._name` beside each file that it copies.
    if name.starts_with('.') || path.is_dir() {
        return Role::Other;
    }
    if ["vmrk", "fdt", "event"].contains(&extension(path).as_str())
        || header_of(path).is_some()
        || ["-eve.fif", "_eve.fif", "-annot.fif", "_annot.fif"]
            .iter()
            .any(|end| name.ends_with(end))
        || text::is_sidecar(path)
    {
        return Role::Companion;
    }
    let mut head = head(path).unwrap_or_default();
    if gzip::recognise(&head) {
        head = gzip::inflated_head(&head);
    }
    let only_labels = || mat::read(path, &[]).is_ok_and(|file| file.names().eq(["classlabel"]));
    if (mat::recognise(&head) && head.len() < HEAD_BYTES as usize && only_labels())
        || (fif::recognise(&head) && fif::is_later_part(path))
    {
        return Role::Companion;
    }
    if trials_file::npy::recognise(&head) {
        return trials_file::npy::role(path, &head);
    }
    if bci2000::recognise(&head) || (name.ends_with(".easy") && text::samples::recognise(&head)) {
        return Role::Fallback;
    }
    // Notes and logs have numbers in them too, so a table must be named as one, and be long.
    let is_table = || {
        [".csv", ".tsv", ".txt"].iter().any(|end| name.trim_end_matches(".gz").ends_with(end))
            && head.len() > 4096
    };
    let is_data = recognise(path, &head)
        .is_ok_and(|format| !format.extensions.contains(&"csv") || is_table());
    if is_data || (promised(path).is_some() && !name.ends_with(".npy")) {
        Role::Data
    } else {
        Role::Other
    }
}

/// The other files that [`read`] takes with `path`: samples, markers, an events table, later parts.
pub fn companions(path: &Path) -> Vec<PathBuf> {
    let head = head(path).unwrap_or_default();
    if brainvision::recognise(&head) {
        brainvision::companions(path)
    } else if fif::recognise(&head) {
        fif::companions(path)
    } else if mat::recognise(&head) {
        Vec::from_iter(companion::beside(path, &format!("{}.fdt", companion::stem(path))))
    } else if trials_file::npy::recognise(&head) {
        trials_file::npy::companions(path).into_iter().map(|(_, path)| path).collect()
    } else if text::samples::recognise(&head) {
        text::companions(path)
    } else {
        Vec::new()
    }
}

/// Why a file that begins with `head` is of no known format.
fn unrecognised(path: &Path, head: &[u8]) -> Error {
    let start = head.trim_ascii_start().to_ascii_lowercase();
    if head.is_empty() {
        Error::damaged("it is empty")
    } else if start.starts_with(b"<!doctype html") || start.starts_with(b"<html") {
        Error::damaged("it is a web page, as a failed download leaves")
    } else if start.starts_with(b"version https://git-lfs") || start.starts_with(b"/annex/objects")
    {
        Error::content(
            "it is a pointer to a large file, not the file",
            "fetch it with `git lfs pull` or `datalad get`",
        )
    } else if mat::is_v4(head) {
        mat::refuse_v4()
    } else if head.starts_with(b"PK\x03\x04") && extension(path) != "npz" {
        Error::unsupported(
            "it is a zip archive or a workbook",
            "unpack it, or save the sheet as CSV",
        )
    } else if ["eeg", "vmrk", "fdt"].contains(&extension(path).as_str()) {
        Error::content(
            "it is not the header of a recording, and none is beside it",
            "name the .vhdr or .set file",
        )
    } else if ["csv", "tsv"].contains(&extension(path).as_str()) {
        Error::content(
            "it has no rows of numbers",
            "give a column for each channel and a row for each sample",
        )
    } else if let Some(format) = promised(path) {
        Error::damaged(format!("it does not begin as {} files do", format.name))
    } else {
        let names: Vec<&str> = FORMATS.iter().map(Format::name).collect();
        Error::unsupported(
            "it is not a recording of a known format",
            format!("export it as one of: {}", names.join("; ")),
        )
    }
}

/// Hands the file to the reader that recognises it.
pub(crate) fn dispatch(reading: &mut Reading) -> Result<Loaded> {
    (recognise(&reading.path, &head(&reading.bytes_at)?)?.read)(reading)
}

/// Adds the trigger channel's events, or puts the user's table in place of all of them.
fn complete_events(mut loaded: Loaded, reading: &mut Reading) -> Result<Loaded> {
    let Contents::Recording(recording) = loaded.contents else { return Ok(loaded) };
    if recording.samples() == 0 {
        return Err(Error::damaged("it has no samples"));
    }
    let all = if reading.has_used("--events-table") {
        recording.events().to_vec()
    } else if let Some(table) = &reading.options.events_table {
        reading.mark_used("--events-table");
        loaded.first_event = None;
        let mut listed = events_table::read(table, &recording, None, reading)?;
        // A table of cues says nothing against the spans that the recording marks as bad.
        if listed.iter().all(|event| event.bad_span().is_none()) {
            listed.extend(recording.events().iter().filter(|it| it.bad_span().is_some()).cloned());
        }
        listed
    } else {
        [recording.events(), &triggers::events(&recording, reading)].concat()
    };
    let recording = recording.with_events(events::with_codes_apart(all)?);
    loaded.first_event = loaded.first_event.or(recording.events().first().map(|event| event.onset));
    loaded.contents = Contents::Recording(recording);
    Ok(loaded)
}

/// Reads a recording or a trials file of any known format, with its samples in µV.
///
/// The samples or markers of a BrainVision or EEGLAB recording stand for its header.
///
/// # Errors
/// If the file is missing, damaged, of no known format, over a limit, or lacks something that
/// `options` does not supply.
pub fn read(path: &Path, options: &ReadOptions) -> Result<Loaded> {
    let path = header_of(path).filter(|_| path.exists()).unwrap_or_else(|| path.to_owned());
    let mut reading = Reading::new(&path, options);
    let loaded = dispatch(&mut reading).and_then(|mut loaded| {
        kinds::judge(&mut loaded, &mut reading);
        scale::settle(&mut loaded, &mut reading);
        complete_events(loaded, &mut reading)
    });
    Ok(Loaded {
        warnings: reading.into_warnings(),
        ..loaded.map_err(|error| error.in_file(&path))?
    })
}
