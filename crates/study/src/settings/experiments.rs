//! The files of `experiments/`, built in.

/// A built-in experiment file.
#[derive(Debug, Clone, Copy)]
pub struct Experiment {
    name: &'static str,
    text: &'static str,
}

macro_rules! experiments {
    ($($name:literal),* $(,)?) => {
        &[$(Experiment {
            name: $name,
            text: include_str!(concat!("../../../../experiments/", $name, ".toml")),
        }),*]
    };
}

/// Every built-in experiment.
pub static EXPERIMENTS: &[Experiment] = experiments![
    "eegmmidb",
    "cho2017-networks",
    "cho2017-alpha",
    "cho2017-windows",
    "bciiv2a-across-days",
    "kcs-fc-bciiv2a",
    "kcs-fc-high-gamma",
    "kcs-fc-cho2017",
    "brain-networks-bciiv2a",
    "brain-networks-cho2017",
    "brain-networks-lee2019",
    "brain-networks-high-gamma",
    "brain-networks-weibo2014",
    "brain-networks-zhou2016",
    "brain-networks-wpli",
    "channel-prediction",
    "nerve-stimulation",
    "nerve-stimulation-bands",
    "imagery-detection",
    "imagery-detection-bands",
    "eegnet-family",
    "eegnet-dropout",
    "eegmmidb-montages",
    "trial-rejection",
    "trial-rejection-shin2017",
    "combined-movements",
];

impl Experiment {
    /// Its name in `--experiment`.
    pub fn name(&self) -> &'static str {
        self.name
    }

    /// The file.
    pub fn text(&self) -> &'static str {
        self.text
    }

    /// What it is about.
    pub fn title(&self) -> String {
        let settings = super::Settings::parse(self.text, self.name.as_ref());
        settings.ok().and_then(|settings| settings.title).unwrap_or_default()
    }
}
