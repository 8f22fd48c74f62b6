//! The boundaries that CONTRIBUTING.md promises, read from the sources.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use crate::support::files_in;

/// For each node, those that it uses.
type Uses = BTreeMap<String, BTreeSet<String>>;

fn root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..")
}

/// Everything that `start` uses, however indirectly.
fn reached_from(start: &str, uses: &Uses) -> BTreeSet<String> {
    let mut reached = BTreeSet::new();
    let mut waiting = vec![start];
    while let Some(node) = waiting.pop() {
        let used = uses.get(node).into_iter().flatten();
        waiting.extend(used.filter(|next| reached.insert((*next).clone())).map(String::as_str));
    }
    reached
}

/// What each top-level module of a crate takes from `crate::`, outside tests and comments.
fn imports(folder: &str) -> Uses {
    let mut uses = Uses::new();
    for (path, content) in files_in(&root().join(folder).join("src")) {
        let top = path.iter().next().unwrap().to_str().unwrap().trim_end_matches(".rs");
        if top == "lib" || path.ends_with("tests.rs") {
            continue;
        }
        let text = String::from_utf8(content).unwrap();
        let code = text.split("#[cfg(test)]\nmod tests {").next().unwrap().lines();
        let code = code.filter(|line| !line.trim_start().starts_with("//"));
        let paths = code.flat_map(|line| line.split("crate::").skip(1));
        let firsts = paths.flat_map(|path| path.split([':', ';', ',', ' ']).next());
        uses.entry(top.into())
            .or_default()
            .extend(firsts.filter(|&to| to != top).map(String::from));
    }
    uses
}

#[test]
fn no_module_uses_itself_through_others() {
    for folder in ["crates/core", "crates/decoders", "crates/results", "crates/study"] {
        let uses = imports(folder);
        assert!(uses.values().flatten().count() > 5, "{folder}");
        for (module, used) in &uses {
            // A name that `lib.rs` re-exports would hide where it comes from.
            let hidden = used.iter().find(|&to| !uses.contains_key(to));
            assert_eq!(hidden, None, "{folder}: {module} should name the module");
            assert!(!reached_from(module, &uses).contains(module), "{folder}: {module}");
        }
    }
}

#[test]
fn results_need_no_burn_and_one_model_needs_no_charts() {
    let lock: toml::Table =
        std::fs::read_to_string(root().join("Cargo.lock")).unwrap().parse().unwrap();
    let mut uses = Uses::new();
    for package in lock["package"].as_array().unwrap() {
        let listed = package.get("dependencies").and_then(|list| list.as_array());
        let names = listed.into_iter().flatten().flat_map(|each| each.as_str()?.split(' ').next());
        let name = package["name"].as_str().unwrap();
        uses.entry(name.into()).or_default().extend(names.map(String::from));
    }
    assert!(reached_from("fcnet-study", &uses).contains("burn"));
    for light in ["fcnet-results", "fcnet-datasets", "fcnet-classic"] {
        assert!(!reached_from(light, &uses).contains("burn"), "{light}");
    }
    assert!(!reached_from("fcnet-decoders", &uses).contains("fcnet-report"));
    uses.retain(|_, used| used.contains("fcnet-sonify"));
    assert_eq!(uses.keys().collect::<Vec<_>>(), ["train"]);
}
