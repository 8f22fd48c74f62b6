//! Accuracy against the number of the subject's own trials.

use std::collections::BTreeSet;

use fcnet_core::Scores;
use fcnet_report::{Lines, Page};

use super::{ACCURACY_AXIS, Report, in_percent};
use crate::ranking::{Estimate, Standing};
use crate::record::{Fold, SubjectResults};

impl Report<'_> {
    pub(super) fn calibration(&self, page: &mut Page) {
        let has_curve = |standing: &&Standing| self.results.runs[self.model(standing).run].curve;
        let standings: Vec<&Standing> =
            self.scored().map(|scored| scored.0).filter(has_curve).collect();
        let folds = || standings.iter().flat_map(|standing| self.folds(standing));
        let sizes: BTreeSet<usize> =
            folds().flat_map(|fold| &fold.curve).map(|point| point.0).collect();
        // A size that only some subjects reach would be a mean over other people.
        let is_drawn = |size: &usize| {
            standings.iter().any(|standing| self.mean_at(standing, Some(*size)).is_some())
        };
        let sizes: Vec<Option<usize>> =
            sizes.into_iter().filter(is_drawn).map(Some).chain([None]).collect();
        if sizes.len() < 2 {
            return;
        }
        let all: BTreeSet<usize> = folds().map(|fold| fold.train.len()).collect();
        let all = match (all.first(), all.last()) {
            (Some(least), Some(most)) if least < most => format!("all ({least}–{most})"),
            (least, _) => format!("all ({})", least.unwrap_or(&0)),
        };
        let steps = sizes.iter().map(|size| size.map_or(all.clone(), |size| size.to_string()));
        let mut chart =
            Lines::new("The subject's own training trials", ACCURACY_AXIS, steps.collect());
        for standing in standings {
            for (step, &size) in sizes.iter().enumerate() {
                if let Some(mean) = self.mean_at(standing, size) {
                    chart.point(step, in_percent(self.figure_name(standing), mean));
                }
            }
        }
        page.section("Calibration curve").figure(
            "calibration",
            chart.draw(),
            "Accuracy on the same test trials, had the subject sat through only the first few training trials of \
             each class: means over subjects, with 95% confidence intervals. At none, the model is as pre-trained on \
             other people or given to --init; a model that starts from nothing has no such point.",
        );
    }

    /// The mean over subjects with `size` of their trials or all, if every fold has that point.
    fn mean_at(&self, standing: &Standing, size: Option<usize>) -> Option<Estimate> {
        let of_fold = |fold: &Fold| match size {
            Some(size) => fold.curve.iter().find(|point| point.0 == size).map(|point| point.1),
            None => Some(fold.scores()).filter(Scores::is_defined).map(|scores| scores.accuracy),
        };
        let of_subject = |subject: &SubjectResults| {
            Some(
                subject.folds.iter().map(of_fold).sum::<Option<f64>>()?
                    / subject.folds.len() as f64,
            )
        };
        let scored =
            self.model(standing).subjects.iter().filter(|subject| subject.scores().is_some());
        Some(Estimate::of(&scored.map(of_subject).collect::<Option<Vec<_>>>()?)?.within(0.0, 1.0))
    }
}
