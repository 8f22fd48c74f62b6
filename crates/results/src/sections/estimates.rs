//! How well a decoder that estimates channels does so on the test trials.

use fcnet_core::numbers::mean_if_any;
use fcnet_core::scores::R_SQUARED;
use fcnet_core::wording::{counted, or_absent};
use fcnet_report::{ColourBar, Page, ScalpMap, ScalpMaps, Table};
use fcnet_signal::{Position, find_channels};

use super::{Report, distinct};
use crate::ranking::Standing;
use crate::record::SubjectResults;

impl Report<'_> {
    pub(super) fn estimates(&self, page: &mut Page) {
        let estimating: Vec<&Standing> = (self.ranking.standings.iter())
            .filter(|standing| self.over_subjects(standing, R_SQUARED).is_some())
            .collect();
        if estimating.is_empty() {
            return;
        }
        let channels_of = |standing: &Standing| {
            let plans = super::plans([self.model(standing)]);
            distinct(plans.flat_map(|plan| plan.channels.iter().cloned()))
        };
        let of_channel = |standing: &Standing, channel: &str| {
            self.over_subjects(standing, &format!("{R_SQUARED}:{channel}"))
        };
        let names = || estimating.iter().map(|standing| standing.name());

        let mut subjects = Table::new(["Subject".into()].into_iter().chain(names()));
        for name in &self.results.subjects {
            let own = |standing: &&Standing| {
                let found = self.scored_subjects(standing).find(|subject| subject.subject == *name);
                decimals(found.and_then(|subject| over_folds(subject, R_SQUARED)))
            };
            subjects.push([name.clone()].into_iter().chain(estimating.iter().map(own)));
        }
        let mut channels = Table::new(["Channel".into()].into_iter().chain(names()));
        for name in distinct(estimating.iter().flat_map(|standing| channels_of(standing))) {
            let cells = estimating.iter().map(|standing| decimals(of_channel(standing, &name)));
            channels.push([name.clone()].into_iter().chain(cells));
        }

        let mut means = Table::new(["Model", "R² of the unmeasured channels"]);
        let mut chart =
            ScalpMaps::new(ColourBar::purple("R² on test trials", 0.0, 1.0)).most_in_a_row(3);
        let mut is_drawn = false;
        for standing in &estimating {
            means.push([standing.name(), decimals(self.over_subjects(standing, R_SQUARED))]);
            let names = channels_of(standing);
            is_drawn |= names.iter().any(|name| Position::standard(name).is_some());
            let map = ScalpMap::new(names.iter().map(|name| {
                let share = of_channel(standing, name).unwrap_or(f64::NAN);
                (name.clone(), Position::standard(name).map(Position::flat), share)
            }));
            let inputs = self.model(standing).entry.options.get("inputs").map(ToString::to_string);
            let inputs = inputs.iter().flat_map(|inputs| inputs.split(','));
            let measured =
                inputs.flat_map(|input| find_channels(&names, &[input]).unwrap_or_default());
            let note = counted(standing.scored.len(), "subject");
            chart.map(standing.name(), map.mark(measured).note(note));
        }
        page.section("Estimated channels").table(
            &means,
            "R² is the share of a channel's variance that its estimate explains on the test trials: the mean over \
             folds, then subjects. The measured channels are near 1, and are left out of this mean.",
        );
        if is_drawn {
            let caption = "Each channel's R², on the head as seen from above. Rings mark the measured channels.";
            page.figure("estimates", chart.draw(), caption);
        }
        page.folded("Each channel's R²", |page| {
            page.table(
                &channels,
                "Means over subjects. A flat channel has none; measurements.csv has every fold.",
            )
        });
        page.folded("Each subject's R²", |page| {
            page.table(&subjects, "Means over the unmeasured channels.")
        });
    }

    fn scored_subjects(&self, standing: &Standing) -> impl Iterator<Item = &SubjectResults> {
        self.model(standing).subjects.iter().filter(|subject| subject.scores().is_some())
    }

    fn over_subjects(&self, standing: &Standing, measurement: &str) -> Option<f64> {
        mean_if_any(
            self.scored_subjects(standing).filter_map(|subject| over_folds(subject, measurement)),
        )
    }
}

fn over_folds(subject: &SubjectResults, measurement: &str) -> Option<f64> {
    mean_if_any(subject.folds.iter().filter_map(|fold| fold.measurement(measurement)))
}

fn decimals(share: Option<f64>) -> String {
    or_absent(share.map(|share| format!("{share:.3}")))
}
