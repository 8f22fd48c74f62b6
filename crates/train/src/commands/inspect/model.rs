//! What a model file holds.

use std::collections::BTreeMap;
use std::io::Read;
use std::path::Path;

use fcnet::{ModelFile, report};
use serde_json::json;

use super::{described, fact};

/// Safetensors begins with its header's length, and then the header, which is JSON.
pub(super) fn is_model(path: &Path) -> bool {
    let mut start = [0; 10];
    let was_read = path.is_file()
        && std::fs::File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok();
    was_read
        && (start.ends_with(b"\0\0\0\0{\"")
            || path.extension().is_some_and(|extension| extension == "safetensors"))
}

pub(super) fn json(model: &ModelFile) -> String {
    let tensors: BTreeMap<_, _> =
        model.state.tensors.iter().map(|(name, tensor)| (name, tensor.shape())).collect();
    let summary = json!({
        "format": "model",
        "architecture": model.architecture,
        "options": model.options,
        "tuning": model.tuning,
        "classes": model.shape.classes,
        "events": model.events,
        "channels": model.shape.channels,
        "samples": model.shape.samples,
        "sample_rate": model.shape.rate,
        "preprocessing": model.preprocessing,
        "scale_uv": model.scale,
        "tensors": tensors,
    });
    format!("{summary}\n")
}

pub(super) fn text(model: &ModelFile) -> String {
    let (shape, tensors) = (&model.shape, &model.state.tensors);
    let options: Vec<String> =
        model.options.iter().map(|(key, value)| format!("{key}={value}")).collect();
    let values: usize =
        tensors.values().map(|tensor| tensor.shape().iter().product::<usize>()).sum();
    let mut facts = vec![fact("model", &model.architecture)];
    facts.extend(model.parts().map(|parts| fact("made of", parts)));
    facts.extend((!options.is_empty()).then(|| fact("options", options.join(" "))));
    facts.extend(model.tuning.as_ref().map(|tuning| fact("tuning", tuning)));
    let events: Vec<String> =
        model.events.iter().map(|(label, class)| format!("{label}={class}")).collect();
    facts.extend((!events.is_empty()).then(|| fact("events", events.join(", "))));
    facts.extend([
        fact("classes", shape.classes.join(", ")),
        fact(
            "input",
            format!(
                "{} channels of {} samples at {} Hz",
                shape.channels.len(),
                shape.samples,
                shape.rate
            ),
        ),
        fact("channels", shape.channels.join(", ")),
        fact("preprocessing", described(&model.preprocessing)),
        fact("training signal", format!("{:.2} µV deviation", model.scale)),
        fact("stored", format!("{values} numbers in {} tensors", tensors.len())),
    ]);
    report::columns(&facts, 2)
}
