//! Support vector machines with a Gaussian kernel: for two classes, and for one (Schölkopf et al. 2001).

use super::svm::{Dual, KKT_GAP};
use crate::linalg::spread;
use crate::tensors::take;
use crate::{Matrix, Result, Tensors};

/// The one-class machine's boundary runs through training trials, so it is found closely, and a
/// trial must be further out than this to be outside.
const BOUNDARY_GAP: f64 = 1e-7;

/// Training trials with their kernel, which serves any number of machines.
pub(crate) struct Kernel<'a> {
    points: &'a Matrix,
    gamma: f64,
    gram: Matrix,
}

/// `Σ weight · exp(−γ‖support − point‖²) + bias`.
#[derive(Debug, Clone)]
pub(crate) struct Machine {
    gamma: f64,
    support: Matrix,
    weights: Vec<f64>,
    bias: f64,
}

fn gaussian(gamma: f64, first: &[f64], second: &[f64]) -> f64 {
    (-gamma * first.iter().zip(second).map(|(a, b)| (a - b) * (a - b)).sum::<f64>()).exp()
}

impl<'a> Kernel<'a> {
    /// With γ = 1 / (features × the variance of all entries).
    pub fn new(points: &'a Matrix) -> Self {
        let scatter = spread(points.values()) / points.rows() as f64;
        let gamma = if scatter > 0.0 { scatter.recip() } else { 1.0 };
        let gram = Matrix::from_fn(points.rows(), points.rows(), |i, j| {
            gaussian(gamma, points.row(i), points.row(j))
        });
        Self { points, gamma, gram }
    }

    /// Positive for the trials whose sign is.
    pub fn classifier(&self, signs: &[f64], cost: f64) -> Machine {
        self.solve(Dual::of_two_classes(signs, cost), KKT_GAP)
    }

    /// Negative outside a boundary that leaves out at most `share` of the trials, which is above 0.
    pub fn one_class(&self, share: f64) -> Machine {
        let machine = self.solve(Dual::of_one_class(self.points.rows(), share), BOUNDARY_GAP);
        Machine { bias: machine.bias + BOUNDARY_GAP, ..machine }
    }

    fn solve(&self, dual: Dual, gap: f64) -> Machine {
        let ones = vec![1.0; self.points.rows()];
        let (duals, bias) = dual.solve(&|i| self.gram.row(i).to_vec(), &ones, gap);
        let used: Vec<usize> = (0..duals.len()).filter(|&i| duals[i] != 0.0).collect();
        let weights = used.iter().map(|&i| duals[i]).collect();
        Machine { gamma: self.gamma, support: self.points.select_rows(used), weights, bias }
    }
}

impl Machine {
    pub fn decision(&self, point: &[f64]) -> f64 {
        let each = self.support.each_row().zip(&self.weights);
        each.map(|(support, weight)| weight * gaussian(self.gamma, support, point)).sum::<f64>()
            + self.bias
    }

    pub fn parameters(&self) -> usize {
        self.support.values().len() + self.weights.len() + 2
    }

    pub fn save(&self, name: &str, tensors: &mut Tensors) {
        let row = |values: Vec<f64>| Matrix::new(1, values.len(), values);
        tensors.insert(format!("{name}.support"), self.support.clone());
        tensors.insert(format!("{name}.weight"), row(self.weights.clone()));
        tensors.insert(format!("{name}.bias"), row(vec![self.bias]));
        tensors.insert(format!("{name}.gamma"), row(vec![self.gamma]));
    }

    pub fn load(name: &str, tensors: &Tensors, features: usize) -> Result<Self> {
        let support = take(tensors, &format!("{name}.support"), None, features)?;
        let row = |part: &str, count| take(tensors, &format!("{name}.{part}"), Some(1), count);
        Ok(Self {
            gamma: row("gamma", 1)?[(0, 0)],
            weights: row("weight", support.rows())?.values().to_vec(),
            bias: row("bias", 1)?[(0, 0)],
            support,
        })
    }
}
