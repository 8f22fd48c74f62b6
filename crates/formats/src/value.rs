//! Named arrays, as MAT, HDF5 and `.npz` files hold them.

use std::io::Read;

use crate::Result;
use crate::limits;
use crate::support::binary::Encoding;
use crate::support::layout::{transpose, transpose_runs};

/// An array of more values than this is a signal, and is held in single precision.
const MOST_DOUBLES: usize = 1 << 18;

/// A variable, a field or a cell's content.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Value {
    /// A real numeric or logical array.
    Numbers(Numbers),
    /// A character array, one string for each row, or an array of strings.
    Text(Vec<String>),
    /// The contents of a cell array, in column order.
    Cell(Vec<Value>),
    /// The elements of a struct array, in column order.
    Structs(Vec<Struct>),
    /// Something that is not read, such as `a sparse matrix`.
    Unsupported(&'static str),
}

/// A file's variables, or one element of a struct array.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Struct {
    pub(crate) fields: Vec<(String, Value)>,
    /// The names of the fields that were not asked for.
    pub(crate) skipped: Vec<String>,
}

/// A numeric array of any stored type.
#[derive(Debug, Clone, PartialEq)]
pub struct Numbers {
    pub(crate) shape: Vec<usize>,
    pub(crate) column_major: bool,
    pub(crate) values: Values,
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Values {
    Single(Vec<f32>),
    Double(Vec<f64>),
}

impl Values {
    /// An empty store of the precision that suits an array of `count` values.
    pub(crate) fn for_count(count: usize) -> Self {
        if count > MOST_DOUBLES { Self::Single(Vec::new()) } else { Self::Double(Vec::new()) }
    }

    pub(crate) fn append(
        &mut self,
        reader: &mut dyn Read,
        encoding: Encoding,
        count: usize,
    ) -> Result<()> {
        match self {
            Self::Single(values) => encoding.append_samples(reader, count, values),
            Self::Double(values) => encoding.append(reader, count, values, |value| value),
        }
    }
}

impl Numbers {
    pub(crate) fn read(
        reader: &mut dyn Read,
        encoding: Encoding,
        shape: Vec<usize>,
        column_major: bool,
    ) -> Result<Self> {
        let count = limits::values(&shape)?;
        let mut values = Values::for_count(count);
        values.append(reader, encoding, count)?;
        Ok(Self { shape, column_major, values })
    }

    pub(crate) fn vector(values: Vec<f64>) -> Self {
        Self { shape: vec![values.len()], column_major: true, values: Values::Double(values) }
    }

    /// The size of each dimension, as MATLAB shows them.
    pub fn shape(&self) -> &[usize] {
        &self.shape
    }

    /// The number of values.
    pub fn len(&self) -> usize {
        match &self.values {
            Values::Single(values) => values.len(),
            Values::Double(values) => values.len(),
        }
    }

    /// Whether there is no value.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// A copy of the values as stored, which for MATLAB is column after column. An array of over
    /// 262,144 values has been rounded to single precision.
    pub fn to_f64(&self) -> Vec<f64> {
        match &self.values {
            Values::Single(values) => values.iter().map(|&value| value.into()).collect(),
            Values::Double(values) => values.clone(),
        }
    }

    /// The values as stored, without a copy: MATLAB's `samples x channels` gives `[channels, samples]`.
    pub fn into_f32(self) -> Vec<f32> {
        match self.values {
            Values::Single(values) => values,
            Values::Double(values) => values.into_iter().map(|value| value as f32).collect(),
        }
    }

    /// The values with the last dimension running fastest, reordered in place: MATLAB's
    /// `channels x samples` gives `[channels, samples]`.
    pub fn into_row_major(self) -> Vec<f32> {
        let (shape, reorder) = (self.shape.clone(), self.column_major && !self.is_empty());
        let mut values = self.into_f32();
        // Each step moves the slowest of the dimensions that are still reversed to its place.
        let mut run = 1;
        for axis in (1..shape.len()).rev().filter(|_| reorder) {
            let columns = shape[..axis].iter().product();
            if run == 1 {
                transpose(&mut values, columns);
            } else {
                transpose_runs(&mut values, columns, run);
            }
            run *= shape[axis];
        }
        values
    }
}

impl Value {
    pub(crate) fn empty() -> Self {
        Self::Numbers(Numbers::vector(Vec::new()))
    }

    /// The array, if this is numeric.
    pub fn numbers(&self) -> Option<&Numbers> {
        if let Self::Numbers(numbers) = self { Some(numbers) } else { None }
    }

    /// The array without a copy, if this is numeric.
    pub fn into_numbers(self) -> Option<Numbers> {
        if let Self::Numbers(numbers) = self { Some(numbers) } else { None }
    }

