//! The stock exports of common devices, whose columns have fixed places and often no headings.

use std::ops::Range;
use std::path::{Path, PathBuf};

use super::columns::{Cells, headed};
use super::{decode, headings};
use crate::kinds::{Device, unicorn};
use crate::reading::{Reading, open};
use crate::support::binary::read_bytes;
use crate::support::companion;
use crate::{Result, Unit, registry};

const OPENBCI: Device = Device {
    electrode: "an electrode in OpenBCI's layout",
    other: "no electrode in OpenBCI's layout",
};
const BRAINFLOW: Device = Device {
    electrode: "an electrode in BrainFlow's layout",
    other: "no electrode in BrainFlow's layout",
};
const ENOBIO: Device = Device {
    electrode: "an electrode in Enobio's layout",
    other: "no electrode in Enobio's layout",
};

/// What a device's layout says of a table's columns. The default says nothing.
#[derive(Default)]
pub(super) struct Layout {
    /// Set if the places of the electrodes are known.
    pub device: Option<Device>,
    pub electrodes: Range<usize>,
    /// The electrodes' unit, where it is not µV.
    pub unit: Option<Unit>,
    pub marker: Option<usize>,
    pub counter: Option<usize>,
    pub rate: Option<f64>,
    /// A column that only states the rate, in its first row.
    pub rate_column: Option<usize>,
}

impl Layout {
    fn of(device: Device, electrodes: Range<usize>) -> Self {
        Self { device: Some(device), electrodes, ..Self::default() }
    }

    /// The same layout, after `count` columns of something else.
    fn shifted(mut self, count: usize) -> Self {
        self.electrodes = self.electrodes.start + count..self.electrodes.end + count;
        self.marker = self.marker.map(|at| at + count);
        self.counter = self.counter.map(|at| at + count);
        self
    }
}

/// The headings of an older Emotiv export, which has them all in one cell of its title.
pub(super) fn labels_in_title(above: &[Vec<String>]) -> Option<Vec<String>> {
    let labels = above.iter().flatten().find_map(|cell| cell.strip_prefix("labels:"))?;
    Some(labels.split_whitespace().map(String::from).collect())
}

fn is_openbci(titles: &[String]) -> bool {
    titles.first().is_some_and(|title| title.contains("openbci"))
}

/// What the headings leave unsaid.
pub(super) fn of_named(names: &[String], titles: &[String], cells: &Cells) -> Layout {
    // The GUI's version 5 heads BrainFlow's markers, which follow the time, "Other".
    let marker = headed(names, &["timestamp"])
        .map(|time| time + 1)
        .filter(|&at| is_openbci(titles) && names.get(at).is_some_and(|name| name == "Other"));
    // OpenViBE's first CSV writer.
    let rate_column = headed(names, &["samplingrate"]);
    let in_column = rate_column.and_then(|at| cells.numbers(at).first().copied());
    let is_unicorn = headed(names, &["eeg8"]).is_some()
        && headed(names, &["eeg9"]).is_none()
        && headed(names, &["validationindicator", "valid"]).is_some();
    let rate = in_column.filter(|&rate| rate > 0.0).or(is_unicorn.then_some(unicorn::RATE));
    Layout { marker, rate, rate_column, ..Layout::default() }
}

/// OpenBCI's GUI before version 5: a counter, the electrodes, three auxiliary values and the time.
fn openbci(titles: &[String], cells: &Cells, width: usize) -> Layout {
    let stated = headings::stated(titles, &["number of channels"], cells.sample);
    let by_width = [16, 8, 4].into_iter().find(|&count| count < width);
    match stated.map(|count| count as usize).filter(|&count| count < width).or(by_width) {
        Some(count) => Layout { counter: Some(0), ..Layout::of(OPENBCI, 1..1 + count) },
        None => Layout::default(),
    }
}

/// BrainFlow ends each row with Unix time in seconds and, since version 4, a marker. A board is
/// known by where the time stands.
fn brainflow(time: usize, has_marker: bool, counts: impl Fn(usize) -> bool) -> Layout {
    let marker = has_marker.then_some(time + 1);
    if time == unicorn::WIDTH && counts(unicorn::COUNTER) {
        let counter = Some(unicorn::COUNTER);
        return Layout { marker, counter, ..Layout::of(BRAINFLOW, unicorn::ELECTRODES) };
    }
    if !counts(0) {
        return Layout { marker: marker.filter(|_| time > 2), ..Layout::default() };
    }
    let electrodes = match time {
        // Muse, Ganglion and Ganglion over Wi-Fi.
        5 | 6 | 13 | 23 => 4,
        // Cyton.
        22 => 8,
        // Cyton with Daisy, and the synthetic board.
        30 => 16,
        _ => return Layout { marker, counter: Some(0), ..Layout::default() },
    };
    Layout { marker, counter: Some(0), ..Layout::of(BRAINFLOW, 1..1 + electrodes) }
}

