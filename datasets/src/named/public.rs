//! How a public dataset describes itself, and what its reader is given.

use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

use fcnet_formats::{Contents, ErrorKind, ReadOptions};
use fcnet_signal::{Preprocessing, Recording};

use crate::checks::Notices;
use crate::part::{Extent, Part};
use crate::store::file_name;
use crate::{DataSettings, Error, Result};

/// The facts of a public dataset, and how to read it.
#[derive(Debug)]
pub(crate) struct Public {
    /// Subjects, sessions, and runs in a session are numbered from 1 to these.
    pub subjects: u32,
    pub sessions: u32,
    pub runs: u32,
    /// Subjects that are left out unless asked for.
    pub omitted: &'static [u32],
    pub classes: &'static [&'static str],
    /// May choose runs where the user has not, and gives the default classes.
    pub task: Option<fn(&DataSettings, &mut Selection) -> Vec<&'static str>>,
    pub rate: f64,
    pub extent: Extent,
    /// How long the imagery lasts after the cue.
    pub task_seconds: f64,
    pub order_known: bool,
    pub calibrated: bool,
    pub defaults: fn() -> Preprocessing,
    /// What MNE's settings call it, and its folder there.
    pub mne: [&'static str; 2],
    /// MOABB's code for it, and the NEMAR deposit that MOABB downloads since version 1.7.
    pub moabb: [&'static str; 2],
    /// URLs below which the files are, in order of preference.
    pub hosts: &'static [&'static str],
    /// The ZIP file that holds a subject, if the hosts have no single files.
    pub archive: Option<fn(u32) -> Archive>,
    /// A file at the hosts in the format of `sha256sum`.
    pub checksums: Option<&'static str>,
    /// The sets of files, any one of which holds a subject's selection. The first is downloaded.
    pub layouts: fn(u32, &Selection) -> Vec<Vec<Wanted>>,
    pub read: fn(&Found) -> Result<Vec<Part>>,
}

/// The chosen sessions and runs; `None` is all.
#[derive(Debug, Clone, Default)]
pub(crate) struct Selection {
    pub sessions: Option<Vec<u32>>,
    pub runs: Option<Vec<u32>>,
}

impl Selection {
    pub fn has_session(&self, session: u32) -> bool {
        self.sessions.as_ref().is_none_or(|sessions| sessions.contains(&session))
    }

    pub fn has_run(&self, run: u32) -> bool {
        self.runs.as_ref().is_none_or(|runs| runs.contains(&run))
    }
}

/// One of a dataset's files.
#[derive(Debug, Clone)]
pub(crate) struct Wanted {
    /// Below the host, and below the dataset's folder in the cache.
    pub path: String,
    /// The end of that path by which the file is known elsewhere. A `*` stands for any part of a name.
    pub tail: String,
    /// The same for its path in an archive, if that differs.
    pub member: Option<String>,
    /// Whether it holds the labels of the file before it.
    pub is_labels: bool,
    /// Its usual size.
    pub megabytes: f64,
    /// The first session or run that it holds.
    pub place: u32,
}

impl Wanted {
    pub fn new(path: String, megabytes: f64, place: u32) -> Self {
        Self {
            tail: file_name(Path::new(&path)),
            member: None,
            is_labels: false,
            path,
            megabytes,
            place,
        }
    }
}

/// A ZIP file at a dataset's hosts.
#[derive(Debug, PartialEq)]
pub(crate) struct Archive {
    /// Below the host.
    pub path: String,
    pub subjects: RangeInclusive<u32>,
}

/// A file on disk, as a dataset's reader gets it.
pub(crate) struct Found<'a> {
    pub path: PathBuf,
    /// A file beside it that holds its labels, such as the hidden classes of a GDF file.
    pub labels: Option<PathBuf>,
    /// As in [`Wanted`].
    pub place: u32,
    pub selection: &'a Selection,
    /// The command that would download it.
    pub fetch: String,
    pub notices: &'a Notices,
}

impl Found<'_> {
    pub fn is_mat(&self) -> bool {
        self.path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("mat"))
    }

    pub fn recording(&self) -> Result<Recording> {
        self.recording_with(&ReadOptions::default())
    }

    pub fn recording_with(&self, options: &ReadOptions) -> Result<Recording> {
        let loaded =
            fcnet_formats::read(&self.path, options).map_err(|error| self.unreadable(error))?;
        loaded
            .warnings
            .iter()
            .for_each(|warning| self.notices.warn(format!("{}: {warning}", self.path.display())));
        match loaded.contents {
            Contents::Recording(recording) => Ok(recording),
            Contents::Epochs(_) => Err(self.damaged("it is not a continuous recording")),
        }
    }

    pub fn unreadable(&self, error: fcnet_formats::Error) -> Error {
        if error.kind() == ErrorKind::Damaged { self.damaged(error.cause()) } else { error.into() }
    }

    pub fn damaged(&self, cause: impl std::fmt::Display) -> Error {
        Error::Data(format!(
            "{} is damaged: {cause}\n  delete it, then fetch it again with: {}",
            self.path.display(),
            self.fetch
        ))
    }
}
