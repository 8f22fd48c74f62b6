//! Tables of events: BIDS `_events.tsv`, those of MNE, EEGLAB, OpenViBE and Emotiv, and what people
//! write in their spirit.

mod counting;
mod sheet;

use std::path::Path;

use fcnet_signal::{Event, Recording};

use self::counting::Placing;
use self::sheet::Sheet;
use crate::Result;
use crate::reading::Reading;
use crate::support::events;
use crate::support::timeline::Timeline;

/// Reads the events of `recording`. Where its file has a time column, onsets may be on that clock.
pub(crate) fn read(
    path: &Path,
    recording: &Recording,
    timeline: Option<&Timeline>,
    reading: &mut Reading,
) -> Result<Vec<Event>> {
    let mut attempt = || {
        let has_unix_time = timeline.is_some_and(|timeline| timeline.start() > 1e9);
        let sheet = Sheet::read(path, has_unix_time)?;
        let name = path.display().to_string();
        if sheet.incomplete > 0 {
            let rows = sheet.incomplete;
            reading
                .warn(format!("{rows} rows of {name} lack an onset or a label, and are left out"));
        }
        let placing = Placing { sheet: &sheet, name: &name, recording, timeline };
        let counting = placing.choose(reading)?;
        let mut list = Vec::new();
        for row in &sheet.rows {
            let duration = row.duration * sheet.duration_unit.unwrap_or(placing.unit(counting));
            let onset = placing.onset(counting, row.onset);
            events::push(&mut list, Event::new(onset, duration, &row.label))?;
        }
        Ok(list)
    };
    attempt().map_err(|error: crate::Error| error.in_file(path))
}
