//! FIF, the format of MNE and of Neuromag systems: raw recordings and epochs, whole or split.

mod tags;

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use fcnet_signal::{Channel, ChannelKind, Event, Recording, Segment, Trials};

use self::tags::{Fif, block, kind};
use crate::error::listed;
use crate::reading::Reading;
use crate::support::binary::{Scalar, field};
use crate::support::companion;
use crate::support::events::{self, classes_of};
use crate::support::layout::{demultiplex, scale_rows};
use crate::unit::Stated;
use crate::{Error, Loaded, Result, Unit, gzip, limits};

const INFO: &[i32] = &[block::MEASUREMENT_INFO];
const VOLTS: f64 = 107.0;
const PREVIOUS_FILE: f64 = 1.0;
const NEXT_FILE: f64 = 2.0;

/// A file opens with its identifier: tag 100, of type 31 and twenty bytes.
pub(crate) fn recognise(head: &[u8]) -> bool {
    head.starts_with(&[0, 0, 0, 100, 0, 0, 0, 31, 0, 0, 0, 20])
}

/// The name of the part that comes before or after this one.
fn neighbour(fif: &mut Fif, wanted_role: f64) -> Result<Option<String>> {
    let mut role = 0.0;
    for tag in fif.inside(&[block::REFERENCE]) {
        match tag.kind {
            kind::REFERENCE_ROLE => role = fif.number(tag)?,
            kind::REFERENCE_FILE if role == wanted_role => {
                return Ok(Some(field(&fif.bytes(tag)?)));
            }
            _ => {}
        }
    }
    Ok(None)
}

fn scan(path: &Path) -> Result<Fif> {
    gzip::open_part(path).and_then(Fif::scan).map_err(|error| error.in_file(path))
}

/// Whether the file continues another. Both MNE and BIDS give such a part a number after a dash.
pub(crate) fn is_later_part(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let numbered =
        name.split('-').skip(1).any(|rest| rest.starts_with(|c: char| c.is_ascii_digit()));
    numbered
        && scan(path)
            .and_then(|mut fif| neighbour(&mut fif, PREVIOUS_FILE))
            .is_ok_and(|name| name.is_some())
}

/// The parts that follow `first`, which is at `path`.
fn later_parts(path: &Path, first: &mut Fif) -> Result<Vec<(PathBuf, Fif)>> {
    let (mut parts, mut next) = (Vec::<(PathBuf, Fif)>::new(), neighbour(first, NEXT_FILE)?);
    while let Some(name) = next {
        let part = companion::named(path, &name, &[])?;
        if part == path || parts.iter().any(|(earlier, _)| *earlier == part) {
            return Err(Error::damaged("its parts refer to each other in a circle"));
        }
        let mut fif = scan(&part)?;
        next = neighbour(&mut fif, NEXT_FILE)?;
        parts.push((part, fif));
    }
    Ok(parts)
}

pub(crate) fn companions(path: &Path) -> Vec<PathBuf> {
    let parts = scan(path).and_then(|mut first| later_parts(path, &mut first));
    parts.into_iter().flatten().map(|(path, _)| path).collect()
}

/// The channels and their factors to µV. Only raw samples are also scaled by the amplifier's range.
fn channels(fif: &mut Fif, raw: bool, reading: &mut Reading) -> Result<(Vec<Channel>, Vec<f64>)> {
    let of_kind = |fif: &Fif, blocks, kind| {
        Vec::from_iter(fif.inside(blocks).into_iter().filter(|tag| tag.kind == kind))
    };
    let (described, long_names) = (
        of_kind(fif, INFO, kind::CHANNEL),
        of_kind(fif, &[block::CHANNEL_EXTRAS], kind::LONG_NAME),
    );
    limits::channels(described.len() as u64)?;
    let channel = |(index, &tag)| {
        let bytes = fif.bytes(tag)?;
        let (integer, float) =
            (|at| Scalar::I32.big().at(&bytes, at), |at| Scalar::F32.big().at(&bytes, at));
        let kind = match integer(8)? as i32 {
            // Scalp, depth, deep-brain and cortical electrodes.
            2 | 802 | 803 | 902 => ChannelKind::Eeg,
            3 => ChannelKind::Trigger,
            202 => ChannelKind::Eog,
            302 => ChannelKind::Emg,
            _ => ChannelKind::Other,
        };
        let name = match long_names.get(index).filter(|_| long_names.len() == described.len()) {
            Some(&tag) => field(&fif.bytes(tag)?),
            None => field(bytes.get(80..).unwrap_or_default()),
        };
        let unit =
            if integer(72)? == VOLTS { Stated::Voltage(Unit::Volt) } else { Stated::OtherQuantity };
        let (channel, factor) = reading.channel(index, &name, Some(kind), unit);
        Ok((channel, factor * float(16)? * if raw { float(12)? } else { 1.0 }))
    };
    described.iter().enumerate().map(channel).collect()
}

