//! A complex Fourier transform of every lane at once.
//!
//! FFT crates vectorise within one signal. Here each lane is a channel, so no shuffle is needed, and
//! spectra are only multiplied bin by bin, so they may stay in the order that the passes leave.
//! Stores bound the speed, so the first and last passes do the caller's own work as they go.

use std::{f32::consts::FRAC_1_SQRT_2, f64::consts::TAU};

use fearless_simd::{dispatch, prelude::*};

use super::{
    Vectors,
    math::{has_32_registers, load, read, splat, store, write},
};

/// The lengths that [`Fft`] takes.
pub(crate) const LENGTHS: [usize; 9] = [32, 64, 96, 128, 192, 256, 384, 512, 1024];

/// A vector of real parts and one of imaginary parts.
pub(crate) type Point<S> = [<S as Simd>::f32s; 2];

/// The first point of `values`.
#[inline(always)]
pub(crate) fn load_point<S: Simd>(simd: S, values: &[f32]) -> Point<S> {
    [load(simd, values, 0), load(simd, values, S::f32s::LEN)]
}

#[inline(always)]
pub(crate) fn store_point<S: Simd>([real, imaginary]: Point<S>, values: &mut [f32]) {
    store::<S>(real, values, 0);
    store::<S>(imaginary, values, S::f32s::LEN);
}

/// The point `at` of `values`, in which the points lie one after another.
///
/// # Safety
/// `values` must [have](has_points) that point.
#[inline(always)]
pub(crate) unsafe fn read_point<S: Simd>(simd: S, values: &[f32], at: usize) -> Point<S> {
    // SAFETY: the caller's promise.
    unsafe {
        let real = values.as_ptr().add(2 * at * S::f32s::LEN);
        [read(simd, real), read(simd, real.add(S::f32s::LEN))]
    }
}

/// # Safety
/// As for [`read_point`].
#[inline(always)]
pub(crate) unsafe fn write_point<S: Simd>(point: Point<S>, values: &mut [f32], at: usize) {
    // SAFETY: the caller's promise.
    unsafe {
        let real = values.as_mut_ptr().add(2 * at * S::f32s::LEN);
        write::<S>(point[0], real);
        write::<S>(point[1], real.add(S::f32s::LEN));
    }
}

#[inline(always)]
pub(crate) fn has_points<S: Simd>(values: &[f32], count: usize) -> bool {
    2 * count * S::f32s::LEN <= values.len()
}

/// Either end of a transform. Its bounds are checked once, since a check for each point would take
/// more instructions than the butterflies do.
pub(crate) trait End {
    /// Whether every point below `count` can be reached.
    fn fits<S: Simd>(&self, count: usize) -> bool;
}

/// Where a pass finds its input.
pub(crate) trait Source: End {
    /// # Safety
    /// `at` must be below a count of points that this [fits](End::fits) and that `work` has.
    unsafe fn get<S: Simd>(&self, simd: S, work: &[f32], at: usize) -> Point<S>;
}

/// What a pass does with its output.
pub(crate) trait Sink: End {
    /// # Safety
    /// As for [`Source::get`].
    unsafe fn put<S: Simd>(&mut self, simd: S, work: &mut [f32], at: usize, point: Point<S>);
}

/// The working memory itself.
pub(crate) struct InPlace;

impl End for InPlace {
    #[inline(always)]
    fn fits<S: Simd>(&self, _: usize) -> bool {
        true
    }
}

impl Source for InPlace {
    #[inline(always)]
    unsafe fn get<S: Simd>(&self, simd: S, work: &[f32], at: usize) -> Point<S> {
        // SAFETY: the caller's promise.
        unsafe { read_point(simd, work, at) }
    }
}

impl Sink for InPlace {
    #[inline(always)]
    unsafe fn put<S: Simd>(&mut self, _: S, work: &mut [f32], at: usize, point: Point<S>) {
        // SAFETY: the caller's promise.
        unsafe { write_point::<S>(point, work, at) }
    }
}

pub(crate) struct Fft {
    pub len: usize,
    /// From the widest butterflies to the narrowest, which join neighbours.
    passes: Vec<Pass>,
}

/// Butterflies of `radix` points that lie `twiddles.len()` apart.
struct Pass {
    radix: usize,
    groups: usize,
    /// The cosine and sine by which each output is turned.
    twiddles: Vec<[[f32; 2]; 8]>,
}

/// A butterfly of eight points would fill sixteen registers with its values alone.
#[inline(always)]
fn largest_radix<S: Simd>(_: S) -> usize {
    if has_32_registers::<S>() { 8 } else { 4 }
}

