//! The paths that `--data` names, and the files that go with them.

use std::path::{Path, PathBuf};

use fcnet_formats::ReadOptions;

use super::bids::Sidecars;
use crate::error::listing;
use crate::store::Index;
use crate::{DATASETS, Error, Result, graz};

/// The absolute paths that `--data` names, with commas or spaces between them.
pub(super) fn existing_paths(data: &[String]) -> Result<Vec<PathBuf>> {
    let items = data.iter().flat_map(|item| {
        if Path::new(item).exists() { vec![&**item] } else { item.split(',').collect() }
    });
    let absolute = |item: &str| {
        let path = Path::new(item);
        // A file's link is not followed: DataLad's lead to names that say nothing.
        let real = match (path.metadata(), path.parent(), path.file_name()) {
            (Ok(metadata), Some(parent), Some(name)) if !metadata.is_dir() => {
                Path::new(".").join(parent).canonicalize().map(|parent| parent.join(name))
            }
            _ => path.canonicalize(),
        };
        real.map_err(|cause| not_found(item, cause))
    };
    let mut paths: Vec<PathBuf> = items.map(absolute).collect::<Result<_>>()?;
    // `--data X.npy y.npy` names one set of trials.
    let arrays = paths.iter().filter(|path| path.extension().is_some_and(|it| it == "npy"));
    let parts: Vec<PathBuf> = arrays.flat_map(|path| fcnet_formats::companions(path)).collect();
    paths.retain(|path| !parts.contains(path));
    if paths.is_empty() { Err(Error::Usage("--data names nothing".into())) } else { Ok(paths) }
}

fn not_found(item: &str, cause: std::io::Error) -> Error {
    if item.contains(['/', '\\', '.']) {
        return Error::Data(format!(
            "cannot read {item}: {cause}\n  give --data a file, a folder or a dataset's name"
        ));
    }
    let names = DATASETS.iter().map(|dataset| dataset.name);
    let remedy =
        match names.clone().find(|name| strsim::jaro_winkler(name, &item.to_lowercase()) > 0.9) {
            Some(name) => format!("did you mean \"{name}\"?"),
            None => format!("the datasets are: {}", listing(names)),
        };
    Error::Usage(format!("\"{item}\" is neither a dataset nor a file or folder\n  {remedy}"))
}

/// The hidden classes of a GDF file are beside it, in a subfolder, or in `../true_labels`.
fn label_files(path: &Path) -> Vec<PathBuf> {
    let is_gdf = path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("gdf"));
    let Some(folder) = path.parent().filter(|_| is_gdf) else { return Vec::new() };
    graz::label_files(path, &Index::to_depth(&[folder.into(), folder.join("../true_labels")], 1))
}

pub(super) fn label_file(path: &Path) -> Option<PathBuf> {
    label_files(path).into_iter().next()
}

/// What to say of a label file that is one of several, or lies in an unusual place.
pub(super) fn choice_of_labels(path: &Path) -> Option<String> {
    let candidates = label_files(path);
    let is_unusual =
        |file: &&PathBuf| file.parent() != path.parent() && !graz::is_in_true_labels(file);
    let unusual = || {
        Some(format!("its labels come from {}", candidates.first().filter(is_unusual)?.display()))
    };
    graz::choice_of_labels(&candidates).or_else(unusual)
}

/// The file and every other that decides its trials.
pub(super) fn with_companions(path: &Path, options: &ReadOptions) -> Vec<PathBuf> {
    let Sidecars { events, channels, .. } = Sidecars::of(path);
    let others =
        [options.events_table.clone(), events, channels, label_file(path)].into_iter().flatten();
    [path.to_owned()].into_iter().chain(fcnet_formats::companions(path)).chain(others).collect()
}
