//! Each layer on plain tensors. `benches/reference/make_layer_cases.py` wrote what PyTorch gives.

use burn::module::Module;
use burn::optim::GradientsParams;
use burn::tensor::{Device, Tensor, TensorData};
use fcnet_models::layers::functional::*;
use fcnet_models::layers::*;
use fcnet_models::{Maps, Route, Signals, Weights};

use crate::golden::{Golden, names};
use crate::{Noise, assert_close, flatten as all_values, values};

const TOLERANCE: f32 = 1e-5;

/// Stands for a layer where a function has no weights.
const NO_LAYER: usize = 0;

struct Cases<'a> {
    golden: Golden,
    device: &'a Device,
}

impl Cases<'_> {
    fn check<M: Module, const D: usize>(
        &self,
        name: &str,
        layer: M,
        forward: impl Fn(&M, Tensor<D>) -> Tensor<D>,
    ) {
        let array = |key: &str| self.golden.array(&format!("{name}.{key}"));
        let group = |key: &str| self.golden.group(&format!("{name}.{key}."));
        let tensor = |key: &str| {
            let array = array(key);
            Tensor::<D>::from_data(TensorData::new(array.values, array.shape), self.device)
        };
        let matches = |key: &str, found: Tensor<D>| {
            assert_eq!(found.dims()[..], array(key).shape, "{name}: {key}");
            assert_close(&format!("{name}: {key}"), &values(found), &array(key).values, TOLERANCE);
        };
        let layer = group("init").load_into(layer).unwrap();
        assert_eq!(Weights::of(&layer), group("init"), "{name} has PyTorch's names and shapes");

        let (layer, input) = (layer.train(), tensor("input").autodiff().require_grad());
        let output = forward(&layer, input.clone());
        matches("output", output.clone());
        let gradients = (output * tensor("upstream")).sum().backward();
        matches("input_grad", input.grad(&gradients).unwrap());
        let found = Weights::gradients(&layer, &GradientsParams::from_grads(gradients, &layer));
        assert_eq!(names(&found), names(&group("grad")), "{name}");
        if !names(&found).is_empty() {
            assert_close(name, &all_values(&found), &all_values(&group("grad")), TOLERANCE);
        }
        let after = Weights::of(&layer);
        for (key, expected) in group("updated").iter() {
            assert_close(key, &after.get(key).unwrap().values, &expected.values, TOLERANCE);
        }
        matches("eval_output", forward(&layer.valid(), tensor("input")));
    }

    fn check_function(&self, name: &str, function: impl Fn(Tensor<3>) -> Tensor<3>) {
        self.check(name, NO_LAYER, |_, x| function(x));
    }
}

fn match_pytorch(device: &Device) {
    let cases = Cases { golden: Golden::read("layers/cases"), device };
    let init = &mut Init::new(0, device);

    cases.check("linear", LinearConfig::new(11, 4).init(init), Linear::forward::<3>);
    let linear = LinearConfig::new(5, 3).with_bias(false);
    cases.check("linear_without_bias", linear.init(init), Linear::forward::<2>);
    let layer_norm = LayerNormConfig::new(11).with_epsilon(0.1);
    cases.check("layer_norm", layer_norm.init(init), LayerNorm::forward::<3>);
    let attention = SelfAttentionConfig::new(11, 2, 3);
    cases.check("self_attention", attention.init(init), SelfAttention::forward);

    let conv = GroupedConvConfig::new(6, 9, 3).with_groups(3).with_dilation(2);
    let conv = conv.with_padding(Padding::causal(3, 2));
    cases.check("grouped_conv", conv.init(init), GroupedConv::forward);
    let conv = GroupedConvConfig::new(6, 4, 4).with_groups(2).with_bias(false);
    cases.check("grouped_conv_without_bias", conv.init(init), GroupedConv::forward);
    let bank = FilterBank::new(&[vec![0.5, -1.0, 0.25, 2.0], vec![1.0, 0.0, -0.5, 0.75]], init);
    cases.check("filter_bank", bank, FilterBank::forward);

    cases.check("batch_norm", BatchNormConfig::new(6).init(init), BatchNorm::forward_nd::<3>);
    let norm = BatchNormConfig::new(5).with_epsilon(0.1).with_momentum(0.3);
    cases.check("batch_norm_on_rows", norm.init(init), BatchNorm::forward_nd::<2>);
    cases.check("batch_norm_on_bands", BatchNormConfig::new(2).init(init), BatchNorm::forward);

    cases.check_function("gelu", gelu);
    cases.check_function("silu", silu);
    cases.check_function("average_pool", |x| average_pool(x, 4, 3));
    cases.check_function("max_pool", |x| max_pool(x, 4, 3));
    cases.check_function("log_power", |x| log_power(x, 4, 3, [2.0, 6.0]));
    cases.check_function("pad", |x| pad(x, 1, 3));
}

#[test]
fn match_pytorch_on_cpu() {
    match_pytorch(&Device::flex());
}

#[test]
#[expect(deprecated, reason = "ndarray is the plain reference")]
fn match_pytorch_on_ndarray() {
    match_pytorch(&Device::ndarray());
}

