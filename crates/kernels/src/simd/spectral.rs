//! Long filters as products of spectra, by overlap-save.
//!
//! Two consecutive blocks of one channel ride as the real and imaginary parts of one transform. All
//! lanes are treated alike, so identical channels stay identical to the bit.

use fearless_simd::{dispatch, prelude::*};

use super::{
    Buffer, Vectors,
    fft::{Fft, InPlace, LENGTHS, Point, Sink, Source, times, times_conjugate},
    math::{elu, load, prefetch_next, splat, store},
};

/// How the rows of a trial are cut into transforms.
pub(crate) struct Blocks {
    vectors: Vectors,
    fft: Fft,
    taps: usize,
    /// Outputs of one block.
    hop: usize,
    /// The first row and the column of each transform.
    places: Vec<(usize, usize)>,
    width: usize,
}

impl Blocks {
    /// The cheapest cut for `outputs` rows of `width` values, unless filtering directly is cheaper.
    pub fn if_faster(vectors: Vectors, outputs: usize, width: usize, taps: usize) -> Option<Self> {
        // In multiply-adds. Beyond 256 points a transform no longer fits the first-level cache.
        let cost = |len: usize| {
            let per_point = (len.ilog2() as usize + 7) * if len > 256 { 4 } else { 3 };
            outputs.div_ceil(2 * (len + 1 - taps)) * len * per_point
        };
        let len = LENGTHS.into_iter().filter(|&len| len > taps).min_by_key(|&len| cost(len))?;
        (cost(len) < outputs * taps).then(|| Self::new(vectors, outputs, width, taps, len))
    }

    pub fn new(vectors: Vectors, outputs: usize, width: usize, taps: usize, len: usize) -> Self {
        let hop = outputs.div_ceil(2 * outputs.div_ceil(2 * (len + 1 - taps)));
        let columns = |row| (0..width).step_by(vectors.row_width(1)).map(move |at| (row, at));
        let places = (0..outputs).step_by(2 * hop).flat_map(columns).collect();
        Self { vectors, fft: Fft::new(len), taps, hop, places, width }
    }

    /// Values in one transform.
    pub fn size(&self) -> usize {
        2 * self.fft.len * self.vectors.row_width(1)
    }

    /// Values in all the transforms of a trial.
    pub fn trial_size(&self) -> usize {
        self.places.len() * self.size()
    }

    fn pair<T>(
        &self,
        rows: T,
        total: usize,
        (first, column): (usize, usize),
        count: usize,
    ) -> Pair<T> {
        let starts = [first, first + self.hop];
        let counts =
            starts.map(|start| count.min(total.saturating_sub(start * self.width) / self.width));
        Pair {
            rows,
            width: self.width,
            starts: starts.map(|start| start * self.width + column),
            counts,
        }
    }

    /// What multiplies each bin of a trial's spectra to correlate it with `taps`.
    pub fn response(&self, taps: &[f32]) -> Vec<[f32; 2]> {
        let (lanes, len) = (self.vectors.row_width(1), self.fft.len as f32);
        let mut points = Buffer::zeros(self.size());
        points.iter_mut().step_by(2 * lanes).zip(taps).for_each(|(point, tap)| *point = tap / len);
        dispatch!(self.vectors.level(), simd => self.fft.forward(simd, InPlace, &mut points, InPlace));
        points.chunks_exact(2 * lanes).map(|point| [point[0], -point[lanes]]).collect()
    }

    pub fn transform(&self, trial: &[f32], spectra: &mut [f32]) {
        for (&place, spectrum) in self.places.iter().zip(spectra.chunks_exact_mut(self.size())) {
            let from = FetchingNext(self.pair(trial, trial.len(), place, self.hop + self.taps - 1));
            dispatch!(self.vectors.level(), simd => self.fft.forward(simd, from, spectrum, InPlace));
        }
    }

    /// Writes the ELU of the filtered trial plus `bias`. `work` has room for one transform.
    pub fn filter(
        &self,
        spectra: &[f32],
        (response, bias): (&[[f32; 2]], f32),
        work: &mut [f32],
        filtered: &mut [f32],
    ) {
        let total = filtered.len();
        for (&place, spectrum) in self.places.iter().zip(spectra.chunks_exact(self.size())) {
            let from = Product { spectrum, response };
            let to = Activated(self.pair(&mut *filtered, total, place, self.hop), bias);
            dispatch!(self.vectors.level(), simd => self.fft.inverse(simd, from, work, to));
        }
    }

