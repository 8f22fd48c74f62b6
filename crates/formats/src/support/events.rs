//! Lists of events, and the breaks that some events mark.

use fcnet_signal::{Event, Recording, Segment};

use crate::reading::Reading;
use crate::{Error, Result, limits};

/// Adds an event, up to the limit.
pub(crate) fn push(events: &mut Vec<Event>, event: Event) -> Result<()> {
    limits::at_most(events.len() as u64 + 1, limits::ITEMS, "events")?;
    if !(event.onset.is_finite() && event.duration.is_finite()) {
        return Err(Error::damaged(format!("the event \"{}\" has no finite time", event.label)));
    }
    events.push(event);
    Ok(())
}

/// Whether `label` is several codes, as OpenViBE joins those of one moment: `769:33282`.
fn is_joined(label: &str) -> bool {
    // Shorter numbers could be a time of day, or a ratio.
    let is_code = |part: &str| part.len() >= 3 && part.bytes().all(|byte| byte.is_ascii_digit());
    label.contains(':') && label.split(':').all(is_code)
}

/// `events`, with one for each of several joined codes.
pub(crate) fn with_codes_apart(events: Vec<Event>) -> Result<Vec<Event>> {
    let mut apart = Vec::with_capacity(events.len());
    for event in events {
        if is_joined(&event.label) {
            for code in event.label.split(':') {
                push(&mut apart, Event::new(event.onset, event.duration, code))?;
            }
        } else {
            apart.push(event);
        }
    }
    Ok(apart)
}

/// Leaves out events that begin after the last sample, as a recording that was cut short has.
pub(crate) fn within(
    mut events: Vec<Event>,
    recording: &Recording,
    reading: &mut Reading,
) -> Vec<Event> {
    let (end, before) = (recording.time_of(recording.samples()), events.len());
    events.retain(|event| event.onset <= end);
    if events.len() < before {
        reading.warn(format!(
            "{} events lie past the end of the signal and are left out",
            before - events.len()
        ));
    }
    events
}

/// Breaks a recording without gaps before each of `starts`, so that no filter runs across a splice.
pub(crate) fn splice_at(
    recording: Recording,
    starts: impl IntoIterator<Item = usize>,
) -> Result<Recording> {
    let mut segments = recording.segments().to_vec();
    let inside = starts.into_iter().filter(|&start| start < recording.samples());
    segments.extend(inside.map(|start| Segment::new(start, recording.time_of(start))));
    segments.sort_by_key(|segment| segment.start);
    segments.dedup_by_key(|segment| segment.start);
    Ok(recording.with_segments(segments)?)
}

/// Each label's position among the distinct ones, which are sorted by value if all are numbers.
pub(crate) fn classes_of(labels: &[String]) -> (Vec<usize>, Vec<String>) {
    let numeric = labels.iter().all(|label| label.parse::<f64>().is_ok());
    let value = |label: &String| if numeric { label.parse().unwrap_or(0.0) } else { 0.0_f64 };
    let order = |a: &String, b: &String| value(a).total_cmp(&value(b)).then_with(|| a.cmp(b));
    let mut classes = labels.to_vec();
    classes.sort_by(order);
    classes.dedup();
    let positions =
        labels.iter().map(|label| classes.partition_point(|class| order(class, label).is_lt()));
    (positions.collect(), classes)
}
