//! The [rewrites](crate::rewrites) of the first layers, each as one operation on the weights.

use burn::{backend::flex::FlexTensor, tensor::Tensor};

use super::{
    Buffer, Vectors,
    autodiff::{Input, Values, constant, record},
    gemm::{self, Dense, Gathered, Onto},
    rearrange::{columns, copy_columns},
    transpose::transpose,
};
use crate::{Norm, Statistics};

/// Records an operation that makes a weight and a bias, which lie one after the other in `both`.
fn record_layer<const N: usize, const D: usize>(
    inputs: [Input; N],
    (both, shape): (Buffer, [usize; D]),
    pullback: impl Fn(&[f32], &[f32]) -> [Option<FlexTensor>; N] + Send + Sync + 'static,
) -> (Tensor<D>, Tensor<1>) {
    let (len, weights) = (both.len(), shape.iter().product());
    let both: Tensor<1> = record(inputs, both.into_tensor([len]), move |upstream, _| {
        pullback(&upstream[..weights], &upstream[weights..])
    });
    (columns(both.clone(), (0, weights), shape), columns(both, (weights, shape[0]), [shape[0]]))
}

fn dot(left: &[f32], right: &[f32]) -> f32 {
    left.iter().zip(right).map(|(&a, &b)| f64::from(a) * f64::from(b)).sum::<f64>() as f32
}

/// `moments` gives the batch's table of window moments, which a norm in inference does not need.
pub(crate) fn normalised_filters(
    filters: Tensor<2>,
    norm: Norm,
    moments: impl FnOnce() -> Values,
) -> (Tensor<2>, Tensor<1>, Statistics) {
    let [count, taps] = filters.dims();
    let inputs = [Input::new(filters), Input::new(norm.scale), Input::new(norm.shift)];
    let [filters, scale, shift] = inputs.each_ref().map(Input::values);
    let batch = norm.running.is_none().then(|| BatchTerms::new(&filters, taps, moments()));
    let statistics = match &batch {
        Some(batch) => batch.statistics(&filters),
        None => norm.running.expect("there is no batch only if there are running statistics"),
    };
    let [mean, variance] = [&statistics.mean, &statistics.variance].map(|t| Values::of(t.clone()));
    let deviation = Buffer::from_fn(count, |at| (variance[at] + norm.epsilon).sqrt());
    let gain = Buffer::from_fn(count, |at| scale[at] / deviation[at]);
    let both = Buffer::from_fn(count * (taps + 1), |at| match at.checked_sub(count * taps) {
        None => filters[at] * gain[at / taps],
        Some(filter) => shift[filter] - gain[filter] * mean[filter],
    });
    let (weight, bias) = record_layer(inputs, (both, [count, taps]), move |to_weight, to_bias| {
        let (mut to_filters, mut to_scale) = (Buffer::dirty(count * taps), Buffer::dirty(count));
        for (at, target) in to_filters.chunks_exact_mut(taps).enumerate() {
            let own = at * taps..(at + 1) * taps;
            let to_weight = &to_weight[own.clone()];
            let to_gain = dot(to_weight, &filters[own.clone()]) - to_bias[at] * mean[at];
            to_scale[at] = to_gain / deviation[at];
            target.iter_mut().zip(to_weight).for_each(|(tap, own)| *tap = own * gain[at]);
            let Some(batch) = &batch else { continue };
            let through_mean = to_bias[at] * gain[at];
            let through_variance = to_gain * gain[at] / deviation[at].powi(2);
            for ((tap, mean), spread) in target.iter_mut().zip(batch.mean()).zip(&batch.spread[own])
            {
                *tap -= through_mean * mean + through_variance * spread;
            }
        }
        [
            Some(to_filters.into_tensor([count, taps])),
            Some(to_scale.into_tensor([count])),
            Some(Buffer::copy_of(to_bias).into_tensor([count])),
        ]
    });
    (weight, bias, statistics)
}

/// What a batch's statistics and their gradients are made of.
struct BatchTerms {
    taps: usize,
    moments: Values,
    /// The windows' covariance times each filter.
    spread: Buffer,
}

impl BatchTerms {
    fn new(filters: &[f32], taps: usize, moments: Values) -> Self {
        let mut spread = Buffer::zeros(filters.len());
        for (sums, filter) in spread.chunks_exact_mut(taps).zip(filters.chunks_exact(taps)) {
            for (row, tap) in moments.chunks_exact(taps).zip(filter) {
                sums.iter_mut().zip(row).for_each(|(sum, entry)| *sum += tap * entry);
            }
        }
        Self { taps, moments, spread }
    }

    fn mean(&self) -> &[f32] {
        &self.moments[self.taps * self.taps..]
    }

    fn statistics(&self, filters: &[f32]) -> Statistics {
        let (taps, count) = (self.taps, filters.len() / self.taps);
        let filter = |at: usize| &filters[at * taps..][..taps];
        let mean = Buffer::from_fn(count, |at| dot(filter(at), self.mean()));
        let variance = Buffer::from_fn(count, |at| {
            dot(filter(at), &self.spread[at * taps..]).clamp(0.0, f32::INFINITY)
        });
        Statistics::new(
            constant(mean.into_tensor([count])),
            constant(variance.into_tensor([count])),
        )
    }
}

