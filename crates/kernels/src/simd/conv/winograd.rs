//! The transforms of Winograd's convolution F(4, 5): four outputs of five taps from eight products,
//! in place of twenty (Lavin and Gray 2016). The points are 0, ±1, ±2, ±½ and ∞.
//!
//! A tile of eight inputs and a group of five taps are each taken to the eight points. There they
//! multiply point by point, and the products are taken back to four outputs.

use fearless_simd::prelude::*;

use crate::simd::math::{load, prefetch_next, splat, store};

pub(super) const POINTS: usize = 8;
/// The outputs of a tile, and so the step from one tile, or one group of taps, to the next.
pub(super) const HOP: usize = 4;
pub(super) const TAPS: usize = 5;

type Matrix<const ROWS: usize, const COLUMNS: usize> = [[f32; COLUMNS]; ROWS];

const FROM_INPUTS: Matrix<POINTS, POINTS> = [
    [1.0, 0.0, -5.25, 0.0, 5.25, 0.0, -1.0, 0.0],
    [0.0, 1.0, 1.0, -4.25, -4.25, 1.0, 1.0, 0.0],
    [0.0, -1.0, 1.0, 4.25, -4.25, -1.0, 1.0, 0.0],
    [0.0, 0.5, 0.25, -2.5, -1.25, 2.0, 1.0, 0.0],
    [0.0, -0.5, 0.25, 2.5, -1.25, -2.0, 1.0, 0.0],
    [0.0, 2.0, 4.0, -2.5, -5.0, 0.5, 1.0, 0.0],
    [0.0, -2.0, 4.0, 2.5, -5.0, -0.5, 1.0, 0.0],
    [0.0, -1.0, 0.0, 5.25, 0.0, -5.25, 0.0, 1.0],
];
const FROM_TAPS: Matrix<POINTS, TAPS> =
    powers([1.0, -2.0 / 9.0, -2.0 / 9.0, 1.0 / 90.0, 1.0 / 90.0, 32.0 / 45.0, 32.0 / 45.0]);
const FROM_OUTPUTS: Matrix<POINTS, HOP> = powers([1.0; POINTS - 1]);
const TO_INPUTS: Matrix<POINTS, POINTS> = transposed(FROM_INPUTS);
const TO_TAPS: Matrix<TAPS, POINTS> = transposed(FROM_TAPS);
const TO_OUTPUTS: Matrix<HOP, POINTS> = transposed(FROM_OUTPUTS);

/// Evaluates a polynomial at each point, times that point's factor. At ∞ that is its last coefficient.
const fn powers<const N: usize>(factors: [f32; POINTS - 1]) -> Matrix<POINTS, N> {
    const FINITE: [f32; POINTS - 1] = [0.0, 1.0, -1.0, 2.0, -2.0, 0.5, -0.5];
    let (mut matrix, mut at) = ([[0.0; N]; POINTS], 0);
    while at < (POINTS - 1) * N {
        let (point, power) = (at / N, at % N);
        matrix[point][power] =
            if power == 0 { factors[point] } else { matrix[point][power - 1] * FINITE[point] };
        at += 1;
    }
    matrix[POINTS - 1][N - 1] = 1.0;
    matrix
}

const fn transposed<const R: usize, const C: usize>(matrix: Matrix<R, C>) -> Matrix<C, R> {
    let (mut turned, mut at) = ([[0.0; R]; C], 0);
    while at < R * C {
        turned[at % C][at / C] = matrix[at / C][at % C];
        at += 1;
    }
    turned
}

/// Repeats a statement for each number below a constant of at most eight. Written out, a product with
/// a constant matrix loses its zeros and stays in registers.
macro_rules! unrolled {
    ($i:ident < $count:expr => $body:expr) => {
        unrolled!($i, $count, $body, 0 1 2 3 4 5 6 7)
    };
    ($i:ident, $count:expr, $body:expr, $($number:literal)*) => {$(
        let $i: usize = $number;
        if $i < $count {
            $body;
        }
    )*};
}

#[inline(always)]
fn times<S: Simd, const R: usize, const C: usize>(
    simd: S,
    matrix: &Matrix<R, C>,
    x: [S::f32s; C],
) -> [S::f32s; R] {
    let mut result = [splat(simd, -0.0); R];
    unrolled!(row < R => {
        unrolled!(column < C => match matrix[row][column] {
            0.0 => {}
            1.0 => result[row] += x[column],
            -1.0 => result[row] -= x[column],
            factor => result[row] = x[column].mul_add(factor, result[row]),
        });
    });
    result
}

