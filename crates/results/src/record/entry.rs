//! One competitor in a study: a model with every setting resolved.

use std::collections::BTreeMap;
use std::fmt;
use std::str::FromStr;

use fcnet_core::recipe::{EYE_CONTROL, RecipeOptions, TANGENT_PARTNERS};
use fcnet_core::{Error, Grid, Options, Result, Schedule, Value};
use fcnet_signal::{Position, Preprocessing};
use serde::{Deserialize, Serialize};

/// A model with its settings. A sweep, or `--tune nested,published`, makes several of one model.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Entry {
    /// Its name in tables and folders: the model's, then `@key=value` for whatever is swept.
    pub label: String,
    /// The model's name.
    pub model: String,
    /// Where the model was published.
    pub citation: String,
    /// Every option, before any search.
    pub options: Options,
    /// How a network trains; `None` for a classical decoder.
    pub schedule: Option<Schedule>,
    /// What is done to the signal.
    pub preprocessing: Preprocessing,
    /// How `grid` is searched. A model that has no grid is never tuned.
    pub tune: Tune,
    /// What is searched.
    pub grid: Grid,
    /// Under [`Tune::Carried`], the label of the entry whose search chooses its settings.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub carried_from: Option<String>,
    /// This entry's point in the experiment's sweep.
    pub swept: Options,
    /// The literature's result for this entry, if the experiment gives one.
    pub published: Option<Published>,
}

impl Entry {
    /// The model `model` under its own name, with no options, schedule or search.
    #[doc(hidden)]
    pub fn new(model: &str, preprocessing: Preprocessing) -> Self {
        Self {
            label: model.into(),
            model: model.into(),
            citation: String::new(),
            options: Options::default(),
            schedule: None,
            preprocessing,
            tune: Tune::None,
            grid: Grid::default(),
            carried_from: None,
            swept: Options::default(),
            published: None,
        }
    }

    /// Whether its settings are chosen on the trials that score it.
    pub fn is_optimistic(&self) -> bool {
        self.tune == Tune::Published
    }

    /// Whether a search may change the option `key`.
    #[doc(hidden)]
    pub fn varies(&self, key: &str) -> bool {
        self.grid.keys().any(|varied| varied == key)
    }

    /// Whether recipes apply to it.
    #[doc(hidden)]
    pub fn follows_recipe(&self) -> bool {
        self.schedule.is_some() || TANGENT_PARTNERS.contains(&&*self.model)
    }

    /// Why its scores on `channels` may come from eye movements, if they may.
    ///
    /// A glance at a cue shifts the frontal electrodes within the first second. Most of that lies below
    /// 4 Hz, but the jump itself reaches into the θ band.
    #[doc(hidden)]
    pub fn eye_warning(&self, channels: &[String]) -> Option<String> {
        let is_frontal =
            |name: &String| Position::standard(name).is_some_and(|at| at.xyz()[1] > 0.5);
        let Preprocessing { band, window, .. } = &self.preprocessing;
        let low = band.map_or(0.0, |band| band.low);
        let (start, end) = window.map_or((0.0, f64::MAX), |window| (window.start, window.end));
        let lets_in = end > 0.0 && ((low < 4.0 && start < 1.0) || (low < 8.0 && start < 0.5));
        (lets_in && self.model != EYE_CONTROL && channels.iter().any(is_frontal)).then(|| {
            format!(
                "{} does not filter out slow waves at frontal electrodes just after the cue, where eye movements can give the class away",
                self.label
            )
        })
    }

    /// Whether any of its fits may start from a training on other subjects.
    #[doc(hidden)]
    pub fn pretrains(&self) -> bool {
        self.follows_recipe()
            && (self.varies("pretrain") || RecipeOptions::of(&self.options).pretrain > 0)
    }

