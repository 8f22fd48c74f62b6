//! What a trials file says of each trial: its label, run, session and subject.

use std::collections::{BTreeSet, HashMap};

use fcnet_signal::TrialInfo;

use super::strings;
use crate::error::listed;
use crate::reading::Reading;
use crate::support::events::classes_of;
use crate::value::{Struct, Value};
use crate::{Error, Result, limits};

/// The place from 0 of the 1 in each row of a one-hot matrix, or else in each column.
pub(crate) fn one_hot(value: &Value) -> Option<Vec<String>> {
    let numbers = value.numbers().filter(|numbers| numbers.len() as u64 <= limits::ITEMS)?;
    let [rows, columns] = <[usize; 2]>::try_from(numbers.shape()).ok()?;
    if rows.min(columns) < 2 {
        return None;
    }
    let values = numbers.clone().into_row_major();
    let places = |lines: usize, along: usize, across: usize| {
        let place = |line: usize| {
            let cells = values[line * across..].iter().step_by(along).take(values.len() / lines);
            let mut set = cells.enumerate().filter(|(_, cell)| **cell != 0.0);
            let (at, _) = set.next().filter(|(_, cell)| **cell == 1.0 && set.next().is_none())?;
            Some(at.to_string())
        };
        (0..lines).map(place).collect::<Option<Vec<String>>>()
    };
    places(rows, 1, columns).or_else(|| places(columns, columns, 1))
}

/// Each trial's label, if the file has any.
pub(super) fn y(variables: &Struct) -> Result<Option<Vec<String>>> {
    variables.get("y").and_then(one_hot).map_or_else(|| strings(variables, &["y"]), |y| Ok(Some(y)))
}

/// Each of `count` trials' position among the classes, and the classes.
pub(super) fn labels(
    y: Option<Vec<String>>,
    variables: &Struct,
    count: usize,
    reading: &mut Reading,
) -> Result<(Vec<usize>, Vec<String>)> {
    let count = limits::at_most(count as u64, limits::ITEMS, "trials")?;
    let Some(y) = y else { return Ok((vec![0; count], vec![String::new()])) };
    if let Some(trial) = y.iter().position(|label| label.is_empty() || label == "NaN") {
        return Err(Error::content(
            format!("y has no label for trial {trial}, counting from 0"),
            "label that trial or remove it",
        ));
    }
    let (positions, found) = classes_of(&y);
    let Some(classes) = strings(variables, &["classes"])? else { return Ok((positions, found)) };
    let by_name: HashMap<&String, usize> = classes.iter().zip(0..).collect();
    if by_name.len() < classes.len() {
        return Err(Error::content(
            format!("classes repeats a name: {}", listed(&classes)),
            "give each class its own name",
        ));
    }
    let counted_from = |first: usize| {
        let position = |label: &String| {
            label.parse::<usize>().ok()?.checked_sub(first).filter(|&at| at < classes.len())
        };
        found.iter().map(position).collect::<Option<Vec<usize>>>()
    };
    let named = || found.iter().map(|label| by_name.get(label).copied()).collect();
    let from_one = || {
        let places = counted_from(1)?;
        reading.warn(format!("y counts from 1, so 1 is taken as \"{}\"", classes[0]));
        Some(places)
    };
    let places: Vec<usize> = counted_from(0).or_else(named).or_else(from_one).ok_or_else(|| {
        let cause = format!(
            "y holds {}, which do not fit the classes {}",
            listed(&found),
            listed(&classes)
        );
        Error::content(cause, "`classes` names y = 0, 1, …; renumber y, or leave `classes` out")
    })?;
    Ok((positions.into_iter().map(|position| places[position]).collect(), classes))
}

/// A value for each trial; a single one stands for all.
fn per_trial(variables: &Struct, name: &str, count: usize) -> Result<Option<Vec<String>>> {
    match strings(variables, &[name])? {
        Some(values) if values.len() == 1 => Ok(Some(vec![values[0].clone(); count])),
        Some(values) if values.len() != count => Err(Error::content(
            format!("{name} has {} entries for {count} trials", values.len()),
            "give one for each trial",
        )),
        values => Ok(values),
    }
}

/// Whole numbers stay as they are; other names are numbered from 1 as they first appear.
fn numbered(names: Vec<String>) -> Vec<u32> {
    names.iter().map(|name| name.parse().ok()).collect::<Option<_>>().unwrap_or_else(|| {
        let mut numbers = HashMap::new();
        let number = |name| {
            let next = numbers.len() as u32 + 1;
            *numbers.entry(name).or_insert(next)
        };
        names.iter().map(number).collect()
    })
}

/// Where each trial came from. Only a file of ours has trial numbers and onsets of known meaning.
pub(super) fn origins(variables: &Struct, count: usize, ours: bool) -> Result<Vec<TrialInfo>> {
    let column = |name| per_trial(variables, name, count);
    let (mut runs, sessions, subjects) =
        (column("run")?.map(numbered), column("session")?.map(numbered), column("subject")?);
    if let (Some(runs), Some(sessions), false) = (&mut runs, &sessions, ours) {
        // Runs that start again in each session are numbered through.
        let pairs = Vec::from_iter(
            sessions.iter().copied().zip(runs.iter().copied()).collect::<BTreeSet<_>>(),
        );
        if pairs.len() > runs.iter().collect::<BTreeSet<_>>().len() {
            for (run, &session) in runs.iter_mut().zip(sessions) {
                *run = pairs.partition_point(|&pair| pair <= (session, *run)) as u32;
            }
        }
    }
    let (numbers, onsets) = if ours { (column("trial")?, column("onset")?) } else { (None, None) };
    let mut seen: HashMap<Option<&String>, usize> = HashMap::new();
    let origin = |index: usize| {
        let subject = subjects.as_ref().map(|subjects| &subjects[index]);
        let place = seen.entry(subject).and_modify(|place| *place += 1).or_insert(0);
        let mut info = TrialInfo::new(
            numbers.as_ref().and_then(|numbers| numbers[index].parse().ok()).unwrap_or(*place),
        );
        info.onset = onsets.as_ref().and_then(|onsets| onsets[index].parse().ok());
        info.run = runs.as_ref().map(|runs| runs[index]);
        info.session = sessions.as_ref().map(|sessions| sessions[index]);
        info.subject = subject.cloned();
        info
    };
    Ok((0..count).map(origin).collect())
}
