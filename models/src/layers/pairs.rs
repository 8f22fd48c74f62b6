//! The steps of Gaussian connectivity, one by one.

use std::f32::consts::LN_10;

use burn::tensor::Tensor;
use fcnet_kernels::{LEAST_MEDIAN, median_rank};

use crate::trace::{
    Attribute::{Int, Ints},
    Recorder, Value, traced,
};

/// Squared distances between channels: `[trials, filters, channels, samples]` to
/// `[trials, filters, pairs]`, with the pairs i < j row by row.
pub fn pair_distances(signals: Tensor<4>) -> Tensor<3> {
    let describe = |graph: &mut Recorder, signals: &Tensor<4>| {
        let input = graph.input(signals);
        describe_distances(graph, input, signals.dims()[2])
    };
    traced("pair_distances", signals, describe, fcnet_kernels::pair_distances)
}

/// `exp(−D / (2·10ᵍ·median D))` for distances `[trials, filters, pairs]` and g of shape `[1]`.
///
/// The median is taken for each trial and filter and passes its gradient on. Where it vanishes,
/// because most channels are identical, it counts as 1e-12 and that trial and filter pass none.
pub fn gaussian_kernel(distances: Tensor<3>, log_bandwidth: Tensor<1>) -> Tensor<3> {
    let describe = |graph: &mut Recorder, (distances, log_bandwidth): &(Tensor<3>, Tensor<1>)| {
        let pairs = distances.dims()[2];
        let (distances, log_bandwidth) = (graph.input(distances), graph.input(log_bandwidth));
        describe_kernel(graph, distances, log_bandwidth, pairs)
    };
    traced("gaussian_kernel", (distances, log_bandwidth), describe, |(distances, log_bandwidth)| {
        fcnet_kernels::gaussian_kernel(distances, log_bandwidth)
    })
}

pub(super) fn describe_distances(graph: &mut Recorder, signals: Value, channels: usize) -> Value {
    // Distances stay the same, and no longer drown in what all channels share.
    let common = graph.apply_with("ReduceMean", &[signals], [("axes", Ints(vec![2]))]);
    let centred = graph.apply("Sub", &[signals, common]);
    let turned = graph.permute(centred, &[0, 1, 3, 2]);
    let gram = graph.apply("MatMul", &[centred, turned]);
    let gram = graph.reshape(gram, 2, &[channels * channels]);
    let mut entries = |place: &dyn Fn(usize, usize) -> usize| {
        let pairs = (0..channels).flat_map(|i| (i + 1..channels).map(move |j| (i, j)));
        let places = graph.integers(&pairs.map(|(i, j)| place(i, j)).collect::<Vec<_>>());
        graph.apply_with("Gather", &[gram, places], [("axis", Int(2))])
    };
    let first = entries(&|i, _| i * channels + i);
    let second = entries(&|_, j| j * channels + j);
    let shared = entries(&|i, j| i * channels + j);
    let energy = graph.apply("Add", &[first, second]);
    let shared = graph.apply("Add", &[shared, shared]);
    let distances = graph.apply("Sub", &[energy, shared]);
    graph.apply("Relu", &[distances])
}

pub(super) fn describe_kernel(
    graph: &mut Recorder,
    distances: Value,
    log_bandwidth: Value,
    pairs: usize,
) -> Value {
    // ONNX has no median: it is the largest value of the lower half.
    let count = graph.integers(&[median_rank(pairs) + 1]);
    let smallest = [("axis", Int(2)), ("largest", Int(0))];
    let lower_half = graph.apply_with("TopK", &[distances, count], smallest);
    let median = graph.apply_with("ReduceMax", &[lower_half], [("axes", Ints(vec![2]))]);
    let least = graph.number(LEAST_MEDIAN);
    let median = graph.apply("Max", &[median, least]);
    let exponent = graph.scale(log_bandwidth, LN_10);
    let bandwidth = graph.apply("Exp", &[exponent]);
    let factor = graph.scale(bandwidth, -2.0);
    let scale = graph.apply("Mul", &[median, factor]);
    let scaled = graph.apply("Div", &[distances, scale]);
    graph.apply("Exp", &[scaled])
}
