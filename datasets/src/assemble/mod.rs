//! From a subject's files to their trials: choose cues, preprocess each part, join the results.

mod piece;
mod review;

use std::collections::{BTreeMap, BTreeSet};

use fcnet_signal::{Cut, DropReason, DroppedTrial, Epochs, Preprocessing, TrialInfo, Trials};
use rayon::prelude::*;

use self::piece::Piece;
use crate::checks::Notices;
use crate::classes::{ClassMap, offer};
use crate::error::listing;
use crate::part::{Cue, Description, Input};
use crate::reconcile::append;
use crate::{DataSettings, Error, Result};

/// A subject's files are read side by side only up to this size in all, to bound the memory.
const PARALLEL_BYTES: u64 = 128 << 20;

/// The loading of one subject.
pub(crate) struct Assembly<'a> {
    pub description: &'a Description,
    pub settings: &'a DataSettings,
    pub preprocessing: &'a Preprocessing,
    pub subject: &'a str,
    pub notices: &'a Notices,
}

impl Assembly<'_> {
    pub fn load(&self, inputs: &[Input]) -> Result<Trials> {
        let read =
            |input: &Input| (input.read)()?.into_iter().map(|part| self.preprocess(part)).collect();
        // Collected in order before `?`, so that the same refusal is met whatever the threads do.
        let pieces: Result<Vec<Vec<Piece>>> =
            match inputs.iter().map(|input| input.bytes).sum::<u64>() {
                ..=PARALLEL_BYTES => {
                    inputs.par_iter().map(read).collect::<Vec<_>>().into_iter().collect()
                }
                _ => inputs.iter().map(read).collect(),
            };
        let pieces: Vec<Piece> = pieces?.into_iter().flatten().collect();
        let name = match &pieces[..] {
            [first, rest @ ..] if rest.iter().all(|piece| piece.name == first.name) => {
                first.name.clone()
            }
            _ => format!("subject {} of {}", self.subject, self.description.name),
        };
        self.require_cues(&name, &pieces)?;
        let flat: BTreeSet<String> =
            pieces.iter().flat_map(|piece| &piece.cut).flat_map(|cut| cut.flat.clone()).collect();
        let events = self.meanings(&pieces);
        let is_scale_checked = pieces.iter().all(|piece| piece.is_scale_checked);
        let trials = self.join(&name, pieces)?.with_events(events);
        self.review(&name, &trials, &flat, is_scale_checked)?;
        Ok(trials)
    }

    /// The class of each label that is not itself its name, and that means the same in every run.
    fn meanings(&self, pieces: &[Piece]) -> BTreeMap<String, String> {
        let mut meanings = BTreeMap::<&String, BTreeSet<&String>>::new();
        for (cue, class) in pieces.iter().flat_map(|piece| &piece.chosen) {
            meanings.entry(&cue.label).or_default().insert(&self.description.classes.names[*class]);
        }
        meanings.retain(|label, classes| classes.len() == 1 && !classes.contains(label));
        let pairs = meanings.into_iter().filter_map(|(label, all)| Some((label, *all.first()?)));
        pairs.map(|(label, class)| (label.clone(), class.clone())).collect()
    }

    fn leaves_out(&self, cue: &Cue) -> bool {
        cue.bad && self.settings.keep_bad_trials != Some(true)
    }

    /// Refuses unless every run, session and class that was asked for has a cue.
    fn require_cues(&self, name: &str, pieces: &[Piece]) -> Result<()> {
        let offered = || pieces.iter().flat_map(|piece| &piece.offered);
        let runs: BTreeSet<u32> = offered().filter_map(|cue| cue.run).collect();
        let sessions: BTreeSet<u32> = offered().filter_map(|cue| cue.session).collect();
        for (kind, wanted, present) in [
            ("run", &self.description.runs, runs),
            ("session", &self.description.sessions, sessions),
        ] {
            let Some(wanted) = wanted else { continue };
            let absent: Vec<&u32> =
                wanted.iter().filter(|number| !present.contains(number)).collect();
            let message = format!("{name} has no {kind} {}", listing(&absent));
            if absent.len() == wanted.len() {
                return Err(Error::Data(format!(
                    "{message}\n  it has: {}\n  change or leave out --{kind}s",
                    listing(present)
                )));
            } else if !absent.is_empty() {
                self.notices.warn(message);
            }
        }
        let classes = &self.description.classes;
        let found: BTreeSet<usize> =
            pieces.iter().flat_map(|piece| &piece.chosen).map(|(_, class)| *class).collect();
        match (0..classes.names.len()).find(|class| !found.contains(class)) {
            Some(class) => {
                let labels: Vec<String> =
                    classes.labels_of(class).map(|label| format!("\"{label}\"")).collect();
                let among = if self.settings.runs.is_some() || self.settings.sessions.is_some() {
                    " in the chosen runs"
                } else {
                    ""
                };
                Err(Error::Data(format!(
                    "{name} has no event named {}{among}\n{}",
                    labels.join(" or "),
                    offer(offered())
                )))
            }
            None => {
                self.warn_of_idle_labels(name, pieces);
                Ok(())
            }
        }
    }

    /// A class that has several labels hides a slip in one of them.
    fn warn_of_idle_labels(&self, name: &str, pieces: &[Piece]) {
        let classes = &self.description.classes;
        let shared = (0..classes.names.len()).filter(|&class| classes.labels_of(class).count() > 1);
        let is_idle = |label: &&str| {
            let alone = ClassMap::of_pairs([(label.to_string(), String::new())]);
            pieces.iter().flat_map(|piece| &piece.offered).all(|cue| alone.class_of(cue).is_none())
        };
        let idle: Vec<&str> =
            shared.flat_map(|class| classes.labels_of(class)).filter(is_idle).collect();
        if !idle.is_empty() {
            self.notices.warn(format!("{name} has no event named {}", listing(idle)));
        }
    }

    fn join(&self, name: &str, pieces: Vec<Piece>) -> Result<Trials> {
        let runs = distinct_runs(pieces.iter().flat_map(|piece| &piece.chosen).map(|(cue, _)| cue));
        let strays: usize = pieces.iter().map(|piece| piece.strays).sum();
        let (mut labels, mut info, mut dropped) = (Vec::new(), Vec::new(), Vec::new());
        let (mut joined, mut number, mut bad) = (None::<Epochs>, 0, 0);
        let mut parts = BTreeMap::<_, u32>::new();
        for Piece { name, chosen, cut, native_rate, .. } in pieces {
            let places: BTreeSet<_> =
                chosen.iter().map(|(cue, _)| (cue.session, cue.run)).collect();
            places.into_iter().for_each(|place| *parts.entry(place).or_default() += 1);
            let mut verdicts = cut.iter().flat_map(|cut| cut.dropped.iter().copied());
            for (cue, label) in chosen {
                let mut trial = TrialInfo::new(cue.number.unwrap_or(number));
                number += 1;
                if self.leaves_out(&cue) {
                    bad += 1;
                    continue;
                }
                trial.onset = cue.onset;
                trial.part = cue.onset.map_or(0, |_| parts[&(cue.session, cue.run)] - 1);
                trial.session = cue.session;
                trial.run = cue.run.map(|run| runs[&(cue.session, run)]);
                trial.subject = Some(self.subject.to_owned());
                match verdicts.next().flatten() {
                    Some(reason) => dropped.push(DroppedTrial::new(trial, label, reason)),
                    None => {
                        labels.push(label);
                        info.push(trial);
                    }
                }
            }
            let Some(Cut { epochs, .. }) = cut else { continue };
            let rate = joined.as_ref().unwrap_or(&epochs).rate;
            if native_rate != self.description.rate {
                let usual = self.description.rate;
                self.notices.warn(format!("{name} is sampled at {native_rate} Hz, not {usual} Hz; its trials are at {rate} Hz"));
            }
            match &mut joined {
                Some(joined) => append(joined, &epochs).map_err(Error::of(&name))?,
                None => joined = Some(epochs),
            }
        }
        let losses = losses(bad, strays, &dropped);
        let is_left = |class: usize| labels.contains(&class);
        if strays * 2 >= dropped.len().max(1)
            && !(0..self.description.classes.names.len()).all(is_left)
        {
            return Err(Error::Data(format!(
                "{name}: {strays} of its {number} cues fall outside the recording\n  check that they are this recording's; --onsets s, ms, samples or clock says how a table of them counts"
            )));
        }
        let Some(epochs) = joined.filter(|epochs| !epochs.is_empty()) else {
            return Err(Error::Data(format!(
                "{name}: none of its {number} trials is left: {losses}\n  check --window, --reject and --keep-bad-trials"
            )));
        };
        let message =
            format!("{name}: dropped {} of {number} trials: {losses}", bad + dropped.len());
        match (dropped.len(), bad) {
            (0, 0) => {}
            (0, _) => self.notices.info(message),
            _ => self.notices.warn(message),
        }

        let channels: Vec<String> =
            epochs.channels.into_iter().map(|channel| channel.name).collect();
        let mut applied = self.preprocessing.clone();
        (applied.channels, applied.montage) = (Some(channels.clone()), None);
        applied.rate = Some(epochs.rate);
        let trials = Trials::new(
            epochs.data,
            channels,
            epochs.rate,
            labels,
            self.description.classes.names.clone(),
        );
        let trials = trials.and_then(|trials| trials.with_info(info)).map_err(Error::of(name))?;
        let trials =
            trials.with_dropped(dropped).with_tmin(epochs.tmin).with_preprocessing(Some(applied));
        // The description is of the first file alone, and only an onset proves a trial's place.
        let is_timed = trials.info().iter().all(|info| info.onset.is_some());
        let in_order = self.description.order_known && (is_timed || !trials.looks_sorted());
        Ok(trials.with_order_known(in_order))
    }
}

