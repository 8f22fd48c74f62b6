//! The steps of preprocessing that recordings and epochs share.

use rayon::prelude::*;

use crate::{
    Channel, ChannelKind, Cut, DropReason, Epochs, Error, Preprocessing, Resampler, Result, Sos,
    Window, find_channels, unique_channel_names,
};

/// No EEG needs more; a mistyped rate would otherwise exhaust the memory.
const MOST_UPSAMPLING: f64 = 16.0;

/// A preprocessing fitted to one signal's channels and rate.
pub(crate) struct Plan {
    /// The position in the input of each kept channel.
    pub rows: Vec<usize>,
    pub channels: Vec<Channel>,
    pub filters: Vec<Sos>,
    causal: bool,
    average_reference: bool,
    reject: Option<f64>,
    rate: f64,
    pub samples_in: usize,
    pub samples_out: usize,
}

impl Plan {
    pub fn new(
        settings: &Preprocessing,
        channels: &[Channel],
        native: f64,
        window: Window,
    ) -> Result<Self> {
        settings.validate()?;
        let labels: Vec<&str> = channels.iter().map(|channel| channel.name.as_str()).collect();
        let names = unique_channel_names(&labels);
        let rows = match (&settings.channels, settings.montage) {
            (Some(wanted), _) => find_channels(&labels, wanted)?,
            (None, Some(montage)) => montage.find(&labels)?,
            (None, None) => {
                (0..channels.len()).filter(|&row| channels[row].kind == ChannelKind::Eeg).collect()
            }
        };
        if rows.is_empty() {
            return Err(Error::Setting(format!(
                "no channel looks like EEG\n  it has: {}\n  name the ones to use with --channels",
                names.join(", ")
            )));
        }
        let kept = |&row: &usize| {
            let channel = &channels[row];
            let kind = if channel.eeg_if_named { ChannelKind::Eeg } else { channel.kind };
            Channel { name: names[row].clone(), kind, ..*channel }
        };
        let channels: Vec<_> = rows.iter().map(kept).collect();
        if settings.average_reference
            && channels.iter().filter(|c| c.kind == ChannelKind::Eeg).count() < 2
        {
            return Err(Error::Setting(
                "--average-reference needs at least two EEG channels".into(),
            ));
        }
        let rate = settings.rate.unwrap_or(native);
        if rate > native * MOST_UPSAMPLING {
            return Err(Error::Setting(format!(
                "--rate {rate} is more than {MOST_UPSAMPLING} times the recorded {native} Hz\n  lower it, or use --rate native"
            )));
        }
        let (samples_in, samples_out) = (window.samples(native), window.samples(rate));
        if samples_in.min(samples_out) < 2 {
            return Err(Error::Setting(format!(
                "the window {window} s holds fewer than two samples at {native} Hz"
            )));
        }
        let notch = settings.notch.map(|frequency| Sos::notch(frequency, native));
        let band = settings.band.map(|band| Sos::butterworth(settings.filter_order, band, native));
        let filters = notch.into_iter().chain(band).collect::<Result<_>>()?;
        let Preprocessing { causal, average_reference, reject, .. } = *settings;
        Ok(Self {
            rows,
            channels,
            filters,
            causal,
            average_reference,
            reject,
            rate,
            samples_in,
            samples_out,
        })
    }

