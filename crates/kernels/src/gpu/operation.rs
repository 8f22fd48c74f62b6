//! Joins kernels, with their hand-written backward pass, to Burn's autodiff graph.

use std::fmt;
use std::sync::{Arc, Mutex, PoisonError};

use burn::backend::autodiff::checkpoint::{base::Checkpointer, strategy::NoCheckpointing};
use burn::backend::autodiff::grads::Gradients;
use burn::backend::autodiff::ops::{Backward, Ops};
use burn::backend::tensor::FloatTensor;
use burn::backend::{
    Autodiff, BackendTensor, Cube, DispatchAutodiffContext, DispatchTensor, DispatchTensorKind,
};
use burn::tensor::Tensor;

use super::buffer::Buffer;
use super::tape;

type Tracked = FloatTensor<Autodiff<Cube>>;

/// Burn's nodes have a fixed number of parents, so every operation is given this many.
const MOST_INPUTS: usize = 4;

/// An argument of an operation, which may or may not be part of a graph.
pub(super) struct Input {
    pub buffer: Buffer,
    node: Option<(Tracked, DispatchAutodiffContext)>,
}

impl Input {
    pub fn new<const D: usize>(tensor: Tensor<D>) -> Self {
        let DispatchTensor { kind, autodiff } = tensor.into_dispatch();
        let kind = match kind {
            DispatchTensorKind::Autodiff(inner) => *inner,
            kind => kind,
        };
        match kind {
            DispatchTensorKind::Cube(BackendTensor::Float(fused)) => {
                Self { buffer: Buffer::of_fused(&fused), node: None }
            }
            DispatchTensorKind::Cube(BackendTensor::Autodiff(node)) => {
                Self { buffer: Buffer::of_fused(node.primitive()), node: Some((node, autodiff)) }
            }
            _ => panic!("the trials are on a GPU, so the network must be there too"),
        }
    }
}

/// From each output's gradient, and which inputs want one, to the inputs' gradients.
type Pullback = dyn Fn(&[Buffer], &[bool]) -> Vec<Option<Buffer>> + Send + Sync;

/// An operation that has run forwards.
pub(super) struct Operation {
    pub inputs: Vec<Buffer>,
    pub outputs: Vec<Buffer>,
    pullback: Box<Pullback>,
}

impl Operation {
    /// The inputs' gradients. An output that has none did not reach the loss.
    pub fn backward(&self, upstream: Vec<Option<Buffer>>, wanted: &[bool]) -> Vec<Option<Buffer>> {
        let or_zeros = |(gradient, output): (Option<Buffer>, &Buffer)| {
            gradient.unwrap_or_else(|| tape::constant(output, 0.0))
        };
        let upstream: Vec<_> = upstream.into_iter().zip(&self.outputs).map(or_zeros).collect();
        (self.pullback)(&upstream, wanted)
    }
}

/// The results of an operation, as yet without their ranks.
pub(super) struct Outputs(std::vec::IntoIter<DispatchTensor>);

impl Outputs {
    /// The next result.
    pub fn take<const D: usize>(&mut self) -> Tensor<D> {
        Tensor::from_dispatch(self.0.next().expect("the operation has another result"))
    }
}

/// Makes `outputs` the results of `inputs` in their graph, if they have one.
///
/// `pullback` may give gradients that are not wanted, and in any shape.
pub(super) fn connect(
    inputs: Vec<Input>,
    outputs: Vec<Buffer>,
    pullback: impl Fn(&[Buffer], &[bool]) -> Vec<Option<Buffer>> + Send + Sync + 'static,
) -> Outputs {
    let buffers = inputs.iter().map(|input| input.buffer.clone()).collect();
    let operation = Operation { inputs: buffers, outputs, pullback: Box::new(pullback) };
    Outputs(into_graph(inputs, Arc::new(operation)).into_iter())
}

fn into_graph(inputs: Vec<Input>, operation: Arc<Operation>) -> Vec<DispatchTensor> {
    tape::note_operation(&operation);
    let outputs: Vec<_> = operation.outputs.iter().cloned().map(Buffer::into_fused).collect();
    let Some(autodiff) = inputs.iter().find_map(|input| Some(input.node.as_ref()?.1)) else {
        let constant = |fused| DispatchTensor {
            kind: DispatchTensorKind::Cube(BackendTensor::Float(fused)),
            autodiff: DispatchAutodiffContext::Disabled,
        };
        return outputs.into_iter().map(constant).collect();
    };

    let untracked = Tracked::new(outputs[0].clone());
    let parents: [_; MOST_INPUTS] = std::array::from_fn(|at| {
        let node = inputs.get(at).and_then(|input| input.node.as_ref());
        node.map_or(&untracked, |(node, _)| node).node()
    });
    let arrived = Arrived(Arc::new(Mutex::new(vec![None; outputs.len()])));
    let hub = Hub { operation, arrived: arrived.clone() };
    let hub = hub.prepare::<NoCheckpointing>(parents).compute_bound().stateless(outputs[0].clone());
    let outlet = |(place, fused)| {
        let step = Outlet { place, arrived: arrived.clone() };
        let node = step.prepare::<NoCheckpointing>([hub.node()]).compute_bound().stateless(fused);
        let inner = DispatchTensorKind::Cube(BackendTensor::Autodiff(node));
        DispatchTensor { kind: DispatchTensorKind::Autodiff(Box::new(inner)), autodiff }
    };
    outputs.into_iter().enumerate().map(outlet).collect()
}

/// The gradients of an operation's outputs, on their way from the [`Outlet`]s to the [`Hub`].
#[derive(Clone, Debug)]
struct Arrived(Arc<Mutex<Vec<Option<Buffer>>>>);

/// One output. A node of Burn's graph has a single result, so each gets a node of its own.
#[derive(Debug)]
struct Outlet {
    place: usize,
    arrived: Arrived,
}

impl Backward<Cube, 1> for Outlet {
    type State = ();

    fn backward(self, ops: Ops<(), 1>, gradients: &mut Gradients, _: &mut Checkpointer) {
        let upstream = Buffer::of_fused(&gradients.consume::<Cube>(&ops.node));
        self.arrived.0.lock().unwrap_or_else(PoisonError::into_inner)[self.place] = Some(upstream);
    }
}

/// The operation itself. It is the parent of its outlets, so its backward pass follows theirs.
struct Hub {
    operation: Arc<Operation>,
    arrived: Arrived,
}

impl fmt::Debug for Hub {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("fused operation")
    }
}

impl Backward<Cube, MOST_INPUTS> for Hub {
    type State = ();

    fn backward(self, ops: Ops<(), MOST_INPUTS>, gradients: &mut Gradients, _: &mut Checkpointer) {
        let mut arrived = self.arrived.0.lock().unwrap_or_else(PoisonError::into_inner);
        let wanted = ops.parents.each_ref().map(Option::is_some);
        let results = self.operation.backward(std::mem::take(&mut arrived), &wanted);
        for ((parent, result), input) in ops.parents.iter().zip(results).zip(&self.operation.inputs)
        {
            if let (Some(parent), Some(result)) = (parent, result) {
                gradients.register::<Cube>(parent.id, result.view(0, input.shape()).into_fused());
            }
        }
    }
}
