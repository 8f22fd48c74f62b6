//! What a recipe adds around a network: the alignment, further members and tangent-space partners.

use fcnet_core::recipe::{RecipeOptions, TANGENT, TANGENT_PARTNERS};
use fcnet_core::{Error, Result};
use fcnet_models::trace;

use super::graph::{Graph, INPUT, Value};
use super::{network, tangent};
use crate::ensemble::layout::{
    ALIGNMENT, PARTNER, PARTNERS_KEY, WEIGHTS, member_prefix, prefix_among_several,
};
use crate::model_file::ModelFile;

pub(super) fn logits(
    graph: &mut Graph,
    model: &ModelFile,
    networks: &[trace::Graph],
) -> Result<Value> {
    let recipe = RecipeOptions::of(&model.options);
    if !recipe.need_ensemble() && !model.is_ensemble() {
        return Ok(network::logits(graph, &networks[0], "", INPUT));
    }
    let partners: Vec<String> = match (recipe.partner, model.state.metadata.get(PARTNERS_KEY)) {
        (Some(partner), _) if !TANGENT_PARTNERS.contains(&&*partner) => {
            return Err(Error::Refused(format!(
                "this model's member {partner} is a classical decoder, and has no ONNX form\n  \
                 apply it with fcnet predict, or train it with --set partner={TANGENT} or partner=none"
            )));
        }
        (Some(_), _) => vec![PARTNER.into()],
        (None, Some(names)) => names.split(',').map(prefix_among_several).collect(),
        (None, None) => Vec::new(),
    };
    let mut input = Value::from(INPUT);
    if recipe.align {
        let alignment = graph.weight(ALIGNMENT)?;
        input = graph.apply("MatMul", &[&alignment, INPUT]);
    }
    let mut votes = Vec::new();
    for (member, recorded) in networks.iter().enumerate() {
        votes.push(network::logits(graph, recorded, &member_prefix(member), &input));
    }
    for prefix in partners {
        votes.push(tangent::logits(graph, &model.state.under(&prefix), &model.shape)?);
    }
    let mut weighted = Vec::new();
    for (vote, weight) in votes.iter().zip(model.state.tensor(WEIGHTS)?.to_f32()) {
        let weight = graph.floats(&[], &[weight]);
        weighted.push(graph.apply("Mul", &[vote, &weight]));
    }
    Ok(graph.apply("Sum", &weighted.iter().map(String::as_str).collect::<Vec<_>>()))
}
