//! MAT 7.3: HDF5 with reversed dimensions, groups for structs, and references for cells.

use std::path::Path;

use rust_hdf5::{DatatypeMessage, H5Dataset, H5Group};

use super::text_rows;
use crate::support::hdf5::Hdf5;
use crate::value::{Budget, Struct, Value, Wanted};
use crate::{Error, Result, limits};

struct Walker<'a> {
    hdf5: &'a Hdf5,
    budget: Budget,
}

fn class(dataset: &H5Dataset) -> Option<String> {
    dataset.attr("MATLAB_class").and_then(|class| class.read_string()).ok()
}

fn holds_references(dataset: &H5Dataset) -> bool {
    matches!(dataset.datatype(), Ok(DatatypeMessage::Reference { .. }))
}

impl Walker<'_> {
    /// Whatever is at `path`; nothing where a wanted path would have to lead through numbers.
    fn object(&mut self, path: &str, wanted: &Wanted, depth: u64) -> Result<Option<Value>> {
        self.budget.spend(1, depth)?;
        let path = path.trim_start_matches('/');
        let Ok(dataset) = self.hdf5.file.dataset(path) else {
            let root = self.hdf5.file.root_group();
            if let Ok(Some(reason)) = root.unreadable_reason(path) {
                return Err(Error::unsupported(
                    format!("{path} is stored in a way that is not read ({reason})"),
                    "load it in MATLAB and save it again with -v7",
                ));
            }
            let group = root.group(path)?;
            if group.attr("MATLAB_sparse").is_ok() {
                return Ok(Some(Value::Unsupported("a sparse matrix")));
            }
            return Ok(Some(Value::Structs(self.structs(&group, wanted, depth)?)));
        };
        if holds_references(&dataset) {
            return Ok(Some(Value::Cell(self.referred(&dataset, wanted, depth)?)));
        }
        if wanted.is_whole() { self.array(&dataset, depth).map(Some) } else { Ok(None) }
    }

    fn array(&mut self, dataset: &H5Dataset, depth: u64) -> Result<Value> {
        let class = class(dataset).unwrap_or_default();
        // An empty array stores its shape in place of its values.
        if dataset.attr("MATLAB_empty").is_ok_and(|flag| {
            flag.read_raw().is_ok_and(|bytes| bytes.iter().any(|&byte| byte != 0))
        }) {
            return Ok(match class.as_str() {
                "char" => Value::Text(Vec::new()),
                "cell" => Value::Cell(Vec::new()),
                "struct" => Value::Structs(Vec::new()),
                _ => Value::empty(),
            });
        }
        if dataset.attr("MATLAB_object_decode").is_ok() {
            return Ok(Value::Unsupported(
                "a MATLAB object, such as a string, categorical or table",
            ));
        }
        let Some(mut numbers) = self.hdf5.numbers(dataset)? else {
            return Ok(Value::Unsupported("not real numbers"));
        };
        numbers.shape.reverse();
        numbers.column_major = true;
        if class != "char" {
            return Ok(Value::Numbers(numbers));
        }
        limits::at_most(numbers.len() as u64 * 2, limits::TEXT_BYTES, "bytes of text")?;
        let rows = limits::values(&numbers.shape[..numbers.shape.len().saturating_sub(1)])?;
        self.budget.spend(rows, depth)?;
        let units: Vec<u16> = numbers.to_f64().into_iter().map(|unit| unit as u16).collect();
        Ok(text_rows(&units, rows, String::from_utf16_lossy))
    }

    fn referred(&mut self, dataset: &H5Dataset, wanted: &Wanted, depth: u64) -> Result<Vec<Value>> {
        limits::at_most(
            limits::values(&self.hdf5.shape(dataset)?)? as u64,
            limits::ITEMS,
            "cells",
        )?;
        let mut values = Vec::new();
        for reference in dataset.read_references()? {
            let path = reference.path().filter(|_| reference.file().is_none());
            let path = path.ok_or_else(|| Error::damaged("a cell refers to nothing"))?;
            values.push(self.object(path, wanted, depth + 1)?.unwrap_or_else(Value::empty));
        }
        Ok(values)
    }

    /// In a struct array each field is a list of references without a class, one for each element.
    fn structs(&mut self, group: &H5Group, wanted: &Wanted, depth: u64) -> Result<Vec<Struct>> {
        let mut structs = vec![Struct::default()];
        for name in group.link_names()?.into_iter().filter(|name| !name.starts_with('#')) {
            let Some(wanted) = wanted.of(&name).filter(|_| Hdf5::is_local(group, &name)) else {
                structs[0].skipped.push(name);
                continue;
            };
            let path = format!("{}/{name}", group.name());
            let dataset = self.hdf5.file.dataset(path.trim_start_matches('/')).ok();
            let values = match dataset.filter(|dataset| {
                holds_references(dataset) && class(dataset).is_none() && depth > 0
            }) {
                Some(dataset) => self.referred(&dataset, &wanted, depth)?,
                None => Vec::from_iter(self.object(&path, &wanted, depth + 1)?),
            };
            if values.is_empty() {
                structs[0].skipped.push(name.clone());
            }
            structs.resize_with(structs.len().max(values.len()), Struct::default);
            structs
                .iter_mut()
                .zip(values)
                .for_each(|(element, value)| element.fields.push((name.clone(), value)));
        }
        Ok(structs)
    }
}

pub(super) fn read(path: &Path, wanted: &Wanted) -> Result<Struct> {
    Hdf5::with(path, |hdf5| {
        let mut walker = Walker { hdf5, budget: Budget::default() };
        Ok(walker.structs(&hdf5.file.root_group(), wanted, 0)?.swap_remove(0))
    })
}
