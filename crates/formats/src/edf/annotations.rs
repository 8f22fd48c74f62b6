//! EDF+ time-stamped annotation lists: `+onset[\x15duration]\x14text\x14…\x14\0`.

use fcnet_signal::Event;

use crate::reading::Reading;
use crate::support::binary::text;
use crate::support::events;
use crate::support::records::Layout;
use crate::{Error, Result};

#[derive(Default)]
pub(super) struct Annotations {
    /// Onsets count from the header's start time, which the first sample may follow by a fraction.
    events: Vec<Event>,
    /// When each record begins: its first list has that time, and no text.
    record_starts: Vec<Option<f64>>,
    unreadable: usize,
}

fn timing(stamp: &[u8]) -> Option<(f64, f64)> {
    let stamp = std::str::from_utf8(stamp).ok()?;
    let (onset, duration) = stamp.split_once('\x15').unwrap_or((stamp, ""));
    let seconds = |text: &str| {
        text.trim().replace(',', ".").parse().ok().filter(|value: &f64| value.is_finite())
    };
    Some((seconds(onset)?, if duration.is_empty() { 0.0 } else { seconds(duration)? }))
}

impl Annotations {
    /// Takes in one annotation signal of one record.
    pub fn parse(&mut self, record: usize, bytes: &[u8]) -> Result<()> {
        let mut keeps_time = self.record_starts.len() == record;
        self.record_starts.resize(record + 1, None);
        for list in bytes.split(|&byte| byte == 0).filter(|list| !list.trim_ascii().is_empty()) {
            let mut parts = list.split(|&byte| byte == 0x14).peekable();
            let Some((onset, duration)) = parts.next().and_then(timing) else {
                self.unreadable += 1;
                continue;
            };
            if std::mem::take(&mut keeps_time) && parts.peek().is_some_and(|first| first.is_empty())
            {
                self.record_starts[record] = Some(onset);
            }
            for label in parts.map(text).filter(|label| !label.trim().is_empty()) {
                // MNE writes an annotation of particular channels once for each, as `text@@channel`.
                let event = Event::new(
                    onset,
                    duration,
                    label.split("@@").next().unwrap_or_default().trim(),
                );
                if !(label.contains("@@") && self.events.last() == Some(&event)) {
                    events::push(&mut self.events, event)?;
                }
            }
        }
        Ok(())
    }

    fn origin(&self) -> f64 {
        self.record_starts.first().copied().flatten().unwrap_or(0.0)
    }

    /// The first record and the time of each stretch of records that follow each other directly.
    pub fn stretches(&self, layout: &Layout, rate: f64) -> Result<Vec<(usize, f64)>> {
        let mut stretches = vec![(0, 0.0)];
        for record in 1..layout.records {
            let start = self.record_starts.get(record).copied().flatten();
            let start = start.ok_or_else(|| {
                Error::damaged(format!("record {} has no start time", record + 1))
            })?;
            let (first, onset) = stretches[stretches.len() - 1];
            let late = start - self.origin() - onset - (record - first) as f64 * layout.seconds;
            if late < -layout.seconds / 2.0 {
                return Err(Error::damaged(format!(
                    "record {} begins before the one ahead of it ends",
                    record + 1
                )));
            }
            if late.abs() > 0.5 / rate {
                stretches.push((record, start - self.origin()));
            }
        }
        Ok(stretches)
    }

    /// The events, timed from the first sample.
    pub fn into_events(mut self, reading: &mut Reading) -> Vec<Event> {
        if self.unreadable > 0 {
            reading.warn(format!(
                "{} annotations have no readable time and are left out",
                self.unreadable
            ));
        }
        let origin = self.origin();
        self.events.iter_mut().for_each(|event| event.onset -= origin);
        self.events
    }
}
