//! The layout of Berlin's BBCI toolbox and of its BCI competition files: the signal `cnt`, the
//! markers `mrk`, and in the competitions' files the description `nfo`.

use fcnet_signal::{Event, Recording};

use super::{class_name, first_of, vector};
use crate::reading::Reading;
use crate::support::events;
use crate::support::layout::scale_rows;
use crate::trials_file::one_hot;
use crate::unit::Stated;
use crate::value::{Struct, Value};
use crate::{Error, Loaded, Result, limits};

pub(super) const FIELDS: &[&str] = &["cnt", "mrk", "nfo"];
/// The competitions' files store whole steps of this many µV.
const STEP: f64 = 0.1;

fn lacks(what: &str) -> Error {
    Error::content(
        format!("it has cnt and mrk, as in Berlin's layout, but no {what}"),
        "add that, or name its arrays with --variables",
    )
}

fn cues(variables: &Struct, rate: f64) -> Result<Vec<Event>> {
    let onsets: Vec<f64> = match variables.get("mrk.pos") {
        Some(_) => {
            vector(variables, "mrk.pos").iter().map(|sample| (sample - 1.0) / rate).collect()
        }
        None => {
            vector(variables, "mrk.time").iter().map(|milliseconds| milliseconds / 1e3).collect()
        }
    };
    let classes = first_of(variables, &["mrk.className", "nfo.classes"]).map(Value::strings);
    let mut codes = match variables.get("mrk.y").and_then(one_hot) {
        Some(places) => {
            places.iter().map(|place| place.parse().unwrap_or(f64::NAN) + 1.0).collect()
        }
        None => vector(variables, "mrk.y"),
    };
    if codes.len() != onsets.len() {
        return Err(lacks(&format!("class in mrk.y for each of its {} markers", onsets.len())));
    }
    // Two classes may be written -1 and 1.
    if classes.is_some() && codes.contains(&-1.0) {
        codes.iter_mut().for_each(|code| *code = (*code + 3.0) / 2.0);
    }
    let (classes, mut list) = (classes.unwrap_or_default(), Vec::new());
    for (onset, code) in onsets.into_iter().zip(codes) {
        let label = if code.is_nan() { "unlabelled".into() } else { class_name(code, &classes) };
        events::push(&mut list, Event::new(onset, 0.0, label))?;
    }
    Ok(list)
}

pub(super) fn assemble(mut variables: Struct, reading: &mut Reading) -> Result<Loaded> {
    let rate = first_of(&variables, &["nfo.fs", "cnt.fs", "mrk.fs"]).and_then(Value::number);
    let rate = rate.or_else(|| reading.given_rate()).ok_or_else(|| lacks("rate in nfo.fs"))?;
    let names = first_of(&variables, &["nfo.clab", "cnt.clab"]).map(Value::strings);
    let is_bare = variables.get("cnt").is_some_and(|cnt| cnt.numbers().is_some());
    let signal =
        variables.take(if is_bare { "cnt" } else { "cnt.x" }).and_then(Value::into_numbers);
    let signal = signal.filter(|it| it.shape().len() == 2 && !it.is_empty());
    let signal = signal.ok_or_else(|| lacks("matrix of samples by channels in cnt"))?;
    let (samples, count) = (signal.shape()[0], limits::channels(signal.shape()[1] as u64)?);
    let names = names.unwrap_or_else(|| vec![String::new(); count]);
    if names.len() != count {
        return Err(lacks(&format!("name in clab for each of its {count} channels")));
    }

    let mut data = signal.into_f32();
    let describe =
        |(index, name): (usize, &String)| reading.channel(index, name, None, Stated::Nothing);
    let (channels, mut factors): (Vec<_>, Vec<_>) = names.iter().enumerate().map(describe).unzip();
    if is_bare && reading.options.unit.is_none() && data.iter().all(|value| value.fract() == 0.0) {
        reading.warn(format!(
            "cnt holds whole numbers, which are taken as steps of {STEP} µV, as in the BCI competitions; --unit uV takes them as they are"
        ));
        factors.fill(STEP);
    }
    scale_rows(&mut data, samples, &factors);
    let recording = Recording::new(channels, rate, data)?;
    let list = events::within(cues(&variables, rate)?, &recording, reading);
    Ok(Loaded::recording("Berlin MAT", recording.with_events(list)))
}
