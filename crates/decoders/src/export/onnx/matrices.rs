//! Covariances and their logarithms, in ONNX's operators and double precision.

use fcnet_classic::transfer::TANGENT_SHRINKAGE;

use super::graph::Attribute::Ints;
use super::graph::{Graph, Value};

/// Newton–Schulz steps for each successive square root of a matrix of trace one. A step multiplies a
/// small eigenvalue's share by 9/4, and shrinkage keeps those above 1e-11.
const ROOT_STEPS: [usize; 6] = [40, 24, 16, 12, 9, 8];
/// Terms of the series for the logarithm of the last root, whose eigenvalues are above 2/3.
const SERIES_TERMS: usize = 20;

/// Operations on a batch of square matrices.
pub(super) struct Matrices<'a, 'm> {
    pub graph: &'a mut Graph<'m>,
    identity: Value,
}

impl<'a, 'm> Matrices<'a, 'm> {
    /// For matrices of `size` rows.
    pub fn new(graph: &'a mut Graph<'m>, size: usize) -> Self {
        let ones: Vec<f64> = (0..size * size).map(|at| f64::from(at % (size + 1) == 0)).collect();
        Self { identity: graph.doubles(&[size, size], &ones), graph }
    }

    pub fn times(&mut self, left: &str, right: &str) -> Value {
        self.graph.apply("MatMul", &[left, right])
    }

    fn scaled(&mut self, value: &str, factor: f64) -> Value {
        let factor = self.graph.doubles(&[], &[factor]);
        self.graph.apply("Mul", &[value, &factor])
    }

    /// `matrix` plus `amount` on its diagonal.
    pub fn lifted(&mut self, matrix: &str, amount: &str) -> Value {
        let diagonal = self.graph.apply("Mul", &[&self.identity, amount]);
        self.graph.apply("Add", &[matrix, &diagonal])
    }

    fn trace(&mut self, matrix: &str) -> Value {
        let (diagonal, axes) =
            (self.graph.apply("Mul", &[matrix, &self.identity]), self.graph.integers(&[1, 2]));
        self.graph.apply("ReduceSum", &[&diagonal, &axes])
    }

    /// Of `rows`, `[batch, size, columns]`: their inner products times `factor`, shrunk.
    pub fn covariance(&mut self, rows: &str, size: usize, factor: f64) -> Value {
        let transposed = self.graph.apply_with("Transpose", &[rows], &[("perm", Ints(&[0, 2, 1]))]);
        let scatter = self.times(rows, &transposed);
        let trace = self.trace(&scatter);
        let floor = self.scaled(&trace, TANGENT_SHRINKAGE * factor / size as f64);
        let kept = self.scaled(&scatter, (1.0 - TANGENT_SHRINKAGE) * factor);
        self.lifted(&kept, &floor)
    }

    /// ONNX has no eigendecomposition, so this takes roots until a series converges (Higham 2008,
    /// *Functions of Matrices*, chapters 6 and 11).
    pub fn logarithm(&mut self, matrix: &str) -> Value {
        let (identity, trace) = (self.identity.clone(), self.trace(matrix));
        let (mut root, three_halves) =
            (self.graph.apply("Div", &[matrix, &trace]), self.scaled(&identity, 1.5));
        let half = self.graph.doubles(&[], &[0.5]);
        for steps in ROOT_STEPS {
            let mut inverse = identity.clone();
            for step in 1..=steps {
                let product = self.times(&inverse, &root);
                let product = self.graph.apply("Mul", &[&product, &half]);
                let factor = self.graph.apply("Sub", &[&three_halves, &product]);
                root = self.times(&root, &factor);
                if step < steps {
                    inverse = self.times(&factor, &inverse);
                }
            }
        }
        // ln(1 − x) = −x·(1 + x·(1/2 + x·(1/3 + …)))
        let x = self.graph.apply("Sub", &[&identity, &root]);
        let mut series = self.scaled(&x, 1.0 / SERIES_TERMS as f64);
        for term in (1..SERIES_TERMS).rev() {
            let coefficient = self.graph.doubles(&[], &[1.0 / term as f64]);
            let inner = self.lifted(&series, &coefficient);
            series = self.times(&x, &inner);
        }
        let of_trace_one = self.scaled(&series, -f64::from(1 << ROOT_STEPS.len()));
        let log_trace = self.graph.apply("Log", &[&trace]);
        self.lifted(&of_trace_one, &log_trace)
    }
}
