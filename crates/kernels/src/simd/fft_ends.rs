//! The work that a [transform](super::fft) does for its caller in its first and last passes.

use fearless_simd::prelude::*;

use super::{
    fft::{
        End, Fft, InPlace, Point, Sink, Source, has_points, read_point, times, times_conjugate,
        write_point,
    },
    math::{elu, has_32_registers, load, prefetch_next, read, splat, store, write},
};

/// Two blocks of one column of `rows`, as the real and imaginary parts of a signal. Beyond their
/// `counts` they read as zero and take nothing.
pub(super) struct Pair<T> {
    pub rows: T,
    pub width: usize,
    pub starts: [usize; 2],
    pub counts: [usize; 2],
}

impl<T> Pair<T> {
    #[inline(always)]
    fn place(&self, part: usize, at: usize) -> usize {
        self.starts[part] + at * self.width
    }
}

impl<T: AsRef<[f32]>> End for Pair<T> {
    #[inline(always)]
    fn fits<S: Simd>(&self, _: usize) -> bool {
        let end = |part: usize| self.place(part, self.counts[part] - 1) + S::f32s::LEN;
        (0..2).all(|part| self.counts[part] == 0 || end(part) <= self.rows.as_ref().len())
    }
}

impl Source for Pair<&[f32]> {
    #[inline(always)]
    unsafe fn get<S: Simd>(&self, simd: S, _: &[f32], at: usize) -> Point<S> {
        let mut point = [splat(simd, 0.0); 2];
        for (part, value) in point.iter_mut().enumerate() {
            if at < self.counts[part] {
                // SAFETY: a pair that fits has a vector at each place below its count.
                *value = unsafe { read(simd, self.rows.as_ptr().add(self.place(part, at))) };
            }
        }
        point
    }
}

impl Sink for Pair<&mut [f32]> {
    #[inline(always)]
    unsafe fn put<S: Simd>(&mut self, _: S, _: &mut [f32], at: usize, point: Point<S>) {
        for (part, &value) in point.iter().enumerate() {
            if at < self.counts[part] {
                prefetch_next(self.rows, self.place(part, at));
                // SAFETY: a pair that fits has a vector at each place below its count.
                unsafe { write::<S>(value, self.rows.as_mut_ptr().add(self.place(part, at))) };
            }
        }
    }
}

/// Reads a trial, and brings the one after it into cache.
pub(super) struct FetchingNext<'a>(pub Pair<&'a [f32]>);

impl End for FetchingNext<'_> {
    #[inline(always)]
    fn fits<S: Simd>(&self, count: usize) -> bool {
        self.0.fits::<S>(count)
    }
}

impl Source for FetchingNext<'_> {
    #[inline(always)]
    unsafe fn get<S: Simd>(&self, simd: S, work: &[f32], at: usize) -> Point<S> {
        for part in 0..2 {
            prefetch_next(self.0.rows, self.0.place(part, at));
        }
        // SAFETY: the caller's promise.
        unsafe { self.0.get(simd, work, at) }
    }
}

/// Adds a bias and takes the ELU.
pub(super) struct Activated<'a>(pub Pair<&'a mut [f32]>, pub f32);

impl Activated<'_> {
    /// Takes the inverse transform of `from`.
    #[inline(always)]
    pub fn take<S: Simd>(self, simd: S, fft: &Fft, from: impl Source, work: &mut [f32]) {
        if has_32_registers::<S>() {
            // The ELU's multiplications fill the time that the last pass's stores take.
            return fft.inverse(simd, from, work, self);
        }
        // Sixteen registers cannot hold both a butterfly and the ELU's constants.
        fft.inverse(simd, from, work, InPlace);
        let (Self(pair, bias), lanes) = (self, S::f32s::LEN);
        for part in 0..2 {
            for (at, point) in work.chunks_exact(2 * lanes).take(pair.counts[part]).enumerate() {
                let place = pair.place(part, at);
                store::<S>(elu(simd, load(simd, point, part * lanes) + bias), pair.rows, place);
            }
        }
    }
}

impl End for Activated<'_> {
    #[inline(always)]
    fn fits<S: Simd>(&self, count: usize) -> bool {
        self.0.fits::<S>(count)
    }
}

impl Sink for Activated<'_> {
    #[inline(always)]
    unsafe fn put<S: Simd>(&mut self, simd: S, _: &mut [f32], at: usize, point: Point<S>) {
        let Self(pair, bias) = self;
        for (part, &value) in point.iter().enumerate() {
            if at < pair.counts[part] {
                let value = elu(simd, value + *bias);
                // SAFETY: a pair that fits has a vector at each place below its count.
                unsafe { write::<S>(value, pair.rows.as_mut_ptr().add(pair.place(part, at))) };
            }
        }
    }
}

/// A spectrum times a response that all lanes share.
pub(super) struct Product<'a> {
    pub spectrum: &'a [f32],
    pub response: &'a [[f32; 2]],
}

impl End for Product<'_> {
    #[inline(always)]
    fn fits<S: Simd>(&self, count: usize) -> bool {
        has_points::<S>(self.spectrum, count) && count <= self.response.len()
    }
}

impl Source for Product<'_> {
    #[inline(always)]
    unsafe fn get<S: Simd>(&self, simd: S, _: &[f32], at: usize) -> Point<S> {
        // SAFETY: a product that fits has both of its factors at this point.
        let (point, [real, imaginary]) =
            unsafe { (read_point(simd, self.spectrum, at), *self.response.get_unchecked(at)) };
        times::<S>(point, [splat(simd, real), splat(simd, imaginary)])
    }
}

/// Adds `spectrum` times the conjugate of the output to `sums`.
pub(super) struct Cross<'a> {
    pub spectrum: &'a [f32],
    pub sums: &'a mut [f32],
}

impl End for Cross<'_> {
    #[inline(always)]
    fn fits<S: Simd>(&self, count: usize) -> bool {
        has_points::<S>(self.spectrum, count) && has_points::<S>(self.sums, count)
    }
}

impl Sink for Cross<'_> {
    #[inline(always)]
    unsafe fn put<S: Simd>(&mut self, simd: S, _: &mut [f32], at: usize, point: Point<S>) {
        // SAFETY: a cross-spectrum that fits has this point in both of its slices.
        unsafe {
            let part = times_conjugate::<S>(read_point(simd, self.spectrum, at), point);
            let sum = read_point(simd, self.sums, at);
            write_point::<S>([sum[0] + part[0], sum[1] + part[1]], self.sums, at);
        }
    }
}
