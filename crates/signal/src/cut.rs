//! Applying a [`Preprocessing`]: filter in place, then cut, re-reference, reject and resample.

use std::fmt;
use std::ops::Range;

use rayon::prelude::*;

use crate::filter::LANES;
use crate::plan::{Plan, first_non_finite};
use crate::{Epochs, Error, Preprocessing, Recording, Result, Window};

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
    /// The window touches a span that the recording marks as bad.
    BadSpan,
}

impl fmt::Display for DropReason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::OutsideRecording => "the window reaches past the recording or into a gap",
            Self::NonFinite => "the window holds a non-finite sample",
            Self::Amplitude => "the amplitude exceeds --reject",
            Self::BadSpan => "the window touches a span marked as bad",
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

impl Preprocessing {
    /// Filters each uninterrupted stretch of `recording` whole, cuts the window around each of
    /// `cues` (true times in seconds) at the nearest sample, and resamples each trial.
    ///
    /// The recording is consumed because it is filtered in place.
    ///
    /// # Errors
    /// If there is no window, a setting does not suit the recording, or a sample is not finite.
    pub fn cut(&self, recording: Recording, cues: &[f64], non_finite: NonFinite) -> Result<Cut> {
        let mut batches = self.cut_in_batches(recording, cues, non_finite, usize::MAX)?;
        Ok(batches.next().expect("there is a batch even without cues"))
    }

    /// As [`cut`](Self::cut), for `size` cues at a time. The recording is filtered once.
    ///
    /// # Errors
    /// As for [`cut`](Self::cut).
    pub fn cut_in_batches(
        &self,
        mut recording: Recording,
        cues: &[f64],
        non_finite: NonFinite,
        size: usize,
    ) -> Result<impl Iterator<Item = Cut> + use<>> {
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
        let size = size.max(1);
        Ok((0..places.len().max(1)).step_by(size).map(move |first| {
            let batch = places[first..].iter().take(size).copied().collect();
            plan.finish(recording.data(), samples, batch, Some(window.start), flat.clone())
        }))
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
        let latest = samples as f64 - plan.samples_in as f64;
        // Conventions differ by a sample on where the cue is, so a window may move in by that much.
        if latest < 0.0 || !(-1.0..=latest + 1.0).contains(&offset) {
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
                (None, _) => Ok(index * size + offset.clamp(0.0, latest) as usize),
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
