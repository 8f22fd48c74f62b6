//! The layout of the BNCI Horizon collection: `data` has a struct for each run, with the signal `X`,
//! the first sample of each trial in `trial`, and their classes in `y`.

use fcnet_signal::{Event, Recording};

use super::{class_name, first_of, vector};
use crate::reading::Reading;
use crate::support::events;
use crate::support::layout::scale_rows;
use crate::unit::Stated;
use crate::value::{Struct, Value};
use crate::{Error, Loaded, NEW_RUN, Result, limits};

pub(super) fn is_runs(variables: &Struct) -> bool {
    let first = match variables.get("data") {
        Some(Value::Cell(cells)) => cells.first(),
        other => other,
    };
    let Some(Value::Structs(runs)) = first else { return false };
    let is_matrix = |value: &Value| value.numbers().is_some_and(|it| it.shape().len() == 2);
    runs.first()
        .is_some_and(|run| run.get("X").is_some_and(is_matrix) && run.get("trial").is_some())
}

fn unlike(what: &str) -> Error {
    Error::content(
        format!("it has runs in BNCI's layout, but {what}"),
        "save the trials as X, y and rate",
    )
}

/// The events of a `run` that takes the samples from `start` to `end`.
fn add_events(
    run: &Struct,
    [start, end]: [f64; 2],
    rate: f64,
    list: &mut Vec<Event>,
) -> Result<()> {
    let (firsts, codes, flags) = (vector(run, "trial"), vector(run, "y"), vector(run, "artifacts"));
    if firsts.len() != codes.len() {
        return Err(unlike(&format!("one has {} trials and {} labels", firsts.len(), codes.len())));
    }
    let classes = run.get("classes").map(Value::strings).unwrap_or_default();
    events::push(list, Event::new(start / rate, 0.0, NEW_RUN))?;
    for (trial, (first, code)) in firsts.iter().zip(codes).enumerate() {
        let onset = (start + first - 1.0) / rate;
        events::push(list, Event::new(onset, 0.0, class_name(code, &classes)))?;
        if flags.get(trial).is_some_and(|&flag| flag != 0.0) {
            let next = firsts.get(trial + 1).map_or(end, |next| start + next - 1.0);
            events::push(list, Event::new(onset, next / rate - onset, "BAD_artifact"))?;
        }
    }
    Ok(())
}

pub(super) fn assemble(mut variables: Struct, reading: &mut Reading) -> Result<Loaded> {
    let mut runs = variables.take("data").map(Value::into_structs).unwrap_or_default();
    let rate_of = |run: &Struct| run.get("fs").and_then(Value::number);
    if runs.iter().any(|run| rate_of(run) != rate_of(&runs[0])) {
        return Err(unlike("their rates differ"));
    }
    let rate = rate_of(&runs[0]).or_else(|| reading.given_rate());
    let rate = rate
        .ok_or_else(|| Error::content("it has no rate in fs", "give it, as in --file-rate 250"))?;
    let names = first_of(&runs[0], &["channels", "channel"]).map(Value::strings);
    let signals = runs.iter_mut().map(|run| run.take("X").and_then(Value::into_numbers));
    let signals: Vec<_> = signals.collect::<Option<_>>().ok_or_else(|| unlike("one has no X"))?;
    let count = limits::channels(signals[0].shape()[1] as u64)?;
    if signals.iter().any(|signal| signal.shape().get(1..) != Some(&[count])) {
        return Err(unlike("their channels differ"));
    }

    let samples: usize = signals.iter().map(|signal| signal.shape()[0]).sum();
    let (mut data, mut starts, mut list) = (Vec::new(), vec![0], Vec::new());
    limits::reserve(&mut data, limits::values(&[samples, count])?)?;
    data.resize(samples * count, 0.0);
    for (run, signal) in runs.iter().zip(signals) {
        let (start, length) = (starts[starts.len() - 1], signal.shape()[0]);
        for (row, values) in signal.into_f32().chunks(length.max(1)).enumerate() {
            data[row * samples + start..][..length].copy_from_slice(values);
        }
        add_events(run, [start, start + length].map(|sample| sample as f64), rate, &mut list)?;
        starts.push(start + length);
    }
    let names =
        names.filter(|names| names.len() == count).unwrap_or_else(|| vec![String::new(); count]);
    let describe =
        |(index, name): (usize, &String)| reading.channel(index, name, None, Stated::Nothing);
    let (channels, factors): (Vec<_>, Vec<_>) = names.iter().enumerate().map(describe).unzip();
    scale_rows(&mut data, samples, &factors);
    reading.warn(
        "BNCI's layout marks where each trial starts, so --window counts from there; the cue may come some seconds later",
    );
    let recording = events::splice_at(Recording::new(channels, rate, data)?, starts)?;
    let list = events::within(list, &recording, reading);
    Ok(Loaded::recording("BNCI MAT", recording.with_events(list)))
}
