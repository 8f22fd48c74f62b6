//! One suite, run over all the networks.

mod behaviour;
mod golden;
mod gpu;
mod routes;
mod validation;

use burn::tensor::Device;
use fcnet_kernels::Vectors;
use fcnet_models::*;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

macro_rules! suite {
    ($module:ident, $name:literal, $config:expr, parameters: $count:literal, least: $least:literal) => {
        mod $module {
            use super::*;

            fn without_dropout() -> impl Architecture {
                let mut config = $config;
                config.dropout = 0.0;
                config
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
            #[ignore = "needs Vulkan"]
            fn matches_pytorch_on_wgpu() {
                let (device, _turn) = gpu::device();
                golden::check($name, without_dropout(), &device, Route::Rewritten, 1e-4);
            }

            #[test]
            #[ignore = "needs Vulkan"]
            fn steps_on_wgpu_read_nothing_back() {
                gpu::steps_read_nothing_back($config);
            }

            #[test]
            fn fast_routes_equal_the_plain_one_on_odd_shapes() {
                routes::agree(|random| {
                    let mut config = $config;
                    config.filters = random.random_range(1..=9);
                    config.kernel = random.random_range(1..=config.kernel + 3);
                    config
                });
            }

            #[test]
            fn has_the_published_number_of_parameters() {
                let network = $config.init(Dimensions::new(64, 320, 2), 0, &Device::flex());
                assert_eq!(trainable_parameters(&network.unwrap()), $count);
            }

            #[test]
            fn trains_at_its_least_length_and_refuses_one_sample_less() {
                behaviour::least_length($config, $least);
            }

            #[test]
            fn a_seed_gives_one_result_for_any_number_of_threads() {
                behaviour::reproducible($config);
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
        }
    };
}

suite!(kcs_fcnet, "kcs-fcnet", KcsFcNetConfig::default(), parameters: 4245, least: 50);
suite!(irkcs_fcnet, "irkcs-fcnet", KcsFcNetConfig::regularised(), parameters: 4245, least: 50);
suite!(eegnet, "eegnet", EegNetConfig::default(), parameters: 2194, least: 32);
suite!(eegnet_4_8, "eegnet-4.8", EegNetConfig::variant(4, 8), parameters: 3570, least: 32);
suite!(shallow, "shallow-convnet", ShallowConvNetConfig::default(), parameters: 106282, least: 47);
suite!(deep, "deep-convnet", DeepConvNetConfig::default(), parameters: 178927, least: 76);
suite!(tcnet, "tcnet-fusion", TcNetFusionConfig::default(), parameters: 15602, least: 64);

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
        recipe: Recipe,
    ) -> Result<Fitted<A::Network>, FitError> {
        let network = config.init(self.dimensions, recipe.seed, &Device::flex()).unwrap();
        let signals = Signals::new(&self.trials(), self.dimensions.channels, &Device::flex());
        fit(network, &signals, &self.labels, &recipe, |_| Ok(()))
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
