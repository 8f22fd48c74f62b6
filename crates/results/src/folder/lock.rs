//! Who may write a run folder. The system holds the locks, so they end with their process,
//! however it dies.

use std::fs::{self, File, TryLockError};
use std::path::Path;

use fcnet_core::files::UNFINISHED;
use fcnet_core::{Error, Result};

use super::RunFolder;

/// Held for as long as it lives.
#[must_use]
pub struct Lock {
    _files: Vec<File>,
}

impl RunFolder {
    /// The right to train into this folder: alone, or as a shard `(part, parts)` beside others.
    pub fn lock_for_training(&self, shard: Option<(usize, usize)>) -> Result<Lock> {
        let mut files = Vec::new();
        let mut take = |name: &str, attempt: fn(&File) -> Result<(), TryLockError>| {
            let file = self.lock_file(name)?;
            match attempt(&file) {
                Ok(()) => {}
                Err(TryLockError::WouldBlock) => {
                    return Err(Error::Refused(format!(
                        "{} is in use by another fcnet\n  wait for it to finish, or choose another --out",
                        self.root.display()
                    )));
                }
                Err(TryLockError::Error(cause)) => self.warn_of_no_locks(&cause),
            }
            files.push(file);
            Ok(())
        };
        match shard {
            None => take("training", File::try_lock)?,
            Some((part, parts)) => {
                take("training", File::try_lock_shared)?;
                take(&format!("shard-{part}-of-{parts}"), File::try_lock)?;
            }
        }
        Ok(Lock { _files: files })
    }

    /// Waits for the right to write the files at the top of the folder.
    pub fn lock_summary(&self) -> Result<Lock> {
        let file = self.lock_file("summary")?;
        file.lock().unwrap_or_else(|cause| self.warn_of_no_locks(&cause));
        Ok(Lock { _files: vec![file] })
    }

    fn lock_file(&self, name: &str) -> Result<File> {
        let folder = self.root.join(".locks");
        fs::create_dir_all(&folder).map_err(Error::writing(&self.root))?;
        let path = folder.join(name);
        // NFS wants a file open for reading to share a lock, and for writing to hold one alone.
        File::options()
            .read(true)
            .append(true)
            .create(true)
            .open(&path)
            .map_err(Error::writing(&path))
    }

    /// Some cluster file systems are mounted without locks. Files are still replaced whole.
    fn warn_of_no_locks(&self, cause: &std::io::Error) {
        let root = self.root.display();
        tracing::warn!("cannot lock {root} ({cause}); do not run the same work twice at once");
    }

    /// Removes what a killed process was writing. The caller must be alone in the folder.
    pub fn remove_unfinished_files(&self) {
        fn sweep(folder: &Path, depth: usize) {
            for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
                let name = entry.file_name().to_string_lossy().into_owned();
                if name.starts_with('.') && name.ends_with(UNFINISHED) {
                    // One that stays only takes space.
                    let _ = fs::remove_file(entry.path());
                } else if depth > 0 {
                    sweep(&entry.path(), depth - 1);
                }
            }
        }
        for (folder, depth) in [("", 0), ("figures", 0), ("models", 1), ("folds", 2)] {
            sweep(&self.root.join(folder), depth);
        }
    }
}
