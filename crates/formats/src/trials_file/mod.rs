//! Trials files: `X`, `y`, `rate` and their optional companions, in `.npz`, HDF5 or MAT.

mod axes;
mod facts;
pub(crate) mod h5;
pub(crate) mod naming;
pub(crate) mod npy;
pub(crate) mod npz;
mod write;

use fcnet_signal::{Channel, ChannelKind, Preprocessing, Recording, Trials};

use self::axes::Counts;
pub(crate) use self::facts::one_hot;
pub use self::write::write_trials;
use crate::error::listed;
use crate::reading::Reading;
use crate::support::layout::scale_rows;
use crate::unit::Stated;
use crate::value::{Struct, Value};
use crate::{Error, Loaded, Result, Unit, limits};

/// The version of the layout that [`write_trials`] writes.
const VERSION: i64 = 1;

const RATE: &[&str] = &["rate", "sfreq", "fs", "srate"];
const CHANNELS: &[&str] = &["channels", "ch_names"];
/// The names of a trials file.
const FIELDS: &[&str] = &[
    "X",
    "y",
    "rate",
    "sfreq",
    "fs",
    "srate",
    "channels",
    "ch_names",
    "classes",
    "tmin",
    "trial",
    "onset",
    "run",
    "session",
    "subject",
    "fcnet_format",
    "in_order",
    "preprocessing",
];

const LAYOUT: &str = "a trials file holds X as [trials, channels, samples], y with a label for each trial, and rate in Hz";

/// The first of `names` that the file has.
fn field<'a>(variables: &'a Struct, names: &[&str]) -> Result<Option<&'a Value>> {
    match names.iter().find_map(|name| Some((name, variables.get(name)?))) {
        Some((name, Value::Unsupported(what))) => Err(not_plain(name, what)),
        Some((name, Value::Structs(_))) => Err(not_plain(name, "a struct")),
        found => Ok(found
            .map(|(_, value)| value)
            .filter(|value| !value.numbers().is_some_and(|numbers| numbers.is_empty()))),
    }
}

fn not_plain(name: &str, what: &str) -> Error {
    Error::unsupported(
        format!("{name} is {what}"),
        "save it as plain numbers or text (in MATLAB, a cellstr)",
    )
}

fn number(variables: &Struct, names: &[&str]) -> Result<Option<f64>> {
    let finite = |value: &Value| {
        let number = value.number().filter(|number| number.is_finite());
        number.ok_or_else(|| {
            Error::content(format!("{} is not one finite number", names[0]), "save it as a scalar")
        })
    };
    field(variables, names)?.map(finite).transpose()
}

fn strings(variables: &Struct, names: &[&str]) -> Result<Option<Vec<String>>> {
    let value = field(variables, names)?;
    if let Some(numbers) = value.and_then(Value::numbers) {
        limits::at_most(numbers.len() as u64, limits::ITEMS, &format!("entries in {}", names[0]))?;
    }
    Ok(value.map(|value| value.strings().iter().map(|string| string.trim().to_owned()).collect()))
}

/// `X` with its shape: one array, or a cell array with a `channels x samples` matrix for each trial.
fn samples(variables: &mut Struct) -> Result<(Vec<f32>, Vec<usize>)> {
    field(variables, &["X"])?;
    let (data, shape) = match variables.take("X") {
        Some(Value::Numbers(numbers)) => {
            let shape = numbers.shape().to_vec();
            (numbers.into_row_major(), shape)
        }
        Some(Value::Cell(cells)) => {
            let each = cells
                .first()
                .and_then(Value::numbers)
                .map_or(Vec::new(), |first| first.shape().to_vec());
            let (shape, mut data) = ([&[cells.len()], &each[..]].concat(), Vec::new());
            for cell in cells {
                let trial = cell.into_numbers().filter(|trial| trial.shape() == each);
                let trial = trial.ok_or_else(|| {
                    Error::content("the cells of X differ in size", "cut the trials to one length")
                })?;
                limits::reserve(&mut data, trial.len())?;
                data.extend(trial.into_row_major());
            }
            (data, shape)
        }
        _ => {
            return Err(Error::content(
                format!("it has no numeric array named X, but {}", listed(variables.names())),
                LAYOUT,
            ));
        }
    };
    Ok((data, axes::squeezed(&shape, 3)))
}

