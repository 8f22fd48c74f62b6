//! A MAT file given as data, which is an EEGLAB dataset or a trials file.

use crate::error::listed;
use crate::reading::Reading;
use crate::value::{Struct, Value};
use crate::{Error, Loaded, Result, eeglab, mat, trials_file};

fn is_data(fields: &Struct) -> bool {
    eeglab::is_dataset(fields) || fields.get("X").is_some()
}

/// The named dataset whose files have these variables.
fn dataset_of(variables: &Struct) -> Option<&'static str> {
    let has = |wanted: &str| variables.names().any(|name| name == wanted);
    let has_runs = variables.get("data").and_then(Value::cells).is_some_and(|runs| {
        matches!(runs.first(), Some(Value::Structs(run)) if run.iter().any(|run| run.names().any(|name| name == "artifacts")))
    });
    let is_cho = matches!(variables.get("eeg"), Some(Value::Structs(eeg)) if eeg.iter().any(|eeg| eeg.names().any(|name| name == "imagery_left")));
    [
        (is_cho, "cho2017"),
        (has("EEG_MI_train"), "lee2019"),
        (has("nfo") && has("ch1"), "high-gamma"),
        (has_runs || has("classlabel"), "bciiv2a (or bciiv2b)"),
    ]
    .into_iter()
    .find_map(|(matches, name)| matches.then_some(name))
}

pub(crate) fn read(reading: &mut Reading) -> Result<Loaded> {
    // Either kind has its fields as variables, or in one struct.
    let fields = [eeglab::FIELDS, trials_file::FIELDS].concat();
    let nested: Vec<String> = fields.iter().map(|field| format!("*.{field}")).collect();
    let wanted: Vec<&str> = fields.into_iter().chain(nested.iter().map(String::as_str)).collect();
    let mut variables = mat::variables(&reading.bytes_at, &wanted)?;
    if let Some(dataset) = dataset_of(&variables) {
        let remedy = format!("read it with --data {dataset} and --data-dir for its folder");
        return Err(Error::content(
            "it is a file of a public dataset, in that dataset's own layout",
            remedy,
        ));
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
                "save each in a file of its own",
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
        eeglab::assemble(variables, reading)
    } else {
        trials_file::assemble("MATLAB trials", variables, reading)
    }
}
