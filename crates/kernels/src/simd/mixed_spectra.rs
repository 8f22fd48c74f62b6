//! Spatial and then temporal filters on a few channels, both applied to the channels' spectra.
//!
//! The trials never change, so they are transformed once. A map then costs one transform forward and
//! one backward, where [filtering directly](super::depthwise) costs three correlations.

use std::sync::Arc;

use burn::tensor::Tensor;
use fearless_simd::{dispatch, prelude::*};

use super::{
    Buffer, Packed, Selection, Vectors,
    autodiff::{Input, Values, record},
    fft::{load_point, store_point, times, times_conjugate},
    gemm,
    math::{load, splat, store},
    packed::with_padding,
    shares::{Shares, total},
    spectral::Blocks,
    transpose::transpose,
};
use crate::Padding;

/// What one value of a map costs in a pass, counted in multiply-adds.
const WORK_PER_VALUE: usize = 16;
/// A spectrum has more values than its signal, so with more channels the mixing eats the gain.
const MOST_CHANNELS: usize = 8;

/// Calls `function` with the number of channels as a constant, which keeps their sums in registers.
macro_rules! for_channels {
    ($count:expr, $function:ident $arguments:tt) => {
        for_channels!($count, $function $arguments, 1 2 3 4 5 6 7)
    };
    ($count:expr, $function:ident $arguments:tt, $($fewer:literal)*) => {
        match $count {
            $($fewer => $function::<_, $fewer> $arguments,)*
            _ => $function::<_, MOST_CHANNELS> $arguments,
        }
    };
}

/// The spectra of padded trials, as `[trials, transforms, bins, real or imaginary, channels]`.
#[derive(Clone, Debug)]
pub(crate) struct ChannelSpectra {
    vectors: Vectors,
    values: Values,
    channels: usize,
    samples: usize,
    /// Values in one transform.
    size: usize,
    /// Transforms in one trial.
    transforms: usize,
}

impl ChannelSpectra {
    /// The spectra for filters of `taps` taps, unless filtering directly is cheaper.
    pub fn if_faster(trials: &Selection, taps: usize) -> Option<Self> {
        let Selection { vectors, channels, samples, .. } = *trials;
        if channels > MOST_CHANNELS {
            return None;
        }
        let (lanes, width) = (vectors.row_width(1), vectors.row_width(channels));
        let blocks = Blocks::if_faster(vectors, samples, width, taps)?;
        let size = blocks.size() / lanes * channels;
        let transforms = blocks.transforms_along_time();
        let mut values = Buffer::dirty(trials.members.len() * transforms * size);
        let mut in_lanes = Buffer::dirty(blocks.trial_size());
        for (at, spectra) in values.chunks_exact_mut(transforms * size).enumerate() {
            let padded =
                with_padding(trials.trial(at), samples * width, Padding::same(taps), width);
            blocks.transform(&padded, &mut in_lanes);
            for (place, source) in blocks.places().zip(in_lanes.chunks_exact(blocks.size())) {
                let rows = spectra[place.along_time * size..][..size].chunks_exact_mut(channels);
                let count = lanes.min(channels - place.column);
                for (row, source) in rows.zip(source.chunks_exact(lanes)) {
                    row[place.column..][..count].copy_from_slice(&source[..count]);
                }
            }
        }
        let len = values.len();
        let values = Values::new(values.into_tensor([len]));
        Some(Self { vectors, values, channels, samples, size, transforms })
    }

    fn of(&self, trial: usize, along_time: usize) -> &[f32] {
        &self.values[(trial * self.transforms + along_time) * self.size..][..self.size]
    }

