//! The decoders of the brain-network study: four node measures, and Riemannian channel selection.

use fcnet_classic::{Coupling, Graph, GraphSvm, Method, NodeMeasure, Nodes, RiemannSelect};
use fcnet_core::{Error, OptionSpec, Options, Result};
use fcnet_signal::Band;

use super::classical::{COST, SHRINKAGE, shrinkage};
use crate::adapters::classical::build;
use crate::decoder::{Decoder, Setup};
use crate::model::Insight;
use crate::model::{Model, SignalDefaults};

const SIGNAL: SignalDefaults =
    SignalDefaults::NONE.band(Some(Band { low: 8.0, high: 35.0 })).filter_order(4);

const GRAPH_OPTIONS: &[OptionSpec] = &[
    OptionSpec::choice(
        "graph",
        &["coherence", "wpli"],
        "What a link between two channels measures",
    ),
    OptionSpec::choice(
        "rhythm",
        &["broad", "mu", "beta"],
        "The links' frequencies: 8–35, 8–13 or 13–30 Hz",
    ),
    OptionSpec::count("selected", 10, [1, 1024], "The most nodes to keep"),
    COST,
];

pub(super) const GRAPH_STRENGTH: Model = graph_model(
    "graph-strength",
    "Each channel's summed coherence, forward selection and an SVM",
    |setup| build_graph(NodeMeasure::Strength, setup),
)
.showing(&[Insight::Nodes(NodeMeasure::Strength), Insight::SelectedChannels]);

pub(super) const GRAPH_LATERALITY: Model = graph_model(
    "graph-laterality",
    "Mirrored channels' difference in links within their hemisphere",
    |setup| build_graph(NodeMeasure::Laterality, setup),
)
.showing(&[Insight::Nodes(NodeMeasure::Laterality), Insight::SelectedChannels]);

pub(super) const GRAPH_SEGREGATION: Model = graph_model(
    "graph-segregation",
    "Mirrored channels' difference in links within less across hemispheres",
    |setup| build_graph(NodeMeasure::Segregation, setup),
)
.showing(&[Insight::Nodes(NodeMeasure::Segregation), Insight::SelectedChannels]);

pub(super) const GRAPH_INTEGRATION: Model = graph_model(
    "graph-integration",
    "Mirrored channels' difference in links within and across hemispheres",
    |setup| build_graph(NodeMeasure::Integration, setup),
)
.showing(&[Insight::Nodes(NodeMeasure::Integration), Insight::SelectedChannels]);

pub(super) const RIEMANN_SELECT: Model = Model::new(
    "riemann-select",
    "Channels selected by Riemannian distance, their tangent space and an SVM",
    |setup| {
        let mut method = RiemannSelect::default();
        method.shrinkage = shrinkage(setup.options);
        method.selected = setup.options.count("selected");
        method.cost = setup.options.number("cost");
        build(Method::RiemannSelect(method), setup)
    },
)
.cite(
    "Barachant and Bonnet (2011). Channel selection procedure using Riemannian distance for BCI \
    applications. IEEE/EMBS Conference on Neural Engineering",
)
.showing(&[Insight::SelectedChannels])
.with_options(&[
    OptionSpec::count("selected", 10, [1, 1024], "The channels to keep"),
    SHRINKAGE,
    COST,
])
.with_signal(SIGNAL);

const fn graph_model(
    name: &'static str,
    summary: &'static str,
    build: fn(&Setup) -> Result<Box<dyn Decoder>>,
) -> Model {
    Model::new(name, summary, build)
        .cite("Gonzalez-Astudillo (2022). Development of network features for brain-computer interfaces. Doctoral thesis")
        .with_options(GRAPH_OPTIONS)
        .with_signal(SIGNAL)
}

fn build_graph(measure: NodeMeasure, setup: &Setup) -> Result<Box<dyn Decoder>> {
    let nodes = Nodes::new(measure, &setup.shape.channels).map_err(Error::refused)?;
    let mut method = GraphSvm::new(nodes);
    method.graph = graph(setup.options);
    method.selected = setup.options.count("selected");
    method.cost = setup.options.number("cost");
    build(Method::GraphSvm(method), setup)
}

fn graph(options: &Options) -> Graph {
    let mut graph = Graph::default();
    if options.choice("graph") == "wpli" {
        graph.coupling = Coupling::Wpli;
    }
    graph.frequencies = match options.choice("rhythm") {
        "mu" => Graph::MU,
        "beta" => Graph::BETA,
        _ => graph.frequencies,
    };
    graph
}

/// The graph and the measure of `model` under `options`, if it shows [`Insight::Nodes`].
pub fn graph_of(model: &Model, options: &Options) -> Result<Option<(Graph, NodeMeasure)>> {
    let Some(&Insight::Nodes(measure)) =
        model.insights.iter().find(|insight| matches!(insight, Insight::Nodes(_)))
    else {
        return Ok(None);
    };
    let options = model.options_with(options)?;
    let is_word = |key| matches!(options.get(key), Some(fcnet_core::Value::Text(_)));
    if !(is_word("graph") && is_word("rhythm")) {
        return Err(Error::Refused(format!(
            "{} declares Insight::Nodes without the options graph and rhythm\n  \
             give its row those of graph-strength",
            model.name
        )));
    }
    Ok(Some((graph(&options), measure)))
}
