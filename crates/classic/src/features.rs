//! The step that needs no labels: each trial to one row of numbers.

use std::sync::OnceLock;

use fcnet_signal::{Band, Sos, Trials};
use rayon::prelude::*;

use crate::connectivity::{Connectivity, Form};
use crate::csp::log_power;
use crate::learners::ridge::gram;
use crate::linalg::{spread, triangle_len};
use crate::{BandPower, Error, Graph, Matrix, Result, Shrinkage, moments};

/// The bands of filter-bank CSP: 4–8, 8–12, …, 36–40 Hz.
pub(crate) const FBCSP_BANDS: usize = 9;

/// The size and rate of one trial.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Signal {
    pub(crate) channels: usize,
    pub(crate) samples: usize,
    pub(crate) rate: f64,
}

impl Signal {
    /// Trials of `channels` by `samples` at `rate` Hz.
    pub fn new(channels: usize, samples: usize, rate: f64) -> Self {
        Self { channels, samples, rate }
    }

    /// One band-pass for each band.
    pub(crate) fn filter_bank(self, order: usize, bands: &[(f64, f64)]) -> Result<Vec<Sos>> {
        let top = bands.iter().map(|band| band.1).fold(0.0, f64::max);
        let too_slow = |_| {
            Error::Option(format!(
                "the filter bank reaches {top} Hz, which trials at {} Hz do not hold\n  use a --rate above {} Hz, or another model",
                self.rate,
                2.0 * top
            ))
        };
        bands
            .iter()
            .map(|&(low, high)| {
                Sos::butterworth(order, Band { low, high }, self.rate).map_err(too_slow)
            })
            .collect()
    }
}

/// What is measured on each trial. Methods with equal extractions can share their [`Features`].
///
/// A symmetric matrix is given as its upper triangle with the diagonal, row by row.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Extraction {
    /// The logarithm of each channel's variance.
    LogVariance,
    /// `X·Xᵀ / samples`, not centred.
    Scatter,
    /// The scatter in each of nine bands of 4 Hz from 4 to 40 Hz.
    BandScatter,
    /// Power in bands, during imagery and after it.
    BandPower(BandPower),
    /// The channels' covariance.
    Covariance(Shrinkage),
    /// Connectivity in bands and sliding windows.
    Connectivity(Connectivity),
    /// The weights of the links between channels.
    Graph(Graph),
    /// The means, then the covariance, of the channels and of a copy of them.
    Moments {
        /// How many samples the copy is ahead. With 0 there is none.
        shift: usize,
    },
}

/// Turns a trial, `[channels, samples]`, into its row.
pub(crate) type Extractor = Box<dyn Fn(&Matrix) -> Result<Vec<f64>> + Sync>;

impl Extraction {
    /// The length of a row, and what computes it.
    pub(crate) fn plan(self, signal: Signal) -> Result<(usize, Extractor)> {
        if signal.channels == 0 || signal.samples < 2 {
            return Err(Error::Data(
                "a trial needs a channel and two samples; widen --window".into(),
            ));
        }
        let triangle = triangle_len(signal.channels);
        Ok(match self {
            Self::LogVariance => {
                let log_variance =
                    |channel: &[f64]| log_power(spread(channel) / channel.len() as f64);
                (
                    signal.channels,
                    Box::new(move |trial| Ok(trial.each_row().map(log_variance).collect())),
                )
            }
            Self::Scatter => (triangle, Box::new(|trial| Ok(scatter(trial)))),
            Self::BandScatter => {
                let bands: Vec<_> =
                    (1..=FBCSP_BANDS).map(|i| (4.0 * i as f64, 4.0 * (i + 1) as f64)).collect();
                let bank = signal.filter_bank(4, &bands)?;
                let extract = move |trial: &Matrix| {
                    Ok(bank.iter().flat_map(|band| scatter(&filtered(band, trial))).collect())
                };
                (FBCSP_BANDS * triangle, Box::new(extract))
            }
            Self::Covariance(shrinkage) => (
                triangle,
                Box::new(move |trial| Ok(shrinkage.covariance(&trial.transposed()).pack(1.0))),
            ),
            Self::BandPower(power) => power.plan(signal)?,
            Self::Connectivity(connectivity) => connectivity.plan(signal)?,
            Self::Graph(graph) => graph.plan(signal)?,
            Self::Moments { shift } => moments::plan(signal, shift)?,
        })
    }
}

/// One row for each trial, which depends on that trial alone.
#[derive(Debug)]
pub struct Features {
    extraction: Extraction,
    signal: Signal,
    width: usize,
    table: Table,
    gram: OnceLock<Matrix>,
}

#[derive(Debug)]
enum Table {
    /// For concatenated connectivity, whose rows hold up to a million values between -1 and 1.
    Single(Vec<f32>),
    Double(Vec<f64>),
}

