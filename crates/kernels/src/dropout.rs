//! Dropout masks as a hash of each element's place, so that none is stored and no generator is
//! shared between threads.

use burn::tensor::Tensor;

/// Odd multipliers that spread every input bit over the high bits.
pub(crate) const FIRST_MIX: u32 = 0x7feb_352d;
pub(crate) const SECOND_MIX: u32 = 0x846c_a68b;

/// One draw of dropout: which elements are dropped, and the gain of the others.
#[derive(Clone, Copy, Debug)]
pub struct DropoutMask {
    pub(crate) keys: [u32; 2],
    pub(crate) threshold: u32,
    pub(crate) gain: f32,
    /// In a recorded step, where each replay puts keys to use instead.
    #[cfg(feature = "gpu")]
    pub(crate) place: Option<usize>,
}

impl DropoutMask {
    /// Drops a share `rate`, below 1, of the elements. Each `draw` gives an unrelated mask, which
    /// is the same on every device.
    pub fn new(rate: f64, draw: u64) -> Self {
        // SplitMix64, so that consecutive draws have unrelated keys.
        let mut key = draw.wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        key = (key ^ (key >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        key = (key ^ (key >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        key ^= key >> 31;
        Self {
            keys: [key as u32, (key >> 32) as u32],
            threshold: (rate * 2f64.powi(32)) as u32,
            gain: (1.0 - rate).recip() as f32,
            #[cfg(feature = "gpu")]
            place: None,
        }
    }

    /// Drops elements of `[trials, maps, samples]`, and scales the others up to keep the mean.
    pub fn apply(self, x: Tensor<3>) -> Tensor<3> {
        crate::plain::drop_out(x, Some(self))
    }

    /// What an element is multiplied by. Elements are numbered by trial, then sample, then map.
    pub(crate) fn factor(self, element: usize) -> f32 {
        let mut bits = (element as u32).wrapping_add(self.keys[0]);
        bits = (bits ^ (bits >> 16)).wrapping_mul(FIRST_MIX) ^ self.keys[1];
        bits = (bits ^ (bits >> 15)).wrapping_mul(SECOND_MIX);
        if bits >= self.threshold { self.gain } else { 0.0 }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn drops_at_its_rate_independently_of_neighbours_and_other_draws() {
        const COUNT: usize = 200_000;
        let dropped = |draw, element| DropoutMask::new(0.3, draw).factor(element) == 0.0;
        let assert_share = |expected: f64, event: &dyn Fn(usize) -> bool| {
            let share = (0..COUNT).filter(|&element| event(element)).count() as f64 / COUNT as f64;
            let error = (expected * (1.0 - expected) / COUNT as f64).sqrt();
            assert!((share - expected).abs() < 4.0 * error, "{share} is not {expected}");
        };
        assert_share(0.3, &|at| dropped(0, at));
        assert_share(0.09, &|at| dropped(0, at) && dropped(1, at));
        for gap in [1, 16, 2016] {
            assert_share(0.09, &|at| dropped(0, at) && dropped(0, at + gap));
        }
    }
}
