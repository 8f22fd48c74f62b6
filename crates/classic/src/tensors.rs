//! A fitted model as named arrays, for whatever file format stores it.

use std::collections::BTreeMap;

use crate::{Error, Matrix, Result};

/// Named two-dimensional arrays.
pub type Tensors = BTreeMap<String, Matrix>;

/// The tensor `name`, which must have `cols` columns and, if given, `rows` rows.
pub(crate) fn take(
    tensors: &Tensors,
    name: &str,
    rows: Option<usize>,
    cols: usize,
) -> Result<Matrix> {
    let tensor =
        tensors.get(name).ok_or_else(|| Error::Saved(format!("the tensor {name} is missing")))?;
    let (expected, found) =
        ([rows.unwrap_or(tensor.rows().max(1)), cols], [tensor.rows(), tensor.cols()]);
    if found != expected {
        return Err(Error::Saved(format!(
            "the tensor {name} has shape {found:?}, but {expected:?} was expected"
        )));
    }
    if !tensor.values().iter().all(|value| value.is_finite()) {
        return Err(Error::Saved(format!("the tensor {name} holds a value that is not a number")));
    }
    Ok(tensor.clone())
}

/// Positions as a tensor of one column.
pub(crate) fn indices(positions: &[usize]) -> Matrix {
    Matrix::from_fn(positions.len(), 1, |row, _| positions[row] as f64)
}

/// What [`indices`] stored under `name`; each must be below `limit`.
pub(crate) fn take_indices(
    tensors: &Tensors,
    name: &str,
    count: Option<usize>,
    limit: usize,
) -> Result<Vec<usize>> {
    let position = |&value: &f64| match value >= 0.0 && value < limit as f64 && value.fract() == 0.0
    {
        true => Ok(value as usize),
        false => Err(Error::Saved(format!(
            "the tensor {name} holds {value}, which is no position below {limit}"
        ))),
    };
    take(tensors, name, count, 1)?.values().iter().map(position).collect()
}
