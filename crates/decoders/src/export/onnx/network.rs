//! Copies the steps that a network's own `forward` has recorded into the model's graph.

use fcnet_models::trace::{self, Step};

use super::graph::{Attribute, Graph, Value};

/// Adds `network`, which reads `input`, and gives its logits. Its tensors' names get `prefix`.
pub(super) fn logits(
    graph: &mut Graph,
    network: &trace::Graph,
    prefix: &str,
    input: &str,
) -> Value {
    let mut values: Vec<Value> = Vec::new();
    for step in network.steps() {
        let value = match step {
            Step::Trials => input.into(),
            Step::Weight(name, array) => {
                graph.named_floats(format!("{prefix}{name}"), &array.shape, &array.values)
            }
            Step::Floats(array) => graph.floats(&array.shape, &array.values),
            Step::Integers(list) => graph.integers(list),
            Step::Operator { kind, inputs, attributes } => {
                let inputs: Vec<&str> = inputs.iter().map(|&input| &*values[input]).collect();
                let attributes: Vec<_> =
                    attributes.iter().map(|(name, value)| (*name, borrowed(value))).collect();
                graph.apply_with(kind, &inputs, &attributes)
            }
        };
        values.push(value);
    }
    values.pop().expect("a graph ends with its logits")
}

fn borrowed(attribute: &trace::Attribute) -> Attribute<'_> {
    match attribute {
        trace::Attribute::Float(value) => Attribute::Float(*value),
        trace::Attribute::Int(value) => Attribute::Int(*value),
        trace::Attribute::Ints(values) => Attribute::Ints(values),
    }
}
