//! EEGLAB datasets: a MAT file with the `EEG` structure, and perhaps its samples in an `.fdt` file.

use fcnet_signal::{Channel, Event, Recording, Trials};

use crate::reading::{Reading, kinds_named, open};
use crate::support::binary::Scalar;
use crate::support::companion;
use crate::support::events::{self, classes_of};
use crate::support::layout::{demultiplex, transpose};
use crate::unit::Stated;
use crate::value::{Struct, Value};
use crate::{Error, Loaded, Result, limits};

/// The fields that are read.
pub(crate) const FIELDS: &[&str] = &[
    "data",
    "srate",
    "nbchan",
    "pnts",
    "trials",
    "xmin",
    "chanlocs.labels",
    "chanlocs.type",
    "event.type",
    "event.latency",
    "event.duration",
    "event.epoch",
];

/// An entry of `EEG.event`. Its latency counts samples from 0, through all epochs.
struct Mark {
    label: String,
    latency: f64,
    duration: f64,
    epoch: Option<f64>,
}

pub(crate) fn is_dataset(variables: &Struct) -> bool {
    ["data", "srate", "nbchan"].iter().all(|name| variables.get(name).is_some())
}

fn number(fields: &Struct, name: &str) -> Option<f64> {
    fields.get(name).and_then(Value::number).filter(|number| number.is_finite())
}

fn string(fields: &Struct, name: &str) -> String {
    fields.get(name).map(|value| value.strings().concat().trim().to_owned()).unwrap_or_default()
}

/// The samples as `[epochs, samples, channels]`, which is how MATLAB stores `channels x samples x epochs`.
fn samples(eeg: &mut Struct, shape: [usize; 3], reading: &Reading) -> Result<Vec<f32>> {
    let count = limits::values(&shape)?;
    match eeg.take("data") {
        Some(Value::Numbers(numbers))
            if numbers.len() == count
                && (shape[2] == 1 || numbers.shape().first() == Some(&shape[2])) =>
        {
            Ok(numbers.into_f32())
        }
        Some(Value::Text(name)) => {
            let path = companion::named(&reading.path, &name.concat(), &["fdt", "dat"])?;
            let (mut file, length) = open(&path)?;
            if length != count as u64 * 4 {
                let detail = format!(
                    "it has {length} bytes, and its .set file describes {}",
                    count as u64 * 4
                );
                return Err(Error::damaged(detail).in_file(&path));
            }
            let mut data = Vec::new();
            limits::reserve(&mut data, count)?;
            Scalar::F32.little().append_samples(&mut file, count, &mut data)?;
            // The older .dat files hold one channel after another.
            if crate::registry::extension(&path) == "dat" {
                transpose(&mut data, shape[0] * shape[1]);
            }
            Ok(data)
        }
        _ => Err(Error::content(
            "its data do not have the size that nbchan, pnts and trials give",
            "run eeg_checkset and save it again",
        )),
    }
}

fn channels(
    eeg: &mut Struct,
    count: usize,
    reading: &mut Reading,
) -> Result<(Vec<Channel>, Vec<f64>)> {
    let mut sites = eeg.take("chanlocs").map(Value::into_structs).unwrap_or_default();
    if sites.iter().all(|site| string(site, "labels").is_empty()) {
        sites = vec![Struct::default(); count];
    } else if sites.len() != count {
        return Err(Error::content(
            format!("it has {count} channels but {} locations", sites.len()),
            "run eeg_checkset and save it again",
        ));
    }
    let kinds = kinds_named(&sites.iter().map(|site| string(site, "type")).collect::<Vec<_>>());
    let channel = |(index, site)| {
        reading.channel(index, &string(site, "labels"), kinds[index], Stated::Nothing)
    };
    Ok(sites.iter().enumerate().map(channel).unzip())
}

fn marks(eeg: &mut Struct) -> Vec<Mark> {
    let mark = |event: Struct| {
        Some(Mark {
            label: string(&event, "type"),
            latency: number(&event, "latency")? - 1.0,
            duration: number(&event, "duration").unwrap_or(0.0),
            epoch: number(&event, "epoch"),
        })
    };
    eeg.take("event")
        .map(Value::into_structs)
        .unwrap_or_default()
        .into_iter()
        .filter_map(mark)
        .collect()
}

/// Each epoch's label: that of the event at time zero, or else of its only event.
fn epoch_labels(
    marks: &[Mark],
    [epochs, samples, _]: [usize; 3],
    zero: f64,
) -> Result<Vec<String>> {
    let mut inside: Vec<Vec<&Mark>> =
        vec![Vec::new(); limits::at_most(epochs as u64, limits::ITEMS, "epochs")?];
    for mark in marks {
        let epoch = mark.epoch.map_or(mark.latency / samples as f64, |epoch| epoch - 1.0);
        if let Some(marks) = inside.get_mut(epoch as usize) {
            marks.push(mark);
        }
    }
    let no_marks = marks.is_empty();
    let label = |(epoch, marks): (usize, &Vec<&Mark>)| {
        let at_zero = |mark: &Mark| (mark.latency - (epoch * samples) as f64 - zero).abs() <= 1.001;
        let locking = marks.iter().filter(|mark| marks.len() == 1 || at_zero(mark));
        let mut labels: Vec<&str> = locking.map(|mark| mark.label.as_str()).collect();
        labels.sort_unstable();
        labels.dedup();
        if labels.is_empty() && !no_marks { "n/a".into() } else { labels.join("/") }
    };
    Ok(inside.iter().enumerate().map(label).collect())
}

pub(crate) fn assemble(mut eeg: Struct, reading: &mut Reading) -> Result<Loaded> {
    let required = |name| {
        number(&eeg, name).ok_or_else(|| {
            Error::content(
                format!("its {name} is not a number"),
                "run eeg_checkset and save it again",
            )
        })
    };
    let (rate, count) = (required("srate")?, limits::channels(required("nbchan")? as u64)?);
    let shape = [
        number(&eeg, "trials").map_or(1, |trials| trials as usize),
        required("pnts")? as usize,
        count,
    ];
    if shape.contains(&0) {
        return Err(Error::content("it has no samples", "save the dataset with its data"));
    }
    let mut data = samples(&mut eeg, shape, reading)?;
    let (channels, factors) = channels(&mut eeg, count, reading)?;
    data.chunks_exact_mut(shape[1] * count).for_each(|epoch| demultiplex(epoch, &factors));
    let marks = marks(&mut eeg);

    if shape[0] > 1 {
        let tmin = number(&eeg, "xmin").unwrap_or(0.0);
        let (labels, classes) = classes_of(&epoch_labels(&marks, shape, -tmin * rate)?);
        let names = channels.iter().map(|channel| channel.name.clone()).collect();
        let trials = Trials::new(data, names, rate, labels, classes)?
            .with_tmin(Some(tmin))
            .with_order_known(true);
        return Ok(Loaded::epochs("EEGLAB epochs", trials, channels));
    }
    // A boundary lies half a sample before the first one after a cut.
    let cuts = marks.iter().filter(|mark| mark.label == "boundary" || mark.label == "-99");
    let recording = events::splice_at(
        Recording::new(channels, rate, data)?,
        cuts.map(|mark| (mark.latency - 0.01).ceil() as usize),
    )?;
    let listed = marks
        .into_iter()
        .map(|mark| Event::new(mark.latency / rate, mark.duration / rate, mark.label));
    let listed = events::within(listed.collect(), &recording, reading);
    Ok(Loaded::recording("EEGLAB", recording.with_events(listed)))
}
