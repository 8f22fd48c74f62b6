//! The six networks in ONNX's standard operators, layer by layer as in `docs/methods.md`.
//!
//! Numbers of filters and taps come from the tensors' shapes, so any `--set` carries over.

use std::f32::consts::LN_10;

use fcnet_core::Result;

use super::graph::Attribute::{Float, Int, Ints};
use super::graph::{Graph, Value};

/// The ε of the two kinds of batch norm.
const SLOW: f32 = 1e-3;
const FAST: f32 = 1e-5;
/// Takes the place of the median distance when most channels are identical.
const LEAST_MEDIAN: f32 = 1e-12;

/// What adds the network called `name` to a graph, and gives its logits.
pub(super) fn find(name: &str) -> Option<fn(&mut Graph) -> Result<Value>> {
    Some(match name {
        "irkcs-fcnet" | "kcs-fcnet" => kcs_fcnet,
        "eegnet" | "eegnet-4.8" => eegnet,
        "shallow-convnet" => shallow_convnet,
        "deep-convnet" => deep_convnet,
        "tcnet-fusion" => tcnet_fusion,
        _ => return None,
    })
}

fn kcs_fcnet(graph: &mut Graph) -> Result<Value> {
    let filtered = graph.temporal("temporal", Padding::None)?;
    let filtered = graph.norm("temporal_norm", FAST, &filtered)?;
    let filtered = graph.apply("Elu", &[&filtered]);
    let distances = graph.pair_distances(&filtered);
    let kernel = graph.gaussian_kernel(&distances)?;
    let links = graph.apply_with("ReduceMean", &[&kernel], &[("axes", Ints(&[1]))]);
    let links = graph.norm("pair_norm", FAST, &links)?;
    let links = graph.apply("Elu", &[&links]);
    graph.head(&links)
}

fn eegnet_front(graph: &mut Graph, pool: usize) -> Result<Value> {
    let maps = graph.temporal("front.temporal", Padding::Same)?;
    let maps = graph.norm("front.temporal_norm", SLOW, &maps)?;
    let maps =
        graph.spatial("front.spatial", graph.shape_of("front.temporal.weight")?[0], &maps)?;
    let maps = graph.norm("front.spatial_norm", SLOW, &maps)?;
    let maps = graph.elu_and_pool("AveragePool", pool, &maps);
    let groups = graph.shape_of("front.depthwise.weight")?[0];
    let maps = graph.conv("front.depthwise", groups, Padding::Same, &maps)?;
    let maps = graph.conv("front.pointwise", 1, Padding::None, &maps)?;
    let maps = graph.norm("front.separable_norm", SLOW, &maps)?;
    Ok(graph.elu_and_pool("AveragePool", 8, &maps))
}

fn eegnet(graph: &mut Graph) -> Result<Value> {
    let maps = eegnet_front(graph, 4)?;
    graph.head(&maps)
}

fn shallow_convnet(graph: &mut Graph) -> Result<Value> {
    let maps = graph.temporal("temporal", Padding::None)?;
    let maps = graph.spatial("spatial", 1, &maps)?;
    let maps = graph.norm("norm", FAST, &maps)?;
    let power = graph.apply("Mul", &[&maps, &maps]);
    let power = graph.pool("AveragePool", 35, 7, &power);
    let [least, most] = [1e-7, 1e4].map(|limit| graph.number(limit));
    let power = graph.apply("Clip", &[&power, &least, &most]);
    let log_power = graph.apply("Log", &[&power]);
    graph.head(&log_power)
}

fn deep_convnet(graph: &mut Graph) -> Result<Value> {
    let maps = graph.temporal("temporal", Padding::None)?;
    let mut maps = graph.spatial("spatial", 1, &maps)?;
    for stage in 0..4 {
        if stage > 0 {
            maps = graph.conv(&format!("convs.{}", stage - 1), 1, Padding::None, &maps)?;
        }
        maps = graph.norm(&format!("norms.{stage}"), FAST, &maps)?;
        maps = graph.elu_and_pool("MaxPool", 2, &maps);
    }
    graph.head(&maps)
}

