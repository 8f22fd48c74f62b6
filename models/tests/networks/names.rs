//! The names of a network's tensors.

use burn::module::{Module, Param};
use burn::tensor::{Device, Tensor};
use fcnet_models::layers::{GaussianConnectivity, Init};
use fcnet_models::{Array, Weights};

use crate::golden::names;

#[derive(Module, Debug)]
struct OneLayer {
    connectivity: GaussianConnectivity,
}

#[derive(Module, Debug)]
struct Crowded {
    connectivity: GaussianConnectivity,
    beta_connectivity: GaussianConnectivity,
    log_bandwidth: Param<Tensor<1>>,
}

#[test]
fn a_users_tensors_are_named_by_their_fields() {
    let init = &Init::new(0, &Device::flex());
    let module = Crowded {
        connectivity: GaussianConnectivity::new(init),
        beta_connectivity: GaussianConnectivity::new(init),
        log_bandwidth: init.filled(1, 3.0),
    };
    let weights = Weights::of(&module);
    let expected =
        ["beta_connectivity.log_bandwidth", "connectivity.log_bandwidth", "log_bandwidth"];
    assert_eq!(names(&weights), expected);
    assert_eq!(Weights::of(&weights.load_into(module).unwrap()), weights);
}

#[test]
fn a_bandwidth_stored_under_its_former_name_still_loads() {
    let module =
        OneLayer { connectivity: GaussianConnectivity::new(&Init::new(0, &Device::flex())) };
    let array = Array::new(vec![1], vec![0.5]);
    let stored: Weights = ["log_bandwidth", "other"]
        .map(|name| (name.to_owned(), array.clone()))
        .into_iter()
        .collect();
    assert_eq!(stored.unused_by(&module), ["other"]);
    let loaded = Weights::of(&stored.load_into(module).unwrap());
    assert_eq!(loaded.get("connectivity.log_bandwidth"), Some(&array));
}
