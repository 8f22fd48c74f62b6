//! Applying a [`Preprocessing`]: filter in place, then cut, re-reference, reject and resample.

use std::fmt;
use std::ops::Range;

use rayon::prelude::*;

use crate::filter::LANES;
use crate::{
    Channel, ChannelKind, Epochs, Error, Preprocessing, Recording, Resampler, Result, Sos, Window,
    find_channels, unique_channel_names,
};

/// The published band-pass is of this order.
const ORDER: usize = 5;
/// No EEG needs more; a mistyped rate would otherwise exhaust the memory.
const MOST_UPSAMPLING: f64 = 16.0;

/// What to do about samples that are not numbers.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum NonFinite {
    /// Refuse, naming the channel and the time.
    #[default]
    Refuse,
    /// Treat them as a gap, which costs the trials that they touch.
    Drop,
}

/// Why a cue has no trial.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum DropReason {
    /// The window reaches past an end of the recording, or into a gap.
    OutsideRecording,
    /// The window holds a sample that is not a number.
    NonFinite,
    /// A sample exceeds [`Preprocessing::reject`].
    Amplitude,
}

impl fmt::Display for DropReason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::OutsideRecording => "the window reaches past the recording or into a gap",
            Self::NonFinite => "the window holds a non-finite sample",
            Self::Amplitude => "the amplitude exceeds --reject",
        })
    }
}

/// The result of preprocessing.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Cut {
    /// The trials that remain, in the order given, with tidy and distinct channel names.
    pub epochs: Epochs,
    /// For each cue given: `None` if its trial is among `epochs`, else why not.
    pub dropped: Vec<Option<DropReason>>,
    /// The kept channels that were constant before filtering.
    pub flat: Vec<String>,
}

/// A preprocessing fitted to one signal's channels and rate.
struct Plan {
    /// The position in the input of each kept channel.
    rows: Vec<usize>,
    channels: Vec<Channel>,
    filters: Vec<Sos>,
    causal: bool,
    average_reference: bool,
    reject: Option<f64>,
    rate: f64,
    samples_in: usize,
    samples_out: usize,
}

impl Preprocessing {
    /// Filters each uninterrupted stretch of `recording` whole, cuts the window around each of
    /// `cues` (true times in seconds) at the nearest sample, and resamples each trial.
    ///
    /// The recording is consumed because it is filtered in place.
    ///
    /// # Errors
    /// If there is no window, a setting does not suit the recording, or a sample is not finite.
    pub fn cut(
        &self,
        mut recording: Recording,
        cues: &[f64],
        non_finite: NonFinite,
    ) -> Result<Cut> {
        let window = self.window.ok_or_else(|| {
            Error::Setting("a continuous recording has no trials to keep whole\n  give one, as in --window 0.5:3".into())
        })?;
        let plan = Plan::new(self, recording.channels(), recording.rate(), window)?;
        let samples = recording.samples();
        let mut places: Vec<_> = cues
            .iter()
            .map(|cue| locate(&recording, cue + window.start, plan.samples_in))
            .collect();

        let mut stretches = Vec::new();
        for segment in (0..recording.segments().len()).map(|index| recording.segment_samples(index))
        {
            if places.iter().flatten().any(|start| segment.contains(start)) {
                stretches.extend(finite_stretches(&recording, &plan, segment, non_finite)?);
            }
        }
        let mut used = vec![false; stretches.len()];
        for place in &mut places {
            let Ok(start) = *place else { continue };
            let index = stretches.partition_point(|stretch| stretch.end <= start);
            match stretches.get(index) {
                Some(stretch)
                    if stretch.start <= start && start + plan.samples_in <= stretch.end =>
                {
                    used[index] = true
                }
                _ => *place = Err(DropReason::NonFinite),
            }
        }
        let stretches: Vec<_> = stretches
            .into_iter()
            .zip(used)
            .filter_map(|(range, used)| used.then_some(range))
            .collect();

        let flat = plan
            .flat(|row| stretches.iter().map(|range| &recording.row(row)[range.clone()]).collect());
        if !stretches.is_empty() {
            let mut rows = plan.kept_rows(recording.data_mut(), samples);
            rows.par_chunks_mut(LANES).for_each(|group| {
                for range in &stretches {
                    plan.filter(
                        &mut group
                            .iter_mut()
                            .map(|row| &mut row[range.clone()])
                            .collect::<Vec<_>>(),
                        true,
                    );
                }
            });
        }
        Ok(plan.finish(recording.data(), samples, places, Some(window.start), flat))
    }

