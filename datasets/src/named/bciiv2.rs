//! BCI Competition IV 2a and 2b, as BNCI Horizon's MAT files or the competition's GDF files.

use fcnet_signal::{Channel, Preprocessing, Window};

use super::matlab::Fields;
use super::public::{Found, Public, Selection, Wanted};
use super::{Dataset, Kind};
use crate::part::{Cue, Extent, Part};
use crate::{Result, graz};

pub(super) const DATASET_2A: Dataset = Dataset {
    name: "bciiv2a",
    summary: "BCI Competition IV 2a: 9 subjects, 22 channels, 2 sessions; left and right hand, feet, tongue",
    licence: Some("CC BY-ND 4.0"),
    citation: Some("Tangermann et al. 2012, doi:10.3389/fnins.2012.00055"),
    kind: Kind::Public(&PUBLIC_2A),
};

pub(super) const DATASET_2B: Dataset = Dataset {
    name: "bciiv2b",
    summary: "BCI Competition IV 2b: 9 subjects, 3 bipolar channels, 5 sessions; left and right hand",
    licence: Some("CC BY-ND 4.0"),
    citation: Some("Leeb et al. 2007, doi:10.1109/TNSRE.2007.906956"),
    kind: Kind::Public(&Public {
        sessions: 5,
        runs: 1,
        classes: &["left", "right"],
        defaults: Preprocessing::default,
        moabb: ["BNCI2014-004", "nm000135"],
        hosts: &["https://lampx.tugraz.at/~bci/database/004-2014"],
        layouts: layouts_2b,
        read: read_2b,
        ..PUBLIC_2A
    }),
};

const PUBLIC_2A: Public = Public {
    subjects: 9,
    sessions: 2,
    runs: 6,
    omitted: &[],
    classes: &graz::CLASSES,
    task: None,
    rate: 250.0,
    extent: Extent::Continuous,
    task_seconds: 4.0,
    order_known: true,
    calibrated: true,
    defaults: defaults_2a,
    mne: ["BNCI", "MNE-bnci-data"],
    moabb: ["BNCI2014-001", "nm000139"],
    // BNCI Horizon's own address only redirects here, and does so without TLS.
    hosts: &["https://lampx.tugraz.at/~bci/database/001-2014"],
    archive: None,
    checksums: None,
    layouts: layouts_2a,
    read: read_2a,
};

/// The MAT files have no names, and the GDF files few, so channels are named by position.
const CHANNELS_2A: &str = "Fz FC3 FC1 FCz FC2 FC4 C5 C3 C1 Cz C2 C4 C6 CP3 CP1 CPz CP2 CP4 P1 Pz P2 POz EOG-left EOG-central EOG-right";
const CHANNELS_2B: &str = "C3 Cz C4 EOG1 EOG2 EOG3";

fn defaults_2a() -> Preprocessing {
    let mut defaults = Preprocessing::default();
    defaults.window = Some(Window { start: 0.5, end: 4.0 });
    defaults
}

fn layouts_2a(subject: u32, selection: &Selection) -> Vec<Vec<Wanted>> {
    let layout = |extension: &str| {
        let sessions =
            [(1, 'T'), (2, 'E')].into_iter().filter(|(session, _)| selection.has_session(*session));
        sessions
            .map(|(session, tag)| {
                Wanted::new(format!("A{subject:02}{tag}.{extension}"), 42.0, session)
            })
            .collect()
    };
    vec![layout("mat"), layout("gdf")]
}

fn layouts_2b(subject: u32, selection: &Selection) -> Vec<Vec<Wanted>> {
    let (mut mat, mut gdf) = (Vec::new(), Vec::new());
    for (sessions, tag) in [(1..=3, 'T'), (4..=5, 'E')] {
        let chosen: Vec<u32> =
            sessions.clone().filter(|&session| selection.has_session(session)).collect();
        if !chosen.is_empty() {
            mat.push(Wanted::new(format!("B{subject:02}{tag}.mat"), 25.0, *sessions.start()));
        }
        gdf.extend(chosen.iter().map(|&session| {
            Wanted::new(format!("B{subject:02}{session:02}{tag}.gdf"), 6.0, session)
        }));
    }
    vec![mat, gdf]
}

fn read_2a(file: &Found) -> Result<Vec<Part>> {
    let mut parts = read(file, CHANNELS_2A, 2.0)?;
    for (part, run) in parts.iter_mut().zip(1..) {
        part.cues
            .iter_mut()
            .for_each(|cue| (cue.session, cue.run) = (Some(file.place), cue.run.or(Some(run))));
    }
    Ok(parts)
}

/// The MAT files do not mark the runs, so in either format a session counts as one.
fn read_2b(file: &Found) -> Result<Vec<Part>> {
    let mut parts = read(file, CHANNELS_2B, 3.0)?;
    for (part, session) in parts.iter_mut().zip(file.place..) {
        part.cues.iter_mut().for_each(|cue| (cue.session, cue.run) = (Some(session), Some(1)));
    }
    Ok(parts)
}

/// The file's blocks that have trials. The cue comes `delay` seconds after a trial's start.
fn read(file: &Found, names: &str, delay: f64) -> Result<Vec<Part>> {
    let channels: Vec<Channel> = names.split(' ').map(Channel::from_label).collect();
    if !file.is_mat() {
        let mut recording = file.recording()?;
        if recording.channels().len() != channels.len() {
            return Err(file.damaged(format!(
                "it has {} channels, not {}",
                recording.channels().len(),
                channels.len()
            )));
        }
        recording.channels_mut().clone_from_slice(&channels);
        let cues = graz::cues(&file.path, &recording, file.labels.as_deref())?;
        return Ok(vec![Part::continuous(file.path.display(), recording, cues)]);
    }
    let mut parts = Vec::new();
    let wanted = ["X", "trial", "y", "fs", "artifacts"].map(|field| format!("data.{field}"));
    for mut block in Fields::read(file, &wanted)?.take_structs("data")? {
        let starts = block.vector("trial")?;
        // Eye calibration, of which some subjects have fewer blocks.
        if starts.is_empty() {
            continue;
        }
        let (rate, classes) =
            (block.number("fs")?, block.classes("y", starts.len(), &graz::CLASSES)?);
        let flags = block.per_trial("artifacts", starts.len())?;
        let cue = |trial: usize| Cue {
            bad: flags[trial] != 0.0,
            ..Cue::new(classes[trial], Some((starts[trial] - 1.0) / rate + delay))
        };
        let recording = block.take_recording("X", channels.clone(), rate)?;
        parts.push(Part::continuous(
            file.path.display(),
            recording,
            (0..starts.len()).map(cue).collect(),
        ));
    }
    Ok(parts)
}
