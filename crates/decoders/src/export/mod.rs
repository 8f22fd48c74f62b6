//! A model in the formats that other software reads.

mod hdf5;
mod onnx;

use std::fmt;
use std::path::Path;

use fcnet_core::Result;
use fcnet_core::files::write_output;

use crate::catalog;
use crate::catalog::MODELS;
use crate::device::Device;
use crate::model::Model;
use crate::model_file::ModelFile;

/// What a model can be written as.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[cfg_attr(feature = "clap", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum ExportFormat {
    /// A network's whole computation, for onnxruntime and its like
    Onnx,
    /// The tensors under PyTorch's names: the model file itself
    Safetensors,
    /// The tensors as HDF5, for h5py and MATLAB
    #[cfg_attr(feature = "clap", value(alias = "hdf5"))]
    H5,
}

impl ExportFormat {
    /// The format that the extension of `path` names.
    pub fn of(path: &Path) -> Option<Self> {
        match &*path.extension()?.to_str()?.to_lowercase() {
            "onnx" => Some(Self::Onnx),
            "safetensors" => Some(Self::Safetensors),
            "h5" | "hdf5" => Some(Self::H5),
            _ => None,
        }
    }
}

impl fmt::Display for ExportFormat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Onnx => "ONNX",
            Self::Safetensors => "safetensors",
            Self::H5 => "HDF5",
        })
    }
}

impl ModelFile {
    /// Writes the model, with its channels, classes and preprocessing, in one step.
    ///
    /// # Errors
    /// If its tensors do not fit its architecture, or if ONNX is asked of anything but a built-in
    /// network. For a network of your own, use [`export_with`](Self::export_with).
    pub fn export(&self, format: ExportFormat, path: &Path) -> Result<()> {
        self.export_with(MODELS, format, path)
    }

    /// As [`export`](Self::export), for a model whose architecture is one of `models`.
    ///
    /// # Errors
    /// Also if ONNX is asked of a network whose logits depend on an operation that is not among
    /// [our layers](fcnet_models::layers).
    pub fn export_with(&self, models: &[Model], format: ExportFormat, path: &Path) -> Result<()> {
        // Loading a model checks its tensors. Those of an unknown one can still be copied.
        let known = match catalog::find(models, &self.architecture) {
            Ok(model) => Some((model, self.decoder(models, &Device::open("cpu")?)?)),
            Err(_) => None,
        };
        let bytes = match format {
            ExportFormat::Onnx => onnx::encode(self, known)?,
            ExportFormat::Safetensors => self.to_bytes(),
            ExportFormat::H5 => hdf5::encode(self)?,
        };
        write_output(path, bytes)
    }
}