    /// Filters each epoch whole and unpadded, crops it from the sample at or before the window's
    /// start, and resamples it. Without `tmin`, a window counts from the first sample.
    ///
    /// # Errors
    /// If the window reaches outside the epochs, a setting does not suit them, or a sample is not
    /// finite.
    pub fn apply(&self, mut epochs: Epochs, non_finite: NonFinite) -> Result<Cut> {
        epochs.check()?;
        let (size, samples, first) = (epochs.size(), epochs.samples, epochs.tmin.unwrap_or(0.0));
        let whole = Window { start: first, end: first + samples as f64 / epochs.rate };
        let window = self.window.unwrap_or(whole);
        let plan = Plan::new(self, &epochs.channels, epochs.rate, window)?;
        // The margin keeps a product such as 2.3 × 100 from falling just short of a whole number.
        let offset = ((window.start - first) * epochs.rate + 1e-3).floor();
        if offset < 0.0 || offset + plan.samples_in as f64 > samples as f64 {
            return Err(Error::Setting(format!(
                "the window {window} s reaches outside the trials, which span {:.3} to {:.3} s\n  choose a --window inside that, or --window whole",
                whole.start, whole.end
            )));
        }

        let mut places = Vec::new();
        for (index, epoch) in epochs.data.chunks(size).enumerate() {
            let mut rows = plan.rows.iter().zip(&plan.channels);
            let hole = rows.find_map(|(row, channel)| {
                Some((channel, first_non_finite(&epoch[row * samples..][..samples])?))
            });
            places.push(match (hole, non_finite) {
                (None, _) => Ok(index * size + offset as usize),
                (Some(_), NonFinite::Drop) => Err(DropReason::NonFinite),
                (Some((channel, at)), NonFinite::Refuse) => {
                    let seconds = first + at as f64 / epochs.rate;
                    return Err(Error::NonFinite {
                        channel: channel.name.clone(),
                        seconds,
                        trial: Some(index),
                    });
                }
            });
        }
        let flat = plan.flat(|row| {
            epochs.data.chunks(size).map(|epoch| &epoch[row * samples..][..samples]).collect()
        });
        let mut rows: Vec<_> =
            epochs.data.chunks_mut(size).flat_map(|epoch| plan.kept_rows(epoch, samples)).collect();
        rows.par_chunks_mut(LANES).for_each(|group| plan.filter(group, false));
        let tmin = self.window.map(|window| window.start).or(epochs.tmin);
        Ok(plan.finish(&epochs.data, samples, places, tmin, flat))
    }
}

/// The first of `length` stored samples from the true time `start`, if one segment holds them all.
fn locate(
    recording: &Recording,
    start: f64,
    length: usize,
) -> std::result::Result<usize, DropReason> {
    let (segments, rate) = (recording.segments(), recording.rate());
    let index =
        segments.partition_point(|segment| segment.onset <= start + 0.5 / rate).saturating_sub(1);
    let range = recording.segment_samples(index);
    let offset = ((start - segments[index].onset) * rate).round_ties_even();
    if offset >= 0.0 && offset + length as f64 <= range.len() as f64 {
        Ok(range.start + offset as usize)
    } else {
        Err(DropReason::OutsideRecording)
    }
}

fn first_non_finite(row: &[f32]) -> Option<usize> {
    // A fold has no early exit, so it vectorises; the search runs only when there is something to find.
    let finite = row.iter().fold(true, |finite, sample| finite & sample.is_finite());
    if finite { None } else { row.iter().position(|sample| !sample.is_finite()) }
}

/// The parts of `segment` in which every kept channel is finite.
fn finite_stretches(
    recording: &Recording,
    plan: &Plan,
    segment: Range<usize>,
    non_finite: NonFinite,
) -> Result<Vec<Range<usize>>> {
    let mut holes = Vec::new();
    for (&row, channel) in plan.rows.iter().zip(&plan.channels) {
        let row = &recording.row(row)[segment.clone()];
        let Some(at) = first_non_finite(row) else { continue };
        if non_finite == NonFinite::Refuse {
            let seconds = recording.time_of(segment.start + at);
            return Err(Error::NonFinite { channel: channel.name.clone(), seconds, trial: None });
        }
        holes.resize(row.len(), false);
        holes.iter_mut().zip(row).for_each(|(hole, sample)| *hole |= !sample.is_finite());
    }
    if holes.is_empty() {
        return Ok(vec![segment]);
    }
    let mut end = segment.start;
    let stretches = holes.chunk_by(|a, b| a == b).filter_map(|alike| {
        end += alike.len();
        (!alike[0]).then_some(end - alike.len()..end)
    });
    Ok(stretches.collect())
}

impl Plan {
    fn new(
        settings: &Preprocessing,
        channels: &[Channel],
        native: f64,
        window: Window,
    ) -> Result<Self> {
        settings.validate()?;
        let labels: Vec<&str> = channels.iter().map(|channel| channel.name.as_str()).collect();
        let names = unique_channel_names(&labels);
        let rows = match &settings.channels {
            Some(wanted) => find_channels(&labels, wanted)?,
            None => {
                (0..channels.len()).filter(|&row| channels[row].kind == ChannelKind::Eeg).collect()
            }
        };
        if rows.is_empty() {
            return Err(Error::Setting(format!(
                "no channel looks like EEG\n  it has: {}\n  name the ones to use with --channels",
                names.join(", ")
            )));
        }
        let channels: Vec<_> =
            rows.iter().map(|&row| Channel { name: names[row].clone(), ..channels[row] }).collect();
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
        let band = settings.band.map(|band| Sos::butterworth(ORDER, band, native));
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

    fn kept_rows<'a>(&self, data: &'a mut [f32], samples: usize) -> Vec<&'a mut [f32]> {
        let mut all: Vec<_> = data.chunks_mut(samples).map(Some).collect();
        self.rows.iter().filter_map(|&row| all[row].take()).collect()
    }

    /// The kept channels that are constant within each of their `pieces`.
    fn flat<'a>(&self, pieces: impl Fn(usize) -> Vec<&'a [f32]>) -> Vec<String> {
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

    fn filter(&self, rows: &mut [&mut [f32]], padded: bool) {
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
    fn finish(
        self,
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
            channels: self.channels,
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

    fn finish_trial(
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
