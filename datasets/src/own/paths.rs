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
    let paths: Vec<PathBuf> = items.map(absolute).collect::<Result<_>>()?;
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
pub(super) fn label_file(path: &Path) -> Option<PathBuf> {
    let folder = path.parent().filter(|_| {
        path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("gdf"))
    })?;
    graz::label_file(path, &Index::to_depth(&[folder.into(), folder.join("../true_labels")], 1))
}

/// The file and every other that decides its trials.
pub(super) fn with_companions(path: &Path, options: &ReadOptions) -> Vec<PathBuf> {
    let Sidecars { events, channels, .. } = Sidecars::of(path);
    let others =
        [options.events_table.clone(), events, channels, label_file(path)].into_iter().flatten();
    [path.to_owned()].into_iter().chain(fcnet_formats::companions(path)).chain(others).collect()
}
