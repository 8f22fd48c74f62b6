//! Knows a run's data by their content, wherever they lie.
//!
//! The fingerprint of a very large file rests partly on its modification time, which a copy loses.
//! So a run folder also keeps a digest of such a subject's whole content, and a copy that has the same
//! content goes on under the original's fingerprint.

use std::collections::HashMap;
use std::sync::{Mutex, PoisonError};

use fcnet_core::files::write_atomically;
use fcnet_core::seed::short_hex;
use fcnet_core::{Error, Result, Split};
use fcnet_datasets::Source;
use fcnet_results::SubjectPlan;
use fcnet_results::internal::RunFolder;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

/// The digests of a source's subjects, as one run folder knows them. Each is computed once.
pub(crate) struct DataDigests<'a> {
    source: &'a Source,
    folder: &'a RunFolder,
    known: Mutex<HashMap<String, String>>,
}

/// What a run folder keeps of a subject with very large files.
#[derive(Serialize, Deserialize)]
struct Record {
    fingerprint: String,
    content: String,
}

/// Those of `all` subjects whose trials the one at `position` is scored with.
pub(crate) fn subjects_read(split: Split, all: &[String], position: usize) -> &[String] {
    if split == Split::Subject { all } else { &all[position..=position] }
}

impl<'a> DataDigests<'a> {
    pub fn new(source: &'a Source, folder: &'a RunFolder) -> Self {
        Self { source, folder, known: Mutex::default() }
    }

    /// The digest of one subject's files, which are downloaded if need be.
    pub fn of_subject(&self, subject: &str) -> Result<String> {
        let known = || self.known.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(digest) = known().get(subject) {
            return Ok(digest.clone());
        }
        let mut digest = self.source.fingerprint(subject)?;
        if let Some(record) = self.record(subject).filter(|record| record.fingerprint != digest)
            && self.source.digest_of_large_files(subject)? == Some(record.content)
        {
            digest = record.fingerprint;
        }
        known().insert(subject.to_owned(), digest.clone());
        Ok(digest)
    }

    /// The digest of several subjects. One whose files cannot be read counts as nothing here, and
    /// fails with the reason when it is loaded.
    pub fn of(&self, subjects: &[String]) -> String {
        let digests = subjects.iter().flat_map(|subject| self.of_subject(subject));
        short_hex(digests.fold(Sha256::new(), Sha256::chain_update))
    }

    /// Whether `plan` was made from the files that `subjects` have now.
    pub fn are_those_of(&self, subjects: &[String], plan: &SubjectPlan) -> bool {
        plan.fingerprint.starts_with(&self.of(subjects))
    }

    /// Has the folder remember the content of any very large files of `subject`.
    pub fn keep(&self, subject: &str) -> Result<()> {
        let Ok(fingerprint) = self.of_subject(subject) else { return Ok(()) };
        if self.record(subject).is_some_and(|record| record.fingerprint == fingerprint) {
            return Ok(());
        }
        let Ok(Some(content)) = self.source.digest_of_large_files(subject) else { return Ok(()) };
        let record =
            serde_json::to_vec(&Record { fingerprint, content }).map_err(Error::refused)?;
        write_atomically(&self.folder.digests_path(subject), record)
    }

    fn record(&self, subject: &str) -> Option<Record> {
        serde_json::from_slice(&std::fs::read(self.folder.digests_path(subject)).ok()?).ok()
    }
}
