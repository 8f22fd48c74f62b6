//! The covariances that describe a trial: of its channels, of its bands, or of its delayed copies.

use std::ops::Range;
use std::sync::Arc;

use realfft::{RealFftPlanner, RealToComplex};

use super::{Mirror, centred, covariance, covariance_of_rows, shrunk};
use crate::tensors::{indices, take, take_indices};
use crate::{Error, Matrix, Result, Signal, Tensors};

/// The filter bank of `fb-ts`, in hertz: the lower and upper μ rhythm, and three β bands.
pub const RHYTHM_BANDS: [[f64; 2]; 5] =
    [[8.0, 11.0], [10.0, 13.0], [13.0, 18.0], [18.0, 24.0], [24.0, 30.0]];

/// Which covariances of a trial a [`Tangent`](super::Tangent) reads. All are of one size.
#[derive(Debug, Clone)]
pub struct Views {
    /// Channels in a trial.
    channels: usize,
    /// The positions of those that are read.
    read: Vec<usize>,
    kind: Kind,
}

#[derive(Debug, Clone)]
enum Kind {
    Plain,
    Bands(Bands),
    Delays { copies: usize, lag: usize },
}

#[derive(Clone)]
struct Bands {
    edges: Vec<[f64; 2]>,
    /// Each band's bins of the Fourier transform.
    bins: Vec<Range<usize>>,
    transform: Arc<dyn RealToComplex<f64>>,
}

impl std::fmt::Debug for Bands {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.edges.fmt(f)
    }
}

impl Views {
    /// The one covariance of all the channels.
    pub fn plain(channels: usize) -> Self {
        Self { channels, read: (0..channels).collect(), kind: Kind::Plain }
    }

    /// A covariance of the channels at `read` for each band, from its lower edge in hertz to just below
    /// its upper one. The bands are cut from the trial's Fourier transform.
    ///
    /// # Errors
    /// If the trials are too slow or too short for some band.
    pub fn bands(signal: Signal, read: Vec<usize>, edges: &[[f64; 2]]) -> Result<Self> {
        let Signal { channels, samples, rate } = signal;
        let top = edges.iter().map(|band| band[1]).fold(0.0, f64::max);
        if top > rate / 2.0 {
            return Err(Error::Option(format!(
                "the filter bank reaches {top} Hz, which trials at {rate} Hz do not hold\n  use a --rate of {} Hz or more, or another model",
                2.0 * top
            )));
        }
        // The margin keeps a bin that lies on an edge from falling to either side by rounding.
        let first_at = |hertz: f64| (hertz * samples as f64 / rate - 1e-9).ceil().max(1.0) as usize;
        let bins: Vec<_> = edges.iter().map(|&[low, high]| first_at(low)..first_at(high)).collect();
        if let Some((_, [low, high])) = bins.iter().zip(edges).find(|(bins, _)| bins.is_empty()) {
            return Err(Error::Option(format!(
                "a trial of {samples} samples is too short to hold the band {low}–{high} Hz\n  widen --window to half a second or more"
            )));
        }
        let transform = RealFftPlanner::new().plan_fft_forward(samples);
        Ok(Self {
            channels,
            read,
            kind: Kind::Bands(Bands { edges: edges.into(), bins, transform }),
        })
    }

    /// One covariance of `copies` copies of the channels at `read`, each `lag` samples after the last
    /// (Carrara and Papadopoulo 2024).
    ///
    /// # Errors
    /// If the copies would span more than half of a trial.
    pub fn delays(signal: Signal, read: Vec<usize>, copies: usize, lag: usize) -> Result<Self> {
        if copies == 0 || 2 * (copies - 1) * lag >= signal.samples {
            return Err(Error::Option(format!(
                "a trial of {} samples is too short for {copies} copies that are {lag} samples apart\n  widen --window, or lower the options copies and lag",
                signal.samples
            )));
        }
        Ok(Self { channels: signal.channels, read, kind: Kind::Delays { copies, lag } })
    }

    /// The positions of the channels that are read.
    pub fn read(&self) -> &[usize] {
        &self.read
    }

    /// The number of covariances.
    pub fn count(&self) -> usize {
        self.bins().map_or(1, <[_]>::len)
    }

