//! The event codes of the Graz protocol, which the BCI competitions, BioSig and OpenViBE share.

use std::path::{Path, PathBuf};

use fcnet_formats::Role;
use fcnet_formats::mat::{self, Numbers, Value};
use fcnet_signal::Recording;

use crate::error::listing;
use crate::part::Cue;
use crate::store::{Index, file_name, stem};
use crate::{Error, Result};

pub(crate) const CLASSES: [&str; 4] = ["left", "right", "feet", "tongue"];
const CUES: [&str; 4] = ["769", "770", "771", "772"];
pub(crate) const HIDDEN_CUE: &str = "783";
const TRIAL_START: &str = "768";
const REJECTED: &str = "1023";
const NEW_RUN: &str = "32766";

/// Whether the events follow the protocol. One code alone could be anybody's trigger value.
pub(crate) fn is_spoken(recording: &Recording) -> bool {
    let has = |code: &&str| recording.events().iter().any(|event| event.label == *code);
    CUES.iter().chain(&[HIDDEN_CUE, TRIAL_START]).filter(|code| has(code)).count() >= 2
}

/// Whether it is an evaluation file, in which no cue tells its class.
pub(crate) fn hides_classes(recording: &Recording) -> bool {
    let has = |code: &&str| recording.events().iter().any(|event| event.label == *code);
    has(&HIDDEN_CUE) && !CUES.iter().any(has)
}

/// The files that may hold the hidden classes of the GDF file `recording`: small MAT files of the
/// same stem. One beside it comes first, then one in the competition's folder `true_labels`.
pub(crate) fn label_files(recording: &Path, index: &Index) -> Vec<PathBuf> {
    if !recording.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("gdf")) {
        return Vec::new();
    }
    let named = index.find(&format!("{}.mat", stem(recording)));
    let mut found: Vec<PathBuf> = named
        .into_iter()
        .filter(|path| fcnet_formats::probe(path) == Role::Companion)
        .cloned()
        .collect();
    found.sort_by_key(|path| (path.parent() != recording.parent(), !is_in_true_labels(path)));
    found
}

pub(crate) fn is_in_true_labels(path: &Path) -> bool {
    let folder = path.parent().map(file_name).unwrap_or_default();
    folder.to_lowercase().replace([' ', '-'], "_").contains("true_label")
}

/// What to say if some of the `candidates` differ from the first, which is the one that is read.
pub(crate) fn choice_of_labels(candidates: &[PathBuf]) -> Option<String> {
    let (chosen, others) = candidates.split_first()?;
    let labels = |path: &Path| mat::read(path, &["classlabel"]).ok();
    let differing: Vec<_> = others.iter().filter(|other| labels(other) != labels(chosen)).collect();
    (!differing.is_empty()).then(|| {
        format!(
            "its labels come from {}, and not from {}; a label file beside it goes before all others",
            chosen.display(),
            listing(differing.iter().map(|path| path.display()))
        )
    })
}

/// A cue for each event, with its class, rejection mark and run. Blocks without a class cue, such
/// as eye calibration, are not runs.
pub(crate) fn cues(path: &Path, recording: &Recording, labels: Option<&Path>) -> Result<Vec<Cue>> {
    let mut cues = Cue::of_events(recording);
    reveal(path, &mut cues, labels)?;
    let marks: Vec<f64> =
        recording.events().iter().filter(|e| e.label == REJECTED).map(|e| e.onset).collect();
    let (mut run, mut run_is_new, mut start) = (0, true, None);
    for (cue, event) in cues.iter_mut().zip(recording.events()) {
        match cue.label.as_str() {
            NEW_RUN => run_is_new = true,
            TRIAL_START => start = Some(event.onset),
            label => {
                cue.meaning =
                    CUES.iter().position(|code| *code == label).map(|class| CLASSES[class])
            }
        }
        if cue.meaning.is_some() {
            run += u32::from(std::mem::take(&mut run_is_new));
            let trial = start.take().unwrap_or(event.onset)..=event.onset;
            cue.bad = marks.iter().any(|mark| trial.contains(mark));
        }
        cue.run = Some(run + u32::from(run_is_new));
    }
    Ok(cues)
}

/// Gives the cues of an evaluation file the codes of their true classes.
fn reveal(path: &Path, cues: &mut [Cue], labels: Option<&Path>) -> Result<()> {
    let hidden = cues.iter().filter(|cue| cue.label == HIDDEN_CUE).count();
    let mut cues: Vec<&mut Cue> = cues
        .iter_mut()
        .filter(|cue| cue.label == HIDDEN_CUE || CUES.contains(&&*cue.label))
        .collect();
    let labels = match labels {
        Some(labels) if hidden > 0 => labels,
        None if hidden > 0 && hidden == cues.len() => {
            return Err(Error::Data(format!(
                "{} hides the classes of its {hidden} cues (event {HIDDEN_CUE}), so a label file is needed\n  put {}.mat, with the variable classlabel, beside it (the competition publishes these as true_labels.zip)",
                path.display(),
                stem(path)
            )));
        }
        _ => return Ok(()),
    };
    let file = mat::read(labels, &["classlabel"])?;
    let classes =
        file.get("classlabel").and_then(Value::numbers).map(Numbers::to_f64).unwrap_or_default();
    if classes.len() != cues.len() {
        return Err(Error::Data(format!(
            "{} has {} labels, but {} has {} cues\n  use the label file of this recording",
            labels.display(),
            classes.len(),
            path.display(),
            cues.len()
        )));
    }
    for (cue, class) in cues.iter_mut().zip(classes) {
        let code = CUES
            .iter()
            .zip(1..)
            .find(|(_, number)| f64::from(*number) == class)
            .map(|(code, _)| *code);
        let refusal = || {
            Error::Data(format!(
                "{} has the label {class}\n  number the classes 1 to 4",
                labels.display()
            ))
        };
        cue.label = code.ok_or_else(refusal)?.into();
    }
    Ok(())
}