impl Fft {
    pub fn new(vectors: Vectors, len: usize) -> Self {
        assert!(LENGTHS.contains(&len));
        let largest = dispatch!(vectors.level(), simd => largest_radix(simd));
        let roots: Vec<_> =
            (0..len).map(|step| (-TAU * step as f64 / len as f64).sin_cos()).collect();
        let (mut passes, mut span) = (Vec::new(), len);
        while span > 1 {
            let radix = match span.ilog2() % largest.ilog2() {
                _ if span.is_multiple_of(3) => 3,
                0 => largest,
                spare => 1 << spare,
            };
            let groups = len / span;
            let turn = |steps: usize| {
                let (sine, cosine) = roots[steps * groups % len];
                [cosine as f32, sine as f32]
            };
            let twiddles =
                (0..span / radix).map(|at| std::array::from_fn(|output| turn(at * output)));
            passes.push(Pass { radix, groups, twiddles: twiddles.collect() });
            span /= radix;
        }
        Self { len, passes }
    }

    /// From time to frequency, with the bins in an order of its own.
    #[inline(always)]
    pub fn forward<S: Simd>(
        &self,
        simd: S,
        from: impl Source,
        work: &mut [f32],
        mut to: impl Sink,
    ) {
        let [widest, middle @ .., narrowest] = &self.passes[..] else { unreachable!() };
        widest.run::<S, false>(simd, &from, work, &mut InPlace);
        for pass in middle {
            pass.run::<S, false>(simd, &InPlace, work, &mut InPlace);
        }
        narrowest.run_narrowest::<S, false>(simd, &InPlace, work, &mut to);
    }

    /// Undoes [`forward`](Self::forward), but for a factor of the length.
    #[inline(always)]
    pub fn inverse<S: Simd>(
        &self,
        simd: S,
        from: impl Source,
        work: &mut [f32],
        mut to: impl Sink,
    ) {
        let [widest, middle @ .., narrowest] = &self.passes[..] else { unreachable!() };
        narrowest.run_narrowest::<S, true>(simd, &from, work, &mut InPlace);
        for pass in middle.iter().rev() {
            pass.run::<S, true>(simd, &InPlace, work, &mut InPlace);
        }
        widest.run::<S, true>(simd, &InPlace, work, &mut to);
    }
}

/// The product of two complex numbers.
#[inline(always)]
pub(crate) fn times<S: Simd>([a, b]: Point<S>, [c, d]: Point<S>) -> Point<S> {
    [a.mul_sub(c, b * d), a.mul_add(d, b * c)]
}

/// The first complex number times the conjugate of the second.
#[inline(always)]
pub(crate) fn times_conjugate<S: Simd>([a, b]: Point<S>, [c, d]: Point<S>) -> Point<S> {
    [a.mul_add(c, b * d), b.mul_sub(c, a * d)]
}

/// Repeats a statement for each point of a butterfly. A loop would not be unrolled, and its points
/// would then live in memory.
macro_rules! for_each_point {
    ($i:ident < $radix:expr => $body:expr) => {
        for_each_point!($i, $radix, $body, 0 1 2 3 4 5 6 7)
    };
    ($i:ident, $radix:expr, $body:expr, $($number:literal)*) => {$(
        let $i: usize = $number;
        if $i < $radix {
            $body;
        }
    )*};
}

impl Pass {
    #[inline(always)]
    fn run<S: Simd, const INVERSE: bool>(
        &self,
        simd: S,
        from: &impl Source,
        work: &mut [f32],
        to: &mut impl Sink,
    ) {
        match self.radix {
            2 => self.butterflies::<S, 2, INVERSE, true>(simd, from, work, to),
            3 => self.butterflies::<S, 3, INVERSE, true>(simd, from, work, to),
            8 if largest_radix(simd) == 8 => {
                self.butterflies::<S, 8, INVERSE, true>(simd, from, work, to);
            }
            _ => self.butterflies::<S, 4, INVERSE, true>(simd, from, work, to),
        }
    }

    /// Its points are neighbours, and need no turning.
    #[inline(always)]
    fn run_narrowest<S: Simd, const INVERSE: bool>(
        &self,
        simd: S,
        from: &impl Source,
        work: &mut [f32],
        to: &mut impl Sink,
    ) {
        match largest_radix(simd) {
            8 => self.butterflies::<S, 8, INVERSE, false>(simd, from, work, to),
            _ => self.butterflies::<S, 4, INVERSE, false>(simd, from, work, to),
        }
    }

