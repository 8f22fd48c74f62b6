//! Training steps on the CPU through a [`Tape`], with Adam's moments changed in place.

use burn::{
    module::{Module, ModuleMapper, ModuleVisitor, Param, ParamId},
    tensor::Tensor,
};

use super::{
    Buffer, Vectors,
    autodiff::{Values, constant},
    tape::Tape,
};
use crate::adam;

/// Takes Adam's steps for a network on the flex device whose layers are all fused ones.
pub struct Stepper {
    vectors: Vectors,
    /// The tensors that learn, in the order of a visit, with their two moments.
    learners: Vec<(ParamId, [Buffer; 2])>,
    steps: usize,
}

impl Stepper {
    /// Also gives back `network`, which is in training mode, with its tensors outside Burn's graph.
    pub fn new<M: Module>(network: M, vectors: Vectors) -> (Self, M) {
        let mut stepper = Self { vectors, learners: Vec::new(), steps: 0 };
        let network = network.map(&mut Detach(&mut stepper));
        (stepper, network)
    }

    /// One step down the gradient of `loss`: the network after it, and the loss before it.
    ///
    /// # Panics
    /// If some operation on the way from a weight to the loss is not a fused one.
    pub fn step<M: Module>(
        &mut self,
        network: M,
        rate: f64,
        loss: impl FnOnce(&M) -> Tensor<1>,
    ) -> (M, f32) {
        let mut tensors = Tensors(Vec::new());
        network.visit(&mut tensors);
        let learned = self.learners.iter().map(|(id, _)| {
            let found = tensors.0.iter().find(|tensor| tensor.0 == *id);
            found.expect("the stepper was made for this network").1.clone()
        });
        let all = tensors.0.iter().map(|tensor| tensor.1.clone());
        let (tape, loss) = Tape::record(learned, all, || Values::of(loss(&network)));
        let gradients = tape.gradients(&loss);
        self.steps += 1;
        (network.map(&mut Update { stepper: self, gradients, rate: rate as f32, next: 0 }), loss[0])
    }
}

struct Detach<'a>(&'a mut Stepper);

impl ModuleMapper for Detach<'_> {
    fn map_float<const D: usize>(&mut self, param: Param<Tensor<D>>) -> Param<Tensor<D>> {
        let id = param.id;
        param.map(|tensor| {
            let (learns, shape) = (tensor.is_require_grad(), tensor.shape());
            // A copy has an address of its own, which no other network shares.
            let values = Buffer::copy_of(&Values::of(tensor));
            if learns {
                self.0.learners.push((id, [(); 2].map(|()| Buffer::zeros(values.len()))));
            }
            constant(values.into_tensor(shape))
        })
    }
}

struct Tensors(Vec<(ParamId, Values)>);

impl ModuleVisitor for Tensors {
    fn visit_float<const D: usize>(&mut self, param: &Param<Tensor<D>>) {
        self.0.push((param.id, Values::of(param.val())));
    }
}

struct Update<'a> {
    stepper: &'a mut Stepper,
    gradients: Vec<Option<Values>>,
    rate: f32,
    /// The learner that the visit comes to next.
    next: usize,
}

impl ModuleMapper for Update<'_> {
    fn map_float<const D: usize>(&mut self, param: Param<Tensor<D>>) -> Param<Tensor<D>> {
        let Stepper { vectors, learners, steps } = self.stepper;
        let Some((_, moments)) = learners.get_mut(self.next).filter(|next| next.0 == param.id)
        else {
            return param;
        };
        let gradient = self.gradients[self.next].take();
        let gradient = gradient.expect("a network with a fixed step has only fused layers");
        self.next += 1;
        param.map(|weights| {
            let (shape, weights) = (weights.shape(), Values::of(weights));
            let after = adam::update(*vectors, self.rate, *steps, [&weights, &gradient], moments);
            constant(after.into_tensor(shape))
        })
    }
}
