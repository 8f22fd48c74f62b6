//! HDF5: a dataset for each tensor and an attribute for each fact, all at the root.

use std::path::Path;

use fcnet_core::{Error, Result};
use rust_hdf5::H5File;

use crate::decoder::TensorValues;
use crate::model_file::ModelFile;

pub(super) fn encode(model: &ModelFile) -> Result<Vec<u8>> {
    // The library writes only to a path.
    let through_file = || -> Result<Vec<u8>, Box<dyn std::error::Error>> {
        let scratch = tempfile::tempdir()?;
        let path = scratch.path().join("model.h5");
        write(model, &path)?;
        Ok(std::fs::read(path)?)
    };
    through_file().map_err(|cause| {
        let folder = std::env::temp_dir();
        Error::Refused(format!(
            "cannot make the HDF5 file: {cause}\n  check the space and permissions in {}",
            folder.display()
        ))
    })
}

fn write(model: &ModelFile, path: &Path) -> rust_hdf5::Result<()> {
    let file = H5File::options().no_locking().create(path)?;
    for (name, tensor) in &model.state.tensors {
        macro_rules! store {
            ($type:ty, $values:expr) => {
                match tensor.shape() {
                    [] => file.new_dataset::<$type>().scalar(),
                    shape => file.new_dataset::<$type>().shape(shape),
                }
                .create(name)?
                .write_raw($values)?
            };
        }
        match tensor.values() {
            TensorValues::F32(values) => store!(f32, values),
            TensorValues::F64(values) => store!(f64, values),
            TensorValues::I64(values) => store!(i64, values),
        }
    }
    for (key, value) in model.description() {
        file.set_attr_string(&key, &value)?;
    }
    file.close()
}