#[test]
#[cfg(feature = "gpu")]
#[ignore = "needs Vulkan"]
fn match_pytorch_on_wgpu() {
    let (device, _turn) = crate::gpu::device();
    match_pytorch(&device);
}

fn dropout(seed: u64) -> Dropout {
    DropoutConfig::new(0.25).init(&mut Init::new(seed, &Device::flex()))
}

fn ones() -> Tensor<4> {
    Tensor::ones([10, 5, 8, 25], &Device::flex())
}

#[test]
fn dropout_scales_what_it_keeps_and_passes_gradients_through_the_same_mask() {
    let input = ones().autodiff().require_grad();
    let output = dropout(0).train().forward(input.clone());
    let gradient = input.grad(&output.clone().sum().backward()).unwrap();
    let output = values(output);
    assert!(output.iter().all(|&value| value == 0.0 || value == 4.0 / 3.0));
    let dropped = output.iter().filter(|&&value| value == 0.0).count();
    // Four standard deviations of 10,000 draws.
    assert!(dropped.abs_diff(2500) < 174, "{dropped}");
    assert_eq!(values(gradient), output);
}

#[test]
fn dropout_follows_its_seed_and_draws_anew_each_time() {
    let draws = |seed| {
        let layer = dropout(seed).train();
        [(); 2].map(|()| values(layer.forward(ones())))
    };
    let [first, second] = draws(0);
    assert!(first != second && first != draws(1)[0]);
    assert!([first, second] == draws(0));
}

#[test]
fn dropout_rests_in_inference_and_when_frozen() {
    for layer in [dropout(0), dropout(0).train().valid(), dropout(0).train().freeze()] {
        assert_eq!(values(layer.forward(ones().autodiff())), values(ones()));
    }
}

#[test]
fn a_fused_chain_equals_its_layers_one_by_one() {
    type Chain = fn(Normalised) -> Normalised;
    type Layers = fn(Tensor<3>) -> Tensor<3>;
    let cases: [(Chain, Layers); 5] = [
        (|chain| chain.relu(), relu),
        (|chain| chain.elu().max_pool(3), |x| max_pool(functional::elu(x), 3, 3)),
        (|chain| chain.log_power(6, 3), |x| log_power(x, 6, 3, [1e-7, 1e4])),
        // These two have no fused form.
        (|chain| chain.log_power(5, 3), |x| log_power(x, 5, 3, [1e-7, 1e4])),
        (|chain| chain.average_pool(2).relu(), |x| relu(average_pool(x, 2, 2))),
    ];
    let (noise, device) = (Noise::new(4, fcnet_models::Dimensions::new(5, 20, 2)), Device::flex());
    let trials = Signals::new(&noise.trials(), 5, &device);
    let norm = BatchNormConfig::new(5).init(&Init::new(0, &device)).train();
    for (chain, layers) in cases {
        let found: Maps = chain(norm.normalise(trials.maps())).dropout(&dropout(3).train());
        let expected = dropout(3).train().forward(layers(norm.forward_nd(trials.tensor())));
        assert_close("maps", &values(found.into_tensor()), &values(expected), TOLERANCE);
    }
}

#[test]
fn filters_in_any_order_give_what_the_plain_route_gives() {
    let (noise, device) = (Noise::new(4, fcnet_models::Dimensions::new(5, 30, 2)), Device::flex());
    let init = &mut Init::new(0, &device);
    let banks = [TemporalFilters::new(2, 6, init), TemporalFilters::with_bias(2, 6, init)];
    let spatials = [SpatialFilters::depthwise(4, 5, init), SpatialFilters::full(2, 5, init)];
    let (norm, connectivity) = (BatchNorm::fast(2, init).train(), GaussianConnectivity::new(init));
    let outcomes = |route| {
        let trials = Signals::on_route(&noise.trials(), 5, &device, route);
        let starts =
            banks.iter().flat_map(|bank| [bank.filter(&trials), bank.filter_same(&trials)]);
        let chains = starts.flat_map(|start| {
            let normalised = start.clone().normalise(&norm);
            [start.clone(), normalised.clone(), normalised.elu(), start.elu().normalise(&norm)]
        });
        let ends = chains.flat_map(|chain| {
            let [depthwise, full] = spatials.each_ref().map(|spatial| spatial.mix(chain.clone()));
            [depthwise, full, connectivity.links(chain).strengths]
        });
        ends.map(|maps| values(maps.into_tensor())).collect::<Vec<_>>()
    };
    let (fast, plain) = (outcomes(Route::for_device(&device)), outcomes(Route::Plain));
    assert_eq!(fast.len(), 48);
    for (case, (found, expected)) in fast.iter().zip(&plain).enumerate() {
        assert_close(&format!("case {case}"), found, expected, 1e-4);
    }
}

#[test]
fn signals_from_a_tensor_hold_its_values_on_the_fast_route() {
    let data = TensorData::new((0..24).map(|at| at as f32).collect::<Vec<_>>(), [2, 4, 3]);
    let tensor = Tensor::<3>::from_data(data, &Device::flex()).swap_dims(1, 2);
    let signals = Signals::from_tensor(tensor.clone());
    assert!(matches!(signals.route(), Route::Simd(_)));
    assert_eq!((signals.dims(), values(signals.tensor())), ([2, 3, 4], values(tensor)));
}
