//! One suite, run over all the networks.

mod behaviour;
mod golden;
#[cfg(feature = "gpu")]
mod gpu;
mod layers;
mod names;
mod outside;
mod routes;
mod table;
mod trace;
mod validation;

use burn::tensor::Device;
use fcnet_kernels::Vectors;
use fcnet_models::*;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde::{Serialize, de::DeserializeOwned};
use serde_json::Value;

/// The tests of one network, whose golden case is called `$name`.
macro_rules! suite {
    ($module:ident, $name:expr, $config:expr $(, $further_test:item)*) => {
        mod $module {
            use super::*;

            fn without_dropout() -> impl Architecture {
                edited($config, |field, _| field.contains("dropout").then_some(0.0.into()))
            }

            #[test]
            fn matches_pytorch_on_cpu_at_every_vector_width() {
                for vectors in Vectors::available() {
                    let route = Route::Simd(vectors);
                    golden::check($name, without_dropout(), &Device::flex(), route, 2e-5);
                }
            }

            #[test]
            #[expect(deprecated, reason = "ndarray is the plain reference")]
            fn matches_pytorch_on_ndarray() {
                golden::check($name, without_dropout(), &Device::ndarray(), Route::Plain, 2e-5);
            }

            #[test]
            #[cfg(feature = "gpu")]
            #[ignore = "needs Vulkan"]
            fn matches_pytorch_on_wgpu() {
                let (device, _turn) = gpu::device();
                golden::check($name, without_dropout(), &device, Route::Rewritten, 1e-4);
            }

            #[test]
            #[cfg(feature = "gpu")]
            #[ignore = "needs Vulkan"]
            fn steps_on_wgpu_read_nothing_back() {
                gpu::steps_read_nothing_back($config);
            }

            fn odd_sizes(random: &mut ChaCha8Rng) -> impl Architecture + use<> {
                edited($config, |field, default| match field {
                    "filters" => Some(random.random_range(1..=9usize).into()),
                    "kernel" => Some(random.random_range(1..=default.as_u64()? as usize + 3).into()),
                    _ => None,
                })
            }

            #[test]
            fn fast_routes_equal_the_plain_one_on_odd_shapes() {
                routes::agree(odd_sizes);
            }

            #[test]
            fn trains_as_the_plain_route_does_on_batches_with_mirror_images() {
                routes::train_alike($config);
            }

            #[test]
            #[cfg(feature = "gpu")]
            #[ignore = "needs Vulkan"]
            fn wgpu_equals_the_plain_route_on_odd_shapes() {
                let (device, _turn) = gpu::device();
                routes::agree_on(&device, &[Route::Rewritten], &[3, 17, 67], odd_sizes);
            }

            #[test]
            #[cfg(feature = "gpu")]
            #[ignore = "needs Vulkan"]
            fn a_seed_trains_on_wgpu_as_on_the_cpu() {
                gpu::trains_as_on_the_cpu($config);
            }

            #[test]
            fn has_as_many_parameters_as_its_twin() {
                let network = $config.init(Dimensions::new(64, 320, 2), 0, &Device::flex());
                assert_eq!(trainable_parameters(&network.unwrap()), golden::sizes($name).parameters);
            }

            #[test]
            fn trains_at_its_least_length_and_refuses_one_sample_less() {
                behaviour::least_length($config, golden::sizes($name).least_samples);
            }

            #[test]
            fn a_seed_gives_one_result_for_any_number_of_threads() {
                behaviour::reproducible($config);
            }

            #[test]
            fn a_seed_gives_one_result_with_folds_side_by_side() {
                behaviour::side_by_side($config);
            }

            #[test]
            fn a_prediction_does_not_depend_on_the_rest_of_its_batch() {
                behaviour::independent_predictions($config);
            }

            #[test]
            fn a_non_finite_sample_stops_training() {
                behaviour::non_finite($config);
            }

            #[test]
            fn flat_channels_and_spikes_leave_everything_finite() {
                behaviour::stays_finite($config);
            }

            #[test]
            fn has_an_onnx_graph_with_all_its_weights() {
                trace::reads_every_weight($config);
            }

            $($further_test)*
        }
    };
}

macro_rules! suites {
    ($($tests:ident: $file:ident::$preset:ident,)*) => {$(
        suite!(
            $tests,
            presets::$preset.name,
            presets::$preset.config,
            #[test]
            fn its_options_are_fields_of_its_configuration() {
                table::options_are_fields(presets::$preset);
            }
        );
    )*};
}

with_networks!(suites);
suite!(attentive, "outside/attentive", outside::ATTENTIVE);
suite!(banded, "outside/banded", outside::BANDED);

/// `config` with the fields changed for which `edit`, given a field's name and value, has a new one.
fn edited<A: Serialize + DeserializeOwned>(
    config: A,
    mut edit: impl FnMut(&str, &Value) -> Option<Value>,
) -> A {
    let mut fields = serde_json::to_value(config).unwrap();
    for (field, value) in fields.as_object_mut().unwrap() {
        if let Some(new) = edit(field, value) {
            *value = new;
        }
    }
    serde_json::from_value(fields).unwrap()
}

/// Seeded noise, with labels that take turns.
struct Noise {
    dimensions: Dimensions,
    values: Vec<f32>,
    labels: Vec<usize>,
}

impl Noise {
    fn new(trials: usize, dimensions: Dimensions) -> Self {
        let mut random = ChaCha8Rng::seed_from_u64(trials as u64);
        let size = trials * dimensions.channels * dimensions.samples;
        let values = (0..size).map(|_| random.random_range(-20.0..25.0)).collect();
        Self { dimensions, values, labels: (0..trials).map(|at| at % dimensions.classes).collect() }
    }

    fn trials(&self) -> Vec<&[f32]> {
        self.values.chunks(self.dimensions.channels * self.dimensions.samples).collect()
    }

    fn fit<A: Architecture>(
        &self,
        config: &A,
        settings: FitSettings,
    ) -> Result<Fitted<A::Network>, FitError> {
        let network = config.init(self.dimensions, settings.seed, &Device::flex()).unwrap();
        let signals = Signals::new(&self.trials(), self.dimensions.channels, &Device::flex());
        fit(network, &signals, &self.labels, &settings, |_| Ok(()))
    }
}

fn values<const D: usize>(tensor: burn::Tensor<D>) -> Vec<f32> {
    tensor.into_data().iter::<f32>().collect()
}

/// Errors count against the largest expected entry of the whole kind, since some tensors of a kind,
/// such as the gradient of a bias before a batch norm, are zero in theory.
#[track_caller]
fn assert_close(what: &str, found: &[f32], expected: &[f32], tolerance: f32) {
    assert_eq!(found.len(), expected.len(), "{what}");
    assert!(!expected.is_empty() && found.iter().all(|value| value.is_finite()), "{what}");
    let scale = expected.iter().fold(0.0, |most: f32, value| most.max(value.abs()));
    let error = found.iter().zip(expected).fold(0.0, |most: f32, (a, b)| most.max((a - b).abs()));
    assert!(error <= tolerance * scale, "{what}: relative error {:e}", error / scale);
}

fn flatten(weights: &Weights) -> Vec<f32> {
    weights.iter().flat_map(|(_, array)| array.values.clone()).collect()
}
