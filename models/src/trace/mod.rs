//! A network's inference as ONNX operators, recorded from its own `forward`.
//!
//! [`Graph::of`] runs the network on made-up trials. Each of our layers then states its operators
//! through `traced`, and computes as usual. What a layer reads must be the trials, a weight or
//! another layer's output; anything else came from an operation that was not recorded, and is
//! refused.

mod recorder;

use burn::tensor::Device;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

pub(crate) use self::recorder::{Recorder, Traceable, is_recording, traced};
use crate::{Array, Dimensions, Network, Route, Signals};

/// The number and the amplitude of the trials in each trace. The graphs must all be the same.
const PROBES: [(usize, f32); 3] = [(2, 20.0), (1, 0.0), (3, 1e4)];

/// A step's result, by the position of that step.
pub type Value = usize;

/// A setting of an operator.
#[derive(Clone, Debug, PartialEq)]
pub enum Attribute {
    /// One number.
    Float(f32),
    /// One whole number.
    Int(i64),
    /// A size or an axis for each of several axes.
    Ints(Vec<usize>),
}

/// What makes one value of a graph.
#[derive(Clone, Debug, PartialEq)]
pub enum Step {
    /// The input, `[batch, channels, samples]`.
    Trials,
    /// One of the network's tensors, under its name in [`Weights`](crate::Weights).
    Weight(String, Array),
    /// Fixed numbers.
    Floats(Array),
    /// A fixed list of axes, sizes or positions.
    Integers(Vec<usize>),
    /// A standard operator of ONNX's set 17.
    Operator {
        /// Its name there, such as `Conv`.
        kind: &'static str,
        /// What it reads.
        inputs: Vec<Value>,
        /// Its settings, by name.
        attributes: Vec<(&'static str, Attribute)>,
    },
}

/// The steps from trials to logits. Each reads only earlier ones, and the last gives the logits.
#[derive(Clone, Debug, PartialEq)]
pub struct Graph(Vec<Step>);

/// Why a network has no graph.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum TraceError {
    /// A value that the logits depend on was not made by one of our layers.
    #[error("{reader} comes from an operation that is not one of fcnet's layers")]
    ForeignOperation {
        /// Where the value goes, such as `the input of Dense`.
        reader: String,
    },
    /// The network took another way for other trials.
    #[error("its layers change with the number or the values of the trials")]
    DependsOnData,
}

impl Graph {
    /// What `network` computes in inference mode, for trials of these `dimensions`.
    pub fn of(network: &impl Network, dimensions: Dimensions) -> Result<Self, TraceError> {
        let network = network.valid().to_device(&Device::flex());
        let trace_all = move || {
            let first = trace(&network, dimensions, PROBES[0])?;
            for &probe in &PROBES[1..] {
                if trace(&network, dimensions, probe)? != first {
                    return Err(TraceError::DependsOnData);
                }
            }
            Ok(first)
        };
        // The recorder belongs to a thread, and one of a shared pool could turn to another fold meanwhile.
        let alone = rayon::ThreadPoolBuilder::new().num_threads(1).build();
        alone.expect("a thread can be started").install(trace_all)
    }

    /// Its steps, in order.
    pub fn steps(&self) -> &[Step] {
        &self.0
    }
}

fn trace(
    network: &impl Network,
    dimensions: Dimensions,
    (count, amplitude): (usize, f32),
) -> Result<Graph, TraceError> {
    let size = dimensions.channels * dimensions.samples;
    let mut random = ChaCha8Rng::seed_from_u64(0);
    let noise = (0..count * size).map(|_| amplitude * random.random_range(-1.0..1.0f32));
    let values: Vec<f32> = noise.collect();
    let trials: Vec<&[f32]> = values.chunks(size).collect();
    let trials = Signals::on_route(&trials, dimensions.channels, &Device::flex(), Route::Plain);
    Recorder::new(network, &trials).record(|| network.forward(&trials).logits).map(Graph)
}
