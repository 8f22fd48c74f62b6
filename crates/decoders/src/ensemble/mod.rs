//! Networks with their [`RecipeOptions`], as one decoder: alignment, augmentation, further voters
//! and a temperature.

mod augment;
pub(crate) mod combine;
pub(crate) mod layout;
mod recentring;
mod temperature;

use fcnet_classic::transfer::{Alignment, Mirror};
use fcnet_core::numbers::stratified_folds;
use fcnet_core::recipe::RecipeOptions;
use fcnet_core::seed::Seed;
use fcnet_core::{Error, Result};
use fcnet_models::trace::{Graph, TraceError};
use fcnet_signal::Trials;
use rayon::prelude::*;

use self::augment::{Labelled, augment};
use self::combine::{even_weights, logits, probabilities, weighted_sum};
use self::layout::{ALIGNMENT, WEIGHTS, member_prefix, network_state, stored_alignment};
use self::temperature::best_factor;
use crate::adapters::tangent::people;
use crate::decoder::{Decoder, Fit, Recentring, Shape, SharedWork, State, Subset, Training};

const CALIBRATION_FOLDS: usize = 3;

pub(crate) struct Ensemble {
    recipe: RecipeOptions,
    shape: Shape,
    mirror: Option<Mirror>,
    alignment: Option<Alignment>,
    networks: Vec<Box<dyn Decoder>>,
    partners: Vec<Partner>,
    weights: Vec<f64>,
}

/// A decoder that votes beside the networks.
pub(crate) struct Partner {
    /// What starts the names of its tensors.
    prefix: String,
    decoder: Box<dyn Decoder>,
}

impl Partner {
    pub fn new(prefix: String, decoder: Box<dyn Decoder>) -> Self {
        Self { prefix, decoder }
    }
}

/// The mirror, if `recipe` asks for it, or else why trials of `shape` have none.
pub fn mirror(recipe: &RecipeOptions, shape: &Shape) -> Result<Option<Mirror>, String> {
    let mirror = recipe.mirror.then(|| Mirror::new(&shape.channels, &shape.classes));
    mirror.transpose().map_err(|cause| cause.to_string())
}

impl Ensemble {
    pub fn new(
        networks: Vec<Box<dyn Decoder>>,
        partners: Vec<Partner>,
        shape: &Shape,
        recipe: RecipeOptions,
    ) -> Self {
        let mirror = mirror(&recipe, shape).unwrap_or_default();
        let shape = shape.clone();
        Self { recipe, shape, mirror, alignment: None, networks, partners, weights: Vec::new() }
    }

    fn align(&self, trials: &[&[f32]]) -> Result<Option<Alignment>> {
        let fit = || {
            Alignment::fit(trials, self.shape.channels.len(), self.recipe.shrinkage)
                .map_err(Error::refused)
        };
        self.recipe.align.then(fit).transpose()
    }

    /// `trials` as the networks take them under `alignment`.
    fn input(&self, trials: &Subset, alignment: Option<&Alignment>) -> Result<Input> {
        Input::new(trials.iter().map(|trial| (aligned(alignment, trial), 0)).collect(), &self.shape)
    }

    /// Each network's logits under `alignment`.
    fn network_votes(
        &self,
        trials: &Subset,
        alignment: Option<&Alignment>,
    ) -> Result<Vec<Vec<f64>>> {
        let input = self.input(trials, alignment)?;
        self.networks
            .iter()
            .map(|network| self.vote(network.probabilities(&input.subset())))
            .collect()
    }

    fn vote(&self, probabilities: Result<Vec<f64>>) -> Result<Vec<f64>> {
        Ok(logits(&probabilities?, self.shape.classes.len()))
    }

    /// Each network's logits, and then each partner's.
    fn votes(&self, trials: &Subset) -> Result<Vec<Vec<f64>>> {
        let mut votes = self.network_votes(trials, self.alignment.as_ref())?;
        for partner in &self.partners {
            votes.push(self.vote(partner.decoder.probabilities(trials))?);
        }
        Ok(votes)
    }

    fn outcome(&self, votes: &[Vec<f64>]) -> Vec<f64> {
        probabilities(weighted_sum(votes, &self.weights), self.shape.classes.len())
    }