/// `N` vectors that lie `stride` apart. Those beyond the end of `values` are zero.
#[inline(always)]
fn gather<S: Simd, const N: usize>(
    simd: S,
    values: &[f32],
    at: usize,
    stride: usize,
) -> [S::f32s; N] {
    let mut vectors = [splat(simd, 0.0); N];
    unrolled!(i < N => if at + i * stride + S::f32s::LEN <= values.len() {
        vectors[i] = load(simd, values, at + i * stride);
    });
    vectors
}

/// The reverse of [`gather`]: those beyond the end of `values` are dropped.
#[inline(always)]
fn scatter<S: Simd, const N: usize>(
    vectors: [S::f32s; N],
    values: &mut [f32],
    at: usize,
    stride: usize,
) {
    unrolled!(i < N => if at + i * stride + S::f32s::LEN <= values.len() {
        store::<S>(vectors[i], values, at + i * stride);
    });
}

/// One trial's tiles at the points: `count` rows of `width` values for each point, `stride` apart.
#[derive(Clone, Copy)]
pub(super) struct Tiles {
    pub count: usize,
    pub width: usize,
    pub stride: usize,
}

impl Tiles {
    /// Takes a trial's input to the points.
    #[inline(always)]
    pub fn spread_inputs<S: Simd>(self, simd: S, rows: &[f32], points: &mut [f32]) {
        self.spread(simd, &FROM_INPUTS, rows, points);
    }

    /// Takes the gradient of a trial's output to that of the products.
    #[inline(always)]
    pub fn spread_outputs<S: Simd>(self, simd: S, rows: &[f32], points: &mut [f32]) {
        self.spread(simd, &FROM_OUTPUTS, rows, points);
    }

    #[inline(always)]
    fn spread<S: Simd, const N: usize>(
        self,
        simd: S,
        matrix: &Matrix<POINTS, N>,
        rows: &[f32],
        points: &mut [f32],
    ) {
        let Self { count, width, stride } = self;
        for tile in 0..count {
            for column in (0..width).step_by(S::f32s::LEN) {
                let at = tile * HOP * width + column;
                unrolled!(row < HOP => prefetch_next(rows, at + row * width));
                let spread = times(simd, matrix, gather(simd, rows, at, width));
                scatter::<S, POINTS>(spread, points, tile * width + column, stride);
            }
        }
    }

    /// Writes a trial's output from the products.
    #[inline(always)]
    pub fn collect_outputs<S: Simd>(self, simd: S, points: &[f32], bias: &[f32], rows: &mut [f32]) {
        let Self { count, width, stride } = self;
        for tile in 0..count {
            for column in (0..width).step_by(S::f32s::LEN) {
                let products = gather(simd, points, tile * width + column, stride);
                let mut outputs = times(simd, &TO_OUTPUTS, products);
                unrolled!(row < HOP => outputs[row] += load(simd, bias, column));
                scatter::<S, HOP>(outputs, rows, tile * HOP * width + column, width);
            }
        }
    }

    /// Writes the gradient of a trial's input from that at the points. Neighbouring tiles overlap.
    #[inline(always)]
    pub fn collect_inputs<S: Simd>(self, simd: S, points: &[f32], rows: &mut [f32]) {
        let Self { count, width, stride } = self;
        for column in (0..width).step_by(S::f32s::LEN) {
            let mut carried = [splat(simd, 0.0); HOP];
            for tile in 0..count {
                let inputs =
                    times(simd, &TO_INPUTS, gather(simd, points, tile * width + column, stride));
                unrolled!(row < HOP => carried[row] += inputs[row]);
                scatter::<S, HOP>(carried, rows, tile * HOP * width + column, width);
                unrolled!(row < HOP => carried[row] = inputs[HOP + row]);
            }
            scatter::<S, HOP>(carried, rows, count * HOP * width + column, width);
        }
    }
}

/// Takes up to five taps, each `size` values, to the points, which lie `stride` apart.
#[inline(always)]
pub(super) fn spread_taps<S: Simd>(
    simd: S,
    taps: &[f32],
    size: usize,
    points: &mut [f32],
    stride: usize,
) {
    for at in (0..size).step_by(S::f32s::LEN) {
        scatter::<S, POINTS>(
            times(simd, &FROM_TAPS, gather(simd, taps, at, size)),
            points,
            at,
            stride,
        );
    }
}

/// The gradient of [`spread_taps`].
#[inline(always)]
pub(super) fn collect_taps<S: Simd>(
    simd: S,
    points: &[f32],
    stride: usize,
    taps: &mut [f32],
    size: usize,
) {
    for at in (0..size).step_by(S::f32s::LEN) {
        scatter::<S, TAPS>(times(simd, &TO_TAPS, gather(simd, points, at, stride)), taps, at, size);
    }
}