    /// As [`mix_and_filter`](super::mix_and_filter), on the trials `members`.
    pub fn mix_and_filter(
        self,
        members: Arc<[usize]>,
        spatial: Tensor<3>,
        weight: Tensor<2>,
        bias: Tensor<1>,
    ) -> Packed {
        let Self { vectors, channels, samples, .. } = self;
        let ([maps, taps], trials) = (weight.dims(), members.len());
        let width = vectors.row_width(maps);
        let inputs = [Input::new(spatial), Input::new(weight), Input::new(bias)];
        let [spatial, weight, bias] = inputs.each_ref().map(Input::values);
        let blocks = Blocks::if_faster(vectors, samples, width, taps)
            .expect("the spectra were made for these taps");
        let across_lanes = |by_map: &[f32], count: usize| {
            let mut rows = Buffer::zeros(count * width);
            let (sources, targets) = (gemm::rows(maps, count), gemm::rows(count, width));
            transpose(vectors, (by_map, &sources), (&mut rows, &targets));
            rows
        };
        let layer = Layer {
            shares: Shares::new(trials, samples * width * WORK_PER_VALUE),
            matrix: across_lanes(&spatial, channels),
            responses: blocks.responses(&across_lanes(&weight, taps)),
            spectra: self,
            members,
            blocks,
            width,
        };
        let output = layer.forward(&Buffer::padded(&bias, width));
        let output = output.into_tensor([trials, samples, width]);
        let tensor = record(inputs, output, move |upstream, _| {
            let by_map = |rows: &[f32], count: usize| {
                let mut by_map = Buffer::dirty(maps * count);
                let (sources, targets) = (gemm::rows(count, width), gemm::rows(maps, count));
                transpose(vectors, (rows, &sources), (&mut by_map, &targets));
                by_map
            };
            let (mut cross, rows) = layer.backward(upstream);
            let to_taps = layer.blocks.tap_gradients(&mut cross);
            [
                Some(by_map(&rows, channels).into_tensor([maps, channels, 1])),
                Some(by_map(&to_taps, taps).into_tensor([maps, taps])),
                Some(Buffer::copy_of(&rows[channels * width..][..maps]).into_tensor([maps])),
            ]
        });
        Packed { tensor, maps, vectors }
    }
}

/// The filters of one step, with a lane for each map.
struct Layer {
    spectra: ChannelSpectra,
    members: Arc<[usize]>,
    shares: Shares,
    blocks: Blocks,
    width: usize,
    /// The spatial filters, as a row for each channel.
    matrix: Buffer,
    /// The temporal filters, as a transform for each column.
    responses: Buffer,
}

impl Layer {
    fn column(&self, trial: usize, along_time: usize, column: usize) -> Column<'_> {
        Column {
            spectra: self.spectra.of(self.members[trial], along_time),
            response: &self.responses[self.blocks.of_column(column)],
            matrix: &self.matrix[column..],
            width: self.width,
        }
    }

    fn forward(&self, bias: &[f32]) -> Buffer {
        let ChannelSpectra { vectors, channels, samples, .. } = self.spectra;
        let mut output = Buffer::dirty(self.members.len() * samples * self.width);
        self.shares.run(&mut output, |_, trials, output| {
            let work = &mut *Buffer::dirty(self.blocks.size());
            for (trial, output) in trials.zip(output.chunks_exact_mut(samples * self.width)) {
                for place in self.blocks.places() {
                    let column = self.column(trial, place.along_time, place.column);
                    let bias = &bias[place.column..];
                    dispatch!(vectors.level(), simd => {
                        for_channels!(channels, filter(simd, &column, bias, work))
                    });
                    self.blocks.write_inverse(place, work, output);
                }
            }
        });
        output
    }

    /// Each column's cross-spectrum, and a row of gradients for each channel and then for the bias.
    fn backward(&self, upstream: &[f32]) -> (Buffer, Buffer) {
        let ChannelSpectra { vectors, channels, samples, .. } = self.spectra;
        let size = samples * self.width;
        let parts = self.shares.run(&mut [], |_, trials, _| {
            let work = &mut *Buffer::dirty(self.blocks.size());
            let mut crosses = Buffer::zeros(self.responses.len());
            let mut sums = Buffer::zeros((channels + 1) * self.width);
            for trial in trials {
                for place in self.blocks.places() {
                    self.blocks.transform_outputs(place, &upstream[trial * size..][..size], work);
                    let column = self.column(trial, place.along_time, place.column);
                    let cross = &mut crosses[self.blocks.of_column(place.column)];
                    let sums = &mut sums[place.column..];
                    dispatch!(vectors.level(), simd => {
                        for_channels!(channels, add_gradients(simd, &column, work, cross, sums))
                    });
                }
            }
            (crosses, sums)
        });
        let (crosses, sums) = parts.into_iter().unzip();
        (total(crosses), total(sums))
    }
}

