//! A built-in network as an ONNX model: `trials` in, `probabilities` out.

mod ensemble;
mod graph;
mod networks;
#[allow(dead_code, clippy::all, reason = "generated")]
mod proto;

use fcnet_core::{Error, PROGRAM_VERSION, Result};
use prost::Message;

use self::graph::Graph;
use self::proto::{ModelProto, OperatorSetIdProto, StringStringEntryProto};
use crate::catalog;
use crate::catalog::MODELS;
use crate::model_file::ModelFile;

/// The versions of ONNX 1.12, from 2022, so that older runtimes read the file too.
const OPERATOR_SET: i64 = 17;
const IR_VERSION: i64 = 8;

pub(super) fn encode(model: &ModelFile) -> Result<Vec<u8>> {
    let name = &model.architecture;
    let Some(network) = networks::find(name) else {
        let is_classical = catalog::find(MODELS, name).is_ok_and(|model| !model.is_network);
        let kind = if is_classical { "a classical decoder" } else { "not a built-in network" };
        return Err(Error::Refused(format!(
            "{name} is {kind}, and has no ONNX form\n  \
             apply it with fcnet predict, or take its arrays with --format h5 or safetensors"
        )));
    };
    let mut graph = Graph::new(model);
    let logits = ensemble::logits(&mut graph, model, network)?;
    let entry = |(key, value)| StringStringEntryProto { key: Some(key), value: Some(value) };
    let onnx = ModelProto {
        ir_version: Some(IR_VERSION),
        opset_import: vec![OperatorSetIdProto {
            domain: Some(String::new()),
            version: Some(OPERATOR_SET),
        }],
        producer_name: Some("fcnet".into()),
        producer_version: Some(PROGRAM_VERSION.into()),
        doc_string: Some(
            "Takes trials in microvolts, as [batch, channels, samples], that have been \
             preprocessed as the metadata say. Gives each class's probability."
                .into(),
        ),
        metadata_props: model.description().into_iter().map(entry).collect(),
        graph: Some(graph.finish(&logits)),
        ..ModelProto::default()
    };
    Ok(onnx.encode_to_vec())
}
