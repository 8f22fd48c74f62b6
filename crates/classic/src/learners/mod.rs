//! Learners on a table of features, one trial in each row.

pub(crate) mod elastic_net;
pub(crate) mod forward_selection;
pub(crate) mod l1_selection;
pub(crate) mod lda;
pub(crate) mod logistic;
#[cfg(test)]
mod peers;
pub(crate) mod rbf;
pub(crate) mod ridge;
pub(crate) mod svm;
pub(crate) mod trees;

use crate::linalg::{dot, mean, softmax, spread};
use crate::tensors::{indices, take, take_indices};
use crate::{Matrix, Result, Tensors};

/// The class of each training trial. Every class has at least one trial.
#[derive(Debug, Clone)]
pub(crate) struct Labels {
    pub of_trial: Vec<usize>,
    pub classes: usize,
}

impl Labels {
    /// The positions of one class's trials.
    pub fn members(&self, class: usize) -> impl Iterator<Item = usize> + '_ {
        (0..self.of_trial.len()).filter(move |&trial| self.of_trial[trial] == class)
    }

    /// One class's share of the trials.
    pub fn share(&self, class: usize) -> f64 {
        self.members(class).count() as f64 / self.of_trial.len() as f64
    }

    /// The labels of the trials at `rows`. The caller sees to it that every class is among them.
    pub fn select(&self, rows: &[usize]) -> Self {
        Self { of_trial: rows.iter().map(|&row| self.of_trial[row]).collect(), ..*self }
    }

    /// Two classes: the rest as 0, and `class` as 1.
    pub fn against_rest(&self, class: usize) -> Self {
        Self {
            of_trial: self.of_trial.iter().map(|&label| usize::from(label == class)).collect(),
            classes: 2,
        }
    }
}

/// The classes that get a problem of their own against the rest; with two, one problem serves both.
pub(crate) fn contrasts(classes: usize) -> std::ops::Range<usize> {
    if classes == 2 { 1..2 } else { 0..classes }
}

/// `weight · features + bias`.
#[derive(Debug, Clone)]
pub(crate) struct Linear {
    /// `[outputs, features]`.
    pub weight: Matrix,
    pub bias: Vec<f64>,
}

impl Linear {
    /// The map that applies `weight` to features less `centre`, and adds `bias`.
    pub fn about(centre: &[f64], weight: Matrix, bias: &[f64]) -> Self {
        let bias = weight.each_row().zip(bias).map(|(row, bias)| bias - dot(row, centre)).collect();
        Self { weight, bias }
    }

    pub fn scores<T: Copy + Into<f64>>(&self, features: &[T]) -> Vec<f64> {
        self.weight
            .each_row()
            .zip(&self.bias)
            .map(|(row, bias)| dot(features, row) + bias)
            .collect()
    }

    /// The softmax of the scores. A single score is the log-odds of the second of two classes.
    pub fn probabilities(&self, features: &[f64]) -> Vec<f64> {
        probabilities(self.scores(features))
    }

    pub fn parameters(&self) -> usize {
        self.weight.values().len() + self.bias.len()
    }

    pub fn save(&self, name: &str, tensors: &mut Tensors) {
        tensors.insert(format!("{name}.weight"), self.weight.clone());
        tensors.insert(format!("{name}.bias"), Matrix::new(1, self.bias.len(), self.bias.clone()));
    }

    pub fn load(name: &str, tensors: &Tensors, outputs: usize, features: usize) -> Result<Self> {
        let weight = take(tensors, &format!("{name}.weight"), Some(outputs), features)?;
        Ok(Self {
            weight,
            bias: take(tensors, &format!("{name}.bias"), Some(1), outputs)?.values().to_vec(),
        })
    }

    /// Saves only the columns in use and their positions, if that is the shorter form.
    pub fn save_sparse(&self, name: &str, tensors: &mut Tensors) {
        // The first column is always kept, so that no tensor is empty.
        let in_use = |&col: &usize| col == 0 || self.weight.each_row().any(|row| row[col] != 0.0);
        let columns: Vec<usize> = (0..self.weight.cols()).filter(in_use).collect();
        if 2 * columns.len() >= self.weight.cols() {
            return self.save(name, tensors);
        }
        let weight =
            Matrix::from_fn(self.weight.rows(), columns.len(), |i, j| self.weight[(i, columns[j])]);
        Self { weight, bias: self.bias.clone() }.save(name, tensors);
        tensors.insert(format!("{name}.columns"), indices(&columns));
    }

    pub fn load_sparse(
        name: &str,
        tensors: &Tensors,
        outputs: usize,
        features: usize,
    ) -> Result<Self> {
        let positions = format!("{name}.columns");
        if !tensors.contains_key(&positions) {
            return Self::load(name, tensors, outputs, features);
        }
        let columns = take_indices(tensors, &positions, None, features)?;
        let stored = Self::load(name, tensors, outputs, columns.len())?;
        let mut weight = Matrix::zeros(outputs, features);
        for (j, &column) in columns.iter().enumerate() {
            (0..outputs).for_each(|i| weight[(i, column)] = stored.weight[(i, j)]);
        }
        Ok(Self { weight, ..stored })
    }
}

/// Class probabilities from one score for each of [`contrasts`].
pub(crate) fn probabilities(mut scores: Vec<f64>) -> Vec<f64> {
    if scores.len() == 1 {
        scores.insert(0, 0.0);
    }
    softmax(&mut scores);
    scores
}

/// Each column's population deviation, or 1 where the column is constant up to rounding.
pub(crate) fn column_scales(features: &Matrix) -> Vec<f64> {
    let scale = |column: &[f64]| {
        let deviation = (spread(column) / column.len() as f64).sqrt();
        if deviation > 1e-12 * mean(column).abs() { deviation } else { 1.0 }
    };
    features.transposed().each_row().map(scale).collect()
}
