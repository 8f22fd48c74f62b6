//! Which moments of a new file are predicted, and what their labels mean to the model.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use fcnet_signal::{Recording, TrialInfo, Trials, Window};
use tracing::{info, warn};

use super::{Expectation, NewDataSettings};
use crate::classes::{ClassMap, events_flag, parse_events, same_label, with_commas_kept};
use crate::error::listing;
use crate::own::{events, paths};
use crate::part::Cue;
use crate::{Error, Result, graz};

/// A trial to predict.
pub(super) struct Wanted {
    pub info: TrialInfo,
    /// One of the model's classes, the file's own label, or empty.
    pub label: String,
}

impl Wanted {
    fn new(number: usize, onset: f64, label: &str) -> Self {
        let mut info = TrialInfo::new(number);
        info.onset = Some(onset);
        Self { info, label: label.into() }
    }
}

/// From a file's labels to the model's classes, or to the empty name of an unknown class.
pub(super) struct Labels<'a> {
    map: ClassMap,
    classes: &'a [String],
    /// Whether `--events` chose the labels, rather than the model's training.
    given: bool,
}

impl<'a> Labels<'a> {
    /// `present` are the file's labels.
    pub fn new(
        settings: &NewDataSettings,
        expected: &'a Expectation,
        present: &[&str],
    ) -> Result<Self> {
        let classes = &expected.classes;
        let Some(events) = &settings.events else {
            let own = classes.iter().map(|class| (class.clone(), class.clone()));
            let map = ClassMap::of_pairs(expected.events.clone().into_iter().chain(own));
            return Ok(Self { map, classes, given: false });
        };
        let resolve = |(label, class): (String, String)| {
            let exact = classes.iter().find(|known| **known == class);
            match exact.or_else(|| classes.iter().find(|known| same_label(known, &class))) {
                Some(known) => Ok((label, known.clone())),
                None if label == class => Ok((label, String::new())),
                None => Err(Error::Usage(format!(
                    "--events names the class \"{class}\", which the model lacks\n  it has: {}\n  give \"{label}\" one of them, or none",
                    listing(classes)
                ))),
            }
        };
        let pairs: Vec<_> = parse_events(&with_commas_kept(events, present))?
            .into_iter()
            .map(resolve)
            .collect::<Result<_>>()?;
        Ok(Self { map: ClassMap::of_pairs(pairs), classes, given: true })
    }

    fn class_of(&self, cue: &Cue) -> Option<&str> {
        self.map.class_of(cue).map(|class| self.map.names[class].as_str())
    }

    /// The cues of a continuous recording, numbered as training numbers them.
    pub fn of_recording(&self, path: &Path, recording: &Recording) -> Result<Vec<Wanted>> {
        let name = path.display().to_string();
        let hidden = graz::hides_classes(recording) && paths::label_file(path).is_none();
        let cues = if hidden { Cue::of_events(recording) } else { events(path, recording)? };
        let cues = self.map.with_moved_cues(cues);
        let is_hidden = |cue: &Cue| hidden && !self.given && cue.label == graz::HIDDEN_CUE;
        if cues.iter().any(is_hidden) {
            info!("{name} hides its classes; scoring it needs its label file beside it");
        }
        let mut wanted: Vec<Wanted> = Vec::new();
        for cue in &cues {
            let class = self.class_of(cue).or(is_hidden(cue).then_some(""));
            let (Some(class), Some(onset)) = (class, cue.onset) else { continue };
            let same_sample = |earlier: f64| (onset - earlier) * recording.rate() < 0.5;
            match wanted.last_mut().filter(|last| last.info.onset.is_some_and(same_sample)) {
                None => wanted.push(Wanted::new(wanted.len(), onset, class)),
                Some(last) if last.label.is_empty() => last.label = class.into(),
                Some(last) if class.is_empty() || last.label == class => {}
                Some(last) => {
                    return Err(Error::Data(format!(
                        "{name} has cues for both \"{}\" and \"{class}\" at {onset:.3} s\n  correct the markers, or choose others with --events",
                        last.label
                    )));
                }
            }
        }
        if wanted.is_empty() {
            let slide = "\n  or slide over the whole recording, as with --every 0.5";
            return Err(Error::Data(self.nothing_matches(&name, &cues) + slide));
        }
        self.explain(&name, &cues);
        Ok(wanted)
    }

