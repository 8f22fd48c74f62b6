//! The comparison pooled over datasets.

use fcnet_core::wording::p_clause;
use fcnet_report::{Intervals, Page, Value};

use super::Report;
use crate::ranking::pooling::{Pooling, SCORES, effect};

impl Report<'_> {
    pub(super) fn pooled(&self, page: &mut Page) {
        let Some(pooling) = self.ranking.pooling.as_ref().filter(|all| !all.pairs.is_empty())
        else {
            return;
        };
        page.section("Pooled over datasets").paragraph(
            "In each dataset, Wilcoxon's signed-rank test over subjects asks whether the first model is better than \
             the second, and Cohen's dz is its mean gain over the gains' deviation. Datasets are weighted by the \
             root of their number of subjects, and p-values are joined by Stouffer's method, as in MOABB.",
        );
        for (score, name) in SCORES {
            let pairs = pooling.of_leader(score);
            let mut chart = Intervals::new(format!("Effect on {name} (Cohen's dz)"));
            chart.dots("Dataset");
            chart.reference(0.0, "No gain");
            chart.span(-0.5, 0.5);
            let sized: Vec<_> =
                pairs.iter().filter_map(|pair| Some((pair, pair.effect?))).collect();
            for &(pair, pooled) in &sized {
                let each = pair
                    .parts
                    .iter()
                    .filter_map(|(data, test)| Some((data.clone(), effect(test)?)));
                let value = Value::new(format!("{} over {}", pair.first, pair.second), pooled);
                chart.row(
                    value.optimistic(pair.optimistic).note(p_clause(pair.p_holm)),
                    &each.collect::<Vec<_>>(),
                );
            }
            if !sized.is_empty() {
                let caption = format!(
                    "The model that most often leads in {name} against each other one, with Holm's p-value. The mean \
                     is weighted. A dot left of the dashed line is a dataset that disagrees."
                );
                page.figure(&format!("pooled-{score}"), chart.draw(), &caption);
            }
            let every = pooling.pairs.iter().filter(|pair| pair.score == score);
            page.folded(&format!("Every pair and dataset: {name}"), |page| {
                page.table(
                    &Pooling::table(&format!("Gain in {name} of"), every),
                    "The data chose each pair's direction, so Holm's p-value corrects for both directions of every pair.",
                )
            });
        }
    }
}
