//! The paths in a `run.toml`, which follow the run folder when it moves together with them.

use std::collections::BTreeMap;
use std::path::{Component, Path, PathBuf};

use fcnet_results::internal::RunFolder;

use super::Settings;

impl Settings {
    /// For each absolute path in these settings, the way there from the folder `run`.
    pub(crate) fn paths_relative_to(&mut self, run: &Path) -> BTreeMap<String, String> {
        let mut ways = BTreeMap::new();
        let Ok(run) = run.canonicalize() else { return ways };
        self.change_paths(|path| {
            let way = pathdiff::diff_paths(path, &run).filter(|way| way.is_relative());
            if let Some(way) = way.filter(|_| path.is_absolute()) {
                // With slashes, which every system reads.
                let steps: Vec<_> = way.iter().map(|step| step.to_string_lossy()).collect();
                ways.insert(path.to_string_lossy().into_owned(), steps.join("/"));
            }
            None
        });
        ways
    }

    /// Points these settings, read from the `run.toml` of `run`, to files that have moved with it.
    pub(super) fn follow_move_of(&mut self, run: &Path) {
        let (Ok(manifest), Ok(run)) = (RunFolder::new(run).read_manifest(), run.canonicalize())
        else {
            return;
        };
        self.change_paths(|recorded| {
            let moved = walk(&run, manifest.relative_paths.get(recorded.to_str()?)?);
            // A way such as `../..` leads somewhere even if the run folder has moved alone.
            let is_likely = moved.file_name() == recorded.file_name() || !recorded.exists();
            (moved.exists() && is_likely).then_some(moved)
        });
    }

    /// Replaces each path for which `replacement` gives another.
    fn change_paths(&mut self, mut replacement: impl FnMut(&Path) -> Option<PathBuf>) {
        for data in self.data.data.iter_mut().flatten() {
            if let Some(path) = replacement(Path::new(data)) {
                *data = path.to_string_lossy().into_owned();
            }
        }
        if let Some(given) = &mut self.pretrain_on {
            // Its subjects stay, and the path before them may no longer exist.
            let end = given.rfind(':').filter(|&at| at > 1 && !Path::new(given).exists());
            let end = end.unwrap_or(given.len());
            if let Some(path) = replacement(Path::new(&given[..end])) {
                given.replace_range(..end, &path.to_string_lossy());
            }
        }
        let others = [&mut self.data.data_dir, &mut self.data.events_table, &mut self.init];
        for path in others.into_iter().flatten() {
            if let Some(new) = replacement(path) {
                *path = new;
            }
        }
    }
}

/// Where `way` leads from `start`, which has no links in it.
fn walk(start: &Path, way: &str) -> PathBuf {
    let mut path = start.to_owned();
    for step in Path::new(way).components() {
        match step {
            Component::ParentDir => _ = path.pop(),
            step => path.push(step),
        }
    }
    path
}
