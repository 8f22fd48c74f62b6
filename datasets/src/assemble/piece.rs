//! One part of a subject's data, from its cues to its preprocessed trials.

use fcnet_signal::{Cut, DropReason, Epochs, Event, NonFinite, Preprocessing, Recording};

use super::Assembly;
use crate::bad_spans::{BadSpans, drop_trials};
use crate::part::{Cue, Description, Part, Signal};
use crate::reconcile::remaining;
use crate::{Error, Result, overlap};

/// A part after preprocessing.
pub(super) struct Piece {
    pub name: String,
    /// Every cue that it had, for messages.
    pub offered: Vec<Cue>,
    /// The cues of the chosen classes, bad ones too, with their classes.
    pub chosen: Vec<(Cue, usize)>,
    /// The chosen cues that are not left out as bad.
    pub cut: Option<Cut>,
    pub native_rate: f64,
    /// How many of those cues themselves lie outside the recording.
    pub strays: usize,
    pub is_scale_checked: bool,
}

impl Assembly<'_> {
    pub(super) fn preprocess(&self, part: Part) -> Result<Piece> {
        let Part { name, signal, cues, is_scale_checked } = part;
        let (offered, native_rate) = match &signal {
            Signal::Continuous(recording) => {
                (self.description.classes.with_moved_cues(cues), recording.rate())
            }
            Signal::Epoched(epochs, _) => (self.with_overlaps(&name, cues, epochs), epochs.rate),
        };
        let mut classes: Vec<Option<usize>> =
            offered.iter().map(|cue| self.class_of(cue)).collect();
        if matches!(signal, Signal::Continuous(_)) {
            self.merge_simultaneous(&name, &offered, &mut classes, native_rate)?;
        }
        let with_class = |(cue, class): (&Cue, &Option<usize>)| Some((cue.clone(), (*class)?));
        let chosen: Vec<_> = offered.iter().zip(&classes).filter_map(with_class).collect();
        let is_cut = |&at: &usize| classes[at].is_some() && !self.leaves_out(&offered[at]);
        let places: Vec<usize> = (0..offered.len()).filter(is_cut).collect();
        let mut strays = 0;
        let cut = match signal {
            _ if places.is_empty() => None,
            Signal::Continuous(recording) => {
                let cues: Vec<&Cue> = places.iter().map(|&at| &offered[at]).collect();
                let recorded = -0.5 / native_rate..=recording.time_of(recording.samples());
                strays = cues
                    .iter()
                    .filter_map(|cue| cue.onset)
                    .filter(|it| !recorded.contains(it))
                    .count();
                Some(self.cut_recording(recording, &cues).map_err(Error::of(&name))?)
            }
            Signal::Epoched(epochs, applied) => {
                Some(self.cut_epochs(&name, epochs, applied, &places)?)
            }
        };
        Ok(Piece { name, offered, chosen, cut, native_rate, strays, is_scale_checked })
    }

    fn non_finite(&self) -> NonFinite {
        if self.settings.drop_non_finite == Some(true) {
            NonFinite::Drop
        } else {
            NonFinite::Refuse
        }
    }

    fn cut_recording(&self, mut recording: Recording, cues: &[&Cue]) -> fcnet_signal::Result<Cut> {
        let onsets: Vec<f64> = cues.iter().filter_map(|cue| cue.onset).collect();
        self.warn_of_overlap(&onsets, recording.rate());
        let classes = &self.description.classes;
        let is_class = |event: &Event| classes.class_of(&Cue::new(&event.label, None)).is_some();
        let (spans, mut steps) = (BadSpans::of(&recording, is_class), self.preprocessing.clone());
        let keeps_bad = self.settings.keep_bad_trials == Some(true);
        if let Some(window) = steps.window.filter(|_| keeps_bad) {
            recording = spans.healed(recording, &onsets, window)?;
        }
        // A dataset's own limit is applied as its authors apply it.
        let has_own_rule = cues.iter().all(|cue| cue.raw_peak.is_some());
        let raw_limit = steps
            .reject
            .take_if(|&mut limit| has_own_rule && Some(limit) == self.description.defaults.reject);
        let mut cut = steps.cut(recording, &onsets, self.non_finite())?;
        let verdict = |cue: &&Cue| {
            let is_too_large =
                cue.raw_peak.zip(raw_limit).is_some_and(|(peak, limit)| f64::from(peak) >= limit);
            let is_bad = !keeps_bad && spans.touch(cue.onset?, steps.window?);
            is_bad.then_some(DropReason::BadSpan).or(is_too_large.then_some(DropReason::Amplitude))
        };
        drop_trials(&mut cut, &cues.iter().map(verdict).collect::<Vec<_>>());
        Ok(cut)
    }

    /// Preprocesses the epochs at the rising `places`.
    fn cut_epochs(
        &self,
        name: &str,
        mut epochs: Epochs,
        applied: Option<Preprocessing>,
        places: &[usize],
    ) -> Result<Cut> {
        epochs.retain(|at| places.binary_search(&at).is_ok());
        let remaining = match applied {
            Some(applied) => remaining(self.preprocessing, &applied).map_err(Error::of(name))?,
            None => self.preprocessing.clone(),
        };
        if epochs.tmin.is_none() && remaining.window.is_some() {
            self.notices.warn(format!(
                "{name} has no tmin, so --window counts from each trial's first sample"
            ));
        }
        remaining.apply(epochs, self.non_finite()).map_err(|mut error| {
            // The user knows a trial by its place in the file, not among the chosen ones.
            if let fcnet_signal::Error::NonFinite { trial, .. } = &mut error {
                *trial = trial.and_then(|place| places.get(place).copied());
            }
            Error::of(name)(error)
        })
    }

    /// `cues`, with onsets that show which of the `epochs` share samples, if they have none.
    fn with_overlaps(&self, name: &str, mut cues: Vec<Cue>, epochs: &Epochs) -> Vec<Cue> {
        let is_untimed = cues.iter().all(|cue| cue.onset.is_none());
        if let Some(onsets) = is_untimed.then(|| overlap::onsets(epochs)).flatten() {
            self.notices
                .info(format!("{name} has trials that share samples, as sliding windows do"));
            cues.iter_mut().zip(onsets).for_each(|(cue, onset)| cue.onset = Some(onset));
        }
        cues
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

    /// The same class twice on one sample is one trial. Two classes are a contradiction, and so they
    /// are on neighbouring samples, which only a trigger's unsettled bits give.
    fn merge_simultaneous(
        &self,
        name: &str,
        cues: &[Cue],
        classes: &mut [Option<usize>],
        rate: f64,
    ) -> Result<()> {
        let (mut previous, mut merged) = (None::<(f64, usize)>, 0);
        for (cue, slot) in cues.iter().zip(classes) {
            let (Some(onset), Some(class)) = (cue.onset, *slot) else { continue };
            let apart = |(earlier, other): (f64, usize)| (((onset - earlier) * rate).abs(), other);
            match previous.map(apart) {
                Some((..0.5, other)) if other == class => (*slot, merged) = (None, merged + 1),
                Some((samples @ ..1.5, other)) if other != class => {
                    let names = &self.description.classes.names;
                    let nearly = if samples < 0.5 { "" } else { ", one sample apart" };
                    return Err(Error::Data(format!(
                        "{name} has cues for both \"{}\" and \"{}\" at {onset:.3} s{nearly}\n  correct the markers, or choose others with --events",
                        names[other], names[class]
                    )));
                }
                _ => previous = Some((onset, class)),
            }
        }
        if merged > 0 {
            self.notices.warn(format!(
                "{name}: {merged} cues repeat another on the same sample, and make no further trial"
            ));
        }
        Ok(())
    }
}
