//! Which channels are EEG, judged from the file's types, the names and the numbers themselves.

pub(crate) mod content;
mod names;
pub(crate) mod unicorn;

use std::collections::HashSet;

use fcnet_signal::{Channel, ChannelKind, channel_key};

use self::content::Course;
use self::names::Name;
use crate::error::listed;
use crate::reading::{Facts, Reading};
use crate::support::timeline::median;
use crate::unit::Stated;
use crate::{Column, Contents, Loaded};

/// A motion sensor's numbers move by less than this share of what the electrodes' do.
const QUIET: f64 = 1.0 / 20.0;
const COUNTS: &str = "counts or tells the time";

/// Whether a channel is EEG, and why.
type Verdict = (bool, &'static str);

/// The reasons to give for the channels of a device whose layout is known.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Device {
    pub electrode: &'static str,
    pub other: &'static str,
}

impl Device {
    pub fn place(self, is_electrode: bool) -> Verdict {
        (is_electrode, if is_electrode { self.electrode } else { self.other })
    }
}

/// A channel that nothing has ruled out yet.
struct Candidate {
    index: usize,
    name: Name,
    /// Whether the file's types, or its label, call it EEG.
    is_typed: bool,
    /// Settled by a device's layout, the caller or the name, whatever the numbers do.
    settled: Option<Verdict>,
    course: Option<Course>,
}

impl Candidate {
    fn step(&self) -> Option<f64> {
        if let Some(Course::Varies { step, .. }) = self.course { Some(step) } else { None }
    }

    /// `beside_signal` says that another channel moves as EEG does, so that this one could too.
    fn verdict(&self, beside_signal: bool) -> Verdict {
        match (self.settled, self.course, self.name) {
            (Some(verdict), ..) => verdict,
            (_, Some(Course::Counts), _) if beside_signal => (false, COUNTS),
            (_, Some(Course::Holds), _) if beside_signal => (false, "steps between held values"),
            (_, Some(Course::Sparse), _) if beside_signal => (false, "mostly empty"),
            _ if self.is_typed => (true, "the file calls it EEG"),
            (.., Name::Foreign) => (false, "not named as the electrodes are"),
            (.., Name::Numbered) => (true, "a numbered channel"),
            _ => (true, "nothing says otherwise"),
        }
    }
}

fn candidates(contents: &Contents, reading: &Reading) -> Vec<Candidate> {
    let channels = contents.channels();
    let indices: Vec<usize> =
        (0..channels.len()).filter(|&index| channels[index].kind == ChannelKind::Eeg).collect();
    let labels: Vec<&str> = indices.iter().map(|&index| &*channels[index].name).collect();
    let known: HashSet<String> =
        reading.options.eeg_channels.iter().map(|name| channel_key(name)).collect();
    let candidate = |(&index, name): (&usize, Name)| {
        let (label, facts) = (&channels[index].name, reading.facts.get(index));
        let settled = match name {
            _ if reading.is_prepared => Some((true, "chosen when the file was prepared")),
            _ if known.contains(&channel_key(label)) => Some((true, "listed as EEG")),
            Name::Site => Some((true, "an electrode's name")),
            Name::Derived => Some((false, "named as another measure")),
            _ => facts.and_then(|facts| facts.place),
        };
        // EDF+ gives a signal's type as the first word of its label.
        let is_typed = facts.is_some_and(|facts| facts.kind == Some(ChannelKind::Eeg))
            || label.starts_with("EEG ")
            || (name == Name::Numbered && names::says_eeg(label));
        Candidate { index, name, is_typed, settled, course: None }
    };
    let mut all: Vec<_> = indices.iter().zip(names::together(&labels)).map(candidate).collect();
    if all.iter().any(|candidate| candidate.settled.is_none()) {
        all.iter_mut().for_each(|it| it.course = content::course(contents, it.index));
    }
    all
}