fn tcnet_fusion(graph: &mut Graph) -> Result<Value> {
    let front = eegnet_front(graph, 8)?;
    let mut maps = front.clone();
    for (block, dilation) in [1, 2, 1, 2].into_iter().enumerate() {
        let (mut skip, projection) = (maps.clone(), format!("tcn.{block}.skip"));
        if graph.has(&format!("{projection}.weight")) {
            skip = graph.conv(&projection, 1, Padding::None, &skip)?;
        }
        for layer in 0..2 {
            let padding = Padding::Causal { dilation };
            maps = graph.conv(&format!("tcn.{block}.convs.{layer}"), 1, padding, &maps)?;
            maps = graph.norm(&format!("tcn.{block}.norms.{layer}"), SLOW, &maps)?;
            maps = graph.apply("Relu", &[&maps]);
        }
        maps = graph.apply("Add", &[&maps, &skip]);
        maps = graph.apply("Relu", &[&maps]);
    }
    let fused = graph.apply_with("Concat", &[&maps, &front, &front], &[("axis", Int(1))]);
    graph.head(&fused)
}

/// Zeros along time.
#[derive(Clone, Copy)]
enum Padding {
    None,
    Same,
    Causal { dilation: usize },
}

/// The layers. Each takes the name that its tensors' names start with.
impl Graph<'_> {
    fn conv(&mut self, layer: &str, groups: usize, padding: Padding, maps: &str) -> Result<Value> {
        let (weight, bias) = (format!("{layer}.weight"), format!("{layer}.bias"));
        let kernel = &self.shape_of(&weight)?[2..];
        let (axes, taps) = (kernel.len(), kernel[kernel.len() - 1]);
        let (mut pads, mut dilations) = (vec![0; 2 * axes], vec![1; axes]);
        (pads[axes - 1], pads[2 * axes - 1], dilations[axes - 1]) = match padding {
            Padding::None => (0, 0, 1),
            Padding::Same => ((taps - 1) / 2, taps / 2, 1),
            Padding::Causal { dilation } => ((taps - 1) * dilation, 0, dilation),
        };
        let weight = self.weight(&weight)?;
        let bias = self.has(&bias).then(|| self.weight(&bias)).transpose()?;
        let inputs: Vec<&str> = [maps, &weight].into_iter().chain(bias.as_deref()).collect();
        let settings = [
            ("kernel_shape", Ints(kernel)),
            ("pads", Ints(&pads)),
            ("dilations", Ints(&dilations)),
            ("group", Int(groups as i64)),
        ];
        Ok(self.apply_with("Conv", &inputs, &settings))
    }

    /// The graph's input to `[trials, filters, channels, samples′]`.
    fn temporal(&mut self, layer: &str, padding: Padding) -> Result<Value> {
        let axis = self.integers(&[1]);
        let one_map = self.apply("Unsqueeze", &[&self.input(), &axis]);
        self.conv(layer, 1, padding, &one_map)
    }

    /// `[trials, filters, channels, samples]` to `[trials, maps, samples]`.
    fn spatial(&mut self, layer: &str, groups: usize, filtered: &str) -> Result<Value> {
        let maps = self.conv(layer, groups, Padding::None, filtered)?;
        let axis = self.integers(&[2]);
        Ok(self.apply("Squeeze", &[&maps, &axis]))
    }

    fn norm(&mut self, layer: &str, epsilon: f32, maps: &str) -> Result<Value> {
        let [gain, bias, mean, variance] = ["weight", "bias", "running_mean", "running_var"]
            .map(|tensor| self.weight(&format!("{layer}.{tensor}")));
        let inputs = [maps, &gain?, &bias?, &mean?, &variance?];
        Ok(self.apply_with("BatchNormalization", &inputs, &[("epsilon", Float(epsilon))]))
    }

    fn pool(&mut self, operator: &str, width: usize, stride: usize, maps: &str) -> Value {
        let settings = [("kernel_shape", Ints(&[width])), ("strides", Ints(&[stride]))];
        self.apply_with(operator, &[maps], &settings)
    }

    fn elu_and_pool(&mut self, operator: &str, width: usize, maps: &str) -> Value {
        let maps = self.apply("Elu", &[maps]);
        self.pool(operator, width, width, &maps)
    }

    fn head(&mut self, maps: &str) -> Result<Value> {
        let features = self.apply("Flatten", &[maps]);
        let (weight, bias) = (self.weight("head.weight")?, self.weight("head.bias")?);
        Ok(self.apply_with("Gemm", &[&features, &weight, &bias], &[("transB", Int(1))]))
    }

    /// `[trials, filters, channels, samples]` to squared distances, `[trials, filters, pairs]`.
    fn pair_distances(&mut self, signals: &str) -> Value {
        let channels = self.channels();
        // Distances stay the same, and no longer drown in what all channels share.
        let common = self.apply_with("ReduceMean", &[signals], &[("axes", Ints(&[2]))]);
        let centred = self.apply("Sub", &[signals, &common]);
        let turned = self.apply_with("Transpose", &[&centred], &[("perm", Ints(&[0, 1, 3, 2]))]);
        let gram = self.apply("MatMul", &[&centred, &turned]);
        // To Reshape, 0 means that an axis keeps its size.
        let flat = self.integers(&[0, 0, channels * channels]);
        let gram = self.apply("Reshape", &[&gram, &flat]);
        let mut entries = |place: &dyn Fn(usize, usize) -> usize| {
            let pairs = (0..channels).flat_map(|i| (i + 1..channels).map(move |j| (i, j)));
            let places = self.integers(&pairs.map(|(i, j)| place(i, j)).collect::<Vec<_>>());
            self.apply_with("Gather", &[&gram, &places], &[("axis", Int(2))])
        };
        let first = entries(&|i, _| i * channels + i);
        let second = entries(&|_, j| j * channels + j);
        let shared = entries(&|i, j| i * channels + j);
        let energy = self.apply("Add", &[&first, &second]);
        let shared = self.apply("Add", &[&shared, &shared]);
        let distances = self.apply("Sub", &[&energy, &shared]);
        self.apply("Relu", &[&distances])
    }

    /// `exp(−D / (2·10ᵍ·median D))`.
    fn gaussian_kernel(&mut self, distances: &str) -> Result<Value> {
        let pairs = fcnet_models::layers::pair_count(self.channels());
        let rank = ((pairs - 1) as f64 / 2.0).round_ties_even() as usize;
        // ONNX has no median: it is the largest value of the lower half.
        let count = self.integers(&[rank + 1]);
        let smallest = [("axis", Int(2)), ("largest", Int(0))];
        let lower_half = self.apply_with("TopK", &[distances, &count], &smallest);
        let median = self.apply_with("ReduceMax", &[&lower_half], &[("axes", Ints(&[2]))]);
        let [least, ln_10, minus_two] = [LEAST_MEDIAN, LN_10, -2.0].map(|value| self.number(value));
        let median = self.apply("Max", &[&median, &least]);
        let log_bandwidth = self.weight("log_bandwidth")?;
        let exponent = self.apply("Mul", &[&log_bandwidth, &ln_10]);
        let bandwidth = self.apply("Exp", &[&exponent]);
        let factor = self.apply("Mul", &[&bandwidth, &minus_two]);
        let scale = self.apply("Mul", &[&median, &factor]);
        let scaled = self.apply("Div", &[distances, &scale]);
        Ok(self.apply("Exp", &[&scaled]))
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn every_built_in_network_has_a_graph() {
        for model in crate::catalog::MODELS {
            assert_eq!(super::find(model.name).is_some(), model.is_network, "{}", model.name);
        }
    }
}