/// A number for each run of each session: its own, unless sessions share numbers.
fn distinct_runs<'a>(cues: impl Iterator<Item = &'a Cue>) -> BTreeMap<(Option<u32>, u32), u32> {
    let runs: BTreeSet<_> = cues.filter_map(|cue| Some((cue.session, cue.run?))).collect();
    let rising = runs.iter().is_sorted_by(|a, b| a.1 < b.1);
    runs.into_iter()
        .zip(1..)
        .map(|(key, place)| (key, if rising { key.1 } else { place }))
        .collect()
}

fn losses(bad: usize, strays: usize, dropped: &[DroppedTrial]) -> String {
    let mut counts = BTreeMap::<DropReason, usize>::new();
    dropped.iter().for_each(|trial| *counts.entry(trial.reason).or_default() += 1);
    counts
        .entry(DropReason::OutsideRecording)
        .and_modify(|count| *count = count.saturating_sub(strays));
    counts.retain(|_, count| *count > 0);
    let marked = (bad > 0).then(|| format!("{bad} marked as bad in the data"));
    let outside = (strays > 0).then(|| format!("{strays} whose cues fall outside the recording"));
    let others = counts.iter().map(|(reason, count)| match reason {
        DropReason::BadSpan => format!("{count} where {reason} (--keep-bad-trials keeps them)"),
        _ => format!("{count} where {reason}"),
    });
    listing(marked.into_iter().chain(outside).chain(others))
}