/// Devices put their electrodes side by side, and motion sensors and battery around them. Such a
/// sensor shows by being far quieter, where a counter or a set of three betrays a device's raw rows.
fn rule_out_sensors(candidates: &[Candidate], verdicts: &mut [Verdict]) {
    let kept = || (0..candidates.len()).filter(|&at| verdicts[at].0);
    let mut steps: Vec<f64> = kept().filter_map(|at| candidates[at].step()).collect();
    steps.sort_by(f64::total_cmp);
    let usual = median(steps.split_off(steps.len() / 2).into_iter());
    let is_signal = |at: &usize| candidates[*at].step().is_some_and(|step| step >= QUIET * usual);
    let (Some(first), Some(last)) = (kept().find(is_signal), kept().rfind(is_signal)) else {
        return;
    };
    let is_open = |at: &usize| candidates[*at].settled.is_none() && !candidates[*at].is_typed;
    let outside: Vec<usize> =
        kept().filter(|at| !(first..=last).contains(at)).filter(is_open).collect();
    let has_counter = candidates.iter().any(|it| it.course == Some(Course::Counts));
    let moving = outside.iter().filter(|&&at| candidates[at].step().is_some()).count();
    if has_counter || moving >= 3 {
        outside
            .into_iter()
            .for_each(|at| verdicts[at] = (false, "far quieter than the electrodes"));
    }
}

/// Why a reader gave a channel a kind other than EEG.
fn reason_for_kind(channel: &Channel, facts: Option<&Facts>, reading: &Reading) -> &'static str {
    match facts {
        _ if reading.is_marker(&channel.name) => "named by --marker",
        _ if ChannelKind::from_label(&channel.name) == channel.kind => "by its name",
        Some(facts) if facts.kind == Some(channel.kind) => "by its type in the file",
        Some(facts) if facts.unit == Stated::OtherQuantity => "its unit is not a voltage",
        _ => "by its name",
    }
}

/// Sets aside the channels that the evidence speaks against, and records the reason for each one.
pub(crate) fn judge(loaded: &mut Loaded, reading: &mut Reading) {
    let candidates = candidates(&loaded.contents, reading);
    let beside_signal = candidates
        .iter()
        .any(|it| matches!(it.course, Some(Course::Varies { is_lively: true, .. })));
    let mut verdicts: Vec<Verdict> =
        candidates.iter().map(|it| it.verdict(beside_signal)).collect();
    if beside_signal {
        rule_out_sensors(&candidates, &mut verdicts);
    }

    let channels = loaded.contents.channels_mut();
    let mut reasons: Vec<&str> = (channels.iter().enumerate())
        .map(|(index, channel)| reason_for_kind(channel, reading.facts.get(index), reading))
        .collect();
    let mut left_out: Vec<(&str, Vec<String>)> = Vec::new();
    for (candidate, (is_eeg, reason)) in candidates.iter().zip(verdicts) {
        let channel = &mut channels[candidate.index];
        reasons[candidate.index] = reason;
        if is_eeg {
            continue;
        }
        (channel.kind, channel.eeg_if_named) = (ChannelKind::Other, true);
        // EmotivPRO's EDF files keep their event codes under this name.
        if channel.name.eq_ignore_ascii_case("MarkerValueInt") {
            (channel.kind, reasons[candidate.index]) = (ChannelKind::Trigger, "by its name");
            continue;
        }
        match left_out.iter_mut().find(|(known, _)| *known == reason) {
            Some((_, names)) => names.push(channel.name.clone()),
            None => left_out.push((reason, vec![channel.name.clone()])),
        }
    }
    if !left_out.is_empty() {
        let groups: Vec<String> = left_out
            .iter()
            .map(|(reason, names)| format!("{} ({reason})", listed(names)))
            .collect();
        reading
            .warn(format!("not taken as EEG unless --channels names them: {}", groups.join("; ")));
    }
    let column = |(channel, reason): (&Channel, &'static str)| Column {
        name: channel.name.clone(),
        kind: Some(channel.kind),
        reason,
    };
    loaded.columns = channels.iter().zip(reasons).map(column).collect();
    loaded.columns.append(&mut reading.other_columns);
}
