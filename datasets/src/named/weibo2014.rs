//! Yi et al. 2014: a MAT file for each subject, with trials of simple and compound imagery.

use fcnet_signal::{Channel, ChannelKind, Epochs, Preprocessing, Window};

use super::matlab::{Fields, transpose};
use super::public::{Archive, Found, Public, Selection, Wanted};
use super::{Dataset, Kind};
use crate::Result;
use crate::part::{Cue, Extent, Part, Signal};

pub(super) const DATASET: Dataset = Dataset {
    name: "weibo2014",
    summary: "10 subjects, 60 channels; each hand, both hands, feet, a hand with the other foot, rest",
    licence: Some("CC0"),
    citation: Some("Yi et al. 2014, doi:10.1371/journal.pone.0114853"),
    kind: Kind::Public(&Public {
        subjects: 10,
        sessions: 1,
        runs: 1,
        omitted: &[],
        classes: &CLASSES,
        task: None,
        rate: RATE,
        extent: Extent::Epochs(Window { start: START, end: 5.0 }),
        task_seconds: 4.0,
        order_known: false,
        calibrated: true,
        defaults: Preprocessing::default,
        mne: ["WEIBO", "MNE-weibo-2014"],
        moabb: ["Weibo2014", "nm000146"],
        hosts: &["https://dataverse.harvard.edu/api/access/datafile"],
        archive: Some(archive),
        checksums: None,
        layouts,
        read,
    }),
};

/// In the order of the file's codes.
const CLASSES: [&str; 7] =
    ["left", "right", "hands", "feet", "left-hand+right-foot", "right-hand+left-foot", "rest"];
const RATE: f64 = 200.0;
/// A trial begins this long before its imagery.
const START: f64 = -3.0;
/// The file has no names.
const CHANNELS: &str = "Fp1 Fpz Fp2 AF3 AF4 F7 F5 F3 F1 Fz F2 F4 F6 F8 FT7 FC5 FC3 FC1 FCz FC2 FC4 FC6 FT8 T7 C5 C3 C1 \
    Cz C2 C4 C6 T8 TP7 CP5 CP3 CP1 CPz CP2 CP4 CP6 TP8 P7 P5 P3 P1 Pz P2 P4 P6 P8 PO7 PO5 PO3 POz PO4 PO6 PO8 CB1 O1 Oz \
    O2 CB2 VEO HEO";
/// What each subject's file in the archives begins with.
const INITIALS: [&str; 10] = ["cl", "cyy", "kyf", "lnn", "ls", "ry", "wcf", "wx", "yyx", "zd"];

fn archive(subject: u32) -> Archive {
    let (id, subjects) = match subject {
        ..=4 => (2499178, 1..=4),
        5..=7 => (2499182, 5..=7),
        _ => (2499179, 8..=10),
    };
    Archive { path: id.to_string(), subjects }
}

/// The names are those that MOABB gives the files.
fn layouts(subject: u32, _: &Selection) -> Vec<Vec<Wanted>> {
    let member = Some(format!("{}*.mat", INITIALS[subject as usize - 1]));
    vec![vec![Wanted { member, ..Wanted::new(format!("subject_{subject}.mat"), 440.0, 1) }]]
}

fn read(file: &Found) -> Result<Vec<Part>> {
    let channel = |name: &str| match name {
        "VEO" | "HEO" => Channel::new(name, ChannelKind::Eog),
        // Over the cerebellum. They are no sites of the 10-05 system, and MOABB leaves them out too.
        "CB1" | "CB2" => Channel::new(name, ChannelKind::Other),
        _ => Channel::new(name, ChannelKind::Eeg),
    };
    let channels: Vec<Channel> = CHANNELS.split(' ').map(channel).collect();
    let mut fields = Fields::read(file, &["data", "label"])?;
    let matrix = fields.take_numbers("data")?;
    let (samples, trials) = match *matrix.shape() {
        [rows, samples, trials] if rows == channels.len() && samples > 0 => (samples, trials),
        _ => {
            return Err(
                file.damaged(format!("data is not {} channels x samples x trials", channels.len()))
            );
        }
    };
    let cue = |class| Cue::new(class, None).placed(Some(1), Some(1));
    let cues = fields.classes("label", trials, &CLASSES)?.into_iter().map(cue).collect();
    let mut data = matrix.into_f32();
    data.chunks_mut(channels.len() * samples).for_each(|trial| transpose(trial, channels.len()));
    let epochs = Epochs::new(channels, RATE, samples, Some(START), data)
        .map_err(|cause| file.damaged(cause))?;
    Ok(vec![Part::new(file.path.display(), Signal::Epoched(epochs, None), cues)])
}
