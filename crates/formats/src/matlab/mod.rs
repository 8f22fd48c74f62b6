//! A MAT file given as data, which is an EEGLAB dataset, a trials file, or a recording in the layout of
//! Berlin's BBCI toolbox or of the BNCI Horizon collection.

mod berlin;
mod bnci;

use crate::error::listed;
use crate::reading::Reading;
use crate::trials_file::naming;
use crate::value::{Struct, Value};
use crate::{Error, Loaded, Result, eeglab, mat, trials_file};

fn is_data(fields: &Struct) -> bool {
    eeglab::is_dataset(fields) || fields.get("X").is_some()
}

/// The named dataset whose files have these variables.
fn dataset_of(variables: &Struct, reading: &Reading) -> Option<&'static str> {
    let has = |wanted: &str| variables.names().any(|name| name == wanted);
    // These files place neither their cues nor their eye channels, which the dataset's loader knows.
    let name = crate::support::companion::stem(&reading.path).to_uppercase();
    let has_runs =
        bnci::is_runs(variables) && matches!(name.as_bytes(), [b'A' | b'B', b'0', _, b'T' | b'E']);
    let is_cho = matches!(variables.get("eeg"), Some(Value::Structs(eeg)) if eeg.iter().any(|eeg| eeg.names().any(|name| name == "imagery_left")));
    [
        (is_cho, "cho2017"),
        (has("EEG_MI_train"), "lee2019"),
        (has("nfo") && has("ch1"), "high-gamma"),
        ((has_runs || has("classlabel")) && name.starts_with('B'), "bciiv2b"),
        (has_runs || has("classlabel"), "bciiv2a"),
    ]
    .into_iter()
    .find_map(|(matches, name)| matches.then_some(name))
}

pub(crate) fn read(reading: &mut Reading) -> Result<Loaded> {
    let everything = |reading: &Reading| mat::variables(&reading.bytes_at, &[""]);
    if reading.options.variables.is_some() {
        return trials_file::assemble("MATLAB trials", everything(reading)?, reading);
    }
    // Either kind has its fields as variables, or in one struct.
    let fields = [eeglab::FIELDS, &naming::wanted()].concat();
    let nested: Vec<String> = fields.iter().map(|field| format!("*.{field}")).collect();
    let wanted: Vec<&str> = fields.into_iter().chain(nested.iter().map(String::as_str)).collect();
    let mut variables = mat::variables(&reading.bytes_at, &wanted)?;
    if let Some(dataset) = dataset_of(&variables, reading) {
        let remedy = format!("read it with --data {dataset} and --data-dir for its folder");
        return Err(Error::content(
            "it is a file of a public dataset, in that dataset's own layout",
            remedy,
        ));
    }
    if bnci::is_runs(&variables) {
        return bnci::assemble(variables, reading);
    }
    if ["cnt", "mrk"].iter().all(|wanted| variables.names().any(|name| name == *wanted)) {
        drop(variables);
        return berlin::assemble(mat::variables(&reading.bytes_at, berlin::FIELDS)?, reading);
    }
    if !is_data(&variables) {
        let holds_data = |value: &Value| matches!(value, Value::Structs(structs) if structs.len() == 1 && is_data(&structs[0]));
        let holders: Vec<String> = variables
            .fields
            .iter()
            .filter(|(_, value)| holds_data(value))
            .map(|(name, _)| name.clone())
            .collect();
        if holders.len() > 1 && !holders.iter().any(|name| name == "EEG") {
            return Err(Error::content(
                format!("several structs hold data: {}", listed(holders)),
                "name the arrays of one, as in --variables X=struct.X",
            ));
        }
        if let Some(holder) =
            holders.iter().min_by_key(|name| *name != "EEG").and_then(|name| variables.take(name))
        {
            // What stands beside the struct, such as the rate, counts too.
            let beside = std::mem::replace(&mut variables, holder.into_structs().swap_remove(0));
            variables.fields.extend(beside.fields);
        }
    }
    if eeglab::is_dataset(&variables) {
        return eeglab::assemble(variables, reading);
    }
    if !naming::suffices(&variables, reading) {
        drop(variables);
        variables = everything(reading)?;
    }
    trials_file::assemble("MATLAB trials", variables, reading)
}

/// The first of the dotted `paths` that `variables` has.
fn first_of<'a>(variables: &'a Struct, paths: &[&str]) -> Option<&'a Value> {
    paths.iter().find_map(|path| variables.get(path))
}

/// The numbers at `path`; none if there are none.
fn vector(variables: &Struct, path: &str) -> Vec<f64> {
    variables.get(path).and_then(Value::numbers).map(|it| it.to_f64()).unwrap_or_default()
}

/// The name of the class that `code` counts to from 1, or else the code itself.
fn class_name(code: f64, classes: &[String]) -> String {
    let place = (code >= 1.0 && code.fract() == 0.0).then(|| code as usize - 1);
    place.and_then(|place| classes.get(place)).cloned().unwrap_or_else(|| code.to_string())
}
