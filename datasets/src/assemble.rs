//! From a subject's files to their trials: choose cues, preprocess each part, join the results.

use std::collections::{BTreeMap, BTreeSet};

use fcnet_signal::{
    Cut, DropReason, DroppedTrial, Epochs, NonFinite, Preprocessing, TrialInfo, Trials,
};
use rayon::prelude::*;

use crate::checks::{Excerpt, Notices};
use crate::classes::offer;
use crate::error::listing;
use crate::part::{Cue, Description, Input, Part, Signal};
use crate::reconcile::{append, remaining};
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

/// A part after preprocessing.
struct Piece {
    name: String,
    /// Every cue that it had, for messages.
    offered: Vec<Cue>,
    /// The cues of the chosen classes, bad ones too, with their classes.
    chosen: Vec<(Cue, usize)>,
    /// The chosen cues that are not left out as bad.
    cut: Option<Cut>,
    native_rate: f64,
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
        let trials = self.join(&name, pieces)?.with_events(events);
        self.inspect(&name, &trials, &flat)?;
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

    fn preprocess(&self, part: Part) -> Result<Piece> {
        let Part { name, signal, cues } = part;
        let offered = match signal {
            Signal::Continuous(_) => self.description.classes.with_moved_cues(cues),
            Signal::Epoched(..) => cues,
        };
        let native_rate = match &signal {
            Signal::Continuous(recording) => recording.rate(),
            Signal::Epoched(epochs, _) => epochs.rate,
        };
        let mut classes: Vec<Option<usize>> =
            offered.iter().map(|cue| self.class_of(cue)).collect();
        if matches!(signal, Signal::Continuous(_)) {
            self.merge_simultaneous(&name, &offered, &mut classes, native_rate)?;
        }
        let chosen: Vec<_> = offered
            .iter()
            .zip(&classes)
            .filter_map(|(cue, class)| Some((cue.clone(), (*class)?)))
            .collect();
        let is_cut = |index: usize| classes[index].is_some() && !self.leaves_out(&offered[index]);
        let non_finite = if self.settings.drop_non_finite == Some(true) {
            NonFinite::Drop
        } else {
            NonFinite::Refuse
        };
        let cut = match signal {
            _ if !(0..offered.len()).any(is_cut) => None,
            Signal::Continuous(recording) => {
                let onsets: Vec<f64> = (0..offered.len())
                    .filter(|&i| is_cut(i))
                    .filter_map(|i| offered[i].onset)
                    .collect();
                self.warn_of_overlap(&onsets, native_rate);
                Some(self.preprocessing.cut(recording, &onsets, non_finite))
            }
            Signal::Epoched(mut epochs, applied) => {
                epochs.retain(is_cut);
                let remaining = match applied {
                    Some(applied) => {
                        remaining(self.preprocessing, &applied).map_err(Error::of(&name))?
                    }
                    None => self.preprocessing.clone(),
                };
                if epochs.tmin.is_none() && remaining.window.is_some() {
                    self.notices.warn(format!(
                        "{name} has no tmin, so --window counts from each trial's first sample"
                    ));
                }
                Some(remaining.apply(epochs, non_finite).map_err(|mut error| {
                    // The user knows a trial by its place in the file, not among the chosen ones.
                    if let fcnet_signal::Error::NonFinite { trial, .. } = &mut error {
                        *trial = trial
                            .and_then(|place| (0..offered.len()).filter(|&i| is_cut(i)).nth(place));
                    }
                    error
                }))
            }
        };
        Ok(Piece {
            cut: cut.transpose().map_err(Error::of(&name))?,
            name,
            offered,
            chosen,
            native_rate,
        })
    }

    /// Cues often come in a balanced order, so the next trial's signal hints at this one's class.
    fn warn_of_overlap(&self, onsets: &[f64], rate: f64) {
        let Some(window) = self.preprocessing.window else { return };
        let reach = window.end - 2.0 / rate;
        if onsets.windows(2).any(|pair| pair[1] - pair[0] < reach) {
            self.notices.warn(format!(
                "the window {window} s reaches into the next trial, which can inflate the scores; a shorter --window avoids it"
            ));
        }
    }

    fn class_of(&self, cue: &Cue) -> Option<usize> {
        let among = |wanted: &Option<Vec<u32>>, number: Option<u32>| {
            wanted
                .as_ref()
                .is_none_or(|wanted| number.is_some_and(|number| wanted.contains(&number)))
        };
        let Description { classes, runs, sessions, .. } = self.description;
        classes.class_of(cue).filter(|_| among(runs, cue.run) && among(sessions, cue.session))
    }

