//! Trials that a program holds in memory, as a source.

use fcnet_signal::{Channel, Epochs, Preprocessing, TrialInfo, Trials, Window};

use super::{folder, subjects_in};
use crate::classes::ClassMap;
use crate::fingerprint::{self, LargeFiles};
use crate::part::{Cue, Description, Extent, Input, Part, Provider, Signal};
use crate::source::{Opened, numbers};
use crate::{DataSettings, Error, Result};

/// Starts what a run folder records in place of a path. A digest of the trials follows.
pub(crate) const SCHEME: &str = "memory://";
const NAME: &str = "trials in memory";
/// The subject of trials that name none.
const LONE_SUBJECT: &str = "1";

struct Memory {
    trials: Trials,
    /// For each chosen subject, the positions of their trials.
    rows: Vec<Vec<usize>>,
}

pub(crate) fn open(trials: Trials, settings: &mut DataSettings) -> Result<Opened> {
    settings.data = Some(vec![format!("{SCHEME}{}", fingerprint::of_trials(&trials))]);
    let subjects = chosen_subjects(&trials, settings)?;
    let rows_of = |name: &String| {
        let is_theirs = |row: &usize| subject_of(&trials.info()[*row]) == name;
        (0..trials.len()).filter(is_theirs).collect()
    };
    let rows = subjects.iter().map(rows_of).collect();

    let seconds = trials.samples() as f64 / trials.rate();
    let span = |start| Extent::Epochs(Window { start, end: start + seconds });
    let extent = trials.tmin().map_or(Extent::Untimed, span);
    let applied = trials.preprocessing().cloned();
    let mut defaults = applied.clone().unwrap_or_else(|| {
        let mut usual = Preprocessing::default();
        usual.window = extent.clip(usual.window);
        usual
    });
    defaults.channels = None;
    let counted = trials.classes().iter().zip(trials.class_counts());
    let present = counted.filter(|(_, count)| *count > 0).map(|(class, _)| class.clone());
    let description = Description {
        name: NAME.into(),
        subjects,
        classes: ClassMap::new(settings, &present.collect::<Vec<_>>())?,
        runs: numbers(&settings.runs, "runs")?,
        sessions: numbers(&settings.sessions, "sessions")?,
        rate: trials.rate(),
        extent,
        defaults,
        applied,
        order_known: trials.order_known(),
        calibrated: true,
    };
    Ok((description, Box::new(Memory { trials, rows })))
}

fn subject_of(info: &TrialInfo) -> &str {
    info.subject.as_deref().unwrap_or(LONE_SUBJECT)
}

fn chosen_subjects(trials: &Trials, settings: &DataSettings) -> Result<Vec<String>> {
    if trials.is_empty() {
        return Err(Error::Data(format!("there are no {NAME}\n  give at least two of each class")));
    }
    let mut names = subjects_in(trials);
    if names.is_empty() {
        names.push(LONE_SUBJECT);
    } else if trials.info().iter().any(|info| info.subject.is_none()) {
        return Err(Error::Data(format!(
            "only some of the {NAME} name their subject\n  name it for all of them, or for none"
        )));
    }
    let chosen = match &settings.subjects {
        Some(wanted) => folder::choose(&names, wanted, NAME)?,
        None => (0..names.len()).collect(),
    };
    Ok(chosen.into_iter().map(|at| names[at].to_owned()).collect())
}

impl Memory {
    fn part(&self, subject: usize) -> Result<Part> {
        let trials = self.trials.select(&self.rows[subject]);
        let cue = |(info, &label): (&TrialInfo, &usize)| Cue {
            number: Some(info.number),
            ..Cue::new(&trials.classes()[label], info.onset).placed(info.session, info.run)
        };
        let cues = trials.info().iter().zip(trials.labels()).map(cue).collect();
        let channels = trials.channels().iter().map(Channel::from_label).collect();
        let applied = trials.preprocessing().cloned();
        let (rate, samples, tmin) = (trials.rate(), trials.samples(), trials.tmin());
        let epochs = Epochs::new(channels, rate, samples, tmin, trials.into_data());
        let signal = Signal::Epoched(epochs.map_err(Error::of(NAME))?, applied);
        Ok(Part::new(NAME, signal, cues))
    }
}

impl Provider for Memory {
    fn inputs(&self, subject: usize) -> Result<Vec<Input<'_>>> {
        Ok(vec![Input::of_files(Vec::new(), move || Ok(vec![self.part(subject)?]))])
    }

    fn fingerprint(&self, subject: usize, _: LargeFiles) -> Result<String> {
        Ok(fingerprint::of_trials(&self.trials.select(&self.rows[subject])))
    }
}