/// The file in which Neuroelectrics' software describes the `.easy` file at `path`.
pub(super) fn enobio_info(path: &Path) -> Option<PathBuf> {
    let info = || companion::beside(path, &format!("{}.info", companion::stem(path)));
    (registry::extension(path) == "easy").then(info).flatten()
}

/// The electrodes in nV, perhaps three accelerometers and one more sensor, a trigger and the time.
fn enobio(names: &mut [String], reading: &Reading) -> Result<Layout> {
    let signals = names.len() - 2;
    let mut info = String::new();
    if let Some(path) = enobio_info(&reading.path) {
        let (mut file, length) = open(&path)?;
        info = decode(&read_bytes(&mut file, length).map_err(|error| error.in_file(&path))?);
    }
    let lines: Vec<&str> = info.lines().map(str::trim).filter(|line| !line.is_empty()).collect();
    let number = |name: &str| {
        let rest = lines.iter().find_map(|line| line.strip_prefix(name))?;
        rest.split_whitespace().next()?.parse::<f64>().ok().filter(|&number| number >= 1.0)
    };
    // The accelerometers' channels are listed after these, if at all.
    let site = |channel: usize| {
        let prefix = format!("Channel {channel}:");
        let at = lines.iter().position(|line| line.starts_with(&prefix))?;
        let beside = Some(lines[at][prefix.len()..].trim()).filter(|site| !site.is_empty());
        beside.or_else(|| Some(lines.get(at + 1)?.strip_prefix("Position:")?.trim()))
    };
    let by_width = [8, 20, 32].into_iter().find(|&count| (count..=count + 4).contains(&signals));
    let stated = number("Total number of channels:").map(|count| count as usize);
    let count = stated.filter(|&count| count <= signals).or(by_width).unwrap_or(signals);
    // Commands that give the rate themselves also know the channels by number.
    if reading.options.file_rate.is_none() {
        for (name, channel) in names[..count].iter_mut().zip(1..) {
            *name = site(channel).map_or_else(|| name.clone(), String::from);
        }
    }
    Ok(Layout {
        unit: Some(Unit::Nanovolt),
        marker: Some(signals),
        rate: number("EEG sampling rate:"),
        ..Layout::of(ENOBIO, 0..count)
    })
}

/// The layout of a table whose columns go by number. It may give them `names`.
pub(super) fn of_unnamed(
    names: &mut [String],
    titles: &[String],
    cells: &Cells,
    reading: &Reading,
) -> Result<Layout> {
    if is_openbci(titles) {
        return Ok(openbci(titles, cells, names.len()));
    }
    // pandas puts its own count of the rows first, under no heading.
    let skipped = usize::from(names[0].is_empty());
    let width = names.len() - skipped;
    let counts = |at: usize| cells.counts(skipped + at);
    let is_unix = |at: usize, size: Range<f64>| {
        cells.is_unix_time(skipped + at) && size.contains(&cells.numbers(skipped + at)[0])
    };
    if width < 3 {
        return Ok(Layout::default());
    }
    let is_easy = registry::extension(&reading.path) == "easy";
    if is_easy && is_unix(width - 1, 1e12..1e13) {
        return enobio(names, reading);
    }
    let layout = if let Some(time) =
        [width - 2, width - 1].into_iter().find(|&at| is_unix(at, 1e9..1e10))
    {
        brainflow(time, time == width - 2, counts)
    } else if (unicorn::WIDTH..=unicorn::WIDTH + 1).contains(&width) && counts(unicorn::COUNTER) {
        Layout {
            // Unicorn Recorder can add a column of triggers.
            marker: (width > unicorn::WIDTH).then_some(unicorn::WIDTH),
            counter: Some(unicorn::COUNTER),
            rate: Some(unicorn::RATE),
            ..Layout::of(unicorn::DEVICE, unicorn::ELECTRODES)
        }
    } else {
        Layout::default()
    };
    Ok(layout.shifted(skipped))
}
