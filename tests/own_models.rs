//! Models that are defined outside fcnet's crates: each is one row, and is explained and exported.

#[path = "../models/tests/networks/outside.rs"]
mod outside;

use burn::module::{Module, Param};
use burn::tensor::Tensor;
use fcnet::models::layers::functional::{flatten, mean_dim, pad};
use fcnet::models::layers::*;
use fcnet::models::{Architecture, Dimensions, Network, Output, Signals, Weights, probabilities};
use fcnet::{
    DataSettings, Device, ExportFormat, MODELS, Model, ModelFile, Options, Predictor, Settings,
    Source, Study, Training, Trials, explain_with, network_decoder,
};

use self::outside::{ATTENTIVE, BANDED, BandedConfig};
use crate::support::{Sandbox, assert_mentions};

const SIMULATE: &str = "subjects=1,trials=24,channels=4";

/// Connectivity twice over: by the former names of the fused layers, and step by step.
#[derive(Module, Debug)]
struct Linked {
    temporal: TemporalFilters,
    temporal_norm: BatchNorm,
    connectivity: GaussianConnectivity,
    pair_norm: BatchNorm,
    dropout: Dropout,
    head: Dense,
    /// Named like the graph's input, which it must not replace.
    trials: Param<Tensor<1>>,
    row_norm: BatchNorm,
    second_head: Linear,
    is_raw: bool,
}

impl Network for Linked {
    fn forward(&self, trials: &Signals) -> Output {
        let links = self.connectivity.after(&self.temporal, &self.temporal_norm, trials);
        let features = self.pair_norm.respond(links.strengths, Response::ELU, &self.dropout);

        let bands = self.temporal.forward(pad(trials.tensor(), 2, 5), Padding::NONE);
        let kernel = gaussian_kernel(pair_distances(bands), self.trials.val());
        let strengths = if self.is_raw { kernel.mean_dim(1) } else { mean_dim(kernel, 1) };
        let second = self.second_head.forward(self.row_norm.forward_nd(flatten(strengths)));
        Output::new(functional::add(self.head.forward(features), second))
    }
}

struct LinkedConfig {
    is_raw: bool,
}

impl Architecture for LinkedConfig {
    type Network = Linked;

    fn build(&self, dimensions: Dimensions, init: &mut Init) -> Linked {
        let pairs = pair_count(dimensions.channels);
        Linked {
            temporal: TemporalFilters::new(2, self.least_samples(), init),
            temporal_norm: BatchNorm::fast(2, init),
            connectivity: GaussianConnectivity::new(init),
            pair_norm: BatchNorm::fast(1, init),
            dropout: Dropout::new(0.2, init),
            head: Dense::new(pairs, dimensions.classes, init),
            trials: init.filled(1, 0.1),
            row_norm: BatchNormConfig::new(pairs).init(init),
            second_head: LinearConfig::new(pairs, dimensions.classes).with_bias(false).init(init),
            is_raw: self.is_raw,
        }
    }

    fn least_samples(&self) -> usize {
        9
    }
}

const OWN: [Model; 3] = [
    Model::new("attentive", "", |setup| network_decoder("attentive", ATTENTIVE, setup)).network(),
    Model::new("banded", "", |setup| network_decoder("banded", BANDED, setup)).network(),
    Model::new("linked", "", |setup| {
        network_decoder("linked", LinkedConfig { is_raw: false }, setup)
    })
    .network(),
];

fn data() -> DataSettings {
    let mut data = DataSettings::new("simulated");
    data.simulate = Some(SIMULATE.parse().unwrap());
    data
}

fn trials(rate: f64) -> Trials {
    let source = Source::open(&data()).unwrap();
    let mut preprocessing = source.defaults().clone();
    preprocessing.rate = Some(rate);
    source.load("1", &preprocessing).unwrap()
}

fn cpu() -> Device {
    Device::open("cpu").unwrap()
}

fn fitted(model: Model, options: &Options, trials: &Trials) -> ModelFile {
    model.fit(trials, options, &Training::default().with_epochs(8), &cpu()).unwrap()
}

/// Scores `models` into the folder `run`, and explains them.
fn explained(models: &[Model]) -> Sandbox {
    let sandbox = Sandbox::new();
    let mut settings = Settings::default();
    settings.data = data();
    settings.model = Some(models.iter().map(|model| model.name.into()).collect());
    settings.epochs = Some(2);
    settings.split = Some("kfold:2".parse().unwrap());
    settings.out = Some(sandbox.path("run"));
    Study::with_models(settings, models).unwrap().run(&()).unwrap();
    let explanation = explain_with(models, &sandbox.path("run"), &Default::default()).unwrap();
    assert_eq!(explanation.failures(), [""; 0]);
    sandbox
}

