//! Simulated motor imagery.
//!
//! Each motor area has a mu and a beta rhythm, which weaken while its limb is imagined. They reach
//! the electrodes blurred, among an occipital alpha rhythm and 1/f noise. Subjects differ in how
//! deep the weakening is and in how often they fail to follow the cue.

mod cap;
mod noise;
mod options;
mod paradigm;
mod recording;

use fcnet_signal::Preprocessing;
pub use options::Simulation;

use crate::classes::ClassMap;
use crate::part::{Cue, Description, Extent, Input, Part, Provider};
use crate::source::{Opened, choose_numbers, numbers};
use crate::{DataSettings, List, Result, fingerprint};

/// Raise it when the signal changes, so that old results are not taken for new ones.
const REVISION: u32 = 3;
const RATE: f64 = 160.0;

struct Simulator {
    simulation: Simulation,
    subjects: Vec<u32>,
}

pub(crate) fn open(settings: &mut DataSettings) -> Result<Opened> {
    let simulation = *settings.simulate.get_or_insert_default();
    simulation.validate()?;
    let all = 1..=simulation.subjects as u32;
    let subjects = choose_numbers(&settings.subjects, "subject", "simulated", all.clone())?
        .unwrap_or(all.collect());
    let paradigm = simulation.paradigm();
    if let Some([events, classes]) = paradigm.choice.filter(|_| settings.events.is_none()) {
        settings.events = Some(events.parse()?);
        settings.classes.get_or_insert(classes.parse()?);
    }
    let classes: Vec<&str> =
        paradigm.conditions[..simulation.classes].iter().map(|kind| kind.name).collect();
    let description = Description {
        name: "simulated".into(),
        subjects: List::from_iter(&subjects).0,
        classes: ClassMap::of_named(settings, "simulated", &classes, &classes)?,
        runs: numbers(&settings.runs, "runs")?,
        sessions: numbers(&settings.sessions, "sessions")?,
        rate: RATE,
        extent: Extent::Continuous,
        defaults: Preprocessing::default(),
        applied: None,
        order_known: true,
        calibrated: true,
    };
    Ok((description, Box::new(Simulator { simulation, subjects })))
}

impl Provider for Simulator {
    fn inputs(&self, subject: usize) -> Result<Vec<Input<'_>>> {
        let (simulation, number) = (self.simulation, self.subjects[subject]);
        let input = |run: usize| {
            let read = move || {
                let recording = simulation.recording(number as usize - 1, run)?;
                let (session, run) = ((run / simulation.runs + 1) as u32, run as u32 + 1);
                let cues = Cue::of_events(&recording)
                    .into_iter()
                    .map(|cue| cue.placed(Some(session), Some(run)))
                    .collect();
                Ok(vec![Part::continuous(
                    format!("simulated subject {number}, run {run}"),
                    recording,
                    cues,
                )])
            };
            Input { bytes: 0, read: Box::new(read) }
        };
        Ok((0..simulation.runs * simulation.sessions).map(input).collect())
    }

    fn fingerprint(&self, subject: usize, _: fingerprint::LargeFiles) -> Result<String> {
        // A subject's signal does not depend on how many others there are.
        let mut simulation = self.simulation;
        simulation.subjects = self.subjects[subject] as usize;
        Ok(fingerprint::of_text(&format!("{REVISION} {simulation}")))
    }
}