fn rate(variables: &Struct, reading: &mut Reading) -> Result<f64> {
    number(variables, RATE)?.or_else(|| reading.given_rate()).ok_or_else(|| {
        let cause = format!("it has no rate (or sfreq, fs), only {}", listed(variables.names()));
        Error::content(
            cause,
            "give the samples per second, as in --file-rate 250, or add them as `rate`",
        )
    })
}

/// Describes `count` channels, and turns their rows of `samples` values in `data` into µV.
fn channels(
    data: &mut [f32],
    [count, samples]: [usize; 2],
    names: Option<Vec<String>>,
    reading: &mut Reading,
) -> Result<Vec<Channel>> {
    let count = limits::channels(count as u64)?;
    let unit = if reading.is_prepared { Stated::Voltage(Unit::Microvolt) } else { Stated::Nothing };
    let names = names.unwrap_or_else(|| vec![String::new(); count]).into_iter().enumerate();
    let (mut channels, factors): (Vec<_>, Vec<_>) =
        names.map(|(index, name)| reading.channel(index, &name, None, unit)).unzip();
    scale_rows(data, samples, &factors);
    if reading.is_prepared {
        // Its channels were chosen when it was written.
        channels.iter_mut().for_each(|channel| channel.kind = ChannelKind::Eeg);
    }
    Ok(channels)
}

/// Whether [`write_trials`] wrote the file.
fn is_ours(variables: &Struct) -> Result<bool> {
    match number(variables, &["fcnet_format"])? {
        Some(version) if version > VERSION as f64 => Err(Error::unsupported(
            format!(
                "it is a trials file of version {version}, and this fcnet reads version {VERSION}"
            ),
            "update fcnet",
        )),
        version => Ok(version.is_some()),
    }
}

fn preprocessing(variables: &Struct) -> Result<Option<Preprocessing>> {
    let parse = |record: Vec<String>| {
        serde_json::from_str(&record.concat()).map_err(|error| {
            Error::damaged(format!("its record of preprocessing is unreadable ({error})"))
        })
    };
    strings(variables, &["preprocessing"])?.map(parse).transpose()
}

/// Makes trials, or a recording, of a container's variables.
pub(crate) fn assemble(
    format: &'static str,
    variables: Struct,
    reading: &mut Reading,
) -> Result<Loaded> {
    from_parts(format, naming::standardise(variables, reading)?, reading)
}

/// As [`assemble`], of variables that have the names of a trials file.
fn from_parts(
    format: &'static str,
    mut variables: Struct,
    reading: &mut Reading,
) -> Result<Loaded> {
    let ours = is_ours(&variables)?;
    reading.is_prepared = ours;
    let (mut data, shape) = samples(&mut variables)?;
    let (y, names) = (facts::y(&variables)?, strings(&variables, CHANNELS)?);
    let counts = Counts { labels: y.as_ref().map(Vec::len), names: names.as_ref().map(Vec::len) };
    let shape = match shape[..] {
        [a, b, c] if !data.is_empty() => {
            axes::arrange_trials(&mut data, [a, b, c], counts, reading)?
        }
        [a, b] if !data.is_empty() && y.is_none() => {
            let shape = axes::arrange_recording(&mut data, [a, b], counts.names, reading)?;
            let channels = channels(&mut data, shape, names, reading)?;
            let recording = Recording::new(channels, rate(&variables, reading)?, data)?;
            return Ok(Loaded::recording("array of samples", recording));
        }
        _ => return Err(Error::content(format!("X has the shape {shape:?}"), LAYOUT)),
    };
    let (labels, classes) = facts::labels(y, &variables, shape[0], reading)?;
    let rate = rate(&variables, reading)?;
    let channels = channels(&mut data, [shape[1], shape[2]], names, reading)?;

    let names = channels.iter().map(|channel| channel.name.clone()).collect();
    let trials = Trials::new(data, names, rate, labels, classes)?
        .with_info(facts::origins(&variables, shape[0], ours)?)?;
    let in_order =
        if ours { number(&variables, &["in_order"])? == Some(1.0) } else { !trials.looks_sorted() };
    let trials = trials
        .with_tmin(number(&variables, &["tmin"])?)
        .with_order_known(in_order)
        .with_preprocessing(if ours { preprocessing(&variables)? } else { None });
    Ok(Loaded::epochs(format, trials, channels))
}
