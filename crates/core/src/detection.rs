//! A decoder as an alarm: how often it goes off when it should, and when it should not.

use crate::error::{Error, Result};
use crate::wording::suggest;

/// Without `--positive`, a class of this name makes a task one of detection.
const REST: &str = "rest";

/// Counts of trials. A trial of any positive class that is taken for any of them is a true positive.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Detection {
    /// Positive trials that raised the alarm.
    pub true_positives: usize,
    /// Positive trials that did not.
    pub false_negatives: usize,
    /// Other trials that raised it.
    pub false_positives: usize,
    /// Other trials that did not.
    pub true_negatives: usize,
}

impl Detection {
    /// Counts `outcomes`, each a true and a predicted position in `classes`; `None` unless some
    /// classes are `positive` and some are not.
    #[doc(hidden)]
    pub fn count(
        classes: &[String],
        positive: &[String],
        outcomes: impl IntoIterator<Item = (usize, usize)>,
    ) -> Option<Self> {
        let alarms: Vec<bool> = classes.iter().map(|class| positive.contains(class)).collect();
        let mut counts = Self::default();
        for (label, predicted) in outcomes {
            *match (alarms[label], alarms[predicted]) {
                (true, true) => &mut counts.true_positives,
                (true, false) => &mut counts.false_negatives,
                (false, true) => &mut counts.false_positives,
                (false, false) => &mut counts.true_negatives,
            } += 1;
        }
        (alarms.contains(&true) && alarms.contains(&false)).then_some(counts)
    }

    /// TP / (TP + FN), if there is a positive trial.
    pub fn true_positive_rate(&self) -> Option<f64> {
        share(self.true_positives, self.false_negatives)
    }

    /// FP / (FP + TN), if there is another trial.
    pub fn false_positive_rate(&self) -> Option<f64> {
        share(self.false_positives, self.true_negatives)
    }
}

fn share(part: usize, rest: usize) -> Option<f64> {
    (part + rest > 0).then(|| part as f64 / (part + rest) as f64)
}

/// The `classes` that raise the alarm: those `asked` for, else all but rest, else none.
pub fn positive_classes(classes: &[String], asked: Option<&[String]>) -> Result<Vec<String>> {
    let Some(asked) = asked else {
        let active: Vec<String> =
            classes.iter().filter(|class| !class.eq_ignore_ascii_case(REST)).cloned().collect();
        return Ok(if active.len() < classes.len() { active } else { Vec::new() });
    };
    if let Some(unknown) = asked.iter().find(|name| !classes.contains(name)) {
        let advice = suggest(unknown, classes.iter().map(String::as_str));
        return Err(Error::Usage(format!(
            "--positive: there is no class \"{unknown}\"\n  {advice}"
        )));
    }
    if classes.iter().all(|class| asked.contains(class)) {
        return Err(Error::Usage(
            "--positive names every class\n  leave out those that should raise no alarm".into(),
        ));
    }
    Ok(classes.iter().filter(|class| asked.contains(class)).cloned().collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn names(names: &str) -> Vec<String> {
        names.split(' ').map(String::from).collect()
    }

    #[test]
    fn every_class_but_rest_is_positive_unless_others_are_named() {
        let classes = names("left Rest right");
        assert_eq!(positive_classes(&classes, None).unwrap(), ["left", "right"]);
        assert_eq!(positive_classes(&classes, Some(&names("right"))).unwrap(), ["right"]);
        assert!(positive_classes(&names("left right"), None).unwrap().is_empty());
        for asked in ["feet", "left Rest right"] {
            assert!(positive_classes(&classes, Some(&names(asked))).is_err(), "{asked}");
        }
    }

    #[test]
    fn the_wrong_movement_is_still_a_detection() {
        let (classes, positive) = (names("left rest right"), names("left right"));
        let outcomes = [(0, 0), (0, 2), (2, 2), (2, 1), (1, 0), (1, 1), (1, 1), (1, 1), (1, 1)];
        let counts = Detection::count(&classes, &positive, outcomes).unwrap();
        assert_eq!(
            [counts.true_positive_rate(), counts.false_positive_rate()],
            [Some(0.75), Some(0.2)]
        );
        assert_eq!(
            Detection::count(&classes, &positive, [(1, 1)]).unwrap().true_positive_rate(),
            None
        );
        assert_eq!(Detection::count(&classes, &[], outcomes), None);
    }
}