    /// This entry with the checked values of `point`, each an option or part of the schedule.
    #[doc(hidden)]
    pub fn at(&self, point: &Options) -> Self {
        let mut entry = self.clone();
        for (key, value) in point.iter() {
            match (key, value, &mut entry.schedule) {
                ("epochs", &Value::Integer(count), Some(schedule)) => {
                    schedule.epochs = count as usize
                }
                ("batch", &Value::Integer(count), Some(schedule)) => {
                    schedule.batch = Some(count as usize)
                }
                ("lr", &Value::Number(rate), Some(schedule)) => schedule.lr = rate,
                _ => entry.options.insert(key, value.clone()),
            }
        }
        entry
    }
}

/// A result from the literature, as fractions.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Published {
    /// Where it was published.
    pub source: String,
    /// The mean accuracy over subjects; NaN if only other scores are published.
    #[serde(default = "unknown", skip_serializing_if = "is_unknown")]
    pub accuracy: f64,
    /// The mean of Cohen's κ.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub kappa: Option<f64>,
    /// The mean AUC.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub auc: Option<f64>,
    /// The deviation over subjects of each score that has one, by `accuracy`, `kappa` or `auc`.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub deviations: BTreeMap<String, f64>,
    /// Whether its settings were chosen on the test splits.
    pub optimistic: bool,
    /// Each subject's accuracy, where known.
    pub subjects: BTreeMap<String, f64>,
}

fn unknown() -> f64 {
    f64::NAN
}

fn is_unknown(score: &f64) -> bool {
    score.is_nan()
}

impl Published {
    /// The mean of `score`, if it is published.
    pub(crate) fn mean(&self, score: RankBy) -> Option<f64> {
        match score {
            RankBy::Accuracy => Some(self.accuracy).filter(|mean| mean.is_finite()),
            RankBy::Auc => self.auc,
        }
    }
}

/// The score by which models are ranked and compared.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
#[non_exhaustive]
pub enum RankBy {
    /// The share of the trials that are classified rightly.
    #[default]
    Accuracy,
    /// The area under the ROC curve.
    Auc,
}

impl RankBy {
    /// Its name in a sentence.
    pub(crate) fn noun(self) -> &'static str {
        match self {
            Self::Accuracy => "accuracy",
            Self::Auc => "AUC",
        }
    }

    /// The title of its axis.
    pub(crate) fn axis(self) -> &'static str {
        match self {
            Self::Accuracy => "Accuracy (%)",
            Self::Auc => "AUC (%)",
        }
    }
}

impl FromStr for RankBy {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let is_named = |score: &Self| score.noun().eq_ignore_ascii_case(text.trim());
        let named = [Self::Accuracy, Self::Auc].into_iter().find(is_named);
        named.ok_or_else(|| Error::Usage(format!("\"{text}\" is not accuracy or auc")))
    }
}

impl fmt::Display for RankBy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.noun().to_lowercase())
    }
}

fcnet_core::text_serde!(RankBy);

/// Where a search takes its scores from.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
#[non_exhaustive]
pub enum Tune {
    /// No search.
    #[default]
    None,
    /// From splits of each fold's training trials.
    Nested,
    /// From the test splits, as the papers did. The scores are optimistic.
    Published,
    /// From the search of another entry of a sweep, which [`Entry::carried_from`] names.
    Carried,
}

impl Tune {
    /// Its name in results, with the warning that it needs.
    pub fn label(self) -> &'static str {
        match self {
            Self::None => "none",
            Self::Nested => "nested",
            Self::Published => "published (optimistic)",
            Self::Carried => "carried over",
        }
    }
}

impl FromStr for Tune {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match &*text.trim().to_lowercase() {
            "none" => Ok(Self::None),
            "nested" => Ok(Self::Nested),
            "published" => Ok(Self::Published),
            "carried over" => Ok(Self::Carried),
            _ => Err(Error::Usage(format!("\"{text}\" is not none, nested or published"))),
        }
    }
}

impl fmt::Display for Tune {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if *self == Self::Published { "published" } else { self.label() })
    }
}

fcnet_core::text_serde!(Tune);
