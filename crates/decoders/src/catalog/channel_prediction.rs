//! Channel prediction, and the three controls that show what its regression adds.

use fcnet_classic::{ChannelPrediction, Method, Regression};
use fcnet_core::{Error, OptionSpec, Result};
use fcnet_signal::{Band, find_channels};

use super::classical::COST;
use crate::adapters::classical::build;
use crate::decoder::{Decoder, Setup};
use crate::model::Insight;
use crate::model::{Model, SignalDefaults};

const INPUTS: OptionSpec =
    OptionSpec::channels("inputs", "C3,C1,Cz,C2,C4,CP1,CPz,CP2", "The channels that are measured");
const SHIFT: OptionSpec = OptionSpec::count(
    "shift",
    1,
    [0, 1000],
    "The samples by which the inputs' second copy is ahead",
);
const COMPONENTS: OptionSpec = OptionSpec::count(
    "components",
    4,
    [2, 1024],
    "Spatial filters to keep, from both ends in turn",
);

pub(super) const CHANNEL_PREDICTION: Model = model(
    "channel-prediction",
    "An elastic net estimates the cap from 8 channels; then CSP and an SVM",
    |setup| {
        let mut regression = Regression::default();
        regression.lambda = setup.options.number("lambda");
        regression.rho = setup.options.number("rho");
        pipeline(setup, inputs(setup)?, setup.options.count("shift"), Some(regression))
    },
)
.on_few_channels()
.with_options(&[
    INPUTS,
    SHIFT,
    OptionSpec::number(
        "lambda",
        1e-3,
        [0.0, 1e6],
        "The strength of the penalty; 0 is least squares",
    ),
    OptionSpec::number("rho", 0.5, [0.0, 1.0], "The penalty's share on absolute values"),
    COMPONENTS,
    COST,
]);

pub(super) const CONTROL_INPUTS: Model =
    model("control-inputs", "channel-prediction's CSP and SVM on its measured inputs", |setup| {
        pipeline(setup, inputs(setup)?, 0, None)
    })
    .on_few_channels()
    .with_options(&[INPUTS, COMPONENTS, COST]);

pub(super) const CONTROL_CAP: Model =
    model("control-cap", "channel-prediction's CSP and SVM on the whole measured cap", |setup| {
        pipeline(setup, (0..setup.shape.channels.len()).collect(), 0, None)
    })
    .showing(&[Insight::CspEnds])
    .with_options(&[COMPONENTS, COST]);

pub(super) const CONTROL_SHIFTED: Model = model(
    "control-shifted",
    "channel-prediction's CSP and SVM on its inputs and their shifted copy",
    |setup| pipeline(setup, inputs(setup)?, setup.options.count("shift"), None),
)
.on_few_channels()
.with_options(&[INPUTS, SHIFT, COMPONENTS, COST]);

const fn model(
    name: &'static str,
    summary: &'static str,
    build: fn(&Setup) -> Result<Box<dyn Decoder>>,
) -> Model {
    let band = Some(Band { low: 8.0, high: 30.0 });
    Model::new(name, summary, build)
        .cite("Gómez-Morales et al. (2025). EEG signal prediction for motor imagery classification in brain-computer interfaces")
        // The shift is in samples, so the rate stays near the 250 Hz that it was chosen at.
        .with_signal(SignalDefaults::NONE.band(band).window(0.5, 2.5).max_rate(256.0))
}

fn inputs(setup: &Setup) -> Result<Vec<usize>> {
    find_channels(&setup.shape.channels, &setup.options.channels("inputs")).map_err(|cause| {
        Error::Refused(format!(
            "{cause}\n  name the measured channels that the others are estimated from, as in --set inputs=C3,Cz,C4"
        ))
    })
}

fn pipeline(
    setup: &Setup,
    inputs: Vec<usize>,
    shift: usize,
    regression: Option<Regression>,
) -> Result<Box<dyn Decoder>> {
    let mut method = ChannelPrediction::new(inputs);
    (method.shift, method.regression) = (shift, regression);
    method.components = setup.options.count("components");
    method.cost = setup.options.number("cost");
    build(Method::ChannelPrediction(method), setup)
}
