//! Joins a function on slices, with its hand-written backward pass, to Burn's autodiff graph or to
//! the [tape](super::tape).

use std::{fmt, ops::Deref, sync::Arc};

use burn::{
    backend::{
        Autodiff, BackendTensor, DType, DispatchAutodiffContext, DispatchDevice, DispatchTensor,
        DispatchTensorKind, Flex,
        autodiff::{
            checkpoint::{base::Checkpointer, strategy::NoCheckpointing},
            grads::Gradients,
            ops::{Backward, Ops, OpsKind},
        },
        flex::FlexTensor,
        tensor::FloatTensor,
    },
    tensor::Tensor,
};

use super::tape;

type Tracked = FloatTensor<Autodiff<Flex>>;

/// A flex tensor's floats in row-major order, shared and not copied where they already are.
#[derive(Clone, Debug)]
pub(crate) struct Values(FlexTensor);

impl Values {
    pub fn new(tensor: FlexTensor) -> Self {
        Self(if tensor.as_slice::<f32>().is_some() { tensor } else { tensor.to_contiguous() })
    }

    pub fn of<const D: usize>(tensor: Tensor<D>) -> Self {
        Input::new(tensor).values()
    }
}

impl Deref for Values {
    type Target = [f32];

    fn deref(&self) -> &[f32] {
        self.0.as_slice().expect("the SIMD kernels take float32 tensors")
    }
}

/// An argument of an operation, which may or may not be part of a graph.
pub(crate) enum Input {
    Constant(FlexTensor),
    Node(Tracked, DispatchAutodiffContext),
    /// With its place on the tape.
    Taped(FlexTensor, usize),
}

impl Input {
    pub fn new<const D: usize>(tensor: Tensor<D>) -> Self {
        let DispatchTensor { kind, autodiff } = tensor.into_dispatch();
        let kind = match kind {
            DispatchTensorKind::Autodiff(inner) => *inner,
            kind => kind,
        };
        match kind {
            DispatchTensorKind::Flex(BackendTensor::Float(tensor)) => match tape::place_of(&tensor)
            {
                Some(place) => Self::Taped(tensor, place),
                None => Self::Constant(tensor),
            },
            DispatchTensorKind::Flex(BackendTensor::Autodiff(node)) => Self::Node(node, autodiff),
            _ => panic!("the trials are on the flex device, so the network must be there too"),
        }
    }

    /// A bias that a layer may lack: zeros then stand in for it.
    pub fn bias(bias: Option<Tensor<1>>, len: usize) -> Self {
        bias.map_or_else(|| Self::Constant(super::Buffer::zeros(len).into_tensor([len])), Self::new)
    }

    pub fn values(&self) -> Values {
        Values::new(match self {
            Self::Constant(tensor) | Self::Taped(tensor, _) => tensor.clone(),
            Self::Node(node, _) => node.primitive().clone(),
        })
    }

    /// Whether a backward pass may follow.
    pub fn any_in_graph(inputs: &[Self]) -> bool {
        inputs.iter().any(|input| !matches!(input, Self::Constant(_)))
    }
}

/// Whether the CPU kernels can take `tensor`.
pub(crate) fn has_kernels_for<const D: usize>(tensor: &Tensor<D>) -> bool {
    let is_flex =
        matches!(tensor.device().without_autodiff().as_dispatch(), DispatchDevice::Flex(_));
    is_flex && tensor.dtype() == DType::F32
}

/// Whether `weight` belongs to a network whose step is being put on the tape.
pub(crate) fn is_in_training(weight: Tensor<1>) -> bool {
    has_kernels_for(&weight) && tape::is_in_training(&Values::of(weight).0)
}

/// From the output's gradient, and which inputs want one, to the inputs' gradients.
type Pullback<const N: usize> = dyn Fn(&[f32], [bool; N]) -> [Option<FlexTensor>; N] + Send + Sync;

struct Node<const N: usize>(Arc<Pullback<N>>);

impl<const N: usize> fmt::Debug for Node<N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("fused operation")
    }
}

impl<const N: usize> Backward<Flex, N> for Node<N> {
    type State = ();

    fn backward(self, ops: Ops<(), N>, gradients: &mut Gradients, _: &mut Checkpointer) {
        let upstream = Values::new(gradients.consume::<Flex>(&ops.node));
        let results = self.0(&upstream, ops.parents.each_ref().map(Option::is_some));
        for (parent, gradient) in ops.parents.into_iter().zip(results) {
            if let (Some(parent), Some(gradient)) = (parent, gradient) {
                gradients.register::<Flex>(parent.id, gradient);
            }
        }
    }
}

/// Wraps a flex tensor that takes no part in a graph.
pub(crate) fn constant<const D: usize>(tensor: FlexTensor) -> Tensor<D> {
    Tensor::from_primitive::<Flex>(tensor)
}

/// Makes `output` the result of `inputs` in their graph, if they have one.
pub(crate) fn record<const N: usize, const D: usize>(
    inputs: [Input; N],
    output: FlexTensor,
    pullback: impl Fn(&[f32], [bool; N]) -> [Option<FlexTensor>; N] + Send + Sync + 'static,
) -> Tensor<D> {
    let places = inputs.each_ref().map(|input| match input {
        Input::Taped(_, place) => Some(*place),
        _ => None,
    });
    if places.iter().any(Option::is_some) {
        let wanted = places.map(|place| place.is_some());
        let pullback = Box::new(move |upstream: &[f32]| pullback(upstream, wanted).into());
        tape::push(places.into(), Values::new(output.clone()), pullback);
        return constant(output);
    }
    let context = inputs.iter().find_map(|input| match input {
        Input::Node(_, context) => Some(*context),
        _ => None,
    });
    let Some(autodiff) = context else { return constant(output) };
    let parents = inputs.map(|input| match input {
        Input::Node(node, _) => node.node(),
        Input::Constant(tensor) | Input::Taped(tensor, _) => Tracked::new(tensor).node(),
    });
    let step = Node(Arc::new(pullback)).prepare::<NoCheckpointing>(parents).compute_bound();
    let node = match step.stateful() {
        OpsKind::Tracked(step) => step.finish((), output),
        OpsKind::UnTracked(step) => step.finish(output),
    };
    let inner = DispatchTensorKind::Flex(BackendTensor::Autodiff(node));
    let kind = DispatchTensorKind::Autodiff(Box::new(inner));
    Tensor::from_dispatch(DispatchTensor { kind, autodiff })
}