impl Features {
    /// Describes all `trials`, in parallel on the current rayon pool. Their labels are not read.
    pub fn extract(extraction: Extraction, trials: &Trials) -> Result<Self> {
        let signal = Signal::new(trials.channels().len(), trials.samples(), trials.rate());
        let (width, extractor) = extraction.plan(signal)?;
        let table = match extraction {
            Extraction::Connectivity(connectivity) if connectivity.form == Form::Concatenated => {
                Table::Single(tabulate(trials, width, &extractor, |value| value as f32)?)
            }
            _ => Table::Double(tabulate(trials, width, &extractor, |value| value)?),
        };
        Ok(Self { extraction, signal, width, table, gram: OnceLock::new() })
    }

    /// The number of trials described.
    pub fn trials(&self) -> usize {
        match &self.table {
            Table::Single(values) => values.len() / self.width,
            Table::Double(values) => values.len() / self.width,
        }
    }

    /// The number of values for each trial.
    pub fn width(&self) -> usize {
        self.width
    }

    /// A copy of one trial's values.
    ///
    /// # Panics
    /// If there is no such trial.
    pub fn to_row(&self, trial: usize) -> Vec<f64> {
        match self.table {
            Table::Single(_) => self.single_row(trial).iter().map(|&value| value.into()).collect(),
            Table::Double(_) => self.row(trial).to_vec(),
        }
    }

    pub(crate) fn extraction(&self) -> Extraction {
        self.extraction
    }

    pub(crate) fn signal(&self) -> Signal {
        self.signal
    }

    pub(crate) fn row(&self, trial: usize) -> &[f64] {
        let Table::Double(values) = &self.table else { unreachable!("the extraction was checked") };
        &values[trial * self.width..][..self.width]
    }

    pub(crate) fn single_row(&self, trial: usize) -> &[f32] {
        let Table::Single(values) = &self.table else { unreachable!("the extraction was checked") };
        &values[trial * self.width..][..self.width]
    }

    /// The inner products among some single-precision rows. Each involves two trials only, so all are
    /// computed at the first call and serve every split.
    pub(crate) fn gram(&self, rows: &[usize]) -> Matrix {
        // Not `get_or_init`: a rayon thread that waits inside it may pick up another fold, and deadlock.
        let all = self.gram.get().unwrap_or_else(|| {
            let all =
                gram(&(0..self.trials()).map(|trial| self.single_row(trial)).collect::<Vec<_>>());
            self.gram.get_or_init(|| all)
        });
        Matrix::from_fn(rows.len(), rows.len(), |i, j| all[(rows[i], rows[j])])
    }
}

fn tabulate<T: Copy + Send>(
    trials: &Trials,
    width: usize,
    extractor: &Extractor,
    store: fn(f64) -> T,
) -> Result<Vec<T>> {
    let (mut table, size) = (Vec::new(), trials.len().saturating_mul(width));
    table.try_reserve_exact(size).map_err(|_| {
        Error::Data(format!(
            "{} trials of {width} features need {:.1} GB, which is more than this machine has\n  use fewer --channels or fewer trials",
            trials.len(),
            size as f64 * size_of::<T>() as f64 / 1e9
        ))
    })?;
    table.resize(size, store(0.0));
    let fill = |(index, row): (usize, &mut [T])| {
        let values = extractor(&widened(trials, index)?)?;
        row.iter_mut().zip(values).for_each(|(slot, value)| *slot = store(value));
        Ok(())
    };
    // Collected in order, so that the first faulty trial is named whichever thread met it.
    table
        .par_chunks_mut(width)
        .enumerate()
        .map(fill)
        .collect::<Vec<_>>()
        .into_iter()
        .collect::<Result<()>>()?;
    Ok(table)
}

pub(crate) fn widened(trials: &Trials, index: usize) -> Result<Matrix> {
    let samples = trials.trial(index);
    if let Some(position) = samples.iter().position(|sample| !sample.is_finite()) {
        return Err(Error::Data(format!(
            "trial {} holds a value that is not a number on channel {}\n  repair it, or leave out that trial or channel",
            trials.info()[index].number,
            trials.channels()[position / trials.samples()]
        )));
    }
    Ok(Matrix::new(
        trials.channels().len(),
        trials.samples(),
        samples.iter().map(|&sample| sample.into()).collect(),
    ))
}

/// A trial through a band-pass, forwards and backwards.
pub(crate) fn filtered(band: &Sos, trial: &Matrix) -> Matrix {
    let mut result = trial.clone();
    let channels = result.values_mut().chunks_mut(trial.cols()).filter_map(|channel| {
        // A constant would leave rounding noise, whose phase and correlation would pass for signal.
        if channel.iter().all(|&sample| sample == channel[0]) {
            channel.fill(0.0);
            return None;
        }
        Some(channel)
    });
    band.filtfilt(channels);
    result
}

fn scatter(trial: &Matrix) -> Vec<f64> {
    trial.times_transposed(trial).scaled(1.0 / trial.cols() as f64).pack(1.0)
}
