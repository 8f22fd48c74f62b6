//! A few filters and an ELU applied to every channel of one trial after another, and the filters' gradients.

use fearless_simd::dispatch;

use super::{
    Buffer, Vectors,
    fir::correlate,
    math::{activate, add_row_sums},
    spectral::Blocks,
};

pub(crate) struct FilterBank {
    vectors: Vectors,
    width: usize,
    pub taps: usize,
    biases: Vec<f32>,
    method: Method,
}

enum Method {
    /// For each filter, its taps and then its bias, each repeated across a row.
    Direct(Vec<Buffer>),
    /// With each filter's frequency response.
    Spectral(Blocks, Vec<Vec<[f32; 2]>>),
}

impl FilterBank {
    /// For trials of `samples` rows of `width` values. `weight` is `[filters, taps]`.
    pub fn new(
        vectors: Vectors,
        samples: usize,
        width: usize,
        weight: &[f32],
        bias: &[f32],
    ) -> Self {
        let taps = weight.len() / bias.len();
        let blocks = Blocks::if_faster(vectors, samples + 1 - taps, width, taps);
        Self::with_blocks(vectors, blocks, width, weight, bias)
    }

    fn with_blocks(
        vectors: Vectors,
        blocks: Option<Blocks>,
        width: usize,
        weight: &[f32],
        bias: &[f32],
    ) -> Self {
        let taps = weight.len() / bias.len();
        let filters = weight.chunks_exact(taps);
        let method = if let Some(blocks) = blocks {
            let responses = filters.map(|filter| blocks.response(filter)).collect();
            Method::Spectral(blocks, responses)
        } else {
            let repeated = |(filter, bias): (&[f32], &f32)| {
                let mut rows = Buffer::dirty((taps + 1) * width);
                for (row, &value) in rows.chunks_exact_mut(width).zip(filter.iter().chain([bias])) {
                    row.fill(value);
                }
                rows
            };
            Method::Direct(filters.zip(bias).map(repeated).collect())
        };
        Self { vectors, width, taps, biases: bias.to_vec(), method }
    }

    pub fn len(&self) -> usize {
        self.biases.len()
    }

    /// The working memory of one thread.
    pub fn worker(&self) -> Worker<'_> {
        let (spectra, work, sums) = match &self.method {
            Method::Direct(_) => (0, self.taps * self.width, self.taps),
            Method::Spectral(blocks, _) => (blocks.trial_size(), blocks.size(), blocks.size()),
        };
        Worker {
            bank: self,
            trial: &[],
            spectra: Buffer::dirty(spectra),
            work: Buffer::dirty(work),
            sums: (0..self.len()).map(|_| Buffer::zeros(sums)).collect(),
            zeros: Buffer::zeros(self.width),
        }
    }
}

pub(crate) struct Worker<'a> {
    bank: &'a FilterBank,
    trial: &'a [f32],
    spectra: Buffer,
    work: Buffer,
    /// Each filter's gradient so far, in time or in frequency.
    sums: Vec<Buffer>,
    zeros: Buffer,
}

impl<'a> Worker<'a> {
    /// Moves on to `trial`.
    pub fn take_up(&mut self, trial: &'a [f32]) {
        self.trial = trial;
        if let Method::Spectral(blocks, _) = &self.bank.method {
            blocks.transform(trial, &mut self.spectra);
        }
    }

    /// Writes the ELU of the trial as `filter` leaves it.
    pub fn filter(&mut self, filter: usize, filtered: &mut [f32]) {
        let FilterBank { vectors, width, taps, biases, method } = self.bank;
        match method {
            Method::Direct(filters) => {
                let (taps, bias) = filters[filter].split_at(taps * width);
                correlate(*vectors, self.trial, taps, bias, filtered);
                dispatch!(vectors.level(), simd => activate(simd, filtered));
            }
            Method::Spectral(blocks, responses) => {
                let filter = (&*responses[filter], biases[filter]);
                blocks.filter(&self.spectra, filter, &mut self.work, filtered);
            }
        }
    }

    /// Takes the gradient of the filtered trial, before the ELU, back to that filter's taps.
    pub fn add_gradient(&mut self, filter: usize, gradient: &[f32]) {
        let (vectors, sums) = (self.bank.vectors, &mut self.sums[filter]);
        match &self.bank.method {
            Method::Direct(_) => {
                correlate(vectors, self.trial, gradient, &self.zeros, &mut self.work);
                dispatch!(vectors.level(), simd => add_row_sums(simd, &self.work, sums));
            }
            Method::Spectral(blocks, _) => {
                blocks.add_cross(&self.spectra, gradient, &mut self.work, sums);
            }
        }
    }

    /// Writes the summed gradient, `[filters, taps]`.
    pub fn finish(self, gradient: &mut [f32]) {
        for (mut sums, taps) in self.sums.into_iter().zip(gradient.chunks_exact_mut(self.bank.taps))
        {
            match &self.bank.method {
                Method::Direct(_) => taps.copy_from_slice(&sums),
                Method::Spectral(blocks, _) => blocks.tap_gradient(&mut sums, taps),
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::simd::fft::LENGTHS;

    #[test]
    fn spectra_give_what_direct_filtering_gives_at_every_length() {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(2);
        for (len, vectors) in LENGTHS
            .iter()
            .flat_map(|&len| Vectors::available().into_iter().map(move |set| (len, set)))
        {
            for outputs in [1, random.random_range(2..len), random.random_range(len..3 * len)] {
                let (taps, width) =
                    (random.random_range(1..len.min(150)), 2 * vectors.row_width(1));
                let [trial, gradient, weight, bias] =
                    [(outputs + taps - 1) * width, outputs * width, 2 * taps, 2].map(|count| {
                        (0..count).map(|_| random.random_range(-1.0..1.0)).collect::<Vec<f32>>()
                    });
                let outcome = |blocks| {
                    let bank = FilterBank::with_blocks(vectors, blocks, width, &weight, &bias);
                    let (mut filtered, mut to_taps) =
                        (vec![f32::NAN; outputs * width], vec![0.0; 2 * taps]);
                    let mut worker = bank.worker();
                    worker.take_up(&trial);
                    worker.filter(1, &mut filtered);
                    worker.add_gradient(1, &gradient);
                    worker.finish(&mut to_taps);
                    [(filtered, taps), (to_taps, outputs * width)]
                };
                let spectral = outcome(Some(Blocks::new(vectors, outputs, width, taps, len)));
                for ((found, terms), (expected, _)) in spectral.iter().zip(outcome(None)) {
                    let close =
                        |(a, b): (&f32, &f32)| (a - b).abs() < 5e-6 * (*terms as f32).sqrt();
                    assert!(
                        found.iter().zip(&expected).all(close),
                        "{vectors}: {len}, {outputs}, {taps}"
                    );
                }
            }
        }
    }
}
