//! `--model auto`: a network and tangent-space decoders that vote, chosen by the cap and the trials.

use fcnet_classic::transfer::motor_channels;
use fcnet_core::recipe::{ACM_TS, AUTO, FB_TS, RecipeOptions, TANGENT, TANGENT_PARTNERS};
use fcnet_core::wording::counted;
use fcnet_core::{Error, Result};
use fcnet_models::trace::{Graph, TraceError};

use super::tangent::{SMALL_CAP, partner};
use crate::adapters::tangent::people;
use crate::decoder::{Decoder, Fit, Recentring, Setup, Shape, State, Subset, Training};
use crate::device::Device;
use crate::ensemble::layout::{NETWORK_KEY, PARTNERS_KEY, PARTS_KEY, prefix_among_several};
use crate::ensemble::{Ensemble, Partner, mirror};
use crate::model::{Family, Model};

/// Mirror images assume that the hemispheres are alike. That helps a short calibration, whereas
/// someone with more trials of each class than this can show how theirs differ.
const MOST_MIRRORED: usize = 50;

pub(super) const AUTOMATIC: Model = Model::new(
    AUTO,
    "The most accurate choice: a network and tangent-space decoders that vote, suited to the cap",
    |setup| Ok(Box::new(Auto::new(setup)?)),
)
.network()
.in_family(Family::Automatic);

/// The decoders that vote.
#[derive(Clone)]
struct Voters {
    network: String,
    partners: Vec<String>,
}

impl Voters {
    /// A large cap has many pairs of channels for connectivity and covariance to read. A small one has
    /// few, and there the signal's course in time says more.
    fn for_cap(channels: &[String]) -> Self {
        let (network, partners): (_, &[_]) = if channels.len() <= SMALL_CAP {
            ("eegnet", &[FB_TS, ACM_TS])
        } else if motor_channels(channels).is_some() {
            ("irkcs-fcnet", &[TANGENT, FB_TS, ACM_TS])
        } else {
            ("irkcs-fcnet", &[TANGENT, FB_TS])
        };
        Self {
            network: network.into(),
            partners: partners.iter().map(|&name| name.into()).collect(),
        }
    }

    /// A saved model names its voters, so that it outlives the rule that chose them.
    fn of_saved(state: &State) -> Result<Self> {
        let named =
            |key| state.metadata.get(key).ok_or_else(|| Error::refused("it is no model of auto"));
        let partners: Vec<String> = named(PARTNERS_KEY)?.split(',').map(String::from).collect();
        let network = named(NETWORK_KEY)?.clone();
        let is_network =
            Model::named(&network).is_ok_and(|row| row.is_network && !row.is_automatic());
        if !is_network || partners.iter().any(|name| !TANGENT_PARTNERS.contains(&&**name)) {
            return Err(Error::refused("it has a voter that this fcnet does not know"));
        }
        Ok(Self { network, partners })
    }
}

struct Auto {
    recipe: RecipeOptions,
    shape: Shape,
    device: Device,
    voters: Voters,
    ensemble: Ensemble,
    start: Option<State>,
}

impl Auto {
    fn new(setup: &Setup) -> Result<Self> {
        let (recipe, voters) =
            (RecipeOptions::of(setup.options), Voters::for_cap(&setup.shape.channels));
        let ensemble = assemble(&voters, &recipe, setup.shape, setup.device)?;
        let (shape, device) = (setup.shape.clone(), setup.device.clone());
        Ok(Self { recipe, shape, device, voters, ensemble, start: None })
    }

    fn reassemble(&mut self) -> Result<()> {
        self.ensemble = assemble(&self.voters, &self.recipe, &self.shape, &self.device)?;
        self.start.iter().try_for_each(|start| self.ensemble.start_from(start))
    }
}

fn assemble(
    voters: &Voters,
    recipe: &RecipeOptions,
    shape: &Shape,
    device: &Device,
) -> Result<Ensemble> {
    let model = Model::named(&voters.network)?;
    let options = model.default_options();
    let network = |_| model.bare_network(&Setup::new(&options, shape, device));
    let networks = (0..recipe.members).map(network).collect::<Result<_>>()?;
    let voter = |name: &String| {
        let mut decoder = partner(name, shape)?;
        // Its parts say which channels each reads, and the user has no option to set.
        (decoder.cost, decoder.warning) = (None, None);
        decoder.mirror = mirror(recipe, shape).unwrap_or_default();
        Ok(Partner::new(prefix_among_several(name), Box::new(decoder)))
    };
    let partners = voters.partners.iter().map(voter).collect::<Result<_>>()?;
    Ok(Ensemble::new(networks, partners, shape, recipe.clone()))
}

impl Decoder for Auto {
    fn fit(&mut self, trials: &Subset, labels: &[usize], training: &Training) -> Result<Fit> {
        let per_class = labels.len() / people(trials, labels).len() / self.shape.classes.len();
        if self.recipe.mirror && per_class > MOST_MIRRORED {
            self.recipe.mirror = false;
            self.reassemble()?;
        }
        self.ensemble.fit(trials, labels, training)
    }

    fn probabilities(&self, trials: &Subset) -> Result<Vec<f64>> {
        self.ensemble.probabilities(trials)
    }

    fn parameter_count(&self) -> usize {
        self.ensemble.parameter_count()
    }

    fn save(&self) -> Result<State> {
        let mut state = self.ensemble.save()?;
        state.metadata.insert(NETWORK_KEY.into(), self.voters.network.clone());
        state.metadata.insert(PARTNERS_KEY.into(), self.voters.partners.join(","));
        state.metadata.insert(PARTS_KEY.into(), self.parts().join("; "));
        Ok(state)
    }

    fn load(&mut self, state: &State) -> Result<()> {
        self.voters = Voters::of_saved(state)?;
        self.reassemble()?;
        self.ensemble.load(state)
    }

    fn start_from(&mut self, state: &State) -> Result<()> {
        self.voters = Voters::of_saved(state)?;
        self.start = Some(state.clone());
        self.reassemble()
    }

    fn network_graphs(&self) -> Result<Vec<Graph>, TraceError> {
        self.ensemble.network_graphs()
    }

    fn can_recentre(&self) -> bool {
        self.ensemble.can_recentre()
    }

    fn recentring(&self) -> Option<Box<dyn Recentring + '_>> {
        self.ensemble.recentring()
    }

    fn parts(&self) -> Vec<String> {
        let names = &self.shape.channels;
        let motor = motor_channels(names).filter(|_| names.len() > SMALL_CAP);
        let part =
            |name: &String| match motor.as_ref().filter(|_| [FB_TS, ACM_TS].contains(&&**name)) {
                Some(motor) => {
                    let read: Vec<&str> = motor.iter().map(|&channel| &*names[channel]).collect();
                    format!("{name} on {}", read.join(" "))
                }
                None => format!("{name} on {}", counted(names.len(), "channel")),
            };
        [&self.voters.network].into_iter().chain(&self.voters.partners).map(part).collect()
    }
}
