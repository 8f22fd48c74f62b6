//! A recording as it is, for playing it sample by sample.

use std::path::Path;

use fcnet_formats::Contents;
use fcnet_signal::{Event, Recording};

use super::cues::{Labels, Wanted};
use super::{Expectation, File, NewDataSettings};
use crate::own::reading;
use crate::{Error, Result};

/// Reads a continuous recording, and those of its cues that have one of the `expected` classes,
/// labelled with it. Having none is an error only if `settings` name the cues.
#[doc(hidden)]
pub fn read_continuous(
    path: &Path,
    settings: &NewDataSettings,
    expected: &Expectation,
) -> Result<(Recording, Vec<Event>)> {
    let name = path.display().to_string();
    let contents = File { path, name: &name, settings, expected }.read()?;
    let labels = Labels::new(settings, expected, &reading::labels(&contents))?;
    let Contents::Recording(recording) = contents else {
        return Err(Error::Data(format!(
            "{name} holds ready-cut trials, which cannot be played\n  give the continuous recording"
        )));
    };
    let wanted = match labels.of_recording(path, &recording) {
        Err(_) if settings.events.is_none() => Vec::new(),
        wanted => wanted?,
    };
    let cue = |Wanted { info, label }| {
        let (onset, events) = (info.onset?, recording.events());
        let own = events[events.partition_point(|event| event.onset < onset)..].first();
        let duration = own.filter(|event| event.onset == onset).map_or(0.0, |event| event.duration);
        (!label.is_empty()).then(|| Event::new(onset, duration, label))
    };
    let cues = wanted.into_iter().filter_map(cue).collect();
    Ok((recording, cues))
}
