//! Joins the kernels to Burn's fusion and autodiff.

use burn::backend::autodiff::checkpoint::base::Checkpointer;
use burn::backend::autodiff::checkpoint::strategy::CheckpointStrategy;
use burn::backend::autodiff::grads::Gradients;
use burn::backend::autodiff::ops::{Backward, Ops, OpsKind};
use burn::backend::fusion::custom::TensorSpec;
use burn::backend::tensor::FloatTensor;
use burn::backend::{Autodiff, Backend, Cube, TensorMetadata, backend_extension};

use super::launch::Sizes;

/// The two passes, each one opaque operation in fusion's queue.
#[backend_extension(Cube, Fusion)]
pub(super) trait Passes: Backend {
    /// The packed result, then what the backward pass needs: see [`Sizes::forward_shapes`].
    #[fusion(meta = |x, weight, _bias, _log_bandwidth| forward_specs(x, weight))]
    fn connectivity_forward(
        x: FloatTensor<Self>,
        weight: FloatTensor<Self>,
        bias: FloatTensor<Self>,
        log_bandwidth: FloatTensor<Self>,
    ) -> (FloatTensor<Self>, FloatTensor<Self>, FloatTensor<Self>, FloatTensor<Self>);

    /// The gradients of the weight, whose shape is `bank`, the bias and the log bandwidth.
    #[fusion(meta = |_upstream, x, _log_bandwidth, _h, _distances, _summary, bank| gradient_specs(x, bank))]
    fn connectivity_backward(
        upstream: FloatTensor<Self>,
        x: FloatTensor<Self>,
        log_bandwidth: FloatTensor<Self>,
        h: FloatTensor<Self>,
        distances: FloatTensor<Self>,
        summary: FloatTensor<Self>,
        bank: [usize; 2],
    ) -> (FloatTensor<Self>, FloatTensor<Self>, FloatTensor<Self>);
}

fn forward_specs(
    x: &TensorSpec,
    weight: &TensorSpec,
) -> (TensorSpec, TensorSpec, TensorSpec, TensorSpec) {
    let shapes = Sizes::new(x.shape.dims(), weight.shape.dims()).forward_shapes();
    shapes.map(|shape| TensorSpec::new(shape, x.dtype)).into()
}

fn gradient_specs(x: &TensorSpec, bank: &[usize; 2]) -> (TensorSpec, TensorSpec, TensorSpec) {
    let shapes = Sizes::new(x.shape.dims(), *bank).gradient_shapes();
    shapes.map(|shape| TensorSpec::new(shape, x.dtype)).into()
}

#[backend_extension(Cube, Autodiff)]
pub(super) trait Differentiable: Backend {
    /// `[trials, pairs + 1]`: the links, then the entropy. A node of Burn's graph has one output.
    fn connectivity(
        x: FloatTensor<Self>,
        weight: FloatTensor<Self>,
        bias: FloatTensor<Self>,
        log_bandwidth: FloatTensor<Self>,
    ) -> FloatTensor<Self>;
}

impl Differentiable for Cube {
    fn connectivity(
        x: FloatTensor<Self>,
        weight: FloatTensor<Self>,
        bias: FloatTensor<Self>,
        log_bandwidth: FloatTensor<Self>,
    ) -> FloatTensor<Self> {
        Self::connectivity_forward(x, weight, bias, log_bandwidth).0
    }
}

impl<C: CheckpointStrategy> Differentiable for Autodiff<Cube, C> {
    fn connectivity(
        x: FloatTensor<Self>,
        weight: FloatTensor<Self>,
        bias: FloatTensor<Self>,
        log_bandwidth: FloatTensor<Self>,
    ) -> FloatTensor<Self> {
        let parents = [weight.node(), bias.node(), log_bandwidth.node()];
        let [x, weight, bias, log_bandwidth] =
            [x, weight, bias, log_bandwidth].map(|tensor| tensor.into_primitive());
        let bank = weight.shape().dims();
        let (packed, h, distances, summary) =
            Cube::connectivity_forward(x.clone(), weight, bias, log_bandwidth.clone());
        match ConnectivityBackward.prepare::<C>(parents).compute_bound().stateful() {
            OpsKind::Tracked(node) => {
                node.finish(Saved { x, log_bandwidth, h, distances, summary, bank }, packed)
            }
            OpsKind::UnTracked(node) => node.finish(packed),
        }
    }
}

#[derive(Clone, Debug)]
struct Saved {
    x: FloatTensor<Cube>,
    log_bandwidth: FloatTensor<Cube>,
    h: FloatTensor<Cube>,
    distances: FloatTensor<Cube>,
    summary: FloatTensor<Cube>,
    bank: [usize; 2],
}

#[derive(Debug)]
struct ConnectivityBackward;

impl Backward<Cube, 3> for ConnectivityBackward {
    type State = Saved;

    fn backward(self, ops: Ops<Saved, 3>, grads: &mut Gradients, _: &mut Checkpointer) {
        let Saved { x, log_bandwidth, h, distances, summary, bank } = ops.state;
        let upstream = grads.consume::<Cube>(&ops.node);
        let gradients: [_; 3] =
            Cube::connectivity_backward(upstream, x, log_bandwidth, h, distances, summary, bank)
                .into();
        for (parent, gradient) in ops.parents.into_iter().zip(gradients) {
            if let Some(parent) = parent {
                grads.register::<Cube>(parent.id, gradient);
            }
        }
    }
}
