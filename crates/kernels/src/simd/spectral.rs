//! Long filters as products of spectra, by overlap-save.
//!
//! Two consecutive blocks of one channel ride as the real and imaginary parts of one transform. All
//! lanes are treated alike, so identical channels stay identical to the bit.

use std::ops::Range;

use fearless_simd::dispatch;

use super::{
    Buffer, Vectors,
    fft::{Fft, InPlace, LENGTHS},
    fft_ends::{Activated, Cross, FetchingNext, Pair, Product},
};

/// How the rows of a trial are cut into transforms.
pub(crate) struct Blocks {
    vectors: Vectors,
    fft: Fft,
    taps: usize,
    /// Outputs of one block.
    hop: usize,
    places: Vec<Place>,
    width: usize,
}

/// Where one transform lies in a trial.
#[derive(Clone, Copy)]
pub(crate) struct Place {
    /// How many transforms come before it in its column.
    pub along_time: usize,
    pub column: usize,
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
        let columns = (0..width).step_by(vectors.row_width(1));
        let side_by_side =
            |along_time| columns.clone().map(move |column| Place { along_time, column });
        let places = (0..outputs.div_ceil(2 * hop)).flat_map(side_by_side).collect();
        Self { vectors, fft: Fft::new(vectors, len), taps, hop, places, width }
    }

    /// Values in one transform.
    pub fn size(&self) -> usize {
        2 * self.fft.len * self.vectors.row_width(1)
    }

    /// Values in all the transforms of a trial.
    pub fn trial_size(&self) -> usize {
        self.places.len() * self.size()
    }

    pub fn places(&self) -> impl Iterator<Item = Place> {
        self.places.iter().copied()
    }

    pub fn transforms_along_time(&self) -> usize {
        self.places.len() * self.vectors.row_width(1) / self.width
    }

    /// Where a column's transform lies, among one for each column.
    pub fn of_column(&self, column: usize) -> Range<usize> {
        let start = 2 * self.fft.len * column;
        start..start + self.size()
    }

    fn pair<T>(&self, rows: T, total: usize, place: Place, count: usize) -> Pair<T> {
        let first = 2 * self.hop * place.along_time;
        let starts = [first, first + self.hop];
        let counts =
            starts.map(|start| count.min(total.saturating_sub(start * self.width) / self.width));
        Pair {
            rows,
            width: self.width,
            starts: starts.map(|start| start * self.width + place.column),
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
            let from = self.pair(trial, trial.len(), place, self.hop + self.taps - 1);
            self.transform_pair(from, spectrum);
        }
    }

    fn transform_pair(&self, from: Pair<&[f32]>, spectrum: &mut [f32]) {
        let from = FetchingNext(from);
        dispatch!(self.vectors.level(), simd => self.fft.forward(simd, from, spectrum, InPlace));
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
            dispatch!(self.vectors.level(), simd => to.take(simd, &self.fft, from, work));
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

/// With a filter of its own in each lane.
impl Blocks {
    /// A transform for each column of `taps`, which has a row for each tap. It takes in the factor
    /// that an inverse transform lacks.
    pub fn responses(&self, taps: &[f32]) -> Buffer {
        let scaled = Buffer::from_fn(taps.len(), |at| taps[at] / self.fft.len as f32);
        let mut responses = Buffer::dirty(2 * self.fft.len * self.width);
        for (place, response) in self.places().zip(responses.chunks_exact_mut(self.size())) {
            let (starts, counts) = ([place.column; 2], [self.taps, 0]);
            self.transform_pair(
                Pair { rows: &scaled[..], width: self.width, starts, counts },
                response,
            );
        }
        responses
    }

    /// The spectrum of the outputs at `place`, or of their gradients.
    pub fn transform_outputs(&self, place: Place, trial: &[f32], spectrum: &mut [f32]) {
        self.transform_pair(self.pair(trial, trial.len(), place, self.hop), spectrum);
    }

    /// Turns `spectrum` into the outputs at `place`.
    pub fn write_inverse(&self, place: Place, spectrum: &mut [f32], trial: &mut [f32]) {
        let total = trial.len();
        self.invert_into_pair(spectrum, self.pair(trial, total, place, self.hop));
    }

    /// Turns each column's summed cross-spectrum into its taps' gradient, with a row for each tap.
    pub fn tap_gradients(&self, crosses: &mut [f32]) -> Buffer {
        let mut rows = Buffer::dirty(self.taps * self.width);
        for (place, cross) in self.places().zip(crosses.chunks_exact_mut(self.size())) {
            let (starts, counts) = ([place.column; 2], [self.taps, 0]);
            self.invert_into_pair(
                cross,
                Pair { rows: &mut rows[..], width: self.width, starts, counts },
            );
        }
        rows.iter_mut().for_each(|tap| *tap /= self.fft.len as f32);
        rows
    }

    fn invert_into_pair(&self, spectrum: &mut [f32], to: Pair<&mut [f32]>) {
        dispatch!(self.vectors.level(), simd => self.fft.inverse(simd, InPlace, spectrum, to));
    }
}
