//! `--init`: saved weights that every fit starts from.

use std::path::{Path, PathBuf};

use fcnet_core::seed::short_hex;
use fcnet_core::{Error, Result};
use fcnet_datasets::SignalSettings;
use fcnet_decoders::ModelFile;
use fcnet_decoders::internal::{Saved, Start};
use fcnet_results::InitInfo;
use sha2::{Digest, Sha256};

pub(crate) struct InitialWeights {
    /// Absolute, so that `run.toml` finds it from any folder.
    pub path: PathBuf,
    /// What messages call them.
    name: String,
    digest: String,
    saved: Saved,
}

impl InitialWeights {
    pub fn read(path: &Path) -> Result<Self> {
        let (saved, bytes) = Saved::read(path)?;
        let path = std::path::absolute(path).map_err(Error::reading(path))?;
        let name = format!("--init {}", path.display());
        Ok(Self { path, name, digest: short_hex(Sha256::new().chain_update(bytes)), saved })
    }

    /// `None` for a bare state dict, which does not say what it was trained on.
    pub fn model(&self) -> Option<&ModelFile> {
        self.saved.model()
    }

    pub fn start(&self) -> Start<'_> {
        Start::of_saved(&self.saved, &self.name)
    }

    pub fn info(&self) -> InitInfo {
        let mut info = InitInfo::default();
        info.file = self.path.file_name().unwrap_or_default().to_string_lossy().into_owned();
        info.digest = self.digest.clone();
        info.checked = self.model().is_some_and(ModelFile::lists_its_trials);
        info
    }

    /// The preprocessing that the weights are used to. Which trials to reject is no part of it.
    pub fn signal(&self) -> Option<SignalSettings> {
        let mut signal = SignalSettings::from(&self.model()?.preprocessing);
        signal.reject = None;
        Some(signal)
    }
}
