//! Lee et al. 2019 (OpenBMI): a MAT file for each session, with a run without and with feedback.

use fcnet_signal::Preprocessing;

use super::matlab::Fields;
use super::public::{Found, Public, Selection, Wanted};
use super::{Dataset, Kind};
use crate::Result;
use crate::part::{Cue, Extent, Part};

pub(super) const DATASET: Dataset = Dataset {
    name: "lee2019",
    summary: "OpenBMI: 54 subjects, 62 channels, 2 sessions; left and right hand",
    licence: Some("CC0"),
    citation: Some("Lee et al. 2019, doi:10.1093/gigascience/giz002; data doi:10.5524/100542"),
    kind: Kind::Public(&Public {
        subjects: 54,
        sessions: 2,
        runs: 2,
        omitted: &[],
        classes: &["left", "right"],
        task: None,
        rate: 1000.0,
        extent: Extent::Continuous,
        task_seconds: 4.0,
        order_known: true,
        calibrated: true,
        defaults: Preprocessing::default,
        mne: ["LEE2019-MI", "MNE-lee2019-mi-data"],
        moabb: ["Lee2019-MI", "nm000338"],
        hosts: &[
            "https://s3.ap-northeast-1.wasabisys.com/gigadb-datasets/live/pub/10.5524/100001_101000/100542",
            "https://ftp.cngb.org/pub/gigadb/pub/10.5524/100001_101000/100542",
        ],
        archive: None,
        checksums: None,
        layouts,
        read,
    }),
};

/// In the order of the file's codes.
const CODES: [&str; 2] = ["right", "left"];

fn layouts(subject: u32, selection: &Selection) -> Vec<Vec<Wanted>> {
    let file = |session: u32| {
        Wanted::new(
            format!("session{session}/s{subject}/sess{session:02}_subj{subject:02}_EEG_MI.mat"),
            570.0,
            session,
        )
    };
    vec![(1..=2).filter(|&session| selection.has_session(session)).map(file).collect()]
}

fn read(file: &Found) -> Result<Vec<Part>> {
    let read_run = |(run, name): (u32, &str)| {
        let wanted = ["x", "fs", "t", "y_dec", "chan"].map(|field| format!("{name}.{field}"));
        let mut fields = Fields::read(file, &wanted)?.take_structs(name)?.swap_remove(0);
        let (rate, starts) = (fields.number("fs")?, fields.vector("t")?);
        let cue = |(start, class): (&f64, &str)| {
            Cue::new(class, Some((start - 1.0) / rate)).placed(Some(file.place), Some(run))
        };
        let cues =
            starts.iter().zip(fields.classes("y_dec", starts.len(), &CODES)?).map(cue).collect();
        Ok(Part::continuous(
            file.path.display(),
            fields.take_recording("x", fields.channels("chan")?, rate)?,
            cues,
        ))
    };
    let runs = [(1, "EEG_MI_train"), (2, "EEG_MI_test")];
    runs.into_iter().filter(|(run, _)| file.selection.has_run(*run)).map(read_run).collect()
}
