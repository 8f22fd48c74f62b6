//! A list of a step's operations, which takes the place of Burn's graph where all of them are ours.
//!
//! Burn's autodiff spends a few microseconds on each tensor, under one lock for the whole process.
//! Here a tensor is known by the address of its values, so a reshaped one is still the same.

use std::cell::RefCell;

use burn::backend::flex::FlexTensor;

use super::{Buffer, autodiff::Values, shares::add};

/// From the output's gradient to those of the inputs.
pub(super) type Pullback = Box<dyn FnOnce(&[f32]) -> Vec<Option<FlexTensor>>>;

thread_local! {
    static TAPE: RefCell<Option<Tape>> = const { RefCell::new(None) };
}

/// The tensors that want a gradient, each after all that it was made from.
pub(super) struct Tape {
    nodes: Vec<Node>,
    /// The addresses of all the network's tensors, frozen ones included.
    network: Vec<usize>,
}

struct Node {
    address: usize,
    /// Kept, so that no other tensor takes its address.
    _values: Values,
    /// Absent for a parameter. Its inputs are places on the tape.
    origin: Option<(Vec<Option<usize>>, Pullback)>,
}

fn address(values: &[f32]) -> usize {
    values.as_ptr().addr()
}

impl Tape {
    /// The tape of `forward`, which starts from `learned` among the tensors of `network`.
    pub fn record<T>(
        learned: impl Iterator<Item = Values>,
        network: impl Iterator<Item = Values>,
        forward: impl FnOnce() -> T,
    ) -> (Self, T) {
        /// Rayon may start another fold on this thread meanwhile, and `forward` may panic.
        struct Restore(Option<Tape>);
        impl Drop for Restore {
            fn drop(&mut self) {
                TAPE.set(self.0.take());
            }
        }

        let node =
            |values: Values| Node { address: address(&values), _values: values, origin: None };
        let network = network.map(|values| address(&values)).collect();
        let _outer =
            Restore(TAPE.replace(Some(Self { nodes: learned.map(node).collect(), network })));
        let result = forward();
        (TAPE.take().expect("the tape was just put there"), result)
    }

    /// The gradient of the single value `loss` for each learned tensor that it depends on.
    pub fn gradients(mut self, loss: &Values) -> Vec<Option<Values>> {
        let mut gradients = vec![None; self.nodes.len()];
        if let Some(place) = self.place(loss) {
            gradients[place] = Some(Values::new(Buffer::padded(&[1.0], 1).into_tensor([1])));
        }
        while let Some(node) = self.nodes.pop_if(|node| node.origin.is_some()) {
            let upstream = gradients.pop().flatten();
            let (Some(upstream), Some((inputs, pullback))) = (upstream, node.into_origin()) else {
                continue;
            };
            for (input, gradient) in inputs.into_iter().zip(pullback(&upstream)) {
                if let (Some(place), Some(gradient)) = (input, gradient) {
                    gradients[place] = Some(sum(gradients[place].take(), Values::new(gradient)));
                }
            }
        }
        gradients
    }

    fn place(&self, values: &[f32]) -> Option<usize> {
        self.nodes.iter().rposition(|node| node.address == address(values))
    }
}

impl Node {
    /// Frees the values, whose memory the gradients can then use.
    fn into_origin(self) -> Option<(Vec<Option<usize>>, Pullback)> {
        self.origin
    }
}

fn sum(earlier: Option<Values>, gradient: Values) -> Values {
    let Some(earlier) = earlier else { return gradient };
    let mut sum = Buffer::copy_of(&earlier);
    add(&mut sum, &gradient);
    Values::new(sum.into_tensor([gradient.len()]))
}

/// Where `tensor` is on this thread's tape.
pub(super) fn place_of(tensor: &FlexTensor) -> Option<usize> {
    TAPE.with_borrow(|tape| tape.as_ref()?.place(tensor.as_slice()?))
}

/// Whether `tensor` belongs to the network whose step this thread is recording.
pub(super) fn is_in_training(tensor: &FlexTensor) -> bool {
    let has = |tape: &Tape| Some(tape.network.contains(&address(tensor.as_slice()?)));
    TAPE.with_borrow(|tape| tape.as_ref().and_then(has) == Some(true))
}

pub(super) fn push(inputs: Vec<Option<usize>>, output: Values, pullback: Pullback) {
    let node =
        Node { address: address(&output), _values: output, origin: Some((inputs, pullback)) };
    TAPE.with_borrow_mut(|tape| tape.as_mut().expect("an input is on the tape").nodes.push(node));
}