    /// Fits everything but the temperature, as round `round` of `rounds`.
    fn fit_voters(
        &mut self,
        trials: &Subset,
        labels: &[usize],
        training: &Training,
        [round, rounds]: [usize; 2],
    ) -> Result<Fit> {
        let seed = Seed(training.seed);
        let mut input = Labelled::new();
        self.alignment = self.align(&trials.iter().collect::<Vec<_>>())?;
        for (at, person) in people(trials, labels).into_iter().enumerate() {
            let is_alone = person.trials.len() == trials.len();
            let alignment =
                if is_alone { self.alignment.clone() } else { self.align(&person.trials)? };
            let own = person.trials.par_iter().map(|trial| aligned(alignment.as_ref(), trial));
            let own = own.zip(person.labels).collect();
            let seed = seed.branch("augment").branch(at);
            input.extend(augment(
                own,
                self.shape.samples,
                &self.recipe,
                self.mirror.as_ref(),
                seed,
            ));
        }

        let members = self.networks.len();
        let mut fit = Fit::default();
        let input = Input::new(input, &self.shape)?;
        let held_out = training
            .validation
            .map(|(trials, _)| self.input(&trials, self.alignment.as_ref()))
            .transpose()?;
        // The first comes last, so that the losses are its own.
        for (done, (member, network)) in self.networks.iter_mut().enumerate().rev().enumerate() {
            let earlier = (round * members + done) * training.epochs;
            let on_epoch =
                |finished| training.report_epoch((earlier + finished) / (rounds * members));
            let mut own = (*training).on_epoch(&on_epoch);
            own.average = training.average.max(self.recipe.average);
            own.momentum = training.momentum.max(self.recipe.momentum);
            own.validation =
                held_out.as_ref().map(Input::subset).zip(training.validation.map(|both| both.1));
            if member > 0 {
                own.seed = seed.branch(member_prefix(member)).0;
            }
            fit = network.fit(&input.subset(), input.trials.labels(), &own)?;
        }
        drop(input);
        // The networks together have as much say as each partner.
        let kinds = (1 + self.partners.len()) as f64;
        let mut shares = vec![1.0 / (kinds * members as f64); members];
        for partner in &mut self.partners {
            fit.warnings.extend(partner.decoder.fit(trials, labels, training)?.warnings);
            shares.push(1.0 / kinds);
        }
        self.weights =
            if shares.len() == 1 { shares } else { even_weights(&self.votes(trials)?, &shares) };
        Ok(fit)
    }

    /// The factor on the logits that suits trials held out of the training trials, in blocks so that
    /// drift counts. `None` if a class has too few.
    fn calibrate(
        &mut self,
        trials: &Subset,
        labels: &[usize],
        training: &Training,
    ) -> Result<Option<f64>> {
        let count = |class| labels.iter().filter(|&&label| label == class).count();
        if (0..self.shape.classes.len()).any(|class| count(class) < CALIBRATION_FOLDS) {
            return Ok(None);
        }
        let fold_of = stratified_folds(labels, CALIBRATION_FOLDS);
        let (mut held_logits, mut held_labels) = (Vec::new(), Vec::new());
        for fold in 0..CALIBRATION_FOLDS {
            let side = |held: bool| -> (Vec<usize>, Vec<usize>) {
                let chosen = (0..labels.len()).filter(|&at| (fold_of[at] == fold) == held);
                chosen.map(|at| (trials.indices()[at], labels[at])).unzip()
            };
            let (train, test) = (side(false), side(true));
            self.fit_voters(
                &trials.at(&train.0),
                &train.1,
                training,
                [fold, CALIBRATION_FOLDS + 1],
            )?;
            held_logits.extend(weighted_sum(&self.votes(&trials.at(&test.0))?, &self.weights));
            held_labels.extend(test.1);
        }
        Ok(Some(best_factor(&held_logits, &held_labels)))
    }
}

/// Trials made for the networks, as a set of their own.
struct Input {
    trials: Trials,
    rows: Vec<usize>,
    shared: SharedWork,
}

impl Input {
    fn new(made: Labelled, shape: &Shape) -> Result<Self> {
        let Shape { channels, rate, classes, .. } = shape.clone();
        let labels = made.iter().map(|&(_, label)| label).collect();
        let size = made.first().map_or(1, |(trial, _)| trial.len());
        let mut data = vec![0.0; made.len() * size];
        // Fresh memory costs more to touch than the copying does, so all threads share that.
        data.par_chunks_mut(size)
            .zip(made)
            .for_each(|(row, (trial, _))| row.copy_from_slice(&trial));
        let trials = Trials::new(data, channels, rate, labels, classes).map_err(Error::refused)?;
        Ok(Self { rows: (0..trials.len()).collect(), trials, shared: SharedWork::default() })
    }

