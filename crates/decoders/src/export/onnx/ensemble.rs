//! What a recipe adds around a network: the alignment, further members and the tangent partner.

use fcnet_classic::transfer::{LEAST_EIGENVALUE, TANGENT_SHRINKAGE};
use fcnet_core::recipe::{RecipeOptions, TANGENT};
use fcnet_core::{Error, Result};
use fcnet_models::trace;

use super::graph::Attribute::{Int, Ints};
use super::graph::{Graph, INPUT, Value};
use super::network;
use super::proto::tensor_proto::DataType;
use crate::ensemble::layout::{ALIGNMENT, PARTNER, WEIGHTS, member_prefix};
use crate::model_file::ModelFile;

/// Newton–Schulz steps for each successive square root of a matrix of trace one. A step multiplies a
/// small eigenvalue's share by 9/4, and shrinkage keeps those above 1e-11.
const ROOT_STEPS: [usize; 6] = [40, 24, 16, 12, 9, 8];
/// Terms of the series for the logarithm of the last root, whose eigenvalues are above 2/3.
const SERIES_TERMS: usize = 20;

pub(super) fn logits(
    graph: &mut Graph,
    model: &ModelFile,
    networks: &[trace::Graph],
) -> Result<Value> {
    let recipe = RecipeOptions::of(&model.options);
    if !recipe.need_ensemble() {
        return Ok(network::logits(graph, &networks[0], "", INPUT));
    }
    if let Some(partner) = recipe.partner.as_deref().filter(|&name| name != TANGENT) {
        return Err(Error::Refused(format!(
            "this model's member {partner} is a classical decoder, and has no ONNX form\n  \
             apply it with fcnet predict, or train it with --set partner={TANGENT} or partner=none"
        )));
    }
    let mut input = Value::from(INPUT);
    if recipe.align {
        let alignment = graph.weight(ALIGNMENT)?;
        input = graph.apply("MatMul", &[&alignment, INPUT]);
    }
    let mut votes = Vec::new();
    for (member, recorded) in networks.iter().enumerate() {
        votes.push(network::logits(graph, recorded, &member_prefix(member), &input));
    }
    if recipe.partner.is_some() {
        votes.push(tangent(graph, model)?);
    }
    let mut weighted = Vec::new();
    for (vote, weight) in votes.iter().zip(model.state.tensor(WEIGHTS)?.to_f32()) {
        let weight = graph.floats(&[], &[weight]);
        weighted.push(graph.apply("Mul", &[vote, &weight]));
    }
    Ok(graph.apply("Sum", &weighted.iter().map(String::as_str).collect::<Vec<_>>()))
}

/// In double precision, as `fcnet_classic::transfer::Tangent` works.
fn tangent(graph: &mut Graph, model: &ModelFile) -> Result<Value> {
    let (size, classes) = (graph.channels(), model.shape.classes.len());
    let tensor =
        |name: &str| Ok::<_, Error>(model.state.tensor(&format!("{PARTNER}{name}"))?.to_f64());
    let ones: Vec<f64> = (0..size * size).map(|at| f64::from(at % (size + 1) == 0)).collect();
    let mut matrices = Matrices { identity: graph.doubles(&[size, size], &ones), graph };

    let covariance = matrices.covariance(size, model.shape.samples);
    let whitener = matrices.graph.doubles(&[size, size], &tensor("alignment")?);
    let half = matrices.times(&whitener, &covariance);
    let aligned = matrices.times(&half, &whitener);
    let floor = matrices.graph.doubles(&[], &[LEAST_EIGENVALUE]);
    let aligned = matrices.lifted(&aligned, &floor);
    let logarithm = matrices.logarithm(&aligned);
    let centre = graph.doubles(&[size, size], &tensor("centre")?);
    let place = graph.apply("Sub", &[&logarithm, &centre]);

    // The classifier reads the upper triangle, its off-diagonal times √2. Of two classes, the first scores 0.
    let (packed, fitted_bias) = (tensor("classifier.weight")?, tensor("classifier.bias")?);
    let (mut weight, mut bias) = (vec![0.0; size * size * classes], vec![0.0; classes]);
    let unscored = classes - fitted_bias.len();
    bias[unscored..].copy_from_slice(&fitted_bias);
    let cells = (unscored..classes)
        .flat_map(|class| (0..size).flat_map(move |i| (i..size).map(move |j| (class, i, j))));
    for ((class, i, j), value) in cells.zip(packed) {
        weight[(i * size + j) * classes + class] =
            value * if i == j { 1.0 } else { std::f64::consts::SQRT_2 };
    }
    let (weight, bias) =
        (graph.doubles(&[size * size, classes], &weight), graph.doubles(&[classes], &bias));
    let place = graph.apply("Flatten", &[&place]);
    let scores = graph.apply("MatMul", &[&place, &weight]);
    let scores = graph.apply("Add", &[&scores, &bias]);
    Ok(graph.apply_with("Cast", &[&scores], &[("to", Int(DataType::Float as i64))]))
}

/// Operations on a batch of square matrices.
struct Matrices<'a, 'm> {
    graph: &'a mut Graph<'m>,
    identity: Value,
}

impl Matrices<'_, '_> {
    fn times(&mut self, left: &str, right: &str) -> Value {
        self.graph.apply("MatMul", &[left, right])
    }

    fn scaled(&mut self, value: &str, factor: f64) -> Value {
        let factor = self.graph.doubles(&[], &[factor]);
        self.graph.apply("Mul", &[value, &factor])
    }

    /// `matrix` plus `amount` on its diagonal.
    fn lifted(&mut self, matrix: &str, amount: &str) -> Value {
        let diagonal = self.graph.apply("Mul", &[&self.identity, amount]);
        self.graph.apply("Add", &[matrix, &diagonal])
    }

    fn trace(&mut self, matrix: &str) -> Value {
        let (diagonal, axes) =
            (self.graph.apply("Mul", &[matrix, &self.identity]), self.graph.integers(&[1, 2]));
        self.graph.apply("ReduceSum", &[&diagonal, &axes])
    }

    fn covariance(&mut self, channels: usize, samples: usize) -> Value {
        let trials =
            self.graph.apply_with("Cast", &[INPUT], &[("to", Int(DataType::Double as i64))]);
        let mean = self.graph.apply_with("ReduceMean", &[&trials], &[("axes", Ints(&[2]))]);
        let centred = self.graph.apply("Sub", &[&trials, &mean]);
        let transposed =
            self.graph.apply_with("Transpose", &[&centred], &[("perm", Ints(&[0, 2, 1]))]);
        let scatter = self.times(&centred, &transposed);
        let trace = self.trace(&scatter);
        let floor = self.scaled(&trace, TANGENT_SHRINKAGE / (channels * samples) as f64);
        let kept = self.scaled(&scatter, (1.0 - TANGENT_SHRINKAGE) / samples as f64);
        self.lifted(&kept, &floor)
    }

    /// ONNX has no eigendecomposition, so this takes roots until a series converges (Higham 2008,
    /// *Functions of Matrices*, chapters 6 and 11).
    fn logarithm(&mut self, matrix: &str) -> Value {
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
