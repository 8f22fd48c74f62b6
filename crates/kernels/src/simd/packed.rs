//! The layout in which the CPU kernels pass maps to each other.

use std::ops::Range;

use burn::tensor::Tensor;

use super::{
    Buffer, Selection, Vectors, autodiff::constant, gemm, shares::Shares, transpose::transpose,
};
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
        let ([trials, maps, samples], device) = (tensor.dims(), tensor.device());
        let mut tensor = tensor.swap_dims(1, 2);
        let spare = vectors.row_width(maps) - maps;
        if spare > 0 {
            tensor = Tensor::cat(vec![tensor, Tensor::zeros([trials, samples, spare], &device)], 2);
        }
        Self { tensor, maps, vectors }
    }

    /// `[trials, maps, samples]`.
    pub fn unpack(self) -> Tensor<3> {
        self.tensor.narrow(2, 0, self.maps).swap_dims(1, 2)
    }
}

/// What moving one value costs, counted in multiply-adds.
const WORK_PER_COPY: usize = 16;

/// `trials`, each `[channels, samples]`, as `[trials, samples, width]` with zeros beyond the channels.
pub(crate) fn pack_trials(trials: &[&[f32]], channels: usize, width: usize) -> Buffer {
    let samples = trials[0].len() / channels;
    let (sources, targets) = (gemm::rows(channels, samples), gemm::rows(samples, width));
    let (vectors, mut rows) = (Vectors::usual(), Buffer::zeros(trials.len() * samples * width));
    for (trial, target) in trials.iter().zip(rows.chunks_exact_mut(samples * width)) {
        transpose(vectors, (trial, &sources), (target, &targets));
    }
    rows
}

/// A copy of the selected trials, one after another.
pub(crate) fn select_trials(trials: &Selection) -> Packed {
    let Selection { vectors, channels, samples, .. } = *trials;
    let (count, width) = (trials.members.len(), vectors.row_width(channels));
    let mut rows = Buffer::dirty(count * samples * width);
    Shares::new(count, samples * width * WORK_PER_COPY).run(&mut rows, |_, members, rows| {
        for (member, target) in members.zip(rows.chunks_exact_mut(samples * width)) {
            target.copy_from_slice(trials.trial(member));
        }
    });
    Packed { tensor: constant(rows.into_tensor([count, samples, width])), maps: channels, vectors }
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
