//! The one way from a saved model to the network in it and that network's input.

use std::borrow::Cow;

use fcnet_signal::Trials;
use fcnet_study::decoder::{SharedWork, Subset, Training};
use fcnet_study::{Decoder, Device, MODELS, ModelFile, Result};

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

    pub fn decoder(&self, device: &Device) -> Result<Box<dyn Decoder>> {
        self.file.decoder(MODELS, device)
    }

    /// The same network with the random weights that training would start from under another seed.
    pub fn untrained(&self, number: usize, device: &Device) -> Result<Network<'_>> {
        // A step of size zero leaves the weights, and shows the batch norms the signal's scale.
        let mut training = Training::default().with_epochs(1);
        (training.seed, training.learning_rate) = (number as u64, 0.0);
        let (rows, shared): (Vec<usize>, _) =
            ((0..self.input.len()).collect(), SharedWork::default());
        let mut decoder = self.decoder(device)?;
        decoder.fit(&Subset::new(&self.input, &rows, &shared), self.input.labels(), &training)?;
        let mut file = self.file.clone();
        file.state = decoder.save()?;
        Ok(Network { file, input: Cow::Borrowed(&self.input) })
    }
}
