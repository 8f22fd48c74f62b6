//! Graphs, their node measures and the two ways of selecting. `fixtures/make_networks.py` wrote the values.

use std::f32::consts::TAU;

use fcnet_classic::statistics::benjamini_hochberg;
use fcnet_classic::{
    Coupling, CspEnds, Graph, GraphSvm, NodeMeasure, Nodes, RiemannSelect, wpli_across_trials,
};

use super::peers::assert_close;
use super::*;

const CAP: [&str; 9] = ["C3", "C4", "Cz", "C1", "C2", "CP3", "CP4", "CPz", "Fp1"];
const MEASURES: [(&str, NodeMeasure); 4] = [
    ("strength", NodeMeasure::Strength),
    ("laterality", NodeMeasure::Laterality),
    ("segregation", NodeMeasure::Segregation),
    ("integration", NodeMeasure::Integration),
];

pub(super) fn peers() -> Value {
    serde_json::from_str(include_str!("../fixtures/networks.json")).unwrap()
}

fn decoder(measure: NodeMeasure) -> GraphSvm {
    GraphSvm::new(Nodes::new(measure, &CAP).unwrap())
}

fn mu_wpli() -> Graph {
    with(|graph: &mut Graph| (graph.coupling, graph.frequencies) = (Coupling::Wpli, Graph::MU))
}

/// Each measure and each coupling, for the fixture's nine channels.
pub(super) fn methods() -> Vec<Method> {
    let mut decoders = MEASURES.map(|(_, measure)| decoder(measure));
    decoders[3].graph = mu_wpli();
    decoders.map(Method::GraphSvm).into()
}

fn links(graph: &Matrix) -> Vec<f64> {
    (0..graph.rows()).flat_map(|row| graph.row(row)[row + 1..].to_vec()).collect()
}

#[test]
fn coherence_matches_mne_connectivity() {
    let first = fixture(2).select(&[0]);
    let ours = |trials: &Trials| links(&Graph::default().of_each(trials).unwrap()[0]);
    assert_close("coherence", &ours(&first), &peers()["coherence"], 1e-9);
    let odd_rate = trials(first.into_data(), CAP.len(), 75.0, vec![0]);
    assert_close("at 75 Hz", &ours(&odd_rate), &peers()["coherence at 75 Hz"], 1e-9);
}

#[test]
fn wpli_matches_mne_connectivity() {
    let across = wpli_across_trials(&fixture(2), Graph::MU, 30..110).unwrap();
    assert_close("across trials", &links(&across), &peers()["wpli across trials"], 1e-9);
    let single = &mu_wpli().of_each(&fixture(2).select(&[0])).unwrap()[0];
    assert_close("one trial", &links(single), &peers()["wpli of one trial"], 1e-9);
}

#[test]
fn a_quarter_cycle_gives_a_wpli_of_one_and_copied_or_flat_channels_give_zero() {
    let trial = |trial: usize| {
        let wave = |lag: f32| {
            (0..400).map(move |time| (TAU * (0.1 * time as f32 + 0.37 * trial as f32 - lag)).sin())
        };
        wave(0.0).chain(wave(0.25)).chain(wave(0.0)).chain([7.0; 400])
    };
    let trials = trials((0..5).flat_map(trial).collect(), 4, 100.0, vec![0; 5]);
    let mut at_ten = mu_wpli();
    at_ten.frequencies = [10, 10];
    let across = wpli_across_trials(&trials, [10, 10], 100..300).unwrap();
    for graph in [&across, &at_ten.of_each(&trials).unwrap()[0]] {
        assert_eq!(links(graph), [1.0, 0.0, 0.0, 1.0, 0.0, 0.0]);
    }
    let coherence = &Graph::default().of_each(&trials).unwrap()[0];
    assert!((coherence[(0, 2)] - 1.0).abs() < 1e-12 && coherence.row(3) == [0.0; 4]);
}

#[test]
fn the_worked_example_has_its_four_values() {
    let names = ["C3", "C1", "Cz", "CPz", "C2", "C4"];
    let mut graph = Matrix::new(6, 6, (0..36).map(|at| f64::from(at % 7 != 0) / 2.0).collect());
    (graph[(0, 1)], graph[(1, 0)], graph[(0, 4)], graph[(4, 0)]) = (0.9, 0.9, 0.2, 0.2);
    for ((name, measure), value) in MEASURES.into_iter().zip([2.6, 0.8, 0.28, 0.04]) {
        let nodes = Nodes::new(measure, &names).unwrap();
        assert_eq!(nodes.channels()[0], 0);
        assert_close(name, &nodes.values(&graph)[..1], &value.into(), 1e-12);
        assert_eq!(nodes.values(&Matrix::new(6, 6, vec![0.0; 36]))[0], 0.0);
    }
}

