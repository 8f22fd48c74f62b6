//! Fixed filters that split the trials into bands.

use std::f64::consts::PI;
use std::sync::Arc;

use burn::{
    module::Module,
    tensor::{Tensor, TensorData},
};
use fcnet_kernels::{Maps, Padding, Route, Signals};

use super::{Init, conv::Geometry, functional::narrow};
use crate::trace::{Recorder, traced};

/// Filters along time that are not learned, each applied to every channel.
///
/// Its taps are not saved with the weights, so the network's configuration must give the same ones
/// each time.
#[derive(Module, Debug)]
pub struct FilterBank {
    /// `[bands, 1, 1, taps]`.
    taps: Tensor<4>,
    /// The same on the host, band by band.
    #[module(skip)]
    bands: Vec<Arc<[f32]>>,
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
        let bands = bands.iter().map(|band| band[..].into()).collect();
        Self { taps: Tensor::from_data(data, init.device()), bands }
    }

    /// A zero-phase filter for each of `bands`, in hertz, as MNE designs it by default: a difference of
    /// Hamming-windowed low-passes, with each edge's transition outside the band.
    ///
    /// # Panics
    /// Unless there is a band, and all lie strictly between 0 and half of `rate`.
    pub fn band_passes(bands: &[[f64; 2]], rate: f64, init: &Init) -> Self {
        let edges = |&[low, high]: &[f64; 2]| {
            assert!(0.0 < low && low < high && high < rate / 2.0, "a band must fit the rate");
            let below = (low / 4.0).max(2.0).min(low);
            let above = (high / 4.0).max(2.0).min(rate / 2.0 - high);
            [low_pass(low - below / 2.0, below, rate), low_pass(high + above / 2.0, above, rate)]
        };
        let all: Vec<[Vec<f64>; 2]> = bands.iter().map(edges).collect();
        let length = all.iter().flatten().map(Vec::len).max().unwrap_or(0);
        let centred = |taps: &[f64], at: usize| {
            let own = at.checked_sub((length - taps.len()) / 2);
            own.and_then(|own| taps.get(own)).copied().unwrap_or(0.0)
        };
        let difference = |[lower, upper]: &[Vec<f64>; 2]| {
            (0..length).map(|at| (centred(upper, at) - centred(lower, at)) as f32).collect()
        };
        Self::new(&all.iter().map(difference).collect::<Vec<_>>(), init)
    }

    /// The trials in each band. They are filtered once for a whole fit, not in every step.
    pub fn split(&self, trials: &Signals) -> Vec<Maps> {
        if !matches!(trials.route(), Route::Plain) {
            return self.bands.iter().map(|taps| trials.filtered(taps).maps()).collect();
        }
        let (all, channels) = (self.forward(trials.tensor()), trials.dims()[1]);
        let band = |band| narrow(all.clone(), 1, band * channels, channels).into();
        (0..self.bands.len()).map(band).collect()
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

/// A windowed sinc with a gain of 1 at 0 Hz, whose transition around `cutoff` is `width` hertz wide.
fn low_pass(cutoff: f64, width: f64, rate: f64) -> Vec<f64> {
    // A Hamming window needs 3.3 periods of the transition's width.
    let half = (3.3 * rate / width).round_ties_even() as isize / 2;
    let tap = |offset: isize| {
        let phase = 2.0 * PI * cutoff / rate * offset as f64;
        let sinc = if offset == 0 { 1.0 } else { phase.sin() / phase };
        sinc * (0.54 + 0.46 * (PI * offset as f64 / half as f64).cos())
    };
    let gain: f64 = (-half..=half).map(tap).sum();
    (-half..=half).map(|offset| tap(offset) / gain).collect()
}
