//! Fixed filters that split the trials into bands.

use burn::{
    module::Module,
    tensor::{Tensor, TensorData},
};
use fcnet_kernels::{Maps, Padding};

use super::{Init, conv::Geometry};
use crate::trace::{Recorder, traced};

/// Filters along time that are not learned, each applied to every channel.
///
/// Its taps are not saved with the weights, so the network's configuration must give the same ones
/// each time.
#[derive(Module, Debug)]
pub struct FilterBank {
    /// `[bands, 1, 1, taps]`.
    taps: Tensor<4>,
}

impl FilterBank {
    /// From each band's taps, which are cross-correlated with the signal as in any convolution layer.
    ///
    /// # Panics
    /// Unless there is a band, and all have the same number of taps.
    pub fn new(bands: &[Vec<f32>], init: &Init) -> Self {
        let taps = bands.first().map_or(0, Vec::len);
        let is_even = taps > 0 && bands.iter().all(|band| band.len() == taps);
        assert!(is_even, "a filter bank needs bands with one number of taps");
        let data = TensorData::new(bands.concat(), [bands.len(), 1, 1, taps]);
        Self { taps: Tensor::from_data(data, init.device()) }
    }

    /// `[trials, channels, samples]` to `[trials, bands × channels, samples]`, band after band.
    pub fn forward(&self, x: Tensor<3>) -> Tensor<3> {
        let [trials, channels, samples] = x.dims();
        let [bands, _, _, taps] = self.taps.dims();
        let padding = Padding::same(taps);
        let describe = |graph: &mut Recorder, x: &Tensor<3>| {
            let input = graph.input(x);
            let one_map = graph.apply_list("Unsqueeze", input, &[1]);
            let filtered =
                Geometry::padded(padding).describe(graph, one_map, self.taps.clone(), None);
            graph.reshape(filtered, 1, &[bands * channels, samples])
        };
        traced("FilterBank", x, describe, |x| {
            let rows = Maps::from(x.reshape([trials * channels, 1, samples]));
            let kernel = self.taps.clone().reshape([bands, 1, taps]);
            let filtered = rows.convolve(kernel, None, padding, 1).into_tensor();
            let by_band = filtered.reshape([trials, channels, bands, samples]).swap_dims(1, 2);
            by_band.reshape([trials, bands * channels, samples])
        })
    }
}