/// Annotations are timed from the start of the acquisition, `first_time` before the first sample.
fn annotations(fif: &mut Fif, first_time: f64) -> Result<Vec<Event>> {
    const HERE: &[i32] = &[block::ANNOTATIONS];
    let (starts, ends) = (fif.numbers(HERE, kind::STARTS)?, fif.numbers(HERE, kind::ENDS)?);
    let mut labels = fif.names(HERE, kind::COMMENT)?;
    labels.resize(labels.len().max(starts.len().min(1)), String::new());
    if starts.len() != ends.len() || starts.len() != labels.len() {
        return Err(Error::damaged("its annotations have unequal numbers of times and labels"));
    }
    let shift = match (&fif.numbers(HERE, kind::DATE)?[..], &fif.numbers(INFO, kind::DATE)?[..]) {
        (&[seconds, micros], &[origin, origin_micros]) => {
            seconds - origin + (micros - origin_micros) * 1e-6
        }
        _ => 0.0,
    };
    let mut list = Vec::new();
    for ((start, end), label) in starts.into_iter().zip(ends).zip(labels) {
        events::push(&mut list, Event::new(start + shift - first_time, end - start, label))?;
    }
    Ok(list)
}

/// The date in one of `blocks`, as seconds after its midnight.
fn date(fif: &mut Fif, blocks: &[i32]) -> Result<Option<f64>> {
    Ok(match fif.numbers(blocks, kind::DATE)?[..] {
        [seconds, micros] => Some(seconds.rem_euclid(86_400.0) + micros * 1e-6),
        _ => None,
    })
}

/// What MNE saves of a recording's events in a file of their own.
pub(crate) enum SavedEvents {
    /// `-eve.fif`: samples from the start of the acquisition, and codes.
    Codes(Vec<Event>),
    /// `-annot.fif`: seconds, and the time of day from which they count.
    Annotations(Vec<Event>, Option<f64>),
}

pub(crate) fn saved_events(path: &Path) -> Result<SavedEvents> {
    let mut fif = scan(path)?;
    let codes = fif.numbers(&[block::EVENTS], kind::EVENT_LIST)?;
    if codes.is_empty() {
        let origin = date(&mut fif, &[block::ANNOTATIONS])?;
        return Ok(SavedEvents::Annotations(annotations(&mut fif, 0.0)?, origin));
    }
    let mut list = Vec::new();
    for [sample, _, code] in codes.as_chunks().0 {
        events::push(&mut list, Event::new(*sample, 0.0, code.to_string()))?;
    }
    Ok(SavedEvents::Codes(list))
}

fn raw(parts: &mut [Fif], rate: f64, reading: &mut Reading) -> Result<Loaded> {
    let (channels, factors) = channels(&mut parts[0], true, reading)?;
    let buffers =
        parts.iter().flat_map(|fif| fif.inside(&block::RAW)).filter(|tag| tag.kind == kind::BUFFER);
    let total = buffers
        .map(|tag| Ok(tag.bytes as usize / tag.encoding()?.size()))
        .sum::<Result<usize>>()?;
    let mut data = Vec::new();
    limits::reserve(&mut data, total)?;
    let mut first_sample =
        parts[0].numbers(&block::RAW, kind::FIRST_SAMPLE)?.first().copied().unwrap_or(0.0);
    let (mut segments, mut gaps) = (vec![Segment::new(0, 0.0)], 0.0);
    for fif in parts.iter_mut() {
        let (mut skipped_buffers, mut skipped_samples) = (0.0, 0.0);
        for tag in fif.inside(&block::RAW) {
            match tag.kind {
                kind::SKIPPED_BUFFERS => skipped_buffers += fif.number(tag)?,
                kind::SKIPPED_SAMPLES => skipped_samples += fif.number(tag)?,
                kind::BUFFER => {
                    let encoding = tag.encoding()?;
                    if !(tag.bytes as usize).is_multiple_of(encoding.size() * channels.len()) {
                        return Err(Error::damaged(format!(
                            "a buffer does not hold {} channels",
                            channels.len()
                        )));
                    }
                    let (count, start) =
                        (tag.bytes as usize / encoding.size(), data.len() / channels.len());
                    let gap = std::mem::take(&mut skipped_buffers)
                        * (count / channels.len()) as f64
                        + std::mem::take(&mut skipped_samples);
                    if start == 0 {
                        first_sample += gap;
                    } else if gap > 0.0 {
                        gaps += gap;
                        segments.push(Segment::new(start, (start as f64 + gaps) / rate));
                    }
                    encoding.append_samples(&mut fif.content(tag)?, count, &mut data)?;
                }
                _ => {}
            }
        }
    }
    demultiplex(&mut data, &factors);
    let recording = Recording::new(channels, rate, data)?.with_segments(segments)?;
    reading.first_time = first_sample / rate;
    reading.began = date(&mut parts[0], INFO)?;
    let list =
        events::within(annotations(&mut parts[0], first_sample / rate)?, &recording, reading);
    // MNE marks where it joined two recordings.
    let joins = list.iter().filter(|event| event.label == "EDGE boundary").map(|event| {
        let segment = recording.segments().iter().rfind(|segment| segment.onset <= event.onset);
        segment.map_or(0, |segment| {
            segment.start + ((event.onset - segment.onset) * rate).round() as usize
        })
    });
    let joins: Vec<usize> = joins.collect();
    Ok(Loaded::recording("FIF", events::splice_at(recording, joins)?.with_events(list)))
}

