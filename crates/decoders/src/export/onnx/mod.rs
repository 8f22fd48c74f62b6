//! A network or a tangent-space decoder as an ONNX model: `trials` in, `probabilities` out.

mod ensemble;
mod graph;
mod matrices;
mod network;
#[allow(dead_code, clippy::all, reason = "generated")]
mod proto;
mod tangent;

use fcnet_core::{Error, PROGRAM_VERSION, Result};
use fcnet_models::trace;
use prost::Message;

use self::graph::Graph;
use self::proto::{ModelProto, OperatorSetIdProto, StringStringEntryProto};
use crate::decoder::Decoder;
use crate::model::{Family, Model};
use crate::model_file::ModelFile;

/// The versions of ONNX 1.12, from 2022, so that older runtimes read the file too.
const OPERATOR_SET: i64 = 17;
const IR_VERSION: i64 = 8;

const OTHER_FORMATS: &str = "take its arrays with --format h5 or safetensors";

/// `known` is the model's row and its loaded decoder, if the table of models has it.
pub(super) fn encode(
    model: &ModelFile,
    known: Option<(Model, Box<dyn Decoder>)>,
) -> Result<Vec<u8>> {
    let mut graph = Graph::new(model);
    let logits = if known.as_ref().is_some_and(|(row, _)| row.family == Family::Tangent) {
        tangent::logits(&mut graph, &model.state, &model.shape)?
    } else {
        ensemble::logits(&mut graph, model, &recorded_networks(&model.architecture, known)?)?
    };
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

/// The graph of each of a model's networks, of which there is at least one.
fn recorded_networks(
    name: &str,
    known: Option<(Model, Box<dyn Decoder>)>,
) -> Result<Vec<trace::Graph>> {
    let Some((model, decoder)) = known else {
        return Err(Error::Refused(format!(
            "{name} is not a built-in network, and has no ONNX form here\n  \
             export it from its own program with ModelFile::export_with, or {OTHER_FORMATS}"
        )));
    };
    let networks = decoder.network_graphs().map_err(|cause| {
        Error::Refused(format!(
            "{name} has no ONNX form: {cause}\n  \
             build its forward from fcnet's layers and layers::functional alone, or {OTHER_FORMATS}"
        ))
    })?;
    if networks.is_empty() {
        let kind =
            if model.is_network { "not made by network_decoder" } else { "a classical decoder" };
        return Err(Error::Refused(format!(
            "{name} is {kind}, and has no ONNX form\n  apply it with fcnet predict, or {OTHER_FORMATS}"
        )));
    }
    Ok(networks)
}