    /// The number, if this is exactly one, bare or in a cell.
    pub fn number(&self) -> Option<f64> {
        match self {
            Self::Cell(cells) if cells.len() == 1 => cells[0].number(),
            _ => self
                .numbers()
                .filter(|numbers| numbers.len() == 1)
                .map(|numbers| numbers.to_f64()[0]),
        }
    }

    /// The contents, if this is a cell array.
    pub fn cells(&self) -> Option<&[Value]> {
        if let Self::Cell(cells) = self { Some(cells) } else { None }
    }

    /// Every string, and every number in decimal, here or in the cells below.
    pub fn strings(&self) -> Vec<String> {
        match self {
            Self::Text(rows) => rows.clone(),
            Self::Numbers(numbers) => {
                numbers.to_f64().iter().map(|value| (value + 0.0).to_string()).collect()
            }
            Self::Cell(cells) => {
                let of_cell =
                    |cell: &Value| Some(cell.strings()).filter(|strings| !strings.is_empty());
                cells
                    .iter()
                    .flat_map(|cell| of_cell(cell).unwrap_or_else(|| vec![String::new()]))
                    .collect()
            }
            Self::Structs(_) | Self::Unsupported(_) => Vec::new(),
        }
    }

    /// The elements of a struct array, or of the structs in a cell array.
    pub fn into_structs(self) -> Vec<Struct> {
        match self {
            Self::Structs(structs) => structs,
            Self::Cell(cells) => cells.into_iter().flat_map(Self::into_structs).collect(),
            _ => Vec::new(),
        }
    }
}

impl Struct {
    /// The names of all fields, those that were not read included.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.fields.iter().map(|(name, _)| name).chain(&self.skipped).map(String::as_str)
    }

    /// An exact match, or else one in another letter case.
    fn position(&self, name: &str) -> Option<usize> {
        let exact = self.fields.iter().position(|(field, _)| field == name);
        exact.or_else(|| self.fields.iter().position(|(field, _)| field.eq_ignore_ascii_case(name)))
    }

    /// The value at a dotted `path`, which passes through the first element of each struct array.
    pub fn get(&self, path: &str) -> Option<&Value> {
        let (name, rest) = path.split_once('.').unwrap_or((path, ""));
        match &self.fields[self.position(name)?].1 {
            value if rest.is_empty() => Some(value),
            Value::Structs(structs) => structs.first()?.get(rest),
            _ => None,
        }
    }

    /// Removes the value at a dotted `path`, so that a large array changes hands without a copy.
    pub fn take(&mut self, path: &str) -> Option<Value> {
        let (name, rest) = path.split_once('.').unwrap_or((path, ""));
        let position = self.position(name)?;
        if rest.is_empty() {
            let (name, value) = self.fields.remove(position);
            self.skipped.push(name);
            return Some(value);
        }
        match &mut self.fields[position].1 {
            Value::Structs(structs) => structs.first_mut()?.take(rest),
            _ => None,
        }
    }
}

/// The parts of a container to read: dotted paths, in which `*` stands for any name.
#[derive(Debug, Clone)]
pub(crate) struct Wanted<'a>(Vec<&'a str>);

impl<'a> Wanted<'a> {
    pub fn new(paths: &[&'a str]) -> Self {
        Self(paths.to_vec())
    }

    /// Whether a path ends here, so that everything below is wanted.
    pub fn is_whole(&self) -> bool {
        self.0.contains(&"")
    }

    /// What is wanted of the field `name`, if anything.
    pub fn of(&self, name: &str) -> Option<Self> {
        if self.is_whole() {
            return Some(Self(vec![""]));
        }
        let steps = self.0.iter().map(|path| path.split_once('.').unwrap_or((path, "")));
        let rests: Vec<&str> = steps
            .filter(|(step, _)| *step == "*" || step.eq_ignore_ascii_case(name))
            .map(|(_, rest)| rest)
            .collect();
        (!rests.is_empty()).then_some(Self(rests))
    }
}

/// Counts the arrays kept from a container, since a few compressed bytes can describe millions.
#[derive(Default)]
pub(crate) struct Budget {
    items: u64,
}

impl Budget {
    pub fn spend(&mut self, items: usize, depth: u64) -> Result<()> {
        self.items = self.items.saturating_add(items as u64);
        limits::at_most(self.items, limits::ITEMS, "cells, fields and strings")?;
        limits::at_most(depth, limits::NESTING, "levels of nesting").map(drop)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn column_major_arrays_are_reordered() {
        for [a, b, c] in [[2, 3, 4], [5, 1, 3], [1, 4, 2], [3, 2, 1], [40, 30, 50]] {
            let stored = (0..a * b * c)
                .map(|at| (at % a * b * c + at / a % b * c + at / (a * b)) as f64)
                .collect();
            let numbers = Numbers {
                shape: vec![a, b, c],
                column_major: true,
                values: Values::Double(stored),
            };
            assert!(
                numbers.into_row_major().into_iter().eq((0..a * b * c).map(|at| at as f32)),
                "{a} x {b} x {c}"
            );
        }
    }
}