    /// The rows of each.
    pub fn size(&self) -> usize {
        self.read.len() * self.copies_and_lag()[0]
    }

    /// Each band's bins of the Fourier transform, if the views are bands.
    pub fn bins(&self) -> Option<&[Range<usize>]> {
        match &self.kind {
            Kind::Bands(bands) => Some(&bands.bins),
            _ => None,
        }
    }

    /// The copies of the channels, and the samples between them.
    pub fn copies_and_lag(&self) -> [usize; 2] {
        match self.kind {
            Kind::Delays { copies, lag } => [copies, lag],
            _ => [1, 0],
        }
    }

    /// Of a trial that is `[channels, samples]`.
    pub(super) fn covariances(&self, trial: &[f32], shrinkage: f64) -> Vec<Matrix> {
        let samples = trial.len() / self.channels;
        let rows = self.read.iter().map(|&channel| &trial[channel * samples..][..samples]);
        match &self.kind {
            Kind::Plain => vec![covariance(trial, self.channels, shrinkage)],
            Kind::Bands(bands) => {
                bands.covariances(rows).into_iter().map(|band| shrunk(band, shrinkage)).collect()
            }
            &Kind::Delays { copies, lag } => {
                let length = samples - (copies - 1) * lag;
                let copy = |copy| rows.clone().map(move |row| &row[copy * lag..][..length]);
                vec![covariance_of_rows((0..copies).flat_map(copy), length, shrinkage)]
            }
        }
    }

    /// The row that is each row's mirror image. A channel whose opposite is not read stays.
    pub(super) fn images(&self, mirror: &Mirror) -> Vec<usize> {
        let count = self.read.len();
        let image = |row: usize| {
            let opposite = mirror.channel(self.read[row % count]);
            let own = self.read.iter().position(|&channel| channel == opposite);
            row / count * count + own.unwrap_or(row % count)
        };
        (0..self.size()).map(image).collect()
    }

    /// A saved model carries its views, so that it outlives the rules that chose them.
    pub(super) fn save(&self, tensors: &mut Tensors) {
        let (name, settings) = match &self.kind {
            Kind::Plain => return,
            Kind::Bands(bands) => ("bands", Matrix::from_rows(2, &bands.edges)),
            &Kind::Delays { copies, lag } => ("delays", indices(&[copies, lag])),
        };
        tensors.insert(name.into(), settings);
        tensors.insert("channels".into(), indices(&self.read));
    }

    pub(super) fn load(tensors: &Tensors, signal: Signal) -> Result<Self> {
        if !tensors.contains_key("channels") {
            return Ok(Self::plain(signal.channels));
        }
        let read = take_indices(tensors, "channels", None, signal.channels)?;
        if tensors.contains_key("bands") {
            let edges = take(tensors, "bands", None, 2)?;
            return Self::bands(signal, read, edges.values().as_chunks().0);
        }
        let delays = take_indices(tensors, "delays", Some(2), signal.samples + 1)?;
        Self::delays(signal, read, delays[0], delays[1])
    }
}

impl Bands {
    /// By Parseval's theorem, these are the covariances of the trial with all other bins set to zero.
    fn covariances<'a>(&self, rows: impl Iterator<Item = &'a [f32]>) -> Vec<Matrix> {
        let samples = self.transform.len();
        let (mut spectrum, mut scratch) =
            (self.transform.make_output_vec(), self.transform.make_scratch_vec());
        let top = self.bins.iter().map(|bins| bins.end).max().unwrap_or(0);
        let parts = rows.map(|row| {
            self.transform
                .process_with_scratch(&mut centred(row), &mut spectrum, &mut scratch)
                .expect("the buffers are the transform's own");
            spectrum[..top].iter().flat_map(|bin| [bin.re, bin.im]).collect::<Vec<f64>>()
        });
        let parts = Matrix::from_rows(2 * top, parts);
        let scale = 2.0 / (samples * samples) as f64;
        let band =
            |bins: &Range<usize>| parts.window_gram(2 * bins.start, 2 * bins.len()).scaled(scale);
        self.bins.iter().map(band).collect()
    }
}