/// One vector's width of maps, and one transform of a trial.
struct Column<'a> {
    spectra: &'a [f32],
    response: &'a [f32],
    matrix: &'a [f32],
    width: usize,
}

impl Column<'_> {
    /// Each bin's values of all channels, with the maps' response there.
    #[inline(always)]
    fn bins<S: Simd, const CHANNELS: usize>(&self) -> impl Iterator<Item = (&[f32], &[f32])> {
        self.spectra.chunks_exact(2 * CHANNELS).zip(self.response.chunks_exact(2 * S::f32s::LEN))
    }

    #[inline(always)]
    fn weights<S: Simd, const CHANNELS: usize>(&self, simd: S) -> [S::f32s; CHANNELS] {
        let mut weights = [splat(simd, 0.0); CHANNELS];
        for (channel, weight) in weights.iter_mut().enumerate() {
            *weight = load(simd, self.matrix, channel * self.width);
        }
        weights
    }
}

#[inline(always)]
fn mix<S: Simd, const CHANNELS: usize>(weights: &[S::f32s; CHANNELS], values: &[f32]) -> S::f32s {
    let mut sum = weights[0] * values[0];
    for channel in 1..CHANNELS {
        sum = weights[channel].mul_add(values[channel], sum);
    }
    sum
}

/// Writes the spectrum of the filtered maps.
#[inline(always)]
fn filter<S: Simd, const CHANNELS: usize>(
    simd: S,
    column: &Column,
    bias: &[f32],
    work: &mut [f32],
) {
    let weights = column.weights::<S, CHANNELS>(simd);
    for ((bin, response), target) in
        column.bins::<S, CHANNELS>().zip(work.chunks_exact_mut(2 * S::f32s::LEN))
    {
        let (real, imaginary) = bin.split_at(CHANNELS);
        let mixed = [mix::<S, CHANNELS>(&weights, real), mix::<S, CHANNELS>(&weights, imaginary)];
        store_point::<S>(times_conjugate::<S>(mixed, load_point(simd, response)), target);
    }
    // The first bin is the constant.
    let ([real, imaginary], bias) = (load_point(simd, work), load(simd, bias, 0));
    store_point::<S>([real + bias, imaginary + bias], work);
}

/// Takes up `upstream`, the spectrum of the maps' gradient. By Parseval's theorem, the spatial
/// filters' gradient is a sum over the bins, and needs no way back to time.
#[inline(always)]
fn add_gradients<S: Simd, const CHANNELS: usize>(
    simd: S,
    column: &Column,
    upstream: &[f32],
    cross: &mut [f32],
    sums: &mut [f32],
) {
    let weights = column.weights::<S, CHANNELS>(simd);
    let mut to_weights = [splat(simd, 0.0); CHANNELS];
    let points =
        upstream.chunks_exact(2 * S::f32s::LEN).zip(cross.chunks_exact_mut(2 * S::f32s::LEN));
    for ((bin, response), (arriving, cross)) in column.bins::<S, CHANNELS>().zip(points) {
        let (real, imaginary) = bin.split_at(CHANNELS);
        let mixed = [mix::<S, CHANNELS>(&weights, real), mix::<S, CHANNELS>(&weights, imaginary)];
        let arriving = load_point(simd, arriving);
        let (sum, part) = (load_point(simd, cross), times_conjugate::<S>(mixed, arriving));
        store_point::<S>([sum[0] + part[0], sum[1] + part[1]], cross);
        let to_mixed = times::<S>(arriving, load_point(simd, response));
        for (channel, sum) in to_weights.iter_mut().enumerate() {
            *sum = to_mixed[0].mul_add(real[channel], *sum);
            *sum = to_mixed[1].mul_add(imaginary[channel], *sum);
        }
    }
    let [real, imaginary] = load_point(simd, upstream);
    for (row, part) in to_weights.into_iter().chain([real + imaginary]).enumerate() {
        store::<S>(part + load(simd, sums, row * column.width), sums, row * column.width);
    }
}