    /// The same class twice on one sample is one trial; two classes are a contradiction.
    fn merge_simultaneous(
        &self,
        name: &str,
        cues: &[Cue],
        classes: &mut [Option<usize>],
        rate: f64,
    ) -> Result<()> {
        let mut previous: Option<(f64, usize)> = None;
        for (cue, slot) in cues.iter().zip(classes) {
            let (Some(onset), Some(class)) = (cue.onset, *slot) else { continue };
            match previous.filter(|(earlier, _)| ((onset - earlier) * rate).abs() < 0.5) {
                Some((_, other)) if other == class => *slot = None,
                Some((_, other)) => {
                    let names = &self.description.classes.names;
                    return Err(Error::Data(format!(
                        "{name} has cues for both \"{}\" and \"{}\" at {onset:.3} s\n  correct the markers, or choose others with --events",
                        names[other], names[class]
                    )));
                }
                None => previous = Some((onset, class)),
            }
        }
        Ok(())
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
            None => Ok(()),
        }
    }

    fn join(&self, name: &str, pieces: Vec<Piece>) -> Result<Trials> {
        let runs = distinct_runs(pieces.iter().flat_map(|piece| &piece.chosen).map(|(cue, _)| cue));
        let (mut labels, mut info, mut dropped) = (Vec::new(), Vec::new(), Vec::new());
        let (mut joined, mut number, mut bad) = (None::<Epochs>, 0, 0);
        for Piece { name, chosen, cut, native_rate, .. } in pieces {
            let mut verdicts = cut.iter().flat_map(|cut| cut.dropped.iter().copied());
            for (cue, label) in chosen {
                let mut trial = TrialInfo::new(cue.number.unwrap_or(number));
                number += 1;
                if self.leaves_out(&cue) {
                    bad += 1;
                    continue;
                }
                trial.onset = cue.onset;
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
        let losses = losses(bad, &dropped);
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

    fn inspect(&self, name: &str, trials: &Trials, flat: &BTreeSet<String>) -> Result<()> {
        if let Some(class) = trials.class_counts().iter().position(|&count| count == 0) {
            return Err(Error::Data(format!(
                "{name}: every trial of \"{}\" was dropped\n  check --window, --reject and --keep-bad-trials, or leave the class out with --classes",
                trials.classes()[class]
            )));
        }
        let channels = trials.channels();
        if !flat.is_empty() {
            self.notices.warn(format!(
                "{name} has flat channels: {}; --channels can leave them out",
                listing(flat)
            ));
        }
        let excerpt = Excerpt::of(trials);
        if let Some(size) = excerpt
            .odd_size()
            .filter(|_| self.description.calibrated && flat.len() * 2 < channels.len())
        {
            self.notices.warn(format!(
                "{name}: a typical channel varies by {size:.1e} µV, which is not the size of EEG; if the file has no unit, state it, as in --unit V"
            ));
        }
        if !self.description.calibrated && self.preprocessing.reject.is_some() {
            let dataset = &self.description.name;
            self.notices.warn(format!(
                "the scale of {dataset} is uncertain, so --reject is in its stored unit, not µV"
            ));
        }
        let mut redundant = excerpt.redundant(|channel| !flat.contains(&channels[channel]));
        if self.preprocessing.average_reference
            && redundant.last().is_some_and(|(_, copied)| copied.is_none())
        {
            // The average reference itself makes one channel minus the sum of the others.
            redundant.pop();
        }
        if !redundant.is_empty() {
            let describe = |&(channel, copied): &(usize, Option<usize>)| match copied {
                Some(copied) => format!("{} (a copy of {})", channels[channel], channels[copied]),
                None => channels[channel].clone(),
            };
            let list = listing(redundant.iter().map(describe));
            self.notices
                .warn(format!("{name} has channels that are copies or mixtures of others: {list}"));
        }
        Ok(())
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

fn losses(bad: usize, dropped: &[DroppedTrial]) -> String {
    let mut counts = BTreeMap::<DropReason, usize>::new();
    dropped.iter().for_each(|trial| *counts.entry(trial.reason).or_default() += 1);
    let marked = (bad > 0).then(|| format!("{bad} marked as bad in the data"));
    listing(
        marked
            .into_iter()
            .chain(counts.iter().map(|(reason, count)| format!("{count} where {reason}"))),
    )
}