pub(crate) fn filters_of_maps(
    weight: Tensor<2>,
    bias: Tensor<1>,
    spatial: Tensor<3>,
) -> (Tensor<2>, Tensor<1>) {
    let ([filters, taps], [maps, channels, _]) = (weight.dims(), spatial.dims());
    let depth = maps / filters;
    let inputs = [Input::new(weight), Input::new(bias), Input::new(spatial)];
    let [weight, bias, spatial] = inputs.each_ref().map(Input::values);
    let sums = Buffer::from_fn(maps, |map| spatial[map * channels..][..channels].iter().sum());
    let mut both = Buffer::dirty(maps * (taps + 1));
    for map in 0..maps {
        both[map * taps..][..taps].copy_from_slice(&weight[map / depth * taps..][..taps]);
        both[maps * taps + map] = sums[map] * bias[map / depth];
    }
    record_layer(inputs, (both, [maps, taps]), move |to_taps, to_biases| {
        let (mut to_weight, mut to_bias) = (Buffer::zeros(filters * taps), Buffer::zeros(filters));
        let mut to_spatial = Buffer::dirty(maps * channels);
        for (map, to_taps) in to_taps.chunks_exact(taps).enumerate() {
            let filter = map / depth;
            super::shares::add(&mut to_weight[filter * taps..], to_taps);
            to_bias[filter] += to_biases[map] * sums[map];
            to_spatial[map * channels..][..channels].fill(to_biases[map] * bias[filter]);
        }
        [
            Some(to_weight.into_tensor([filters, taps])),
            Some(to_bias.into_tensor([filters])),
            Some(to_spatial.into_tensor([maps, channels, 1])),
        ]
    })
}

/// The temporal bias rides as one more tap, whose sum over the channels joins the spatial bias.
pub(crate) fn merged_kernel(
    vectors: Vectors,
    temporal: Tensor<2>,
    spatial: Tensor<3>,
    biases: (Tensor<1>, Tensor<1>),
) -> (Tensor<3>, Tensor<1>) {
    let ([maps, filters, channels], [_, taps]) = (spatial.dims(), temporal.dims());
    let inputs =
        [Input::new(temporal), Input::new(spatial), Input::new(biases.0), Input::new(biases.1)];
    let [temporal, spatial, temporal_bias, spatial_bias] = inputs.each_ref().map(Input::values);
    let width = vectors.row_width(taps + 1);
    let mut bank = Buffer::zeros(filters * width);
    copy_columns((&temporal, taps), (&mut bank, width), taps);
    copy_columns((&temporal_bias, 1), (&mut bank[taps..], width), 1);

    // The merged kernel has a row for each map and channel.
    let places = gemm::offsets((maps, filters * channels), (channels, 1));
    let (of_filters, rows) = (gemm::rows(filters, channels), gemm::rows(maps * channels, width));
    let mut merged = Buffer::dirty(rows.len() * width);
    let left = Gathered { values: &spatial, rows: &places, terms: &of_filters };
    gemm::multiply(vectors, left, Dense::new(&bank, width), Onto::Zero, &mut merged, &rows);
    let mut both = Buffer::dirty(rows.len() * taps + maps);
    let (kernel, bias) = both.split_at_mut(rows.len() * taps);
    copy_columns((&merged, width), (kernel, taps), taps);
    for (map, rows) in merged.chunks_exact(channels * width).enumerate() {
        bias[map] = spatial_bias[map] + rows[taps..].iter().step_by(width).sum::<f32>();
    }

    record_layer(inputs, (both, [maps, channels, taps]), move |to_kernel, to_bias| {
        let mut to_merged = Buffer::zeros(rows.len() * width);
        copy_columns((to_kernel, taps), (&mut to_merged, width), taps);
        for (rows, &to_bias) in to_merged.chunks_exact_mut(channels * width).zip(to_bias) {
            rows[taps..].iter_mut().step_by(width).for_each(|last| *last = to_bias);
        }
        let (mut to_bank, bank_rows) = (Buffer::dirty(bank.len()), gemm::rows(filters, width));
        let left = Gathered { values: &spatial, rows: &of_filters, terms: &places };
        let right = Dense::new(&to_merged, width);
        gemm::multiply(vectors, left, right, Onto::Zero, &mut to_bank, &bank_rows);

        let wide = vectors.row_width(channels);
        let (mut turned, mut product) =
            (Buffer::zeros(width * wide), Buffer::dirty(filters * wide));
        let (wide_rows, terms) = (gemm::rows(width.max(filters), wide), gemm::rows(taps + 1, 1));
        let mut to_spatial = Buffer::dirty(spatial.len());
        let of_maps = to_merged.chunks_exact(channels * width);
        for (of_map, target) in of_maps.zip(to_spatial.chunks_exact_mut(filters * channels)) {
            transpose(vectors, (of_map, &rows[..channels]), (&mut turned, &wide_rows[..width]));
            let left = Gathered { values: &bank, rows: &bank_rows, terms: &terms };
            let right = Dense::new(&turned, wide);
            gemm::multiply(vectors, left, right, Onto::Zero, &mut product, &wide_rows);
            copy_columns((&product, wide), (target, channels), channels);
        }
        let mut to_temporal = Buffer::dirty(filters * taps);
        copy_columns((&to_bank, width), (&mut to_temporal, taps), taps);
        let to_temporal_bias = Buffer::from_fn(filters, |filter| to_bank[filter * width + taps]);
        [
            Some(to_temporal.into_tensor([filters, taps])),
            Some(to_spatial.into_tensor([maps, filters, channels])),
            Some(to_temporal_bias.into_tensor([filters])),
            Some(Buffer::copy_of(to_bias).into_tensor([maps])),
        ]
    })
}