    #[inline(always)]
    fn butterflies<S: Simd, const RADIX: usize, const INVERSE: bool, const TURN: bool>(
        &self,
        simd: S,
        from: &impl Source,
        work: &mut [f32],
        to: &mut impl Sink,
    ) {
        let gap = if TURN { self.twiddles.len() } else { 1 };
        let count = self.groups * RADIX * gap;
        assert!(RADIX == self.radix && has_points::<S>(work, count));
        assert!(from.fits::<S>(count) && to.fits::<S>(count));
        for group in 0..self.groups {
            for (at, twiddles) in (group * RADIX * gap..).zip(&self.twiddles[..gap]) {
                let mut x = [[splat(simd, 0.0); 2]; 8];
                // SAFETY: the points of every group lie below `count`, which was checked above.
                unsafe {
                    for_each_point!(i < RADIX => x[i] = from.get(simd, work, at + i * gap));
                }
                if !INVERSE {
                    x = butterfly::<S, RADIX, false>(x);
                }
                for_each_point!(i < RADIX => if TURN && i > 0 {
                    let turn = [splat(simd, twiddles[i][0]), splat(simd, twiddles[i][1])];
                    x[i] = if INVERSE { times_conjugate::<S>(x[i], turn) } else { times::<S>(x[i], turn) };
                });
                if INVERSE {
                    x = butterfly::<S, RADIX, true>(x);
                }
                // SAFETY: they are the same points.
                unsafe {
                    for_each_point!(i < RADIX => to.put(simd, work, at + i * gap, x[i]));
                }
            }
        }
    }
}

#[inline(always)]
fn sum_and_difference<S: Simd>(a: Point<S>, b: Point<S>) -> (Point<S>, Point<S>) {
    ([a[0] + b[0], a[1] + b[1]], [a[0] - b[0], a[1] - b[1]])
}

/// a − i·b and a + i·b, which the inverse transform takes in the other order.
#[inline(always)]
fn quarter_turns<S: Simd, const INVERSE: bool>(a: Point<S>, b: Point<S>) -> (Point<S>, Point<S>) {
    let (behind, ahead) = ([a[0] + b[1], a[1] - b[0]], [a[0] - b[1], a[1] + b[0]]);
    if INVERSE { (ahead, behind) } else { (behind, ahead) }
}

#[inline(always)]
fn scaled<S: Simd>([real, imaginary]: Point<S>, factor: f32) -> Point<S> {
    [real * factor, imaginary * factor]
}

#[inline(always)]
fn of_four<S: Simd, const INVERSE: bool>([a, b, c, d]: [Point<S>; 4]) -> [Point<S>; 4] {
    let (even_sum, even_difference) = sum_and_difference::<S>(a, c);
    let (odd_sum, odd_difference) = sum_and_difference::<S>(b, d);
    let (a, c) = sum_and_difference::<S>(even_sum, odd_sum);
    let (b, d) = quarter_turns::<S, INVERSE>(even_difference, odd_difference);
    [a, b, c, d]
}

/// The Fourier transform of the first `RADIX` points.
#[inline(always)]
fn butterfly<S: Simd, const RADIX: usize, const INVERSE: bool>(
    mut x: [Point<S>; 8],
) -> [Point<S>; 8] {
    match RADIX {
        2 => (x[0], x[1]) = sum_and_difference::<S>(x[0], x[1]),
        3 => {
            const SINE: f32 = 0.866_025_4;
            let (sum, difference) = sum_and_difference::<S>(x[1], x[2]);
            let middle = [sum[0].mul_add(-0.5, x[0][0]), sum[1].mul_add(-0.5, x[0][1])];
            x[0] = sum_and_difference::<S>(x[0], sum).0;
            (x[1], x[2]) = quarter_turns::<S, INVERSE>(middle, scaled::<S>(difference, SINE));
        }
        4 => [x[0], x[1], x[2], x[3]] = of_four::<S, INVERSE>([x[0], x[1], x[2], x[3]]),
        _ => {
            let even = of_four::<S, INVERSE>([x[0], x[2], x[4], x[6]]);
            let odd = of_four::<S, INVERSE>([x[1], x[3], x[5], x[7]]);
            // The second and fourth of the odd half go an eighth of a turn, and the last two a quarter.
            let second = scaled::<S>(quarter_turns::<S, INVERSE>(odd[1], odd[1]).0, FRAC_1_SQRT_2);
            let fourth = scaled::<S>(quarter_turns::<S, INVERSE>(odd[3], odd[3]).0, FRAC_1_SQRT_2);
            (x[0], x[4]) = sum_and_difference::<S>(even[0], odd[0]);
            (x[1], x[5]) = sum_and_difference::<S>(even[1], second);
            (x[2], x[6]) = quarter_turns::<S, INVERSE>(even[2], odd[2]);
            (x[3], x[7]) = quarter_turns::<S, INVERSE>(even[3], fourth);
        }
    }
    x
}
