//! Tables of ready-cut trials, one below the other, as MNE's `Epochs.to_data_frame` gives.

use std::ops::Range;

use fcnet_signal::{TrialInfo, Trials};

use super::body::Body;
use super::columns::{Columns, headed};
use super::marks::Mark;
use super::timing::{self, Stamps};
use crate::reading::Reading;
use crate::support::events::classes_of;
use crate::support::layout::demultiplex;
use crate::support::timeline::between;
use crate::{Error, Loaded, Result};

/// Each trial's rows and label, if the time starts afresh with every trial and each has one label.
pub(super) fn trials_in(body: &Body) -> Option<Vec<(Range<usize>, String)>> {
    let stamps = &body.stamps;
    let restarts = |&at: &usize| stamps[at] < stamps[at - 1] && stamps[at] == stamps[0];
    let starts: Vec<usize> = (1..stamps.len()).filter(restarts).collect();
    if starts.is_empty() {
        return None;
    }
    let is_unlabelled = body.marks.is_empty() && body.trial_starts.len() == starts.len() + 1;
    let trial = |rows: Range<usize>| {
        let first = body.marks.partition_point(|mark| mark.end() <= rows.start);
        let inside = body.marks[first..].iter().take_while(|mark| mark.start < rows.end);
        // A label fills its trial, or stands alone on the first row or at the cue.
        let fills = |mark: &Mark| mark.start <= rows.start && mark.end() >= rows.end;
        let is_placed = |mark: &&Mark| {
            fills(mark) || mark.start == rows.start || stamps.get(mark.start) == Some(&0.0)
        };
        let mut labels = inside.filter(|mark| fills(mark) || !mark.is_zero());
        let label = labels.next().filter(is_placed).filter(|_| labels.next().is_none());
        let label = label.map(|mark| mark.label.clone());
        Some((rows.clone(), label.or(is_unlabelled.then(String::new))?)).filter(|_| rows.len() > 1)
    };
    between(&starts, stamps.len()).map(trial).collect()
}

pub(super) fn assemble(
    body: Body,
    trials: &[(Range<usize>, String)],
    columns: Columns,
    known_rate: Option<f64>,
    reading: &mut Reading,
) -> Result<Loaded> {
    let lengths = || trials.iter().map(|(rows, _)| rows.len());
    let (samples, longest) = (lengths().min().unwrap_or(0), lengths().max().unwrap_or(0));
    if samples * 2 < longest {
        return Err(Error::content(
            format!("its trials have from {samples} to {longest} rows"),
            "cut them to one length, or remove the short ones",
        ));
    } else if samples < longest {
        reading.warn(format!(
            "its trials have up to {longest} rows, and are cut to the shortest, {samples}"
        ));
    }
    let stamps = Stamps::new(body.stamps[trials[0].0.clone()].to_vec(), &columns);
    let (rate, timeline) = timing::settle(stamps, None, known_rate, reading)?;
    // Trials are cut at samples, and their times may be rounded.
    let tmin = timeline.map(|timeline| (timeline.start() * rate).round() / rate + 0.0);

    let (mut data, width) = (body.data, columns.channels.len());
    let number_in = |name: &str, row: usize| {
        let value = data[row * width + columns.channel_of(headed(&columns.headings, &[name])?)?];
        (value >= 0.0).then_some(value as u32)
    };
    let origin = |(number, (rows, _)): (usize, &(Range<usize>, String))| {
        let mut info = TrialInfo::new(number);
        (info.run, info.session) = (number_in("run", rows.start), number_in("session", rows.start));
        info.subject = number_in("subject", rows.start).map(|subject| subject.to_string());
        info
    };
    let info: Vec<TrialInfo> = trials.iter().enumerate().map(origin).collect();
    let size = samples * width;
    for (number, (rows, _)) in trials.iter().enumerate() {
        data.copy_within(rows.start * width..rows.start * width + size, number * size);
        demultiplex(&mut data[number * size..][..size], &columns.factors);
    }
    data.truncate(trials.len() * size);

    let labels: Vec<String> = trials.iter().map(|(_, label)| label.clone()).collect();
    let (labels, classes) = classes_of(&labels);
    let names = columns.channels.iter().map(|channel| channel.name.clone()).collect();
    let trials = Trials::new(data, names, rate, labels, classes)?.with_info(info)?.with_tmin(tmin);
    let in_order = !trials.looks_sorted();
    Ok(Loaded::epochs("text table of trials", trials.with_order_known(in_order), columns.channels))
}
