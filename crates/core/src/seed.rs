//! Every random choice follows from the user's seed, the subject and the fold.

use std::path::Path;

use sha2::{Digest, Sha256};

/// A node in a tree of seeds. It rests on SHA-256 alone, so that no upgrade of a random-number
/// crate can change a published run's splits.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Seed(pub u64);

impl Seed {
    /// What all of a subject's draws branch from, in a run with the seed `run`.
    pub fn of_subject(run: u64, subject: &str) -> Self {
        Self(run).branch(subject)
    }

    /// A subject's branch for fitting, whose branch `N` seeds fold N.
    pub fn fits(self) -> Self {
        self.branch("fit")
    }

    /// The seed of the branch `name`.
    pub fn branch(self, name: impl ToString) -> Self {
        let digest =
            Sha256::new().chain_update(self.0.to_le_bytes()).chain_update(name.to_string());
        let [a, b, c, d, e, f, g, h, ..]: [u8; 32] = digest.finalize().into();
        Self(u64::from_le_bytes([a, b, c, d, e, f, g, h]))
    }

    /// A random number below `limit`, which is far too small for the remainder to be biased.
    pub fn below(self, limit: usize) -> usize {
        (self.0 % limit as u64) as usize
    }

    /// Puts `positions` in a random order.
    pub fn shuffle(self, positions: &mut [usize]) {
        positions.sort_by_cached_key(|position| self.branch(position).0);
    }
}

/// The first 16 hexadecimal digits of a digest.
pub fn short_hex(digest: Sha256) -> String {
    digest.finalize()[..8].iter().map(|byte| format!("{byte:02x}")).collect()
}

/// `path` as it enters a digest. Rust does not promise to keep what `{:?}` writes.
pub fn quoted(path: &Path) -> String {
    format!("\"{}\"", path.to_string_lossy().replace('\\', r"\\").replace('"', "\\\""))
}
