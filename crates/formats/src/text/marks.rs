//! From the values in a marker column to events.

use std::collections::{BTreeMap, HashSet};

use fcnet_signal::{Event, Recording};

use super::key;
use crate::Result;
use crate::reading::Reading;
use crate::support::events;
use crate::support::triggers::{self, Held};

/// A value that is held this many seconds labels its rows, and does not merely mark a moment.
const HELD: f64 = 0.5;

/// One value in successive rows of the marker column.
#[derive(Debug, Clone)]
pub(super) struct Mark {
    pub start: usize,
    /// 0 for a row that is no sample.
    pub length: usize,
    pub label: String,
    /// Seconds from its row's time to its own.
    pub delay: f64,
}

impl Mark {
    pub fn new(start: usize, length: usize, label: String) -> Self {
        Self { start, length, label, delay: 0.0 }
    }

    pub fn end(&self) -> usize {
        self.start + self.length
    }

    pub fn is_zero(&self) -> bool {
        self.label == "0"
    }
}

fn most(count: usize, of: usize) -> bool {
    count > 0 && count * 5 >= of * 4
}

/// `marks`, cut at each of `borders` if those are where the labels change, and so part the trials.
fn cut_at(marks: &[Mark], borders: &[usize]) -> Option<Vec<Mark>> {
    let held = || marks.iter().filter(|mark| !mark.is_zero() && mark.length > 1);
    let on_border = held().filter(|mark| borders.binary_search(&mark.start).is_ok());
    if borders.len() < 2 || !most(on_border.count(), held().count()) {
        return None;
    }
    let mut pieces = Vec::new();
    for mark in marks {
        let later = &borders[borders.partition_point(|&border| border <= mark.start)..];
        let mut start = mark.start;
        for end in
            later.iter().copied().take_while(|&border| border < mark.end()).chain([mark.end()])
        {
            pieces.push(Mark { start, length: end - start, ..mark.clone() });
            start = end;
        }
    }
    Some(pieces)
}

/// Whether whole trials with numbers of their own are labelled 0.
fn has_trials_of_zero(marks: &[Mark], trials: &[(usize, String)], samples: usize) -> bool {
    let mut seen = HashSet::new();
    let are_distinct = trials.iter().all(|(_, name)| seen.insert(name));
    let is_border =
        |at: usize| at == samples || trials.binary_search_by_key(&at, |it| it.0).is_ok();
    let zeros = || marks.iter().filter(|mark| mark.is_zero());
    let whole = zeros().filter(|mark| is_border(mark.start) && is_border(mark.end())).count();
    are_distinct && whole > 1 && most(whole, zeros().count())
}

/// Whether 0 is a class. In most tables it fills the rows that have no event.
fn is_zero_a_class(marks: &[Mark], heading: &str, rate: f64, reading: &mut Reading) -> bool {
    let (zeros, others): (Vec<&Mark>, Vec<&Mark>) = marks.iter().partition(|mark| mark.is_zero());
    if zeros.len() < 2 || others.is_empty() {
        return false;
    }
    // Where empty cells follow the marks, 0 was written on purpose.
    let before_empty = marks.windows(2).filter(|pair| pair[0].end() < pair[1].start).count();
    if most(before_empty, marks.len() - 1) {
        return true;
    }
    let held = others.iter().filter(|mark| mark.length as f64 >= HELD * rate).count();
    if !most(held, others.len()) || is_port(heading) {
        return false;
    }
    let is_one_of_two = others.iter().all(|mark| mark.label == others[0].label);
    reading.warn(match is_one_of_two {
        true => format!("0 in the column {heading} is taken as a class, since it has only one other"),
        false => format!(
            "0 in the column {heading} is taken as no event, {} times; if it is a class, name it with --events, as in 0=rest",
            zeros.len()
        ),
    });
    is_one_of_two
}

/// Whether the column copies a hardware port.
fn is_port(heading: &str) -> bool {
    ["trig", "trg", "status", "sti0"].iter().any(|word| key(heading).starts_with(word))
}

/// The marks of a port's column without the codes that it passes through.
fn settled(marks: &[Mark], heading: &str, rate: f64, reading: &mut Reading) -> Option<Vec<Mark>> {
    let held = |mark: &Mark| {
        Some(Held { start: mark.start, length: mark.length, code: mark.label.parse().ok()? })
    };
    let mut codes: Vec<Held> = marks.iter().map(held).collect::<Option<_>>()?;
    let is_whole = marks.windows(2).all(|pair| pair[0].end() == pair[1].start);
    let passing =
        Some(triggers::settle(&mut codes, rate)).filter(|&count| count > 0 && is_whole)?;
    reading.warn(triggers::settled_warning(heading, passing));
    Some(codes.iter().map(|it| Mark::new(it.start, it.length, it.code.to_string())).collect())
}

/// Successive trials of one class run together where every row is labelled and nothing parts them.
fn warn_of_merging(marks: &[Mark], heading: &str, rate: f64, reading: &mut Reading) {
    let abutting = marks.windows(2).filter(|pair| pair[0].end() == pair[1].start).count();
    // The first and the last may be cut short.
    let [_, inner @ .., _] = marks else { return };
    let mut shortest = BTreeMap::<&str, usize>::new();
    for mark in inner {
        let length = shortest.entry(&mark.label).or_insert(mark.length);
        *length = mark.length.min(*length);
    }
    let is_several = |mark: &&Mark| {
        let unit = shortest.get(&*mark.label).filter(|&&unit| unit as f64 >= HELD * rate);
        unit.is_some_and(|unit| mark.length * 10 >= unit * 18)
    };
    let long = marks.iter().filter(is_several).count();
    if long > 0 && most(abutting, marks.len() - 1) {
        reading.warn(format!(
            "{long} of the {} stretches of one value in the column {heading} last twice as long as others or more, yet each is one event; if they are several trials, number those in a column named trial",
            marks.len()
        ));
    }
}

/// The events of the column `heading`. `trials` are the starts and names in a column of trials.
pub(super) fn events(
    mut marks: Vec<Mark>,
    trials: &[(usize, String)],
    heading: &str,
    recording: &Recording,
    reading: &mut Reading,
) -> Result<Vec<Event>> {
    let rate = recording.rate();
    if is_port(heading) {
        marks = settled(&marks, heading, rate, reading).unwrap_or(marks);
    }
    let numbered: Vec<usize> = trials.iter().map(|(start, _)| *start).collect();
    let after_gaps: Vec<usize> = recording.segments().iter().map(|segment| segment.start).collect();
    let cut = cut_at(&marks, &numbered).or_else(|| cut_at(&marks, &after_gaps));
    let is_cut = cut.is_some();
    marks = cut.unwrap_or(marks);
    let keeps_zero = reading.options.zero_is_event
        || (is_cut && has_trials_of_zero(&marks, trials, recording.samples()))
        || is_zero_a_class(&marks, heading, rate, reading);
    marks.retain(|mark| keeps_zero || !mark.is_zero());
    if !is_cut {
        warn_of_merging(&marks, heading, rate, reading);
    }

    let mut list = Vec::new();
    for Mark { start, length, label, delay } in marks {
        // An event within its row's sample belongs to that sample.
        let delay = if delay.abs() * rate < 1.0 { 0.0 } else { delay };
        let duration = if length > 1 { length as f64 / rate } else { 0.0 };
        events::push(&mut list, Event::new(recording.time_of(start) + delay, duration, label))?;
    }
    Ok(list)
}
