//! Writing a trials file.

use std::path::Path;

use fcnet_signal::{TrialInfo, Trials};

use super::{VERSION, h5, npz};
use crate::{Error, ErrorKind, Result};

/// One entry of the file, whichever the container.
pub(super) enum Array<'a> {
    Samples(&'a [f32], [usize; 3]),
    Integers(Vec<i64>),
    Floats(Vec<f64>),
    Strings(Vec<String>),
    Integer(i64),
    Float(f64),
    String(String),
}

fn arrays(trials: &Trials) -> Result<Vec<(&'static str, Array<'_>)>> {
    /// A fact is stored if every trial has it.
    fn column<T>(trials: &Trials, fact: impl Fn(&TrialInfo) -> Option<T>) -> Option<Vec<T>> {
        trials.info().iter().map(fact).collect()
    }
    let labelled = trials.classes() != [""];
    let preprocessing = trials.preprocessing().map(serde_json::to_string).transpose();
    let preprocessing = preprocessing
        .map_err(|error| Error::content(error.to_string(), "correct the preprocessing"))?;
    let arrays = [
        ("X", Some(Array::Samples(trials.data(), trials.shape()))),
        (
            "y",
            labelled.then(|| {
                Array::Integers(trials.labels().iter().map(|&label| label as i64).collect())
            }),
        ),
        ("classes", labelled.then(|| Array::Strings(trials.classes().to_vec()))),
        ("rate", Some(Array::Float(trials.rate()))),
        ("channels", Some(Array::Strings(trials.channels().to_vec()))),
        ("tmin", trials.tmin().map(Array::Float)),
        ("trial", column(trials, |info| Some(info.number as i64)).map(Array::Integers)),
        ("onset", column(trials, |info| info.onset).map(Array::Floats)),
        ("run", column(trials, |info| info.run.map(i64::from)).map(Array::Integers)),
        ("session", column(trials, |info| info.session.map(i64::from)).map(Array::Integers)),
        ("subject", column(trials, |info| info.subject.clone()).map(Array::Strings)),
        ("fcnet_format", Some(Array::Integer(VERSION))),
        ("in_order", Some(Array::Integer(trials.order_known().into()))),
        ("preprocessing", preprocessing.map(Array::String)),
    ];
    Ok(arrays.into_iter().filter_map(|(name, array)| Some((name, array?))).collect())
}

/// Writes `trials` as HDF5 (`.h5`, `.hdf5`) or NumPy (`.npz`), by the extension, with the format's
/// version and the record of preprocessing. The file appears whole or not at all.
///
/// # Errors
/// If the extension is another, there is no trial, or the file cannot be written.
pub fn write_trials(path: &Path, trials: &Trials) -> Result<()> {
    let attempt = || {
        let extension = crate::registry::extension(path);
        if !["h5", "hdf5", "npz"].contains(&extension.as_str()) {
            return Err(Error::unsupported(
                "trials are written as HDF5 or NumPy",
                "end the name in .h5 or .npz",
            ));
        }
        if trials.is_empty() {
            return Err(Error::content(
                "there is no trial to write",
                "check the events and the window",
            ));
        }
        let folder =
            path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        std::fs::create_dir_all(folder)?;
        // A folder of its own, since a temporary file would be readable by its owner alone.
        let scratch = tempfile::Builder::new().prefix(".partial-").tempdir_in(folder)?;
        let partial = scratch.path().join("trials");
        if extension == "npz" {
            let file = std::fs::File::create(&partial)?;
            npz::write(&file, &arrays(trials)?)?;
            file.sync_all()?;
        } else {
            let failed = |error: rust_hdf5::Hdf5Error| {
                Error::new(ErrorKind::Io, error.to_string(), "check the free space")
            };
            h5::write(&partial, &arrays(trials)?).map_err(failed)?;
        }
        Ok(std::fs::rename(&partial, path)?)
    };
    attempt().map_err(|error| error.in_file(path))
}
