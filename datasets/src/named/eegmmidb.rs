//! PhysioNet's EEG Motor Movement/Imagery Dataset: an EDF+ file for each run.

use fcnet_signal::Preprocessing;

use super::public::{Found, Public, Selection, Wanted};
use super::{Dataset, Kind};
use crate::classes::same_label;
use crate::part::{Cue, Extent, Part};
use crate::{DataSettings, Result};

pub(super) const DATASET: Dataset = Dataset {
    name: "eegmmidb",
    summary: "PhysioNet: 109 subjects, 64 channels; left and right fist, or both fists and both feet",
    licence: Some("ODC-By 1.0"),
    citation: Some(
        "Schalk et al. 2004, doi:10.1109/TBME.2004.827072; Goldberger et al. 2000, Circulation 101(23); \
         data doi:10.13026/C28G6P",
    ),
    kind: Kind::Public(&Public {
        subjects: 109,
        sessions: 1,
        runs: 14,
        omitted: &[],
        classes: &["left", "right", "fists", "feet", "rest"],
        task: Some(task),
        rate: 160.0,
        extent: Extent::Continuous,
        task_seconds: 4.0,
        order_known: true,
        calibrated: true,
        defaults: Preprocessing::default,
        mne: ["EEGBCI", "MNE-eegbci-data"],
        moabb: ["PhysionetMotorImagery", "on004362"],
        hosts: &["https://physionet.org/files/eegmmidb/1.0.0"],
        archive: None,
        checksums: Some("SHA256SUMS.txt"),
        layouts,
        read,
    }),
};

const IMAGINED: [[u32; 3]; 2] = [[4, 8, 12], [6, 10, 14]];

/// What T1 and T2 mean in `run`. The first two runs are rest alone.
fn movements(run: u32) -> Option<[&'static str; 2]> {
    match run {
        3 | 4 | 7 | 8 | 11 | 12 => Some(["left", "right"]),
        5 | 6 | 9 | 10 | 13 | 14 => Some(["fists", "feet"]),
        _ => None,
    }
}

/// Runs follow from the classes if only those are given, and classes from the runs.
fn task(settings: &DataSettings, selection: &mut Selection) -> Vec<&'static str> {
    let is_asked = |class: &&str| {
        settings.classes.iter().flat_map(|list| &list.0).any(|name| same_label(name, class))
    };
    let runs = selection.runs.get_or_insert_with(|| {
        let asked =
            IMAGINED.iter().filter(|runs| movements(runs[0]).iter().flatten().any(is_asked));
        let mut runs: Vec<u32> = asked.flatten().copied().collect();
        runs.sort_unstable();
        if runs.is_empty() { IMAGINED[0].into() } else { runs }
    });
    let tasks = IMAGINED.map(|runs| movements(runs[0]));
    let present = tasks.into_iter().filter(|task| runs.iter().any(|&run| movements(run) == *task));
    let classes: Vec<_> = present.flatten().flatten().collect();
    if classes.is_empty() { vec!["rest"] } else { classes }
}

fn layouts(subject: u32, selection: &Selection) -> Vec<Vec<Wanted>> {
    let file = |run: u32| {
        let megabytes = if movements(run).is_some() { 2.6 } else { 1.3 };
        Wanted::new(format!("S{subject:03}/S{subject:03}R{run:02}.edf"), megabytes, run)
    };
    vec![(1..=14).filter(|&run| selection.has_run(run)).map(file).collect()]
}

fn read(file: &Found) -> Result<Vec<Part>> {
    let (recording, run) = (file.recording()?, file.place);
    let describe = |cue: Cue| {
        let meaning = match (cue.label.as_str(), movements(run)) {
            ("T0", _) => Some("rest"),
            ("T1", Some([class, _])) | ("T2", Some([_, class])) => Some(class),
            _ => None,
        };
        Cue { meaning, ..cue.placed(Some(1), Some(run)) }
    };
    let cues = Cue::of_events(&recording).into_iter().map(describe).collect();
    Ok(vec![Part::continuous(file.path.display(), recording, cues)])
}
