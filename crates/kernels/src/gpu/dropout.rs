//! The CPU's dropout masks, hashed again in the kernels that apply them.

use burn::tensor::Device;
use burn::{Tensor, cubecl};
use cubecl::prelude::*;

use super::buffer::{Buffer, Gpu};
use super::launch::{invocations, launch, sizes};
use super::tape;
use super::workgroup::invocation;
use crate::DropoutMask;
use crate::dropout::{FIRST_MIX, SECOND_MIX};

sizes! {
    /// A mask without its two keys. Those change in every step, so they are in a buffer.
    Mask, MaskLaunch {
        /// Where the keys are in that buffer.
        place: usize,
        /// The number of the first element, in a batch that is split.
        first: u32,
        threshold: u32,
        gain: f32,
    }
}

/// The words that a mask's keys take in their buffer.
pub(super) const KEY_WORDS: usize = 4;

/// The keys in halves. A whole one may read as NaN, and a stand-in driver that skips the kernels
/// leaves old memory in their results.
pub(super) fn key_words(mask: DropoutMask) -> [u32; KEY_WORDS] {
    let [first, second] = mask.keys;
    [first >> 16, first & 0xffff, second >> 16, second & 0xffff]
}

#[cube]
fn key_at(keys: &[u32], place: usize) -> u32 {
    (keys[place] << 16) | keys[place + 1]
}

impl Mask {
    /// Keeps every element, whatever its keys.
    pub const KEEP_ALL: Self = Self { place: 0, first: 0, threshold: 0, gain: 1.0 };

    /// The mask from element `first` on, and the buffer with its keys.
    pub fn of(mask: DropoutMask, first: usize, gpu: &Gpu) -> (Self, Buffer) {
        let (keys, place) = match mask.place {
            Some(place) => (tape::controls(), place),
            None => (gpu.upload(&key_words(mask), [KEY_WORDS]), 0),
        };
        (Self { place, first: first as u32, threshold: mask.threshold, gain: mask.gain }, keys)
    }
}

/// [`DropoutMask::factor`], for sample `sample` of row `row` of `[trials × maps, samples]`.
#[cube]
pub(super) fn mask_factor(
    keys: &[u32],
    mask: &Mask,
    row: usize,
    sample: usize,
    maps: usize,
    samples: usize,
) -> f32 {
    let element = (row / maps * samples + sample) * maps + row % maps;
    let start = element as u32 + mask.first + key_at(keys, mask.place);
    let stirred = ((start ^ (start >> 16)) * FIRST_MIX) ^ key_at(keys, mask.place + 2);
    let bits = (stirred ^ (stirred >> 15)) * SECOND_MIX;
    select(bits >= mask.threshold, mask.gain, 0.0f32)
}

/// What each element of `[trials, maps, samples]` is multiplied by.
pub(crate) fn dropout_factors(mask: DropoutMask, dims: [usize; 3], device: &Device) -> Tensor<3> {
    let gpu = Gpu::of(device);
    let ((mask, keys), factors) = (Mask::of(mask, 0, &gpu), gpu.empty(dims));
    let ([_, maps, samples], len) = (dims, factors.len());
    let grid = invocations(len);
    launch!(mask_factors::launch, grid, [keys] => [factors], mask.argument(), len, maps, samples);
    factors.into_tensor()
}

#[cube(launch)]
fn mask_factors(
    keys: &[u32],
    factors: &mut [f32],
    mask: &Mask,
    len: usize,
    maps: usize,
    samples: usize,
) {
    let index = invocation();
    if index < len {
        factors[index] = mask_factor(keys, mask, index / samples, index % samples, maps, samples);
    }
}