/// Each epoch's label. Events are rows of sample, previous code and code; names come as `left:1;right:2`.
fn epoch_labels(fif: &mut Fif) -> Result<Vec<String>> {
    let mapping = fif.text(&[block::EVENTS], kind::COMMENT)?;
    let names: HashMap<&str, &str> = mapping
        .split(';')
        .filter_map(|pair| pair.rsplit_once(':'))
        .map(|(name, code)| (code, name))
        .collect();
    let list = fif.numbers(&[block::EVENTS], kind::EVENT_LIST)?;
    limits::at_most(list.len() as u64 / 3, limits::ITEMS, "events")?;
    let label = |code: String| names.get(code.as_str()).map_or(code, |&name| name.to_owned());
    Ok(list.as_chunks::<3>().0.iter().map(|[_, _, code]| label(code.to_string())).collect())
}

fn epochs(parts: &mut [Fif], rate: f64, reading: &mut Reading) -> Result<Loaded> {
    let (channels, factors) = channels(&mut parts[0], false, reading)?;
    let first = parts[0]
        .numbers(&block::EPOCHS, kind::FIRST_SAMPLE)?
        .first()
        .copied()
        .filter(|first| first.is_finite());
    let (mut data, mut labels, mut samples) = (Vec::new(), Vec::new(), None);
    let mut cues = Vec::new();
    for fif in parts {
        let tag = fif
            .find(&block::EPOCHS, kind::EPOCHS)
            .ok_or_else(|| Error::damaged("a part holds no epochs"))?;
        let (shape, more) = (fif.shape(tag)?, epoch_labels(fif)?);
        if shape != [more.len(), channels.len(), *samples.get_or_insert(shape[2])] {
            return Err(Error::damaged(format!(
                "its epochs of shape {shape:?} do not fit its events and channels"
            )));
        }
        limits::reserve(&mut data, shape.iter().product())?;
        tag.encoding()?.append_samples(
            &mut fif.content(tag)?,
            shape.iter().product(),
            &mut data,
        )?;
        labels.extend(more);
        cues.extend(fif.numbers(&[block::EVENTS], kind::EVENT_LIST)?.into_iter().step_by(3));
    }
    if data.is_empty() {
        return Err(Error::content("it has no epochs", "save them before all are dropped"));
    }
    scale_rows(&mut data, samples.unwrap_or(1), &factors);
    let ((labels, classes), names) =
        (classes_of(&labels), channels.iter().map(|channel| channel.name.clone()).collect());
    let mut trials =
        Trials::new(data, names, rate, labels, classes)?.with_tmin(first.map(|first| first / rate));
    // Epochs that overlap need their onsets, so that a split can keep them together.
    if cues.windows(2).any(|pair| (pair[1] - pair[0]).abs() + 2.0 < trials.samples() as f64) {
        let mut info = trials.info().to_vec();
        info.iter_mut().zip(cues).for_each(|(info, cue)| info.onset = Some(cue / rate));
        trials = trials.with_info(info)?;
    }
    Ok(Loaded::epochs("FIF epochs", trials.with_order_known(true), channels))
}

pub(crate) fn read(reading: &mut Reading) -> Result<Loaded> {
    let mut first = Fif::scan(reading.open()?)?;
    let assemble = if first.find(&block::RAW, kind::BUFFER).is_some() {
        raw
    } else if first.find(&block::EPOCHS, kind::EPOCHS).is_some() {
        epochs
    } else {
        return Err(Error::content(
            "it holds neither a raw recording nor epochs",
            "name a *raw.fif or *-epo.fif file",
        ));
    };
    let rate = first
        .numbers(INFO, kind::RATE)?
        .first()
        .copied()
        .ok_or_else(|| Error::damaged("it states no rate"))?;
    let bad = first.names(&[block::BAD_CHANNELS], kind::NAMES)?;
    if !bad.is_empty() {
        reading.warn(format!(
            "it marks {} as bad; they are kept unless --channels leaves them out",
            listed(bad)
        ));
    }
    let later = later_parts(&reading.path, &mut first)?;
    let mut parts: Vec<Fif> =
        [first].into_iter().chain(later.into_iter().map(|(_, fif)| fif)).collect();
    assemble(&mut parts, rate, reading)
}
