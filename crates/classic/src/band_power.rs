//! Each channel's power in some bands, during imagery and after it (Avilov 2021).

use std::ops::Range;

use fcnet_signal::Window;

use crate::features::{Extractor, filtered};
use crate::linalg::dot;
use crate::{Error, Matrix, Result, Signal};

const ORDER: usize = 5;

type Hertz = (f64, f64);

/// The bands that are measured during imagery, and after it. The names count them.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Bands {
    /// 7–30 Hz during imagery.
    OneDuring,
    /// 7–30 Hz after it.
    OneAfter,
    /// 7–30 Hz in both.
    TwoBroad,
    /// 8–12 Hz, then 17–25 Hz.
    TwoNarrow,
    /// 7–10 and 11–13 Hz, then four bands from 15 to 26 Hz.
    SixNarrow,
    /// 7–30, 7–10, 11–13 and 8–12 Hz, then 7–30 and 17–25 Hz.
    SixMixed,
    /// Those of `SixNarrow`, `TwoNarrow` and `TwoBroad` together.
    Ten,
}

impl Bands {
    fn during_and_after(self) -> [Vec<Hertz>; 2] {
        let (broad, mu, beta) = ((7.0, 30.0), (8.0, 12.0), (17.0, 25.0));
        let mus = [(7.0, 10.0), (11.0, 13.0)];
        let betas = [(15.0, 17.0), (18.0, 20.0), (21.0, 23.0), (24.0, 26.0)];
        match self {
            Self::OneDuring => [vec![broad], vec![]],
            Self::OneAfter => [vec![], vec![broad]],
            Self::TwoBroad => [vec![broad], vec![broad]],
            Self::TwoNarrow => [vec![mu], vec![beta]],
            Self::SixNarrow => [mus.into(), betas.into()],
            Self::SixMixed => [vec![broad, mus[0], mus[1], mu], vec![broad, beta]],
            Self::Ten => [[&mus[..], &[mu, broad]].concat(), [&betas[..], &[beta, broad]].concat()],
        }
    }
}

/// Band power as features: for each span and each of its bands, a value for each channel.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct BandPower {
    /// Which bands.
    pub bands: Bands,
    /// The seconds of imagery, in which rhythms weaken; without them, their bands are left out.
    pub during: Option<Window>,
    /// The seconds after it, in which they rebound; likewise.
    pub after: Option<Window>,
    /// With a baseline B, a power P gives ERD%, `100·(P − B)/B`. Without one it gives `ln(1 + P)`.
    pub baseline: Option<Window>,
    /// The time of a trial's first sample.
    pub tmin: f64,
    /// The positions of the only channels to measure.
    pub channels: Option<[usize; 3]>,
}

impl BandPower {
    /// Log power of every channel in these spans, for trials that start at the cue.
    pub fn new(bands: Bands, during: Option<Window>, after: Option<Window>) -> Self {
        Self { bands, during, after, baseline: None, tmin: 0.0, channels: None }
    }

    fn samples(&self, span: Window, signal: Signal) -> Result<Range<usize>> {
        let [start, end] =
            [span.start, span.end].map(|at| ((at - self.tmin) * signal.rate).round());
        if start >= 0.0 && start < end && end <= signal.samples as f64 {
            return Ok(start as usize..end as usize);
        }
        Err(Error::Option(format!(
            "band power is measured over {span} s, which the trials do not hold\n  widen --window"
        )))
    }

    pub(crate) fn plan(self, signal: Signal) -> Result<(usize, Extractor)> {
        let channels: Vec<usize> = self.channels.map_or((0..signal.channels).collect(), Vec::from);
        if channels.iter().any(|&channel| channel >= signal.channels) {
            return Err(Error::Option(format!("the trials lack one of the channels {channels:?}")));
        }
        let mut measures = Vec::new();
        for (span, bands) in
            [self.during, self.after].into_iter().zip(self.bands.during_and_after())
        {
            let Some(span) = span.filter(|_| !bands.is_empty()) else { continue };
            let samples = self.samples(span, signal)?;
            let filters = signal.filter_bank(ORDER, &bands)?;
            measures.extend(filters.into_iter().map(|filter| (filter, samples.clone())));
        }
        if measures.is_empty() {
            return Err(Error::Option(
                "no band power is left to measure\n  give --set erd=START:END or ers=START:END inside --window".into(),
            ));
        }
        let baseline = self.baseline.map(|span| self.samples(span, signal)).transpose()?;
        let width = measures.len() * channels.len();
        let extract = move |trial: &Matrix| {
            let (trial, mut row) = (trial.select_rows(channels.iter().copied()), Vec::new());
            for (filter, span) in &measures {
                row.extend(filtered(filter, &trial).each_row().map(|signal| {
                    let power = mean_square(&signal[span.clone()]);
                    match baseline.clone().map(|before| mean_square(&signal[before])) {
                        None => power.ln_1p(),
                        Some(0.0) => 0.0,
                        Some(before) => 100.0 * (power - before) / before,
                    }
                }));
            }
            Ok(row)
        };
        Ok((width, Box::new(extract)))
    }
}

fn mean_square(signal: &[f64]) -> f64 {
    dot(signal, signal) / signal.len() as f64
}
