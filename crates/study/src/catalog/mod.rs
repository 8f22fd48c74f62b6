//! The one table of models, and the adapters that put each behind [`Decoder`](crate::Decoder).

mod brain_networks;
mod channel_prediction;
mod classical;
mod movement;
mod networks;

pub use brain_networks::graph_of;
pub(crate) use classical::{matrices_of, state_of};
pub use networks::network_decoder;

use crate::decoder::Model;
use crate::error::suggest;
use crate::{Error, Result};

const AVILOV: &str = "Avilov (2021). Deep learning methods for motor imagery detection from raw EEG: \
    applications to brain-computer interfaces";

/// Every built-in model, in the order of `fcnet list`.
pub static MODELS: &[Model] = &[
    networks::IRKCS_FCNET,
    networks::KCS_FCNET,
    networks::EEGNET,
    networks::SHALLOW_CONVNET,
    networks::DEEP_CONVNET,
    networks::TCNET_FUSION,
    networks::EEGNET_4_8,
    classical::CSP_LDA,
    classical::CSP_SVM,
    classical::FBCSP,
    classical::LOGVAR_LDA,
    classical::MDRM,
    classical::TS_LR,
    classical::KCS_FC,
    movement::POWER_LR,
    movement::IFOREST_LR,
    movement::OCSVM_LR,
    movement::COMBINED,
    brain_networks::GRAPH_STRENGTH,
    brain_networks::GRAPH_LATERALITY,
    brain_networks::GRAPH_SEGREGATION,
    brain_networks::GRAPH_INTEGRATION,
    brain_networks::RIEMANN_SELECT,
    channel_prediction::CHANNEL_PREDICTION,
    channel_prediction::CONTROL_INPUTS,
    channel_prediction::CONTROL_CAP,
    channel_prediction::CONTROL_SHIFTED,
];

/// The model of `models` that is called `name`.
pub(crate) fn find(models: &[Model], name: &str) -> Result<Model> {
    let found = models.iter().find(|model| model.name.eq_ignore_ascii_case(name));
    found.copied().ok_or_else(|| {
        let advice = suggest(name, models.iter().map(|model| model.name));
        Error::Usage(format!("there is no model \"{name}\"\n  {advice}"))
    })
}
