//! From run folders to [`Results`].

use std::path::Path;

use fcnet_core::Result;

use super::RunFolder;
use crate::record::{ModelResults, Results, RunInfo};

impl Results {
    /// Reads run folders. A label that several of them use gets its folder's name added.
    pub fn read(folders: &[impl AsRef<Path>]) -> Result<Self> {
        let mut results = Self::default();
        for (run, path) in folders.iter().enumerate() {
            let folder = RunFolder::new(path.as_ref());
            let manifest = folder.read_manifest()?;
            for entry in manifest.entries {
                let read = |name: &String| folder.unit(&entry.label, name).read(&manifest.run);
                let subjects = manifest.subjects.iter().map(read).collect::<Result<_>>()?;
                results.models.push(ModelResults { entry, run, subjects });
            }
            for subject in manifest.subjects {
                if !results.subjects.contains(&subject) {
                    results.subjects.push(subject);
                }
            }
            results.runs.push(manifest.run);
        }
        results.tell_apart();
        Ok(results)
    }

    /// Makes the labels of several runs distinct, and their subjects if they are different people.
    pub(crate) fn tell_apart(&mut self) {
        let name = |run: &RunInfo| {
            let folder = run.folder.canonicalize().unwrap_or_else(|_| run.folder.clone());
            folder.file_name().unwrap_or_default().to_string_lossy().into_owned()
        };
        let repeats = |all: &[String], one: &String| all.iter().filter(|&x| x == one).count() > 1;
        let folders: Vec<String> = self.runs.iter().map(name).collect();
        let distinct = |(run, name): (usize, &String)| match repeats(&folders, name) {
            true => format!("run {}", run + 1),
            false => name.clone(),
        };
        let names: Vec<String> = folders.iter().enumerate().map(distinct).collect();
        let labels: Vec<String> =
            self.models.iter().map(|model| model.entry.label.clone()).collect();
        for ModelResults { entry, run, .. } in &mut self.models {
            if repeats(&labels, &entry.label) {
                entry.label = format!("{} ({})", entry.label, names[*run]);
            }
        }
        self.tell_datasets_apart(&names);
    }
}
