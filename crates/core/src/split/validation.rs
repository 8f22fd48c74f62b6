//! Which of a fold's training trials choose a network's best epoch.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::{Cue, Split, members};
use crate::error::{Error, Result};
use crate::options::Value;

/// What stands in for the next fold, unless the split says how large that is.
const USUAL_SHARE: f64 = 0.2;
const LARGEST_SHARE: f64 = 0.5;

/// Where a network's validation trials come from, as `--validation` names it.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Value", into = "String")]
#[non_exhaustive]
pub enum Validation {
    /// There are none, and the last epoch's weights are kept.
    None,
    /// The trials that the next fold tests, the first following the last. Where there is no such
    /// fold, as in a refit, a share of the same size, or a fifth.
    NextFold,
    /// This share of each class's training trials: the latest ones.
    Share(f64),
}

impl Validation {
    /// For each of the training `cues`, whether it validates. `next` are the positions among them of
    /// the next fold's test trials, if there is one.
    #[doc(hidden)]
    pub fn held_out(
        self,
        split: Split,
        cues: &[Cue],
        next: &[usize],
        classes: &[String],
    ) -> Result<Vec<bool>> {
        let (mut held, members) = (vec![false; cues.len()], members(cues, classes.len()));
        let latest = |share: f64| {
            let of_class = |members: &Vec<usize>| {
                let count = ((members.len() as f64 * share).round() as usize).max(1);
                members[members.len().saturating_sub(count)..].to_vec()
            };
            members.iter().flat_map(of_class).collect()
        };
        let positions: Vec<usize> = match (self, split) {
            (Self::None, _) => return Ok(held),
            (Self::Share(share), _) => latest(share),
            _ if !next.is_empty() => next.to_vec(),
            (_, Split::KFold(count @ 3..)) => latest(1.0 / count as f64),
            _ => latest(USUAL_SHARE),
        };
        positions.into_iter().for_each(|position| held[position] = true);
        match members.iter().position(|members| members.iter().all(|&position| held[position])) {
            Some(class) => Err(Error::Refused(format!(
                "--validation {self} leaves no \"{}\" trial to train on\n  record more trials, or use --validation none",
                classes[class]
            ))),
            None => Ok(held),
        }
    }
}

impl FromStr for Validation {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match (&*text.trim().to_lowercase(), text.trim().parse::<f64>()) {
            ("none", _) => Ok(Self::None),
            ("next", _) => Ok(Self::NextFold),
            (_, Ok(share)) if share > 0.0 && share <= LARGEST_SHARE => Ok(Self::Share(share)),
            _ => Err(Error::Usage(format!(
                "\"{text}\" is not none, next or a share above 0 and up to {LARGEST_SHARE}"
            ))),
        }
    }
}

impl fmt::Display for Validation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::None => f.write_str("none"),
            Self::NextFold => f.write_str("next"),
            Self::Share(share) => share.fmt(f),
        }
    }
}

impl TryFrom<Value> for Validation {
    type Error = Error;

    fn try_from(value: Value) -> Result<Self> {
        value.to_string().parse()
    }
}

text_serde!(Validation);

#[cfg(test)]
mod tests {
    use super::*;

    fn held(
        validation: &str,
        split: Split,
        labels: &[usize],
        next: &[usize],
    ) -> Result<Vec<usize>> {
        let cue = |(number, &label)| Cue {
            number,
            label,
            run: None,
            session: None,
            subject: 0,
            row: None,
            span: None,
            block: number,
        };
        let cues: Vec<Cue> = labels.iter().enumerate().map(cue).collect();
        let classes = ["a".into(), "b".into()];
        let held = validation.parse::<Validation>()?.held_out(split, &cues, next, &classes)?;
        Ok((0..cues.len()).filter(|&at| held[at]).collect())
    }

    #[test]
    fn a_share_takes_each_classes_latest_trials_and_stands_in_for_a_missing_fold() {
        let labels = [[0; 10], [1; 10]].concat();
        assert_eq!(held("0.2", Split::Run, &labels, &[0]).unwrap(), [8, 9, 18, 19]);
        assert_eq!(held("next", Split::Run, &labels, &[0, 10]).unwrap(), [0, 10]);
        assert_eq!(held("next", Split::KFold(10), &labels, &[]).unwrap(), [9, 19]);
        assert!(held("none", Split::Run, &labels, &[0]).unwrap().is_empty());
    }

    #[test]
    fn a_class_must_be_left_to_train_on_and_a_share_must_be_one() {
        assert!(
            held("0.1", Split::Run, &[0, 0, 1], &[]).unwrap_err().to_string().contains("\"b\"")
        );
        for text in ["0", "0.9", "nan", "10", "last"] {
            assert!(text.parse::<Validation>().is_err(), "{text}");
        }
    }
}
