//! Zhou et al. 2016, in the conversion to BIDS that MOABB downloads: an EDF file and a table of
//! events for each run.

use fcnet_formats::ReadOptions;
use fcnet_signal::Preprocessing;

use super::public::{Archive, Found, Public, Selection, Wanted};
use super::{Dataset, Kind};
use crate::Result;
use crate::part::{Cue, Extent, Part};

pub(super) const DATASET: Dataset = Dataset {
    name: "zhou2016",
    summary: "4 subjects, 14 channels, 3 sessions; left and right hand, feet",
    licence: Some("CC BY 4.0"),
    citation: Some(
        "Zhou et al. 2016, doi:10.1371/journal.pone.0162657; data doi:10.5281/zenodo.16534752",
    ),
    kind: Kind::Public(&Public {
        subjects: 4,
        sessions: SESSIONS,
        runs: RUNS,
        omitted: &[],
        classes: &CLASSES,
        task: None,
        rate: 250.0,
        extent: Extent::Continuous,
        task_seconds: 5.0,
        order_known: true,
        calibrated: true,
        defaults: Preprocessing::default,
        mne: ["ZHOU2016", "MNE-BIDS-zhou2016"],
        moabb: ["Zhou2016", "nm000115"],
        hosts: &["https://zenodo.org/api/records/16534752/files"],
        archive: Some(|subject| Archive {
            path: format!("sub-{subject}.zip/content"),
            subjects: subject..=subject,
        }),
        checksums: None,
        layouts,
        read,
    }),
};

const SESSIONS: u32 = 3;
const RUNS: u32 = 2;
const CLASSES: [&str; 3] = ["left", "right", "feet"];

/// The files count sessions and runs from 0, and may have a digest in their names.
fn layouts(subject: u32, selection: &Selection) -> Vec<Vec<Wanted>> {
    let mut files = Vec::new();
    for place in 0..SESSIONS * RUNS {
        let (session, run) = (place / RUNS, place % RUNS);
        if !(selection.has_session(session + 1) && selection.has_run(run + 1)) {
            continue;
        }
        let stem = format!("sub-{subject}_ses-{session}_task-imagery_run-{run}");
        for (end, megabytes, is_labels) in [("eeg.edf", 6.0, false), ("events.tsv", 0.0, true)] {
            let path = format!("sub-{subject}/ses-{session}/eeg/{stem}_{end}");
            files.push(Wanted {
                tail: format!("{stem}*_{end}"),
                is_labels,
                ..Wanted::new(path, megabytes, place)
            });
        }
    }
    vec![files]
}

fn read(file: &Found) -> Result<Vec<Part>> {
    let mut options = ReadOptions::default();
    options.events_table = file.labels.clone();
    let recording = file.recording_with(&options)?;
    let describe = |cue: Cue| Cue {
        meaning: CLASSES.into_iter().find(|class| *class == cue.label.trim_end_matches("_hand")),
        ..cue.placed(Some(file.place / RUNS + 1), Some(file.place % RUNS + 1))
    };
    let cues = Cue::of_events(&recording).into_iter().map(describe).collect();
    Ok(vec![Part::continuous(file.path.display(), recording, cues)])
}
