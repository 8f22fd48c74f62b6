//! The layout in which the CPU kernels pass maps to each other.

use std::ops::Range;

use burn::tensor::Tensor;

use super::{Buffer, Vectors};
use crate::Padding;

/// Maps as `[trials, samples, width]`: one sample's maps side by side, padded to whole vectors.
///
/// Every layer then vectorises across maps whatever its length, stride or dilation. Padding lanes
/// hold finite values of no meaning, which no kernel lets into a real lane.
#[derive(Clone, Debug)]
pub(crate) struct Packed {
    pub tensor: Tensor<3>,
    pub maps: usize,
    pub vectors: Vectors,
}

impl Packed {
    /// From `[trials, maps, samples]`, still in its graph.
    pub fn pack(tensor: Tensor<3>, vectors: Vectors) -> Self {
        let maps = tensor.dims()[1];
        let unpadded = Self { tensor: tensor.swap_dims(1, 2), maps, vectors };
        if vectors.row_width(maps) == maps { unpadded } else { Self::stack(vec![unpadded]) }
    }

    /// `[trials, maps, samples]`.
    pub fn unpack(self) -> Tensor<3> {
        self.tensor.narrow(2, 0, self.maps).swap_dims(1, 2)
    }

    /// Stacks the parts' maps in order.
    pub fn stack(parts: Vec<Self>) -> Self {
        let (vectors, maps) = (parts[0].vectors, parts.iter().map(|part| part.maps).sum());
        let ([trials, samples, _], device) = (parts[0].tensor.dims(), parts[0].tensor.device());
        let mut columns: Vec<_> =
            parts.into_iter().map(|part| part.tensor.narrow(2, 0, part.maps)).collect();
        let spare = vectors.row_width(maps) - maps;
        if spare > 0 {
            columns.push(Tensor::zeros([trials, samples, spare], &device));
        }
        Self { tensor: Tensor::cat(columns, 2), maps, vectors }
    }
}

/// The values of some trials, out of a batch with `size` values for each.
pub(crate) fn of_trials<'a>(values: &'a [f32], trials: &Range<usize>, size: usize) -> &'a [f32] {
    &values[trials.start * size..trials.end * size]
}

/// A copy of `trials`, each of `size` values, with rows of zeros around each.
pub(crate) fn with_padding(trials: &[f32], size: usize, padding: Padding, width: usize) -> Buffer {
    let (before, padded) = (padding.before * width, size + padding.total() * width);
    let mut copy = Buffer::dirty(trials.len() / size * padded);
    for (trial, target) in trials.chunks_exact(size).zip(copy.chunks_exact_mut(padded)) {
        target[..before].fill(0.0);
        target[before..before + size].copy_from_slice(trial);
        target[before + size..].fill(0.0);
    }
    copy
}
