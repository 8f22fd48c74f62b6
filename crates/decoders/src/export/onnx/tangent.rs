//! A tangent-space decoder's logits, in double precision as `fcnet_classic::transfer::Tangent` works.

use std::f64::consts::{SQRT_2, TAU};
use std::ops::Range;

use fcnet_classic::transfer::{LEAST_EIGENVALUE, Tangent, Views};
use fcnet_core::{Error, Result};

use super::graph::Attribute::{Int, Ints};
use super::graph::{Graph, INPUT, Value};
use super::matrices::Matrices;
use super::proto::tensor_proto::DataType;
use crate::adapters::classical::matrices_of;
use crate::adapters::tangent::signal_of;
use crate::decoder::{Shape, State};

/// `state` holds the decoder's tensors under their own names.
pub(super) fn logits(graph: &mut Graph, state: &State, shape: &Shape) -> Result<Value> {
    let classes = shape.classes.len();
    let tangent = Tangent::load_for(&matrices_of(state)?, signal_of(shape), classes);
    let tangent = tangent.map_err(Error::refused)?;
    let (views, size) = (tangent.views(), tangent.views().size());
    let (whiteners, centres) =
        (state.tensor("alignment")?.to_f64(), state.tensor("centre")?.to_f64());

    let signals = signals(graph, views, shape.samples);
    let mut matrices = Matrices::new(graph, size);
    let mut places = Vec::new();
    for (view, (rows, factor)) in signals.into_iter().enumerate() {
        let covariance = matrices.covariance(&rows, size, factor);
        let [whitener, centre] = [&whiteners, &centres].map(|all| {
            matrices.graph.doubles(&[size, size], &all[view * size * size..][..size * size])
        });
        let half = matrices.times(&whitener, &covariance);
        let aligned = matrices.times(&half, &whitener);
        let floor = matrices.graph.doubles(&[], &[LEAST_EIGENVALUE]);
        let aligned = matrices.lifted(&aligned, &floor);
        let logarithm = matrices.logarithm(&aligned);
        let place = matrices.graph.apply("Sub", &[&logarithm, &centre]);
        places.push(matrices.graph.apply("Flatten", &[&place]));
    }
    let places = joined(graph, &places);
    classify(graph, &places, state, [views.count(), size, classes])
}

/// For each view, the rows whose inner products are its covariance, and the factor on those.
fn signals(graph: &mut Graph, views: &Views, samples: usize) -> Vec<(Value, f64)> {
    let trials = graph.apply_with("Cast", &[INPUT], &[("to", Int(DataType::Double as i64))]);
    let read = graph.integers(views.read());
    let trials = graph.apply_with("Gather", &[&trials, &read], &[("axis", Int(1))]);
    if let Some(bands) = views.bins() {
        let factor = 2.0 / (samples * samples) as f64;
        return bands
            .iter()
            .map(|bins| (spectrum(graph, &trials, bins, samples), factor))
            .collect();
    }
    let [copies, lag] = views.copies_and_lag();
    let length = samples - (copies - 1) * lag;
    let copy = |copy: usize| {
        let [start, end, axis] =
            [copy * lag, copy * lag + length, 2].map(|one| graph.integers(&[one]));
        graph.apply("Slice", &[&trials, &start, &end, &axis])
    };
    let stack: Vec<Value> = (0..copies).map(copy).collect();
    let stack = joined(graph, &stack);
    let mean = graph.apply_with("ReduceMean", &[&stack], &[("axes", Ints(&[2]))]);
    vec![(graph.apply("Sub", &[&stack, &mean]), 1.0 / length as f64)]
}

/// The real and imaginary parts of some `bins` of each channel's Fourier transform.
fn spectrum(graph: &mut Graph, trials: &str, bins: &Range<usize>, samples: usize) -> Value {
    let waves = (0..samples).flat_map(|at| {
        let phases =
            bins.clone().map(move |bin| TAU * (bin * at % samples) as f64 / samples as f64);
        phases.flat_map(|phase| [phase.cos(), phase.sin()])
    });
    let waves = graph.doubles(&[samples, 2 * bins.len()], &waves.collect::<Vec<_>>());
    graph.apply("MatMul", &[trials, &waves])
}

/// Along the axis after the batch.
fn joined(graph: &mut Graph, parts: &[Value]) -> Value {
    let parts: Vec<&str> = parts.iter().map(String::as_str).collect();
    graph.apply_with("Concat", &parts, &[("axis", Int(1))])
}

/// The classifier reads each upper triangle, its off-diagonal times √2. Of two classes, the first scores 0.
fn classify(
    graph: &mut Graph,
    places: &str,
    state: &State,
    [views, size, classes]: [usize; 3],
) -> Result<Value> {
    let packed = state.tensor("classifier.weight")?.to_f64();
    let fitted_bias = state.tensor("classifier.bias")?.to_f64();
    let rows = views * size;
    let (mut weight, mut bias) = (vec![0.0; rows * size * classes], vec![0.0; classes]);
    let unscored = classes - fitted_bias.len();
    bias[unscored..].copy_from_slice(&fitted_bias);
    let cells = (unscored..classes).flat_map(|class| {
        (0..rows).flat_map(move |i| (i % size..size).map(move |j| (class, i, j)))
    });
    for ((class, i, j), value) in cells.zip(packed) {
        weight[(i * size + j) * classes + class] = value * if i % size == j { 1.0 } else { SQRT_2 };
    }
    let weight = graph.doubles(&[rows * size, classes], &weight);
    let bias = graph.doubles(&[classes], &bias);
    let scores = graph.apply("MatMul", &[places, &weight]);
    let scores = graph.apply("Add", &[&scores, &bias]);
    Ok(graph.apply_with("Cast", &[&scores], &[("to", Int(DataType::Float as i64))]))
}
