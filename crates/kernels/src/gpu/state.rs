//! A network's tensors in one buffer, which recorded steps change in place.

use burn::module::{Module, ModuleMapper, ModuleVisitor, Param, ParamId};
use burn::tensor::Tensor;

use super::buffer::{Buffer, has_kernels_for};
use super::elementwise::copy;
use super::optimiser::Arrays;

/// One tensor of the network.
pub(super) struct Slot {
    id: ParamId,
    pub start: usize,
    /// Its part of [`Arrays::values`].
    pub values: Buffer,
    pub learns: bool,
}

/// The weights, running statistics and Adam's moments of a network that trains on a GPU.
pub struct TrainingState {
    pub(super) arrays: Arrays,
    pub(super) slots: Vec<Slot>,
    /// Steps taken, and how many of their losses are still to be read.
    pub(super) steps: usize,
    pub(super) unread: usize,
}

impl TrainingState {
    /// Copies the tensors of `network`, which is in training mode, with room for the losses of
    /// `most_unread` steps. They must be 32-bit floats on a GPU, and fit one buffer twice over.
    pub fn of(network: &impl Module, most_unread: usize) -> Option<Self> {
        let tensors = tensors_of(network)?;
        let gpu = tensors.first()?.values.gpu();
        let room = |tensor: &Slot| tensor.values.len().next_multiple_of(gpu.alignment());
        let len: usize = tensors.iter().map(room).sum();
        if 2 * len > gpu.most_values() {
            return None;
        }
        let arrays = Arrays {
            values: gpu.empty([len]),
            changes: gpu.empty([len]),
            moments: gpu.upload(&vec![0.0f32; 2 * len], [len, 2]),
            losses: gpu.empty([most_unread]),
        };
        let (mut slots, mut start) = (Vec::new(), 0);
        for tensor in &tensors {
            let values = arrays.values.view(start, tensor.values.shape());
            copy(&tensor.values, &values);
            slots.push(Slot { start, values, ..*tensor });
            start += room(tensor);
        }
        Some(Self { arrays, slots, steps: 0, unread: 0 })
    }

    /// `network`, on these tensors in place of its own. It then follows every step.
    pub fn lend<M: Module>(&self, network: M) -> M {
        network.map(&mut Lender { slots: &self.slots, track: true })
    }

    /// The same outside Burn's graph, which would wait in vain for a backward pass.
    pub(super) fn lend_untracked<M: Module>(&self, network: M) -> M {
        network.map(&mut Lender { slots: &self.slots, track: false })
    }

    /// Whether every tensor of `network` is still the one that was lent to it.
    pub(super) fn is_lent_to(&self, network: &impl Module) -> bool {
        let is_ours = |tensor: &Slot| self.slot_of(&tensor.values).is_some();
        tensors_of(network).is_some_and(|tensors| tensors.iter().all(is_ours))
    }

    pub(super) fn slot_of(&self, values: &Buffer) -> Option<&Slot> {
        self.slots.iter().find(|slot| slot.values.is(values))
    }

    /// The losses of the steps since the last call. It waits for those steps.
    pub fn take_losses(&mut self) -> Vec<f32> {
        let count = std::mem::take(&mut self.unread);
        if count == 0 {
            return Vec::new();
        }
        let losses: Tensor<1> = self.arrays.losses.view(0, [count].into()).into_tensor();
        losses.into_data().iter::<f32>().collect()
    }
}

/// Each tensor once, where it is now, unless one is not for our kernels.
fn tensors_of(network: &impl Module) -> Option<Vec<Slot>> {
    let mut collector = Collector(Some(Vec::new()));
    network.visit(&mut collector);
    collector.0
}

struct Collector(Option<Vec<Slot>>);

impl ModuleVisitor for Collector {
    fn visit_float<const D: usize>(&mut self, param: &Param<Tensor<D>>) {
        let (id, tensor) = (param.id, param.val());
        if !has_kernels_for(&tensor) {
            self.0 = None;
        }
        if let Some(slots) = self.0.as_mut().filter(|slots| slots.iter().all(|slot| slot.id != id))
        {
            let learns = tensor.is_require_grad();
            slots.push(Slot { id, start: 0, values: Buffer::of(tensor), learns });
        }
    }
}

struct Lender<'a> {
    slots: &'a [Slot],
    track: bool,
}

impl ModuleMapper for Lender<'_> {
    fn map_float<const D: usize>(&mut self, param: Param<Tensor<D>>) -> Param<Tensor<D>> {
        let slot = self.slots.iter().find(|slot| slot.id == param.id);
        let slot = slot.expect("the state was made from this network");
        let tensor = slot.values.clone().into_tensor().autodiff();
        param.map(|_| tensor.set_require_grad(self.track && slot.learns))
    }
}
