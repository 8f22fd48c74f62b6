//! Against PyTorch in float64. `benches/reference/make_golden.py` wrote the files in `golden/`.

use burn::{module::Module, tensor::Device};
use fcnet_models::*;
use safetensors::SafeTensors;
use serde::Deserialize;

use crate::{assert_close, flatten, values};

const TOLERANCE: f32 = 1e-4;

fn read(file: &str) -> Vec<u8> {
    let path = format!("{}/tests/networks/golden/{file}", env!("CARGO_MANIFEST_DIR"));
    let remedy = "give the network a twin in benches/reference/networks.py, and run make_golden.py";
    std::fs::read(&path).unwrap_or_else(|cause| panic!("{path}: {cause}\n  {remedy}"))
}

/// What a network's twin measures.
#[derive(Deserialize)]
pub struct Sizes {
    /// For 64 channels, 320 samples and 2 classes.
    pub parameters: usize,
    pub least_samples: usize,
}

pub fn sizes(name: &str) -> Sizes {
    serde_json::from_slice(&read(&format!("{name}.json"))).unwrap()
}

pub struct Golden(Vec<u8>);

impl Golden {
    pub fn read(name: &str) -> Self {
        Self(read(&format!("{name}.safetensors")))
    }

    fn tensors(&self) -> SafeTensors<'_> {
        SafeTensors::deserialize(&self.0).unwrap()
    }

    pub fn array(&self, name: &str) -> Array {
        let tensor = self.tensors().tensor(name).unwrap();
        let values = tensor.data().as_chunks().0.iter().copied().map(f32::from_le_bytes);
        Array::new(tensor.shape().to_vec(), values.collect())
    }

    fn labels(&self) -> Vec<usize> {
        let bytes = self.tensors().tensor("labels").unwrap().data();
        bytes.as_chunks().0.iter().map(|&label| i64::from_le_bytes(label) as usize).collect()
    }

    pub fn group(&self, prefix: &str) -> Weights {
        let named = |name: &str| Some((name.strip_prefix(prefix)?.to_owned(), self.array(name)));
        self.tensors().names().into_iter().filter_map(named).collect()
    }
}

pub fn names(weights: &Weights) -> Vec<&str> {
    weights.iter().map(|(name, _)| name).collect()
}

pub fn check(name: &str, config: impl Architecture, device: &Device, route: Route, steps: f32) {
    let golden = Golden::read(name);
    let close = |what: &str, found: &[f32], expected: &[f32], tolerance| {
        assert_close(&format!("{name} on {route:?}: {what}"), found, expected, tolerance);
    };
    let matches =
        |key: &str, found: Vec<f32>| close(key, &found, &golden.array(key).values, TOLERANCE);

    let (input, labels) = (golden.array("input"), golden.labels());
    let (channels, samples) = (input.shape[1], input.shape[2]);
    let trials: Vec<&[f32]> = input.values.chunks(channels * samples).collect();
    let signals = Signals::on_route(&trials, channels, device, route);
    let initial = golden.group("init.");
    let fresh = || {
        let network = config.init(Dimensions::new(channels, samples, 3), 0, device).unwrap();
        initial.load_into(network).unwrap()
    };
    assert_eq!(Weights::of(&fresh()), initial, "the names and shapes are the reference's");
    matches("eval_logits", values(fresh().forward(&signals).logits));

    if let Some(entropy) = fresh().train().forward(&signals).entropy {
        matches("entropy", values(entropy.mean()));
    } else {
        assert!(golden.tensors().tensor("entropy").is_err());
    }
    let network = fresh().train();
    let step = train_step(&network, Batch::new(signals.clone(), &labels));
    matches("train_logits", values(step.item.output));
    matches("loss", values(step.item.loss));
    let (gradients, expected) = (Weights::gradients(&network, &step.grads), golden.group("grad."));
    assert_eq!(names(&gradients), names(&expected));
    close("gradients", &flatten(&gradients), &flatten(&expected), TOLERANCE);
    let (after, expected) = (Weights::of(&network), golden.group("updated."));
    let running =
        names(&expected).into_iter().flat_map(|key| after.get(key).unwrap().values.clone());
    if names(&after).iter().any(|name| name.contains("running_")) {
        close("running statistics", &running.collect::<Vec<_>>(), &flatten(&expected), TOLERANCE);
    }

    let settings = FitSettings::default().with_epochs(10);
    let fitted = fit(fresh(), &signals, &labels, &settings, |_| Ok::<_, FitError>(())).unwrap();
    close("ten steps' losses", &fitted.losses, &golden.array("losses").values, steps);
    let (after, expected) = (Weights::of(&fitted.network), golden.group("norms."));
    let norms = names(&expected).into_iter().flat_map(|layer| {
        let weight = after.get(&format!("{layer}.weight")).unwrap();
        let units = weight.values.chunks(weight.values.len() / weight.shape[0]);
        units.map(|unit| unit.iter().map(|value| value * value).sum::<f32>().sqrt())
    });
    // A limit that the twin lacks has already shown in the losses.
    if !names(&expected).is_empty() {
        close("capped norms", &norms.collect::<Vec<_>>(), &flatten(&expected), TOLERANCE);
    }
}
