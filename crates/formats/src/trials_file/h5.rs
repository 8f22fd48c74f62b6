//! Trials in HDF5, as datasets or attributes of the root or of one group.

use std::path::Path;

use rust_hdf5::{DatatypeMessage, H5Attribute, H5Dataset, H5File, H5Group};

use super::naming;
use super::write::Array;
use crate::error::listed;
use crate::reading::Reading;
use crate::support::binary::field;
use crate::support::hdf5::{Hdf5, encoding};
use crate::value::{Numbers, Struct, Value, Wanted};
use crate::{Error, Loaded, Result, limits};

/// How far below the root, and in how many groups, arrays of other names are sought.
const DEEPEST: usize = 3;
const MOST_GROUPS: usize = 256;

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

/// Adds what a group holds: its datasets, then its attributes and those of `X`.
fn collect(hdf5: &Hdf5, group: &H5Group, wanted: &[&str], variables: &mut Struct) -> Result<()> {
    let (wanted, datasets) = (Wanted::new(wanted), group.dataset_names()?);
    let is_wanted = |name: &String| wanted.of(name).is_some();
    let mut attributes = Vec::new();
    for name in group.attr_names()?.into_iter().filter(is_wanted) {
        attributes.push((group.attr(&name)?, name));
    }
    for name in group.link_names()? {
        if is_wanted(&name) && !Hdf5::is_local(group, &name) {
            variables.fields.push((name, Value::Unsupported("a link")));
        } else if is_wanted(&name) && datasets.contains(&name) {
            let found =
                hdf5.file.dataset(format!("{}/{name}", group.name()).trim_start_matches('/'))?;
            for key in found
                .attr_names()?
                .into_iter()
                .filter(|key| (name == "X" || wanted.is_whole()) && is_wanted(key))
            {
                attributes.push((found.attr(&key)?, key));
            }
            variables.fields.push((name, dataset(hdf5, &found)?));
        } else {
            variables.skipped.push(name);
        }
    }
    for (found, name) in attributes {
        variables.fields.push((name, attribute(hdf5, &found)?));
    }
    Ok(())
}

/// All that `group` and the groups below it hold. Hard links can lead in circles, so `room` counts
/// the groups that may still be visited.
fn everything(hdf5: &Hdf5, group: &H5Group, depth: usize, room: &mut usize) -> Result<Struct> {
    let mut variables = Struct::default();
    collect(hdf5, group, &[""], &mut variables)?;
    for name in group.group_names()? {
        if depth < DEEPEST && *room > 0 && Hdf5::is_local(group, &name) {
            *room -= 1;
            let inner = everything(hdf5, &group.group(&name)?, depth + 1, room)?;
            variables.skipped.retain(|skipped| *skipped != name);
            variables.fields.push((name, Value::Structs(vec![inner])));
        }
    }
    Ok(variables)
}

pub(crate) fn read(reading: &mut Reading) -> Result<Loaded> {
    let variables = Hdf5::with(&reading.bytes_at, |hdf5| {
        let (root, mut variables) = (hdf5.file.root_group(), Struct::default());
        let everything = || everything(hdf5, &root, 0, &mut { MOST_GROUPS });
        if reading.options.variables.is_some() {
            return everything();
        }
        let wanted = naming::wanted();
        let has_samples = |group: &H5Group| {
            group.link_names().is_ok_and(|names| names.iter().any(|name| name == "X"))
        };
        if !has_samples(&root) {
            let local = root.group_names()?.into_iter().filter(|name| Hdf5::is_local(&root, name));
            let holders: Vec<H5Group> =
                local.filter_map(|name| root.group(&name).ok()).filter(has_samples).collect();
            if holders.len() > 1 {
                let cause = format!(
                    "several groups hold data: {}",
                    listed(holders.iter().map(H5Group::name))
                );
                return Err(Error::content(
                    cause,
                    "name the arrays of one, as in --variables X=group/X",
                ));
            }
            holders.iter().try_for_each(|holder| collect(hdf5, holder, &wanted, &mut variables))?;
        }
        collect(hdf5, &root, &wanted, &mut variables)?;
        if naming::suffices(&variables, reading) { Ok(variables) } else { everything() }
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
