//! The graph that export records. `tests/exports.rs` holds its values to onnxruntime's.

use burn::module::Module;
use burn::tensor::{Device, Tensor};
use fcnet_models::layers::functional::{add, flatten, narrow, relu, scale};
use fcnet_models::layers::{Init, Linear, LinearConfig};
use fcnet_models::trace::{Graph, Step, TraceError};
use fcnet_models::*;

/// The graph has every tensor of the network, under its name.
pub fn reads_every_weight(config: impl Architecture) {
    let dimensions = Dimensions::new(5, config.least_samples() + 70, 3);
    let network = config.init(dimensions, 0, &Device::flex()).unwrap();
    let graph = Graph::of(&network.clone().train(), dimensions).unwrap();
    let weights = graph.steps().iter().filter_map(|step| match step {
        Step::Weight(name, array) => Some((name.clone(), array.clone())),
        _ => None,
    });
    assert!(weights.collect::<Weights>() == Weights::of(&network));
}

type Between = fn(Tensor<2>) -> Tensor<2>;

/// One linear layer, with anything before and after it.
#[derive(Module, Debug)]
struct Probe {
    head: Linear,
    #[module(skip)]
    before: Between,
    #[module(skip)]
    after: Between,
}

impl Network for Probe {
    fn forward(&self, trials: &Signals) -> Output {
        let features = (self.before)(flatten(trials.tensor()));
        // What serves only the loss is free to use any operation.
        let entropy = relu(features.clone().square()).sum_dim(1).squeeze_dim(1);
        Output::new((self.after)(self.head.forward(features))).with_entropy(entropy)
    }
}

fn operators(before: Between, after: Between) -> Result<Vec<&'static str>, TraceError> {
    let head = LinearConfig::new(4, 2).with_bias(false).init(&mut Init::new(0, &Device::flex()));
    let graph = Graph::of(&Probe { head, before, after }, Dimensions::new(2, 2, 2))?;
    let kinds = graph.steps().iter().filter_map(|step| match step {
        Step::Operator { kind, .. } => Some(*kind),
        _ => None,
    });
    Ok(kinds.collect())
}

#[test]
fn only_what_leads_to_the_logits_is_recorded() {
    let found = operators(|x| add(x.clone(), x), |x| x).unwrap();
    assert_eq!(found, ["Reshape", "Add", "Transpose", "MatMul"]);
}

#[test]
fn a_raw_operation_is_refused_even_if_it_changes_no_value_here() {
    let raw: [Between; 4] =
        [|x| x * 2.0, |x| x.clamp(-1e9, 1e9), |x| x.flip([1]), |x| x.ones_like()];
    for operation in raw {
        let reader = |result: Result<_, _>| match result {
            Err(TraceError::ForeignOperation { reader }) => reader,
            other => panic!("{other:?}"),
        };
        assert_eq!(reader(operators(operation, |x| x)), "the input of Linear");
        assert_eq!(reader(operators(|x| x, operation)), "its output");
    }
}

#[test]
fn a_number_read_from_the_trials_is_refused() {
    let by_value: Between = |x| scale(x.clone(), x.max().into_scalar::<f32>().into());
    let by_count: Between = |x| narrow(x.clone(), 0, 0, x.dims()[0]);
    for operation in [by_value, by_count] {
        assert_eq!(operators(operation, |x| x), Err(TraceError::DependsOnData));
    }
}