#[test]
#[ignore = "needs Python"]
fn onnxruntime_gives_the_predictions_of_ones_own_networks() {
    let sandbox = Sandbox::new();
    sandbox.run(&format!("prepare --simulate {SIMULATE} --out trials.h5"));
    let trials = trials(128.0);
    let mut ensemble = Options::default();
    ensemble.insert("members", 2);
    ensemble.insert("align", "true");
    let alone = OWN.map(|model| (model.name, model, Options::default()));
    let mut checks = Vec::new();
    for (name, model, options) in alone.into_iter().chain([("ensemble", OWN[0], ensemble)]) {
        let file = fitted(model, &options, &trials);
        file.export_with(&OWN, ExportFormat::Onnx, &sandbox.path(&format!("{name}.onnx"))).unwrap();
        let predictions = Predictor::new(file, &OWN, &cpu()).unwrap().predict(&trials).unwrap();
        predictions.write_csv(sandbox.path(&format!("{name}.csv"))).unwrap();
        checks.push(format!("check_onnx={name}"));
    }
    sandbox.peers(checks);
}

#[test]
fn a_network_with_a_raw_operation_trains_but_is_refused_as_onnx() {
    const RAW: Model =
        Model::new("raw", "", |setup| network_decoder("raw", LinkedConfig { is_raw: true }, setup));
    let (sandbox, models) = (Sandbox::new(), [RAW.network()]);
    let file = fitted(models[0], &Options::default(), &trials(128.0));
    let path = sandbox.path("raw.onnx");
    let refusal = file.export_with(&models, ExportFormat::Onnx, &path).unwrap_err().to_string();
    assert_mentions(&refusal, &["raw has no ONNX form", "the input of reshape", "functional"]);
    let refusal = file.export(ExportFormat::Onnx, &path).unwrap_err().to_string();
    assert_mentions(&refusal, &["not a built-in network", "export_with"]);
    assert!(!path.exists());
    file.export_with(&models, ExportFormat::H5, &sandbox.path("raw.h5")).unwrap();
}

#[test]
fn ones_own_networks_get_occlusion_maps() {
    let sandbox = explained(&OWN);
    let times = sandbox.rows("run/explain/times.csv");
    for model in OWN {
        let mut own = times.iter().filter(|row| row["model"] == model.name);
        assert!(own.any(|row| row["relevance"].parse::<f64>().unwrap() != 0.0), "{}", model.name);
    }
}

#[test]
fn a_model_is_explained_by_what_it_declares_and_not_by_its_name() {
    let renamed = |built_in: &str, name| {
        let mut model = Model::named(built_in).unwrap();
        model.name = name;
        model
    };
    let tables = [
        (renamed("irkcs-fcnet", "a"), "links"),
        (renamed("kcs-fc", "b"), "kcs_fc_links"),
        (renamed("csp-lda", "c"), "csp"),
        (renamed("csp-svm", "d"), "patterns"),
        (renamed("fbcsp", "e"), "patterns"),
        (renamed("riemann-select", "f"), "selection"),
        (renamed("graph-strength", "g"), "selection"),
        // These have the names of models that show something else.
        (renamed("eegnet", "kcs-fcnet"), "times"),
        (renamed("logvar-lda", "fbcsp"), "channels"),
    ];
    let sandbox = explained(&tables.map(|(model, _)| model));
    for (model, table) in tables {
        let rows = sandbox.rows(&format!("run/explain/{table}.csv"));
        assert!(rows.iter().any(|row| row["model"] == model.name), "{}: {table}", model.name);
    }
    assert!(sandbox.path("run/explain/wpli.csv").is_file());
}

#[test]
fn a_network_hears_the_rate_of_its_trials() {
    let trials = trials(100.0);
    let file = fitted(OWN[1], &Options::default(), &trials);
    let arrays = file.state.tensors.iter().map(|(name, tensor)| {
        (name.clone(), fcnet::models::Array::new(tensor.shape().into(), tensor.to_f32()))
    });
    let weights: Weights = arrays.collect();
    let at_rate = |rate| {
        let dimensions = Dimensions::new(4, trials.samples(), 2);
        let fresh = BandedConfig { rate, ..BANDED }.init(dimensions, 0, &cpu().compute().device());
        let network = weights.load_into(fresh.unwrap()).unwrap();
        f64::from(probabilities(&network, &[trials.trial(0)], 4)[0])
    };
    let predictions = Predictor::new(file, &OWN, &cpu()).unwrap().predict(&trials.select(&[0]));
    let predictions = predictions.unwrap();
    let found = predictions.labelled().next().unwrap().0.probabilities[0];
    assert!(found == at_rate(100.0) && found != at_rate(BANDED.rate));
}

#[test]
fn a_file_with_the_bandwidths_former_name_still_predicts_and_starts_a_fit() {
    let (trials, models) = (trials(128.0), [MODELS, &OWN].concat());
    let file = fitted(OWN[2], &Options::default(), &trials);
    let mut former = file.clone();
    let bandwidth = former.state.tensors.remove("connectivity.log_bandwidth").unwrap();
    former.state.tensors.insert("log_bandwidth".into(), bandwidth);
    let mut decoder = former.decoder(&models, &cpu()).unwrap();
    assert_eq!(decoder.save().unwrap(), file.state);
    decoder.start_from(&former.state).unwrap();
}