    /// For each ready-cut trial, `None` if `--events` leaves it out.
    pub fn of_trials(&self, name: &str, trials: &Trials) -> Result<Vec<Option<Wanted>>> {
        let cues: Vec<Cue> =
            trials.labels().iter().map(|&label| Cue::new(&trials.classes()[label], None)).collect();
        let mut foreign = BTreeSet::new();
        let mut wanted = Vec::new();
        for (cue, info) in cues.iter().zip(trials.info()) {
            let class = self.class_of(cue);
            if class.is_none() && !self.given && !cue.label.is_empty() {
                foreign.insert(&cue.label);
            }
            let label = class.or((!self.given).then_some(&cue.label));
            wanted.push(label.map(|label| Wanted { info: info.clone(), label: label.into() }));
        }
        if wanted.iter().all(Option::is_none) {
            return Err(Error::Data(if trials.classes() == [""] {
                format!("{name} has no labels for --events to choose from\n  leave it out")
            } else {
                self.nothing_matches(name, &cues)
            }));
        }
        if let Some(first) = foreign.first() {
            warn!(
                "{name}: trials labelled {} are predicted but not scored, as the model's classes are {}\n  to score them, match the two, as in {}",
                listing(&foreign),
                listing(self.classes),
                events_flag(&[(first, &self.classes[0])])
            );
        }
        self.explain(name, &cues);
        Ok(wanted)
    }

    /// A code can mean something else in another file, so no translation goes unsaid.
    fn explain(&self, name: &str, cues: &[Cue]) {
        let used: BTreeMap<&str, &str> =
            cues.iter().filter_map(|cue| Some((&*cue.label, self.class_of(cue)?))).collect();
        if !self.given && used.iter().any(|(label, class)| !same_label(label, class)) {
            let pairs = listing(used.iter().map(|(label, class)| format!("{label}={class}")));
            info!("taking the events {pairs}, as in training; --events chooses others");
        }
        let asked = (0..self.map.names.len()).flat_map(|class| self.map.labels_of(class));
        let is_absent = |label: &&str| {
            let alone = ClassMap::of_pairs([(label.to_string(), String::new())]);
            cues.iter().all(|cue| alone.class_of(cue).is_none())
        };
        let absent: Vec<&str> = asked.filter(|_| self.given).filter(is_absent).collect();
        if !absent.is_empty() {
            warn!("{name} has no event named {}", listing(absent));
        }
    }

    fn nothing_matches(&self, name: &str, cues: &[Cue]) -> String {
        let mut counts = BTreeMap::<&str, usize>::new();
        cues.iter().for_each(|cue| *counts.entry(&cue.label).or_default() += 1);
        let Some(last) = counts.keys().next_back() else {
            return format!("{name} has no events\n  give a table of them with --events-table");
        };
        let asked = (0..self.map.names.len()).flat_map(|class| self.map.labels_of(class));
        format!(
            "{name} has no event named {}\n  it has: {}\n  \
             name the cues, as in {}, or {} if their class is unknown",
            asked.map(|label| format!("\"{label}\"")).collect::<Vec<_>>().join(" or "),
            listing(counts.iter().map(|(label, count)| format!("{label} ({count})"))),
            events_flag(&[(last, &self.classes[0])]),
            events_flag(&[(last, "")])
        )
    }
}

/// The start of a window of `seconds` at every `step`, afresh after each gap in the recording.
pub(super) fn sliding(
    name: &str,
    recording: &Recording,
    seconds: f64,
    step: f64,
) -> Result<Vec<Wanted>> {
    let rate = recording.rate();
    if step * rate < 1.0 - 1e-6 {
        return Err(Error::Usage(format!(
            "--every {step} is less than one sample of {name}\n  give at least {}",
            1.0 / rate
        )));
    }
    let length = Window { start: 0.0, end: seconds }.samples(rate);
    let mut onsets = Vec::new();
    for (index, segment) in recording.segments().iter().enumerate() {
        let Some(last) = recording.segment_samples(index).len().checked_sub(length) else {
            continue;
        };
        let starts = (0..).map(|count: u64| (count as f64 * step * rate).round_ties_even());
        let inside = starts.take_while(|&start| start <= last as f64);
        onsets.extend(inside.map(|start| segment.onset + start / rate));
    }
    if onsets.is_empty() {
        return Err(Error::Data(format!(
            "{name} has no uninterrupted stretch as long as the model's window of {seconds} s\n  give a longer recording"
        )));
    }
    Ok(onsets.into_iter().enumerate().map(|(number, at)| Wanted::new(number, at, "")).collect())
}
