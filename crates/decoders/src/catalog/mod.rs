//! The one table of models, and how a row becomes a decoder.

mod auto;
mod brain_networks;
mod channel_prediction;
mod classical;
mod eye_control;
mod movement;
mod networks;
mod tangent;

pub use brain_networks::graph_of;
use fcnet_core::recipe::{RecipeOptions, TANGENT_PARTNERS};
use fcnet_core::wording::suggest;
use fcnet_core::{Error, Result};

use self::networks::NETWORKS;
use crate::adapters::on_gpu::OnGpu;
use crate::decoder::{Decoder, Setup};
use crate::ensemble::layout::PARTNER;
use crate::ensemble::{Ensemble, Partner, mirror};
use crate::model::Model;

const AVILOV: &str = fcnet_models::presets::EEGNET_4_8.citation;

/// Every built-in model: the networks, the classical decoders, and `auto`.
pub static MODELS: &[Model] = &{
    let mut all = [auto::AUTOMATIC; 1 + NETWORKS.len() + CLASSICAL.len()];
    let (others, _) = all.split_at_mut(NETWORKS.len() + CLASSICAL.len());
    let (networks, classical) = others.split_at_mut(NETWORKS.len());
    networks.copy_from_slice(NETWORKS);
    classical.copy_from_slice(CLASSICAL);
    all
};

const CLASSICAL: &[Model] = &[
    classical::CSP_LDA,
    classical::CSP_SVM,
    classical::FBCSP,
    classical::LOGVAR_LDA,
    classical::MDRM,
    classical::TS_LR,
    tangent::FILTER_BANK,
    tangent::AUGMENTED,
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
    eye_control::CONTROL,
];

/// The model of `models` that is called `name`.
pub fn find(models: &[Model], name: &str) -> Result<Model> {
    let found = models.iter().find(|model| model.name.eq_ignore_ascii_case(name));
    found.copied().ok_or_else(|| {
        let advice = suggest(name, models.iter().map(|model| model.name));
        Error::Usage(format!("there is no model \"{name}\"\n  {advice}"))
    })
}

impl Model {
    /// The built-in model that `--model` calls `name`.
    pub fn named(name: &str) -> Result<Self> {
        find(MODELS, name)
    }

    /// An unfitted decoder, with whatever the recipe's options in `setup` add to a network.
    pub(crate) fn decoder(&self, setup: &Setup) -> Result<Box<dyn Decoder>> {
        if !self.is_network || self.is_automatic() {
            return (self.build)(setup);
        }
        let recipe = RecipeOptions::of(setup.options);
        let own_options = RecipeOptions::removed_from(setup.options);
        let setup = Setup { options: &own_options, ..*setup };
        if !recipe.need_ensemble() {
            return self.bare_network(&setup);
        }
        let networks =
            (0..recipe.members).map(|_| self.bare_network(&setup)).collect::<Result<_>>()?;
        let partners = recipe.partner.iter().map(|name| partner(name, &recipe, &setup));
        let partners = partners.collect::<Result<_>>()?;
        Ok(Box::new(Ensemble::new(networks, partners, setup.shape, recipe)))
    }

    fn bare_network(&self, setup: &Setup) -> Result<Box<dyn Decoder>> {
        let network = (self.build)(setup)?;
        let device = setup.device;
        Ok(if device.is_gpu() { Box::new(OnGpu::new(network, device.compute())) } else { network })
    }
}

fn partner(name: &str, recipe: &RecipeOptions, setup: &Setup) -> Result<Partner> {
    let decoder: Box<dyn Decoder> = if TANGENT_PARTNERS.contains(&name) {
        let mut decoder = tangent::partner(name, setup.shape)?;
        decoder.mirror = mirror(recipe, setup.shape).unwrap_or_default();
        Box::new(decoder)
    } else {
        let model = Model::named(name)?;
        let options = model.default_options();
        model.decoder(&Setup { options: &options, ..*setup })?
    };
    Ok(Partner::new(PARTNER.into(), decoder))
}
