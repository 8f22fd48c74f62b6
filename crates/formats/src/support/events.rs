//! Events from trigger channels, and the breaks that some events mark.

use fcnet_signal::{ChannelKind, Event, Recording, Segment};

use crate::reading::Reading;
use crate::{Error, Result, limits};

/// Channels that sum the separate trigger lines beside them.
const COMBINED: &[&str] = &["status", "sti101", "sti 014"];

/// Adds an event, up to the limit.
pub(crate) fn push(events: &mut Vec<Event>, event: Event) -> Result<()> {
    limits::at_most(events.len() as u64 + 1, limits::ITEMS, "events")?;
    if !(event.onset.is_finite() && event.duration.is_finite()) {
        return Err(Error::damaged(format!("the event \"{}\" has no finite time", event.label)));
    }
    events.push(event);
    Ok(())
}

/// One event for each change of a trigger channel to a code other than 0.
pub(crate) fn from_triggers(recording: &Recording, reading: &mut Reading) -> Vec<Event> {
    let channels = recording.channels();
    let mut rows: Vec<usize> =
        (0..channels.len()).filter(|&row| channels[row].kind == ChannelKind::Trigger).collect();
    let named = rows.iter().find(|&&row| reading.is_marker(&channels[row].name));
    let combined =
        rows.iter().find(|&&row| COMBINED.contains(&channels[row].name.to_lowercase().as_str()));
    if let Some(&row) = named.or(combined) {
        rows = vec![row];
    }
    let mut events = Vec::new();
    for row in rows {
        let changes = || {
            let pairs =
                recording.row(row).windows(2).enumerate().filter(|(_, pair)| pair[0] != pair[1]);
            pairs.filter_map(|(before, pair)| {
                let code = pair[1].round() as i64;
                (code != 0 && code != pair[0].round() as i64).then_some((before + 1, code))
            })
        };
        let count = changes().count();
        if (events.len() + count) as u64 > limits::ITEMS
            || (count > 1000 && count > recording.samples() / 2)
        {
            reading.warn(format!(
                "{} changes too often to hold event codes, so it gives no events",
                channels[row].name
            ));
            continue;
        }
        events
            .extend(changes().map(|(sample, code)| {
                Event::new(recording.time_of(sample), 0.0, code.to_string())
            }));
    }
    events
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