    /// Adds the cross-spectrum of a trial and the gradient of its filtered form to `cross`.
    pub fn add_cross(
        &self,
        spectra: &[f32],
        gradient: &[f32],
        work: &mut [f32],
        cross: &mut [f32],
    ) {
        for (&place, spectrum) in self.places.iter().zip(spectra.chunks_exact(self.size())) {
            let from = self.pair(gradient, gradient.len(), place, self.hop);
            let to = Cross { spectrum, sums: cross };
            dispatch!(self.vectors.level(), simd => self.fft.forward(simd, from, work, to));
        }
    }

    /// Turns a summed cross-spectrum into the gradient of the taps.
    pub fn tap_gradient(&self, cross: &mut [f32], gradient: &mut [f32]) {
        let lanes = self.vectors.row_width(1);
        dispatch!(self.vectors.level(), simd => self.fft.inverse(simd, InPlace, cross, InPlace));
        for (tap, point) in gradient.iter_mut().zip(cross.chunks_exact(2 * lanes)) {
            *tap = point[..lanes].iter().sum::<f32>() / self.fft.len as f32;
        }
    }
}

/// Two blocks of one column of `rows`, as the real and imaginary parts of a signal. Beyond their
/// `counts` they read as zero and take nothing.
struct Pair<T> {
    rows: T,
    width: usize,
    starts: [usize; 2],
    counts: [usize; 2],
}

impl Source for Pair<&[f32]> {
    #[inline(always)]
    fn get<S: Simd>(&self, simd: S, _: &[f32], at: usize) -> Point<S> {
        let mut point = [splat(simd, 0.0); 2];
        for (part, value) in point.iter_mut().enumerate() {
            if at < self.counts[part] {
                *value = load(simd, self.rows, self.starts[part] + at * self.width);
            }
        }
        point
    }
}

/// Reads a trial, and brings the one after it into cache.
struct FetchingNext<'a>(Pair<&'a [f32]>);

impl Source for FetchingNext<'_> {
    #[inline(always)]
    fn get<S: Simd>(&self, simd: S, work: &[f32], at: usize) -> Point<S> {
        for start in self.0.starts {
            prefetch_next(self.0.rows, start + at * self.0.width);
        }
        self.0.get(simd, work, at)
    }
}

/// Adds a bias and takes the ELU, whose multiplications fill the time that the stores take.
struct Activated<'a>(Pair<&'a mut [f32]>, f32);

impl Sink for Activated<'_> {
    #[inline(always)]
    fn put<S: Simd>(&mut self, simd: S, _: &mut [f32], at: usize, point: Point<S>) {
        let Self(pair, bias) = self;
        for (part, &value) in point.iter().enumerate() {
            if at < pair.counts[part] {
                store::<S>(
                    elu(simd, value + *bias),
                    pair.rows,
                    pair.starts[part] + at * pair.width,
                );
            }
        }
    }
}

struct Product<'a> {
    spectrum: &'a [f32],
    response: &'a [[f32; 2]],
}

impl Source for Product<'_> {
    #[inline(always)]
    fn get<S: Simd>(&self, simd: S, _: &[f32], at: usize) -> Point<S> {
        let [real, imaginary] = self.response[at];
        times::<S>(
            InPlace.get(simd, self.spectrum, at),
            [splat(simd, real), splat(simd, imaginary)],
        )
    }
}

struct Cross<'a> {
    spectrum: &'a [f32],
    sums: &'a mut [f32],
}

impl Sink for Cross<'_> {
    #[inline(always)]
    fn put<S: Simd>(&mut self, simd: S, _: &mut [f32], at: usize, point: Point<S>) {
        let [real, imaginary] = times_conjugate::<S>(InPlace.get(simd, self.spectrum, at), point);
        let sum = InPlace.get(simd, self.sums, at);
        InPlace.put(simd, self.sums, at, [sum[0] + real, sum[1] + imaginary]);
    }
}
