//! Training one model outside a study.

use fcnet_signal::Trials;

use crate::decoder::{Options, Setup, Shape, SharedWork, Subset, Training};
use crate::{Device, Error, MODELS, Model, ModelFile, Result, catalog};

impl Model {
    /// The built-in model that `--model` calls `name`.
    pub fn named(name: &str) -> Result<Self> {
        catalog::find(MODELS, name)
    }

    /// Trains on all of `trials`. An option that `options` lacks takes its default.
    ///
    /// Nothing is scored here; a [`Study`](crate::Study) does that.
    ///
    /// # Errors
    /// If an option is wrong, a class has no trial, the trials do not suit the model, or training
    /// diverges.
    pub fn fit(
        &self,
        trials: &Trials,
        options: &Options,
        training: &Training,
        device: &Device,
    ) -> Result<ModelFile> {
        let counts = trials.class_counts();
        if counts.len() < 2 || counts.contains(&0) {
            return Err(Error::Refused(format!(
                "the classes {:?} have {counts:?} trials\n  give two classes or more, each with a trial",
                trials.classes()
            )));
        }
        let rows: Vec<usize> = (0..trials.len()).collect();
        let has_hole = |row: &&usize| trials.trial(**row).iter().any(|value| !value.is_finite());
        if let Some(row) = rows.iter().find(has_hole) {
            return Err(Error::Refused(format!(
                "the trial at position {row} has a sample that is not finite\n  leave it out"
            )));
        }
        let (options, shared) = (self.options_with(options)?, SharedWork::default());
        let mut decoder = self.decoder(&Setup::new(&options, &Shape::of(trials), device))?;
        let fit = decoder.fit(&Subset::new(trials, &rows, &shared), trials.labels(), training)?;
        fit.warnings.iter().for_each(|warning| tracing::warn!("{}: {warning}", self.name));
        ModelFile::new(self.name, options, &*decoder, trials, &rows)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Predictor;

    /// Eight trials, each stronger in the channel of its class.
    fn trials(channels: [&str; 3]) -> Trials {
        let labels: Vec<usize> = (0..8).map(|trial| trial % 2).collect();
        let row = |trial: usize, name: &str| {
            let channel = ["C3", "C4", "Cz"].iter().position(|known| *known == name).unwrap();
            let size = if channel == labels[trial] { 3.0 } else { 1.0 };
            (0..64).map(move |at| size * ((at * at * (trial + 3 * channel + 1)) as f32).sin())
        };
        let data = (0..8).flat_map(|trial| channels.map(|name| row(trial, name))).flatten();
        let (names, classes) = (channels.map(String::from), vec!["left".into(), "right".into()]);
        Trials::new(data.collect(), names.into(), 128.0, labels.clone(), classes).unwrap()
    }

    fn fit(trials: &Trials) -> Result<ModelFile> {
        let (options, device) = (Options::default(), Device::open("cpu")?);
        Model::named("mdrm")?.fit(trials, &options, &Training::default(), &device)
    }

    #[test]
    fn a_fitted_model_predicts_channels_in_any_order() {
        let ordered = trials(["C3", "C4", "Cz"]);
        let predictor =
            Predictor::new(fit(&ordered).unwrap(), MODELS, &Device::open("cpu").unwrap());
        let predictor = predictor.unwrap();
        let predictions = predictor.predict(&trials(["Cz", "C4", "C3"])).unwrap();
        assert_eq!(predictions, predictor.predict(&ordered).unwrap());
        assert_eq!(predictions.scores().unwrap().accuracy, 1.0);
    }

    #[test]
    fn an_empty_class_and_a_hole_in_the_signal_are_refused() {
        let mut trials = trials(["C3", "C4", "Cz"]);
        assert!(fit(&trials.select(&[0, 2])).unwrap_err().to_string().contains("[2, 0]"));
        trials.data_mut()[3 * 64] = f32::NAN;
        assert!(fit(&trials).unwrap_err().to_string().contains("position 1"));
    }
}
