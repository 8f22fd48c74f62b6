//! Shin et al. 2017: six recordings in one MAT file, and their markers in another. Recordings of
//! imagery take turns with ones of mental arithmetic, which are not read.

use fcnet_signal::Preprocessing;

use super::matlab::Fields;
use super::public::{Archive, Found, Public, Selection, Wanted};
use super::{Dataset, Kind};
use crate::Result;
use crate::part::{Cue, Extent, Part};

pub(super) const DATASET: Dataset = Dataset {
    name: "shin2017",
    summary: "the imagery of an EEG and NIRS study: 29 subjects, 30 channels, 3 sessions; left and right hand",
    licence: Some("GPL 3.0"),
    citation: Some("Shin et al. 2017, doi:10.1109/TNSRE.2016.2628057"),
    kind: Kind::Public(&Public {
        subjects: SUBJECTS,
        sessions: 3,
        runs: 1,
        omitted: &[],
        classes: &["left", "right"],
        task: None,
        rate: RATE,
        extent: Extent::Continuous,
        task_seconds: 10.0,
        order_known: true,
        calibrated: true,
        defaults: Preprocessing::default,
        mne: ["BBCIFNIRS", "MNE-eegfnirs-data"],
        moabb: ["Shin2017A", "nm000267"],
        hosts: &["https://doc.ml.tu-berlin.de/hBCI/EEG", "http://doc.ml.tu-berlin.de/hBCI/EEG"],
        archive: Some(archive),
        checksums: None,
        layouts,
        read,
    }),
};

const SUBJECTS: u32 = 29;
const RATE: f64 = 200.0;
const RECORDINGS: usize = 6;

fn archive(subject: u32) -> Archive {
    let first = (subject - 1) / 5 * 5 + 1;
    let last = SUBJECTS.min(first + 4);
    Archive { path: format!("EEG_{first:02}-{last:02}.zip"), subjects: first..=last }
}

/// The folder's spelling is the authors'. A file of the same name beside it has been cleaned.
fn layouts(subject: u32, _: &Selection) -> Vec<Vec<Wanted>> {
    let file = |(name, megabytes, is_labels)| {
        let path = format!("subject {subject:02}/with occular artifact/{name}.mat");
        Wanted { tail: path.clone(), is_labels, ..Wanted::new(path, megabytes, 1) }
    };
    vec![[("cnt", 180.0, false), ("mrk", 0.0, true)].map(file).into()]
}

fn read(file: &Found) -> Result<Vec<Part>> {
    let path = file.labels.clone().expect("the layout lists the markers");
    let marker_file = Found { path, labels: None, fetch: file.fetch.clone(), ..*file };
    let signals = Fields::read(file, &["cnt.x", "cnt.clab"])?.take_structs("cnt")?;
    let markers =
        Fields::read(&marker_file, &["mrk.time", "mrk.event.desc"])?.take_structs("mrk")?;
    for (file, count) in [(file, signals.len()), (&marker_file, markers.len())] {
        if count != RECORDINGS {
            return Err(file.damaged(format!("it has {count} recordings, not {RECORDINGS}")));
        }
    }
    let mut parts = Vec::new();
    for ((mut signal, markers), session) in signals.into_iter().zip(markers).step_by(2).zip(1..) {
        if !file.selection.has_session(session) {
            continue;
        }
        let milliseconds = markers.vector("time")?;
        let cue = |(time, code): (&f64, f64)| {
            let class = match code {
                16.0 => "left",
                32.0 => "right",
                _ => {
                    return Err(
                        marker_file.damaged(format!("it has the marker {code}, not 16 or 32"))
                    );
                }
            };
            // The first sample has the time of one sample's length.
            let onset = ((time * RATE / 1000.0).ceil() - 1.0) / RATE;
            Ok(Cue::new(class, Some(onset)).placed(Some(session), Some(1)))
        };
        let codes = markers.per_trial("event.desc", milliseconds.len())?;
        let cues = milliseconds.iter().zip(codes).map(cue).collect::<Result<_>>()?;
        let recording = signal.take_recording("x", signal.channels("clab")?, RATE)?;
        parts.push(Part::continuous(file.path.display(), recording, cues));
    }
    Ok(parts)
}
