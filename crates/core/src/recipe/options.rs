//! The options that every network has besides its own.

use crate::options::{OptionSpec, Options};

/// The model that combines several decoders by a rule of its own.
pub const AUTO: &str = "auto";
/// The partner that reads the one covariance of all channels.
pub const TANGENT: &str = "tangent";
/// The model and partner that reads a covariance for each band.
pub const FB_TS: &str = "fb-ts";
/// The model and partner that reads the covariance of delayed copies.
pub const ACM_TS: &str = "acm-ts";
/// The baseline that reads only eye movements.
pub const EYE_CONTROL: &str = "eye-control";
/// The partners that are aligned, mirrored and pre-trained as the networks are.
pub const TANGENT_PARTNERS: [&str; 3] = [TANGENT, FB_TS, ACM_TS];
const NO_PARTNER: &str = "none";
const PARTNERS: &[&str] = &[
    NO_PARTNER,
    TANGENT,
    FB_TS,
    ACM_TS,
    "ts-lr",
    "mdrm",
    "csp-lda",
    "csp-svm",
    "fbcsp",
    "logvar-lda",
];

/// What `--set` can change in the training of any network. At these defaults it trains as published.
pub static RECIPE_OPTIONS: &[OptionSpec] = &[
    OptionSpec::switch(
        "align",
        false,
        "Whiten each person by the mean covariance of their training trials",
    ),
    OptionSpec::number(
        "align-shrinkage",
        0.25,
        [0.001, 1.0],
        "How far that covariance is drawn towards the identity",
    ),
    OptionSpec::count(
        "pretrain",
        0,
        [0, 100_000],
        "Epochs on the study's other subjects, before the subject's own",
    ),
    OptionSpec::count(
        "pretrain-groups",
        6,
        [2, 1000],
        "Groups of subjects, each pre-trained once on all the others",
    ),
    OptionSpec::count(
        "pretrain-trials",
        2000,
        [10, 10_000_000],
        "The most trials in a pre-training",
    ),
    OptionSpec::switch(
        "mirror",
        false,
        "Also train on mirror images, where the classes and channels allow",
    ),
    OptionSpec::count("crops", 0, [0, 32], "Copies of each trial that keep a random stretch of it"),
    OptionSpec::count(
        "recombine",
        0,
        [0, 32],
        "New trials for each one, joined from segments of its class",
    ),
    OptionSpec::number(
        "average",
        0.0,
        [0.0, 1.0],
        "The last share of the epochs, whose weights are averaged",
    ),
    OptionSpec::number(
        "momentum",
        0.0,
        [0.0, 1.0],
        "The least momentum of a batch norm's running statistics",
    ),
    OptionSpec::count("members", 1, [1, 64], "Networks of different seeds that vote together"),
    OptionSpec::choice("partner", PARTNERS, "Another decoder that votes with them"),
    OptionSpec::switch(
        "calibrate",
        false,
        "Fit the probabilities' temperature by cross-validation of the training trials",
    ),
];

/// Options that only adjust another, each with that other one.
pub const DEPENDENT_OPTIONS: [(&str, &str); 3] = [
    ("align-shrinkage", "align"),
    ("pretrain-groups", "pretrain"),
    ("pretrain-trials", "pretrain"),
];

/// The values of [`RECIPE_OPTIONS`].
#[derive(Debug, Clone, PartialEq)]
pub struct RecipeOptions {
    /// Whether each person's trials are whitened.
    pub align: bool,
    /// How far the covariance that whitens them is drawn towards the identity.
    pub shrinkage: f64,
    /// Epochs on other subjects.
    pub pretrain: usize,
    /// Groups of subjects that share a pre-training.
    pub groups: usize,
    /// The most trials in a pre-training.
    pub pretrain_trials: usize,
    /// Whether mirror images are trained on too.
    pub mirror: bool,
    /// Cropped copies of each trial.
    pub crops: usize,
    /// Recombined trials for each one.
    pub recombine: usize,
    /// The last share of the epochs, whose weights are averaged.
    pub average: f64,
    /// The least momentum of a batch norm's running statistics.
    pub momentum: f64,
    /// Networks that vote together.
    pub members: usize,
    /// Another decoder that votes with them.
    pub partner: Option<String>,
    /// Whether the probabilities' temperature is fitted.
    pub calibrate: bool,
}

impl RecipeOptions {
    /// From a network's options, which hold only those of these that were set.
    pub fn of(options: &Options) -> Self {
        let mut all = Options::defaults(RECIPE_OPTIONS);
        for spec in RECIPE_OPTIONS {
            if let Some(Ok(value)) = options.get(spec.key()).map(|value| spec.read(value)) {
                all.insert(spec.key(), value);
            }
        }
        Self {
            align: all.switch("align"),
            shrinkage: all.number("align-shrinkage"),
            pretrain: all.count("pretrain"),
            groups: all.count("pretrain-groups"),
            pretrain_trials: all.count("pretrain-trials"),
            mirror: all.switch("mirror"),
            crops: all.count("crops"),
            recombine: all.count("recombine"),
            average: all.number("average"),
            momentum: all.number("momentum"),
            members: all.count("members"),
            partner: Some(all.choice("partner"))
                .filter(|&name| name != NO_PARTNER)
                .map(String::from),
            calibrate: all.switch("calibrate"),
        }
    }

    /// Whether the network needs an ensemble around it. Pre-training does not: it only changes the
    /// weights that the network starts from.
    pub fn need_ensemble(&self) -> bool {
        let defaults = Self::of(&Options::default());
        let Self { shrinkage, pretrain, groups, pretrain_trials, .. } = *self;
        *self != Self { shrinkage, pretrain, groups, pretrain_trials, ..defaults }
    }

    /// Whether `key`, an option that one of [`DEPENDENT_OPTIONS`] adjusts, is in use.
    pub fn is_on(&self, key: &str) -> bool {
        (key == "align" && self.align) || (key == "pretrain" && self.pretrain > 0)
    }

    /// The network's own among `options`.
    pub fn removed_from(options: &Options) -> Options {
        let mut own = options.clone();
        own.retain(|key| RECIPE_OPTIONS.iter().all(|spec| spec.key() != key));
        own
    }

    /// `options` for a pre-training, which leaves out what no subject's fit can go on from.
    pub fn for_pretraining(mut options: Options) -> Options {
        if Self::of(&options).partner.is_some_and(|name| !TANGENT_PARTNERS.contains(&&*name)) {
            options.insert("partner", NO_PARTNER);
        }
        options.retain(|key| key != "calibrate");
        options
    }
}
