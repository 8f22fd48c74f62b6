//! Finding streams.

use std::time::Duration;

use fcnet_core::wording::list;
use fcnet_core::{Error, Result};
use labstream::{Format, Query, StreamInfo};

/// A shorter search can miss the second of two streams of one name.
const SEARCH: Duration = Duration::from_secs(2);
/// No amplifier has more, and a damaged description must not exhaust the memory.
const MOST_CHANNELS: usize = 4096;
const RATES: std::ops::RangeInclusive<f64> = 10.0..=100_000.0;

pub(super) const NOT_FOUND: &str = "start the headset's LSL program, and let it through the firewall; fcnet replay simulated stands in for one";

/// Every stream that answers, by name.
pub(super) fn all() -> Result<Vec<StreamInfo>> {
    let mut found = labstream::resolve_all(&Query::all(), SEARCH).map_err(|cause| {
        Error::Refused(format!(
            "cannot search for streams: {cause}\n  check that the network is up"
        ))
    })?;
    found.sort_by(|a, b| (a.name(), a.source_id()).cmp(&(b.name(), b.source_id())));
    Ok(found)
}

/// A field of a search's answer, which `labstream` leaves as XML.
pub(super) fn plain(field: &str) -> String {
    field.replace("&lt;", "<").replace("&gt;", ">").replace("&amp;", "&")
}

/// Whether it carries numbers at a steady rate.
pub(super) fn is_signal(stream: &StreamInfo) -> bool {
    stream.format() != Format::String
        && RATES.contains(&stream.rate())
        && (1..=MOST_CHANNELS).contains(&stream.channel_count())
}

/// The one signal among `found` whose name or source id is `wanted`.
pub(super) fn choose(found: &[StreamInfo], wanted: &str) -> Result<StreamInfo> {
    let is_wanted = |stream: &&StreamInfo| {
        [stream.name(), stream.source_id()].into_iter().any(|it| plain(it) == wanted)
    };
    let named: Vec<&StreamInfo> = found.iter().filter(is_wanted).collect();
    let signals: Vec<&StreamInfo> = named.iter().copied().filter(|it| is_signal(it)).collect();
    let names = || list(found.iter().map(|stream| format!("\"{}\"", plain(stream.name()))), 20);
    let cause = match signals[..] {
        [only] => return Ok(only.clone()),
        [] if found.is_empty() => {
            format!("no stream was found, so none named \"{wanted}\"\n  {NOT_FOUND}")
        }
        [] if named.is_empty() => {
            format!(
                "no stream is named \"{wanted}\"\n  there are: {}\n  give --stream one of them",
                names()
            )
        }
        [] => format!(
            "the stream \"{wanted}\" has no numbers at a steady rate of 10 Hz or more\n  choose an EEG stream from fcnet streams"
        ),
        _ => format!(
            "{} streams are named \"{wanted}\": {}\n  give --stream the source id of one, or stop the others",
            signals.len(),
            list(
                signals.iter().map(|it| format!(
                    "\"{}\" on {}",
                    plain(it.source_id()),
                    it.hostname()
                )),
                20
            )
        ),
    };
    Err(Error::Refused(cause))
}
