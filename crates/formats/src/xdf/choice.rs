//! Which of a file's streams is the signal, and which hold markers.

use super::stream::Stream;
use crate::error::listed;
use crate::reading::Reading;
use crate::support::binary::Scalar;
use crate::{Error, Result};

/// A stream of codes has no more channels than this.
const MOST_MARKER_CHANNELS: usize = 2;

fn is_markers(stream: &Stream) -> bool {
    let says_so = ["marker", "event", "trig", "stim"].iter().any(|word| stream.kind.contains(word));
    // Programs often give their markers the amplifier's rate.
    let may_be = stream.rate == 0.0 || stream.channel_count <= MOST_MARKER_CHANNELS;
    stream.scalar.is_none() || (says_so && may_be)
}

/// The streams that `wanted` means: by name, else by source id, else by place in the file from 1.
fn named<'a>(streams: &'a [Stream], wanted: &str) -> Vec<&'a Stream> {
    let having = |text: fn(&Stream) -> &String| -> Vec<&Stream> {
        streams.iter().filter(|it| text(it).to_lowercase() == wanted.to_lowercase()).collect()
    };
    let by_place =
        wanted.parse::<usize>().ok().and_then(|place| streams.get(place.checked_sub(1)?));
    let matches = [having(|it| &it.name), having(|it| &it.source_id), Vec::from_iter(by_place)];
    matches.into_iter().find(|found| !found.is_empty()).unwrap_or_default()
}

/// A stream as a message names it: with its number and source id where its name is not enough.
fn describe(stream: &Stream, streams: &[Stream]) -> String {
    let (name, id) = (&stream.name, &stream.source_id);
    let place = streams.iter().take_while(|other| !std::ptr::eq(*other, stream)).count() + 1;
    match named(streams, name).len() {
        1 => format!("\"{name}\""),
        _ if id.is_empty() => format!("{place} (\"{name}\")"),
        _ => format!("{place} (\"{name}\" from {id})"),
    }
}

/// The stream that the user named, or the largest that says it is EEG, or else the largest.
pub(super) fn signal<'a>(
    streams: &'a [Stream],
    reading: &mut Reading,
) -> Result<(&'a Stream, Scalar)> {
    let has_numbers = |stream: &&Stream| stream.scalar.is_some() && stream.samples > 0;
    let signals: Vec<&Stream> =
        streams.iter().filter(has_numbers).filter(|it| !is_markers(it)).collect();
    // Describing one takes a look at all, and a message shows only a few.
    let described = |some: &[&Stream]| listed(some.iter().take(50).map(|it| describe(it, streams)));
    let wanted = reading.options.stream.as_ref();
    let mut eligible = wanted.map_or_else(|| signals.clone(), |wanted| named(streams, wanted));
    eligible.retain(has_numbers);
    let rank = |it: &&Stream| {
        (!is_markers(it), it.kind == "eeg", it.samples.saturating_mul(it.channel_count as u64))
    };
    let chosen = eligible.iter().copied().max_by_key(rank);
    let chosen = chosen.and_then(|it| Some((it, it.scalar?))).ok_or_else(|| match wanted {
        Some(name) => Error::content(
            format!("it has no signal stream named \"{name}\""),
            format!("give --stream one of: {}", described(&signals)),
        ),
        None => Error::content(
            "it has no stream of numbers with samples",
            "check that the amplifier's stream was recorded",
        ),
    })?;
    reading.mark_used("--stream");
    if eligible.len() > 1 {
        reading.warn(format!(
            "it has the streams {}, and reads {}; --stream chooses another by name, number or source id",
            described(&eligible),
            describe(chosen.0, streams)
        ));
    }
    Ok(chosen)
}

/// The streams that `--marker` names, or else every one of markers.
pub(super) fn markers<'a>(
    streams: &'a [Stream],
    signal: &Stream,
    reading: &mut Reading,
) -> Vec<&'a Stream> {
    let is_other = |stream: &&Stream| !std::ptr::eq(*stream, signal);
    // It may also have named one of the signal's channels.
    let wanted = reading.options.marker.as_ref().filter(|_| !reading.has_used("--marker"));
    let mut chosen = wanted.map(|wanted| named(streams, wanted)).unwrap_or_default();
    chosen.retain(is_other);
    if chosen.is_empty() {
        return streams.iter().filter(is_other).filter(|stream| is_markers(stream)).collect();
    }
    reading.mark_used("--marker");
    chosen
}
