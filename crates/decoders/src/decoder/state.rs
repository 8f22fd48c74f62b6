//! What a fitted decoder has learned, as named tensors.

use std::collections::BTreeMap;

use fcnet_core::{Error, Result};

/// A fitted decoder's tensors, under the names that its model file gives them.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct State {
    /// The tensors by name.
    pub tensors: BTreeMap<String, Tensor>,
    /// Whatever else the decoder needs in order to load.
    pub metadata: BTreeMap<String, String>,
}

impl State {
    /// Adds a row-major tensor.
    ///
    /// # Panics
    /// If `values` do not fill `shape`.
    pub fn insert(&mut self, name: &str, shape: &[usize], values: impl Into<TensorValues>) {
        let values = values.into();
        assert_eq!(values.len(), shape.iter().product::<usize>(), "the size of tensor {name}");
        self.tensors.insert(name.to_owned(), Tensor { shape: shape.to_vec(), values });
    }

    /// Takes in the tensors of `part`, with `prefix` before their names.
    pub(crate) fn add(&mut self, prefix: &str, part: Self) {
        self.tensors.extend(
            part.tensors.into_iter().map(|(name, tensor)| (format!("{prefix}{name}"), tensor)),
        );
    }

    /// The tensors whose names start with `prefix`, without it.
    pub(crate) fn under(&self, prefix: &str) -> Self {
        let own = self
            .tensors
            .iter()
            .filter_map(|(name, tensor)| Some((name.strip_prefix(prefix)?.into(), tensor.clone())));
        Self { tensors: own.collect(), metadata: BTreeMap::new() }
    }

    /// The tensor `name`.
    ///
    /// # Errors
    /// If there is none.
    pub fn tensor(&self, name: &str) -> Result<&Tensor> {
        self.tensors.get(name).ok_or_else(|| Error::Refused(format!("it has no tensor {name}")))
    }
}

/// A row-major array.
#[derive(Debug, Clone, PartialEq)]
pub struct Tensor {
    shape: Vec<usize>,
    values: TensorValues,
}

impl Tensor {
    /// Its size along each axis; empty for a scalar.
    pub fn shape(&self) -> &[usize] {
        &self.shape
    }

    /// Its values as stored.
    pub fn values(&self) -> &TensorValues {
        &self.values
    }

    /// Its values in double precision.
    pub fn to_f64(&self) -> Vec<f64> {
        match &self.values {
            TensorValues::F32(values) => values.iter().map(|&value| value.into()).collect(),
            TensorValues::F64(values) => values.clone(),
            TensorValues::I64(values) => values.iter().map(|&value| value as f64).collect(),
        }
    }

    /// Its values in single precision.
    pub fn to_f32(&self) -> Vec<f32> {
        self.to_f64().into_iter().map(|value| value as f32).collect()
    }
}

/// A tensor's values.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum TensorValues {
    /// Single precision.
    F32(Vec<f32>),
    /// Double precision.
    F64(Vec<f64>),
    /// Whole numbers.
    I64(Vec<i64>),
}

impl TensorValues {
    pub(crate) fn len(&self) -> usize {
        match self {
            Self::F32(values) => values.len(),
            Self::F64(values) => values.len(),
            Self::I64(values) => values.len(),
        }
    }
}

impl From<Vec<f32>> for TensorValues {
    fn from(values: Vec<f32>) -> Self {
        Self::F32(values)
    }
}

impl From<Vec<f64>> for TensorValues {
    fn from(values: Vec<f64>) -> Self {
        Self::F64(values)
    }
}

impl From<Vec<i64>> for TensorValues {
    fn from(values: Vec<i64>) -> Self {
        Self::I64(values)
    }
}
