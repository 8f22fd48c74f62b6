//! The High-Gamma Dataset: a training and a test recording of each subject, as EDF+ or MAT 7.3.

use fcnet_signal::{ChannelKind, Preprocessing, Recording};

use super::matlab::Fields;
use super::public::{Found, Public, Selection, Wanted};
use super::{Dataset, Kind};
use crate::Result;
use crate::part::{Cue, Extent, Part};

pub(super) const DATASET: Dataset = Dataset {
    name: "high-gamma",
    summary: "executed movement: 14 subjects, 44 of 128 channels by default; left and right hand, feet, rest",
    licence: Some("CC BY 4.0"),
    citation: Some("Schirrmeister et al. 2017, doi:10.1002/hbm.23730"),
    kind: Kind::Public(&Public {
        subjects: 14,
        sessions: 1,
        runs: 2,
        omitted: &[],
        classes: &["left", "right", "feet", "rest"],
        task: None,
        rate: 500.0,
        extent: Extent::Continuous,
        task_seconds: TASK_SECONDS,
        order_known: true,
        calibrated: true,
        defaults,
        mne: ["SCHIRRMEISTER2017", "MNE-schirrmeister2017-data"],
        moabb: ["Schirrmeister2017", "nm000172"],
        hosts: &["https://web.gin.g-node.org/robintibor/high-gamma-dataset/raw/master/data"],
        archive: None,
        checksums: None,
        layouts,
        read,
    }),
};

/// The sites over the motor cortex that the dataset's authors use. Cz is the reference.
const MOTOR: &str = "FC5 FC1 FC2 FC6 C3 C4 CP5 CP1 CP2 CP6 FC3 FCz FC4 C5 C1 C2 C6 CP3 CPz CP4 FFC5h FFC3h FFC4h FFC6h \
    FCC5h FCC3h FCC4h FCC6h CCP5h CCP3h CCP4h CCP6h CPP5h CPP3h CPP4h CPP6h FFC1h FFC2h FCC1h FCC2h CCP1h CCP2h CPP1h CPP2h";
const TASK_SECONDS: f64 = 4.0;
/// The EDF annotations, in the order of the MAT files' codes.
const LABELS: [&str; 4] = ["right_hand", "left_hand", "rest", "feet"];
/// Channels read from a MAT file at a time, so that it is never in memory twice.
const BATCH: usize = 16;

fn defaults() -> Preprocessing {
    let mut defaults = Preprocessing::default();
    defaults.channels = Some(MOTOR.split(' ').map(String::from).collect());
    defaults.reject = Some(800.0);
    defaults
}

fn layouts(subject: u32, selection: &Selection) -> Vec<Vec<Wanted>> {
    let layout = |extension: &str| {
        let runs = [(1, "train", 600.0), (2, "test", 110.0)]
            .into_iter()
            .filter(|(run, ..)| selection.has_run(*run));
        let file = |(place, folder, megabytes)| {
            let path = format!("{folder}/{subject}.{extension}");
            Wanted { tail: path.clone(), ..Wanted::new(path, megabytes, place) }
        };
        runs.map(file).collect()
    };
    vec![layout("edf"), layout("mat")]
}

fn read(file: &Found) -> Result<Vec<Part>> {
    let (recording, cues) = if file.is_mat() {
        read_mat(file)?
    } else {
        let recording = file.recording()?;
        let cues = Cue::of_events(&recording);
        (recording, cues)
    };
    let describe = |cue: Cue| {
        let meaning = LABELS
            .iter()
            .find(|label| **label == cue.label)
            .map(|label| label.trim_end_matches("_hand"));
        let raw_peak = cue.onset.map(|onset| raw_peak(&recording, onset));
        Cue { meaning, raw_peak, ..cue.placed(Some(1), Some(file.place)) }
    };
    let cues = cues.into_iter().map(describe).collect();
    Ok(vec![Part::continuous(file.path.display(), recording, cues)])
}

/// What the authors compare with 800 µV: the largest unfiltered sample of any EEG channel in the task.
fn raw_peak(recording: &Recording, onset: f64) -> f32 {
    let sample = |time: f64| ((time * recording.rate()).round() as usize).min(recording.samples());
    let task = sample(onset)..sample(onset + TASK_SECONDS);
    let eeg = recording.channels().iter().enumerate().filter(|(_, it)| it.kind == ChannelKind::Eeg);
    let peak = |values: &[f32]| values.iter().fold(0.0, |peak: f32, value| peak.max(value.abs()));
    eeg.map(|(row, _)| peak(&recording.row(row)[task.clone()])).fold(0.0, f32::max)
}

fn read_mat(file: &Found) -> Result<(Recording, Vec<Cue>)> {
    let header =
        Fields::read(file, &["nfo.fs", "nfo.T", "nfo.clab", "mrk.time", "mrk.event.desc"])?;
    let (rate, samples, channels) =
        (header.number("nfo.fs")?, header.number("nfo.T")?, header.channels("nfo.clab")?);
    let milliseconds = header.vector("mrk.time")?;
    let labels = header.classes("mrk.event.desc", milliseconds.len(), &LABELS)?;
    let onsets = milliseconds.iter().map(|time| (time * rate / 1000.0).round_ties_even() / rate);
    let cues = onsets.zip(labels).map(|(onset, label)| Cue::new(label, Some(onset))).collect();

    let names: Vec<String> = (1..=channels.len()).map(|number| format!("ch{number}")).collect();
    let mut data = Vec::new();
    for batch in names.chunks(BATCH) {
        let mut rows = Fields::read(file, batch)?;
        for name in batch {
            let row = rows.take_numbers(name)?.into_f32();
            if row.len() as f64 != samples {
                return Err(
                    file.damaged(format!("{name} has {} samples, not {samples}", row.len()))
                );
            }
            data.try_reserve_exact(row.len()).map_err(|cause| file.damaged(cause))?;
            data.extend(row);
        }
    }
    Ok((Recording::new(channels, rate, data).map_err(|cause| file.damaged(cause))?, cues))
}
