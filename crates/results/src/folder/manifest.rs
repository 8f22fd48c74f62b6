//! `study.json`, and what makes two runs the same run.

use std::collections::{BTreeMap, BTreeSet};

use fcnet_core::seed::short_hex;
use serde::{Deserialize, Serialize};
use serde_json::json;
use sha2::{Digest, Sha256};

use crate::record::{Entry, RunInfo};

/// Settings by name, as text.
type Named = BTreeMap<String, String>;

/// What a reader needs to know of a run without its data or its models.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Manifest {
    /// The version of the folder's format.
    pub format_version: u32,
    /// What all entries have in common.
    #[serde(flatten)]
    pub run: RunInfo,
    /// The data flags, but for `data-dir` and `subjects`.
    pub data_settings: serde_json::Value,
    /// The subjects to score.
    pub subjects: Vec<String>,
    /// The models with their settings.
    pub entries: Vec<Entry>,
    /// See [`id`](Self::id).
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub id: Option<String>,
    /// For each path in `run.toml`, the way there from the run folder.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub relative_paths: Named,
}

impl Manifest {
    /// What ties a subject's results to this run. It is the [`digest`](Self::digest) of the settings
    /// that the run began with, and stays when the run moves or changes its device.
    pub fn id(&self) -> String {
        self.id.clone().unwrap_or_else(|| self.digest(&self.run.device))
    }

    /// A digest of the settings, the data's paths and `device`. Folders are named by it, so its
    /// text must never change.
    pub fn digest(&self, device: &str) -> String {
        let mut settings = self.settings();
        settings.insert("device".into(), device.into());
        short_hex(Sha256::new().chain_update(json!(settings).to_string()))
    }

    /// A line for each setting that a fold's result depends on, and that differs in `earlier`.
    pub fn changes_since(&self, earlier: &Self) -> Vec<String> {
        let (old, new) = (earlier.settings(), self.settings());
        // What only one of two different lists of models has would bury the real difference.
        let same_models = old.get("model") == new.get("model");
        differences(&old, &new, |key| {
            !is_moved(key, &old, &new) && (same_models || !key.contains("'s "))
        })
    }

    /// A line for each path that differs in `earlier`. Only the files' content can tell whether
    /// that matters.
    pub fn moves_since(&self, earlier: &Self) -> Vec<String> {
        let (old, new) = (earlier.settings(), self.settings());
        differences(&old, &new, |key| is_moved(key, &old, &new))
    }

    /// Every setting that a fold's result depends on, but for the device.
    fn settings(&self) -> Named {
        // No `..` in these patterns: whoever adds a field must say here whether it counts.
        let Self {
            run,
            data_settings,
            subjects,
            entries,
            format_version: _,
            id: _,
            relative_paths: _,
        } = self;
        let RunInfo {
            split,
            seed,
            inner_folds,
            init,
            adapt,
            recentre,
            pretrain_on,
            curve,
            // These can be added to a finished run, or changed in it.
            refit: _,
            permutations: _,
            positive: _,
            rank_by: _,
            device: _,
            // The recipe has gone into the entries, and the data's name into `data_settings`.
            recipe: _,
            data: _,
            simulated: _,
            // These only describe.
            title: _,
            data_citation: _,
            program_version: _,
            folder: _,
            settings: _,
            dataset: _,
        } = run;
        let labels: Vec<&str> = entries.iter().map(|entry| entry.label.as_str()).collect();
        let common = json!({
            "split": split,
            "seed": seed,
            "inner-folds": inner_folds,
            "model": labels,
            "init": init.as_ref().map(|init| &init.digest),
            "adapt": adapt.then_some(true),
            "recentre": recentre.then_some(true),
            "pretrain-on": pretrain_on.as_ref().map(|data| &data.digest),
            "curve": curve.then_some(true),
            "subjects": subjects,
        });
        let mut settings = Named::new();
        flatten("", &common, &mut settings);
        flatten("", data_settings, &mut settings);
        for entry in entries {
            let Entry {
                label,
                options,
                schedule,
                preprocessing,
                tune,
                grid,
                carried_from,
                // The label holds these two.
                model: _,
                swept: _,
                citation: _,
                published: _,
            } = entry;
            let search = json!({"tune": tune, "grid": grid.to_string(), "tune-at": carried_from});
            for part in [json!(options), json!(schedule), json!(preprocessing), search] {
                flatten(&format!("{label}'s"), &part, &mut settings);
            }
        }
        settings
    }
}