    fn subset(&self) -> Subset<'_> {
        Subset::new(&self.trials, &self.rows, &self.shared)
    }
}

fn aligned(alignment: Option<&Alignment>, trial: &[f32]) -> Vec<f32> {
    alignment.map_or_else(|| trial.to_vec(), |alignment| alignment.apply(trial))
}

impl Decoder for Ensemble {
    fn fit(&mut self, trials: &Subset, labels: &[usize], training: &Training) -> Result<Fit> {
        if !self.recipe.calibrate {
            return self.fit_voters(trials, labels, training, [0, 1]);
        }
        let factor = self.calibrate(trials, labels, training)?;
        let mut fit =
            self.fit_voters(trials, labels, training, [CALIBRATION_FOLDS, CALIBRATION_FOLDS + 1])?;
        match factor {
            Some(factor) => self.weights.iter_mut().for_each(|weight| *weight *= factor),
            None => fit.warnings.push(format!(
                "the probabilities are not calibrated: that takes {CALIBRATION_FOLDS} trials of each class"
            )),
        }
        Ok(fit)
    }

    fn probabilities(&self, trials: &Subset) -> Result<Vec<f64>> {
        Ok(self.outcome(&self.votes(trials)?))
    }

    fn parameter_count(&self) -> usize {
        let channels = self.alignment.as_ref().map_or(0, |alignment| alignment.matrix().rows());
        let voters =
            self.networks.iter().chain(self.partners.iter().map(|partner| &partner.decoder));
        voters.map(|voter| voter.parameter_count()).sum::<usize>() + channels * (channels + 1) / 2
    }

    fn save(&self) -> Result<State> {
        let mut state = State::default();
        for (member, network) in self.networks.iter().enumerate() {
            state.add(&member_prefix(member), network.save()?);
        }
        for Partner { prefix, decoder } in &self.partners {
            state.add(prefix, decoder.save()?);
        }
        if let Some(matrix) = self.alignment.as_ref().map(Alignment::matrix) {
            state.insert(ALIGNMENT, &[matrix.rows(), matrix.cols()], matrix.values().to_vec());
        }
        state.insert(WEIGHTS, &[self.weights.len()], self.weights.clone());
        Ok(state)
    }

    fn load(&mut self, state: &State) -> Result<()> {
        for (member, network) in self.networks.iter_mut().enumerate() {
            network.load(&network_state(state, member))?;
        }
        for Partner { prefix, decoder } in &mut self.partners {
            decoder.load(&state.under(prefix))?;
        }
        if self.recipe.align {
            self.alignment = Some(stored_alignment(state, &self.shape)?);
        }
        self.weights = state.tensor(WEIGHTS)?.to_f64();
        let voters = self.networks.len() + self.partners.len();
        if self.weights.len() != voters || self.weights.iter().any(|weight| !weight.is_finite()) {
            return Err(Error::Refused(format!("its tensor {WEIGHTS} is not {voters} numbers")));
        }
        Ok(())
    }

    fn network_graphs(&self) -> Result<Vec<Graph>, TraceError> {
        let each = self.networks.iter().map(|network| network.network_graphs());
        Ok(each.collect::<Result<Vec<_>, _>>()?.concat())
    }

    fn start_from(&mut self, state: &State) -> Result<()> {
        if state.tensors.contains_key(ALIGNMENT) && !self.recipe.align {
            return Err(Error::refused(
                "it was trained on aligned trials, so it needs --set align=true",
            ));
        }
        let is_saved = |member: &usize| !network_state(state, *member).tensors.is_empty();
        let saved = (1..).take_while(is_saved).count() + 1;
        for (member, network) in self.networks.iter_mut().enumerate() {
            network.start_from(&network_state(state, member % saved))?;
        }
        for Partner { prefix, decoder } in &mut self.partners {
            let saved = state.under(prefix);
            if decoder.can_go_on_from(&saved) {
                decoder.start_from(&saved)?;
            }
        }
        Ok(())
    }

    fn can_recentre(&self) -> bool {
        self.recipe.align
    }

    fn recentring(&self) -> Option<Box<dyn Recentring + '_>> {
        Some(Box::new(recentring::Following::new(self)?))
    }
}