#[test]
fn the_graph_decoders_select_and_decide_as_a_pipeline_of_scikit_learn() {
    for (name, measure) in MEASURES {
        let mut options = decoder(measure);
        options.selected = 3;
        let channels = options.nodes.channels();
        let ours = Holdout::new(&Method::GraphSvm(options), &fixture(2), TEST).unwrap();
        let theirs = &peers()["graph"][name];
        let kept = numbers(&theirs["kept"]).into_iter().map(|node| channels[node as usize] as f64);
        let selected = &ours.fitted.tensors()["selected.channels"];
        assert_eq!(selected.values(), kept.collect::<Vec<_>>(), "{name}");
        assert_close(name, ours.probabilities.values(), &theirs["probabilities"], 1e-3);
    }
}

#[test]
fn riemann_select_matches_pyriemann() {
    let method = Method::RiemannSelect(with(|options: &mut RiemannSelect| options.selected = 4));
    for classes in [2, 3] {
        let ours = Holdout::new(&method, &fixture(classes), TEST).unwrap();
        let theirs = &peers()["riemann-select"][classes - 2];
        let selected = &ours.fitted.tensors()["selected.channels"];
        assert_close("the channels", selected.values(), &theirs["kept"], 0.0);
        assert_close("probabilities", ours.probabilities.values(), &theirs["probabilities"], 1e-3);
    }
}

#[test]
fn the_ends_of_csp_are_mnes() {
    let ends = CspEnds::fit(&fixture(2)).unwrap();
    let relative = |row: &[f64]| {
        let largest = row.iter().fold(0.0f64, |largest, weight| largest.max(weight.abs()));
        row.iter().map(|weight| weight.abs() / largest).collect::<Vec<_>>()
    };
    let rows = [&ends.filters, &ends.patterns].map(|matrix| [matrix.row(0), matrix.row(1)]);
    let ours: Vec<f64> = rows.into_iter().flatten().flat_map(relative).collect();
    assert_close("filters and patterns", &ours, &peers()["csp ends"], 1e-8);
    assert!(refusal(CspEnds::fit(&fixture(3))).contains("two classes"));
}

#[test]
fn the_false_discovery_correction_is_scipys() {
    let case = &peers()["benjamini-hochberg"];
    assert_close("adjusted", &benjamini_hochberg(&numbers(&case[0])), &case[1], 1e-9);
}

#[test]
fn flat_trials_and_a_single_trial_of_each_class_still_give_probabilities() {
    let mut flat = fixture(3);
    flat.data_mut().fill(0.0);
    for method in methods() {
        for (trials, test) in [(&flat, TEST), (&fixture(3).select(&[0, 1, 2, 3]), 1)] {
            let probabilities = Holdout::new(&method, trials, test).unwrap().probabilities;
            assert!((probabilities.row(0).iter().sum::<f64>() - 1.0).abs() < 1e-12);
        }
    }
}

#[test]
fn caps_and_trials_that_cannot_give_a_measure_are_refused() {
    let lay_out = |measure, names: &[&str]| Nodes::new(measure, names);
    assert!(lay_out(NodeMeasure::Strength, &["a", "b"]).is_ok());
    assert!(lay_out(NodeMeasure::Segregation, &["C3", "C4", "Cz"]).is_ok());
    for (measure, names, lack) in [
        (NodeMeasure::Laterality, ["C3", "C4", "Cz"], "two midline"),
        (NodeMeasure::Segregation, ["C3", "C4", "C1"], "a midline"),
        (NodeMeasure::Integration, ["C3", "C2", "Cz"], "mirrored pair"),
    ] {
        assert!(refusal(lay_out(measure, &names)).contains(lack));
    }
    let check =
        |channels, samples, rate| refusal(methods()[0].check(Signal::new(channels, samples, rate)));
    assert!(check(9, 99, 100.0).contains("at least 1 s"));
    assert!(check(9, 200, 70.0).contains("--rate above 70"));
    assert!(check(8, 200, 100.0).contains("laid out on 9"));
    assert!(refusal(wpli_across_trials(&fixture(2), Graph::MU, 0..151)).contains("inside"));
}