/// Whether the setting `key` says where files lie, in both runs. A dataset's name has none of a
/// path's separators.
fn is_moved(key: &str, old: &Named, new: &Named) -> bool {
    let is_path = |settings: &&Named| settings.get(key).is_some_and(|v| v.contains(['/', '\\']));
    matches!(key, "data" | "events-table") && [old, new].iter().all(is_path)
}

fn differences(old: &Named, new: &Named, counts: impl Fn(&str) -> bool) -> Vec<String> {
    let keys: BTreeSet<&String> = old.keys().chain(new.keys()).collect();
    let changed = keys.into_iter().filter(|&key| old.get(key) != new.get(key) && counts(key));
    let line = |key: &String| {
        let [was, now] = [old, new].map(|all| all.get(key).map_or("not set", String::as_str));
        format!("{key} was {was}, now {now}")
    };
    changed.map(line).collect()
}

fn flatten(name: &str, value: &serde_json::Value, into: &mut Named) {
    match value {
        serde_json::Value::Null => {}
        serde_json::Value::Object(fields) => {
            for (key, value) in fields {
                flatten(format!("{name} {key}").trim(), value, into);
            }
        }
        _ => drop(into.insert(name.to_owned(), value.to_string().replace('"', ""))),
    }
}

#[cfg(test)]
mod tests {
    use fcnet_core::Recipe;
    use fcnet_signal::Preprocessing;
    use serde_json::Value;

    use super::*;

    fn manifest(data: &str) -> Manifest {
        let mut entry = Entry::new("eegnet", Preprocessing::default());
        entry.schedule = Some(Recipe::Best.schedule());
        entry.options.insert("filters", 4);
        Manifest {
            format_version: 1,
            run: RunInfo::default(),
            data_settings: json!({"data": data, "file-rate": 250.0}),
            subjects: vec!["1".into()],
            entries: vec![entry],
            id: None,
            relative_paths: Named::new(),
        }
    }

    /// The JSON pointer of every number and switch in `value`, with another value for it.
    fn alterations(pointer: &str, value: &Value) -> Vec<(String, Value)> {
        let within = |key: String, value| alterations(&format!("{pointer}/{key}"), value);
        match value {
            Value::Bool(switch) => vec![(pointer.into(), json!(!switch))],
            Value::Number(number) if number.is_f64() => vec![(pointer.into(), json!(1.25))],
            Value::Number(_) => vec![(pointer.into(), json!(7))],
            Value::Object(all) => all.iter().flat_map(|(k, v)| within(k.clone(), v)).collect(),
            Value::Array(all) => {
                (0..).zip(all).flat_map(|(i, v)| within(format!("{i}"), v)).collect()
            }
            _ => Vec::new(),
        }
    }

    #[test]
    fn every_number_and_switch_tells_runs_apart_but_those_that_leave_the_folds_alone() {
        let original = manifest("simulated");
        let mut ignored = Vec::new();
        for (pointer, value) in alterations("", &json!(original)) {
            let mut altered = json!(original);
            *altered.pointer_mut(&pointer).unwrap() = value;
            if Manifest::deserialize(altered).unwrap().changes_since(&original).is_empty() {
                ignored.push(pointer);
            }
        }
        ignored.sort();
        assert_eq!(ignored, ["/format_version", "/permutations", "/refit", "/simulated"]);
    }

    #[test]
    fn another_path_is_a_move_and_another_dataset_is_a_change() {
        let (here, there) = (manifest("/disk/a.edf"), manifest(r"D:\a.edf"));
        assert_eq!((there.changes_since(&here).len(), there.moves_since(&here).len()), (0, 1));
        for earlier in [here, manifest("cho2017")] {
            let named = manifest("eegmmidb");
            assert_eq!(named.changes_since(&earlier).len(), 1);
            assert!(named.moves_since(&earlier).is_empty());
        }
    }
}
