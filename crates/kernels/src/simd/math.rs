//! Arithmetic on one vector. All of it is inlined, to take on the caller's instruction set.

use fearless_simd::prelude::*;

/// AVX-512 and NEON have 32 vector registers, and the others 16. A tile of sums that needs nearly all
/// of them may get spilled, and then runs at half the speed, so time any change of a tile.
#[inline(always)]
pub(crate) fn has_32_registers<S: Simd>() -> bool {
    S::f32s::LEN == 16 || cfg!(target_arch = "aarch64")
}

#[inline(always)]
pub(crate) fn splat<S: Simd>(simd: S, value: f32) -> S::f32s {
    S::f32s::splat(simd, value)
}

#[inline(always)]
pub(crate) fn load<S: Simd>(simd: S, values: &[f32], at: usize) -> S::f32s {
    S::f32s::from_slice(simd, &values[at..at + S::f32s::LEN])
}

#[inline(always)]
pub(crate) fn store<S: Simd>(vector: S::f32s, values: &mut [f32], at: usize) {
    vector.store_slice(&mut values[at..at + S::f32s::LEN]);
}

/// # Safety
/// A whole vector must be readable at `from`.
#[inline(always)]
pub(crate) unsafe fn read<S: Simd>(simd: S, from: *const f32) -> S::f32s {
    // SAFETY: the caller's promise.
    S::f32s::from_slice(simd, unsafe { std::slice::from_raw_parts(from, S::f32s::LEN) })
}

/// # Safety
/// A whole vector must be writable at `to`, and not borrowed elsewhere.
#[inline(always)]
pub(crate) unsafe fn write<S: Simd>(vector: S::f32s, to: *mut f32) {
    // SAFETY: the caller's promise.
    vector.store_slice(unsafe { std::slice::from_raw_parts_mut(to, S::f32s::LEN) });
}

/// Asks for a cache line that is needed soon. The processor's own guesses follow strided reading
/// poorly, and a batch is too large to stay in cache between passes.
#[inline(always)]
pub(crate) fn prefetch(address: *const f32) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: SSE is part of x86-64, and a prefetch reads nothing and never faults.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T1, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T1>(address.cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = address;
}

/// Asks for the place `at` in the run of values that follows `values`.
#[inline(always)]
pub(crate) fn prefetch_next(values: &[f32], at: usize) {
    prefetch(values.as_ptr().wrapping_add(values.len() + at));
}

/// eˣ for x ≤ 0, to a relative 2e-7; other lanes hold rubbish. It stops at e⁻⁴⁰, whose square is
/// still a normal float: subnormal ones are slow on many processors.
#[inline(always)]
pub(crate) fn exp_of_negative<S: Simd>(simd: S, x: S::f32s) -> S::f32s {
    // Adding 1.5·2²³ rounds to a whole number and leaves it in the low bits.
    const ROUNDER: f32 = 12_582_912.0;
    let x = x.max(-40.0);
    let rounded = x.mul_add(std::f32::consts::LOG2_E, ROUNDER);
    let rest = (rounded - ROUNDER).mul_add(-std::f32::consts::LN_2, x);
    let mut series = splat(simd, 1.0 / 720.0);
    for coefficient in [1.0 / 120.0, 1.0 / 24.0, 1.0 / 6.0, 0.5, 1.0, 1.0f32] {
        series = series.mul_add(rest, coefficient);
    }
    S::f32s::from_bits(series.to_bits() + (rounded.to_bits() << 23))
}

/// NaN passes through, so that it reaches the loss.
#[inline(always)]
pub(crate) fn elu<S: Simd>(simd: S, x: S::f32s) -> S::f32s {
    x.simd_lt(0.0).select(exp_of_negative(simd, x) - 1.0, x)
}

#[inline(always)]
pub(crate) fn elu_slope<S: Simd>(simd: S, x: S::f32s) -> S::f32s {
    x.simd_lt(0.0).select(exp_of_negative(simd, x), splat(simd, 1.0))
}

/// ln x for a positive, normal x, to an absolute 1e-7 beyond rounding; NaN passes through.
#[inline(always)]
pub(crate) fn ln<S: Simd>(simd: S, x: S::f32s) -> S::f32s {
    // x = 2ⁿ·m with m in [√½, √2), and ln m = 2·artanh((m − 1)/(m + 1)).
    let root_half = std::f32::consts::FRAC_1_SQRT_2.to_bits();
    let shifted = x.to_bits() + (1f32.to_bits() - root_half);
    let exponent = S::f32s::float_from(shifted >> 23) - 127.0;
    let mantissa = S::f32s::from_bits((shifted & 0x007f_ffff) + root_half);
    let ratio = (mantissa - 1.0) / (mantissa + 1.0);
    let mut series = splat(simd, 2.0 / 7.0);
    for coefficient in [2.0 / 5.0, 2.0 / 3.0, 2.0f32] {
        series = series.mul_add(ratio * ratio, coefficient);
    }
    x.simd_eq(x).select(exponent.mul_add(std::f32::consts::LN_2, series * ratio), x)
}

/// Adds up the rows of `rows`, each as long as `sum`, onto `sum`.
#[inline(always)]
pub(crate) fn add_rows<S: Simd>(simd: S, rows: &[f32], sum: &mut [f32]) {
    let width = sum.len();
    for column in (0..width).step_by(S::f32s::LEN) {
        let mut total = splat(simd, 0.0);
        for row in rows.chunks_exact(width) {
            total += load(simd, row, column);
        }
        store::<S>(total + load(simd, sum, column), sum, column);
    }
}

#[inline(always)]
pub(crate) fn activate<S: Simd>(simd: S, values: &mut [f32]) {
    for vector in values.chunks_exact_mut(S::f32s::LEN) {
        elu(simd, S::f32s::from_slice(simd, vector)).store_slice(vector);
    }
}

/// Adds the sum of each row to its entry of `sums`.
#[inline(always)]
pub(crate) fn add_row_sums<S: Simd>(simd: S, rows: &[f32], sums: &mut [f32]) {
    for (row, sum) in rows.chunks_exact(rows.len() / sums.len()).zip(sums) {
        let mut total = splat(simd, 0.0);
        for vector in row.chunks_exact(S::f32s::LEN) {
            total += S::f32s::from_slice(simd, vector);
        }
        *sum += total.reduce_sum();
    }
}
