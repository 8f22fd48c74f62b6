//! GELU of the sum of two maps, forward and backward.

use fearless_simd::{dispatch, prelude::*};

use super::{
    Buffer, Packed,
    autodiff::{Input, record},
    math::{exp_of_negative, load, splat, store},
    packed::of_trials,
    shares::Shares,
};

/// What one value costs in a pass, counted in multiply-adds.
const WORK_PER_VALUE: usize = 32;
/// 1/√(2π).
const PEAK_DENSITY: f32 = 0.398_942_3;

/// `a` and `b` have the same dimensions.
pub(crate) fn add_and_gelu(a: Packed, b: Packed) -> Packed {
    let (dims, maps, vectors) = (a.tensor.dims(), a.maps, a.vectors);
    let size = dims[1] * dims[2];
    let shares = Shares::new(dims[0], size * WORK_PER_VALUE);
    let inputs = [Input::new(a.tensor), Input::new(b.tensor)];
    let terms = inputs.each_ref().map(Input::values);
    let mut output = Buffer::dirty(dims[0] * size);
    shares.run(&mut output, |_, trials, output| {
        let terms = terms.each_ref().map(|term| of_trials(term, &trials, size));
        dispatch!(vectors.level(), simd => forward(simd, terms, output));
    });
    let tensor = record(inputs, output.into_tensor(dims), move |upstream, _| {
        let mut gradient = Buffer::dirty(upstream.len());
        shares.run(&mut gradient, |_, trials, gradient| {
            let terms = terms.each_ref().map(|term| of_trials(term, &trials, size));
            let upstream = of_trials(upstream, &trials, size);
            dispatch!(vectors.level(), simd => backward(simd, terms, upstream, gradient));
        });
        let gradient = gradient.into_tensor(dims);
        [Some(gradient.clone()), Some(gradient)]
    });
    Packed { tensor, maps, vectors }
}

#[inline(always)]
fn forward<S: Simd>(simd: S, [a, b]: [&[f32]; 2], output: &mut [f32]) {
    for at in (0..output.len()).step_by(S::f32s::LEN) {
        let x = load(simd, a, at) + load(simd, b, at);
        let (share, _) = normal(simd, x);
        store::<S>(x * share, output, at);
    }
}

#[inline(always)]
fn backward<S: Simd>(simd: S, [a, b]: [&[f32]; 2], upstream: &[f32], gradient: &mut [f32]) {
    for at in (0..gradient.len()).step_by(S::f32s::LEN) {
        let x = load(simd, a, at) + load(simd, b, at);
        let (share, density) = normal(simd, x);
        store::<S>(load(simd, upstream, at) * x.mul_add(density, share), gradient, at);
    }
}

/// The standard normal distribution and density at `x`. The first is good to 1e-7 (Abramowitz and
/// Stegun 1964, formula 26.2.17).
#[inline(always)]
fn normal<S: Simd>(simd: S, x: S::f32s) -> (S::f32s, S::f32s) {
    let one = splat(simd, 1.0);
    let density = exp_of_negative(simd, x * x * -0.5) * PEAK_DENSITY;
    let t = one / x.abs().mul_add(0.231_641_9, 1.0);
    let mut series = splat(simd, 1.330_274_5);
    for coefficient in [-1.821_255_9, 1.781_477_9, -0.356_563_78, 0.319_381_53f32] {
        series = series.mul_add(t, coefficient);
    }
    let tail = density * series * t;
    (x.simd_lt(0.0).select(tail, one - tail), density)
}
