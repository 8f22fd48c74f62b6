//! Cho et al. 2017: a MAT file for each subject, with each class's trials glued end to end.

use fcnet_formats::mat::{Numbers, Value};
use fcnet_signal::{Channel, Epochs, Preprocessing, Window};

use super::matlab::{Fields, transpose};
use super::public::{Found, Public, Selection, Wanted};
use super::{Dataset, Kind};
use crate::Result;
use crate::part::{Cue, Extent, Part, Signal};

pub(super) const DATASET: Dataset = Dataset {
    name: "cho2017",
    summary: "GigaDB: 52 subjects (50 by default), 64 channels; left and right hand",
    licence: Some("CC0"),
    citation: Some("Cho et al. 2017, doi:10.1093/gigascience/gix034; data doi:10.5524/100295"),
    kind: Kind::Public(&Public {
        subjects: 52,
        sessions: 1,
        runs: 6,
        omitted: &[29, 34],
        classes: &CLASSES,
        task: None,
        rate: RATE,
        extent: Extent::Epochs(Window { start: -CUE / RATE, end: (SAMPLES as f64 - CUE) / RATE }),
        task_seconds: 3.0,
        order_known: false,
        calibrated: false,
        defaults: Preprocessing::default,
        mne: ["GIGADB", "MNE-gigadb-data"],
        moabb: ["Cho2017", "nm000245"],
        hosts: &[
            "https://s3.ap-northeast-1.wasabisys.com/gigadb-datasets/live/pub/10.5524/100001_101000/100295/mat_data",
            "https://ftp.cngb.org/pub/gigadb/pub/10.5524/100001_101000/100295/mat_data",
        ],
        archive: None,
        checksums: None,
        layouts,
        read,
    }),
};

const CLASSES: [&str; 2] = ["left", "right"];
const RATE: f64 = 512.0;
/// A trial's samples, and the index of its cue.
const SAMPLES: usize = 3584;
const CUE: f64 = 1023.0;
/// Trials of one class in a run.
const RUN: usize = 20;
/// The file has no names.
const CHANNELS: &str = "Fp1 AF7 AF3 F1 F3 F5 F7 FT7 FC5 FC3 FC1 C1 C3 C5 T7 TP7 CP5 CP3 CP1 P1 P3 P5 P7 P9 PO7 PO3 O1 \
    Iz Oz POz Pz CPz Fpz Fp2 AF8 AF4 AFz Fz F2 F4 F6 F8 FT8 FC6 FC4 FC2 FCz Cz C2 C4 C6 T8 TP8 CP6 CP4 CP2 P2 P4 P6 P8 \
    P10 PO8 PO4 O2 EMG1 EMG2 EMG3 EMG4";
/// The trials with muscle activity, which the published results leave out.
const FLAGS: &str = "eeg.bad_trial_indices.bad_trial_idx_mi";

fn layouts(subject: u32, _: &Selection) -> Vec<Vec<Wanted>> {
    vec![vec![Wanted::new(format!("s{subject:02}.mat"), 200.0, 1)]]
}

fn read(file: &Found) -> Result<Vec<Part>> {
    let wanted = ["eeg.srate", "eeg.imagery_event", "eeg.imagery_left", "eeg.imagery_right", FLAGS];
    let mut fields = Fields::read(file, &wanted)?;
    let (rate, marks) = (fields.number("eeg.srate")?, fields.vector("eeg.imagery_event")?);
    let cues: Vec<usize> = (0..marks.len()).filter(|&index| marks[index] != 0.0).collect();
    let samples = marks.len().checked_div(cues.len()).unwrap_or(0);
    let regular = cues.iter().enumerate().all(|(trial, &cue)| cue == cues[0] + trial * samples);
    if cues.is_empty() || !regular || samples * cues.len() != marks.len() {
        return Err(file.damaged("imagery_event does not mark one cue in each of its equal trials"));
    }
    let channels: Vec<Channel> = CHANNELS.split(' ').map(Channel::from_label).collect();

    let mut parts = Vec::new();
    for (side, class) in CLASSES.into_iter().enumerate() {
        let matrix = fields.take_numbers(&format!("eeg.imagery_{class}"))?;
        if matrix.shape() != [channels.len(), marks.len()] {
            return Err(file.damaged(format!(
                "imagery_{class} is not {} x {}",
                channels.len(),
                marks.len()
            )));
        }
        let mut data = matrix.into_f32();
        data.chunks_mut(channels.len() * samples)
            .for_each(|trial| transpose(trial, channels.len()));
        let epochs =
            Epochs::new(channels.clone(), rate, samples, Some(-(cues[0] as f64) / rate), data);
        let flagged =
            fields.get(FLAGS).and_then(Value::cells).and_then(|sides| sides.get(side)?.numbers());
        let flagged = flagged.map(Numbers::to_f64).unwrap_or_default();
        let cue = |trial: usize| Cue {
            bad: flagged.contains(&((trial + 1) as f64)),
            ..Cue::new(class, None).placed(Some(1), Some((trial / RUN + 1) as u32))
        };
        let signal = Signal::Epoched(epochs.map_err(|cause| file.damaged(cause))?, None);
        parts.push(Part::new(file.path.display(), signal, (0..cues.len()).map(cue).collect()));
    }
    Ok(parts)
}
