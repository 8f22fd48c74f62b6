//! How the models behave: confusions, learning curves and size.

use fcnet_report::{Confusions, Curves, Page, Scatter};

use super::{ACCURACY_AXIS, Report, distinct};
use crate::ranking::Standing;
use crate::record::Fold;

impl Report<'_> {
    pub(super) fn confusions(&self, page: &mut Page) {
        if self.ranking.leader().is_none() {
            return;
        }
        let mut chart = Confusions::default();
        for (standing, _) in self.scored() {
            let (classes, counts) = self.confusion(standing);
            chart.matrix(self.figure_name(standing), classes, counts);
        }
        page.section("Confusion matrices").figure(
            "confusion",
            chart.draw(),
            "The percentage of each true class's test trials that was given to each class, over all subjects and folds. \
             A dark column means that the model favours that class.",
        );
    }

    /// Counts by class name, since subjects need not all have the same classes.
    pub(super) fn confusion(&self, standing: &Standing) -> (Vec<String>, Vec<Vec<usize>>) {
        let scored = self
            .model(standing)
            .subjects
            .iter()
            .filter(|subject| standing.score(&subject.subject).is_some());
        let subjects: Vec<_> = scored
            .filter_map(|subject| Some((&subject.plan.as_ref()?.classes, &subject.folds)))
            .collect();
        let classes = distinct(subjects.iter().flat_map(|subject| subject.0).cloned());
        let mut counts = vec![vec![0; classes.len()]; classes.len()];
        for (own, folds) in subjects {
            let place =
                |label: usize| classes.iter().position(|class| own.get(label) == Some(class));
            for (label, predicted) in folds.iter().flat_map(Fold::outcomes) {
                if let (Some(row), Some(column)) = (place(label), place(predicted)) {
                    counts[row][column] += 1;
                }
            }
        }
        (classes, counts)
    }

    pub(super) fn learning_curves(&self, page: &mut Page) {
        let Some(chart) = self.curves(|fold| &fold.losses) else { return };
        page.section("Learning curves").figure(
            "learning",
            chart.draw(),
            "The training loss in each epoch: the median over subjects and folds, in a band from the first to the \
             third quartile. It includes each network's own penalties, so compare the shapes and not the heights.",
        );
        if let Some(chart) = self.curves(|fold| &fold.validation_losses) {
            let caption = "The same for the loss on the validation trials. Each fold kept the weights of the epoch in \
                           which its own was lowest; measurements.csv has those epochs.";
            page.figure("validation", chart.axis("Validation loss").draw(), caption);
        }
    }

    fn curves(&self, losses: fn(&Fold) -> &[f32]) -> Option<Curves> {
        let (mut chart, mut panels) = (Curves::default(), 0);
        for (standing, _) in self.scored() {
            let trainings: Vec<&[f32]> =
                self.folds(standing).map(losses).filter(|losses| !losses.is_empty()).collect();
            if !trainings.is_empty() {
                chart.panel(self.figure_name(standing), &trainings);
                panels += 1;
            }
        }
        (panels > 0).then_some(chart)
    }

    pub(super) fn parameters(&self, page: &mut Page) {
        if self.scored().count() < 2 {
            return;
        }
        let mut chart = Scatter::new("Fitted parameters", ACCURACY_AXIS);
        for (standing, accuracy) in self.scored() {
            chart.point(
                self.figure_name(standing),
                standing.parameters.unwrap_or(0),
                100.0 * accuracy.mean,
                standing.optimistic,
            );
            if self.model(standing).entry.model.ends_with("kcs-fcnet") {
                chart.highlight();
            }
        }
        page.section("Parameters").figure(
            "parameters",
            chart.draw(),
            "Mean accuracy against the number of fitted parameters, on a logarithmic \
             axis. Models towards the upper left do more with less. Green triangles are connectivity networks.",
        );
    }
}
