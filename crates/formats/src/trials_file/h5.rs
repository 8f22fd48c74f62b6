//! Trials in HDF5, as datasets or attributes of the root group.

use std::path::Path;

use rust_hdf5::{DatatypeMessage, H5Attribute, H5Dataset, H5File};

use super::write::Array;
use crate::reading::Reading;
use crate::support::binary::field;
use crate::support::hdf5::{Hdf5, encoding};
use crate::value::{Numbers, Struct, Value, Wanted};
use crate::{Loaded, Result, limits};

fn is_text(datatype: &DatatypeMessage) -> bool {
    matches!(datatype, DatatypeMessage::FixedString { .. } | DatatypeMessage::VarLenString { .. })
}

fn dataset(hdf5: &Hdf5, dataset: &H5Dataset) -> Result<Value> {
    if is_text(&dataset.datatype()?) {
        limits::at_most(limits::values(&hdf5.shape(dataset)?)? as u64, limits::ITEMS, "strings")?;
        return Ok(Value::Text(dataset.read_strings_lossy()?));
    }
    Ok(hdf5
        .numbers(dataset)?
        .map_or(Value::Unsupported("neither real numbers nor text"), Value::Numbers))
}

fn attribute(hdf5: &Hdf5, attribute: &H5Attribute) -> Result<Value> {
    let (datatype, bytes) = (attribute.datatype()?, attribute.read_raw()?);
    Ok(match (encoding(&datatype), &datatype) {
        (Some(encoding), _) => Value::Numbers(Numbers::vector(encoding.all(&bytes))),
        (_, &DatatypeMessage::FixedString { size, .. }) => {
            Value::Text(bytes.chunks(size.max(1) as usize).map(field).collect())
        }
        (_, DatatypeMessage::VarLenString { .. }) => Value::Text(hdf5.heap_strings(&bytes)?),
        _ => Value::Unsupported("neither real numbers nor text"),
    })
}

pub(crate) fn read(reading: &mut Reading) -> Result<Loaded> {
    let wanted = Wanted::new(super::FIELDS);
    let variables = Hdf5::with(&reading.bytes_at, |hdf5| {
        let (root, mut variables) = (hdf5.file.root_group(), Struct::default());
        let datasets = root.dataset_names()?;
        for name in root.link_names()? {
            if wanted.of(&name).is_some()
                && Hdf5::is_local(&root, &name)
                && datasets.contains(&name)
            {
                let value = dataset(hdf5, &hdf5.file.dataset(&name)?)?;
                variables.fields.push((name, value));
            } else {
                variables.skipped.push(name);
            }
        }
        for name in hdf5.file.attr_names()?.into_iter().filter(|name| wanted.of(name).is_some()) {
            let value = attribute(hdf5, &hdf5.file.attr(&name)?)?;
            variables.fields.push((name, value));
        }
        Ok(variables)
    })?;
    super::assemble("HDF5 trials", variables, reading)
}

pub(super) fn write(path: &Path, arrays: &[(&str, Array)]) -> rust_hdf5::Result<()> {
    let file = H5File::options().no_locking().create(path)?;
    for (name, array) in arrays {
        match array {
            Array::Samples(values, shape) => {
                file.new_dataset::<f32>().shape(shape).create(name)?.write_raw(values)?
            }
            Array::Integers(values) => {
                file.new_dataset::<i64>().shape([values.len()]).create(name)?.write_raw(values)?
            }
            Array::Floats(values) => {
                file.new_dataset::<f64>().shape([values.len()]).create(name)?.write_raw(values)?
            }
            Array::Strings(strings) => {
                file.write_vlen_strings(
                    name,
                    &strings.iter().map(String::as_str).collect::<Vec<_>>(),
                )?;
            }
            // Both, since scripts look for the rate in either place.
            Array::Float(value) => {
                file.new_dataset::<f64>().scalar().create(name)?.write_raw(&[*value])?;
                file.set_attr_numeric(name, value)?;
            }
            Array::Integer(value) => file.set_attr_numeric(name, value)?,
            Array::String(string) => file.set_attr_string(name, string)?,
        }
    }
    file.close()
}
