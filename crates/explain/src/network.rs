//! The one way from a saved model to the network in it and that network's input.

use std::borrow::Cow;

use fcnet_signal::Trials;
use fcnet_study::decoder::{SharedWork, Subset, Training, Value};
use fcnet_study::{ModelFile, Result};

use crate::run::{Model, Run};

/// A plain network, and trials as its first layer takes them, row for row.
pub(crate) struct Network<'a> {
    pub file: ModelFile,
    pub input: Cow<'a, Trials>,
}

impl<'a> Network<'a> {
    /// The network of `file`, for `trials` as the run's preprocessing gives them. Whatever a model
    /// does before its network, or holds beside it, is dealt with here and nowhere else.
    pub fn of(file: ModelFile, trials: &'a Trials) -> Result<Self> {
        let (file, input) = file.into_first_network(trials)?;
        Ok(Self { file, input })
    }

    /// The same network with the random weights that training would start from under `seed`.
    pub fn untrained(&self, seed: u64, run: &Run) -> Result<Network<'_>> {
        // A step of size zero leaves the weights, and shows the batch norms the signal's scale.
        let mut training = Training::default().with_epochs(1);
        (training.seed, training.learning_rate) = (seed, 0.0);
        training.momentum = 1.0;
        let (rows, shared): (Vec<usize>, _) =
            ((0..self.input.len()).collect(), SharedWork::default());
        let mut decoder = run.decoder(&self.file)?;
        decoder.fit(&Subset::new(&self.input, &rows, &shared), self.input.labels(), &training)?;
        let mut file = self.file.clone();
        file.state = decoder.save()?;
        Ok(Network { file, input: Cow::Borrowed(&self.input) })
    }
}

/// What a reader must know if [`Network::of`] gives less than the model that was scored.
pub(crate) fn scope(model: Model) -> Option<String> {
    let subject = *model.subjects().first().filter(|_| model.entry.schedule.is_some())?;
    let file = subject.fold_model(&subject.folds()[0]).ok()?;
    let is_on = |key: &str| file.options.get(key) == Some(&Value::Switch(true));
    let sentences = [
        (
            file.parts().is_some(),
            "Its channels and times are those that all its voters together need.",
        ),
        (
            file.is_ensemble() && file.parts().is_none(),
            "The scores are of several decoders that vote; the explanation is of their first network alone.",
        ),
        (
            is_on("align"),
            "The network reads aligned channels: each is whitened against the others, and keeps its name.",
        ),
        (
            is_on("mirror"),
            "Training also showed it mirrored trials, which makes its maps nearly symmetric whether or not the subject is.",
        ),
        (
            model.standing.recentre,
            "It is explained with the alignment of its training, which --recentre moves.",
        ),
        (
            model.standing.adapt,
            "The network is explained as it was trained, without what --adapt corrects.",
        ),
    ];
    let true_ones: Vec<&str> = sentences.iter().filter(|each| each.0).map(|each| each.1).collect();
    (!true_ones.is_empty()).then(|| format!("{}: {}", model.name(), true_ones.join(" ")))
}
