//! A batch norm's statistics, and the four factors that each of its features comes down to: mean,
//! precision, scale and shift. The passes that apply them are in [`super::response`].

use burn::cubecl;
use cubecl::prelude::*;

use super::buffer::Buffer;
use super::launch::{invocations, launch, sizes, workgroups};
use super::workgroup::*;
use crate::Statistics;

/// A workgroup sums at least this many values, and a feature has at most this many workgroups.
const LEAST_SHARE: usize = 2048;
const MOST_SHARES: usize = 1024;

sizes! {
    /// How the values of `[trials, features, run]` are dealt to workgroups: one feature's to each.
    Shares, SharesLaunch {
        features: usize,
        run: usize,
        /// Values in a feature.
        count: usize,
        /// Values in a share, but for the last.
        each: usize,
        /// Shares in a feature.
        shares: usize,
    }
}

impl Shares {
    pub fn of(len: usize, trials: usize, features: usize) -> Self {
        let count = len / features;
        let each = count.div_ceil(MOST_SHARES).max(LEAST_SHARE);
        Self { features, run: count / trials, count, each, shares: count.div_ceil(each) }
    }

    pub fn grid(self) -> [usize; 3] {
        workgroups(self.shares * self.features)
    }
}

/// The range of its feature's values that this workgroup takes: empty beyond the last share.
#[cube]
pub(super) fn own_share(shares: &Shares) -> (usize, usize) {
    let begin = workgroup() / shares.features * shares.each;
    (begin, (begin + shares.each).min(shares.count))
}

/// Where value `index` of this workgroup's feature lies.
#[cube]
pub(super) fn own_place(index: usize, shares: &Shares) -> usize {
    let feature = workgroup() % shares.features;
    (index / shares.run * shares.features + feature) * shares.run + index % shares.run
}

#[cube]
pub(super) fn factors_of(mean: f32, variance: f32, scale: f32, shift: f32, epsilon: f32) -> Quad {
    let mut factors = Quad::empty();
    factors.insert(0usize, mean);
    factors.insert(1usize, 1.0f32 / (variance + epsilon).sqrt());
    factors.insert(2usize, scale);
    factors.insert(3usize, shift);
    factors
}

/// The mean of a feature.
#[cube]
pub(super) fn mean_in(factors: Quad) -> f32 {
    factors.extract(0usize)
}

/// The inverse of its deviation.
#[cube]
pub(super) fn precision_in(factors: Quad) -> f32 {
    factors.extract(1usize)
}

/// What a centred value is multiplied by.
#[cube]
pub(super) fn gain_in(factors: Quad) -> f32 {
    factors.extract(1usize) * factors.extract(2usize)
}

/// The batch norm of `value`.
#[cube]
pub(super) fn normalised(value: f32, factors: Quad) -> f32 {
    (value - mean_in(factors)) * gain_in(factors) + factors.extract(3usize)
}

/// The factors, `[features, 4]`, of a norm that uses `running` statistics.
pub(super) fn running_factors(
    running: &Statistics,
    [scale, shift]: [&Buffer; 2],
    epsilon: f32,
) -> Buffer {
    let [mean, variance] = [&running.mean, &running.variance].map(|t| Buffer::of(t.clone()));
    let features = scale.len();
    let factors = scale.gpu().empty([features, 4]);
    launch!(
        given_factors::launch,
        invocations(features),
        [mean, variance, scale, shift] => [factors],
        features,
        epsilon,
    );
    factors
}

/// The factors of a norm that uses the statistics of `x` itself, and those statistics.
pub(super) fn batch_factors(
    x: &Buffer,
    [scale, shift]: [&Buffer; 2],
    epsilon: f32,
) -> (Buffer, Statistics) {
    let (gpu, features) = (x.gpu(), scale.len());
    let shares = Shares::of(x.len(), x.shape()[0], features);
    let moments = gpu.empty([shares.shares, features, 2]);
    launch!(share_moments::launch, shares.grid(), [x] => [moments], shares.argument());
    let (mean, variance) = (scale.empty_like(), scale.empty_like());
    let factors = gpu.empty([features, 4]);
    launch!(
        pooled_factors::launch,
        workgroups(features),
        [moments, scale, shift] => [mean, variance, factors],
        shares.argument(),
        epsilon,
    );
    (factors, Statistics::new(mean.into_tensor(), variance.into_tensor()))
}

#[cube(launch)]
fn given_factors(
    mean: &[f32],
    variance: &[f32],
    scale: &[f32],
    shift: &[f32],
    factors: &mut [Quad],
    features: usize,
    epsilon: f32,
) {
    let own = invocation();
    if own < features {
        factors[own] = factors_of(mean[own], variance[own], scale[own], shift[own], epsilon);
    }
}

/// A share's mean and its squares about that mean, so that a large offset costs no precision.
#[cube(launch)]
fn share_moments(x: &[f32], moments: &mut [f32], shares: &Shares) {
    let (begin, end) = own_share(shares);
    if begin >= end {
        terminate!();
    }
    let mut sum = 0.0f32;
    for index in range_stepped(begin + UNIT_POS as usize, end, UNITS) {
        sum += x[own_place(index, shares)];
    }
    let mean = workgroup_sum(sum) / f32::cast_from(end - begin);
    let mut squares = 0.0f32;
    for index in range_stepped(begin + UNIT_POS as usize, end, UNITS) {
        let deviation = x[own_place(index, shares)] - mean;
        squares += deviation * deviation;
    }
    let total = workgroup_sum(squares);
    if UNIT_POS == 0 {
        moments[2 * workgroup()] = mean;
        moments[2 * workgroup() + 1] = total;
    }
}

#[cube]
fn values_in(share: usize, shares: &Shares) -> f32 {
    f32::cast_from((shares.count - share * shares.each).min(shares.each))
}

/// A workgroup pools one feature's shares.
#[cube(launch)]
fn pooled_factors(
    moments: &[f32],
    scale: &[f32],
    shift: &[f32],
    means: &mut [f32],
    variances: &mut [f32],
    factors: &mut [Quad],
    shares: &Shares,
    epsilon: f32,
) {
    let feature = workgroup();
    if feature >= shares.features {
        terminate!();
    }
    let mut sum = 0.0f32;
    for share in range_stepped(UNIT_POS as usize, shares.shares, UNITS) {
        sum += values_in(share, shares) * moments[2 * (share * shares.features + feature)];
    }
    let mean = workgroup_sum(sum) / f32::cast_from(shares.count);
    let mut squares = 0.0f32;
    for share in range_stepped(UNIT_POS as usize, shares.shares, UNITS) {
        let place = 2 * (share * shares.features + feature);
        let apart = moments[place] - mean;
        squares += moments[place + 1] + values_in(share, shares) * apart * apart;
    }
    let variance = workgroup_sum(squares) / f32::cast_from(shares.count);
    if UNIT_POS == 0 {
        means[feature] = mean;
        variances[feature] = variance;
        factors[feature] = factors_of(mean, variance, scale[feature], shift[feature], epsilon);
    }
}