    pub fn kept_rows<'a>(&self, data: &'a mut [f32], samples: usize) -> Vec<&'a mut [f32]> {
        let mut all: Vec<_> = data.chunks_mut(samples).map(Some).collect();
        self.rows.iter().filter_map(|&row| all[row].take()).collect()
    }

    /// The kept channels that are constant within each of their `pieces`.
    pub fn flat<'a>(&self, pieces: impl Fn(usize) -> Vec<&'a [f32]>) -> Vec<String> {
        let is_flat = |row: usize| {
            let pieces = pieces(row);
            !pieces.is_empty()
                && pieces.iter().all(|piece| piece.iter().all(|&sample| sample == piece[0]))
        };
        self.rows
            .iter()
            .zip(&self.channels)
            .filter(|(row, _)| is_flat(**row))
            .map(|(_, c)| c.name.clone())
            .collect()
    }

    pub fn filter(&self, rows: &mut [&mut [f32]], padded: bool) {
        for filter in &self.filters {
            let rows = rows.iter_mut().map(|row| &mut **row);
            match (self.causal, padded) {
                (true, _) => filter.filter(rows),
                (false, true) => filter.filtfilt(rows),
                (false, false) => filter.filtfilt_padded(rows, 0),
            }
        }
    }

    /// Makes a trial from each place in `data`, whose rows are `stride` apart.
    pub fn finish(
        &self,
        data: &[f32],
        stride: usize,
        places: Vec<std::result::Result<usize, DropReason>>,
        tmin: Option<f64>,
        flat: Vec<String>,
    ) -> Cut {
        let starts: Vec<usize> = places.iter().flatten().copied().collect();
        let mut out = Vec::new();
        let mut verdicts = Vec::new();
        if !starts.is_empty() {
            let size = self.rows.len() * self.samples_out;
            out = vec![0.0; starts.len() * size];
            let tools = (Resampler::new(self.samples_in, self.samples_out), Vec::new());
            let trials = out.par_chunks_mut(size).zip(&starts).map_with(
                tools,
                |(resampler, trial), (out, start)| {
                    trial.clear();
                    self.rows.iter().for_each(|row| {
                        trial.extend_from_slice(&data[start + row * stride..][..self.samples_in])
                    });
                    self.finish_trial(trial, resampler, out)
                },
            );
            verdicts = trials.collect();
        }
        let mut epochs = Epochs {
            channels: self.channels.clone(),
            rate: self.rate,
            samples: self.samples_out,
            tmin,
            data: out,
        };
        epochs.retain(|index| verdicts[index].is_none());
        let mut verdicts = verdicts.into_iter();
        let dropped =
            places.iter().map(|place| place.err().or_else(|| verdicts.next().flatten())).collect();
        Cut { epochs, dropped, flat }
    }

    pub fn finish_trial(
        &self,
        trial: &mut [f32],
        resampler: &mut Resampler,
        out: &mut [f32],
    ) -> Option<DropReason> {
        if self.average_reference {
            let rows = trial.chunks_mut(self.samples_in).zip(&self.channels);
            subtract_mean(
                rows.filter(|(_, channel)| channel.kind == ChannelKind::Eeg)
                    .map(|(row, _)| row)
                    .collect(),
            );
        }
        if self
            .reject
            .is_some_and(|limit| trial.iter().any(|&sample| f64::from(sample.abs()) > limit))
        {
            return Some(DropReason::Amplitude);
        }
        for (row, out) in trial.chunks(self.samples_in).zip(out.chunks_mut(self.samples_out)) {
            resampler.resample(row, out);
        }
        // Finite samples near the largest `f32` can overflow in the filter.
        first_non_finite(out).map(|_| DropReason::NonFinite)
    }
}

fn subtract_mean(rows: Vec<&mut [f32]>) {
    let mut sum = vec![0.0; rows[0].len()];
    for row in &rows {
        sum.iter_mut().zip(row.iter()).for_each(|(sum, &sample)| *sum += f64::from(sample));
    }
    let count = rows.len() as f64;
    for row in rows {
        row.iter_mut()
            .zip(&sum)
            .for_each(|(sample, sum)| *sample = (f64::from(*sample) - sum / count) as f32);
    }
}

pub(crate) fn first_non_finite(row: &[f32]) -> Option<usize> {
    // A fold has no early exit, so it vectorises; the search runs only when there is something to find.
    let finite = row.iter().fold(true, |finite, sample| finite & sample.is_finite());
    if finite { None } else { row.iter().position(|sample| !sample.is_finite()) }
}
