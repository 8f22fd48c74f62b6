//! The order of an array's axes, from the counts of its labels and names or from `--axes`.

use crate::reading::Reading;
use crate::support::layout::{transpose, transpose_runs};
use crate::{Axes, Error, Result};

const TRIALS: usize = 0;
const CHANNELS: usize = 1;
const SAMPLES: usize = 2;
/// Without names, an axis is taken for the channels only if it is this many times shorter.
const CLEARLY_FEWER: usize = 2;

/// What else the file says of its samples.
#[derive(Clone, Copy)]
pub(super) struct Counts {
    pub labels: Option<usize>,
    pub names: Option<usize>,
}

/// `shape` without the axes of length 1 that Keras and PyTorch want, down to `count` axes.
pub(super) fn squeezed(shape: &[usize], count: usize) -> Vec<usize> {
    let mut shape = shape.to_vec();
    while let Some(at) = shape.iter().rposition(|&size| size == 1).filter(|_| shape.len() > count) {
        shape.remove(at);
    }
    shape
}

/// Each stored axis's place in `[trials, channels, samples]`, if only one order fits.
fn evident_order(shape: [usize; 3], counts: Counts) -> Option<[usize; 3]> {
    let size =
        |order: &[usize; 3], axis| shape[order.iter().position(|&it| it == axis).unwrap_or(0)];
    let fits_labels =
        |order: &[usize; 3]| counts.labels.is_none_or(|count| count == size(order, TRIALS));
    let fits_names = |order: &[usize; 3], margin: usize| match counts.names {
        Some(count) => count == size(order, CHANNELS),
        None => size(order, CHANNELS) * margin <= size(order, SAMPLES),
    };
    let usual = [TRIALS, CHANNELS, SAMPLES];
    if fits_labels(&usual) && fits_names(&usual, 1) {
        return Some(usual);
    }
    let others = [[0, 2, 1], [1, 0, 2], [1, 2, 0], [2, 0, 1], [2, 1, 0]].into_iter();
    let mut fitting = others.filter(|order| fits_labels(order) && fits_names(order, CLEARLY_FEWER));
    // Labels that count the first axis settle that one, whatever else has its length.
    let is_settled = |order: &[usize; 3]| order[0] == TRIALS && counts.labels.is_some();
    fitting.next().filter(|order| is_settled(order) || fitting.next().is_none())
}

fn refusal(shape: [usize; 3], counts: Counts, were_given: bool) -> Error {
    let [trials, channels, _] = shape;
    let finding = match (counts.labels, counts.names) {
        (Some(labels), _) if labels != trials => {
            format!("{trials} trials, but y has {labels} labels")
        }
        (_, Some(names)) if names != channels => {
            format!("{channels} channels, but {names} are named")
        }
        _ => "more channels than samples".into(),
    };
    let remedy = match were_given {
        true => "correct --axes",
        false => "if the axes are swapped, give their order, as in --axes trials,samples,channels",
    };
    Error::content(
        format!("X has the shape {shape:?} as [trials, channels, samples], so {finding}"),
        remedy,
    )
}

fn given_order(shape: &[usize], reading: &mut Reading) -> Result<Option<Vec<usize>>> {
    let Some(axes) = &reading.options.axes else { return Ok(None) };
    reading.mark_used("--axes");
    if axes.order().len() != shape.len() {
        return Err(Error::content(
            format!("its samples have the shape {shape:?}, which --axes {axes} does not fit"),
            "name each of those axes",
        ));
    }
    Ok(Some(axes.order().to_vec()))
}

/// Reorders `data`, in place, as `[trials, channels, samples]`, and gives that shape.
pub(super) fn arrange_trials(
    data: &mut [f32],
    mut shape: [usize; 3],
    counts: Counts,
    reading: &mut Reading,
) -> Result<[usize; 3]> {
    let given = given_order(&shape, reading)?;
    let evident =
        || evident_order(shape, counts).map(Vec::from).ok_or_else(|| refusal(shape, counts, false));
    let mut order = given.clone().map_or_else(evident, Ok)?;
    if given.is_none() && !order.is_sorted() {
        let axes = Axes::new(&order);
        reading.warn(format!(
            "its samples have the shape {shape:?}, and are read as with --axes {axes}"
        ));
    }
    // Three swaps of neighbouring axes sort any order.
    for first in [0, 1, 0] {
        if order[first] < order[first + 1] {
            continue;
        }
        match first {
            0 => transpose_runs(data, shape[1], shape[2]),
            _ => data.chunks_mut(shape[1] * shape[2]).for_each(|part| transpose(part, shape[2])),
        }
        order.swap(first, first + 1);
        shape.swap(first, first + 1);
    }
    let differs = |count: Option<usize>, size| count.is_some_and(|count| count != size);
    if differs(counts.labels, shape[TRIALS]) || differs(counts.names, shape[CHANNELS]) {
        return Err(refusal(shape, counts, true));
    }
    Ok(shape)
}

/// Reorders a matrix, in place, as `[channels, samples]`, and gives that shape.
pub(super) fn arrange_recording(
    data: &mut [f32],
    [rows, columns]: [usize; 2],
    names: Option<usize>,
    reading: &mut Reading,
) -> Result<[usize; 2]> {
    let are_channels = |size: usize, other: usize| {
        names.map_or(size * CLEARLY_FEWER <= other, |names| names == size)
    };
    let channels_first = match given_order(&[rows, columns], reading)? {
        Some(order) => order[0] == CHANNELS,
        None if are_channels(rows, columns) => true,
        None if are_channels(columns, rows) => false,
        None => {
            return Err(Error::content(
                format!(
                    "its samples have the shape [{rows}, {columns}], in which neither axis is clearly the channels"
                ),
                "give --axes channels,samples or --axes samples,channels",
            ));
        }
    };
    let shape = if channels_first { [rows, columns] } else { [columns, rows] };
    if let Some(names) = names.filter(|&names| names != shape[0]) {
        let cause = format!("it has {} channels, but {names} are named", shape[0]);
        return Err(Error::content(cause, "correct --axes"));
    }
    if !channels_first {
        transpose(data, columns);
    }
    Ok(shape)
}
